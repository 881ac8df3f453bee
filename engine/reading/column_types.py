"""Giving each column of text its type. What one cannot tell by itself, the others decide."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from engine.reading import date_columns
from engine.reading.columns import TextColumn
from engine.reading.notes import ReadingLog
from engine.reading.options import ReadOptions
from engine.reading.texts import distinct_texts


def type_columns(
    cells: Iterable[tuple[str, pa.Array]],
    separator: str | None,
    options: ReadOptions,
    notes: ReadingLog,
    in_workbook: bool = False,
) -> dict[str, Any]:
    """A workbook's own numbers have a decimal point, whatever its text cells have."""
    columns = [TextColumn(*found, options) for found in distinct_texts(cells)]
    marks = set(_evident_marks(columns)) if separator else set()
    file_mark, usual_mark = marks.pop() if len(marks) == 1 else None, ".,"[separator == ";"]
    order, suspects = date_columns.shared_order(columns), date_columns.half_converted(columns)
    typed = {}
    for column in columns:
        evident = column.texts.numbers.evident_mark or file_mark
        mark = options.decimal_of(column.name) or evident or usual_mark
        values = column.values(mark, in_workbook)
        found = column.as_numbers(values, mark, bool(evident), notes)
        if found is None and column.wanted != "category":
            found = date_columns.as_dates(column, values, order, suspects, notes)
        if found is None:
            found = column.as_mixed(values, notes)
        typed[column.name] = column.as_labels(notes) if found is None else found
    date_columns.settle_centuries(typed, columns, notes)
    return typed


def _evident_marks(columns: list[TextColumn]) -> Iterator[str]:
    for numbers in (column.texts.numbers for column in columns):
        if (mark := numbers.evident_mark) and np.isfinite(numbers.under(mark)).mean() > 0.5:
            yield mark
