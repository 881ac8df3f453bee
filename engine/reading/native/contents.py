"""What the worker is asked, and what it finds in a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

Range = tuple[int, int, int, int]  # top, left, bottom and right, from 0 and all included


@dataclass(frozen=True)
class Job:
    kind: str
    sheet: str | int | None
    encoding: str | None
    catalogue: bytes | None
    most_rows: int
    most_cells: int
    most_bytes: int


@dataclass
class Variable:
    """A column of a file that has types, with what the file says about it."""

    name: str
    values: Any
    label: str = ""
    value_labels: dict[Any, str] = field(default_factory=dict)
    declared: list[tuple[Any, Any]] = field(default_factory=list)  # spans of missing codes
    calendar: tuple[str, str] | None = None  # of a date: NumPy's code for its unit, and its origin
    unit: str = ""  # of a duration
    lacks_catalogue: bool = False
    # What the first reader did not heed, among "calendar", "value_labels", "declared" and "width".
    once_ignored: set[str] = field(default_factory=set)


@dataclass
class Formatting:
    """What a sheet shows beyond its cells' values. Places count from 0."""

    merged: list[Range] = field(default_factory=list)
    percent: list[Range] = field(default_factory=list)
    hidden_rows: list[tuple[int, int]] = field(default_factory=list)  # first and last
    hidden_columns: list[tuple[int, int]] = field(default_factory=list)
    unread: bool = False  # the values could be read, but this could not


@dataclass
class Sheet:
    cells: Any  # an Arrow array of text, row after row
    shape: tuple[int, int]
    corner: tuple[int, int]  # where the first cell stands in the sheet
    formatting: Formatting
    percent: Any  # booleans of `shape`: the numbers that are shown as percentages


@dataclass
class Contents:
    """One of: a sheet, variables, a size over the limits, an error, or nothing to be found."""

    sheet: Sheet | None = None
    variables: list[Variable] | None = None
    too_large: tuple[int, int, int] | None = None  # rows, columns and bytes
    error: str = ""
    tables: list[str] = field(default_factory=list)  # the sheets or data frames to choose from
    chosen: str | None = None
    left_out: list[str] = field(default_factory=list)  # columns with no single value a row


def find_table(wanted: str | int, names: Sequence[str]) -> str | None:
    """By its name, or by its place from 1."""
    if wanted in names:
        return str(wanted)
    places = {str(place): name for place, name in enumerate(names, 1)}
    return places.get(str(wanted).lstrip("0"))
