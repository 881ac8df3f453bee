"""The background work of the Compare and Simulate pages. Both publish results as they come."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

import engine
from engine.simulation import Plan
from ui.session.jobs import Job
from ui.session.recipes import Recipe

IMPUTING_SHARE = 0.1  # of a comparison's progress bar


@dataclass(frozen=True, eq=False)
class Compared:
    """The methods that have been compared so far, and the recipe that they share."""

    recipe: Recipe
    comparison: engine.Comparison


class Simulated(NamedTuple):
    """A simulation's plan, and a row for each fit that has been made so far."""

    plan: Plan
    rows: pd.DataFrame


def compare(recipe: Recipe, methods: list[str], job: Job[Compared]) -> None:
    """Compare these methods on the recipe's study."""

    def publish(comparison: engine.Comparison) -> None:
        job.publish(Compared(recipe, comparison))

    prepared_at = IMPUTING_SHARE if "impute" in recipe.roles else 0.0
    frame = recipe.data.table.frame
    study = engine.prepare(frame, progress=job.part(0, prepared_at), **recipe.roles)
    # To `compare`, "folds" are those that test the predictions, and not those that tune λ.
    options = {name: value for name, value in recipe.options.items() if name != "folds"}
    engine.compare(study, methods, progress=job.part(prepared_at, 1), on_result=publish, **options)


def simulate(plan: Plan, job: Job[Simulated]) -> None:
    """Run a simulation."""

    def publish(rows: pd.DataFrame) -> None:
        job.publish(Simulated(plan, rows))

    engine.simulation.run(plan, progress=job.report, on_result=publish)
