"""All the counts of patients that a document may print, guarded together.

The same count turns up in a forest, in the characteristics and under a survival curve, and it is a
total of others. So no table decides for itself what to withhold. Each asks a `Tally`: the patients
by group, by the level of one column, and by outcome. The groups are the strata, or a trial's arms.
All tallies of a study are linked through the one that has no column, which holds their totals.

Where events recur, a size counts patients and not rows. One whose stratum or level changes counts
under each, but only once in a total.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from engine.arrays import Bools, Ints
from engine.data.study import Study
from engine.document.disclosure import Disclosure, patients_by
from engine.document.numbers import WITHHELD
from engine.document.suppression import TOTAL, GuardedTable, with_totals

NO_EVENT = 0  # the class of outcome that others are set against
EVENT = 1
NOT_RECORDED = -2  # the last level, before the total


@dataclass(frozen=True, eq=False)
class Tally:
    """Counts by group, level and class of outcome. `TOTAL` stands for all along any of these."""

    table: GuardedTable
    places: Ints  # of each group in the table, and last of their total. Pooled groups share one.
    size_class: int  # the class that counts the rows
    has_levels_of_outcome: bool  # each is compared with the first, and without the others
    separator: str = "/"  # between the events and the size

    def cell(self, group: int, level: int, outcome: int | None = None) -> tuple[int, int, int]:
        """Where the table has the rows of a group at a level, or those with one outcome."""
        return int(self.places[group]), level, self.size_class if outcome is None else outcome

    def is_exact(self, group: int, level: int, outcome: int | None = None) -> bool:
        """Whether `text` gives its numbers. If not, no risk or curve may tell them either."""
        if outcome is None:
            return self.table.is_exact(self.cell(group, level))
        of = NO_EVENT if self.has_levels_of_outcome else None
        return all(self.table.is_exact(self.cell(group, level, part)) for part in (outcome, of))

    def text(self, group: int, level: int, outcome: int | None = None) -> str:
        """The rows, as in "80", or those with an outcome among them, as in "12/80"."""
        table = self.table
        size = self.cell(group, level)
        if table.is_few(size):
            return f"n < {table.disclosure.fewest}"
        if outcome is None:
            return table.text(size)
        events = self.cell(group, level, outcome)
        if self.has_levels_of_outcome:
            if not self.is_exact(group, level, outcome):
                return f"{table.text(events)} events" if table.is_few(events) else WITHHELD
            compared = table.counts[events] + table.counts[self.cell(group, level, NO_EVENT)]
            return f"{table.text(events)}/{compared:,}"
        if not table.is_exact(size):
            return WITHHELD
        return f"{self.outcome_text(group, level, outcome)}{self.separator}{table.text(size)}"

    def outcome_text(self, group: int, level: int, outcome: int) -> str:
        """The rows with an outcome. Where all but a few of 80 have it, that is ">75"."""
        cell = self.cell(group, level, outcome)
        if self.size_class != TOTAL:
            return self.table.text(cell)
        return self._part_text(cell, axis=2)

    def level_text(self, group: int, level: int) -> str:
        """The rows at a level. Where all but a few of 80 are, that is ">75"."""
        return self._part_text(self.cell(group, level), axis=1)

    def _part_text(self, cell: tuple[int, int, int], axis: int) -> str:
        table = self.table
        if table.is_exact(cell) or table.is_few(cell):
            return table.text(cell)
        places = range(table.counts.shape[axis])
        *parts, total = [(*cell[:axis], place, *cell[axis + 1 :]) for place in places]
        del parts[cell[axis]]
        others = [part for part in parts if table.counts[part] or not table.is_exact(part)]
        if len(others) != 1 or not table.is_few(others[0]) or not table.is_exact(total):
            return WITHHELD
        if not table.disclosure.too_few(table.counts[others[0]]):  # few patients with many rows
            return WITHHELD
        return f">{table.counts[total] - table.disclosure.fewest:,}"


class Tallies:
    """The tallies of one study.

    Args:
        study: Each patient's row once, as `Study.recorded` has them. Its strata are the groups.
        disclosure: The rule.
        small: The groups that may not be described at all.
        pooled: Those, and any that are not described for their sake. They are counted as one.
        prints_totals: Whether a level's counts are printed for all groups together too.
    """

    def __init__(
        self,
        study: Study,
        disclosure: Disclosure,
        small: Bools,
        pooled: Bools,
        prints_totals: bool = True,
    ) -> None:
        self.study = study
        self.disclosure = disclosure
        self.prints_totals = prints_totals
        self._in_small_group = small[study.stratum]
        self._pool = int((~pooled).sum()) if pooled.any() else None
        places = np.where(pooled, (~pooled).sum(), np.cumsum(~pooled) - 1)
        self._places = np.append(places, places.max() + 1)
        self._group = places[study.stratum]
        self._by_column: dict[str, Tally] = {}

        family = study.family
        self._events = family.events(study.response)
        self._has_levels = bool(family.equation_levels(study.response))
        # Events that a row can have many of are no share of the rows. They are a class beside them.
        self._counts_events = self._events is not None and not family.one_event_per_row
        self._events_recur = study.response.patient is not None
        self._outcome = np.zeros(len(self._group), dtype=np.int64)
        self._classes = 1 if self._events is None else 2
        if self._has_levels or family.is_graded:
            self._outcome = study.response.y.astype(np.int64)
            self._classes = len(study.response.levels)
        elif self._events is not None and not self._counts_events:
            self._outcome = self._events.astype(np.int64)
        self._size_class = 0 if self._counts_events else TOTAL

    @property
    def event(self) -> int | None:
        """The class of outcome that is the event, or None if the outcome has no one event."""
        return None if self._events is None else EVENT

    @cached_property
    def whole(self) -> Tally:
        """The groups by outcome. Ask it for the level `TOTAL`."""
        return self._tally(np.zeros_like(self._group), 1, linked=None, prints_outcomes=True)

    def of_column(self, name: str, codes: Ints, levels: int, prints_outcomes: bool = True) -> Tally:
        """The tally of a column whose `codes` are each row's level, or −1 if it is not recorded.

        It is made once for each name, so that every table withholds the same.
        """
        if name not in self._by_column:
            codes = np.where(codes < 0, levels, codes)
            self._by_column[name] = self._tally(codes, levels + 1, self.whole, prints_outcomes)
        return self._by_column[name]

    def of_covariate(self, name: str, prints_outcomes: bool = True) -> Tally:
        """The tally of a covariate, whose levels are as in `Study.groups`. A number has one."""
        if name in self._by_column:
            return self._by_column[name]
        study = self.study
        members = list(study.groups(name).values())
        if not members:
            column = [term.covariate for term in study.columns].index(name)
            members = [~np.isnan(study.x[:, column])]
            prints_outcomes = False
        codes = np.where(np.any(members, axis=0), np.argmax(members, axis=0), -1)
        return self.of_column(name, codes, len(members), prints_outcomes)

    def _tally(
        self, level: Ints, levels: int, linked: Tally | None, prints_outcomes: bool
    ) -> Tally:
        shape = (int(self._places[TOTAL]), levels, self._classes)
        counts = self._count(level, shape, np.ones(len(level), dtype=bool))
        if self.disclosure.applies:
            table = self._guarded(counts, level, linked, prints_outcomes)
        else:
            table = GuardedTable(counts, self.disclosure)
        if self._events_recur:
            # They were guarded as sums, which tell a reader no less than these do.
            table.counts[..., self._size_class] = self._patients(level, table.counts)[..., TOTAL]
            return Tally(table, self._places, self._size_class, self._has_levels, separator=" in ")
        return Tally(table, self._places, self._size_class, self._has_levels)

    def _count(self, level: Ints, shape: tuple[int, int, int], rows: Bools) -> Ints:
        cells = np.ravel_multi_index((self._group, level, self._outcome), shape)[rows]
        counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
        if self._counts_events and self._events is not None:
            events = np.bincount(cells, self._events[rows], np.prod(shape)).reshape(shape)
            counts[..., EVENT] = events[..., 0]
        if self._events_recur:
            places = np.where(rows, self._group * shape[1] + level, -1)
            patients = patients_by(self.study, places, shape[0] * shape[1])
            counts[..., self._size_class] = patients.reshape(shape[:2])
        return counts

    def _guarded(
        self, counts: Ints, level: Ints, linked: Tally | None, prints_outcomes: bool
    ) -> GuardedTable:
        table = with_totals(counts)
        few = self.disclosure.too_few(self._patients(level, table))
        is_outcome = np.ones(table.shape[2], dtype=bool)
        is_outcome[[self._size_class, TOTAL]] = False
        if self._classes == 1:
            is_outcome[:] = False
        is_size = np.arange(table.shape[2]) == self._size_class % table.shape[2]

        unprinted = np.zeros(table.shape, dtype=bool)
        unprinted[..., ~is_size & ~(is_outcome & prints_outcomes)] = True
        if not self.prints_totals:
            unprinted[TOTAL] |= ~few[TOTAL]
        # Whatever happened to a few patients is secret, even that none of them had the event.
        secret = few[..., is_size] & is_outcome & prints_outcomes
        from_few = self._events_of_few_patients(level, table)
        secret |= from_few & prints_outcomes
        if self._pool is not None:
            unprinted[self._pool] = True
            shape = (counts.shape[0], counts.shape[1], counts.shape[2])
            in_small = with_totals(self._count(level, shape, self._in_small_group))[self._pool]
            pool = table[self._pool]
            all_alike = np.count_nonzero(pool[:, :TOTAL], axis=1) == 1
            tells_outcome = (all_alike & (in_small[:, TOTAL] > 0))[:, None] & (pool == 0)
            secret[self._pool] |= tells_outcome & is_outcome & prints_outcomes

        fixed = np.zeros(table.shape, dtype=bool)
        if linked is None:  # notes may say how many had each outcome
            fixed[TOTAL] = not (few | from_few)[TOTAL].any()
            fixed[TOTAL, :, self._size_class] = True  # the size of the study
        else:  # notes say how many lack a value, unless that is too few
            lacking = (TOTAL, NOT_RECORDED, self._size_class)
            unprinted[lacking] = False
            fixed[lacking] = not few[lacking]
            fixed[:, NOT_RECORDED] |= table[lacking] == 0
        return GuardedTable(
            counts,
            self.disclosure,
            unprinted=unprinted,
            secret=secret,
            few=few,
            fixed=fixed,
            linked=linked.table if linked else None,
        )

    def _events_of_few_patients(self, level: Ints, table: Ints) -> Bools:
        """The numbers of recurrent events that are not small, but that too few patients had."""
        from_few = np.zeros(table.shape, dtype=bool)
        if self._events_recur:
            too_few = self.disclosure.too_few
            patients = self._patients(level, table, self.study.response.y > 0)[..., TOTAL]
            from_few[..., EVENT] = too_few(patients) & ~too_few(table[..., EVENT])
        return from_few

    def _patients(self, level: Ints, table: Ints, rows: Bools | bool = True) -> Ints:
        """The table with its totals again, with the patients among `rows` in place of rows."""
        if self.study.cluster is None and self.study.suspected is None:
            return table
        patients = np.zeros_like(table)
        axes = (self._group, level, self._outcome)
        choices = [
            (codes, np.full_like(codes, size - 1))
            for codes, size in zip(axes, table.shape, strict=True)
        ]
        for places in product(*choices):
            cells = np.where(rows, np.ravel_multi_index(places, table.shape), -1)
            patients += patients_by(self.study, cells, table.size).reshape(table.shape)
        return patients
