"""Fitting a penalised method: tune, solve tightly at the chosen point, and refit."""

import numpy as np

from engine.arrays import Floats
from engine.methods.estimates import Estimates, Refitted, carry_over, estimates_of, refit_structure
from engine.methods.fitted_model import FittedModel
from engine.methods.penalized_design import PenalizedDesign
from engine.methods.tuning.bic import tune_by_bic
from engine.methods.tuning.cross_validation import tune_by_cv
from engine.methods.tuning.grids import given_lambdas
from engine.methods.workers import Workers
from engine.solver.problem import FINAL_TOLERANCE

ROWS_PER_TERM_FOR_BIC = 10


def criterion(design: PenalizedDesign) -> str:
    """BIC where the rows are ample. It judges refits, so it cannot choose φ."""
    study, settings = design.study, design.settings
    needed = max(ROWS_PER_TERM_FOR_BIC * len(study.columns), 4 * design.free * len(design.strata))
    by_bic = study.family.has_likelihood and not settings.relaxed
    by_bic = by_bic and design.n / design.design_effect >= needed
    return settings.tuning or ("bic" if by_bic else "cv")


def fit_penalized(design: PenalizedDesign, workers: Workers) -> FittedModel:
    settings, problem, given = design.settings, design.problem, given_lambdas(design)
    if given and len(design.phis) == 1:
        tuning, start, (lambda1, lambda2), phi = None, None, given, float(design.phis[0])
    else:
        tune = tune_by_bic if criterion(design) == "bic" else tune_by_cv
        tuning = tune(design, workers.stage("Tuning", 0, 0.97))
        grid, point = tuning.solved.grid, tuning.chosen
        lambda1, lambda2 = float(grid.lambda1[point]), float(grid.lambda2[point])
        start = tuning.solved.solutions[point]
        phi = float(design.phis[-1] if tuning.phi is None else tuning.phi[point])

    last = workers.stage("Fitting the chosen model", 0.97 if tuning else 0, 1)
    [found] = last.run([lambda signal: problem.solve(lambda1, lambda2, start, signal=signal)])
    coef, converged = found.coef[0], bool(found.converged[0])
    estimates = estimates_of(design, coef, (problem.penalty, lambda1, lambda2))
    if settings.relaxed:
        problem = problem.within(coef, lambda1, lambda2)
        relaxed = design.relax(coef, lambda1, lambda2, np.array([phi]), FINAL_TOLERANCE)
        coef, converged = relaxed.coef[0], converged and bool(relaxed.converged[0])
        estimates = carry_over(design, coef, estimates)

    likelihood = design.study.family.has_likelihood
    if likelihood:
        refitted = refit_structure(design, coef, estimates)
    else:
        refitted = _refit_hinge(design, coef, estimates, lambda1, lambda2)
    return FittedModel(
        design.study,
        settings,
        estimates,
        refitted,
        design.bic(refitted.loss, refitted.df) if likelihood else None,
        converged and refitted.converged,
        lambda1,
        lambda2 if design.method.has_lambda2 else None,
        phi if settings.relaxed else None,
        None if design.method.revised else problem.objective(coef, phi * lambda1, phi * lambda2),
        tuning,
    )


def _refit_hinge(
    design: PenalizedDesign, coef: Floats, before: Estimates, lambda1: float, lambda2: float
) -> Refitted:
    """Newton's method needs a smooth loss, but relaxing to φ = 0 is a refit too."""
    found = design.relax(coef, lambda1, lambda2, np.zeros(1), FINAL_TOLERANCE)
    estimates, none = carry_over(design, found.coef[0], before), np.zeros(before.coef.shape, bool)
    return Refitted(
        estimates, found.loss[0], design.structure(coef)[1], bool(found.converged[0]), none
    )
