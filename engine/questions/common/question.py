"""What every question offers, so that saving, exporting and the app need not know which it is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import pandas as pd

from engine.data.edits import columns_behind
from engine.data.study import Study
from engine.methods.workers import Progress
from engine.notes import Note, briefs
from engine.questions.common.findings import Findings, ReportSettings
from engine.reading.table import Table

Keywords = dict[str, Any]


class AnyResult(Protocol):
    """What the analysis of any question returns."""

    @property
    def cautions(self) -> list[Note]:
        """The notes on its data. Whoever read the table puts the reader's doubts first."""


def add_reading_doubts(result: AnyResult, table: Table, columns: Iterable[str]) -> None:
    """Put first among a result's notes each doubt of the reader that could reverse its answer.

    Only doubts on the `columns` that it uses count, and on those behind them in the edited `table`.
    """
    used = columns_behind(columns, table.steps)
    already_said = briefs(result.cautions)
    result.cautions[:0] = [
        Note(doubt.text, doubt.caveat, private=True)
        for doubt in table.reading_doubts
        if doubt.caveat and doubt.column in used and str(doubt.caveat) not in already_said
    ]


class ScriptCall(NamedTuple):
    """One line of a script: `variable = engine.function(argument, **keywords)`."""

    variable: str
    function: str
    argument: str  # as code
    keywords: Keywords


class ScriptPlan(NamedTuple):
    """How a script repeats an analysis, once it has the `table`."""

    calls: list[ScriptCall]
    result: str  # the variable to give to `summary` and `export`
    extras: tuple[str, ...] = ()  # the variables that follow it there


class Question(ABC):
    """One kind of question that can be asked of a table.

    An analysis is described by two sets of keywords. Its `roles` say which column does what, and
    its `options` how to fit. Which question is asked follows from the roles: see `question_of`.
    """

    name: ClassVar[str]
    result_type: ClassVar[type]  # of what its analysis returns
    figure_names: ClassVar[dict[str, str]]  # the menu's words for each of `Findings.figures`
    own_roles: ClassVar[tuple[str, ...]] = ()  # the roles that no other question takes
    asking_roles: ClassVar[tuple[str, ...]] = ()  # those of them that ask this question
    asking_words: ClassVar[str] = ""  # what a message calls that role

    @property
    @abstractmethod
    def takes_roles(self) -> Callable[..., object]:
        """The public function whose keywords the roles are."""

    @abstractmethod
    def study(self, frame: pd.DataFrame, roles: Keywords, progress: Progress | None) -> Study:
        """Check and code the table, without fitting anything."""

    @abstractmethod
    def analyse(
        self, frame: pd.DataFrame, roles: Keywords, options: Keywords, progress: Progress | None
    ) -> AnyResult:
        """Run the analysis."""

    @abstractmethod
    def findings(
        self, result: Any, settings: ReportSettings, extras: Mapping[str, Any]
    ) -> Findings:
        """A result as its readers get it.

        `extras` are the further results that the caller passed to `export`, by their arguments'
        names. One that does not belong to this result is refused.
        """

    @abstractmethod
    def to_save(self, roles: Keywords, options: Keywords) -> tuple[Keywords, Keywords]:
        """The roles and options in the full and regular form that an analysis file holds."""

    @abstractmethod
    def script(self, roles: Keywords, options: Keywords) -> ScriptPlan:
        """The calls of the public interface that repeat the analysis."""
