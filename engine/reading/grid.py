"""A file's cells as text, in one array: work on a wide table then costs nothing by the column."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Bools, Ints


def flags(found: pa.Array) -> Bools:
    return found.to_numpy(zero_copy_only=False)


def matches(texts: pa.Array | np.ndarray, pattern: str) -> Bools:
    """Which texts are wholly of this pattern, in the shape that they came in."""
    if isinstance(texts, np.ndarray):
        return matches(pa.array(texts.ravel(), pa.large_string()), pattern).reshape(texts.shape)
    return flags(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


@dataclass(frozen=True, eq=False)
class Grid:
    cells: pa.Array  # row after row, trimmed, and last a "" that stands for every absent cell
    widths: Ints  # how many cells each row has
    lines: Ints  # where each row starts in the file, from 1
    separator: str | None = None  # a workbook has none
    # Top, left, bottom and right of each range of merged cells, all included.
    merged: Ints = field(default_factory=lambda: np.zeros((0, 4), dtype=np.int64))

    @staticmethod
    def joined(chunks: list[pa.Array]) -> pa.Array:
        """`cells`, from untrimmed parts. It empties the list, to hold no second copy."""
        chunks[:] = map(pc.utf8_trim_whitespace, chunks)
        cells = pa.concat_arrays([*chunks, pa.array([""], pa.large_string())])
        chunks.clear()
        return cells

    @cached_property
    def width(self) -> int:
        return int(self.widths.max(initial=0))

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum(self.widths) - self.widths

    @cached_property
    def filled(self) -> Bools:
        found = np.arange(self.width) < self.widths[:, None]
        found[found] = flags(pc.not_equal(self.cells, ""))[:-1]
        return found

    def places(self, rows: Ints, columns: Ints | int) -> Ints:
        """Where in `cells` these are."""
        there = columns < self.widths[rows]
        return np.where(there, self._starts[rows] + columns, len(self.cells) - 1)

    def column(self, rows: Ints, j: int) -> pa.Array:
        return self.cells.take(self.places(rows, j))

    def block(self, rows: Ints) -> np.ndarray:
        """A few whole rows, as Python strings."""
        places = self.places(rows[:, None], np.arange(self.width))
        return self.cells.take(places.ravel()).to_numpy(zero_copy_only=False).reshape(places.shape)

    def row(self, i: int) -> list[str]:
        return self.block(np.array([i]))[0].tolist()
