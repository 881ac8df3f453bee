"""Carrying an analysis over to a table that is read otherwise than when it was saved.

When a fault in the reader is corrected, a file can give other column names, labels or scales than
it once did: 0.5 becomes 50 where a cell showed 50%. An analysis that says "cut at 0.5" would then
mean something else. The reader notes each such `Change`, and this module follows it through every
choice that names that column or its values, so that the analysis keeps its meaning.
"""

import copy
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from math import isclose
from typing import Any, NamedTuple

import numpy as np

from engine.columns.levels import as_list, find_level, levels_of, plain
from engine.data.edits import edit
from engine.data.edits.derived import band_labels
from engine.errors import InputError
from engine.prose import listing
from engine.reading.notes import Change, ReadingNote
from engine.reading.options import BY_COLUMN
from engine.reading.precision import shortest
from engine.reading.table import Table

Keywords = dict[str, Any]
Slot = tuple[Keywords, str]  # a dict and one of its keys, so that the value can be replaced
Conversion = Callable[[Any], Any]

# The keywords whose values are the names of columns.
ROLES_NAMING_COLUMNS = (
    "outcome",
    "time",
    "exposure",
    "matched_set",
    "focus",
    "cluster",
    "covariates",
    "stratum",
    "curves",
    "traits",
    "by",
    "stratified_by",
    "risk_from",
    "start",
    "weights",
    "frequency",
    "design_strata",
)
OPTIONS_NAMING_COLUMNS = ("forced", "held_common")
STEPS_NAMING_COLUMNS = ("column", "columns", "start", "end")
# Those that hold a value for each column, and those of a step that hold values of its column.
ROLES_BY_COLUMN = ("references", "units")
READING_VALUES_BY_COLUMN = ("missing", "keep")
STEPS_NAMING_VALUES = ("levels", "values", "at", "low", "high", "lower_limit")

MERGING_STEPS = ("merge_levels", "merge_small")
CROSSING = " / "
EXACT_IN_SINGLE = 2**24  # single precision holds every whole number up to this


class Choices(NamedTuple):
    """The parts of an analysis that can name a column or a value."""

    roles: Keywords
    options: Keywords
    reading: Keywords
    edits: list[Keywords]

    def columns(self) -> set[str]:
        """The columns that the analysis names anywhere."""
        return {str(name) for part, key in self._column_slots() for name in as_list(part[key])}

    def columns_with_roles(self) -> set[str]:
        """Those of them that play a role in the model."""
        slots = _filled(self.roles, ROLES_NAMING_COLUMNS)
        return {str(name) for part, key in slots for name in as_list(part[key])}

    def rename(self, renamed: Callable[[str], str]) -> None:
        """Give columns the names that this function returns, wherever they are named."""
        for part, key in self._column_slots():
            part[key] = _each(part[key], renamed)
        keyed_roles = (*ROLES_BY_COLUMN, "cuts", "planned")
        by_column = [*_filled(self.roles, keyed_roles), *_filled(self.reading, BY_COLUMN)]
        for part, key in by_column:
            if isinstance(part[key], dict):
                part[key] = {renamed(name): value for name, value in part[key].items()}
            elif key == "planned":  # names alone
                part[key] = _each(part[key], renamed)

    def value_slots(self, column: str) -> Iterator[Slot]:
        """Each place that holds a value of this column, or several."""
        by_column = [
            *_filled(self.roles, ROLES_BY_COLUMN),
            *_filled(self.reading, READING_VALUES_BY_COLUMN),
        ]
        for part, key in by_column:
            yield from _filled(part[key], [column])
        if self.roles["outcome"] == column:
            yield from _filled(self.roles, ["event", "censored"])
        for step in self.edits:
            if step.get("column") == column:
                yield from _filled(step, STEPS_NAMING_VALUES)

    def _column_slots(self) -> Iterator[Slot]:
        yield from _filled(self.roles, ROLES_NAMING_COLUMNS)
        yield from _filled(self.options, OPTIONS_NAMING_COLUMNS)
        for step in self.edits:
            yield from _filled(step, STEPS_NAMING_COLUMNS)


def groups_by_merged_bands(roles: Keywords, edits: list[Keywords]) -> bool:
    """Whether the strata or a factor are bands that were merged.

    The releases of versions 1 and 2 lost the order of such bands, and so tested no trend.
    """
    bands = [step.get("name") for step in edits if step.get("do") == "cut"]
    merged = [step.get("column") for step in edits if step.get("do") in MERGING_STEPS]
    strata = as_list(roles.get("stratum"))
    groups = as_list(roles.get("by", []))
    if len(strata) == 1:
        groups += strata
    return roles.get("ordered") is None and any(name in bands and name in merged for name in groups)


def changes_of(table: Table, version: int = 1) -> list[tuple[ReadingNote, Change]]:
    """How this table differs from what the release of that version of the format read."""
    changes = [(note, note.change) for note in table.reading_notes if note.change]
    return [(note, change) for note, change in changes if change.since > version]


def migrated(
    saved: Choices, version: int, table: Table, read: Callable[[Keywords], Table]
) -> tuple[Choices, Table, list[str]]:
    """Bring an analysis up to date with its table.

    Args:
        saved: The choices, as they held for an earlier reader's table. They are not changed.
        version: That of the format, which tells which reader it was.
        table: The same file as it is read today.
        read: Reads the file again from the keywords of `read_table`, if those have to change.

    Returns:
        The new choices, their table, and a sentence on each adjustment that the reader's own notes
        do not tell of.
    """
    choices = copy.deepcopy(saved)
    adjustments = []
    for _, change in changes_of(table, version):
        choices.rename(partial(_present_name, change))
    for note, change in changes_of(table, version):
        column = note.column
        if column is None:
            continue
        if change.former_type and column in choices.columns():
            types = choices.reading.get("types", {})
            choices.reading["types"] = {column: change.former_type} | types
            adjustments.append(
                f"The analysis uses “{column}” as a {change.former_type}, so it stays one "
                "until you change its type."
            )
            continue
        sizes = table.frame[[column]].select_dtypes("number").abs().to_numpy(float)
        largest = float(np.nanmax(sizes, initial=10)) if sizes.size else None
        _convert_values(choices, column, partial(_present_value, change, largest))
    if choices.reading != saved.reading:
        table = read(choices.reading)
    if vanished := _drop_vanished(choices, table):
        adjustments.append(
            f"The analysis no longer names {listing(vanished)}, which the table lacks."
        )
    return choices, table, adjustments


def _filled(part: Keywords, keys: Iterable[str]) -> Iterator[Slot]:
    return ((part, key) for key in keys if part.get(key) is not None)


def _each(value: Any, convert: Conversion) -> Any:
    """Convert one value, or each of a list."""
    if isinstance(value, list | tuple):
        return [convert(item) for item in value]
    return convert(value)


def _present_name(change: Change, name: str) -> str:
    return change.names.get(name, name)


def _present_value(change: Change, largest: float | None, value: Any) -> Any:
    """What a value that the analysis names has become.

    `largest` is the size of the column's largest number today, or None if it holds no numbers.
    """
    if str(plain(value)) in change.values:
        return change.values[str(plain(value))]
    try:
        number = float(value)
    except (TypeError, ValueError):
        return value
    if (
        change.single
        and abs(number) < EXACT_IN_SINGLE
        and isclose(float(np.float32(number)), number)
    ):
        number = float(shortest(np.array([number]))[0])
    elif change.factor == 1:
        return value
    elif largest is None:  # percentages that are kept as labels
        return f"{number * change.factor:.15g}%"
    elif abs(number) <= 10 * largest / change.factor:  # so it was meant on the old scale
        number = float(f"{number * change.factor:.15g}")
    else:
        return value
    return str(plain(number)) if isinstance(value, str) else plain(number)


def _convert_values(
    choices: Choices, column: str, convert: Conversion, sources: tuple[str, ...] = ()
) -> None:
    """Convert a column's values, and then the labels that bands and crossings make of them.

    `sources` are the columns that this one was made from, so that a damaged file cannot loop.
    """
    if column in sources:
        return
    sources = (*sources, column)
    cuts = [
        step
        for step in choices.edits
        if step["do"] == "cut" and step.get("column") == column and "at" in step
    ]
    former_bands = [band_labels(step["at"]) for step in cuts]
    for part, key in choices.value_slots(column):
        part[key] = _each(part[key], convert)

    for step, former in zip(cuts, former_bands, strict=True):
        bands = dict(zip(former, band_labels(step["at"]), strict=False))
        convert_band = partial(_present_value, Change("", values=bands), None)
        _convert_values(choices, step.get("name", ""), convert_band, sources)
    for step in choices.edits:
        if step["do"] == "cross" and column in step.get("columns", ()):
            convert_crossed = partial(_in_crossing, step["columns"].index(column), convert)
            _convert_values(choices, step.get("name", ""), convert_crossed, sources)
    strata = as_list(choices.roles.get("stratum"))
    reference = choices.options.get("reference")
    if column in strata and reference is not None:
        choices.options["reference"] = _in_crossing(strata.index(column), convert, reference)


def _in_crossing(place: int, convert: Conversion, label: Any) -> str:
    """Convert one of the levels in a crossed label, such as "female / 0.5"."""
    levels = str(label).split(CROSSING)
    if place < len(levels):
        levels[place] = str(convert(levels[place]))
    return CROSSING.join(levels)


def _drop_vanished(choices: Choices, table: Table) -> list[Any]:
    """Take out values that were never data, such as a legend's, or that now count as missing.

    Returns the values that were taken out.
    """
    vanished: list[Any] = []

    def remaining(column: Any, values: Any) -> list[Any]:
        if column not in table.frame:
            return as_list(values)
        _, levels = levels_of(table.frame[column])
        present = [value for value in as_list(values) if _occurs(value, levels)]
        vanished.extend(value for value in as_list(values) if value not in present)
        return present

    kept_steps = []
    for step in choices.edits:
        if step["do"] in ("merge_levels", "set_order") and "levels" in step:
            step["levels"] = remaining(step.get("column"), step["levels"])
            if not step["levels"]:
                continue
        elif step["do"] == "keep_rows" and step.get("values") is not None:
            # A filter of which nothing remains stays, and is refused with its own message.
            step["values"] = remaining(step.get("column"), step["values"]) or step["values"]
        kept_steps.append(step)
        table = edit(table, [step])  # the next step names the values of this one's table
    choices.edits[:] = kept_steps

    references = choices.roles.get("references") or {}
    for column, level in references.items():
        if not remaining(column, level):
            _, levels = levels_of(table.frame[column])
            references[column] = levels[0] if levels else level
    strata = as_list(choices.roles.get("stratum"))
    reference = choices.options.get("reference")
    if len(strata) == 1 and reference is not None and not remaining(strata[0], reference):
        del choices.options["reference"]
    return vanished


def _occurs(value: object, levels: list[Any]) -> bool:
    try:
        find_level(value, levels, "")
    except InputError:
        return False
    return True
