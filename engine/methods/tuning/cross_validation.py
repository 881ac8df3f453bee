"""Cross-validation over one shared grid, with scaling and weights learnt inside each fold."""

from dataclasses import replace
from functools import partial

import numpy as np

from engine.errors import InputError, counted
from engine.methods.problem.penalized_design import PenalizedDesign
from engine.methods.problem.penalty_weights import reference_stratum
from engine.methods.threads.workers import Workers
from engine.methods.tuning.choice import Tuning
from engine.methods.tuning.folds import assign_folds
from engine.methods.tuning.grid_solutions import Path
from engine.solver.jit import Bools, Floats, Ints
from engine.solver.losses.evaluate import loss_values
from engine.solver.newton import STOP
from engine.solver.problem import Solutions


def _held_out_loss(
    path: Path, training: PenalizedDesign, held_out: Bools, workers: Workers
) -> tuple[Floats, bool]:
    """Twice the loss per held-out row, (rows, columns, φ), and whether every fit converged."""
    grid, phis, family = path.grid, training.phis, training.study.family
    # A partial likelihood needs whole risk sets: score what the fold adds to the training rows'
    # (Verweij and van Houwelingen).
    scored = held_out | training.rows if family.risk_sets else held_out
    loss, mass = training.loss_of(scored), training.study.response.mass
    whole, fold = mass[scored].sum(), mass[held_out].sum()

    def score(found: Solutions) -> Floats:
        total = loss_values(loss, found.coef) * whole
        if family.risk_sets:
            total -= found.loss * training.masses.sum()
        return (1 + family.has_likelihood) * total / fold

    def score_row(i: int, signal: Ints) -> tuple[Floats, bool]:
        lambda1, lambda2 = grid.lambda1[i], grid.lambda2[i]
        found = training.problem.solve(lambda1, lambda2, None, training.tolerance, signal)
        values, converged = np.full((len(lambda1), len(phis)), np.inf), bool(found.converged.all())
        values[:, phis == 1] = score(found)[:, None]
        for j, coef in enumerate(found.coef if (phis < 1).any() else []):
            # Relaxing a structure that large would only interpolate the training rows.
            if not signal[STOP] and training.structure(coef)[1] <= training.n / 2:
                relaxed = training.relax(coef, lambda1[j], lambda2[j], phis, training.tolerance)
                values[j] = score(relaxed)
                converged &= bool(relaxed.converged[phis > 0].all())
        return values, converged

    rows = workers.run([partial(score_row, i) for i in range(len(path.loss))], path.loss.size)
    return np.array([values for values, _ in rows]), all(converged for _, converged in rows)


def tune_by_cv(path: Path, workers: Workers) -> Tuning:
    design = path.design
    study, settings = design.study, design.settings
    if "reference" in design.method.takes:  # the largest stratum of a fold may be another
        reference = study.strata[design.strata[reference_stratum(design)]]
        settings = replace(settings, reference=reference)
    folds = min(settings.folds, len(np.unique(study.units)))
    fold = assign_folds(study, folds, settings.seed)
    losses, sizes, converged, unscored = [], [], True, design.n
    for v in range(folds):
        text = f"Cross-validating, fold {v + 1} of {folds}"
        stage = workers.stage(text, v / folds, (v + 1) / folds)
        try:
            training = PenalizedDesign(study, settings, design.rows & (fold != v))
        except InputError:  # the fold holds the only events; counted in the note below
            continue
        held_out = (fold == v) & np.isin(study.stratum, training.strata)
        if held_out.any():
            values, solved = _held_out_loss(path, training, held_out, stage)
            losses.append(values)
            sizes.append(study.response.mass[held_out].sum())
            unscored -= int(study.response.once[held_out].sum())
            converged &= solved
    if len(losses) < 2 or np.isinf(np.sum(losses, axis=0)).all():
        raise InputError(
            "There are too few rows or events to cross-validate. Tune by BIC, or give λ yourself."
        )

    notes = []
    if folds < settings.folds:
        notes.append(f"The data allow only {folds} folds, so cross-validation used that many.")
    if unscored:
        notes.append(
            f"Cross-validation could not score {counted(unscored, 'row')}: without their fold, "
            "their stratum cannot be fitted. They count in the final fit."
        )
    return replace(_choose(path, np.array(losses), sizes), notes=tuple(notes), converged=converged)


def _choose(path: Path, losses: Floats, sizes: list[float]) -> Tuning:
    """From the losses (folds, rows, columns, φ). Each point keeps its best φ."""
    best_phi = np.average(losses, axis=0, weights=sizes).argmin(axis=-1)
    losses = np.take_along_axis(losses, best_phi[None, ..., None], axis=-1)[..., 0]
    score = np.average(losses, axis=0, weights=sizes)
    with np.errstate(invalid="ignore", over="ignore"):
        variance = np.average((losses - score) ** 2, axis=0, weights=sizes)
    error = np.sqrt(variance / (len(losses) - 1))
    best = np.unravel_index(score.argmin(), score.shape)
    # The slack makes points with the same solution tie, whatever their rounding.
    allowed = abs(score[best]) * 1e-7 + (
        error[best] if path.design.settings.cv_rule == "1se" else 0
    )
    points = [(int(i), int(j)) for i, j in np.argwhere(score <= score[best] + allowed)]
    chosen = min(points, key=lambda point: _complexity(path, point))
    return Tuning("cv", chosen, score, path, error, path.design.phis[best_phi])


def _complexity(path: Path, point: tuple[int, int]) -> tuple[int, float]:
    """Fewer degrees of freedom are simpler; among equals, more shrinkage is."""
    shrinkage = round(float(path.loss[point] / (path.loss.max() or 1)), 7)
    return path.design.structure(path.solutions[point])[1], -shrinkage
