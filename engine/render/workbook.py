"""Tables as Excel and CSV, in which a label such as =1+1 stays a label."""

import io
import math
import re
import zipfile
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

WIDEST = 110  # letters in a column


def _display(value: float, is_p: bool) -> str:
    """A number format with three significant digits."""
    if is_p:
        return '[<0.001]"< 0.001";0.000'
    if value == 0 or abs(value) >= 100:
        return "#,##0"
    decimals = 2 - math.floor(math.log10(abs(value)))
    return "0.00E+00" if decimals > 7 else "0." + "0" * decimals


def _sheet(sheet: Any, table: pd.DataFrame, style: Callable[..., Any], for_reading: bool) -> None:
    """Each kind has its own call: left to itself, XlsxWriter turns text into formulas and links."""
    for place, (name, column) in enumerate(table.items()):
        values = [v.item() if isinstance(v, np.generic) else v for v in column.tolist()]
        is_p = str(name).startswith(("p ", "Adjusted p"))
        letters = max((len(v) for v in values if isinstance(v, str)), default=0)
        words = max(map(len, str(name).split()), default=0)
        wrapped = style(text_wrap=letters > WIDEST, valign="top")
        sheet.set_column(place, place, min(max(letters, words, len(str(name)) / 2, 9) + 2, WIDEST))
        sheet.write_string(0, place, str(name), style(bold=True, text_wrap=True, bottom=1))
        for row, value in enumerate(values, 1):
            if isinstance(value, bool) and not for_reading:
                sheet.write_boolean(row, place, value)
            elif isinstance(value, bool):
                sheet.write_string(row, place, "yes" if value else "no")
            elif isinstance(value, int | float) and math.isfinite(value):
                rounded = for_reading and isinstance(value, float)
                shown = style(num_format=_display(value, is_p)) if rounded else None
                sheet.write_number(row, place, value, shown)
            elif not pd.isna(value) and value != "":
                sheet.write_string(row, place, str(value), wrapped)
    sheet.freeze_panes(1, 0)


def excel(tables: dict[str, pd.DataFrame]) -> bytes:
    """The sheets after "Key" are for programs."""
    from xlsxwriter import Workbook

    output, for_reading = io.BytesIO(), True
    with Workbook(output, {"in_memory": True}) as book:  # no temporary file
        style = cache(lambda **properties: book.add_format(properties))
        for name, table in tables.items():
            _sheet(sheet := book.add_worksheet(name), table, style, for_reading)
            if not for_reading:
                sheet.set_tab_color("#999999")
            for_reading &= name != "Key"
    return output.getvalue()


def _inert(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    risky = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
    return f"'{value}" if risky and not re.fullmatch(r"[+-]?[0-9.]+", str(value)) else value


def csv(table: pd.DataFrame) -> bytes:
    """With a byte-order mark, without which Excel misreads accents."""
    return table.map(_inert).rename(columns=_inert).to_csv(index=False).encode("utf-8-sig")


def csv_archive(tables: dict[str, pd.DataFrame]) -> bytes:
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, table in tables.items():
            archive.writestr(f"{name.lower().replace(' ', '_')}.csv", csv(table))
    return output.getvalue()
