"""What a sheet shows beyond its cells: merged ranges, percentages, and hidden rows and columns."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Bools
from engine.prose import counted, listing
from engine.reading.cell_kinds import NUMBER
from engine.reading.grid import Grid, flags, matches
from engine.reading.layout import Layout
from engine.reading.native.contents import Sheet
from engine.reading.notes import Change, ReadingLog


def grid_of(sheet: Sheet) -> Grid:
    (height, width), (top, left) = sheet.shape, sheet.corner
    merged = np.array(sheet.formatting.merged, dtype=np.int64).reshape(-1, 4) - (top, left) * 2
    inside = (merged[:, :2] >= 0).all(axis=1) & (merged[:, :2] < sheet.shape).all(axis=1)
    merged = np.minimum(merged[inside], (height - 1, width - 1) * 2)
    lines = top + 1 + np.arange(height)
    return Grid(Grid.joined([sheet.cells]), np.full(height, width), lines, merged=merged)


def cells_of(grid: Grid, layout: Layout, name: str, notes: ReadingLog) -> pa.Array:
    """A column's cells, with each merged cell's value in every row and column that it covers."""
    rows, j = layout.rows, layout.columns[name]
    if not len(grid.merged):
        return grid.column(rows, j)
    own = grid.places(rows, j)
    top, left, _, right = grid.merged.T
    ranges = grid.merged[(left <= j) & (j <= right) & (top >= rows[0]) & (top <= rows[-1])]
    sources = grid.places(ranges[:, 0], ranges[:, 1])
    present = grid.filled[rows, j]
    # A heading across the table, or "not done" across several tests, is no value of theirs.
    texts = grid.cells.take(sources)
    fits = matches(texts, NUMBER) | flags(pc.is_in(texts, grid.cells.take(own[present])))
    wide = ranges[:, 3] - ranges[:, 1] + 1 >= len(layout.columns)
    wanted = grid.filled[ranges[:, 0], ranges[:, 1]]
    wanted &= (ranges[:, 1] == j) | (fits & ~wide)
    places = own.copy()
    for (first, _, last, _), source in zip(ranges[wanted], sources[wanted], strict=True):
        places[slice(*np.searchsorted(rows, (first, last + 1)))] = source
    places[present] = own[present]
    if filled := int((places != own).sum()):
        notes.note(
            f"In “{name}”, merged cells give their value to {counted(filled, 'more row')}.",
            name,
            change=Change("merged cells"),
        )
    return grid.cells.take(places)


def _covered(spans: list[tuple[int, int]], start: int, size: int) -> Bools:
    found = np.zeros(size, dtype=bool)
    for first, last in spans:
        found[max(first - start, 0) : max(last - start + 1, 0)] = True
    return found


def note_formatting(sheet: Sheet, grid: Grid, layout: Layout, notes: ReadingLog) -> None:
    formatting, rows = sheet.formatting, layout.rows
    if formatting.unread:
        notes.doubt(
            "The sheet's formats could not be read, so a percentage may show as a fraction and "
            "merged cells as empty. Check those columns, or save the sheet again."
        )
    if len(hidden := rows[_covered(formatting.hidden_rows, sheet.corner[0], sheet.shape[0])[rows]]):
        notes.doubt(
            f"The sheet hides or filters out {counted(len(hidden), 'row')} (the first is row "
            f"{grid.lines[hidden[0]]:,}). Hidden rows are read like the rest: to leave them out, "
            "keep only some rows in a preparation step."
        )
    covered = _covered(formatting.hidden_columns, sheet.corner[1], sheet.shape[1])
    if names := [name for name, j in layout.columns.items() if covered[j]]:
        notes.note(f"Hidden in the sheet, and read like the other columns: {listing(names)}.")
    for name, j in layout.columns.items():
        if count := int(sheet.percent[rows, j].sum()):
            others = matches(grid.column(rows[~sheet.percent[rows, j]], j), NUMBER).sum()
            notes.note(
                f"In “{name}”, {counted(count, 'percent cell is', 'percent cells are')} read as "
                "the sheet shows them: 58% is 58.",
                name,
                change=Change("percent cells", factor=100 if count > others else 1),
            )


def note_unmerged(grid: Grid, layout: Layout, notes: ReadingLog) -> None:
    """Saving as CSV keeps a merged cell's value in its first row alone."""
    (name, j), rows = next(iter(layout.columns.items())), layout.rows
    filled = grid.filled[rows, j]
    sparse = filled[0] and 2 <= filled.sum() <= len(rows) / 2 and len(rows) >= 10
    if sparse and len(grid.column(rows[filled], j).unique()) == filled.sum():
        notes.doubt(
            f"“{name}” has each value once, with empty cells below it, as merged cells leave in a "
            "text file. If the values hold for those rows too, fill them in, or open the workbook "
            "itself."
        )
