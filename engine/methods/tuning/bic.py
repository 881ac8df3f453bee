"""The two-step BIC: refit each structure on the grid without penalty, and keep the best.

Most structures are far too large to win, and refitting those would take most of the time. A model
that contains several of them fits at least as well as each, so one refit of that can rule out all.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.errors import InputError
from engine.methods.threads.workers import Workers
from engine.methods.tuning.choice import Tuning
from engine.methods.tuning.grid_solutions import Path
from engine.solver.jit import Floats
from engine.solver.refit import Refit, refit
from engine.solver.structure import HELD

# A structure is refitted unless it is sure to lose by this much, so the surface is exact
# wherever it is near its minimum.
MARGIN = 20.0
ROUGH = 1e-4  # a bound needs its loss only to about this


class Candidate(NamedTuple):
    df: int
    points: list[int]  # places in the flattened grid, the least shrunk first


class _Search:
    def __init__(self, path: Path, workers: Workers, count: int) -> None:
        self.design, self.workers, self.count = path.design, workers, count
        self.solutions = path.solutions.reshape(-1, *path.solutions.shape[2:])
        self.score = np.full(len(self.solutions), np.nan)
        self.best, self.winner, self.converged, self.done = math.inf, Candidate(0, [0]), True, 0

    def refit(self, coef: Floats, precision: float = 1e-8) -> Refit:
        labels, _ = self.design.structure(coef)
        return refit(
            self.design.loss, labels, np.where(labels == HELD, 0.0, coef), precision=precision
        )

    def hopeless(self, candidate: Candidate, least_loss: float) -> bool:
        return self.design.bic(least_loss, candidate.df) > self.best + MARGIN

    def containing_loss(self, group: list[Candidate]) -> float:
        """A loss that none of the group gets below. A blend of their solutions, in shares that
        cannot cancel, has just the zeros and ties that all of them have."""
        shares = np.sqrt(np.arange(2.5, len(group) + 2))
        blend = np.zeros(self.solutions.shape[1:])
        for share, candidate in zip(shares / shares.sum(), group, strict=True):
            blend += share * self.solutions[candidate.points[0]]
        result = self.refit(blend, ROUGH)
        slack = 1e-10 * self.design.null_loss if self.design.study.family.gaussian else 3 * ROUGH
        return max(result.loss - slack, 0) * result.converged

    def run(self, group: list[Candidate], least_loss: float) -> None:
        """Go through candidates in order of size, none of which gets below `least_loss`."""
        self.workers.report(self.done / self.count)
        worth_a_bound = len(group) > 3 and self.best < math.inf and group[0].df > self.winner.df + 2
        if worth_a_bound and not self.hopeless(group[0], least_loss):
            least_loss = max(least_loss, self.containing_loss(group))
        if self.hopeless(group[0], least_loss):
            self.done += len(group)
        elif len(group) > 1:
            self.run(group[: len(group) // 2], least_loss)
            self.run(group[len(group) // 2 :], least_loss)
        else:
            [candidate], result = group, self.refit(self.solutions[group[0].points[0]])
            self.score[candidate.points] = value = self.design.bic(result.loss, candidate.df)
            self.converged, self.done = self.converged and result.converged, self.done + 1
            if value < self.best - 1e-7:
                self.best, self.winner = value, candidate


def tune_by_bic(path: Path, workers: Workers) -> Tuning:
    design, found = path.design, dict[bytes, Candidate]()
    solutions = path.solutions.reshape(-1, *path.solutions.shape[2:])
    for point in np.argsort(path.loss.ravel(), kind="stable").tolist():
        labels, df = design.structure(solutions[point])
        found.setdefault(labels.astype(np.int32).tobytes(), Candidate(df, [])).points.append(point)
    ordered = [found[key] for key in sorted(found, key=lambda key: (found[key].df, key))]
    candidates = [candidate for candidate in ordered if candidate.df <= design.n / 2]
    if not candidates:
        raise InputError(
            f"{design.n:,} rows are too few for BIC with {len(design.strata):,} strata: every "
            "model has more parameters than half the rows. Merge strata, or tune by "
            "cross-validation."
        )
    search = _Search(path, workers, len(candidates))
    for too_large in ordered[len(candidates) :]:
        search.score[too_large.points] = math.inf
    search.run(candidates, 0.0)
    chosen = divmod(search.winner.points[0], path.loss.shape[1])
    return Tuning(
        "bic", chosen, search.score.reshape(path.loss.shape), path, converged=search.converged
    )
