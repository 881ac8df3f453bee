"""The entry points of the methods: fit one to a study, or solve it over its whole grid."""

import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from engine.columns import limits
from engine.data.study import Study
from engine.errors import ConvergenceWarning, InputError
from engine.methods import cautions
from engine.methods.catalog import METHODS, Algorithm
from engine.methods.design import Design
from engine.methods.empirical_bayes import fit_empirical_bayes
from engine.methods.estimates import estimates_of, refit_structure
from engine.methods.fitted_model import FittedModel
from engine.methods.penalized_design import PenalizedDesign
from engine.methods.penalized_fit import fit_penalized
from engine.methods.settings import DEFAULT_GRID, Settings
from engine.methods.stepwise import Search, search_by_tests
from engine.methods.stepwise_fusion import search_by_fusion
from engine.methods.tuning.paths import Path, solve_grid
from engine.methods.workers import Progress, Workers, watched
from engine.notes import Column, Note, Phrase
from engine.prose import listing


def fit_model(
    study: Study, method: str = "m1", *, progress: Progress | None = None, **options: Any
) -> FittedModel:
    """Fit a method, and issue its serious notes as warnings too. The options are those of `fit`."""
    model = fit_quietly(study, {"method": method, **options}, progress)
    for note in model.cautions:
        if note.warning:
            warnings.warn(str(note), note.warning, stacklevel=3)  # at the caller of `fit`
    return model


def fit_quietly(
    study: Study, options: dict[str, Any], progress: Progress | None = None
) -> FittedModel:
    """Fit a method without warnings, for the many fits inside a resampling or a simulation."""
    settings = checked_settings(study, options.get("method", "m1"), options)
    return watched(partial(_fit, study, settings), settings.n_jobs, progress)


def path(
    study: Study, method: str = "m1", *, progress: Progress | None = None, **options: Any
) -> Path:
    """Solve a penalised method at every point of its grid of λ, without choosing among them.

    Each row of the grid is one regularisation path. Along it the penalty falls, from where nothing
    more can be shrunk down to a thousandth of that. The grids are those of Ollier and Viallon.

    Args:
        study: What `prepare` returned.
        method: "m1", "m2", "pooled", "separate", "interaction", "clique", "dirty", "rev_dirty"
            or "sparse_group".
        progress: Called with the share done and a text. Raising from it cancels the work.
        **options: Those of `fit`, but for `relaxed`. `grid` gives the numbers of rows and columns.
            A method with one λ has one row, as has one that is given `lambda1` or a focus. If no λ
            is left to vary, the grid is one point. `tolerance` sets the precision, which is by
            default a small share of a standard error.

    Returns:
        A `Path`, with the penalised coefficients at each point.

    Raises:
        InputError: If the method has no penalty, an option is not valid for this study, or the
            work would not fit in memory.

    Warns:
        ConvergenceWarning: If the solver stopped short at some points. `converged` marks them.

    Example:
        >>> frame = engine.read_table("demo_data/blood_pressure.csv").frame
        >>> roles = {"family": "linear", "outcome": "systolic_bp", "stratum": "age_group"}
        >>> study = engine.prepare(frame, covariates=["sex", "bmi"], **roles)
        >>> path = engine.path(study, "m1", grid=(5, 20))
        >>> path.lambda2.shape
        (5, 20)
        >>> bmi = path.coef[2, :, path.terms.index("bmi")]  # along row 2: columns × strata
    """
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

    solved = watched(solve, settings.n_jobs, progress)
    failures = int((~solved.converged).sum())
    if failures:
        note = cautions.not_converged(f"at {failures:,} grid points")
        warnings.warn(str(note), ConvergenceWarning, stacklevel=2)
    return solved


def checked_settings(study: Study, method: str, options: dict[str, Any]) -> Settings:
    """The settings for these options. Raises an `InputError` if they do not suit the study."""
    if not isinstance(study, Study):
        raise InputError(f"Expected a study, not {type(study).__name__}. Call prepare first.")
    settings = Settings.from_options({"method": method, **options})
    if study.focus is not None and study.focus in settings.held_common:
        text = Phrase(
            "The focus “{focus}” is held common, which leaves nothing to test. Take it out of "
            "held_common.",
            focus=Column(study.focus),
        )
        raise InputError(text)
    if not study.family.has_likelihood:
        _check_without_likelihood(study, settings)
    if not METHODS[method].penalized and settings.intercept in ("shrunk", "penalized"):
        raise InputError(f"{settings.title} has no penalty for an intercept. Make it “free”.")
    limits.check_memory(
        _numbers_held(study, settings), "Use fewer covariates, strata or rows, or a smaller grid."
    )
    return settings


def _check_without_likelihood(study: Study, settings: Settings) -> None:
    if not METHODS[settings.method].with_hinge or settings.adaptive or settings.relaxed:
        usable = listing(name for name, method in METHODS.items() if method.with_hinge)
        raise InputError(
            f"{settings.title} needs a likelihood, which the {study.family.name} loss is not. "
            f"Use the logistic family, or the plain form of one of {usable}."
        )
    if settings.tuning == "bic":
        raise InputError(f"The {study.family.name} loss has no BIC. Tune by cross-validation.")


def _numbers_held(study: Study, settings: Settings) -> float:
    """About how many numbers are in memory at the peak of a fit and its tests."""
    strata = len(study.strata)
    q = len(study.terms) + study.equations
    threads = Workers(settings.n_jobs).threads
    rows, columns = settings.grid or DEFAULT_GRID
    if settings.lambda2 is not None:
        points = 1
    elif METHODS[settings.method].has_lambda2:
        points = rows * columns
    else:
        points = columns
    most_terms = max(Counter(term.covariate for term in study.terms).values())  # of a covariate

    data = 12 * study.x.size * study.equations
    solutions = points * strata * q
    hessians = 2 * threads * strata * q * q
    tests = 5 * strata * q * (q + strata) + 10 * (strata * most_terms) ** 2
    # The caller's own thread needs a workspace too.
    workspaces = (threads + 1) * study.family.workspace(study.response, q)
    return data + solutions + hessians + tests + workspaces


def _fit(study: Study, settings: Settings, workers: Workers) -> FittedModel:
    method = METHODS[settings.method]
    design: Design
    if method.penalized:
        design = PenalizedDesign(study, settings)
        model = fit_penalized(design, workers)
        method_notes = cautions.ridge_start(design)
    else:
        design = Design(study, settings)
        model = UNPENALIZED_ROUTINES[method.algorithm](design, workers)
        method_notes = []

    model.cautions.extend(study.cautions)
    model.cautions.extend(cautions.no_information(design))
    model.cautions.extend(method_notes)
    model.cautions.extend(cautions.unused_options(design))
    model.cautions.extend(_notes_on_estimates(model))
    return model


def _notes_on_estimates(model: FittedModel) -> list[Note]:
    """What went less than well in tuning, in the refit and in the solver."""
    tuning = model.tuning
    notes = list(tuning.notes) if tuning else []
    if model.refitted.separated.any():
        notes.append(cautions.separation(model.study, model.refitted.separated))
    if not model.converged:
        notes.append(cautions.not_converged("of the final model"))
    if tuning and not (tuning.converged and tuning.solved.converged.all()):
        notes.append(cautions.not_converged("during tuning"))
    return notes


def _fit_by_search(
    run_search: Callable[[Design, Workers], Search], design: Design, workers: Workers
) -> FittedModel:
    stage = workers.stage("Searching step by step", 0, 1)
    design.check_covariates(design.settings.forced, "forced")
    design.check_covariates(design.settings.held_common, "held_common")
    search = run_search(design, stage)
    estimates = estimates_of(design, search.coef)
    refitted = refit_structure(design, search.coef, estimates)
    return FittedModel(
        study=design.study,
        settings=design.settings,
        penalized=estimates,
        refitted=refitted,
        bic=design.bic(refitted.loss, refitted.df),
        converged=refitted.converged,
        search=search,
    )


UNPENALIZED_ROUTINES: dict[Algorithm, Callable[[Design, Workers], FittedModel]] = {
    Algorithm.STEPWISE_TESTS: partial(_fit_by_search, search_by_tests),
    Algorithm.STEPWISE_FUSION: partial(_fit_by_search, search_by_fusion),
    Algorithm.EMPIRICAL_BAYES: fit_empirical_bayes,
}
