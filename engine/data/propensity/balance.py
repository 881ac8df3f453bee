"""How alike the two arms of a focus are in their adjusters, and how their scores overlap.

A standardised mean difference is the treated arm's mean less the other's, over the root of the mean
of the two arms' variances. Those are the stratum's variances before weighting, in both columns, so
that only a change in the means can change it. Under imputation all is averaged over the copies.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.data.terms import Term

BINS = 20  # of the score, from 0 to 1
BALANCED = 0.1  # the usual limit for a standardised mean difference
COLUMNS = ["covariate", "stratum", "before", "after"]


class Overlap(NamedTuple):
    """The propensity scores by stratum and arm. The reference arm comes first.

    A stratum with one arm has no scores, and so has zeros and NaN.
    """

    edges: Floats  # (BINS + 1,)
    counts: Floats  # (strata, 2, BINS): patients, which under imputation need not be whole
    weighted: Floats  # (strata, 2, BINS): shares of the arm's weight
    quartiles: Floats  # (strata, 2, 3)


@dataclass(frozen=True, eq=False)
class Balance:
    """The likeness of the arms in each stratum. It holds summaries, and withholds nothing.

    Attributes:
        terms: What is compared: each number, and each level of a category. One with two levels has
            only the second.
        strata: The labels of the strata.
        arms: The levels of the focus, with the reference first.
        before: (terms, strata) The standardised mean differences without the weights that are being
            checked. NaN where an arm is empty or nothing varies.
        after: The same with them. All NaN if the study has no weights.
        sizes: (strata, 2) The patients in each arm.
        effective: (strata, 2) Kish's effective sample sizes under the weights.
        borrowed: By stratum, whether its propensity model borrowed from the others'.
        overlap: The scores, if the weights are the study's own propensity weights.
    """

    terms: tuple[Term, ...]
    strata: tuple[Hashable, ...]
    arms: tuple[str, ...]
    before: Floats
    after: Floats
    sizes: Ints
    effective: Floats
    borrowed: Bools
    overlap: Overlap | None

    @property
    def table(self) -> pd.DataFrame:
        """A row for each `covariate` and `stratum`, with `before` and `after`."""
        rows = [
            (term.name, stratum, self.before[j, k], self.after[j, k])
            for j, term in enumerate(self.terms)
            for k, stratum in enumerate(self.strata)
        ]
        return pd.DataFrame(rows, columns=COLUMNS)


def balance_table(study: Study) -> pd.DataFrame:
    """The `Balance.table` of a study, which has no rows if there is no balance to check."""
    balance = balance_of(study)
    return pd.DataFrame(columns=COLUMNS) if balance is None else balance.table


def balance_of(study: Study) -> Balance | None:
    """The balance of a study's adjusters. None unless it has some, and a focus with two levels.

    With propensity weights, `before` follows any sampling weights. With the user's own weights
    alone, it follows none. A study in the readers' words gives the names in their words.
    """
    plain = study.unweighted
    arms = plain.groups(plain.focus) if plain.focus else {}
    if len(arms) != 2 or not plain.adjusters:
        return None
    first_row = study.first_rows()
    rows = np.flatnonzero(first_row == np.arange(len(first_row)))
    _, treated = arms.values()
    cells = _Cells(2 * study.stratum[rows] + treated[rows], len(study.strata))
    share = study.response.share[rows]
    mass = study.response.mass[rows]
    mass_before = plain.response.mass[rows] if study.propensity else share

    terms, values = _compared(plain)
    values = values[rows]
    means = cells.means(values, mass_before)
    deviations = values - means.reshape(-1, len(terms))[cells.cell]
    sizes = cells.totals(share).round().astype(np.int64)
    variances = cells.means(deviations**2, mass_before)
    is_number = np.array([term.is_quantity for term in terms])
    variances[..., is_number] *= (sizes / np.maximum(sizes - 1, 1))[..., None]
    sd = np.sqrt(variances.mean(axis=1))
    sd[~(sd > 1e-12 * np.abs(means).max(axis=1))] = np.nan

    def differences(by_arm: Floats) -> Floats:
        return ((by_arm[:, 1] - by_arm[:, 0]) / sd).T

    after = differences(cells.means(values, mass))
    if study.response.weight is None:
        after[:] = np.nan

    borrowed = np.zeros(len(study.strata), dtype=bool)
    overlap = None
    if study.propensity and study.propensity.scored and study.propensity.borrowed is not None:
        borrowed = study.propensity.borrowed
        overlap = _overlap(cells, study.propensity.scored.score[rows], share, mass)
    return Balance(
        terms=terms,
        strata=study.strata,
        arms=tuple(arms),
        before=differences(means),
        after=after,
        sizes=sizes,
        effective=cells.totals(mass) ** 2 / cells.totals(mass**2 / share).clip(1e-300),
        borrowed=borrowed,
        overlap=overlap,
    )


class _Cells(NamedTuple):
    """Rows by stratum and arm."""

    cell: Ints  # 2 × stratum + arm
    strata: int

    def totals(self, values: Floats) -> Floats:
        return np.bincount(self.cell, values, 2 * self.strata).astype(float).reshape(-1, 2)

    def means(self, values: Floats, mass: Floats) -> Floats:
        """(strata, 2, columns), of those values that are not missing. NaN in an empty cell."""
        by_column = []
        for column in values.T:
            known = self.totals(mass * np.isfinite(column))
            total = self.totals(mass * np.nan_to_num(column))
            by_column.append(total / np.where(known > 0, known, np.nan))
        return np.stack(by_column, axis=-1)


def _compared(study: Study) -> tuple[tuple[Term, ...], Floats]:
    """The adjusters' terms and values, without bends, and with the reference of several levels."""
    terms = []
    columns = []
    for name in study.adjusters:
        places = [
            j for j, term in enumerate(study.columns) if term.covariate == name and not term.bend
        ]
        if len(places) > 1:
            first = study.columns[places[0]]
            terms.append(replace(first, name=f"{name}[{first.reference}]", level=first.reference))
            columns.append(1 - study.x[:, places].sum(axis=1))
        terms += [study.columns[j] for j in places]
        columns += [study.x[:, j] for j in places]
    return tuple(terms), np.column_stack(columns)


def _overlap(cells: _Cells, score: Floats, share: Floats, mass: Floats) -> Overlap:
    known = np.isfinite(score)
    score = score[known]
    cell = cells.cell[known]
    place = cell * BINS + np.minimum(score * BINS, BINS - 1).astype(np.int64)

    def by_bin(values: Floats) -> Floats:
        totals = np.bincount(place, values[known], 2 * cells.strata * BINS)
        return totals.astype(float).reshape(-1, 2, BINS)

    weighted = by_bin(mass)
    quartiles = np.full((2 * cells.strata, 3), np.nan)
    for c in np.unique(cell):
        quartiles[c] = np.quantile(score[cell == c], [0.25, 0.5, 0.75])
    return Overlap(
        edges=np.linspace(0, 1, BINS + 1),
        counts=by_bin(share),
        weighted=weighted / weighted.sum(axis=2, keepdims=True).clip(1e-300),
        quartiles=quartiles.reshape(-1, 2, 3),
    )
