"""Finding the row with the columns' names, and the further rows that describe them."""

import re
import unicodedata
from collections import Counter

import numpy as np

from engine.arrays import Ints
from engine.errors import InputError
from engine.prose import listing
from engine.reading.absence import MISSING
from engine.reading.cell_kinds import NUMBER, SAMPLE, Profile, like_ids, quote
from engine.reading.grid import Grid, matches
from engine.reading.notes import Change, ReadingLog

MOST_REMARKS = 30
KEEP_ROWS = {"Keep these rows": {"all_rows": True}}


def first_header(grid: Grid, rows: Ints, asked: int | None, notes: ReadingLog) -> int | None:
    """The first row that is full enough, unless it looks like data."""
    if asked == 0:
        return None
    if asked is not None:
        if not len(found := rows[grid.lines[rows] == asked]):
            raise InputError(f"Line {asked:,} is empty or past the end. Choose another header row.")
        return int(found[0])

    top = grid.block(rows[:SAMPLE])
    sizes, numeric = (top != "").sum(axis=1), matches(top, NUMBER)
    place = int(np.argmax(sizes >= max(0.6 * sizes.max(), min(2, sizes.max()))))
    # A long title or a row of group names can pass for a header. The real one is fuller, and
    # has words above the columns of numbers.
    while place + 2 < len(top) and sizes[place + 1] > sizes[place]:
        below = numeric[place + 2 :].mean(axis=0) > 0.5
        named = (top[place + 1][below] != "").all() and not numeric[place + 1].any()
        # A patient has values that recur. So has a repeated header, but then all of them do.
        again = (top[place + 2 :] == top[place + 1]).any(axis=0)[top[place + 1] != ""]
        patient = (again.any() and not again.all()) or like_ids(
            top[place + 1, 0], top[place + 2 :, 0]
        )
        if patient or not (below.any() and named):
            break
        place += 1
    # Names may be missing for several columns. Then the fullest row is already data.
    if place and rows[place - 1] == rows[place] - 1 and sizes[place - 1] >= 2:
        measured = numeric[place:].mean(axis=0) > 0.5
        if measured.any() and numeric[place][measured].all() and not numeric[place - 1].any():
            place -= 1
    headless = len(top) == 1 and all(matches(top[0], f"{NUMBER}|[0-9]+-[0-9]+-[0-9: ]+"))
    if place + 1 < len(top):
        measured = numeric[place + 1 :].mean(axis=0) > 0.5
        recurs = (top[place + 1 :] == top[place]).any(axis=0)
        labels = list(top[place][measured])
        numbered = all(label.isdecimal() for label in labels) and len(labels) > 2
        counts_up = numbered and (np.diff([float(label) for label in labels]) == 1).all()
        like_data = measured.all() or recurs[~measured].any() or "." in "".join(labels)
        headless = measured.any() and numeric[place][measured].all() and like_data and not counts_up
    if headless:
        notes.doubt(
            "The first row looks like data, so the columns were given numbers for names. "
            "If it holds their names, set the header row."
        )
    return None if headless else int(rows[place])


def past_remarks(grid: Grid, rows: Ints, header: int) -> int:
    """A later row that names the columns better, if no patient stands between the two."""
    rows = rows[rows >= header][:SAMPLE]
    top = grid.block(rows)
    profile = Profile(top[min(len(top) // 2, MOST_REMARKS) :])
    sizes, measured, best = (top != "").sum(axis=1), profile.measured, 0
    for place in range(1, min(len(top) - 2, MOST_REMARKS) if measured.any() else 0):
        row = top[place]
        agrees = profile.agrees(row)
        like_patient = agrees.sum() > sizes[place] / 2 or agrees[measured].mean() > 0.5
        if like_patient or like_ids(row[0], profile.body[:, 0]):
            break
        names = [text for text in row if text]
        fresh = not ((top[place + 1 :] == row) & (row != "")).any()
        names_all = profile.clashes(row)[measured].all() and len(set(names)) == len(names)
        apart = rows[place] - rows[place - 1] > 1 or sizes[place - 1] <= sizes[place] / 2
        if fresh and names_all and sizes[place] + apart > sizes[best] and not _is_units(names):
            best = place
    return int(rows[best])


def _is_units(texts: list[str]) -> bool:
    return sum(bool(re.search(r"^[(\[{]|[/%=]", text)) for text in texts) > len(texts) / 3


def with_groups(grid: Grid, header: int, names: list[str]) -> list[str] | None:
    """Repeated names, told apart by the group names (Visit 1, Visit 2) on the line above."""
    times = Counter(filter(None, names))
    if not header or max(times.values(), default=0) < 2:
        return None
    joined, group = [], ""
    for above, name in zip(grid.row(header - 1), names, strict=True):
        group = above or group
        joined.append(f"{group} {name}".strip() if times[name] > 1 else name)
    named = [name for name in joined if name]
    return joined if len(set(named)) == len(named) else None


def subheadings(grid: Grid, rows: Ints, notes: ReadingLog) -> tuple[int, list[str]]:
    """How many rows under the header hold units, questions or a survey tool's own codes, and the
    first of them, which says what the columns mean."""
    top, change = grid.block(rows[:SAMPLE]), Change("rows of headings")
    coded = matches(top[:3], r"\{.ImportId.:.*").any(axis=1)  # as Qualtrics writes
    if coded.any():
        count = int(coded.argmax()) + 1
        text = f"Skipped under the header, as a survey's headings: {quote(grid, rows[:count])}."
        notes.note(text, change=change)
        return count, top[0].tolist() if count > 1 else []
    possible = (n for n in (3, 2, 1) if len(top) >= n + 4)
    count = next((n for n in possible if all(_describes(r, top[n:]) for r in top[:n])), 0)
    if count:
        notes.doubt(
            f"Taken for units or headings under the header, and skipped: "
            f"{quote(grid, rows[:count])}.",
            offers=KEEP_ROWS,
            change=change if count > 1 or len(_above_numbers(top[0], top[1:])) < 2 else None,
        )
    return count, top[0].tolist() if count else []


def _above_numbers(row: np.ndarray, body: np.ndarray) -> list[str]:
    return [text for text in row[matches(body, NUMBER).mean(axis=0) > 0.5] if text]


def _describes(row: np.ndarray, body: np.ndarray) -> bool:
    """Whether a row has words such as "(kg)" above every column of numbers, and no usual value."""
    if ((body == row) & (row != "")).any():
        return False
    written = _above_numbers(row, body)
    if any(re.match(r"[<>≤≥= ]*[-+.,]?[0-9]", text) for text in written):
        return False
    if len(written) == 1:  # one word among numbers could be a patient's: look for more signs
        profile = Profile(body)
        odd = sum(bool(text) and profile.is_category(j) for j, text in enumerate(row))
        return bool(profile.clashes(row).any() and (row != "").all() and odd and len(body) > 9)
    return not all(text.lower() in MISSING for text in written)


def usable_names(names: list[str], notes: ReadingLog) -> list[str]:
    """Give blank and repeated column names ones of their own."""
    tidy = [" ".join(unicodedata.normalize("NFC", name).split()) for name in names]
    taken, result, changed = set(tidy), list[str](), []
    seen: set[str] = set()
    for place, name in enumerate(tidy, 1):
        if not name or name in seen:
            stem, number = (name, 2) if name else ("column", place)
            while f"{stem}_{number}" in taken:
                number += 1
            name = f"{stem}_{number}"
            taken.add(name)
            changed.append(name)
        seen.add(name)
        result.append(name)
    if changed:
        notes.note(f"Columns with a blank or repeated name are called {listing(changed)}.")
    return result
