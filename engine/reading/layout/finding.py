"""Finding the table in a grid of cells: its rows, its columns and their names."""

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from engine.arrays import Ints
from engine.errors import InputError
from engine.prose import counted, listing
from engine.reading.grid import CellGrid, as_mask
from engine.reading.layout.comments import find_commented_header
from engine.reading.layout.footer import without_footer
from engine.reading.layout.header import (
    find_subheadings,
    first_candidate,
    past_remarks,
    read_names,
    usable_names,
    with_group_names,
)
from engine.reading.notes import Change, ReadingLog


@dataclass(frozen=True, eq=False)
class TableLayout:
    """Where in a grid the table is.

    Attributes:
        rows: The grid's rows that are patients.
        columns: The grid's column for each name.
        labels: What a second row of headings says about the columns, by name.
        renamed: The present name of each column that an earlier reader named otherwise.
    """

    rows: Ints
    columns: dict[str, int]
    labels: dict[str, str]
    renamed: dict[str, str]


def find_table(
    grid: CellGrid, header_row: int | None, log: ReadingLog, all_rows: bool = False
) -> TableLayout:
    """Find the header and the patients in a grid, and note whatever else is skipped.

    `header_row` and `all_rows` are the arguments of `read_table`.

    Raises:
        InputError: If there are no rows of data, or a row has more cells than the header.
    """
    rows = np.flatnonzero(grid.filled.any(axis=1))
    if not len(rows):
        raise InputError("The file is empty. Choose one with a header row and rows of data.")

    header = None
    names = [""] * grid.width
    former_names = names  # those that the first reader gave, which took the first candidate
    labels: list[str] = []
    commented = find_commented_header(grid, rows) if header_row is None else None
    candidate = first_candidate(grid, rows, header_row, ReadingLog() if commented else log)
    start = candidate
    if candidate is not None:
        start = candidate if header_row else past_remarks(grid, rows, candidate)
        former_names = with_group_names(grid, candidate, grid.row(candidate)) or grid.row(candidate)
    names_despite_comments = None  # those that the second reader gave, if it took another row
    if commented:
        labels = commented.labels
        if start != commented.row:
            names_despite_comments = names if start is None else grid.row(start)
        header, names = read_names(grid, rows, commented.row, log, sure=True)
    elif start is not None:
        header, names = read_names(grid, rows, start, log, sure=start == candidate)
    if header is not None:
        rows = rows[rows > header]

    if not all_rows:
        rows = without_footer(grid, rows, log)
        if header is not None:
            rows = _without_repeats(grid, header, rows, log)
            subheadings = find_subheadings(grid, rows, log)
            rows = rows[subheadings.rows :]
            labels = subheadings.labels or labels
    if not len(rows):
        raise InputError(
            "The file has a header but no rows of data. Export it again with its rows."
        )

    if header is not None and grid.separator:  # only a text file's rows can differ in length
        if _has_row_names(grid, header, rows):
            log.doubt("The header is one name short. The first column was taken as row names.")
            names = ["row", *names[:-1]]
            former_names = ["row", *former_names[:-1]]
        else:
            _check_row_lengths(grid, header, rows, names, log)

    empty_rows = int((~grid.filled[rows[0] : rows[-1]].any(axis=1)).sum())
    if empty_rows:
        log.note(f"Skipped {counted(empty_rows, 'empty row')}.")
    columns = _columns_in_use(grid, rows, names, log)
    if names_despite_comments is None:
        renamed = _renamed(former_names, columns, log)
    else:
        renamed = _new_names(former_names, columns) | _new_names(names_despite_comments, columns)
        log.note(
            "The lines that start with “#” are comments, and no part of the table.",
            change=Change("comments above the header", names=renamed, since=3),
        )
    return TableLayout(
        rows=rows,
        columns=columns,
        labels={name: labels[j] for name, j in columns.items() if labels and labels[j]},
        renamed=renamed,
    )


def _without_repeats(grid: CellGrid, header: int, rows: Ints, log: ReadingLog) -> Ints:
    """The rows without copies of the header, as joining several files leaves them."""
    repeats = rows
    for j, name in enumerate(grid.row(header)):
        repeats = repeats[as_mask(pc.equal(grid.column(repeats, j), name))]
        if not len(repeats):
            return rows
    log.note(f"Skipped {counted(len(repeats), 'repeat')} of the header among the rows.")
    return rows[~np.isin(rows, repeats)]


def _overlong(grid: CellGrid, header: int, rows: Ints) -> Ints:
    """The rows that have a value beyond the header's last cell."""
    return rows[grid.filled[rows, grid.widths[header] :].any(axis=1)]


def _has_row_names(grid: CellGrid, header: int, rows: Ints) -> bool:
    """Whether each row starts with a name of its own that the header omits, as R writes them."""
    if len(_overlong(grid, header, rows)) <= 2:
        return False
    one_more_cell = (grid.widths[rows] == grid.widths[header] + 1).all()
    return bool(one_more_cell and len(grid.column(rows, 0).unique()) == len(rows))


def _check_row_lengths(
    grid: CellGrid, header: int, rows: Ints, names: list[str], log: ReadingLog
) -> None:
    """Refuse long rows, whose cells may have slipped into the wrong columns. Doubt short ones."""
    overlong = _overlong(grid, header, rows)
    if len(overlong):
        raise InputError(
            f"Line {grid.lines[overlong[0]]:,} has {grid.widths[overlong[0]]} cells, but the "
            f"header has {grid.widths[header]}. Put quotation marks around any value that contains "
            "the separator, or choose another separator or header row."
        )
    named_width = max(j + 1 for j, name in enumerate(names) if name)
    short = rows[grid.widths[rows] < named_width]
    if len(short):
        log.doubt(
            f"{counted(len(short), 'row has', 'rows have')} fewer cells than the header (the "
            f"first is line {grid.lines[short[0]]:,}). The last columns count as missing there. "
            "Check that the file is whole."
        )


def _columns_in_use(
    grid: CellGrid, rows: Ints, names: list[str], log: ReadingLog
) -> dict[str, int]:
    """The grid's columns that have a name or a value, under names that are all different."""
    has_values = np.logical_or.reduce(grid.filled[rows])
    used = [j for j, name in enumerate(names) if name or has_values[j]]
    if len(used) < len(names):
        log.note(f"Skipped {counted(len(names) - len(used), 'column')} with no name or values.")
    return dict(zip(usable_names([names[j] for j in used], log), used, strict=True))


def _new_names(former_names: list[str], columns: dict[str, int]) -> dict[str, str]:
    before = usable_names([former_names[j] for j in columns.values()], ReadingLog())
    return {former: name for former, name in zip(before, columns, strict=True) if former != name}


def _renamed(former_names: list[str], columns: dict[str, int], log: ReadingLog) -> dict[str, str]:
    renamed = _new_names(former_names, columns)
    if renamed:
        log.note(
            f"The header names {listing(renamed.values())}.",
            change=Change("the columns' names", names=renamed),
        )
    return renamed
