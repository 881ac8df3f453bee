"""What a sheet shows beyond its cells: merged ranges, percentages, errors, and what is hidden."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Bools, Ints
from engine.prose import counted, listing
from engine.reading.grid import CellGrid, as_mask, join_cells, matches
from engine.reading.layout.finding import TableLayout
from engine.reading.layout.patients import NUMBER
from engine.reading.native.contents import CellRange, ParsedSheet, Span
from engine.reading.native.workbooks import covered_cells
from engine.reading.notes import Change, ReadingLog


def grid_of(sheet: ParsedSheet) -> CellGrid:
    """A sheet's cells as a grid. Its merged ranges are counted from the first cell, and clipped."""
    height, width = sheet.shape
    top, left = sheet.corner
    merged = np.array(sheet.formatting.merged, dtype=np.int64).reshape(-1, 4)
    merged = merged - (top, left, top, left)
    corners = merged[:, :2]
    inside = (corners >= 0).all(axis=1) & (corners < sheet.shape).all(axis=1)
    return CellGrid(
        cells=join_cells([sheet.cells]),
        widths=np.full(height, width),
        lines=top + 1 + np.arange(height),
        merged=np.minimum(merged[inside], (height - 1, width - 1, height - 1, width - 1)),
    )


def cells_of(grid: CellGrid, layout: TableLayout, name: str, log: ReadingLog) -> pa.Array:
    """A column's cells, with each merged cell's value in every row and column that it covers."""
    rows = layout.rows
    j = layout.columns[name]
    if not len(grid.merged):
        return grid.column(rows, j)
    unmerged = grid.places(rows, j)
    places = unmerged.copy()
    ranges = _ranges_with_a_value(grid, layout, j)
    sources = grid.places(ranges[:, 0], ranges[:, 1])
    for (top, _, bottom, _), source in zip(ranges, sources, strict=True):
        start, stop = np.searchsorted(rows, (top, bottom + 1))
        places[start:stop] = source
    filled = grid.filled[rows, j]
    places[filled] = unmerged[filled]

    gained = int((places != unmerged).sum())
    if gained:
        log.note(
            f"In “{name}”, merged cells give their value to {counted(gained, 'more row')}.",
            name,
            change=Change("merged cells"),
        )
    return grid.cells.take(places)


def _ranges_with_a_value(grid: CellGrid, layout: TableLayout, j: int) -> Ints:
    """The merged ranges among the patients whose text is a value of column `j`.

    A heading across the table, or "not done" across several tests, is no value of theirs. So a
    range that starts in another column counts only with a number, or a text that this column has.
    """
    rows = layout.rows
    top, left, _, right = grid.merged.T
    ranges = grid.merged[(left <= j) & (j <= right) & (top >= rows[0]) & (top <= rows[-1])]
    top, left, _, right = ranges.T
    texts = grid.cells.take(grid.places(top, left))
    column_texts = grid.column(rows[grid.filled[rows, j]], j)
    fits_column = matches(texts, NUMBER) | as_mask(pc.is_in(texts, column_texts))
    spans_table = right - left + 1 >= len(layout.columns)
    return ranges[grid.filled[top, left] & ((left == j) | (fits_column & ~spans_table))]


def note_formatting(
    sheet: ParsedSheet, grid: CellGrid, layout: TableLayout, log: ReadingLog
) -> None:
    """Tell the user what a sheet hides, and which of its cells are percentages or errors."""
    if sheet.formatting.unread:
        log.doubt(
            "The sheet's formats could not be read, so a percentage may show as a fraction and "
            "merged cells as empty. Check those columns, or save the sheet again."
        )
    _note_hidden(sheet, grid, layout, log)
    _note_percentages(sheet, grid, layout, log)
    _note_errors(sheet, grid, layout, log)


def _note_errors(sheet: ParsedSheet, grid: CellGrid, layout: TableLayout, log: ReadingLog) -> None:
    """Report the cells that come as empty, although the sheet has something in them."""

    def rows_by_column(ranges: list[CellRange]) -> Iterator[tuple[str, str]]:
        if not ranges:
            return
        lost = covered_cells(ranges, sheet.corner, sheet.shape) & ~grid.filled
        for name, j in layout.columns.items():
            rows = layout.rows[lost[layout.rows, j]]
            if len(rows):
                first = grid.lines[rows[0]]
                yield name, f"{counted(len(rows), 'row')} (the first is row {first:,})"

    for name, rows in rows_by_column(sheet.formatting.errors):
        log.note(
            f"In “{name}”, an error such as #DIV/0! or #N/A counts as missing in {rows}.", name
        )
    for name, rows in rows_by_column(sheet.formatting.uncalculated):
        log.doubt(
            f"In “{name}”, a formula has no stored result in {rows}, and counts as missing. Open "
            "the workbook in a spreadsheet program and save it again.",
            name,
        )


def _note_hidden(sheet: ParsedSheet, grid: CellGrid, layout: TableLayout, log: ReadingLog) -> None:
    height, width = sheet.shape
    top, left = sheet.corner
    row_is_hidden = _covered(sheet.formatting.hidden_rows, top, height)
    rows = layout.rows[row_is_hidden[layout.rows]]
    if len(rows):
        log.doubt(
            f"The sheet hides or filters out {counted(len(rows), 'row')} (the first is row "
            f"{grid.lines[rows[0]]:,}). Hidden rows are read like the rest: to leave them out, "
            "keep only some rows in a preparation step."
        )
    column_is_hidden = _covered(sheet.formatting.hidden_columns, left, width)
    names = [name for name, j in layout.columns.items() if column_is_hidden[j]]
    if names:
        log.note(
            f"Hidden in the sheet, and read like the other columns: {listing(names)}.", listed=names
        )


def _covered(spans: list[Span], start: int, size: int) -> Bools:
    """Which of the `size` rows or columns from `start` on lie in one of the spans."""
    covered = np.zeros(size, dtype=bool)
    for first, last in spans:
        covered[max(first - start, 0) : max(last - start + 1, 0)] = True
    return covered


def _note_percentages(
    sheet: ParsedSheet, grid: CellGrid, layout: TableLayout, log: ReadingLog
) -> None:
    for name, j in layout.columns.items():
        is_percent = sheet.percent[layout.rows, j]
        count = int(is_percent.sum())
        if not count:
            continue
        other_numbers = matches(grid.column(layout.rows[~is_percent], j), NUMBER).sum()
        log.note(
            f"In “{name}”, {counted(count, 'percent cell is', 'percent cells are')} read as "
            "the sheet shows them: 58% is 58.",
            name,
            change=Change("percent cells", factor=100 if count > other_numbers else 1),
        )


def doubt_unmerged(grid: CellGrid, layout: TableLayout, log: ReadingLog) -> None:
    """Point out a text file's first column if it seems to have been merged cells in a workbook.

    Saving as CSV keeps a merged cell's value in its first row alone.
    """
    rows = layout.rows
    name, j = next(iter(layout.columns.items()))
    filled = grid.filled[rows, j]
    count = filled.sum()
    sparse = filled[0] and 2 <= count <= len(rows) / 2 and len(rows) >= 10
    if sparse and len(grid.column(rows[filled], j).unique()) == count:
        log.doubt(
            f"“{name}” has each value once, with empty cells below it, as merged cells leave in a "
            "text file. If the values hold for those rows too, fill them in, or open the workbook "
            "itself.",
            name,
        )
