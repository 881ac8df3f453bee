"""Data, choices and results as values, so that a result can tell what it was made from."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

import engine
from engine import Analysis
from engine.present import Answer, FittedModel, SubgroupAnswer, Tuning
from ui.jobs import Job, Task

Choices = dict[str, Any]


@dataclass
class Source:
    """A file, and the corrections to read it with."""

    name: str
    content: bytes
    reading: Choices = field(default_factory=dict)
    edits: list[Choices] = field(default_factory=list)
    dictionary: tuple[str, bytes] | None = None  # its name and content
    truth: pd.DataFrame | None = None  # of simulated data
    error: str | None = None
    is_own: bool = True  # the user's, and not an example

    def __post_init__(self) -> None:
        self.digest = hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True)
class Data:
    """A source that was read."""

    name: str
    digest: str
    reading: Choices
    edits: list[Choices]
    as_read: engine.Table = field(compare=False)
    table: engine.Table = field(compare=False)  # after the edits
    truth: pd.DataFrame | None = field(compare=False)
    is_own: bool = field(compare=False)


@dataclass(frozen=True)
class Recipe:
    """Everything that a fit depends on."""

    data: Data
    roles: Choices
    options: Choices

    @property
    def choices(self) -> Analysis:
        return Analysis(self.roles, self.options, self.data.reading, self.data.edits)

    def analysis(self) -> Analysis:
        return self.choices.made_from(self.data.name, self.data.as_read)

    def untuned(self) -> "Recipe":
        options = {
            k: v for k, v in self.options.items() if k not in ("lambda1", "lambda2", "tuning")
        }
        return replace(self, options=options)

    def shared(self) -> "Recipe":
        """Without what belongs to one method, for a comparison of several."""
        own = ("method", "lambda1", "lambda2", "adaptive", "relaxed")
        return replace(self, options={k: v for k, v in self.options.items() if k not in own})


@dataclass(frozen=True, eq=False)
class Result:
    recipe: Recipe
    answer: Answer
    question: str  # an example's own, or else the answer's
    tuning: Tuning | None  # kept when a point of its grid is adopted
    view: Choices = field(default_factory=dict)  # what the result pages are showing
    stability: Task[pd.DataFrame] = field(default_factory=Task)

    @property
    def fit(self) -> FittedModel:
        return self.answer.fit

    def start_stability(self, resamples: int) -> None:
        def work(job: Job[pd.DataFrame]) -> None:
            seed = self.fit.settings.seed
            job.publish(engine.stability(self.fit, resamples, seed=seed, progress=job.report))

        self.stability.start(work)


@dataclass(frozen=True, eq=False)
class Subgrouped:
    recipe: Recipe
    answer: SubgroupAnswer
    question: str
    view: Choices = field(default_factory=dict)

    def analysis(self) -> Analysis:
        timed = {"at": self.view["at"]} if self.view.get("at") else {}
        return replace(self.recipe, roles=self.recipe.roles | timed).analysis()


@dataclass(frozen=True, eq=False)
class Compared:
    recipe: Recipe
    comparison: engine.Comparison
