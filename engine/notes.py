"""Notes as data: a template with typed parts, which is worded last.

A note about the data is read by two people. The analyst sees it in the table's own words. The
reader of a shared report sees the analyst's labels, and nothing that could identify a patient. So a
note keeps its columns, levels and counts apart from its prose until it knows who is reading:

    note = Note(Phrase("“{column}” is missing in {rows}.", column=Column("sbp"), rows=Count(3)))
    str(note)            # “sbp” is missing in 3 rows.
    note.worded(reader)  # “Blood pressure” is missing in under 5 rows.

The user's text must only ever be a part, and never be written into a template.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from engine.prose import counted, joined, listing


class Reader:
    """Who reads a note. This one is the analyst, who sees everything in the table's own words.

    `document.wording.Wording` is the reader who gets labels, and from whom things are withheld.
    """

    sees_patients = True  # may read a patient's own value, or the number of their row
    sees_outcomes_of_strata = True  # may read that a named stratum had no events

    def read(self, text: "Part | str") -> str:
        """A text in this reader's words."""
        return text if isinstance(text, str) else text.words(self)

    def column(self, name: str) -> str:
        """What this reader calls a column."""
        return name

    def level(self, column: str, value: Hashable) -> str:
        """What this reader calls one value of a column."""
        return str(value)

    def stratum(self, label: Hashable) -> str:
        """What this reader calls a stratum."""
        return str(label)

    def term(self, name: str) -> str:
        """What this reader calls a term, such as "arm[drug]"."""
        return name

    def bound(self, column: str, number: str) -> str:
        """How this reader is told a number on a column's scale, such as the bound of a filter."""
        return number

    def count(self, number: int, singular: str, plural: str) -> str:
        """How this reader is told a number of patients."""
        return counted(number, singular, plural)

    def bare_count(self, number: int) -> str:
        """How this reader is told a number of patients whose noun is understood."""
        return f"{number:,}"


ANALYST = Reader()


class Part(ABC):
    """A piece of a note whose words depend on the reader."""

    @abstractmethod
    def words(self, reader: Reader) -> str:
        """This part as text."""

    def __str__(self) -> str:
        return self.words(ANALYST)


def _worded(part: object, reader: Reader) -> object:
    """Anything that is not a `Part` is the same for every reader."""
    return part.words(reader) if isinstance(part, Part) else part


@dataclass(frozen=True)
class Column(Part):
    """The name of a column of the table."""

    name: str

    def words(self, reader: Reader) -> str:
        return reader.column(self.name)


@dataclass(frozen=True)
class Level(Part):
    """One value of a categorical column."""

    column: str
    value: Hashable

    def words(self, reader: Reader) -> str:
        return reader.level(self.column, self.value)


@dataclass(frozen=True)
class Stratum(Part):
    """The label of a stratum."""

    label: Hashable

    def words(self, reader: Reader) -> str:
        return reader.stratum(self.label)


@dataclass(frozen=True)
class TermName(Part):
    """The name of a term of the model."""

    name: str

    def words(self, reader: Reader) -> str:
        return reader.term(self.name)


@dataclass(frozen=True)
class Bound(Part):
    """A number on a column's scale, already formatted. In a personal column it is a value too."""

    column: str
    number: str

    def words(self, reader: Reader) -> str:
        return reader.bound(self.column, self.number)


@dataclass(frozen=True)
class Count(Part):
    """A number of patients, or of their rows, events or values, with its noun."""

    number: int
    singular: str = "row"
    plural: str = ""  # where it is irregular

    def words(self, reader: Reader) -> str:
        return reader.count(self.number, self.singular, self.plural or f"{self.singular}s")


@dataclass(frozen=True)
class BareCount(Part):
    """A number of patients without a noun, as in "“bmi” in 40"."""

    number: int

    def words(self, reader: Reader) -> str:
        return reader.bare_count(self.number)


class Listing(Part):
    """Parts in quotes, as in “a”, “b” and “c”. After the first `most`, the rest are counted."""

    def __init__(self, parts: Iterable[object], most: int = 6) -> None:
        self.parts = tuple(parts)
        self.most = most

    def words(self, reader: Reader) -> str:
        return listing((_worded(part, reader) for part in self.parts), self.most)


class Joined(Part):
    """Parts without quotes, as in "a, b and c", or else with a `separator` between all of them."""

    def __init__(self, parts: Iterable[object], separator: str | None = None) -> None:
        self.parts = tuple(parts)
        self.separator = separator

    def words(self, reader: Reader) -> str:
        texts = [str(_worded(part, reader)) for part in self.parts]
        if self.separator is None:
            return joined(texts)
        return self.separator.join(texts)


class Phrase(Part):
    """A template in the syntax of `str.format`, and the parts that fill it by name."""

    def __init__(self, template: str, /, **parts: object) -> None:
        self.template = template
        self.parts = parts

    def words(self, reader: Reader) -> str:
        filled = {name: _worded(part, reader) for name, part in self.parts.items()}
        return self.template.format(**filled)


def sentences(*parts: Part | str | None) -> Joined:
    """One text from several sentences. Those that are None are left out."""
    return Joined((part for part in parts if part), " ")


@dataclass(frozen=True)
class Remedy:
    """A change to the analysis that would settle a note or an error. The app offers it as a button.

    Attributes:
        label: The button's words.
        steps: Steps of `edit` to add.
        roles: Arguments of `prepare` to set afterwards. They may name a column that a step makes.
    """

    label: Part | str
    steps: tuple[Mapping[str, object], ...] = ()
    roles: Mapping[str, object] = field(default_factory=dict)

    def worded(self, reader: Reader) -> "Remedy":
        """This remedy with its label as a finished string, for one reader."""
        return replace(self, label=reader.read(self.label))


@dataclass(frozen=True)
class Note:
    """Something that the reader of a result should be told about its data.

    Attributes:
        text: What to say. A plain string names nothing of the user's.
        brief: Only a caveat has one: a note that could reverse the answer. It joins the verdict.
        private: The text quotes a patient's own value, so a shared file gets `brief` in its place.
        discreet: What to say in its place where the text would tell the outcomes of a few patients.
        warning: The category of warning that Python callers also get it as.
        remedies: What the app can do about it.
        topic: A name by which code can recognise the note, so that none searches its words.
        correction: Set where an earlier release chose wrongly by default. It says what is chosen
            otherwise, as in "which value is the event". An older saved analysis then says so.
    """

    text: Part | str
    brief: Part | str | None = None
    private: bool = False
    discreet: Part | str | None = None
    warning: type[Warning] | None = None
    remedies: tuple[Remedy, ...] = ()
    topic: str = ""
    correction: str = ""

    def __str__(self) -> str:
        return str(self.text)

    def worded(self, reader: Reader) -> "Note":
        """This note with its text and its brief form as finished strings, for one reader."""
        text = self.text
        if self.private and not reader.sees_patients:
            text = self.brief or ""
        elif self.discreet and not reader.sees_outcomes_of_strata:
            text = self.discreet
        brief = None if self.brief is None else reader.read(self.brief)
        remedies = tuple(remedy.worded(reader) for remedy in self.remedies)
        return replace(self, text=reader.read(text), brief=brief, discreet=None, remedies=remedies)


@dataclass(frozen=True)
class Step:
    """One step by which `edit` prepared a table, with what a report needs to retell it.

    Attributes:
        text: What the step did.
        rows_before: The number of rows before it.
        rows_after: The number of rows after it.
        columns: The columns that it names.
        rows_by_value: If it names values of its first column, how many rows held each before it.
        condition: If it is a filter, what the kept rows have, as in “age” is at least 18.
        made: The column that it added, if it added one.
        banded: If the added column has the bands of a number, that number's column.
    """

    text: Part | str
    rows_before: int
    rows_after: int
    columns: tuple[str, ...]
    rows_by_value: Mapping[str, int]
    condition: Part | str | None = None
    made: str | None = None
    banded: str | None = None

    def __str__(self) -> str:
        return str(self.text)

    def worded(self, reader: Reader) -> "Step":
        """This step with its text and its condition as finished strings, for one reader."""
        condition = None if self.condition is None else reader.read(self.condition)
        return replace(self, text=reader.read(self.text), condition=condition)


def texts(notes: Iterable[Note]) -> list[str]:
    """The notes as the analyst reads them, for the public attributes that are lists of strings."""
    return [str(note) for note in notes]


def briefs(notes: Iterable[Note]) -> list[str]:
    """The brief forms of the caveats among these notes, each once."""
    return list(dict.fromkeys(str(note.brief) for note in notes if note.brief is not None))
