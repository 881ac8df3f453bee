"""Sheets as an Excel workbook or as CSV files, in which a label such as =1+1 stays a label."""

import io
import math
import re
import zipfile
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from engine.document.blocks import Sheet

NARROWEST = 9  # letters in a column
WIDEST = 110  # longer text is wrapped
P_FORMAT = '[<0.001]"< 0.001";0.000'
FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")
SIGNED_NUMBER = re.compile(r"[+-]?[0-9.]+")

CellStyle = Callable[..., Any]  # XlsxWriter's format with the given properties


def as_excel(sheets: Sequence[Sheet]) -> bytes:
    """An .xlsx file. The tabs of the sheets for programs are grey."""
    from xlsxwriter import Workbook  # it would slow every start

    output = io.BytesIO()
    with Workbook(output, {"in_memory": True}) as book:  # so that no temporary file holds results
        style = cache(lambda **properties: book.add_format(properties))
        for sheet in sheets:
            worksheet = book.add_worksheet(sheet.name)
            for place, (heading, column) in enumerate(sheet.frame.items()):
                _write_column(worksheet, place, str(heading), column, style, sheet.for_programs)
            worksheet.freeze_panes(1, 0)
            if sheet.for_programs:
                worksheet.set_tab_color("#999999")
    return output.getvalue()


def _write_column(
    worksheet: Any, place: int, heading: str, column: pd.Series, style: CellStyle, raw: bool
) -> None:
    """Write each value by its own kind. Left to itself, XlsxWriter makes formulas and links."""
    values = [value.item() if isinstance(value, np.generic) else value for value in column.tolist()]
    longest_text = max((len(value) for value in values if isinstance(value, str)), default=0)
    longest_word = max(map(len, heading.split()), default=0)
    width = max(longest_text, longest_word, len(heading) / 2, NARROWEST) + 2
    worksheet.set_column(place, place, min(width, WIDEST))
    text_style = style(text_wrap=longest_text > WIDEST, valign="top")
    worksheet.write_string(0, place, heading, style(bold=True, text_wrap=True, bottom=1))

    holds_p = heading.startswith(("p ", "Adjusted p"))
    for row, value in enumerate(values, start=1):
        if isinstance(value, bool):
            if raw:
                worksheet.write_boolean(row, place, value)
            else:
                worksheet.write_string(row, place, "yes" if value else "no")
        elif isinstance(value, int | float) and math.isfinite(value):
            number_style = None
            if isinstance(value, float) and not raw:
                number_style = style(num_format=P_FORMAT if holds_p else _three_digits(value))
            worksheet.write_number(row, place, value, number_style)
        elif not pd.isna(value) and value != "":
            worksheet.write_string(row, place, str(value), text_style)


def _three_digits(value: float) -> str:
    """The number format that shows this value to three significant digits."""
    if value == 0 or abs(value) >= 100:
        return "#,##0"
    decimals = 2 - math.floor(math.log10(abs(value)))
    if decimals > 7:
        return "0.00E+00"
    return "0." + "0" * decimals


def as_csv(frame: pd.DataFrame) -> bytes:
    """A CSV file with a byte-order mark, without which Excel misreads accents."""
    inert = frame.map(_inert).rename(columns=_inert)
    return inert.to_csv(index=False).encode("utf-8-sig")


def as_csv_archive(sheets: Sequence[Sheet]) -> bytes:
    """A .zip file with a CSV file for each sheet."""
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for sheet in sheets:
            archive.writestr(f"{sheet.name.lower().replace(' ', '_')}.csv", as_csv(sheet.frame))
    return output.getvalue()


def _inert(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    if isinstance(value, str) and FORMULA_START.match(value) and not SIGNED_NUMBER.fullmatch(value):
        return f"'{value}"
    return value
