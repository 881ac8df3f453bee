"""From choices to a study, and from a recipe to its result."""

from collections.abc import Sequence

import pandas as pd

import engine
from engine.present import answer
from engine.suggest import Trial, next_choice, note_data, prepare_trial
from ui.jobs import Job
from ui.recipes import Choices, Recipe, Result


def prepared(frame: pd.DataFrame, roles: Choices) -> engine.Study | Trial | str:
    """What the roles make, or why they make nothing."""
    try:
        return next_choice(roles) or (prepare_trial if "by" in roles else engine.prepare)(
            frame, **roles
        )
    except engine.InputError as error:
        return str(error)


def fit(
    recipe: Recipe, before: Result | None, notes: Sequence[str], question: str, job: Job[Result]
) -> None:
    study = engine.prepare(recipe.data.table.frame, **recipe.roles)
    fitted = engine.fit(study, progress=job.part(0, 0.85), **recipe.options)
    note_data(fitted, recipe.choices, recipe.data.as_read, notes)
    found = answer(fitted, engine.assess(fitted, progress=job.part(0.85, 1)))
    view, tuning = {"term": found.verdict.quoted[0]}, fitted.tuning
    # A point adopted from a grid keeps that grid, and the place in it.
    kept = before if before and before.recipe.untuned() == recipe.untuned() else None
    if kept and kept.tuning and "lambda1" in recipe.options:
        view, tuning = {"refit": kept.fit.prefers_refit} | kept.view, kept.tuning
    job.publish(Result(recipe, found, question or found.question, tuning, view))
