"""A workbook's sheet as the text that it shows, so that it reads as its CSV copy does."""

import datetime
import io
import re
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from engine.reading.native.contents import Contents, Formatting, Job, Sheet, find_table
from engine.reading.native.formatting import read_formatting

_DAY_ZERO = datetime.datetime(1899, 12, 31)
_ISO_DURATION = re.compile(r"(-?)PT(\d+)H(\d+)M([\d.]+)S")  # as OpenDocument has those over a day


def _number(value: float) -> str:
    text = f"{value:.15g}"
    # Three decimals could be taken for a group of thousands.
    return f"{text}0" if text[-4:-3] == "." else text


def _duration(seconds: float) -> str:
    """With three digits of hours, which no time of day has."""
    minutes, rest = divmod(round(abs(seconds) * 1000), 60_000)
    clock = f"{minutes // 60:03}:{minutes % 60:02}:{rest / 1000:06.3f}".removesuffix(".000")
    return "-" * (seconds < 0) + clock


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return _number(cell)
    if isinstance(cell, str):
        if cell.startswith(("PT", "-PT")) and (found := _ISO_DURATION.fullmatch(cell)):
            seconds = int(found[2]) * 3600 + int(found[3]) * 60 + float(found[4])
            return _duration(-seconds if found[1] else seconds)
        return cell
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ")
    if isinstance(cell, datetime.timedelta):
        return _duration(cell.total_seconds())
    return str(cell).upper() if isinstance(cell, bool) else str(cell)


def _unwrap_times(rows: list[list[Any]]) -> None:
    """A time of over 24 hours comes as a date early in 1900."""
    for j, column in enumerate(zip(*rows, strict=True)):
        dates = {cell for cell in column if isinstance(cell, datetime.date)}
        early = {cell for cell in dates if (cell.year, cell.month) <= (1900, 2)}
        if early and (
            datetime.time in set(map(type, column)) or (early == dates and len(dates) > 1)
        ):
            for row, cell in zip(rows, column, strict=True):
                if cell in early:
                    row[j] = datetime.datetime.fromisoformat(cell.isoformat()) - _DAY_ZERO


def _shown(sheet: Any, formatting: Formatting) -> Sheet:
    rows, (top, left) = sheet.to_python(), sheet.start or (0, 0)
    shape = len(rows), len(rows[0]) if rows else 0
    percent = np.zeros(shape, dtype=bool)
    for first, start, last, end in formatting.percent:
        down = slice(max(first - top, 0), max(last - top + 1, 0))
        percent[down, max(start - left, 0) : max(end - left + 1, 0)] = True
    for i, j in np.argwhere(percent).tolist():
        if type(rows[i][j]) in (int, float):
            rows[i][j] = _number(rows[i][j] * 100) + "%"
        else:
            percent[i, j] = False
    _unwrap_times(rows)
    cells = pa.array((_text(cell) for row in rows for cell in row), pa.large_string())
    formatting.percent = []
    return Sheet(cells, shape, (top, left), formatting, percent)


def read(data: bytes, job: Job) -> Contents:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if job.sheet is None:
        visible = (sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible)
        filled = (sheet for sheet in map(book.get_sheet_by_name, visible) if sheet.width > 1)
        sheet = next(filled, None) or book.get_sheet_by_name(names[0])
    elif chosen := find_table(job.sheet, names):
        sheet = book.get_sheet_by_name(chosen)
    else:
        return Contents(tables=names)
    if sheet.height * sheet.width > job.most_cells:
        return Contents(too_large=(sheet.height, sheet.width, 0))
    try:
        formatting = read_formatting(data, book.sheet_names.index(sheet.name), sheet.name)
    except Exception:  # the values are still worth having
        formatting = Formatting(unread=True)
    formatting.merged += [(*first, *last) for first, last in sheet.merged_cell_ranges or ()]
    return Contents(_shown(sheet, formatting), tables=names, chosen=sheet.name)
