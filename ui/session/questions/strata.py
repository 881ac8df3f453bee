"""Does an effect differ between the strata? The fit, its options and its result."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import pandas as pd

import engine
from engine import Comparison, InputError, Study
from engine.columns.levels import find_level
from engine.data.sampled_strata import can_be_a_sample
from engine.data.traits import possible_traits, with_traits
from engine.document.labels import Labels
from engine.methods.catalog import METHODS, SPECIAL_OPTIONS
from engine.methods.fitted_model import FittedModel
from engine.methods.settings import Settings
from engine.methods.tuning.paths import Tuning
from engine.notes import Note
from engine.questions.common.findings import ReportSettings
from engine.questions.common.showing import Showing
from engine.questions.common.verdict_text import FROM_FOREST
from engine.questions.strata.answer import Answer, answer
from engine.questions.strata.findings import StrataFindings
from engine.questions.strata.question import StrataQuestion
from engine.saved.analysis import add_reading_notes
from ui.session import Choices
from ui.session.jobs import Job, Task
from ui.session.questions.base import (
    AppQuestion,
    AppResult,
    Framing,
    Preview,
    Request,
    lasting_view,
)
from ui.session.recipes import TUNING_OPTIONS

ONE_FOCUS = Framing(
    name="focus",
    label="Does one treatment or exposure act alike in my strata?",
    example="As in: does the drug work as well in each hospital?",
    implied_by=("focus",),
    takes=("focus", "stratum", "ordered"),
    blank_roles={"focus": None},
)
ALL_COVARIATES = Framing(
    name="all",
    label="Do several risk factors act alike in my strata?",
    example="As in: which predictors of death differ by age group?",
    implied_by=("outcome",),
    takes=("stratum", "ordered"),
)

# How full the progress bar is after each step.
IMPUTED_AT = 0.4
FITTED_AT = 0.85

PENALTY_OPTIONS = ("tuning", "lambda1", "lambda2", "intercept", "standardize", "stratum_weights")
COVARIATE_OPTIONS = ("forced", "held_common")  # each names some covariates


@dataclass(frozen=True, eq=False, kw_only=True)
class StrataResult(AppResult):
    """A fit with its evidence, its tuning grid, and its stability once that is asked for."""

    answer: Answer
    tuning: Tuning | None  # kept when a point of its grid is adopted
    tuned_with: Choices  # the tuning options that made that grid
    fit_seconds: float  # from which a comparison's time is foreseen
    offered_traits: Sequence[str] = ()  # the columns that the view may hold as "traits"
    stability: Task[pd.DataFrame] = field(default_factory=Task)
    can_be_compared: ClassVar[bool] = True

    @property
    def fit(self) -> FittedModel:
        """The fitted model."""
        return self.answer.fit

    @property
    def has_adopted_penalty(self) -> bool:
        """Whether it was fitted at a penalty of the user's, in place of its grid's best."""
        return self.tuning is not None and self.tuned_with != _tuning_options(self.recipe.options)

    @property
    def showing(self) -> Showing:
        """Traits that were chosen for other strata do not count."""
        showing = super().showing
        traits = [name for name in showing.traits or () if name in self.offered_traits]
        trait = showing.trait if showing.trait in range(len(traits)) else None
        return replace(showing, traits=traits or None, trait=trait)

    def labelled(self, labels: Labels) -> "StrataResult":
        """A copy in the user's labels and on the scale on show. It shares view and stability."""
        if not (labels or self.showing.roles):
            return self
        labelled = self.findings(ReportSettings.for_analyst(labels), None).answer
        heading = labelled.question if self.heading == self.answer.question else self.heading
        return replace(self, answer=labelled, heading=heading)

    def findings(self, settings: ReportSettings, comparison: Comparison | None) -> StrataFindings:
        shares = self.stability.result
        fit = self.fit
        if traits := self.showing.traits:  # they change no fit, so they are added afterwards
            study = with_traits(fit.study, self.recipe.data.table.frame, traits)
            on_gaps = study.cautions[len(fit.study.cautions) :]
            fit = replace(fit, study=study, cautions=[*fit.cautions, *on_gaps])
        return StrataFindings(
            fit,
            self.answer.evidence,
            comparison,
            shares,
            settings=settings,
            showing=self.showing,
        )

    def report_state(self) -> object:
        self.stability.collect()  # it may have ended while another page was open
        return self.showing, id(self.stability.result)

    def start_stability(self, resamples: int) -> None:
        """Repeat the fit on bootstrap samples, in the background."""

        def work(job: Job[pd.DataFrame]) -> None:
            seed = self.fit.settings.seed
            job.publish(engine.stability(self.fit, resamples, seed=seed, progress=job.report))

        self.stability.start(work)

    def cancel_work(self) -> None:
        self.stability.cancel()


class StrataInApp(AppQuestion[StrataResult]):
    """The question about strata, for one focus or for all covariates."""

    name = StrataQuestion.name
    page = "heterogeneity"
    title = "The strata"
    task_name = "fitting"
    start_label = "Fit the model"
    review_label = "Review the model and fit again"
    framings = (ONE_FOCUS, ALL_COVARIATES)
    figures_of_all_terms = ("effects", "map", "funnel", "balance", "overlap")

    def preview(self, frame: pd.DataFrame, roles: Choices) -> Preview:
        return Preview(engine.prepare(frame, **roles))

    def options(self, chosen: Choices, preview: Callable[[], Preview]) -> Choices:
        return applicable_options(chosen, preview().study)

    def analyse(
        self, request: Request, previous: StrataResult | None, job: Job[StrataResult]
    ) -> None:
        recipe = request.recipe
        prepared_at = IMPUTED_AT if "impute" in recipe.roles else 0.0
        frame = recipe.data.table.frame
        study = engine.prepare(frame, progress=job.part(0, prepared_at), **recipe.roles)
        started = time.perf_counter()
        fit = engine.fit(study, progress=job.part(prepared_at, FITTED_AT), **recipe.options)
        fit_seconds = time.perf_counter() - started
        notes = _notes_for(request, previous)
        at_rest = job.part(FITTED_AT, FITTED_AT)
        add_reading_notes(fit, recipe.choices, recipe.data.table, notes, at_rest)
        new_answer = answer(fit, engine.assess(fit, progress=job.part(FITTED_AT, 1)))

        view: Choices = {"term": new_answer.quoted[0]} | lasting_view(previous, recipe)
        view |= request.view
        tuning = fit.tuning
        tuned_with = _tuning_options(recipe.options)
        if previous and _adopts_a_point(request, previous):
            view = {"refit": previous.fit.prefers_refit} | previous.view
            tuning = previous.tuning
            tuned_with = previous.tuned_with
        elif previous and previous.recipe.without_tuning() == recipe.without_tuning():
            view["term"] = previous.view["term"]
        if tuning:
            tuning.along(tuning.chosen[0])  # so that Paths opens at once

        offered_traits = _offered_traits(study, frame, request.view.get("traits", ()))
        heading = request.heading or new_answer.question
        job.publish(
            StrataResult(
                recipe=recipe,
                heading=heading,
                view=view,
                answer=new_answer,
                tuning=tuning,
                tuned_with=tuned_with,
                fit_seconds=fit_seconds,
                offered_traits=offered_traits,
            )
        )


STRATA = StrataInApp()


def _offered_traits(study: Study, frame: pd.DataFrame, saved: Sequence[str]) -> list[str]:
    """Those of a saved analysis are refused, as `prepare` would, if they do not suit the table."""
    with_traits(study, frame, saved)
    possible = possible_traits(study, frame) if can_be_a_sample(study) else []
    return list(dict.fromkeys([*possible, *saved]))


def _notes_for(request: Request, previous: StrataResult | None) -> list[Note]:
    """The request's notes. Other options change nothing in a forest, so its caveat is reused."""
    notes = list(request.notes)
    if previous is None or any(note.topic == FROM_FOREST for note in notes):
        return notes
    if replace(previous.recipe, options=request.recipe.options) == request.recipe:
        notes += [note for note in previous.fit.cautions if note.topic == FROM_FOREST]
    return notes


def _tuning_options(options: Choices) -> Choices:
    return {name: options[name] for name in TUNING_OPTIONS if name in options}


def _adopts_a_point(request: Request, previous: StrataResult) -> bool:
    """Whether only λ is new, so that the previous grid, and the place in it, still hold."""
    recipe = request.recipe
    if not previous.tuning or "lambda1" not in recipe.options:
        return False
    if _tuning_options(recipe.options) == previous.tuned_with:  # λ1 is given, and λ2 is tuned
        return False
    return previous.recipe.without_tuning() == recipe.without_tuning()


def applicable_options(chosen: Choices, study: Study | None) -> Choices:
    """The options of `fit` that the form's choices amount to, less those at their default.

    The choices outlive a change of method or table, so some may not apply to the present ones.
    """
    options = dict(chosen)
    unused = _unused_by_method(options)
    if options.get("lambda1") is None:
        unused.append("lambda2")

    if study:
        if not study.family.has_intercept:
            unused.append("intercept")
        try:
            options["reference"] = study.strata[find_level(options["reference"], study.strata, "")]
        except (KeyError, InputError):
            unused.append("reference")

    for name in COVARIATE_OPTIONS:
        covariates = options.get(name, ())
        if study:
            eligible = set(study.covariates) - {study.focus}
            covariates = [covariate for covariate in covariates if covariate in eligible]
        options[name] = tuple(covariates)

    return {
        name: value
        for name, value in options.items()
        if name not in unused and value != getattr(Settings, name)
    }


def _unused_by_method(options: Choices) -> list[str]:
    method = METHODS[options.get("method", Settings.method)]
    unused = [name for name in SPECIAL_OPTIONS if name not in method.takes]
    if not method.has_lambda2:
        unused.append("lambda2")
    if not method.penalized:
        unused += PENALTY_OPTIONS
    if not options.get("relaxed"):
        unused.append("phi")
    return unused
