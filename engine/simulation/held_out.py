"""Tuning on an independent sample, as in the paper's study of two strata."""

import numpy as np

from engine.arrays import Bools
from engine.data.study import Study
from engine.methods.problem.penalized_design import PenalizedDesign
from engine.methods.result.estimates import Estimates, refit_structure
from engine.methods.settings import Settings
from engine.methods.threads.workers import Workers
from engine.methods.tuning.grid_solutions import solve_grid
from engine.solver.losses.evaluate import loss_values
from engine.solver.refit import refit


def fit_by_held_out(study: Study, training: Bools, settings: Settings, refitted: bool) -> Estimates:
    """The grid point whose estimates, or their refit, best predict the rows not in `training`."""
    design = PenalizedDesign(study, settings, training)
    path = solve_grid(design, Workers(1))
    judged = path.solutions.reshape(-1, *path.solutions.shape[2:]).copy()
    refits: dict[bytes, np.ndarray] = {}
    for coef in judged if refitted else []:
        labels, df = design.structure(coef)
        if labels.tobytes() not in refits:  # a refit that would interpolate is scored as empty
            refits[labels.tobytes()] = refit(design.loss, labels * (df < design.n)).coef
        coef[:] = refits[labels.tobytes()]
    point = divmod(int(loss_values(design.loss_of(~training), judged).argmin()), path.loss.shape[1])
    estimates = path.at(*point)
    return (
        refit_structure(design, path.solutions[point], estimates).estimates
        if refitted
        else estimates
    )
