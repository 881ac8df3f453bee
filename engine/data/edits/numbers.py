"""Steps that change some of the values of a measurement."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.columns.beyond_limits import ABOVE, BELOW, read_beyond
from engine.columns.kinds import as_numbers, kind_of
from engine.columns.levels import as_list, levels_of
from engine.data.edits.base import Edited, column_named, with_column
from engine.errors import InputError, require_choice
from engine.notes import Bound, Column, Count, Joined, Phrase
from engine.prose import listing
from engine.reading.column_types.numbers import read_numbers

SHARE_OF_LIMIT = {"limit": 1.0, "half": 0.5}  # that a value below the limit becomes


def blank(frame: pd.DataFrame, column: str, values: Sequence[float]) -> Edited:
    """Make some numbers missing. The text does not quote them, since they are patients' own."""
    numbers = as_numbers(column_named(frame, column), "column")
    mistaken = np.isin(numbers, np.array(as_list(values), float))
    text = Phrase(
        "In “{column}”, {values} taken for a mistake became missing.",
        column=Column(column),
        values=Count(int(mistaken.sum()), "value"),
    )
    return Edited(with_column(frame, column, frame[column].mask(mistaken)), text)


def beyond_limit(
    frame: pd.DataFrame, column: str, use: str = "limit", lower_limit: float | None = None
) -> Edited:
    """Put numbers in the place of values such as "<3" and ">90".

    With `use="half"`, a value below a limit becomes half of it. One above a limit always becomes
    the limit. `lower_limit` is the limit for words such as "<LOD", which do not state it. Any other
    word stays as it is.
    """
    require_choice("number for a value below a limit", use, SHARE_OF_LIMIT)
    if kind_of(column_named(frame, column)) == "date":
        raise InputError(f"“{column}” holds dates. Choose a column of measurements.")
    codes, labels = levels_of(frame[column])
    texts = [str(label) for label in labels]
    numbers, sides = _read_with_limits(texts)

    unstated = (sides == BELOW) & np.isnan(numbers)
    if unstated.any():
        if lower_limit is None:
            raise InputError(
                f"In “{column}”, {listing(np.array(texts)[unstated])} does not say what the limit "
                "is. Give the laboratory's lower limit (lower_limit)."
            )
        numbers[unstated] = lower_limit
    if use == "half" and (numbers[sides == BELOW] <= 0).any():
        raise InputError(
            f"“{column}” has a limit of 0 or less, and half of that is not below it. Use the limit."
        )
    sides[np.isnan(numbers)] = 0
    limits = numbers.copy()
    numbers[sides == BELOW] *= SHARE_OF_LIMIT[use]

    rows = np.bincount(codes[codes >= 0], minlength=len(labels))
    text = _about_limits(column, limits, sides, rows, use)
    if np.isnan(numbers).any():  # other words remain, so the column stays text
        spelled = np.where(np.isnan(numbers), texts, [f"{number:.15g}" for number in numbers])
        values = pd.array(spelled, dtype="str").take(codes, allow_fill=True)
        return Edited(with_column(frame, column, values), text)
    return Edited(with_column(frame, column, np.append(numbers, np.nan)[codes]), text)


def _read_with_limits(texts: list[str]) -> tuple[Floats, Ints]:
    """Each text's number or limit (NaN for a word), and its side of that limit (0 for none)."""
    beyond = [read_beyond(text) for text in texts]
    sides = np.array([value.side if value else 0 for value in beyond], dtype=np.int64)
    bare = [value.limit if value else text for value, text in zip(beyond, texts, strict=True)]
    readings = read_numbers(pd.Series(bare, dtype="str"))
    point = np.where(np.isnan(readings.point), readings.comma, readings.point)
    comma = np.where(np.isnan(readings.comma), readings.point, readings.comma)
    is_measured = sides == 0
    only_comma_reads = np.isnan(readings.point) & np.isfinite(readings.comma)
    numbers = comma.copy() if only_comma_reads[is_measured].any() else point.copy()

    # ">1,000" is 1 or 1000. A limit lies at the edge of the measured values, so they decide.
    measured = numbers[is_measured & (numbers > 0)]
    if len(measured):
        for i in np.flatnonzero(~is_measured & (point > 0) & (point != comma)):
            edge = measured.min() if sides[i] == BELOW else measured.max()
            numbers[i] = min(point[i], comma[i], key=lambda limit: abs(np.log(limit / edge)))
    return numbers, sides


def _about_limits(column: str, limits: Floats, sides: Ints, rows: Ints, use: str) -> Phrase:
    """What `beyond_limit` did. The arrays have an entry for each distinct value."""
    clauses = []
    for side, word in ((BELOW, "below"), (ABOVE, "above")):
        if not (sides == side).any():
            continue
        distinct = np.unique(limits[sides == side])
        clause = Phrase(
            "{values} {word} a limit ({limits}) became {number}",
            values=Count(int(rows[sides == side].sum()), "value"),
            word=word,
            limits=Joined(Bound(column, f"{limit:.12g}") for limit in distinct),
            number="half of that limit" if (side, use) == (BELOW, "half") else "that limit",
        )
        clauses.append(clause)
    return Phrase(
        "In “{column}”, {clauses}.",
        column=Column(column),
        clauses=Joined(clauses, ", and ") if clauses else "no value was beyond a limit",
    )
