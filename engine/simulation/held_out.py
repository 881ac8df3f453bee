"""Tuning on an independent sample, as in the paper's study of two strata."""

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.methods.estimates import Estimates, refit_structure
from engine.methods.penalized_design import PenalizedDesign
from engine.methods.settings import Settings
from engine.methods.tuning.paths import solve_grid
from engine.methods.workers import Workers
from engine.solver.losses.evaluate import loss_values
from engine.solver.refit import refit


def fit_by_held_out(study: Study, training: Bools, settings: Settings, refitted: bool) -> Estimates:
    """Fit the `training` rows, at the grid point that best predicts the other rows.

    If `refitted`, each point is judged by its unpenalised refit, and that is what is returned.
    """
    design = PenalizedDesign(study, settings, training)
    path = solve_grid(design, Workers(1))
    candidates = path.solutions.reshape(-1, *design.loss.shape)
    if refitted:
        candidates = _refits(design, candidates)
    losses = loss_values(design.loss_of(~training), candidates)
    row, column = divmod(int(losses.argmin()), path.loss.shape[1])
    estimates = path.at(row, column)
    if not refitted:
        return estimates
    return refit_structure(design, path.solutions[row, column], estimates).estimates


def _refits(design: PenalizedDesign, solutions: Floats) -> Floats:
    """Refit each of the solutions (m, K, q) without penalty, and each structure only once."""
    by_structure: dict[bytes, Floats] = {}
    refits = np.empty(solutions.shape)
    for i, coef in enumerate(solutions):
        labels, df = design.structure(coef)
        key = labels.tobytes()
        if key not in by_structure:
            if df >= design.n:  # a refit that would interpolate is scored as the empty model
                labels = np.zeros_like(labels)
            by_structure[key] = refit(design.loss, labels).coef
        refits[i] = by_structure[key]
    return refits
