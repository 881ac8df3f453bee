"""The remarks, legends and totals under a table. A row that could be a patient's is never dropped
without a doubt."""

import re

import numpy as np
import pyarrow.compute as pc

from engine.arrays import Ints
from engine.reading.cell_kinds import NUMBER, SAMPLE, Profile, quote
from engine.reading.grid import Grid, matches
from engine.reading.header import KEEP_ROWS, MOST_REMARKS
from engine.reading.notes import Change, ReadingLog
from engine.reading.totals import adds_up, is_mean, note_subtotals, numbers_down_to, towers

_SUMMARY = re.compile(r"(grand )?(?P<word>totals?|sum|mean|average)\b", re.IGNORECASE)
_STATISTIC = re.compile(r"(median|sd|std\.?|st\.? ?dev|min(imum)?|max(imum)?|count|n)\W*", re.I)
_HEADING = re.compile(r"(notes?|legend|key|codes?|sources?|remarks?|comments?)\W*", re.IGNORECASE)
MOST_STATISTICS = 6  # rows of means, SDs and the like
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
        row, j = np.array(grid.row(i), dtype=object), int(grid.filled[i].argmax())
        top, left, bottom, right = grid.merged.T
        shared = ((top < i) & (i <= bottom) & (left == right) & (top >= self.rows[0])).any()
        if not pc.any(pc.equal(grid.column(body, j), row[j])).as_py() and (
            (not shared and self._is_remark(row, j, end)) or self._is_summary(row, j, end)
        ):
            return 1
        return 0 if shared else self._legend(end, least)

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
            # A row that starts where the others do, with a word among its numbers, is a patient's.
            astray = clashes and (self._after_gap(end) or j > grid.filled[body[0]].argmax())
            if agrees or size >= typical or not (astray or under_way or _HEADING.fullmatch(text)):
                return False
            self.new = True
        self.unsure |= bool(agrees or not (self._after_gap(end) or (clashes and not self.new)))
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
        labelled = any(profile.agrees(row)[~profile.measured].any() for row in block)
        if not labelled and len(block) <= MOST_STATISTICS and start > 3:
            values = numbers_down_to(self.grid, self.rows[: start + 1], profile)
            if len(values) > 1 and all(map(is_mean, values)):
                self.new = self.unsure = True
                return end - start
        if (agrees > 0.6 * profile.typical).any() or agrees.sum() > sizes.sum() / 2:
            return 0
        if not clashes and (sizes >= profile.typical).any():
            return 0
        self.new, self.unsure = True, self.unsure or bool(agrees.any() or not clashes)
        return end - start

    def _is_summary(self, row: np.ndarray, j: int, end: int) -> bool:
        named, profile = _SUMMARY.match(row[j]), self.profile
        if profile.agrees(row)[~profile.measured].any():  # seldom has a total a sex or an id
            sums = numbers_down_to(self.grid, self.rows[:end], profile) if named else []
            found = sum(map(adds_up, sums)) > len(sums) / 2
            self.new |= bool(named) and not found
            return found
        if _STATISTIC.fullmatch(row[j]):
            found = self._after_gap(end) or self._below_summary(end, j) or bool(profile.measured[j])
            self.new, self.unsure = self.new or found, self.unsure or found
            return found
        if not named:  # in another language, or with no name at all
            sample = np.append(self.rows[: end - 1][:SAMPLE], self.rows[end - 1])
            values = numbers_down_to(self.grid, sample, profile)
            found = end > (5 if len(values) > 1 else 10) and any(map(towers, values))
            found = found and all(
                map(adds_up, numbers_down_to(self.grid, self.rows[:end], profile))
            )
            self.new, self.unsure = self.new or found, self.unsure or found
            return found
        values = numbers_down_to(self.grid, self.rows[:end], profile)
        check = is_mean if named["word"].lower() in ("mean", "average") else adds_up
        if sum(map(check, values)) > len(values) / 2:
            self.unsure |= check is is_mean and not profile.measured[j]
            return True
        bare = not re.match(r"\s+[^\W\d]", row[j][named.end() :])
        if bare or any(map(towers, values)) or (row != "").sum() < profile.typical / 2:
            self.unsure = True
            return True
        self.new = True  # as "Total gastrectomy"
        return False

    def _below_summary(self, end: int, j: int) -> bool:
        above = self.grid.column(self.rows[max(end - MOST_STATISTICS, 0) : end - 1], j)
        return any(_SUMMARY.match(text) for text in above.to_pylist())


def without_footer(grid: Grid, rows: Ints, notes: ReadingLog) -> Ints:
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
        notes.note(text, change=change)
    elif change:
        last = quote(grid, rows[-1:])
        notes.note(f"The last row is no total of the others, and is kept: {last}.", change=change)
    note_subtotals(grid, rows[:end], notes)
    return rows[:end]
