"""Finding the table in a grid of cells: its rows, its columns and their names."""

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from engine.arrays import Ints
from engine.errors import InputError
from engine.prose import counted, listing
from engine.reading import header as headers
from engine.reading.cell_kinds import quote
from engine.reading.footer import without_footer
from engine.reading.grid import Grid, flags
from engine.reading.notes import Change, ReadingLog


@dataclass(frozen=True, eq=False)
class Layout:
    rows: Ints
    columns: dict[str, int]
    labels: dict[str, str]  # from a second row of headings
    renamed: dict[str, str]  # the first reader's names for the columns, where they were others


def find_table(
    grid: Grid, header_row: int | None, notes: ReadingLog, all_rows: bool = False
) -> Layout:
    rows = np.flatnonzero(grid.filled.any(axis=1))
    if not len(rows):
        raise InputError("The file is empty. Choose one with a header row and rows of data.")

    first = headers.first_header(grid, rows, header_row, notes)
    header, names, described = first, [""] * grid.width, list[str]()
    if first is not None:
        header = first if header_row else headers.past_remarks(grid, rows, first)
        header, names = _names(grid, rows, header, notes, sure=header == first)
        rows = rows[rows > header]
    if not all_rows:
        rows = without_footer(grid, rows, notes)
    if header is not None and not all_rows:
        rows = _without_repeats(grid, header, rows, notes)
        count, described = headers.subheadings(grid, rows, notes)
        rows = rows[count:]
    if not len(rows):
        raise InputError(
            "The file has a header but no rows of data. Export it again with its rows."
        )
    former = names
    if first is not None:
        former = headers.with_groups(grid, first, grid.row(first)) or grid.row(first)
    if header is not None and grid.separator and _has_row_names(grid, header, rows, names, notes):
        names, former = ["row", *names[:-1]], ["row", *former[:-1]]

    if gaps := int((~grid.filled[rows[0] : rows[-1]].any(axis=1)).sum()):
        notes.note(f"Skipped {counted(gaps, 'empty row')}.")
    valued = np.logical_or.reduce(grid.filled[rows])
    used = [j for j, name in enumerate(names) if name or valued[j]]
    if len(used) < len(names):
        notes.note(f"Skipped {counted(len(names) - len(used), 'column')} with no name or values.")
    columns = dict(zip(headers.usable_names([names[j] for j in used], notes), used, strict=True))
    labels = {name: described[j] for name, j in columns.items() if described and described[j]}
    return Layout(rows, columns, labels, _renamed(former, columns, notes))


def _last_header_row(grid: Grid, first: int) -> int:
    """Names that are merged downwards have more headings beside them. A merged key beside the
    table has patients there."""
    top, left, bottom, _ = grid.merged.T
    last = int(bottom[(top == first) & (bottom > first)].min(initial=len(grid.widths)))
    if last == len(grid.widths):
        return first
    named = np.flatnonzero(grid.filled[first])
    beside = grid.block(np.arange(first + 1, last + 1))[
        :, named[~np.isin(named, left[top == first])]
    ]
    return first if (beside != "").any() and named[0] not in left[top == first] else last


def _names(
    grid: Grid, rows: Ints, header: int, notes: ReadingLog, sure: bool
) -> tuple[int, list[str]]:
    """The header's last row, and the names that all its rows give."""
    first, header = header, _last_header_row(grid, header)
    names, above, joined = grid.row(header), rows[rows < first], False
    for top, left, bottom, right in grid.merged[grid.merged[:, 0] <= header]:
        text = grid.row(top)[left]
        if top < header <= bottom and not names[left]:
            names[left], above = text, above[above != top]
        elif first <= top and bottom < header:
            group = [f"{text} {name}" if name else "" for name in names[left : right + 1]]
            names[left : right + 1] = group
    names = [name or text for name, text in zip(names, grid.row(first), strict=True)]
    if grouped := headers.with_groups(grid, header, names):
        names, above, joined = grouped, above[above != header - 1], True
    if joined or (header > first and grid.filled[header].any()):
        last = next(filter(None, reversed(names)), "")
        notes.note(f"The header takes two lines, which were joined in names such as “{last}”.")
    if len(above):
        (notes.note if sure else notes.doubt)(
            f"The header is on line {grid.lines[first]}. Skipped above it: {quote(grid, above)}."
        )
    return header, names


def _renamed(former: list[str], columns: dict[str, int], notes: ReadingLog) -> dict[str, str]:
    before = headers.usable_names([former[j] for j in columns.values()], ReadingLog())
    renamed = {then: now for then, now in zip(before, columns, strict=True) if then != now}
    if renamed:
        notes.note(
            f"The header names {listing(renamed.values())}.",
            change=Change("the columns' names", names=renamed),
        )
    return renamed


def _without_repeats(grid: Grid, header: int, rows: Ints, notes: ReadingLog) -> Ints:
    repeats = rows
    for j, name in enumerate(grid.row(header)):
        if not len(repeats := repeats[flags(pc.equal(grid.column(repeats, j), name))]):
            return rows
    notes.note(f"Skipped {counted(len(repeats), 'repeat')} of the header among the rows.")
    return rows[~np.isin(rows, repeats)]


def _has_row_names(
    grid: Grid, header: int, rows: Ints, names: list[str], notes: ReadingLog
) -> bool:
    """Also refuses rows whose cells may have slipped into the wrong columns."""
    widths, expected = grid.widths, grid.widths[header]
    spilled = rows[grid.filled[rows, expected:].any(axis=1)]
    one_more = len(spilled) > 2 and (widths[rows] == expected + 1).all()
    if one_more and len(grid.column(rows, 0).unique()) == len(rows):
        notes.doubt("The header is one name short. The first column was taken as row names.")
        return True
    if len(spilled):
        raise InputError(
            f"Line {grid.lines[spilled[0]]:,} has {widths[spilled[0]]} cells, but the header has "
            f"{expected}. Put quotation marks around any value that contains the separator, or "
            "choose another separator or header row."
        )
    named = max(j + 1 for j, name in enumerate(names) if name)
    if len(short := rows[widths[rows] < named]):
        notes.doubt(
            f"{counted(len(short), 'row has', 'rows have')} fewer cells than the header (the "
            f"first is line {grid.lines[short[0]]:,}). The last columns count as missing there. "
            "Check that the file is whole."
        )
    return False
