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
from engine.methods.catalog import METHODS
from engine.methods.settings import Settings
from engine.methods.tuning import Tuning
from engine.methods.workers import Progress
from ui.jobs import Job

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


@dataclass(frozen=True, eq=False)
class Result:
    recipe: Recipe
    fit: engine.Fit
    own: OwnEstimates
    tuning: Tuning | None  # kept when a point of its grid is adopted


@dataclass
class Visit:
    source: Source | None = None  # the latest file, readable or not
    data: Data | None = None  # the latest that could be read
    roles: Choices = field(default_factory=dict)
    options: Choices = field(default_factory=dict)
    view: Choices = field(default_factory=dict)  # what the result pages are showing
    result: Result | None = None
    job: Job[Result] | None = None
    failure: str | None = None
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
        self.roles, self.options, self.result = copy.deepcopy(example.roles), {}, None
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
        return Recipe(data, roles, self._fit_options())

    def _fit_options(self) -> Choices:
        """The options that apply, less those left at their default."""
        options, defaults = dict(self.options), Settings()
        if options.get("tuning") == "given":
            del options["tuning"]
        else:
            options["lambda1"] = options["lambda2"] = None
        if not METHODS[options.get("method", defaults.method)].has_lambda2:
            options["lambda2"] = None
        return {name: value for name, value in options.items() if value != getattr(defaults, name)}

    def study(self) -> engine.Study:
        recipe = self.recipe
        frame, roles = recipe.data.table.frame, recipe.roles
        return self.remember("study", (recipe.data, roles), lambda: engine.prepare(frame, **roles))

    @property
    def out_of_date(self) -> bool:
        return self.result is not None and self.result.recipe != self.recipe

    def start_fit(self) -> None:
        self.cancel_fit()
        recipe, before = self.recipe, self.result
        same_grid = before is not None and before.recipe.untuned() == recipe.untuned()
        tuning = before.tuning if before and same_grid else None

        def work(progress: Progress) -> Result:
            study = engine.prepare(recipe.data.table.frame, **recipe.roles)
            fit = engine.fit(study, progress=progress, **recipe.options)
            return Result(recipe, fit, own_estimates(study), fit.tuning or tuning)

        self.job = Job(work)
        self.job.wait(1.0)  # most fits end by now, and then need no progress bar

    def cancel_fit(self) -> None:
        if self.job:
            self.job.cancel()
        self.job = self.failure = None

    def collect(self) -> None:
        """Take over what a finished job has made."""
        if self.job and not self.job.running:
            job = self.job
            self.job, self.failure = None, job.error
            if job.result:
                if not self.result or self.result.tuning is not job.result.tuning:
                    self.view = {}
                self.result = job.result


def current_visit() -> Visit:
    if "visit" not in st.session_state:
        st.session_state["visit"] = Visit()
    return cast(Visit, st.session_state["visit"])
