"""Rows that sum up others. They are known by their arithmetic, whatever they are called."""

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.reading.cell_kinds import NUMBER, Profile, quote
from engine.reading.grid import Grid, matches
from engine.reading.notes import ReadingLog
from engine.reading.numbers import read_numbers

MOST_COLUMNS = 10  # that are checked


def numbers_down_to(grid: Grid, rows: Ints, profile: Profile) -> list[Floats]:
    """The columns of numbers in which the last of these rows has one."""
    last = np.array(grid.row(rows[-1]), dtype=object)
    columns = np.flatnonzero(matches(last, NUMBER) & profile.measured)[:MOST_COLUMNS]
    readings = (read_numbers(pd.Series(grid.column(rows, j), dtype="str")) for j in columns)
    return [each.under(each.evident_mark or ".") for each in readings]


def _above(values: Floats) -> Floats:
    return values[:-1][np.isfinite(values[:-1])]


def adds_up(values: Floats) -> bool:
    above = _above(values)
    return bool(np.count_nonzero(above) > 1 and np.isclose(values[-1], above.sum(), rtol=1e-3))


def is_mean(values: Floats) -> bool:
    above = _above(values)
    return bool(len(above) > 1 and abs(values[-1] - above.mean()) <= 0.1 * above.std())


def towers(values: Floats) -> bool:
    return bool(values[-1] > 2 * np.abs(_above(values)).max(initial=0))


def note_subtotals(grid: Grid, rows: Ints, notes: ReadingLog) -> None:
    """Among the rows they are only pointed out: a subtotal gastrectomy is a patient's."""
    j = int(grid.filled[rows[0]].argmax())
    named = np.flatnonzero(matches(grid.column(rows, j), r"(?i)(.* )?(sub.?)?totals?\b.*"))
    if len(named) and named[0] > 1:
        first = rows[: named[0] + 1][-500:]
        values = numbers_down_to(grid, first, Profile(grid.block(first)))
        if sum(map(adds_up, values)) > len(values) / 2:
            notes.doubt(
                f"These rows are kept, but look like subtotals: {quote(grid, rows[named])}. "
                "If they are, delete them in the file, or keep only the other rows in a step."
            )
