"""What a few rows say about their columns, by which a patient is told from a heading or remark."""

import re
from collections import Counter

import numpy as np

from engine.arrays import Bools, Ints
from engine.prose import listing
from engine.reading.absence import MISSING, MISSING_AMONG_NUMBERS
from engine.reading.grid import Grid, matches

SAMPLE = 200  # rows
NUMBER = r"[-+]?[0-9.,]*[0-9]([eE][-+]?[0-9]+)?%?"
_QUANTITY = rf"[<>≤≥= ]*{NUMBER}|[0-9]+[-/.][0-9]+[-/.][0-9]+([ T][0-9:.]+)?"  # or a date
_NO_VALUE = {"", *MISSING, *MISSING_AMONG_NUMBERS}


def like_ids(text: str, column: np.ndarray) -> bool:
    """Whether it differs from most of a column's texts in its digits alone, as P13 does from P1."""
    pattern = re.sub("[0-9]+", "0", text)
    alike = sum(re.sub("[0-9]+", "0", other) == pattern for other in column)
    return "0" in pattern and alike > max(len(column) / 2, 1)


class Profile:
    """Of the rows that are taken to be patients."""

    def __init__(self, body: np.ndarray) -> None:
        self.body = body
        filled = (body != "").sum(axis=0)
        self.measured: Bools = matches(body, _QUANTITY).sum(axis=0) > np.maximum(filled / 2, 1)
        self.typical = float(np.median((body != "").sum(axis=1))) if len(body) else 0.0

    def agrees(self, row: np.ndarray) -> Bools:
        """The cells that a patient would have: a number among numbers, a usual label, an id."""
        usual = ((self.body == row).sum(axis=0) > 1) & (row != "")
        usual[0] |= like_ids(row[0], self.body[:, 0])
        return np.where(self.measured, matches(row, _QUANTITY), usual)

    def clashes(self, row: np.ndarray) -> Bools:
        """The cells with words among numbers."""
        valued = np.array([text.lower() not in _NO_VALUE for text in row])
        return self.measured & valued & ~matches(row, _QUANTITY)

    def is_category(self, j: int) -> bool:
        times = Counter(text for text in self.body[:, j] if text)
        return bool(times) and min(times.values()) > 1


def quote(grid: Grid, rows: Ints) -> str:
    texts = [" ".join(filter(None, row))[:60] for row in grid.block(rows[:3])]
    return listing(texts) + (f" and {len(rows) - 3:,} more lines" if len(rows) > 3 else "")
