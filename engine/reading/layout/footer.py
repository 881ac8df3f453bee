"""The remarks, legends and totals under a table.

The rows are tried from the last one upwards, until one is a patient's. A total is known by its
arithmetic, whatever it is called, so "Gesamt" goes and "Total gastrectomy" stays. A row that could
be a patient's is never dropped without a doubt.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from engine.arrays import Floats, Ints
from engine.reading.column_types.numbers import read_numbers
from engine.reading.grid import CellGrid, matches
from engine.reading.layout.patients import (
    KEEP_ROWS,
    MOST_REMARKS,
    NUMBER,
    SAMPLE_ROWS,
    PatientProfile,
    quote_rows,
)
from engine.reading.notes import Change, ReadingLog

_SUMMARY = re.compile(r"(grand )?(?P<word>totals?|sum|mean|average)\b", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(median|sd|std\.?|st\.? ?dev|min(imum)?|max(imum)?|count|n)\W*", re.IGNORECASE
)
_HEADING = re.compile(r"(notes?|legend|key|codes?|sources?|remarks?|comments?)\W*", re.IGNORECASE)
_SUBTOTAL = r"(?i)(.* )?(sub.?)?totals?\b.*"
_MOST_STATISTICS = 6  # rows of means, SDs and the like
_MOST_SUMMED_COLUMNS = 10  # whose arithmetic is checked
_MOST_ROWS_OF_A_SUBTOTAL = 500


def without_footer(grid: CellGrid, rows: Ints, log: ReadingLog) -> Ints:
    """The rows without the remarks, legends and totals at their end, which are quoted in a note."""
    if len(rows) < 2:
        return rows
    search = _FooterSearch(grid, rows)
    patients = rows[: search.count_patients()]
    footer = rows[len(patients) :]
    change = Change("rows under the table") if search.differs_from_first_reader else None
    if len(footer):
        text = f"Skipped below the table, as notes or totals: {quote_rows(grid, footer)}."
        if search.unsure:
            text += " If a patient is among them, keep them."
            log.doubt(text, offers=KEEP_ROWS, change=change)
        else:
            log.note(text, change=change)
    elif change:
        last = quote_rows(grid, rows[-1:])
        log.note(f"The last row is no total of the others, and is kept: {last}.", change=change)
    _doubt_subtotals(grid, patients, log)
    return patients


class _FooterSearch:
    """Takes rows off the end of a table, and remembers how sure it was.

    The methods judge the last of the rows that remain. They call its cells `row`, and the first
    column in which it has a text `j`.

    Attributes:
        rows: The rows that remain.
        unsure: Whether a row that was taken off could be a patient's.
        differs_from_first_reader: Whether that reader ended the table elsewhere.
    """

    def __init__(self, grid: CellGrid, rows: Ints) -> None:
        self.grid = grid
        self.rows = rows
        self.profile = PatientProfile(grid.block(rows[:SAMPLE_ROWS]))
        self.unsure = False
        self.differs_from_first_reader = False
        self._rows_at_first = len(rows)
        self._fewest_rows = max(1, len(rows) - MOST_REMARKS)

    def count_patients(self) -> int:
        """Take off the whole footer, and return how many rows remain."""
        while len(self.rows) > self._fewest_rows:
            count = self._count_last_rows_to_skip()
            if not count:
                break
            self.rows = self.rows[:-count]
        return len(self.rows)

    def _count_last_rows_to_skip(self) -> int:
        i = self.rows[-1]
        row = np.array(self.grid.row(i), dtype=object)
        j = int(self.grid.filled[i].argmax())
        # A row that shares a merged cell with a patient only seems to have empty cells.
        top, left, bottom, right = self.grid.merged.T
        shares_cell = ((top < i) & (i <= bottom) & (left == right) & (top >= self.rows[0])).any()
        recurs = pc.any(pc.equal(self.grid.column(self.rows[:-1], j), row[j])).as_py()
        if not recurs:
            if not shares_cell and self._is_remark(row, j):
                return 1
            if self._is_summary(row, j):
                return 1
        if shares_cell:
            return 0
        return self._count_rows_of_legend()

    def _sample_above(self) -> Ints:
        return self.rows[:-1][:SAMPLE_ROWS]

    def _follows_gap(self) -> bool:
        """Whether there is an empty row not far above."""
        return bool((np.diff(self.rows[-MOST_REMARKS:]) > 1).any())

    def _is_remark(self, row: np.ndarray, j: int) -> bool:
        above = self._sample_above()
        size = (row != "").sum()
        typical_size = np.median(self.grid.filled[above].sum(axis=1))
        agrees = self.profile.agrees(row).any()
        clashes = bool(self.profile.clashes(row).any())
        is_short = size <= max(1, typical_size / 4) < typical_size
        if not (is_short and self._is_prose(row[j], j)):
            if agrees or size >= typical_size or not self._is_part_of_legend(row, j, clashes):
                return False
            self.differs_from_first_reader = True
        evident = self._follows_gap() or (clashes and not self.differs_from_first_reader)
        if agrees or not evident:
            self.unsure = True
        return True

    def _is_prose(self, text: str, j: int) -> bool:
        """Whether the last row's first text is a sentence, or words where no patient has any."""
        if re.fullmatch(NUMBER, text):
            return False
        is_sentence = len(text.split()) > 2 or not text[0].isalnum() or ":" in text
        under_empty_row = not self.grid.filled[self.rows[-1] - 1].any()
        among_numbers = matches(self.grid.column(self._sample_above(), j), NUMBER).mean() > 0.5
        return bool(is_sentence or under_empty_row or among_numbers)

    def _is_part_of_legend(self, row: np.ndarray, j: int, clashes: bool) -> bool:
        """Whether a row that is too full or too terse for a remark has another sign of one."""
        if _HEADING.fullmatch(row[j]):
            return True
        above_footer = len(self.rows) < self._rows_at_first
        if above_footer and not re.search(r"\d", "".join(row)):
            return True
        # A row that starts where the others do, with a word among its numbers, is a patient's.
        indented = j > self.grid.filled[self.rows[0]].argmax()
        return bool(clashes and (self._follows_gap() or indented))

    def _count_rows_of_legend(self) -> int:
        """The size of a last block that an empty row sets apart, if it is unlike the table."""
        gaps = np.flatnonzero(np.diff(self.rows[self._fewest_rows - 1 :]) > 1)
        if not len(gaps):
            return 0
        start = self._fewest_rows + int(gaps[-1])
        count = len(self.rows) - start
        if count > start:  # longer than the table above it
            return 0
        block = self.grid.block(self.rows[start:])
        profile = PatientProfile(self.profile.body[:start])
        if self._starts_with_means(block, start, profile):
            self._note_bold_guess()
            return count

        agreeing = np.array([profile.agrees(row).sum() for row in block])
        clashes = any(profile.clashes(row).any() for row in block)
        sizes = (block != "").sum(axis=1)
        if (agreeing > 0.6 * profile.typical_size).any() or agreeing.sum() > sizes.sum() / 2:
            return 0
        if not clashes and (sizes >= profile.typical_size).any():
            return 0
        self.differs_from_first_reader = True
        if agreeing.any() or not clashes:
            self.unsure = True
        return count

    def _starts_with_means(self, block: np.ndarray, start: int, profile: PatientProfile) -> bool:
        """Whether the block from `start` on is a few nameless statistics, the means first."""
        if len(block) > _MOST_STATISTICS or start <= 3:
            return False
        if any(profile.has_usual_label(row) for row in block):
            return False
        columns = _numbers_down_to(self.grid, self.rows[: start + 1], profile)
        return len(columns) > 1 and all(map(_ends_in_mean, columns))

    def _is_summary(self, row: np.ndarray, j: int) -> bool:
        """Whether the last row is a total, a mean or another statistic of the rows above it."""
        name = _SUMMARY.match(row[j])
        if self.profile.has_usual_label(row):
            if not name:
                return False
            if _most(_ends_in_sum, self._numbers()):
                return True
            self.differs_from_first_reader = True
            return False
        if _STATISTIC.fullmatch(row[j]):
            is_summary = self._follows_gap() or self._follows_summary(j) or self.profile.measured[j]
        elif name:
            return self._is_named_summary(row, j, name)
        else:
            is_summary = self._is_nameless_total()
        if is_summary:
            self._note_bold_guess()
        return bool(is_summary)

    def _follows_summary(self, j: int) -> bool:
        above = self.grid.column(self.rows[-_MOST_STATISTICS:-1], j)
        return any(_SUMMARY.match(text) for text in above.to_pylist())

    def _is_nameless_total(self) -> bool:
        """Whether the last row is a total in another language, or with no name at all."""
        # A sample rules out most rows, and spares reading whole columns.
        sample = np.append(self._sample_above(), self.rows[-1])
        columns = _numbers_down_to(self.grid, sample, self.profile)
        too_few_rows = 5 if len(columns) > 1 else 10  # among which a sum could come by chance
        if len(self.rows) <= too_few_rows or not any(map(_ends_far_above, columns)):
            return False
        return all(map(_ends_in_sum, self._numbers()))

    def _is_named_summary(self, row: np.ndarray, j: int, name: re.Match[str]) -> bool:
        """Whether a last row that starts with a word such as "Total" or "Mean" is one."""
        columns = self._numbers()
        claims_mean = name["word"].lower() in ("mean", "average")
        if _most(_ends_in_mean if claims_mean else _ends_in_sum, columns):
            if claims_mean and not self.profile.measured[j]:  # a patient may well be average
                self.unsure = True
            return True
        more_words = re.match(r"\s+[^\W\d]", row[j][name.end() :])  # as in "Total gastrectomy"
        is_sparse = (row != "").sum() < self.profile.typical_size / 2
        if not more_words or any(map(_ends_far_above, columns)) or is_sparse:
            self.unsure = True
            return True
        self.differs_from_first_reader = True
        return False

    def _numbers(self) -> list[Floats]:
        return _numbers_down_to(self.grid, self.rows, self.profile)

    def _note_bold_guess(self) -> None:
        """For rows that the first reader kept, and that go on their arithmetic or a short name."""
        self.differs_from_first_reader = True
        self.unsure = True


def _doubt_subtotals(grid: CellGrid, rows: Ints, log: ReadingLog) -> None:
    """Among the rows, totals are only pointed out: a subtotal gastrectomy is a patient's."""
    j = int(grid.filled[rows[0]].argmax())
    places = np.flatnonzero(matches(grid.column(rows, j), _SUBTOTAL))
    if not len(places) or places[0] <= 1:
        return
    first_group = rows[: places[0] + 1][-_MOST_ROWS_OF_A_SUBTOTAL:]
    columns = _numbers_down_to(grid, first_group, PatientProfile(grid.block(first_group)))
    if _most(_ends_in_sum, columns):
        log.doubt(
            f"These rows are kept, but look like subtotals: {quote_rows(grid, rows[places])}. "
            "If they are, delete them in the file, or keep only the other rows in a step."
        )


# The arithmetic of a column's last value


def _numbers_down_to(grid: CellGrid, rows: Ints, profile: PatientProfile) -> list[Floats]:
    """The values in these rows of each column of numbers in which the last row has one."""
    last_row = np.array(grid.row(rows[-1]), dtype=object)
    columns = []
    for j in np.flatnonzero(matches(last_row, NUMBER) & profile.measured)[:_MOST_SUMMED_COLUMNS]:
        numbers = read_numbers(pd.Series(grid.column(rows, j), dtype="str"))
        columns.append(numbers.under(numbers.evident_mark or "."))
    return columns


def _most(holds: Callable[[Floats], bool], columns: list[Floats]) -> bool:
    return sum(map(holds, columns)) > len(columns) / 2


def _above_last(values: Floats) -> Floats:
    return values[:-1][np.isfinite(values[:-1])]


def _ends_in_sum(values: Floats) -> bool:
    above = _above_last(values)
    return bool(np.count_nonzero(above) > 1 and np.isclose(values[-1], above.sum(), rtol=1e-3))


def _ends_in_mean(values: Floats) -> bool:
    above = _above_last(values)
    return bool(len(above) > 1 and abs(values[-1] - above.mean()) <= 0.1 * above.std())


def _ends_far_above(values: Floats) -> bool:
    """Whether the last value is over twice as large as any other."""
    return bool(values[-1] > 2 * np.abs(_above_last(values)).max(initial=0))
