"""`fit` and `path`."""

import warnings
from typing import Any

from engine.data.study import Study
from engine.errors import ConvergenceWarning, DataWarning, InputError
from engine.methods import cautions
from engine.methods.bic import bic, tune_by_bic
from engine.methods.cross_validation import tune_by_cv
from engine.methods.design import Design
from engine.methods.estimates import penalized_estimates, refit_structure
from engine.methods.paths import Path, solve_grid
from engine.methods.result import Fit
from engine.methods.settings import Settings
from engine.methods.tuning import Tuning
from engine.methods.workers import Progress, Workers

ROWS_PER_TERM_FOR_BIC = 10
NOT_CONVERGED = (
    "The solver stopped short of the optimum {where}, so the estimates are approximate. "
    "Remove covariates that nearly duplicate others, or use a larger λ."
)


def fit(
    study: Study, method: str = "m1", *, progress: Progress | None = None, **options: Any
) -> Fit:
    """Fit a method to a study, tuning λ unless it is given.

    method           "m1", "m2", "pooled" or "separate"
    lambda1, lambda2 the penalties; given, they turn tuning off
    tuning           "bic" or "cv"; by default BIC where there are 10 rows per term
    folds, cv_rule   10, and "min" or "1se"
    standardize      True: penalise each term per SD, taken over all rows
    stratum_weights  "size" or "equal"
    intercept        "free", "shrunk", "penalized" or "none"
    grid, grid_style (50, 50), and "square" or "nested" for M2
    seed, n_jobs     0, and −1 for all cores; results do not depend on n_jobs
    progress         called with the share done and a text; raising from it cancels the fit
    """
    design, workers = _set_up(study, method, options, progress)
    settings = design.settings
    if settings.lambda1 is None:
        tuning = _tune(design, workers.stage("Tuning", 0, 0.97))
        grid, point = tuning.path.grid, tuning.chosen
        lambda1, lambda2 = float(grid.lambda1[point]), float(grid.lambda2[point])
        start = tuning.path.solutions[point]
    else:
        tuning, start, lambda1 = None, None, float(settings.lambda1)
        lambda2 = float(settings.lambda2 or 0) if design.method.has_lambda2 else lambda1

    last = workers.stage("Fitting the chosen model", 0.97 if tuning else 0, 1)
    [found] = last.run(
        [lambda signal: design.problem.solve(lambda1, lambda2, start, signal=signal)]
    )
    coef = found.coef[0]
    penalized = penalized_estimates(design, coef, lambda1, lambda2)
    refitted = refit_structure(design, coef, penalized)

    notes = [*study.notes, *cautions.no_information(design), *(tuning.notes if tuning else ())]
    if settings.lambda2 is not None and not design.method.has_lambda2:
        notes.append(f"{design.method.title} has one penalty, so lambda2 is not used.")
    if refitted.separated.any():
        notes.append(_warn(cautions.separation(study, refitted.separated), DataWarning))
    converged = bool(found.converged[0]) and refitted.converged
    if not converged:
        notes.append(_warn(NOT_CONVERGED.format(where="of the final model"), ConvergenceWarning))
    if tuning and not (tuning.converged and tuning.path.converged.all()):
        notes.append(_warn(NOT_CONVERGED.format(where="during tuning"), ConvergenceWarning))
    return Fit(
        study,
        settings,
        lambda1,
        lambda2 if design.method.has_lambda2 else None,
        design.problem.objective(coef, lambda1, lambda2),
        bic(design, refitted.loss, refitted.df),
        converged,
        notes,
        penalized,
        refitted,
        tuning,
    )


def path(
    study: Study, method: str = "m1", *, progress: Progress | None = None, **options: Any
) -> Path:
    """Solve a method over its whole grid, without tuning. Takes the options of `fit`."""
    design, workers = _set_up(study, method, options, progress)
    if design.settings.lambda1 is not None:
        raise InputError("path chooses its own values of λ. Leave them out, or call fit.")
    result = solve_grid(design, workers.stage("Fitting the grid", 0, 1))
    if failed := int((~result.converged).sum()):
        _warn(NOT_CONVERGED.format(where=f"at {failed:,} grid points"), ConvergenceWarning)
    return result


def _set_up(
    study: Study, method: str, options: dict[str, Any], progress: Progress | None
) -> tuple[Design, Workers]:
    if not isinstance(study, Study):
        raise InputError(f"Expected a study, not {type(study).__name__}. Call prepare first.")
    settings = Settings.from_options({"method": method, **options})
    return Design(study, settings), Workers(settings.n_jobs, progress)


def _tune(design: Design, workers: Workers) -> Tuning:
    ample = design.n >= max(ROWS_PER_TERM_FOR_BIC * len(design.study.terms), 4 * len(design.strata))
    if (design.settings.tuning or ("bic" if ample else "cv")) == "bic":
        grid = solve_grid(design, workers.stage("Fitting the grid", 0, 0.6))
        return tune_by_bic(grid, workers.stage("Comparing models by BIC", 0.6, 1))
    grid = solve_grid(design, workers.stage("Fitting the grid", 0, 0.1))
    return tune_by_cv(grid, workers.stage("Cross-validating", 0.1, 1))


def _warn(message: str, category: type[Warning]) -> str:
    warnings.warn(message, category, stacklevel=3)
    return message
