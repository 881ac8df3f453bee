"""Lines that start with "#" above the header, as cBioPortal and many instruments write them.

Such lines can be as full as the header, so their shape does not give them away. But a header may
itself start with "#", as "#id" does. What follows the last of them tells which it is.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Ints
from engine.columns.names import unit_in
from engine.reading.grid import CellGrid, matches
from engine.reading.layout.patients import NUMBER, SAMPLE_ROWS, PatientProfile, is_like_ids


class CommentedHeader(NamedTuple):
    """The header's row, and the labels that a comment above it gives the columns."""

    row: int
    labels: list[str]  # for each column of the grid, or none at all


def find_commented_header(grid: CellGrid, rows: Ints) -> CommentedHeader | None:
    """The header of a file that opens with comments, or None if that is not how it opens."""
    if not grid.row(rows[0])[0].startswith("#"):
        return None
    is_comment = matches(grid.column(rows, 0), "(?s)#.*")
    count = int(is_comment.argmin())
    if not count or len(rows) < count + 2:
        return None
    comments = grid.block(rows[:count])
    top = grid.block(rows[count:][:SAMPLE_ROWS])
    if _is_header(top[0], top[1:], comments):
        return CommentedHeader(int(rows[count]), _labels(comments, top[0]))
    if count > 1 and _is_header(comments[-1], top, comments[:-1]):
        return CommentedHeader(int(rows[count - 1]), [])
    return None


def _is_header(row: np.ndarray, below: np.ndarray, comments: np.ndarray) -> bool:
    """Whether a row has a name of its own for every column, and is neither a patient nor units."""
    names = row[row != ""]
    in_use = (below != "").any(axis=0)
    if (row[in_use] == "").any() or len(set(names)) < len(names) or matches(names, NUMBER).any():
        return False
    if ((below == row) & (row != "")).any() or is_like_ids(row[0], below[:, 0]):
        return False
    profile = PatientProfile(below)
    if not profile.clashes(row)[profile.measured].all():
        return False
    if len(comments) > 1 or (comments[0] != "").sum() < len(names):
        return True
    # One full line could be the header itself, with a patient or a row of units under it.
    has_units = any(unit_in(name) or name.startswith(("(", "[")) for name in names)
    return bool(profile.measured.any()) and not has_units and comments[0][0] != "#"


def _labels(comments: np.ndarray, header: np.ndarray) -> list[str]:
    """The first comment that has a word for each column, without its "#"."""
    for comment in comments:
        labels = [comment[0].lstrip("# "), *comment[1:]]
        fits = np.array_equal(np.array(labels) != "", header != "")
        if fits and (header != "").sum() > 1 and not matches(np.array(labels), NUMBER).any():
            return labels
    return []
