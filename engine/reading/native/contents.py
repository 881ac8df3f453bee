"""What a parser is asked, and what it finds in a file. Both pass between processes as pickles."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

# Rows and columns of a sheet are counted from 0, and both ends are included.
Span = tuple[int, int]  # first and last
CellRange = tuple[int, int, int, int]  # top, left, bottom and right

# What a file can say about a variable. "width" is a storage other than a double's.
Trait = Literal["calendar", "value_labels", "declared_missing", "width"]


class Calendar(NamedTuple):
    """How numbers stand for dates."""

    unit: str  # that they count, as NumPy codes it: "ms", "s", "D", "W", "M", "3M" or "6M"
    origin: str  # the date that 0 stands for


@dataclass
class Variable:
    """A column of a file that has types, with what the file says about it.

    Attributes:
        name: The column's name.
        values: Its values as stored, in a NumPy or pandas array.
        label: What the column means.
        value_labels: What its codes mean.
        declared_missing: The least and the greatest of each run of codes that mean "not known".
        calendar: How its numbers stand for dates, if they do.
        unit: The unit of its numbers, if they are durations.
        lacks_catalogue: Whether its value labels are in a SAS catalogue that was not given.
        is_weight: Whether the file says that its cases are weighted by it.
        once_ignored: Those of its traits that the first reader did not heed.
    """

    name: str
    values: Any
    label: str = ""
    value_labels: dict[Any, str] = field(default_factory=dict)
    declared_missing: list[tuple[Any, Any]] = field(default_factory=list)
    calendar: Calendar | None = None
    unit: str = ""
    lacks_catalogue: bool = False
    is_weight: bool = False
    once_ignored: set[Trait] = field(default_factory=set)


@dataclass
class SheetFormatting:
    """What a sheet shows beyond its cells' values."""

    merged: list[CellRange] = field(default_factory=list)
    percent: list[CellRange] = field(default_factory=list)
    errors: list[CellRange] = field(default_factory=list)  # such as #DIV/0!, which come as empty
    uncalculated: list[CellRange] = field(default_factory=list)  # formulas with no stored result
    hidden_rows: list[Span] = field(default_factory=list)
    hidden_columns: list[Span] = field(default_factory=list)
    unread: bool = False  # the values could be read, but the formatting could not


@dataclass
class ParsedSheet:
    """The part of a workbook's sheet that has values, as the text that it shows.

    Attributes:
        cells: An Arrow array of the texts, row after row.
        shape: The number of rows and of columns.
        corner: The row and the column of the sheet in which the first cell stands.
        formatting: The merged and hidden cells, by their places in the whole sheet.
        percent: A boolean matrix of this shape: the numbers that are shown as percentages.
    """

    cells: Any
    shape: tuple[int, int]
    corner: tuple[int, int]
    formatting: SheetFormatting
    percent: Any


class TableSize(NamedTuple):
    """The size that a file gives for its table."""

    rows: int
    columns: int
    unpacked_bytes: int = 0  # where it says


@dataclass
class FileContents:
    """A parser's answer. At most one of the first four attributes is set.

    Attributes:
        sheet: The cells of a workbook's sheet.
        variables: The columns of a file that has types.
        too_large: The size of a table that is over the limits, and was not read.
        error: Why the file could not be parsed.
        tables: The names of the sheets or data frames to choose from.
        chosen: The one of them that was read.
        left_out: The columns that do not have a single value in each row.
    """

    sheet: ParsedSheet | None = None
    variables: list[Variable] | None = None
    too_large: TableSize | None = None
    error: str = ""
    tables: list[str] = field(default_factory=list)
    chosen: str | None = None
    left_out: list[str] = field(default_factory=list)


Parser = Callable[[bytes, "ParseRequest"], FileContents]


@dataclass(frozen=True)
class ParseRequest:
    """How a file is to be parsed.

    Attributes:
        parser: The function for its format.
        sheet: The name of the table that the user wants, or its place from 1.
        encoding: The encoding of its texts, if the user has set one.
        catalogue: The bytes of a SAS catalogue with its value labels.
        most_rows: The limit on its rows.
        most_cells: The limit on its cells.
        most_bytes: The limit on its size once unpacked.
    """

    parser: Parser
    sheet: str | int | None
    encoding: str | None
    catalogue: bytes | None
    most_rows: int
    most_cells: int
    most_bytes: int

    def parse(self, data: bytes) -> FileContents:
        """Run the parser. Whatever it raises becomes the `error` of the result."""
        try:
            # Standard output carries the answer, so a library must not print there.
            with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings(action="ignore"):
                return self.parser(data, self)
        except Exception as error:
            return FileContents(error=f"{type(error).__name__}: {error}")

    def allows(self, size: TableSize) -> bool:
        """Whether a table of this size is within the limits. Ask before reading its values."""
        return (
            size.rows <= self.most_rows
            and size.rows * size.columns <= self.most_cells
            and size.unpacked_bytes <= self.most_bytes
        )


def choose_table(wanted: str | int, names: Sequence[str]) -> str | None:
    """The name of the table that the user means by a name or a place from 1, if there is one."""
    if wanted in names:
        return str(wanted)
    by_place = {str(place): name for place, name in enumerate(names, 1)}
    return by_place.get(str(wanted).lstrip("0"))
