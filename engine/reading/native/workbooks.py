"""A workbook's sheet as the text that it shows, so that it reads as its CSV copy does.

calamine parses the values of xlsx, xlsb, xls and ods files, and `formatting` the rest.
"""

import datetime
import io
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from engine.reading.native.contents import (
    CellRange,
    FileContents,
    ParsedSheet,
    ParseRequest,
    SheetFormatting,
    TableSize,
    choose_table,
)
from engine.reading.native.formatting import read_formatting

_DAY_ZERO = datetime.datetime(1899, 12, 31)
_ISO_DURATION = re.compile(r"(-?)PT(\d+)H(\d+)M([\d.]+)S")  # as OpenDocument has those over a day


def read(data: bytes, request: ParseRequest) -> FileContents:
    """The sheet that was asked for, or else the first visible one with two or more columns."""
    # Only the parser's process needs it.
    from python_calamine import (
        CalamineWorkbook,
        MergedCellsNotSupported,
        SheetTypeEnum,
        SheetVisibleEnum,
    )

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    listed = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    names = [entry.name for entry in listed]
    if request.sheet is None:
        visible = [entry.name for entry in listed if entry.visible == SheetVisibleEnum.Visible]
        sheet = _first_with_columns(book, visible) or _loaded(book, names[0])
    else:
        chosen = choose_table(request.sheet, names)
        if not chosen:
            return FileContents(tables=names)
        sheet = _loaded(book, chosen)
    if sheet.height * sheet.width > request.most_cells:
        return FileContents(too_large=TableSize(sheet.height, sheet.width))

    try:
        formatting = read_formatting(data, book.sheet_names.index(sheet.name), sheet.name)
    except Exception:  # the values are still worth having
        formatting = SheetFormatting(unread=True)
    with suppress(MergedCellsNotSupported):  # `formatting` has those of an ods file
        formatting.merged += [(*first, *last) for first, last in sheet.merged_cell_ranges]
    return FileContents(sheet=_as_shown(sheet, formatting), tables=names, chosen=sheet.name)


def _loaded(book: Any, name: str) -> Any:
    """A sheet, with its merged ranges wherever calamine can read them."""
    from python_calamine import MergedCellsNotSupported

    try:
        return book.get_sheet_by_name(name, load_merged_cells=True)
    except MergedCellsNotSupported:
        return book.get_sheet_by_name(name, load_merged_cells=False)


def _first_with_columns(book: Any, names: list[str]) -> Any:
    for name in names:
        sheet = _loaded(book, name)
        if sheet.width > 1:
            return sheet
    return None


def _as_shown(sheet: Any, formatting: SheetFormatting) -> ParsedSheet:
    rows = sheet.to_python()
    shape = (len(rows), len(rows[0])) if rows else (0, 0)
    corner = sheet.start or (0, 0)
    percent = covered_cells(formatting.percent, corner, shape)
    formatting.percent = []  # the matrix says the same, and is quicker to send
    for i, j in np.argwhere(percent).tolist():
        if type(rows[i][j]) in (int, float):
            rows[i][j] = _number_text(rows[i][j] * 100) + "%"
        else:
            percent[i, j] = False
    _restore_long_times(rows)
    cells = pa.array((_cell_text(cell) for row in rows for cell in row), pa.large_string())
    return ParsedSheet(cells, shape, corner, formatting, percent)


def covered_cells(
    ranges: list[CellRange], corner: tuple[int, int], shape: tuple[int, int]
) -> np.ndarray:
    """Which cells of the block at this corner of the sheet lie in one of the ranges."""
    first_row, first_column = corner
    covered = np.zeros(shape, dtype=bool)
    for top, left, bottom, right in ranges:
        rows = slice(max(top - first_row, 0), max(bottom - first_row + 1, 0))
        columns = slice(max(left - first_column, 0), max(right - first_column + 1, 0))
        covered[rows, columns] = True
    return covered


def _restore_long_times(rows: list[list[Any]]) -> None:
    """A time of over 24 hours comes as a date early in 1900. Turn those back into durations."""
    for j, column in enumerate(zip(*rows, strict=True)):
        dates = {cell for cell in column if isinstance(cell, datetime.date)}
        early = {date for date in dates if (date.year, date.month) <= (1900, 2)}
        if not early:
            continue
        among_times = datetime.time in set(map(type, column))
        # One early date alone may be a placeholder for "not known".
        if among_times or (early == dates and len(dates) > 1):
            for row, cell in zip(rows, column, strict=True):
                if cell in early:
                    row[j] = datetime.datetime.fromisoformat(cell.isoformat()) - _DAY_ZERO


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return _number_text(cell)
    if isinstance(cell, str):
        return _with_plain_duration(cell) if cell.startswith(("PT", "-PT")) else cell
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ")
    if isinstance(cell, datetime.timedelta):
        return _duration_text(cell.total_seconds())
    if isinstance(cell, bool):
        return str(cell).upper()
    return str(cell)


def _number_text(value: float) -> str:
    text = f"{value:.15g}"
    # Three decimals could be taken for a group of thousands.
    return f"{text}0" if text[-4:-3] == "." else text


def _with_plain_duration(text: str) -> str:
    duration = _ISO_DURATION.fullmatch(text)
    if not duration:
        return text
    minus, hours, minutes, seconds = duration.groups()
    total = int(hours) * 3600 + int(minutes) * 60 + float(seconds)
    return _duration_text(-total if minus else total)


def _duration_text(seconds: float) -> str:
    """A duration with three digits of hours, which no time of day has."""
    minutes, milliseconds = divmod(round(abs(seconds) * 1000), 60_000)
    hours, minutes = divmod(minutes, 60)
    text = f"{hours:03}:{minutes:02}:{milliseconds / 1000:06.3f}".removesuffix(".000")
    return f"-{text}" if seconds < 0 else text
