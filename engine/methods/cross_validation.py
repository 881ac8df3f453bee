"""Cross-validation over one shared grid, with scaling learnt inside each fold."""

from functools import partial

import numpy as np

from engine.errors import InputError, counted
from engine.methods.design import Design
from engine.methods.folds import assign_folds
from engine.methods.paths import Path
from engine.methods.tuning import Tuning
from engine.methods.workers import Workers
from engine.solver.jit import Bools, Floats, Ints
from engine.solver.losses import loss_values
from engine.solver.problem import GRID_TOLERANCE


def _held_out_loss(
    path: Path, training: Design, held_out: Bools, workers: Workers
) -> tuple[Floats, bool]:
    grid, problem, loss = path.grid, training.problem, training.loss_of(held_out)

    def score_row(i: int, signal: Ints) -> tuple[Floats, bool]:
        found = problem.solve(grid.lambda1[i], grid.lambda2[i], None, GRID_TOLERANCE, signal)
        return 2 * loss_values(loss, found.coef), bool(found.converged.all())

    rows = workers.run([partial(score_row, i) for i in range(len(path.loss))], path.loss.size)
    return np.array([values for values, _ in rows]), all(converged for _, converged in rows)


def tune_by_cv(path: Path, workers: Workers) -> Tuning:
    design = path.design
    study, settings = design.study, design.settings
    folds = min(settings.folds, design.n)
    fold = assign_folds(study, folds, settings.seed)
    losses, sizes, converged = [], [], True
    for v in range(folds):
        stage = workers.stage(
            f"Cross-validating, fold {v + 1} of {folds}", v / folds, (v + 1) / folds
        )
        try:
            training = Design(study, settings, design.rows & (fold != v))
        except InputError:  # the fold holds the only events; counted in the note below
            continue
        held_out = (fold == v) & np.isin(study.stratum, training.strata)
        if held_out.any():
            values, solved = _held_out_loss(path, training, held_out, stage)
            losses.append(values)
            sizes.append(held_out.sum())
            converged &= solved
    if len(losses) < 2:
        raise InputError(
            "There are too few rows or events to cross-validate. Tune by BIC, or give λ yourself."
        )

    score = np.average(losses, axis=0, weights=sizes)
    variance = np.average((losses - score) ** 2, axis=0, weights=sizes)
    error = np.sqrt(variance / (len(losses) - 1))
    best = np.unravel_index(score.argmin(), score.shape)
    # The slack makes points with the same solution tie, whatever their rounding.
    allowed = score[best] * 1e-7 + (error[best] if settings.cv_rule == "1se" else 0)
    points = [(int(i), int(j)) for i, j in np.argwhere(score <= score[best] + allowed)]
    chosen = min(points, key=lambda point: _complexity(path, point))

    notes = []
    if folds < settings.folds:
        notes.append(f"There are only {folds} rows, so cross-validation used {folds} folds.")
    if unscored := design.n - sum(sizes):
        notes.append(
            f"Cross-validation could not score {counted(unscored, 'row')}: without their fold, "
            "their stratum cannot be fitted. They count in the final fit."
        )
    return Tuning("cv", chosen, score, path, error, tuple(notes), converged)


def _complexity(path: Path, point: tuple[int, int]) -> tuple[int, float]:
    """Fewer degrees of freedom are simpler; among equals, more shrinkage is."""
    shrinkage = round(float(path.loss[point] / (path.loss.max() or 1)), 7)
    return path.design.structure(path.solutions[point])[1], -shrinkage
