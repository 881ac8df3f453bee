"""Labels: the names, units and level names that readers see in place of the table's own."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from engine.columns.grades import better_end, end_of
from engine.columns.levels import plain
from engine.columns.names import is_a_name, unit_in
from engine.errors import InputError, require_kind
from engine.prose import listing
from engine.reading.table import Table

# What the user may say of one column, and the type of each.
ENTRY_TYPES = {"name": str, "unit": str, "values": Mapping, "personal": bool, "best": str}
EXAMPLE = '{"age": "Age", "sex": {"name": "Sex", "values": {0: "male", 1: "female"}}}'
CROSSING = " / "  # between the levels in the label of a crossed stratum
# Units that are counted, so that an effect is "per 1 year". Symbols such as "mmHg" have no plural.
SINGULARS = {
    "years": "year",
    "months": "month",
    "weeks": "week",
    "days": "day",
    "hours": "hour",
    "minutes": "minute",
    "points": "point",
    "people": "person",
    "cigarettes": "cigarette",
    "dollars": "dollar",
}
# How the label of a band starts: "<40", "≥65", "40 to <65", "20-50" or "80+".
BAND = re.compile(r"[<>≤≥]|[-−]?[\d.,]+\s*(\+|(to|[-–])\s*[<≤]?[-−]?\d)")


@dataclass(frozen=True)
class Labels:
    """What each column and value is called.

    Attributes:
        names: What the user said, by column: a name, or a mapping with any of `ENTRY_TYPES`.
        from_file: The labels that came with the file, as in SPSS. They stand in for a name or a
            unit that the user did not give.
        banded: For each column of bands, the number that was cut. Unless the user names the bands,
            they inherit that number's name, as in "Age band", and its unit.
    """

    names: Mapping[str, Any] = field(default_factory=dict)
    from_file: Mapping[str, str] = field(default_factory=dict)
    banded: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of_table(cls, names: Mapping[str, Any], table: Table | None) -> "Labels":
        """The user's names, and behind them what this table knows of its columns."""
        if table is None:
            return cls(names)
        banded = {step.made: step.banded for step in table.steps if step.made and step.banded}
        return cls(names, table.labels, banded)

    @classmethod
    def checked(cls, names: Any, from_file: Mapping[str, str]) -> "Labels":
        """Labels from a caller's `names`, which are refused now if they are malformed."""
        require_kind("names", names, Mapping | None, f"names by column: {EXAMPLE}")
        return cls(cls(names or {}).entries, from_file)

    def __bool__(self) -> bool:
        return bool(self.names or self.from_file)

    @cached_property
    def entries(self) -> dict[str, dict[str, Any]]:
        """`names` in full form: a mapping for each column."""
        return {str(column): _entry(column, given) for column, given in self.names.items()}

    def without_blanks(self) -> dict[str, dict[str, Any]]:
        """The entries that say something, as a saved analysis keeps them."""
        kept = {}
        for column, entry in self.entries.items():
            filled = {part: value for part, value in entry.items() if value or part == "personal"}
            if filled:
                kept[column] = filled
        return kept

    def name(self, column: str) -> str:
        """What readers call a column."""
        return self.given_name(column) or self.default_name(column)

    def default_name(self, column: str) -> str:
        """What readers call a column if the user gives it no name of its own."""
        number = self.banded.get(column)
        if number is not None and (self.given_name(number) or number in self._names_from_file):
            return self._name_of_bands(column)
        return self._names_from_file.get(column, column)

    def given_name(self, column: str) -> str:
        """The name that the user gave a column, or the number behind its bands. Otherwise ""."""
        given = str(self._given(column, "name", "")).strip()
        if not given and column in self.banded and self.given_name(self.banded[column]):
            return self._name_of_bands(column)
        return given

    def is_shared(self, name: str) -> bool:
        """Whether the user gave this name to several columns."""
        return self._times_given[name] > 1

    def unit(self, column: str) -> str:
        """A column's unit, or "" if it has none."""
        given = (self._given(column, "unit", "") or "").strip()
        if not given and column in self.banded:
            return self.unit(self.banded[column])
        return given or unit_in(self._tidy_file_labels.get(column, "")) or ""

    def level(self, column: str, value: Hashable) -> str:
        """What readers call one value of a column."""
        return str(self._given(column, "values", {}).get(str(value), value))

    def stratum(self, columns: Sequence[str], label: Hashable) -> str:
        """What readers call a stratum, which is a value of one column or a crossing of several."""
        values = str(label).split(CROSSING) if len(columns) > 1 else [str(label)]
        if len(values) != len(columns):
            return str(label)
        return CROSSING.join(map(self.level, columns, values))

    def is_personal(self, column: str) -> bool | None:
        """Whether the user marked a column as identifying patients. None if they did not say."""
        marked: bool | None = self._given(column, "personal", None)
        return marked

    def better_end(self, column: str, levels: Sequence[Hashable]) -> int:
        """Which end of an ordered outcome is better: 1 for the last level, −1 for the first, or 0.

        The value that the user called best decides. Failing that the values' own words do, or
        those that the user gave them.
        """
        if best := self._given(column, "best", ""):
            return end_of(best, levels)
        return better_end(levels) or better_end([self.level(column, level) for level in levels])

    def stray_notes(self, columns: Iterable[object]) -> list[str]:
        """A note for the user, if they named something that is not among these columns."""
        known = {str(column) for column in columns}
        stray = [column for column in self.entries if column not in known]
        if not stray:
            return []
        return [f"A name is given to {listing(stray)}, which is not a column here."]

    def for_programs(self) -> "Labels":
        """The table's own names, which programs go by. Personal columns stay marked."""
        marks = {
            column: {"personal": entry["personal"]}
            for column, entry in self.entries.items()
            if "personal" in entry
        }
        return Labels(marks)

    def _given(self, column: str, part: str, default: Any) -> Any:
        return self.entries.get(column, {}).get(part, default)

    def _name_of_bands(self, column: str) -> str:
        """As in "Age band". Further cuts of the same number are "Age band 2", and so on."""
        number = self.banded[column]
        name = f"{without_unit(self.name(number), self.unit(number))} band"
        cuts = [bands for bands, source in self.banded.items() if source == number]
        place = cuts.index(column)
        return f"{name} {place + 1}" if place else name

    @cached_property
    def _times_given(self) -> Counter[str]:
        return Counter(self.given_name(column) for column in self.entries)

    @cached_property
    def _tidy_file_labels(self) -> dict[str, str]:
        return {column: " ".join(label.split()) for column, label in self.from_file.items()}

    @cached_property
    def _names_from_file(self) -> dict[str, str]:
        """The file's labels that can serve as names: no unit, and not shared by two columns."""
        times_used = Counter(self._tidy_file_labels.values())
        return {
            column: label
            for column, label in self._tidy_file_labels.items()
            if not unit_in(label) and times_used[label] == 1 and is_a_name(label)
        }


def _entry(column: str, given: object) -> dict[str, Any]:
    """Check what the user said of one column, and put it in full form."""
    entry = {"name": given} if isinstance(given, str) else given
    if not isinstance(entry, Mapping) or not set(entry) <= set(ENTRY_TYPES):
        raise InputError(
            f"The names of “{column}” are not valid. Give text, or any of {listing(ENTRY_TYPES)}, "
            f"as in {EXAMPLE}."
        )
    parts: dict[str, Any] = dict(entry)
    best = plain(parts.get("best"))
    if isinstance(best, int | float):  # the value of a score, which is kept as text like the others
        parts["best"] = str(best)
    for part, value in parts.items():
        wanted = ENTRY_TYPES[part]
        require_kind(f"“{part}” of “{column}”", value, wanted, f"a {wanted.__name__}")
    level_names = {}
    for value, name in parts.get("values", {}).items():
        if str(name).strip():
            level_names[str(plain(value))] = str(name).strip()
    return {**parts, "values": level_names}


def with_unit(name: str, unit: str | None) -> str:
    """As in "Age (years)". A name that ends in its unit already is left alone."""
    if not unit or name.endswith(f"({unit})"):
        return name
    return f"{name} ({unit})"


def unit_after(amount: float, unit: str) -> str:
    """A unit as it is written after this amount: "year" after 1, and "years" after 10."""
    return SINGULARS.get(unit, unit) if amount == 1 else unit


def without_unit(name: str, unit: str | None) -> str:
    """From "Age (years)" to "Age", for a sentence that has no use for the unit there."""
    return name.removesuffix(f" ({unit})") if unit else name


def with_column(level: str, column: str, unit: str | None = None) -> str:
    """A level after its column's name: "Sex = female", or for a band "Age <61 years"."""
    if not BAND.match(level):
        return f"{column} = {level}"
    if unit and level[-1].isdigit():
        return f"{without_unit(column, unit)} {level} {unit}"
    return f"{column} {level}"


def kept_apart(labels: Mapping[str, str]) -> dict[str, str]:
    """Where two things would get one label, each keeps its own name after it in brackets."""
    times_used = Counter(labels.values())
    distinct = {}
    for name, label in labels.items():
        clashes = times_used[label] > 1 and name != label
        distinct[name] = f"{label} ({name})" if clashes else label
    return distinct


def needs_column_name(level: str) -> bool:
    """Whether a level, such as "2" or "yes", means nothing without the name of its column."""
    is_number = level.replace(".", "").lstrip("-").isdigit()
    return is_number or level.casefold() in ("yes", "no", "true", "false")
