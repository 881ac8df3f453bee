"""Fitting a penalised method: tune, solve tightly at the chosen point, and refit."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.methods.estimates import (
    Estimates,
    PenaltyAt,
    Refitted,
    carry_over,
    estimates_of,
    refit_structure,
)
from engine.methods.fitted_model import FittedModel
from engine.methods.penalized_design import PenalizedDesign
from engine.methods.tuning.bic import tune_by_bic
from engine.methods.tuning.cross_validation import tune_by_cv
from engine.methods.tuning.grids import given_lambdas
from engine.methods.tuning.paths import Tuning
from engine.methods.workers import Workers
from engine.solver.problem import FINAL_TOLERANCE, Solutions

# BIC is the default with at least this many effective rows.
ROWS_PER_TERM_FOR_BIC = 10
ROWS_PER_INTERCEPT_FOR_BIC = 4
TUNING_SHARE = 0.97  # of the progress bar


class _ChosenPenalty(NamedTuple):
    lambda1: float
    lambda2: float
    phi: float  # 1 unless the fit is relaxed
    tuning: Tuning | None = None
    start: Floats | None = None  # tuning's solution there


def fit_penalized(design: PenalizedDesign, workers: Workers) -> FittedModel:
    """Fit the design's method, tuning whichever of λ1, λ2 and φ the user did not give."""
    settings = design.settings
    problem = design.problem
    lambda1, lambda2, phi, tuning, start = _choose_penalty(design, workers)

    def solve(signal: Ints) -> Solutions:
        return problem.solve(lambda1, lambda2, start, signal=signal)

    stage = workers.stage("Fitting the chosen model", TUNING_SHARE if tuning else 0, 1)
    [solution] = stage.run([solve])
    coef = solution.coef[0]
    converged = bool(solution.converged[0])
    estimates = estimates_of(design, coef, PenaltyAt(problem.penalty, lambda1, lambda2))
    if settings.relaxed:
        problem = problem.within(coef, lambda1, lambda2)
        relaxed = design.relax(coef, lambda1, lambda2, np.array([phi]), FINAL_TOLERANCE)
        coef = relaxed.coef[0]
        converged = converged and bool(relaxed.converged[0])
        estimates = carry_over(design, coef, estimates)

    if design.study.family.has_likelihood:
        refitted = refit_structure(design, coef, estimates)
        bic = design.bic(refitted.loss, refitted.df)
    else:
        refitted = _refit_by_relaxing(design, coef, estimates, lambda1, lambda2)
        bic = None
    objective = None
    if not design.method.revised:  # a revised solution minimises no objective
        objective = problem.objective(coef, phi * lambda1, phi * lambda2)
    return FittedModel(
        study=design.study,
        settings=settings,
        penalized=estimates,
        refitted=refitted,
        bic=bic,
        converged=converged and refitted.converged,
        lambda1=lambda1,
        lambda2=lambda2 if design.method.has_lambda2 else None,
        phi=phi if settings.relaxed else None,
        objective=objective,
        tuning=tuning,
    )


def _choose_penalty(design: PenalizedDesign, workers: Workers) -> _ChosenPenalty:
    given = given_lambdas(design)
    if given and len(design.phis) == 1:
        return _ChosenPenalty(*given, phi=float(design.phis[0]))

    tune = tune_by_bic if _criterion(design) == "bic" else tune_by_cv
    tuning = tune(design, workers.stage("Tuning", 0, TUNING_SHARE))
    grid = tuning.solved.grid
    point = tuning.chosen
    return _ChosenPenalty(
        lambda1=float(grid.lambda1[point]),
        lambda2=float(grid.lambda2[point]),
        phi=float(design.phis[-1] if tuning.phi is None else tuning.phi[point]),
        tuning=tuning,
        start=tuning.solved.solutions[point],
    )


def _criterion(design: PenalizedDesign) -> str:
    """The user's criterion, or else "bic" where it applies and the rows are ample, or "cv"."""
    study = design.study
    settings = design.settings
    if settings.tuning:
        return settings.tuning
    if settings.relaxed or not study.family.has_likelihood:  # BIC judges refits, whatever φ is
        return "cv"
    needed = max(
        ROWS_PER_TERM_FOR_BIC * len(study.columns),
        ROWS_PER_INTERCEPT_FOR_BIC * design.free * len(design.strata),
    )
    return "bic" if design.n / design.design_effect >= needed else "cv"


def _refit_by_relaxing(
    design: PenalizedDesign, coef: Floats, before: Estimates, lambda1: float, lambda2: float
) -> Refitted:
    """Newton's method needs a smooth loss, but relaxing to φ = 0 is a refit too."""
    relaxed = design.relax(coef, lambda1, lambda2, np.zeros(1), FINAL_TOLERANCE)
    return Refitted(
        estimates=carry_over(design, relaxed.coef[0], before),
        loss=relaxed.loss[0],
        df=design.structure(coef)[1],
        converged=bool(relaxed.converged[0]),
        separated=np.zeros(before.coef.shape, dtype=bool),
    )
