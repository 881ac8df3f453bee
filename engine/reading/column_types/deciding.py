"""Giving each column of text its type. What one column cannot tell by itself, the others decide."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from engine.arrays import Floats
from engine.reading.column_types.date_columns import (
    DateHabits,
    as_dates,
    doubt_dates_as_numbers,
    settle_centuries,
)
from engine.reading.column_types.false_dates import without_false_dates
from engine.reading.column_types.stray_marks import with_one_mark
from engine.reading.column_types.text_columns import TextColumn
from engine.reading.column_types.texts import encode_columns
from engine.reading.column_types.units import without_units
from engine.reading.notes import ReadingLog
from engine.reading.options import ReadOptions


def type_columns(
    cells: Iterable[tuple[str, pa.Array]],
    separator: str | None,
    options: ReadOptions,
    log: ReadingLog,
    in_workbook: bool = False,
) -> dict[str, Any]:
    """Read each column as numbers if it can be, or else as dates, or else as labels.

    Args:
        cells: Each column's name and texts.
        separator: That of a text file, whose columns are expected to share one decimal mark.
        options: The user's corrections.
        log: Where the guesses are noted.
        in_workbook: Whether the cells of one column may differ in their decimal mark. A workbook's
            own numbers have a point, whatever its text cells have.

    Returns:
        Each column's array of values, by name.
    """
    columns = [TextColumn(encoded, options) for encoded in encode_columns(cells)]
    shared_mark = _shared_mark(columns) if separator else None
    usual_mark = "," if separator == ";" else "."
    date_habits = DateHabits.of(columns)

    def read_numbers_of(column: TextColumn) -> tuple[str, Floats]:
        evident_mark = column.texts.numbers.evident_mark or shared_mark
        mark = options.decimal_of(column.name) or evident_mark or usual_mark
        return mark, column.numbers_under(mark, or_other_mark=in_workbook)

    typed = {}
    for column in columns:
        mark, numbers = read_numbers_of(column)
        if column.texts.digit_led.any() or mark == ",":
            # Each of these gives the very same column back unless it has mended something.
            for mend in (without_units, with_one_mark):
                mended = mend(column, numbers, mark, log)
                if mended is not column:
                    column = mended
                    mark, numbers = read_numbers_of(column)
        is_evident = bool(column.texts.numbers.evident_mark or shared_mark)
        values = column.as_numbers(numbers, mark, log, mark_is_evident=is_evident)
        if values is None:
            column = without_false_dates(column, log)
        else:
            doubt_dates_as_numbers(column, numbers, log)
        if values is None and column.wanted_type != "category":
            values = as_dates(column, numbers, date_habits, log)
        if values is None:
            values = column.as_numbers_and_words(numbers, log)
        if values is None:
            values = column.as_labels(log)
        typed[column.name] = values
    settle_centuries(typed, columns, log)
    return typed


def _shared_mark(columns: list[TextColumn]) -> str | None:
    """The decimal mark of the columns of numbers that show theirs, if they all agree."""
    marks = set()
    for column in columns:
        numbers = column.texts.numbers
        mark = numbers.evident_mark
        if mark and np.isfinite(numbers.under(mark)).mean() > 0.5:
            marks.add(mark)
    return marks.pop() if len(marks) == 1 else None
