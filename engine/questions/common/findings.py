"""A result as its readers get it: in their labels, without what is private, and as documents.

Each question subclasses `Findings` and supplies its own sections, figures and sheets. What every
report has, from the verdict to the references, is put together here.
"""

import platform
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache
from importlib.metadata import version
from typing import Any, Protocol, Self

import pandas as pd

from engine.data.edits import columns_behind
from engine.data.study import Study
from engine.document.blocks import (
    Block,
    Bullets,
    Document,
    Figure,
    Paragraph,
    Section,
    Sheet,
    SmallPrint,
    TableBlock,
    Verdict,
)
from engine.document.disclosure import FEWEST, Disclosure
from engine.document.labels import Labels
from engine.document.wording import Wording
from engine.errors import InputError, require_kind
from engine.notes import Note, Step
from engine.questions.common.balance import BALANCE_HEADING, BalanceChecks
from engine.questions.common.preparation_text import flow_of_rows, preparation_methods
from engine.questions.common.references import Cited, cited
from engine.questions.common.sheet_key import key_sheet
from engine.questions.common.showing import Showing
from engine.reading.table import Table
from engine.version import VERSION


@dataclass(frozen=True)
class ReportSettings:
    """Who reads a result, and where its data came from. By default small counts are withheld."""

    labels: Labels = field(default_factory=Labels)
    disclosure: Disclosure = field(default_factory=lambda: Disclosure(FEWEST))
    data_name: str = ""
    steps: Sequence[Step] = ()  # by which `edit` prepared the table
    recoded: Sequence[str] = ()  # the columns in which codes were read as missing

    @classmethod
    def for_sharing(cls, table: Table | None, names: Any, fewest: Any, data_name: str = "") -> Self:
        """The settings of a shared file, from the arguments of `export`, which are checked."""
        require_kind("table", table, Table | None, "what read_table or edit returns")
        labels = Labels.of_table(Labels.checked(names, {}).names, table)
        disclosure = Disclosure.checked(fewest)
        if table is None:
            return cls(labels, disclosure, data_name)
        return cls(labels, disclosure, data_name, tuple(table.steps), tuple(table.recoded))

    @classmethod
    def for_analyst(cls, labels: Labels) -> Self:
        """The settings of the analyst's own screen: labels, and nothing withheld."""
        return cls(labels, Disclosure())


class AnyAnswer(Protocol):
    """What the answer to any question has."""

    @property
    def question(self) -> str:
        """The question in the readers' words."""

    @property
    def verdict(self) -> Verdict:
        """The answer in words."""

    @property
    def cautions(self) -> Sequence[Note]:
        """The notes on the data."""

    @property
    def provenance(self) -> str:
        """Which data and settings made the answer, in one line."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings(ABC):
    """A result for given readers. All that it gives out is labelled, and has nothing private."""

    settings: ReportSettings = field(default_factory=ReportSettings)
    showing: Showing = field(default_factory=Showing)

    # What a question supplies.

    @property
    @abstractmethod
    def wording(self) -> Wording:
        """The readers' words for the study."""

    @property
    @abstractmethod
    def answer(self) -> AnyAnswer:
        """The answer in those words."""

    @property
    @abstractmethod
    def short_title(self) -> str:
        """A few words for a browser's tab."""

    @property
    @abstractmethod
    def figure_terms(self) -> list[int]:
        """The terms to offer for drawing, as places in the study."""

    @property
    @abstractmethod
    def terms_by_name(self) -> dict[str, int]:
        """The places of the terms that a caller may ask for, by the table's own names."""

    @property
    @abstractmethod
    def leading_term(self) -> int:
        """The term to draw unless another is asked for: the one on show, or else the lead's."""

    @abstractmethod
    def figures(self, term: int, strict: bool = False) -> dict[str, Figure]:
        """The figures of one term, by the names that `save_figure` takes.

        Unless `strict`, a kind of figure that the term lacks may be that of another covariate.
        """

    @abstractmethod
    def result_sections(self) -> list[Section]:
        """The figures and tables that bear the verdict out. The first has the lead's numbers."""

    def figure(self, name: str, term: int, strict: bool = False) -> Figure | None:
        """One of the `figures`. A question may spare itself the making of the others."""
        return self.figures(term, strict).get(name)

    def along(self, factor: str) -> Self:
        """The same findings, whose figures have the curve of this factor, by its own name."""
        raise InputError("Only subgroups have factors. Leave the factor out, and name a term.")

    @property
    def balance(self) -> BalanceChecks | None:
        """The checks of propensity weights, if the study has any."""
        return None

    def row_tables(self) -> list[Block]:
        """What a report says of the rows that were used, beyond their flow from the file."""
        return []

    @abstractmethod
    def characteristics(self) -> TableBlock:
        """The table that describes the patients."""

    def detail_sections(self) -> list[Section]:
        """What a report holds for a reader who wants more. It follows the patients."""
        return []

    @abstractmethod
    def analysis_methods(self) -> str:
        """The methods paragraph, from the model on, with its sources marked as in [@cox]."""

    @abstractmethod
    def result_sheets(self) -> list[Sheet]:
        """The workbook's sheets of results."""

    @abstractmethod
    def summary_sections(self) -> list[Section]:
        """What follows the verdict in the terminal. The first table has the lead's numbers."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The result as plain data, for --json: under the table's own names, and whole."""

    # What is the same for every question.

    @property
    def study(self) -> Study:
        """The study in the readers' words."""
        return self.wording.study

    @property
    def steps(self) -> list[Step]:
        """How the table was prepared, in the readers' words."""
        return [self.wording.step(step) for step in self.settings.steps]

    @property
    def mentioned_columns(self) -> list[str]:
        """Each column that a report names, by the table's own name: first those of the study."""
        _ = self.answer, self.steps  # the wording learns of the others as it words these
        return list(dict.fromkeys([*self.wording.columns, *self.wording.mentioned]))

    @property
    def methods(self) -> Cited:
        """The methods paragraph for a manuscript, with its numbered references."""
        used = columns_behind(self.wording.columns, self.settings.steps)
        recoded = [
            self.settings.labels.name(name) for name in self.settings.recoded if name in used
        ]
        sentences = [
            *preparation_methods(recoded, self.steps),
            self.analysis_methods(),
            f"Analyses used StrataLens {VERSION}.",
        ]
        return cited(" ".join(sentences))

    def with_settings(self, **changes: Any) -> Self:
        """The same result for other readers."""
        return replace(self, settings=replace(self.settings, **changes))

    def report(self) -> Document:
        """The report, which HTML and Word both show whole."""
        methods = self.methods
        flow = TableBlock("From the file to the analysis", flow_of_rows(self.study, self.steps))
        first, *later = [section for section in self.result_sections() if section.blocks]
        sections = [
            Section("", self._opening()),
            first,
            _answer_in_full(self.answer.verdict),
            *later,
            Section(BALANCE_HEADING, self.balance.blocks() if self.balance else []),
            Section("Cautions about these data", self._cautions()),
            Section("Rows used and lost", [flow, *self.row_tables()]),
            Section("Characteristics", [self.characteristics()]),
            *self.detail_sections(),
            Section("Methods", [Paragraph(methods.text), SmallPrint(_software())]),
            Section("References", [SmallPrint(source) for source in methods.references]),
        ]
        withheld_note = self.settings.disclosure.figure_note
        return Document(self.answer.question, sections, self.short_title, withheld_note)

    def summary(self) -> Document:
        """The page that the command line prints. It is for the analyst, so nothing is withheld."""
        whole = self.with_settings(disclosure=Disclosure())
        answer = whole.answer
        first, *later = whole.summary_sections()
        sections = [Section("", [answer.verdict]), first, _answer_in_full(answer.verdict), *later]
        return Document(answer.question, sections + note_sections(answer.cautions))

    def workbook(self) -> list[Sheet]:
        """The sheets for reading, then a key to them, and last the sheets for programs."""
        answer = self.answer
        lines = [
            *answer.verdict.sentences,
            answer.provenance,
            *map(str, self.steps),
            *map(str, answer.cautions),
            self.settings.disclosure.notice,
        ]
        description = "The verdict, how the table was prepared, and cautions."
        summary = Sheet("Summary", pd.DataFrame({"Summary": lines}), description)
        sheets = [summary, *self.result_sheets()]
        if self.balance:
            sheets.append(self.balance.sheet())
        for_reading = [sheet for sheet in sheets if not sheet.for_programs]
        for_programs = [sheet for sheet in sheets if sheet.for_programs]
        return [*for_reading, key_sheet(for_reading, for_programs), *for_programs]

    def _opening(self) -> list[Block]:
        origin = [self.answer.provenance, date.today().isoformat()]
        if self.settings.data_name:
            origin.insert(0, self.settings.data_name)
        notice = self.settings.disclosure.notice
        return [self.answer.verdict, SmallPrint(" · ".join(origin)), SmallPrint(notice)]

    def _cautions(self) -> list[Block]:
        points = tuple(Paragraph(str(note)) for note in self.answer.cautions)
        return [Bullets(points)] if points else []


def _answer_in_full(verdict: Verdict) -> Section:
    return Section("The answer in full", [Paragraph(sentence) for sentence in verdict.in_full])


def note_sections(notes: Sequence[Note]) -> list[Section]:
    """Notes as the terminal shows them: each in a paragraph of its own."""
    return [Section("", [Paragraph(f"Note: {note}")]) for note in notes]


@cache
def _software() -> str:
    """The versions in use, which are slow to read from disk."""
    packages = [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "numba")]
    return ", ".join([f"StrataLens {VERSION}", f"Python {platform.python_version()}", *packages])
