"""Who reads a result: the names that they should see, and what they may not."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

from engine.columns.levels import plain
from engine.columns.names import is_a_name, unit_in
from engine.errors import InputError, require_kind
from engine.prose import listing

PARTS = {"name": str, "unit": str, "values": Mapping, "personal": bool}
_EXAMPLE = '{"age": "Age", "sex": {"name": "Sex", "values": {0: "male", 1: "female"}}}'


def _entry(column: str, given: object) -> dict[str, Any]:
    entry = {"name": given} if isinstance(given, str) else given
    if not isinstance(entry, Mapping) or not set(entry) <= set(PARTS):
        raise InputError(
            f"The names of “{column}” are not valid. Give text, or any of {listing(PARTS)}, as in "
            f"{_EXAMPLE}."
        )
    for part, value in entry.items():
        require_kind(f"“{part}” of “{column}”", value, PARTS[part], f"a {PARTS[part].__name__}")
    values = {str(plain(k)): str(v).strip() for k, v in entry.get("values", {}).items()}
    return {**entry, "values": {value: name for value, name in values.items() if name}}


def with_unit(name: str, unit: str | None) -> str:
    """A file's label may have it already."""
    return f"{name} ({unit})" if unit and not name.endswith(f"({unit})") else name


def apart(wanted: Mapping[str, str]) -> dict[str, str]:
    """Where two would get one name, each keeps its own in brackets."""
    times = Counter(wanted.values())
    return {k: v if times[v] == 1 or k == v else f"{v} ({k})" for k, v in wanted.items()}


@dataclass(frozen=True)
class Audience:
    """`labels` are the file's own, which stand in for a name that is not given. A `fewest` of 0
    is the user's own view."""

    names: Mapping[str, Any] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    fewest: int = 0

    @classmethod
    def outside(cls, names: Any, labels: Mapping[str, str], fewest: Any) -> "Audience":
        """The readers of a shared file."""
        require_kind("names", names, Mapping | None, f"names by column: {_EXAMPLE}")
        if isinstance(fewest, bool) or not isinstance(fewest, Integral) or int(fewest) < 1:
            raise InputError(
                f"fewest is “{fewest}”. Give the smallest number of patients that may be "
                "described: 5 is usual, and 1 withholds no count."
            )
        entries = {str(column): _entry(column, given) for column, given in (names or {}).items()}
        return cls(entries, labels, int(fewest))

    @cached_property
    def entries(self) -> dict[str, dict[str, Any]]:
        return {str(column): _entry(column, given) for column, given in self.names.items()}

    @property
    def given(self) -> dict[str, dict[str, Any]]:
        kept = {
            column: {part: v for part, v in entry.items() if v or part == "personal"}
            for column, entry in self.entries.items()
        }
        return {column: entry for column, entry in kept.items() if entry}

    @cached_property
    def _defaults(self) -> tuple[dict[str, str], dict[str, str]]:
        """The labels that are names, and those that are units. A name is one column's alone."""
        labels = {column: " ".join(label.split()) for column, label in self.labels.items()}
        times, names, units = Counter(labels.values()), {}, {}
        for column, label in labels.items():
            if unit := unit_in(label):
                units[column] = unit
            elif times[label] == 1 and is_a_name(label):
                names[column] = label
        return names, units

    def part(self, column: str, part: str) -> Any:
        return self.entries.get(column, {}).get(part)

    def name(self, column: str) -> str:
        given = (self.part(column, "name") or "").strip()
        return given or self._defaults[0].get(column, column)

    def unit(self, column: str) -> str:
        return (self.part(column, "unit") or "").strip() or self._defaults[1].get(column, "")

    def value(self, column: str, value: Hashable) -> str:
        return (self.part(column, "values") or {}).get(str(value), str(value))

    def unknown(self, columns: Iterable[object]) -> list[str]:
        """A note, if a name is given to what is not among these columns."""
        known = set(map(str, columns))
        stray = [column for column in self.entries if column not in known]
        return [f"A name is given to {listing(stray)}, which is not a column here."] * bool(stray)

    def unnamed(self) -> "Audience":
        """For programs, which go by the table's own names."""
        kept = {c: {"personal": e["personal"]} for c, e in self.entries.items() if "personal" in e}
        return replace(self, names=kept, labels={})
