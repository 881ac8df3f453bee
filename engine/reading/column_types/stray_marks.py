"""A few numbers that were typed with the other decimal mark than the rest of their column.

"3,5" among 3.2 and 4.1 can only be 3.5. "3,523" could be 3523, and there the sizes of the column's
other values decide.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Bools, Floats
from engine.reading.column_types.text_columns import TextColumn
from engine.reading.notes import Change, ReadingLog

_LEAST_OTHER_VALUES = 4
_LARGEST_SHARE = 1 / 3  # of the rows that may be strays
_FAR = 100  # times the size of the larger of the other values
_NEAR = 5


def with_one_mark(column: TextColumn, numbers: Floats, mark: str, log: ReadingLog) -> TextColumn:
    """The column with its strays written with the decimal `mark`, or else the very same column.

    `numbers` are its texts as they are read so far.
    """
    name = column.name
    readings = column.texts.numbers
    if mark == "." and readings.plain.all():
        return column
    if column.options.decimal_of(name) or column.wanted_type not in (None, "number"):
        return column
    other_mark = "," if mark == "." else "."
    otherwise = readings.under(other_mark)
    in_play = np.isfinite(otherwise) & ~column.absent & ~column.kept
    unread = in_play & np.isnan(numbers)
    grouped = in_play & (np.abs(numbers) > np.abs(otherwise))
    if not (unread | grouped).any():
        return column
    rest = np.isfinite(numbers) & ~column.absent & ~grouped
    if rest.sum() < _LEAST_OTHER_VALUES or (numbers[rest] % 1 == 0).all():
        return column

    strays = unread
    if _are_too_large(numbers, otherwise, grouped, rest):
        strays = unread | grouped
    rows = column.counts[strays].sum()
    if not rows or rows > _LARGEST_SHARE * (rows + column.counts[rest].sum()):
        return column
    i = int(strays.argmax())
    log.doubt(
        f"In “{name}”, {column.tally(strays)} has another decimal mark than the rest. To suit the "
        f"other values, “{column.texts[i]}” is read as {otherwise[i]:.15g}. If that is wrong, set "
        "the decimal mark.",
        name,
        offers={_undoing(numbers[i]): {"decimal": {name: mark}}},
        change=Change("a stray decimal mark", since=3),
    )
    spelled = [f"{value:.14e}".replace(".", mark) for value in otherwise[strays]]
    texts = pc.replace_with_mask(column.texts.written, strays, pa.array(spelled, pa.large_string()))
    return column.respelled(texts)


def _are_too_large(numbers: Floats, otherwise: Floats, grouped: Bools, rest: Bools) -> bool:
    """Whether all that seem to group thousands are then far from the rest, and else near them."""
    if not grouped.any():
        return False
    large = np.quantile(np.abs(numbers[rest]), 0.9, method="lower")
    is_far = np.abs(numbers[grouped]) > _FAR * large
    would_be_near = np.abs(otherwise[grouped]) < _NEAR * large
    return bool(is_far.all() and would_be_near.all())


def _undoing(number: float) -> str:
    return "It is no number" if np.isnan(number) else f"It is {number:.15g}"
