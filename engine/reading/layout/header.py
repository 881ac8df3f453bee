"""Finding the row with the columns' names, and the further rows that describe the columns.

A header is a full row with words above the columns of numbers. It may have titles and remarks
above it, take two lines, and have rows of units or survey questions below it.
"""

import re
import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Ints
from engine.errors import InputError
from engine.prose import listing
from engine.reading.grid import CellGrid, matches
from engine.reading.layout.patients import (
    KEEP_ROWS,
    MOST_REMARKS,
    NUMBER,
    SAMPLE_ROWS,
    PatientProfile,
    is_like_ids,
    quote_rows,
)
from engine.reading.missing import MISSING
from engine.reading.notes import Change, ReadingLog

_FULL_ENOUGH = 0.6  # a header's least size, as a share of the fullest row's
_MOST_SUBHEADINGS = 3
_LEAST_ROWS_UNDER_SUBHEADINGS = 4


class HeaderNames(NamedTuple):
    """The header's last row, and the name that all its rows give each column of the grid."""

    row: int
    names: list[str]


class Subheadings(NamedTuple):
    """How many rows under the header describe the columns, and the labels that they give."""

    rows: int
    labels: list[str]  # for each column of the grid, or none at all


# Which row is the header


def first_candidate(grid: CellGrid, rows: Ints, line: int | None, log: ReadingLog) -> int | None:
    """The first row that is full enough to be the header, or None if the table has no header.

    A `line` that the user gave decides instead, and 0 means that there is no header.
    """
    if line == 0:
        return None
    if line is not None:
        on_line = rows[grid.lines[rows] == line]
        if not len(on_line):
            raise InputError(f"Line {line:,} is empty or past the end. Choose another header row.")
        return int(on_line[0])

    top = grid.block(rows[:SAMPLE_ROWS])
    sizes = (top != "").sum(axis=1)
    numeric = matches(top, NUMBER)
    least_size = max(_FULL_ENOUGH * sizes.max(), min(2, sizes.max()))
    place = int(np.argmax(sizes >= least_size))
    # A long title or a row of group names can pass for a header. The real one is fuller.
    while (
        place + 2 < len(top)
        and sizes[place + 1] > sizes[place]
        and _names_the_rows_below(top[place + 1 :], numeric[place + 1 :])
    ):
        place += 1
    # Names may be missing for several columns. Then the fullest row is already data.
    if place and rows[place - 1] == rows[place] - 1 and sizes[place - 1] >= 2:
        measured = _mostly(numeric[place:])
        if measured.any() and numeric[place][measured].all() and not numeric[place - 1].any():
            place -= 1
    if _looks_like_data(top, numeric, place):
        log.doubt(
            "The first row looks like data, so the columns were given numbers for names. "
            "If it holds their names, set the header row."
        )
        return None
    return int(rows[place])


def _mostly(cells: Bools) -> Bools:
    """The columns in which this is true of most rows."""
    return cells.mean(axis=0) > 0.5


def _names_the_rows_below(block: np.ndarray, numeric: Bools) -> bool:
    """Whether a block's first row has a word above each column of numbers, and is no patient."""
    row = block[0]
    below = block[1:]
    # A patient has values that recur. So has a repeated header, but then all of them do.
    recurs = (below == row).any(axis=0)[row != ""]
    if (recurs.any() and not recurs.all()) or is_like_ids(row[0], below[:, 0]):
        return False
    measured = _mostly(numeric[1:])
    return bool(measured.any() and (row[measured] != "").all() and not numeric[0].any())


def _looks_like_data(top: np.ndarray, numeric: Bools, place: int) -> bool:
    """Whether the row at this place is a patient, with numbers wherever the rows below have."""
    row = top[place]
    if len(top) == 1:
        return all(matches(row, f"{NUMBER}|[0-9]+-[0-9]+-[0-9: ]+"))
    if place + 1 == len(top):
        return False
    measured = _mostly(numeric[place + 1 :])
    if not measured.any() or not numeric[place][measured].all():
        return False
    numbers = list(row[measured])
    if _counts_up(numbers):  # columns may be named 2019, 2020, 2021
        return False
    recurs = (top[place + 1 :] == row).any(axis=0)
    return bool(measured.all() or recurs[~measured].any() or "." in "".join(numbers))


def _counts_up(texts: list[str]) -> bool:
    if len(texts) <= 2 or not all(text.isdecimal() for text in texts):
        return False
    return bool((np.diff([float(text) for text in texts]) == 1).all())


def past_remarks(grid: CellGrid, rows: Ints, candidate: int) -> int:
    """The header's row: `candidate`, or a later one that names the columns better.

    The candidate may be a remark that fills many cells. The search ends at the first patient.
    """
    rows = rows[rows >= candidate][:SAMPLE_ROWS]
    top = grid.block(rows)
    profile = PatientProfile(top[min(len(top) // 2, MOST_REMARKS) :])
    measured = profile.measured
    if not measured.any():
        return candidate
    sizes = (top != "").sum(axis=1)
    best = 0
    for place in range(1, min(len(top) - 2, MOST_REMARKS)):
        row = top[place]
        agrees = profile.agrees(row)
        like_patient = agrees.sum() > sizes[place] / 2 or agrees[measured].mean() > 0.5
        if like_patient or is_like_ids(row[0], profile.body[:, 0]):
            break
        set_apart = rows[place] - rows[place - 1] > 1 or sizes[place - 1] <= sizes[place] / 2
        fuller = sizes[place] > sizes[best] or (set_apart and sizes[place] == sizes[best])
        if fuller and _could_be_names(row, top[place + 1 :], profile):
            best = place
    return int(rows[best])


def _could_be_names(row: np.ndarray, below: np.ndarray, profile: PatientProfile) -> bool:
    """Names are distinct, recur nowhere below, stand over all the numbers, and are no units."""
    names = [text for text in row if text]
    if len(set(names)) < len(names) or ((below == row) & (row != "")).any():
        return False
    units = sum(bool(re.search(r"^[(\[{]|[/%=]", text)) for text in names)
    return bool(profile.clashes(row)[profile.measured].all() and units <= len(names) / 3)


# The names that it gives


def read_names(grid: CellGrid, rows: Ints, first: int, log: ReadingLog, sure: bool) -> HeaderNames:
    """Read the header that starts in row `first`, and note what is skipped above it.

    Unless the header's place is `sure`, that note is a doubt.
    """
    last = _last_header_row(grid, first)
    names = grid.row(last)
    skipped = rows[rows < first]
    for top, left, bottom, right in grid.merged[grid.merged[:, 0] <= last]:
        text = grid.row(top)[left]
        if top < last <= bottom and not names[left]:  # a name that is merged downwards
            names[left] = text
            skipped = skipped[skipped != top]
        elif first <= top and bottom < last:  # the name of a group of columns
            members = names[left : right + 1]
            names[left : right + 1] = [f"{text} {name}" if name else "" for name in members]
    names = [name or above for name, above in zip(names, grid.row(first), strict=True)]

    grouped = with_group_names(grid, last, names)
    if grouped:
        names = grouped
        skipped = skipped[skipped != last - 1]
    if grouped or (last > first and grid.filled[last].any()):
        example = next((name for name in reversed(names) if name), "")
        log.note(f"The header takes two lines, which were joined in names such as “{example}”.")
    if len(skipped):
        quoted = quote_rows(grid, skipped)
        text = f"The header is on line {grid.lines[first]}. Skipped above it: {quoted}."
        if sure:
            log.note(text)
        else:
            log.doubt(text)
    return HeaderNames(last, names)


def _last_header_row(grid: CellGrid, first: int) -> int:
    """The row down to which the header's names are merged, if any are."""
    top, left, bottom, _ = grid.merged.T
    bottoms = bottom[(top == first) & (bottom > first)]
    if not len(bottoms):
        return first
    last = int(bottoms.min())
    # Names that are merged downwards have more headings beside them. A merged key to one side of
    # the table has patients there.
    merged_columns = left[top == first]
    named = np.flatnonzero(grid.filled[first])
    unmerged_columns = named[~np.isin(named, merged_columns)]
    beside = grid.block(np.arange(first + 1, last + 1))[:, unmerged_columns]
    if (beside != "").any() and named[0] not in merged_columns:
        return first
    return last


def with_group_names(grid: CellGrid, header: int, names: list[str]) -> list[str] | None:
    """Repeated names, told apart by the group names (Visit 1, Visit 2) in the row above.

    The result is None if no name repeats, or if that row does not tell them apart.
    """
    counts = Counter(name for name in names if name)
    if header == 0 or max(counts.values(), default=0) < 2:
        return None
    joined = []
    group = ""
    for above, name in zip(grid.row(header - 1), names, strict=True):
        group = above or group
        joined.append(f"{group} {name}".strip() if counts[name] > 1 else name)
    named = [name for name in joined if name]
    return joined if len(set(named)) == len(named) else None


def usable_names(names: list[str], log: ReadingLog) -> list[str]:
    """Tidy the columns' names, and give blank and repeated ones names of their own."""
    tidy = [" ".join(unicodedata.normalize("NFC", name).split()) for name in names]
    taken = set(tidy)
    seen: set[str] = set()
    usable = []
    invented = []
    for place, name in enumerate(tidy, 1):
        if not name or name in seen:
            name = _free_name(name, 2, taken) if name else _free_name("column", place, taken)
            taken.add(name)
            invented.append(name)
        seen.add(name)
        usable.append(name)
    if invented:
        log.note(
            f"Columns with a blank or repeated name are called {listing(invented)}.",
            listed=invented,
        )
    return usable


def _free_name(stem: str, number: int, taken: set[str]) -> str:
    while f"{stem}_{number}" in taken:
        number += 1
    return f"{stem}_{number}"


# The rows under it that are no patients


def find_subheadings(grid: CellGrid, rows: Ints, log: ReadingLog) -> Subheadings:
    """Find the rows of units, questions or a survey tool's own codes at the start of `rows`."""
    top = grid.block(rows[:SAMPLE_ROWS])
    change = Change("rows of headings")
    # Qualtrics ends its headings with a row of these.
    has_import_ids = matches(top[:_MOST_SUBHEADINGS], r"\{.ImportId.:.*").any(axis=1)
    if has_import_ids.any():
        count = int(has_import_ids.argmax()) + 1
        quoted = quote_rows(grid, rows[:count])
        log.note(f"Skipped under the header, as a survey's headings: {quoted}.", change=change)
        return Subheadings(count, top[0].tolist() if count > 1 else [])

    count = _count_describing_rows(top)
    if not count:
        return Subheadings(0, [])
    first_reader_skipped_it = count == 1 and len(_above_numbers(top[0], top[1:])) >= 2
    log.doubt(
        "Taken for units or headings under the header, and skipped: "
        f"{quote_rows(grid, rows[:count])}.",
        offers=KEEP_ROWS,
        change=None if first_reader_skipped_it else change,
    )
    return Subheadings(count, top[0].tolist())


def _count_describing_rows(top: np.ndarray) -> int:
    most = min(_MOST_SUBHEADINGS, len(top) - _LEAST_ROWS_UNDER_SUBHEADINGS)
    for count in range(most, 0, -1):
        if all(_describes(row, top[count:]) for row in top[:count]):
            return count
    return 0


def _above_numbers(row: np.ndarray, body: np.ndarray) -> list[str]:
    """The texts that a row has in the body's columns of numbers."""
    return [text for text in row[_mostly(matches(body, NUMBER))] if text]


def _describes(row: np.ndarray, body: np.ndarray) -> bool:
    """Whether a row has words such as "(kg)" above the columns of numbers, and no usual value."""
    if ((body == row) & (row != "")).any():
        return False
    texts = _above_numbers(row, body)
    if any(re.match(r"[<>≤≥= ]*[-+.,]?[0-9]", text) for text in texts):
        return False
    if len(texts) != 1:
        return not all(text.lower() in MISSING for text in texts)
    # One word among numbers could be a patient's, so more signs are needed.
    profile = PatientProfile(body)
    has_new_label = any(profile.is_category(j) for j, text in enumerate(row) if text)
    is_full = (row != "").all()
    return bool(profile.clashes(row).any() and is_full and has_new_label and len(body) >= 10)
