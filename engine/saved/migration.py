"""Carrying an analysis over to a table that is read otherwise than when it was saved.

The reader's notes say what changed. The analysis keeps its meaning: it follows new names, labels
and scales, and a column that it uses keeps its type.
"""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from math import isclose
from typing import Any, NamedTuple

import numpy as np

from engine.columns.levels import as_list, find_level, levels_of, plain
from engine.data.edits import band_labels, edit
from engine.errors import InputError
from engine.prose import listing
from engine.reading.notes import Change, ReadingNote
from engine.reading.options import BY_COLUMN
from engine.reading.precision import shortest
from engine.reading.table import Table

Part = dict[str, Any]
_ROLES = ("outcome", "time", "exposure", "matched_set", "focus", "cluster", "covariates", "stratum",
          "curves", "by", "start", "weights", "frequency")  # fmt: skip
_STEPS = ("column", "columns", "start", "end")


class Parts(NamedTuple):
    roles: Part
    options: Part
    reading: Part
    edits: list[Part]

    def _naming(self) -> Iterator[tuple[Part, str]]:
        """Each entry that holds a column's name, or several."""
        for part, keys in (
            (self.roles, _ROLES),
            (self.options, ("forced", "held_common")),
            *((step, _STEPS) for step in self.edits),
        ):
            yield from ((part, key) for key in keys if part.get(key) is not None)

    def columns(self) -> set[str]:
        return {str(name) for part, key in self._naming() for name in as_list(part[key])}

    def rename(self, names: dict[str, str]) -> None:
        for part, key in self._naming():
            part[key] = _each(part[key], lambda name: names.get(name, name))
        for part, keys in ((self.roles, ("references", "units")), (self.reading, BY_COLUMN)):
            for key in (key for key in keys if isinstance(part.get(key), dict)):
                part[key] = {names.get(name, name): value for name, value in part[key].items()}

    def _role(self, key: str) -> Any:
        return self.roles.get(key) or {}

    def values_of(self, column: str) -> Iterator[tuple[Part, str]]:
        """Each entry that holds a value of this column, or several."""
        found = [(self._role(key), column) for key in ("references", "units")]
        found += [(self.reading.get(key) or {}, column) for key in ("missing", "keep")]
        found += [(self.roles, "event")] * (self.roles["outcome"] == column)
        for step in (step for step in self.edits if step.get("column") == column):
            found += [(step, key) for key in ("levels", "values", "at", "low", "high")]
        return ((part, key) for part, key in found if part.get(key) is not None)


def changes_of(table: Table) -> list[tuple[ReadingNote, Change]]:
    return [(note, note.change) for note in table.reading_notes if note.change]


def _each(value: Any, convert: Callable[[Any], Any]) -> Any:
    return list(map(convert, value)) if isinstance(value, list | tuple) else convert(value)


def _present_value(change: Change, largest: float | None, value: Any) -> Any:
    if str(plain(value)) in change.values:
        return change.values[str(plain(value))]
    try:
        number = float(value)
    except (TypeError, ValueError):
        return value
    if change.single and abs(number) < 2**24 and isclose(float(np.float32(number)), number):
        number = float(shortest(np.array([number]))[0])
    elif change.factor != 1 and largest is None:  # percentages that are kept as labels
        return f"{number * change.factor:.15g}%"
    elif change.factor != 1 and abs(number) <= 10 * (largest or 0) / change.factor:  # the old scale
        number = float(f"{number * change.factor:.15g}")
    else:
        return value
    return str(plain(number)) if isinstance(value, str) else plain(number)


def _in_crossing(place: int, convert: Callable[[Any], Any], label: Any) -> str:
    pieces = str(label).split(" / ")
    return " / ".join(str(convert(p)) if i == place else p for i, p in enumerate(pieces))


def _follow(
    parts: Parts, column: str, convert: Callable[[Any], Any], seen: tuple[str, ...] = ()
) -> None:
    """Convert a column's values, and the labels that bands and crossings make of them."""
    if column in seen:
        return
    seen = (*seen, column)
    cuts = [s for s in parts.edits if s["do"] == "cut" and s.get("column") == column and "at" in s]
    before = [band_labels(step["at"]) for step in cuts]
    for part, key in parts.values_of(column):
        part[key] = _each(part[key], convert)
    for step, labels in zip(cuts, before, strict=True):
        bands = dict(zip(labels, band_labels(step["at"]), strict=False))
        _follow(
            parts, step.get("name", ""), partial(_present_value, Change("", values=bands), 0), seen
        )
    for step in parts.edits:
        if column in step.get("columns", ()):
            _follow(
                parts,
                step.get("name", ""),
                partial(_in_crossing, step["columns"].index(column), convert),
                seen,
            )
    strata = as_list(parts.roles.get("stratum"))
    if column in strata and parts.options.get("reference") is not None:
        parts.options["reference"] = _in_crossing(
            strata.index(column), convert, parts.options["reference"]
        )


def migrated(
    saved: Parts, table: Table, read: Callable[[Part], Table]
) -> tuple[Parts, Table, list[str]]:
    """The analysis and its table as they are now, and what was done beyond the reader's notes."""
    parts, done = copy.deepcopy(saved), []
    for _, change in changes_of(table):
        parts.rename(dict(change.names))
    for note, change in changes_of(table):
        if (column := note.column) is None:
            continue
        if change.former_type and column in parts.columns():
            parts.reading["types"] = {column: change.former_type} | parts.reading.get("types", {})
            done.append(
                f"The analysis uses “{column}” as a {change.former_type}, so it stays one "
                "until you change its type."
            )
            continue
        numbers = table.frame[[column]].select_dtypes("number").abs().to_numpy(float)
        largest = float(np.nanmax(numbers, initial=10)) if numbers.size else None
        _follow(parts, column, partial(_present_value, change, largest))
    if parts.reading != saved.reading:
        table = read(parts.reading)
    return parts, table, done + _drop_vanished(parts, table)


def _occurs(value: object, levels: list[Any]) -> bool:
    try:
        find_level(value, levels, "")
    except InputError:
        return False
    return True


def _drop_vanished(parts: Parts, table: Table) -> list[str]:
    """Take out values that were never data, such as a legend's, or that now count as missing."""
    gone: list[Any] = []

    def remaining(column: Any, values: Any) -> list[Any]:
        if column not in table.frame:
            return as_list(values)
        levels = levels_of(table.frame[column])[1]
        found = [value for value in as_list(values) if _occurs(value, levels)]
        gone.extend(value for value in as_list(values) if value not in found)
        return found

    steps, parts.edits[:] = list(parts.edits), []
    for step in steps:
        if step["do"] == "merge_levels" and "levels" in step:
            if not (levels := remaining(step.get("column"), step["levels"])):
                continue
            step["levels"] = levels
        elif step["do"] == "keep_rows" and step.get("values") is not None:
            step["values"] = remaining(step.get("column"), step["values"]) or step["values"]
        parts.edits.append(step)
        table = edit(table, [step])
    references = parts.roles.get("references") or {}
    for column, level in references.items():
        if not remaining(column, level):
            references[column] = next(iter(levels_of(table.frame[column])[1]), level)
    strata, stratum = as_list(parts.roles.get("stratum")), parts.options.get("reference")
    if len(strata) == 1 and stratum is not None and not remaining(strata[0], stratum):
        del parts.options["reference"]
    return [f"The analysis no longer names {listing(gone)}, which the table lacks."] * bool(gone)
