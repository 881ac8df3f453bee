"""From choices to a study, and from a recipe to its result."""

from collections.abc import Sequence

import pandas as pd

import engine
from engine.notes import Note
from engine.present import answer
from engine.suggest import Trial, add_reading_notes, next_choice, prepare_trial
from ui.jobs import Job
from ui.recipes import Choices, Compared, Recipe, Result


def prepared(frame: pd.DataFrame, roles: Choices) -> engine.Study | Trial | str:
    """What the roles make, or why they make nothing. It is a preview, so it imputes little."""
    roles = roles | {"impute": min(roles["impute"], 2)} if "impute" in roles else roles
    try:
        return next_choice(roles) or (prepare_trial if "by" in roles else engine.prepare)(
            frame, **roles
        )
    except engine.InputError as error:
        return str(error)


def fit(
    recipe: Recipe, before: Result | None, notes: Sequence[Note], question: str, job: Job[Result]
) -> None:
    share = 0.4 * ("impute" in recipe.roles)
    study = engine.prepare(recipe.data.table.frame, progress=job.part(0, share), **recipe.roles)
    fitted = engine.fit(study, progress=job.part(share, 0.85), **recipe.options)
    add_reading_notes(fitted, recipe.choices, recipe.data.as_read, notes)
    found = answer(fitted, engine.assess(fitted, progress=job.part(0.85, 1)))
    view, tuning = {"term": found.quoted[0]}, fitted.tuning
    # A point adopted from a grid keeps that grid, and the place in it.
    kept = before if before and before.recipe.untuned() == recipe.untuned() else None
    if kept and kept.tuning and "lambda1" in recipe.options:
        view, tuning = {"refit": kept.fit.prefers_refit} | kept.view, kept.tuning
    if tuning:
        tuning.along(tuning.chosen[0])  # so that Paths opens at once
    job.publish(Result(recipe, found, question or found.question, tuning, view))


def compare(recipe: Recipe, methods: list[str], job: Job[Compared]) -> None:
    def publish(comparison: engine.Comparison) -> None:
        job.publish(Compared(recipe, comparison))

    share = 0.1 * ("impute" in recipe.roles)
    study = engine.prepare(recipe.data.table.frame, progress=job.part(0, share), **recipe.roles)
    options = {name: value for name, value in recipe.options.items() if name != "folds"}
    engine.compare(study, methods, progress=job.part(share, 1), on_result=publish, **options)
