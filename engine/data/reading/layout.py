"""Finding the table in a grid of cells: its header, and the titles and notes around it."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.data.reading.columns import MISSING
from engine.data.reading.options import Notes
from engine.errors import InputError, counted, listing
from engine.solver.jit import Bools, Ints

_NUMBER = r"[-+]?[0-9.,]*[0-9]([eE][-+]?[0-9]+)?%?"
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """A file's cells as text, with "" for an empty one."""

    cells: pd.DataFrame
    lines: Ints  # where each row starts in the file, from 1
    widths: Ints | None = None  # how many cells each row of a text file had
    separator: str | None = None


def find_table(
    grid: Grid, header_row: int | None, notes: Notes, all_rows: bool = False
) -> pd.DataFrame:
    """The data rows under their column names, still as text."""
    cells = pd.DataFrame({j: column.str.strip() for j, column in grid.cells.items()})
    filled = (cells != "").to_numpy(dtype=bool)
    rows = np.flatnonzero(filled.any(axis=1))
    if not len(rows):
        raise InputError("The file is empty. Choose one with a header row and rows of data.")

    header = _choose_header(grid, cells, rows, header_row, notes)
    names = [""] * cells.shape[1]
    if header is not None:
        names = list(cells.iloc[header])
        above = rows[rows < header]
        if grouped := _with_groups(cells, header, names):
            names, above = grouped, above[:-1]
            notes.add(
                f"The header takes two lines, which were joined in names such as “{names[-1]}”."
            )
        if len(above):
            notes.add(
                f"The header is on line {grid.lines[header]}. Skipped above it: "
                f"{_quote(cells, above)}."
            )
        rows = rows[rows > header]
    if not all_rows:
        rows = _without_footer(cells, filled, rows, notes)
    if header is not None and not all_rows:
        rows = _without_units(cells, _without_repeats(cells, header, rows, notes), notes)
    if not len(rows):
        raise InputError(
            "The file has a header but no rows of data. Export it again with its rows."
        )
    if header is not None and grid.widths is not None:
        names = _check_widths(grid, grid.widths, filled, header, rows, names, notes)

    if gaps := int((~filled[rows[0] : rows[-1]].any(axis=1)).sum()):
        notes.add(f"Skipped {counted(gaps, 'empty row')}.")
    used = [j for j, name in enumerate(names) if name or filled[rows, j].any()]
    if len(used) < len(names):
        notes.add(f"Skipped {counted(len(names) - len(used), 'column')} with no name or values.")
    unique = usable_names([names[j] for j in used], notes)
    whole = rows[-1] - rows[0] + 1 == len(rows)  # a slice needs no copy
    return (
        cells.iloc[slice(rows[0], rows[-1] + 1) if whole else rows, used]
        .set_axis(unique, axis=1)
        .reset_index(drop=True)
    )


def _quote(cells: pd.DataFrame, rows: Ints) -> str:
    texts = [" ".join(filter(None, cells.iloc[row]))[:60] for row in rows[:3]]
    return listing(texts) + (f" and {len(rows) - 3:,} more lines" if len(rows) > 3 else "")


def _choose_header(
    grid: Grid, cells: pd.DataFrame, rows: Ints, asked: int | None, notes: Notes
) -> int | None:
    if asked == 0:
        return None
    if asked is not None:
        if not len(found := rows[grid.lines[rows] == asked]):
            raise InputError(f"Line {asked:,} is empty or past the end. Choose another header row.")
        return int(found[0])

    top = cells.iloc[rows[:200]]
    sizes = (top != "").sum(axis=1).to_numpy()
    numeric = np.column_stack([top[j].str.fullmatch(_NUMBER).to_numpy(bool) for j in top])
    place = int(np.argmax(sizes >= max(0.6 * sizes.max(), min(2, sizes.max()))))
    # A long title or a row of group names can pass for a header. The real one is fuller, and
    # has words above the columns of numbers.
    while place + 2 < len(top) and sizes[place + 1] > sizes[place]:
        below = numeric[place + 2 :].mean(axis=0) > 0.5
        named = (top.iloc[place + 1][below] != "").all() and not numeric[place + 1].any()
        if not (below.any() and named):
            break
        place += 1
    # Names may be missing for several columns. Then the fullest row is already data.
    if place and rows[place - 1] == rows[place] - 1 and sizes[place - 1] >= 2:
        measured = numeric[place:].mean(axis=0) > 0.5
        if measured.any() and numeric[place][measured].all() and not numeric[place - 1].any():
            place -= 1
    if len(top) == 1 and top.iloc[0].str.fullmatch(f"{_NUMBER}|[0-9]+-[0-9]+-[0-9: ]+").all():
        return _no_header(notes)
    if place + 1 < len(top):
        measured = numeric[place + 1 :].mean(axis=0) > 0.5
        recurs = (top.iloc[place + 1 :] == top.iloc[place]).any().to_numpy()
        labels = list(top.iloc[place][measured])
        numbered = all(label.isdigit() for label in labels) and len(labels) > 2
        counts_up = numbered and (np.diff([float(label) for label in labels]) == 1).all()
        like_data = measured.all() or recurs[~measured].any() or "." in "".join(labels)
        if measured.any() and numeric[place][measured].all() and like_data and not counts_up:
            return _no_header(notes)
    return int(rows[place])


def _no_header(notes: Notes) -> int | None:
    notes.doubt(
        "The first row looks like data, so the columns were given numbers for names. "
        "If it holds their names, set the header row."
    )
    return None


def _without_footer(cells: pd.DataFrame, filled: Bools, rows: Ints, notes: Notes) -> Ints:
    """Drop the last rows while they are remarks or totals, not patients."""
    end = len(rows)
    while end > max(1, len(rows) - 30):
        row, body = rows[end - 1], rows[: end - 1]
        j = int(filled[row].argmax())
        text, column = str(cells.iat[row, j]), cells.iloc[body, j]
        typical = np.median(filled[body[:200]].sum(axis=1))
        sparse = filled[row].sum() <= max(1, typical / 4) < typical
        wordy = not re.fullmatch(_NUMBER, text) and (
            len(text.split()) > 2
            or not text[0].isalnum()
            or ":" in text
            or not filled[row - 1].any()
            or column[:200].str.fullmatch(_NUMBER).mean() > 0.5
        )
        if not ((sparse and wordy) or _SUMMARY.match(text)) or (column == text).any():
            break
        end -= 1
    if end < len(rows):
        notes.add(f"Skipped below the table, as notes or totals: {_quote(cells, rows[end:])}.")
    return rows[:end]


def _with_groups(cells: pd.DataFrame, header: int, names: list[str]) -> list[str] | None:
    """Repeated names, told apart by the group names (Visit 1, Visit 2) on the line above."""
    repeated = [bool(name) and names.count(name) > 1 for name in names]
    if not header or not any(repeated):
        return None
    above = cells.iloc[header - 1]
    groups = above.mask(above == "").ffill().fillna("")
    joined = [
        f"{g} {n}".strip() if r else n for g, n, r in zip(groups, names, repeated, strict=True)
    ]
    named = [name for name in joined if name]
    return joined if len(set(named)) == len(named) else None


def _without_units(cells: pd.DataFrame, rows: Ints, notes: Notes) -> Ints:
    """Drop a first row that has words such as "(kg)" above every column of numbers."""
    if len(rows) < 5:
        return rows
    first, body = cells.iloc[rows[0]], cells.iloc[rows[1:200]]
    measured = [j for j in body if body[j].str.fullmatch(_NUMBER).mean() > 0.5]
    written = [text for text in first[measured] if text]
    recurs = any(text and (body[j] == text).any() for j, text in first.items())
    if recurs or len(written) < 2 or any(re.match(r"[<>≤≥= ]*[-+.,]?[0-9]", t) for t in written):
        return rows
    if all(text.lower() in MISSING for text in written):
        return rows
    notes.doubt(
        f"The row under the header was taken for units, and skipped: {_quote(cells, rows[:1])}."
    )
    return rows[1:]


def _without_repeats(cells: pd.DataFrame, header: int, rows: Ints, notes: Notes) -> Ints:
    repeats = rows
    for _, column in cells.items():
        repeats = repeats[(column.iloc[repeats] == column.iloc[header]).to_numpy(bool)]
    if len(repeats):
        notes.add(f"Skipped {counted(len(repeats), 'repeat')} of the header among the rows.")
    return rows[~np.isin(rows, repeats)]


def _check_widths(
    grid: Grid, widths: Ints, filled: Bools, header: int, rows: Ints, names: list[str], notes: Notes
) -> list[str]:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    expected = widths[header]
    spilled = rows[filled[rows, expected:].any(axis=1)]
    one_more = len(spilled) > 2 and (widths[rows] == expected + 1).all()
    if one_more and grid.cells.iloc[rows, 0].is_unique:
        notes.doubt("The header is one name short. The first column was taken as row names.")
        return ["row", *names[:-1]]
    if len(spilled):
        raise InputError(
            f"Line {grid.lines[spilled[0]]:,} has {widths[spilled[0]]} cells, but the header has "
            f"{expected}. Put quotation marks around any value that contains the separator, or "
            "choose another separator or header row."
        )
    named = max(j + 1 for j, name in enumerate(names) if name)
    if len(short := rows[widths[rows] < named]):
        notes.doubt(
            f"{counted(len(short), 'row has', 'rows have')} fewer cells than the header (the "
            f"first is line {grid.lines[short[0]]:,}). The last columns count as missing there. "
            "Check that the file is whole."
        )
    return names


def usable_names(names: list[str], notes: Notes) -> list[str]:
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
        notes.add(f"Columns with a blank or repeated name are called {listing(changed)}.")
    return result
