"""Fitting a method to a study, or solving it over its whole grid."""

import warnings
from collections import Counter
from functools import partial
from typing import Any

from engine.columns import limits
from engine.data.study import Study
from engine.errors import ConvergenceWarning, InputError
from engine.methods import cautions
from engine.methods.catalog import METHODS
from engine.methods.design import Design
from engine.methods.empirical_bayes import fit_empirical_bayes
from engine.methods.estimates import estimates_of, refit_structure
from engine.methods.fitted_model import FittedModel
from engine.methods.penalized_design import PenalizedDesign
from engine.methods.penalized_fit import fit_penalized
from engine.methods.settings import Settings
from engine.methods.stepwise import search_by_tests
from engine.methods.stepwise_fusion import search_by_fusion
from engine.methods.tuning.paths import Path, solve_grid
from engine.methods.workers import Progress, Workers, watched
from engine.notes import Column, Phrase
from engine.prose import listing

SEARCHES = {"stepwise": search_by_tests, "stepwise_fusion": search_by_fusion}


def fit_model(
    study: Study, method: str = "m1", *, progress: Progress | None = None, **options: Any
) -> FittedModel:
    """Fit a method, and raise the notes that are warnings too. The options are those of `fit`."""
    result = fit_quietly(study, {"method": method, **options}, progress)
    for note in result.cautions:
        if note.warning:
            warnings.warn(str(note), note.warning, stacklevel=3)
    return result


def fit_quietly(
    study: Study, options: dict[str, Any], progress: Progress | None = None
) -> FittedModel:
    """`fit` without its warnings, for the many fits inside a resampling or a simulation."""
    settings = checked_settings(study, options.get("method", "m1"), options)
    return watched(partial(_fit, study, settings), settings.n_jobs, progress)


def _fit(study: Study, settings: Settings, workers: Workers) -> FittedModel:
    if METHODS[settings.method].penalized:
        design: Design = (penalized := PenalizedDesign(study, settings))
        result = fit_penalized(penalized, workers)
        notes = cautions.ridge_start(penalized)
    else:
        design, notes = Design(study, settings), []
        if settings.method in SEARCHES:
            result = _fit_by_search(design, workers.stage("Searching step by step", 0, 1))
        else:
            result = fit_empirical_bayes(design, workers.stage("Fitting each stratum", 0, 1))

    tuning = result.tuning
    notes += [*cautions.unused_options(design), *(tuning.notes if tuning else ())]
    if result.refitted.separated.any():
        notes.append(cautions.separation(study, result.refitted.separated))
    if not result.converged:
        notes.append(cautions.not_converged("of the final model"))
    if tuning and not (tuning.converged and tuning.solved.converged.all()):
        notes.append(cautions.not_converged("during tuning"))
    result.cautions.extend([*study.cautions, *cautions.no_information(design), *notes])
    return result


def path(
    study: Study, method: str = "m1", *, progress: Progress | None = None, **options: Any
) -> Path:
    """Solve a method over its whole grid, without tuning. Takes the options of `fit`."""
    settings = checked_settings(study, method, options)
    if not METHODS[method].penalized:
        raise InputError(f"“{method}” has no penalty, and so no path. Call fit.")
    if settings.relaxed:
        raise InputError(
            "A relaxed fit starts from the plain path. Leave out relaxed, or call fit."
        )

    def solve(workers: Workers) -> Path:
        stage = workers.stage("Fitting the grid", 0, 1)
        return solve_grid(PenalizedDesign(study, settings), stage)

    result = watched(solve, settings.n_jobs, progress)
    if failed := int((~result.converged).sum()):
        warnings.warn(
            str(cautions.not_converged(f"at {failed:,} grid points")), ConvergenceWarning, 2
        )
    return result


def checked_settings(study: Study, method: str, options: dict[str, Any]) -> Settings:
    if not isinstance(study, Study):
        raise InputError(f"Expected a study, not {type(study).__name__}. Call prepare first.")
    settings = Settings.from_options({"method": method, **options})
    if study.focus in settings.held_common:
        raise InputError(
            Phrase(
                "The focus “{focus}” is held common, which leaves nothing to test. Take it out "
                "of held_common.",
                focus=Column(str(study.focus)),
            )
        )
    if not study.family.has_likelihood:
        if not METHODS[method].with_hinge or settings.adaptive or settings.relaxed:
            usable = listing(name for name, entry in METHODS.items() if entry.with_hinge)
            raise InputError(
                f"{settings.title} needs a likelihood, which the {study.family.name} loss is not. "
                f"Use the logistic family, or the plain form of one of {usable}."
            )
        if settings.tuning == "bic":
            raise InputError(f"The {study.family.name} loss has no BIC. Tune by cross-validation.")
    if not METHODS[method].penalized and settings.intercept in ("shrunk", "penalized"):
        raise InputError(f"{settings.title} has no penalty for an intercept. Make it “free”.")
    limits.check_memory(
        _numbers_held(study, settings), "Use fewer covariates, strata or rows, or a smaller grid."
    )
    return settings


def _numbers_held(study: Study, settings: Settings) -> float:
    """About the peak of a fit and its tests: the data, the grid, Hessians, and the information."""
    method, (rows, columns) = METHODS[settings.method], settings.grid or (50, 50)
    strata, q = len(study.strata), len(study.terms) + study.equations
    points = 1 if settings.lambda2 is not None else columns * (rows if method.has_lambda2 else 1)
    threads = Workers(settings.n_jobs).threads
    widest = strata * max(Counter(term.covariate for term in study.terms).values())
    tests = 5 * strata * q * (q + strata) + 10 * widest**2
    held = 12 * study.x.size * study.equations + strata * q * (points + 2 * threads * q) + tests
    return held + (threads + 1) * study.family.workspace(study.response, q)  # and the caller's


def _fit_by_search(design: Design, workers: Workers) -> FittedModel:
    for option in ("forced", "held_common"):
        design.rows_of(getattr(design.settings, option), option)
    search = SEARCHES[design.settings.method](design, workers)
    estimates = estimates_of(design, search.coef)
    refitted = refit_structure(design, search.coef, estimates)
    bic = design.bic(refitted.loss, refitted.df)
    return FittedModel(
        design.study, design.settings, estimates, refitted, bic, refitted.converged, search=search
    )
