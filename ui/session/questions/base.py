"""What the app needs of a question and of its result, so that shared code need not know which."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

import pandas as pd

from engine import Analysis, Comparison, Study
from engine.notes import Note, Remedy
from engine.questions.common.findings import Findings, ReportSettings
from engine.questions.common.showing import SAVED_AS_ROLES, Showing
from ui.session import Choices
from ui.session.jobs import Job, Task
from ui.session.recipes import Recipe

EFFECT_ROLES = ("family", "outcome", "event", "time", "focus")
FIRST_VIEW = {"with_shrunk": False, "adjusters": False}  # a page opens with less than a report


@dataclass(frozen=True, eq=False, kw_only=True)
class Framing:
    """One way to put a question, as the Model page offers it."""

    name: str  # as the visit's roles hold it, under "question"
    label: str
    example: str
    implied_by: tuple[str, ...]  # roles that each give this framing away, as in a saved analysis
    takes: tuple[str, ...]  # its roles, of those that some framing has no use for
    blank_roles: Choices = field(default_factory=dict)  # those that it needs, as yet unchosen


@dataclass(frozen=True, eq=False)
class Preview:
    """What the present roles make before anything is fitted: a study, or why there is none."""

    study: Study | None
    problem: str = ""
    remedies: tuple[Remedy, ...] = ()  # for that problem


class Request(NamedTuple):
    """An analysis to run."""

    recipe: Recipe
    notes: Sequence[Note]  # to stand before the result's own
    heading: str  # an example's own question, or "" for that of the answer
    view: Choices  # what the result is to show at first, as a saved analysis has it


@dataclass(frozen=True, eq=False, kw_only=True)
class AppResult(ABC):
    """The answer to a question, with what it was made from and how it is being looked at."""

    recipe: Recipe
    heading: str  # of its page
    # What its pages are showing: the fields of `Showing`, the "figure", and their own tabs.
    view: Choices = field(default_factory=dict)
    can_be_compared: ClassVar[bool] = False  # its findings can hold a comparison of methods

    @property
    def showing(self) -> Showing:
        """What is on show. The pages draw this, and every file follows it."""
        return Showing.from_view(FIRST_VIEW | self.view)

    @abstractmethod
    def findings(self, settings: ReportSettings, comparison: Comparison | None) -> Findings:
        """The result for a report, with any comparison of methods that has the same recipe."""

    def report_state(self) -> object:
        """A value that changes whenever `findings` would change with the same arguments."""
        return self.showing

    def analysis(self) -> Analysis:
        """The saved analysis that repeats this result, with the numbers that are on show."""
        return replace(self.recipe, roles=self.recipe.roles | self.showing.roles).analysis()

    def is_current(self, recipe: Recipe) -> bool:
        """Whether this recipe would give the same result."""
        return self.recipe == recipe

    def duplicate(self) -> Self:
        """The same answer, with a view and background work of its own."""
        tasks = {name: part for name, part in vars(self).items() if isinstance(part, Task)}
        twins: Choices = {name: task.duplicate() for name, task in tasks.items()}
        return replace(self, view=copy.deepcopy(self.view), **twins)

    def cancel_work(self) -> None:  # noqa: B027 (most results have none)
        """Stop any background work that adds to this result."""


def lasting_view(previous: AppResult | None, recipe: Recipe, *switches: str) -> Choices:
    """The scale, the time and these `switches` stay on show when one effect is studied again."""
    if previous is None or previous.recipe.data != recipe.data:
        return {}
    if any(previous.recipe.roles.get(role) != recipe.roles.get(role) for role in EFFECT_ROLES):
        return {}
    names = (*SAVED_AS_ROLES, *switches)
    return {name: previous.view[name] for name in names if name in previous.view}


ResultOfQuestion = TypeVar("ResultOfQuestion", bound=AppResult)


class AppQuestion(ABC, Generic[ResultOfQuestion]):
    """A question of the engine's catalog, as the app asks it."""

    name: ClassVar[str]  # that of the engine's `Question`
    page: ClassVar[str]  # that shows its answer
    title: ClassVar[str]  # of its result, where the Report page offers several
    task_name: ClassVar[str]  # in the key of its Cancel button
    start_label: ClassVar[str]  # of the button that starts it
    review_label: ClassVar[str]  # of the way back to the Model page from a result out of date
    framings: ClassVar[tuple[Framing, ...]]
    # If this is set, the result is judged by the choices as this framing reads them, so it stays
    # current while another question is asked. The way back to the Model page then chooses it.
    own_framing: ClassVar[Framing | None] = None
    figures_of_all_terms: ClassVar[tuple[str, ...]] = ()  # for these no term is to be chosen

    @abstractmethod
    def preview(self, frame: pd.DataFrame, roles: Choices) -> Preview:
        """Check and code the table. Raises `InputError` if the roles do not suit it."""

    def options(self, chosen: Choices, preview: Callable[[], Preview]) -> Choices:
        """Which of the chosen options apply. Calling `preview` may take a while."""
        return {}

    @abstractmethod
    def analyse(
        self, request: Request, previous: ResultOfQuestion | None, job: Job[ResultOfQuestion]
    ) -> None:
        """Run the analysis and publish its result. This is called on the job's thread."""
