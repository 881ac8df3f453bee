"""What the patients' rows look like, by which one more is told from a heading or a remark."""

import re
from collections import Counter

import numpy as np

from engine.arrays import Bools, Ints
from engine.prose import listing
from engine.reading.grid import CellGrid, matches
from engine.reading.missing import MISSING, MISSING_AMONG_NUMBERS

SAMPLE_ROWS = 200  # by which the patients are judged
MOST_REMARKS = 30  # rows that are looked at above the header, and likewise below the table
KEEP_ROWS = {"Keep these rows": {"all_rows": True}}  # the offer of a doubt about skipped rows

NUMBER = r"[-+]?[0-9.,]*[0-9]([eE][-+]?[0-9]+)?%?"
_DATE = r"[0-9]+[-/.][0-9]+[-/.][0-9]+([ T][0-9:.]+)?"
_QUANTITY = rf"[<>≤≥= ]*{NUMBER}|{_DATE}"
_NO_VALUE = {"", *MISSING, *MISSING_AMONG_NUMBERS}
_QUOTED_ROWS = 3


class PatientProfile:
    """What is usual in some rows that are taken to be patients.

    Attributes:
        body: Those rows, as a matrix of texts.
        measured: Which columns mostly hold numbers or dates.
        typical_size: The median number of filled cells in a row.
    """

    def __init__(self, body: np.ndarray) -> None:
        filled = body != ""
        quantities = matches(body, _QUANTITY).sum(axis=0)
        self.body = body
        self.measured: Bools = quantities > np.maximum(filled.sum(axis=0) / 2, 1)
        self.typical_size = float(np.median(filled.sum(axis=1))) if len(body) else 0.0

    def agrees(self, row: np.ndarray) -> Bools:
        """The cells that a patient would have: a number among numbers, a usual label, an id."""
        usual = ((self.body == row).sum(axis=0) > 1) & (row != "")
        usual[0] |= is_like_ids(row[0], self.body[:, 0])
        return np.where(self.measured, matches(row, _QUANTITY), usual)

    def clashes(self, row: np.ndarray) -> Bools:
        """The cells that a patient would not have: words among numbers."""
        has_value = np.array([text.lower() not in _NO_VALUE for text in row])
        return self.measured & has_value & ~matches(row, _QUANTITY)

    def has_usual_label(self, row: np.ndarray) -> bool:
        """Whether a row has a label or an id like the patients'. A total seldom has."""
        return bool(self.agrees(row)[~self.measured].any())

    def is_category(self, j: int) -> bool:
        """Whether every value of column `j` occurs more than once."""
        counts = Counter(text for text in self.body[:, j] if text)
        return bool(counts) and min(counts.values()) > 1


def is_like_ids(text: str, column: np.ndarray) -> bool:
    """Whether a text differs from most of a column's in its digits alone, as P13 does from P1."""
    pattern = re.sub("[0-9]+", "0", text)
    alike = sum(re.sub("[0-9]+", "0", other) == pattern for other in column)
    return "0" in pattern and alike > max(len(column) / 2, 1)


def quote_rows(grid: CellGrid, rows: Ints) -> str:
    """The start of the first few of these rows, for a note. The others are counted."""
    texts = [" ".join(cell for cell in row if cell) for row in grid.block(rows[:_QUOTED_ROWS])]
    quoted = listing(text[:60] for text in texts)
    if len(rows) > _QUOTED_ROWS:
        return f"{quoted} and {len(rows) - _QUOTED_ROWS:,} more lines"
    return quoted
