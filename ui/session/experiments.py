"""The background work of the Compare and Simulate pages. Both publish results as they come."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import pandas as pd

import engine
from engine.simulation import Plan
from ui.session import Choices
from ui.session.jobs import Job, Task
from ui.session.recipes import Recipe

IMPUTING_SHARE = 0.1  # of a comparison's progress bar


@dataclass(frozen=True, eq=False)
class Compared:
    """The methods that have been compared so far, and the recipe that they share."""

    recipe: Recipe
    methods: list[str]  # that were asked for
    comparison: engine.Comparison

    @property
    def is_finished(self) -> bool:
        """Whether every method that was asked for has been fitted, or has failed."""
        return not self.comparison.pending


class Comparing(Task[Compared]):
    """Comparisons of methods. A finished one is kept until another has finished."""

    def __init__(self) -> None:
        super().__init__()
        self.finished: Compared | None = None
        self.started_for: Recipe | None = None  # the latest run's, however that ended
        self._has_run_finished = True

    def compare(self, recipe: Recipe, methods: list[str], study: engine.Study | None) -> None:
        """Start to compare these methods, on the recipe's `study` if that has been made already."""
        self.cancel()
        self.started_for = recipe
        self._has_run_finished = False
        self.start(partial(_compare, recipe, methods, study, self.so_far(recipe)))

    def collect(self) -> None:
        before = self.result
        super().collect()
        if self.result and self.result is not before and self.result.is_finished:
            self.finished = self.result
            self._has_run_finished = True

    @property
    def was_stopped(self) -> bool:
        """Whether the latest run was cancelled, or failed."""
        return self.job is None and not self._has_run_finished

    def so_far(self, recipe: Recipe) -> engine.Comparison | None:
        """The latest results for this recipe, finished or not, which a new run need not repeat."""
        return _first_for(recipe, self.result, self.finished)

    def for_report(self, recipe: Recipe) -> engine.Comparison | None:
        """The comparison for this recipe: a finished one, if there is any."""
        self.collect()  # it may have ended while another page was open
        return _first_for(recipe, self.finished, self.result)

    def to_show(self, recipe: Recipe) -> Compared | None:
        """The finished comparison, unless it is out of date and a run is replacing it."""
        if self.finished and (self.finished.recipe == recipe or self.job is None):
            return self.finished
        return self.result


def _first_for(recipe: Recipe, *candidates: Compared | None) -> engine.Comparison | None:
    for compared in candidates:
        if compared and compared.recipe == recipe:
            return compared.comparison
    return None


class Simulated(NamedTuple):
    """A simulation's plan, and a row for each fit that has been made so far."""

    plan: Plan
    rows: pd.DataFrame

    @property
    def data_sets_done(self) -> int:
        """How many data sets all methods have been fitted to."""
        return len(self.rows) // len(self.plan.competitors)

    @property
    def data_sets_planned(self) -> int:
        """How many there are in a finished run."""
        return self.plan.replicates * len(self.plan.scenarios)


def compare_options(recipe: Recipe) -> Choices:
    """A recipe's options for `engine.compare`, whose own "folds" are not those that tune λ."""
    return {name: value for name, value in recipe.options.items() if name != "folds"}


def _compare(
    recipe: Recipe,
    methods: list[str],
    study: engine.Study | None,
    earlier: engine.Comparison | None,
    job: Job[Compared],
) -> None:
    """Compare these methods. Those in an `earlier` comparison had the same folds, and are kept."""
    kept = earlier.entries if earlier else {}

    def publish(comparison: engine.Comparison) -> None:
        entries = kept | comparison.entries
        in_order = {name: entries[name] for name in methods if name in entries}
        job.publish(Compared(recipe, methods, replace(comparison, entries=in_order)))

    missing = [name for name in methods if name not in kept]
    if earlier and not missing:
        publish(replace(earlier, failure_notes={}, pending=()))
        return

    prepared_at = 0.0
    if earlier:
        study = earlier.study
    elif study is None:
        prepared_at = IMPUTING_SHARE if "impute" in recipe.roles else 0.0
        frame = recipe.data.table.frame
        study = engine.prepare(frame, progress=job.part(0, prepared_at), **recipe.roles)
    options = compare_options(recipe)
    engine.compare(study, missing, progress=job.part(prepared_at, 1), on_result=publish, **options)


def simulate(plan: Plan, job: Job[Simulated]) -> None:
    """Run a simulation."""

    def publish(rows: pd.DataFrame) -> None:
        job.publish(Simulated(plan, rows))

    engine.simulation.run(plan, progress=job.report, on_result=publish)
