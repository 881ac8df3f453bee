"""The two-step BIC: refit each structure on the grid without penalty, and keep the best."""

import math

import numpy as np

from engine.errors import InputError
from engine.methods.paths import Path
from engine.methods.tuning import Tuning
from engine.methods.workers import Workers
from engine.solver.refit import refit
from engine.solver.structure import HELD

# A structure is refitted unless it is sure to lose by this much, so the surface is exact
# wherever it is near its minimum.
MARGIN = 20.0


def tune_by_bic(path: Path, workers: Workers, margin: float = MARGIN) -> Tuning:
    design = path.design
    structures: dict[tuple[int, bytes], list[tuple[int, int]]] = {}
    for row, column in np.ndindex(path.loss.shape):
        labels, df = design.structure(path.solutions[row, column])
        structures.setdefault((df, labels.tobytes()), []).append((row, column))

    # No structure fits better than the one in which every cell is free.
    full = design.saturated
    least_loss = max(full.loss - 1e-9 * abs(full.loss), 0.0) if full.converged else 0.0

    score = np.full(path.loss.shape, np.nan)
    best, chosen, converged = math.inf, (0, 0), True
    for done, ((df, _), points) in enumerate(sorted(structures.items())):
        workers.report(done / len(structures))
        where = tuple(np.transpose(points))
        if df > design.n / 2:
            score[where] = math.inf
        elif design.bic(least_loss, df) <= best + margin:
            least_shrunk = points[int(path.loss[where].argmin())]
            labels, _ = design.structure(path.solutions[least_shrunk])
            start = np.where(labels == HELD, 0.0, path.solutions[least_shrunk])
            result = refit(design.loss, labels, start)
            converged &= result.converged
            score[where] = value = design.bic(result.loss, df)
            if value < best - 1e-7:
                best, chosen = value, least_shrunk
    if best == math.inf:
        raise InputError(
            f"{design.n:,} rows are too few for BIC with {len(design.strata):,} strata: every "
            "model has more parameters than half the rows. Merge strata, or tune by "
            "cross-validation."
        )
    return Tuning("bic", chosen, score, path, converged=converged)
