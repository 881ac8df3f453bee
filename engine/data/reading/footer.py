"""The remarks, legends and totals under a table. A row that could be a patient's is never dropped
without a doubt."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from engine.data.reading.cell_kinds import NUMBER, SAMPLE, Profile, quote
from engine.data.reading.grid import Grid, matches
from engine.data.reading.header import KEEP_ROWS, MOST_REMARKS
from engine.data.reading.notes import Change, Notes
from engine.data.reading.numbers import read_numbers
from engine.solver.jit import Floats, Ints

_SUMMARY = re.compile(r"(grand )?(?P<word>totals?|sum|mean|average)\b", re.IGNORECASE)
_STATISTIC = re.compile(r"(median|sd|std\.?|st\.? ?dev|min(imum)?|max(imum)?|count|n)\W*", re.I)
_HEADING = re.compile(r"(notes?|legend|key|codes?|sources?|remarks?|comments?)\W*", re.IGNORECASE)
_CHANGE = Change("rows under the table")


class _Footer:
    def __init__(self, grid: Grid, rows: Ints) -> None:
        self.grid, self.rows = grid, rows
        self.profile = Profile(grid.block(rows[:SAMPLE]))
        self.unsure = False  # a skipped row could be a patient's
        self.new = False  # the first reader drew the line elsewhere

    def end(self) -> int:
        """How many of the rows are patients."""
        end, least = len(self.rows), max(1, len(self.rows) - MOST_REMARKS)
        while end > least and (size := self._last_lines(end, least)):
            end -= size
        return end

    def _last_lines(self, end: int, least: int) -> int:
        grid, i, body = self.grid, self.rows[end - 1], self.rows[: end - 1]
        top, left, bottom, right = grid.merged.T
        if ((top < i) & (i <= bottom) & (left == right) & (top >= self.rows[0])).any():
            return 0  # it shares a cell with the rows above
        row = np.array(grid.row(i), dtype=object)
        j = int(grid.filled[i].argmax())
        if pc.any(pc.equal(grid.column(body, j), row[j])).as_py():
            return self._legend(end, least)
        if self._is_remark(row, j, end) or self._is_summary(row, j, end):
            return 1
        return self._legend(end, least)

    def _is_remark(self, row: np.ndarray, j: int, end: int) -> bool:
        grid, i, body = self.grid, self.rows[end - 1], self.rows[: end - 1][:SAMPLE]
        text, size = row[j], (row != "").sum()
        typical, apart = np.median(grid.filled[body].sum(axis=1)), not grid.filled[i - 1].any()
        agrees, clashes = self.profile.agrees(row).sum(), self.profile.clashes(row).sum()
        sentence = len(text.split()) > 2 or not text[0].isalnum() or ":" in text
        among_numbers = matches(grid.column(body, j), NUMBER).mean() > 0.5
        wordy = not re.fullmatch(NUMBER, text) and (sentence or apart or among_numbers)
        if not (size <= max(1, typical / 4) < typical and wordy):
            under_way = end < len(self.rows) and not re.search(r"\d", "".join(row))
            if agrees or size >= typical or not (clashes or under_way or _HEADING.fullmatch(text)):
                return False
            self.new = True
        self.unsure |= bool(agrees or not (clashes or self._after_gap(end)))
        return True

    def _after_gap(self, end: int) -> bool:
        recent = self.rows[max(end - MOST_REMARKS, 0) : end]
        return bool((np.diff(recent) > 1).any())

    def _legend(self, end: int, least: int) -> int:
        """The size of a last block that an empty row sets apart, and that is unlike the table."""
        gaps = np.flatnonzero(np.diff(self.rows[least - 1 : end]) > 1)
        if not len(gaps) or (start := least + int(gaps[-1])) < end - start:
            return 0
        block, profile = self.grid.block(self.rows[start:end]), Profile(self.profile.body[:start])
        agrees = np.array([profile.agrees(row).sum() for row in block])
        clashes, sizes = sum(profile.clashes(row).sum() for row in block), (block != "").sum(axis=1)
        if (agrees > 0.6 * profile.typical).any() or agrees.sum() > sizes.sum() / 2:
            return 0
        if not clashes and (sizes >= profile.typical).any():
            return 0
        self.new, self.unsure = True, self.unsure or bool(agrees.any() or not clashes)
        return end - start

    def _is_summary(self, row: np.ndarray, j: int, end: int) -> bool:
        named = _SUMMARY.match(row[j])
        columns = np.flatnonzero(matches(row, NUMBER) & self.profile.measured)[:10]
        if (
            _STATISTIC.fullmatch(row[j])
            and not self.profile.agrees(row)[~self.profile.measured].any()
        ):
            if not (
                self._after_gap(end) or self._below_summary(end, j) or self.profile.measured[j]
            ):
                return False
            self.new = self.unsure = True
            return True
        if not (named or len(columns)):
            return False
        values = [self._numbers(self.rows[:end], k) for k in (columns if named else columns[:1])]
        if not named and _adds_up(values[0]):  # in another language, or with no name at all
            values = [self._numbers(self.rows[:end], k) for k in columns]
        sums = [_adds_up(each) for each in values]
        if not named:
            found = (
                end > 5 and all(sums) and not self.profile.agrees(row)[~self.profile.measured].any()
            )
            self.new, self.unsure = self.new or found, self.unsure or found
            return found
        averages = named["word"].lower() in ("mean", "average")
        checked = [_is_mean(each) for each in values] if averages else sums
        if sum(checked) > len(checked) / 2:
            return True
        bare = not re.match(r"\s+[^\W\d]", row[j][named.end() :])
        far = any(each[-1] > 2 * np.nanmax(np.abs(each[:-1]), initial=0) for each in values)
        if bare or far or (row != "").sum() < self.profile.typical / 2:
            self.unsure = True
            return True
        self.new = True  # as "Total gastrectomy"
        return False

    def _below_summary(self, end: int, j: int) -> bool:
        above = self.grid.column(self.rows[max(end - 6, 0) : end - 1], j).to_pylist()
        return any(_SUMMARY.match(text) for text in above)

    def _numbers(self, rows: Ints, j: int) -> Floats:
        readings = read_numbers(pd.Series(self.grid.column(rows, j), dtype="str"))
        return readings.under(readings.evident_mark or ".")


def _adds_up(values: Floats) -> bool:
    above = values[:-1][np.isfinite(values[:-1])]
    return bool(np.count_nonzero(above) > 1 and np.isclose(values[-1], above.sum(), rtol=1e-3))


def _is_mean(values: Floats) -> bool:
    above = values[:-1][np.isfinite(values[:-1])]
    return bool(len(above) > 1 and abs(values[-1] - above.mean()) <= 0.1 * above.std())


def without_footer(grid: Grid, rows: Ints, notes: Notes) -> Ints:
    if len(rows) < 2:
        return rows
    footer = _Footer(grid, rows)
    end, change = footer.end(), _CHANGE if footer.new else None
    text = f"Skipped below the table, as notes or totals: {quote(grid, rows[end:])}."
    if end < len(rows) and footer.unsure:
        notes.doubt(
            f"{text} If a patient is among them, keep them.", offers=KEEP_ROWS, change=change
        )
    elif end < len(rows):
        notes.add(text, change=change)
    elif change:
        last = quote(grid, rows[-1:])
        notes.add(f"The last row is no total of the others, and is kept: {last}.", change=change)
    return rows[:end]
