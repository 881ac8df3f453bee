"""Strata in batches: NumPy takes as long over a stratum of six rows as over one of six hundred."""

from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from engine.arrays import Floats, Ints

if TYPE_CHECKING:
    from engine.methods.problem.design import Design

TOGETHER = 20_000  # numbers in a batch, unless it is one stratum


class Batch(NamedTuple):
    """Neighbouring strata. Their units, which are rows or matched sets, follow one another."""

    strata: range
    rows: Ints  # a row of the study for each unit
    sizes: Ints  # each stratum's number of units

    @property
    def place(self) -> Ints:
        """Each unit's stratum."""
        return np.repeat(self.strata, self.sizes)

    def split(self, values: Floats) -> list[Floats]:
        return [values[lo:hi] for lo, hi in pairwise([0, *self.sizes.cumsum().tolist()])]

    def times(self, values: Floats, matrices: Floats) -> Floats:
        """Each unit's values (units, a) times its stratum's matrix, of (K, a, b)."""
        if len(self.strata) == 1:
            return values @ matrices[self.strata.start]
        if matrices.shape[2] == 1:
            return np.einsum("ia,iab->ib", values, matrices[self.place])
        parts = zip(self.strata, self.split(values), strict=True)
        return np.concatenate([part @ matrices[k] for k, part in parts])


def unit_rows(design: "Design", members: Ints) -> Ints:
    """A row of the study for each of a stratum's units, in the order of their scores."""
    response = design.study.response
    if design.study.family.risk_sets:
        return members[np.argsort(-response.time[members], kind="stable")]
    if design.study.family.has_intercept:
        return members
    _, first, group = np.unique(response.group[members], return_index=True, return_inverse=True)
    cases = np.bincount(group, response.y[members])
    return members[first[(cases > 0) & (cases < np.bincount(group))]]


def batches_of(design: "Design") -> list[Batch]:
    units, (count, q) = design.unit_rows, design.loss.shape
    step = max(TOGETHER // (max(map(len, design.members)) * q), 1)
    found = []
    for first in range(0, count, step):
        own = units[first : first + step]
        rows = own[0] if len(own) == 1 else np.concatenate(own)
        found.append(Batch(range(first, first + len(own)), rows, np.array(list(map(len, own)))))
    return found
