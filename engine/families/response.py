"""The outcome of each row as numbers, and how much the row counts."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.arrays import Bools, Floats, Ints

COMPLETE = -1  # the `copy` of a row that is the same in all imputations


@dataclass(frozen=True)
class Response:
    """With m imputations, a patient who has a gap has m rows, each a `share` of 1 / m."""

    y: Floats
    time: Floats  # follow-up or exposure; 1 where the family has neither
    group: Ints  # rows that are analysed and resampled together: a matched set, or one patient
    levels: tuple[Hashable, ...] = ()  # what y = 0, 1, … stand for, where it is a category
    efron: bool = False
    start: Floats | None = None  # a row is at risk only after it
    competing: Floats | None = None  # 1 where another event ended follow-up; NaN if that is unclear
    weight: Floats | None = None  # sampling or propensity weights, of mean 1 in the whole study
    copy: Ints | None = None  # the imputation that a row belongs to
    imputations: int = 0

    @classmethod
    def of(cls, y: np.ndarray, levels: tuple[Hashable, ...] = ()) -> "Response":
        return cls(y.astype(float), np.ones(len(y)), np.arange(len(y)), levels)

    def take(self, rows: Bools | Ints) -> "Response":
        by_row = ("y", "time", "group", "start", "competing", "weight", "copy")
        arrays = {name: getattr(self, name) for name in by_row}
        return replace(self, **{k: v[rows] for k, v in arrays.items() if v is not None})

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
        """One row of each patient."""
        return np.ones(len(self.y), dtype=bool) if self.copy is None else self.copy <= 0

    @property
    def n(self) -> int:
        return len(self.y) if self.copy is None else int(self.once.sum())

    @property
    def total(self) -> int:
        """The number of events."""
        return int(self.y[self.once].sum())

    def at_risk(self, at: Floats, weight: Floats) -> Floats:
        """The total weight of the rows that have entered before these times, and not left."""

        def reaching(ends: Floats) -> Floats:
            order = np.argsort(ends, kind="stable")
            later = np.append(np.cumsum(weight[order][::-1])[::-1], 0)
            return later[np.searchsorted(ends[order], at)]

        return reaching(self.time) - (0 if self.start is None else reaching(self.start))

    def total_by(self, stratum: Ints, strata: int, values: np.ndarray) -> Floats:
        """The sum of the rows' values in each stratum, counting each patient once."""
        return np.bincount(stratum, values * self.once, strata).astype(float)
