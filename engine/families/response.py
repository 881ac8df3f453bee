"""The outcome of each row as numbers, and how much the row counts."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.columns.grades import better_end

COMPLETE = -1  # the `copy` of a row that is the same in all imputations
_BY_ROW = (
    "y",
    "time",
    "group",
    "start",
    "competing",
    "censored",
    "weight",
    "copy",
    "patient",
    "terminal",
    "ancillary",
)


@dataclass(frozen=True)
class Response:
    """The outcomes of some rows, as a family has coded them.

    With m imputations, a patient who has a gap has m rows, each a `share` of 1 / m.

    Attributes:
        y: The outcome: a number, or the place of a level in `levels`.
        time: The follow-up or the exposure, and 1 where the family has neither.
        group: Rows that are analysed and resampled together: a matched set, or one patient.
        levels: What y = 0, 1, … stand for, where the outcome is a category.
        column: The outcome's name, where a family's notes must say whose `levels` those are.
        efron: Whether tied times are handled by Efron's rule, and not by Breslow's.
        start: A row is at risk only after it.
        competing: 1 where another event ended follow-up, and NaN where that may be censoring.
        censored: 1 where follow-up ended without any event, if the model weights for that.
        weight: Sampling or propensity weights, with a mean of 1 in the whole study.
        copy: The imputation that a row belongs to, or `COMPLETE`.
        imputations: How many imputations there are.
        patient: Where events recur, whose row it is. Counts are then of patients, and not of rows.
        terminal: Where events recur, 1 if a competing event ended the patient's follow-up.
        may_recur: Whether events seem to recur, though the patients are not known.
        better: The `better_end`, where the readers' labels have settled it.
        ancillary: Each row's value of the family's ancillary parameter, if it has one.
    """

    y: Floats
    time: Floats
    group: Ints
    levels: tuple[Hashable, ...] = ()
    column: str = ""
    efron: bool = False
    start: Floats | None = None
    competing: Floats | None = None
    censored: Floats | None = None
    weight: Floats | None = None
    copy: Ints | None = None
    imputations: int = 0
    patient: Ints | None = None
    terminal: Floats | None = None
    may_recur: bool = False
    better: int | None = None
    ancillary: Floats | None = None

    @classmethod
    def of(cls, y: np.ndarray, levels: tuple[Hashable, ...] = ()) -> "Response":
        """The outcomes of patients who have one row each, and nothing beside the outcome."""
        return cls(y.astype(float), time=np.ones(len(y)), group=np.arange(len(y)), levels=levels)

    def take(self, rows: Bools | Ints) -> "Response":
        """The outcomes of some of the rows."""
        arrays = {name: getattr(self, name) for name in _BY_ROW}
        taken = {name: values[rows] for name, values in arrays.items() if values is not None}
        return replace(self, **taken)

    @property
    def better_end(self) -> int:
        """Of ordered levels: 1 if the highest is best, −1 if the lowest is, and 0 if not known."""
        return better_end(self.levels) if self.better is None else self.better

    @cached_property
    def share(self) -> Floats:
        """How much of a patient each row is."""
        if self.copy is None:
            return np.ones(len(self.y))
        return np.where(self.copy == COMPLETE, 1, 1 / self.imputations)

    @cached_property
    def mass(self) -> Floats:
        """Each row's weight in a likelihood or a mean."""
        return self.share if self.weight is None else self.share * self.weight

    @property
    def once(self) -> Bools:
        """One row of each patient: the only one, or that of the first imputation."""
        if self.copy is None:
            return np.ones(len(self.y), dtype=bool)
        return self.copy <= 0

    @property
    def n(self) -> int:
        """The number of rows, not counting the copies that imputation makes."""
        return len(self.y) if self.copy is None else int(self.once.sum())

    @property
    def total(self) -> int:
        """The number of events."""
        return int(self.y[self.once].sum())

    @property
    def leaving(self) -> Floats:
        """1 where a row's ending leaves the patient no chance of a later event."""
        if self.terminal is not None:
            return self.terminal
        return self.y if self.competing is None else self.y + self.competing

    def first_rows(self, group: Ints | None = None) -> Bools:
        """Each patient's earliest row, in each of any groups. Unless events recur, that is all."""
        if self.patient is None or self.start is None:
            return self.once
        key = self.patient if group is None else group * (self.patient.max() + 1) + self.patient
        rows = np.flatnonzero(self.once)
        rows = rows[np.argsort(self.start[rows], kind="stable")]
        first = np.zeros(len(self.y), dtype=bool)
        first[rows[np.unique(key[rows], return_index=True)[1]]] = True
        return first

    def total_by(self, stratum: Ints, strata: int, values: np.ndarray) -> Floats:
        """The sum of the rows' values in each stratum, counting each patient once."""
        return np.bincount(stratum, values * self.once, strata).astype(float)

    def at_risk(self, at: Floats, weight: Floats) -> Floats:
        """The total weight of the rows that have entered before these times, and not left."""
        not_left = _weight_reaching(self.time, at, weight)
        if self.start is None:
            return not_left
        return not_left - _weight_reaching(self.start, at, weight)


def _weight_reaching(times: Floats, at: Floats, weight: Floats) -> Floats:
    """The total weight of the rows whose time is not before each of `at`."""
    order = np.argsort(times, kind="stable")
    from_here_on = np.append(np.cumsum(weight[order][::-1])[::-1], 0)
    return from_here_on[np.searchsorted(times[order], at)]
