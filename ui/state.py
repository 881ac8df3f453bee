"""All that one visitor has loaded, chosen and computed. Nothing here is shared or written to disk.

Choices live here rather than in widgets, which forget their value when a page does not show them.
"""

import copy
import hashlib
import io
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import streamlit as st

import engine
from engine.data.examples import Example
from engine.data.suggestions import complete_roles
from engine.evidence.intervals import OwnEstimates, own_estimates
from engine.methods.tuning import Tuning
from ui.applicable import applicable_options
from ui.jobs import Job, Task

Value = TypeVar("Value")
Choices = dict[str, Any]


@dataclass
class Source:
    """A file, and the corrections to read it with."""

    name: str
    content: bytes
    reading: Choices = field(default_factory=dict)
    error: str | None = None

    def __post_init__(self) -> None:
        self.digest = hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True)
class Data:
    """A source that was read."""

    name: str
    digest: str
    reading: Choices
    table: engine.Table = field(compare=False)


@dataclass(frozen=True)
class Recipe:
    """Everything that a fit depends on."""

    data: Data
    roles: Choices
    options: Choices

    def untuned(self) -> "Recipe":
        options = {k: v for k, v in self.options.items() if k not in ("lambda1", "lambda2")}
        return replace(self, options=options)

    def shared(self) -> "Recipe":
        """Without what belongs to one method, for a comparison of several."""
        own = ("method", "lambda1", "lambda2", "adaptive", "relaxed")
        return replace(self, options={k: v for k, v in self.options.items() if k not in own})


@dataclass(frozen=True, eq=False)
class Result:
    recipe: Recipe
    fit: engine.Fit
    own: OwnEstimates
    tuning: Tuning | None  # kept when a point of its grid is adopted
    view: Choices = field(default_factory=dict)  # what the result pages are showing


@dataclass(frozen=True, eq=False)
class Compared:
    recipe: Recipe
    comparison: engine.Comparison


@dataclass
class Visit:
    source: Source | None = None  # the latest file, readable or not
    data: Data | None = None  # the latest that could be read
    roles: Choices = field(default_factory=dict)
    options: Choices = field(default_factory=dict)
    extras: Choices = field(default_factory=dict)  # choices that no fit depends on
    fitting: Task[Result] = field(default_factory=Task)
    comparing: Task[Compared] = field(default_factory=Task)
    _remembered: dict[str, tuple[object, object]] = field(default_factory=dict)

    def remember(self, name: str, key: object, compute: Callable[[], Value]) -> Value:
        """Compute once for as long as the key stays equal."""
        if name not in self._remembered or self._remembered[name][0] != key:
            self._remembered[name] = (key, compute())
        return cast(Value, self._remembered[name][1])

    def load(self, source: Source) -> None:
        """Read a file. If that fails, the table and the choices from before are kept."""
        self.source = source
        try:
            table = engine.read_table(io.BytesIO(source.content), **source.reading)
        except engine.InputError as error:
            source.error = str(error)
        else:
            source.error = None
            self.data = Data(source.name, source.digest, copy.deepcopy(source.reading), table)

    def open_example(self, example: Example) -> None:
        self.load(Source(example.file, example.path.read_bytes()))
        self.roles, self.options = copy.deepcopy(example.roles), {}
        for task in (self.fitting, self.comparing):
            task.cancel()
            task.result = None
        self.start_fit()

    @property
    def recipe(self) -> Recipe:
        """The present choices, with a suggestion for each that is open or does not apply."""
        data = self.data
        if data is None:
            raise engine.InputError("No table is loaded. Open one on the Data page.")
        chosen = copy.deepcopy(self.roles)
        roles = self.remember(
            "roles", (data, chosen), lambda: complete_roles(data.table.frame, chosen)
        )
        return Recipe(data, roles, applicable_options(self.options, roles, data.table.frame))

    def study(self) -> engine.Study:
        recipe = self.recipe
        frame, roles = recipe.data.table.frame, recipe.roles
        return self.remember("study", (recipe.data, roles), lambda: engine.prepare(frame, **roles))

    @property
    def result(self) -> Result | None:
        return self.fitting.result

    @property
    def out_of_date(self) -> bool:
        return self.result is not None and self.result.recipe != self.recipe

    def start_fit(self) -> None:
        recipe, before = self.recipe, self.result
        # A point adopted from a grid keeps that grid, and the place in it.
        kept = before if before and before.recipe.untuned() == recipe.untuned() else None

        def work(job: Job[Result]) -> None:
            study = engine.prepare(recipe.data.table.frame, **recipe.roles)
            fit = engine.fit(study, progress=job.report, **recipe.options)
            result = Result(recipe, fit, own_estimates(study), fit.tuning)
            if kept and kept.tuning and "lambda1" in recipe.options:
                result = replace(result, tuning=kept.tuning, view=kept.view)
            job.publish(result)

        self.fitting.start(work)

    def start_comparison(self, methods: list[str]) -> None:
        recipe, study = self.recipe.shared(), self.study()
        options = {name: value for name, value in recipe.options.items() if name != "folds"}

        def work(job: Job[Compared]) -> None:
            def publish(comparison: engine.Comparison) -> None:
                job.publish(Compared(recipe, comparison))

            engine.compare(study, methods, progress=job.report, on_result=publish, **options)

        self.comparing.start(work)


def current_visit() -> Visit:
    if "visit" not in st.session_state:
        st.session_state["visit"] = Visit()
    return cast(Visit, st.session_state["visit"])
