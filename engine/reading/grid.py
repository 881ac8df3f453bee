"""A file's cells as text, before anything is known about the table among them.

All the cells are kept in one Arrow array, and not in one for each column. Work on a wide table
then costs nothing by the column, and rows may differ in length.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Bools, Ints


def as_mask(booleans: pa.Array) -> Bools:
    """Arrow's booleans as NumPy's."""
    return booleans.to_numpy(zero_copy_only=False)


def matches(texts: pa.Array | np.ndarray, pattern: str) -> Bools:
    """Which texts match a regular expression as a whole, in the shape that they came in."""
    if isinstance(texts, np.ndarray):
        flat = pa.array(texts.ravel(), pa.large_string())
        return matches(flat, pattern).reshape(texts.shape)
    return as_mask(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def join_cells(chunks: list[pa.Array]) -> pa.Array:
    """Make `CellGrid.cells` from untrimmed chunks. It empties the list, to hold no second copy."""
    chunks[:] = map(pc.utf8_trim_whitespace, chunks)
    cells = pa.concat_arrays([*chunks, pa.array([""], pa.large_string())])
    chunks.clear()
    return cells


@dataclass(frozen=True, eq=False)
class CellGrid:
    """The cells of a text file or a sheet. Rows and columns are counted from 0.

    Attributes:
        cells: The trimmed texts, row after row. A last "" stands for every cell that a row lacks.
        widths: How many cells each row has.
        lines: The line of the file on which each row starts, counted from 1.
        separator: What separates the cells of a text file. A sheet has None.
        merged: The top, left, bottom and right of each range of merged cells, all included.
    """

    cells: pa.Array
    widths: Ints
    lines: Ints
    separator: str | None = None
    merged: Ints = field(default_factory=lambda: np.zeros((0, 4), dtype=np.int64))

    @cached_property
    def width(self) -> int:
        """The number of cells in the longest row."""
        return int(self.widths.max(initial=0))

    @cached_property
    def filled(self) -> Bools:
        """Which cells are not empty, as rows × columns."""
        filled = np.arange(self.width) < self.widths[:, None]
        filled[filled] = as_mask(pc.not_equal(self.cells, ""))[:-1]
        return filled

    @cached_property
    def _row_starts(self) -> Ints:
        return np.cumsum(self.widths) - self.widths

    def places(self, rows: Ints, columns: Ints | int) -> Ints:
        """Where in `cells` the cells of these rows and columns are. The two are broadcast."""
        exists = columns < self.widths[rows]
        return np.where(exists, self._row_starts[rows] + columns, len(self.cells) - 1)

    def column(self, rows: Ints, j: int) -> pa.Array:
        """The texts of column `j` in these rows."""
        return self.cells.take(self.places(rows, j))

    def block(self, rows: Ints) -> np.ndarray:
        """A few whole rows, as a matrix of Python strings."""
        places = self.places(rows[:, None], np.arange(self.width))
        texts = self.cells.take(places.ravel()).to_numpy(zero_copy_only=False)
        return texts.reshape(places.shape)

    def row(self, i: int) -> list[str]:
        """The texts of row `i`, filled up with "" to the grid's width."""
        return self.block(np.array([i]))[0].tolist()
