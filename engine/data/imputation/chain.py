"""Chained equations (van Buuren): each covariate in turn is drawn given all the others.

A number is its regression's prediction plus the residual of a row with a like prediction (a local
residual draw). That keeps a skewed shape, and unlike a donor's value it can reach beyond the values
that were seen, as it must where the gaps depend on the outcome. A category is a run of yes/no
draws, from its commonest level to its rarest.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from engine.arrays import Floats, Ints
from engine.columns.kinds import kind_of
from engine.columns.levels import levels_of
from engine.data.checks import MOST_CODES
from engine.data.imputation.predictors import coded
from engine.data.imputation.regression import Regression

BURN_IN, THINNING = 10, 5  # cycles before the first imputation, and from one to the next
MOST_PREDICTORS = 30  # beside the leading ones; the most correlated are kept
FEWEST_DONORS, DONOR_SHARE, WILD = 10, 0.1, 5
FEWEST_REPEATED = 5  # clusters that must show a covariate to be the same in all their rows


@dataclass(frozen=True)
class Layout:
    """Of the rows, which are in stratum order."""

    stratum: Ints
    cluster: Ints | None
    leading: int  # columns after the intercept that every equation has: the outcome's, the focus's
    totals: int  # the first of those, which add up over the rows of one patient's follow-up
    counts: Floats | None  # an outcome that is a count


def _standardised(x: Floats, stratum: Ints) -> tuple[Floats, Floats, Floats]:
    """x less its mean in the stratum, over its SD; and that mean by row, and the SD."""
    table = pd.DataFrame(x)
    centre = table.groupby(stratum).transform("mean").fillna(table.mean()).to_numpy()
    spread = np.nanstd(x, axis=0)
    scale = np.where(spread > 1e-12 * np.nanmax(np.abs(x), axis=0, initial=0), spread, np.inf)
    return (x - centre) / scale, centre, scale


def _precision(counts: Floats, seen: Ints, residuals: Floats) -> Floats:
    """A high count says more about a covariate than a low one. So each unit gets the precision
    (1 + c · count) ** power, with the constants that best fit the residuals."""
    rates = 4.0 ** np.arange(-2, 2) / max(counts.mean(), 1e-9)
    tried = [np.ones(len(counts)), *((1 + c * counts) ** p for c in rates for p in (0.5, 1))]
    tried = [w / np.exp(np.log(w[seen]).mean()) for w in tried]
    return min(tried, key=lambda w: w[seen] @ residuals**2)


class _Equation:
    """Its units are the rows, or the clusters for a covariate that never changes within one."""

    def __init__(self, column: pd.Series, x: Floats, own: Ints, layout: Layout) -> None:
        codes, self.levels = levels_of(column)
        self.gaps, self.own, self.layout = np.flatnonzero(codes < 0), own, layout
        raw, known = coded(column), np.flatnonzero(codes >= 0)
        self.by_level = np.zeros((len(self.levels), raw.shape[1]))
        self.by_level[codes[known]] = raw[known]
        _, centre, self.scale = _standardised(raw, layout.stratum)
        self.centre, self.predictors = centre[self.gaps], self._predictors(x, known)
        self.unit, self.averager = self._units(codes)
        first = np.unique(self.unit, return_index=True)[1]
        self.stratum, self.codes = layout.stratum[first], np.full(len(first), -1)
        self.codes[self.unit[known]] = codes[known]
        self.seen, self.unseen = np.flatnonzero(self.codes >= 0), np.flatnonzero(self.codes < 0)
        self.continuous = kind_of(column) == "number" and len(self.levels) > MOST_CODES
        self.root = np.ones(len(first))  # of each unit's precision
        self.order = np.argsort(-np.bincount(self.codes[self.seen]), kind="stable")
        self.rank = np.argsort(self.order)[self.codes[self.seen]]
        steps = range(1 if self.continuous else len(self.levels) - 1)
        self.models = [self._model(self.seen[self.rank >= step]) for step in steps]

    def _model(self, units: Ints) -> Regression:
        bounds = np.searchsorted(self.stratum[units], np.arange(self.layout.stratum[-1] + 2))
        return Regression(bounds, len(self.predictors), self.layout.leading, not self.continuous)

    def _predictors(self, x: Floats, known: Ints) -> Ints:
        others = np.setdiff1d(np.arange(1 + self.layout.leading, x.shape[1]), self.own)
        if len(others) > MOST_PREDICTORS:
            likeness = np.square(x[np.ix_(known, self.own)].T @ x[known]).sum(axis=0)[others]
            others = others[np.argsort(-likeness, kind="stable")[:MOST_PREDICTORS]]
        return np.append(np.arange(1 + self.layout.leading), others)

    def _units(self, codes: Ints) -> tuple[Ints, sparse.csr_array | None]:
        """Each row's unit, and the matrix that averages rows into units."""
        rows, cluster = np.arange(len(codes)), self.layout.cluster
        if cluster is None:
            return rows, None
        seen = pd.Series(codes[codes >= 0]).groupby(cluster[codes >= 0])
        if seen.nunique().max() > 1 or (seen.size() > 1).sum() < FEWEST_REPEATED:
            return rows, None
        unit = pd.factorize(cluster)[0]
        return unit, sparse.csr_array((1 / np.bincount(unit)[unit], (unit, rows)))

    def _numbers(self, x: Floats, rng: np.random.Generator) -> Floats:
        [model], values = self.models, self.by_level[self.codes[self.seen], 0]
        mean, sd, root = values.mean(), self.scale[0], self.root
        x, stratum = x * root[:, None], self.stratum[self.unseen]
        known, y = x[self.seen], (values - mean) / sd * root[self.seen]
        expected = np.einsum("ij,ij->i", x[self.unseen], model.draw(known, y, rng)[stratum])
        fitted, noise = model.fitted(known), np.sqrt(model.noise)
        residuals = (y - fitted) / noise[self.stratum[self.seen]]
        residuals = (residuals / max(residuals.std(), 1e-9)).clip(-WILD, WILD)
        if (counts := self.layout.counts) is not None:
            counts = counts if self.averager is None else self.averager @ counts
            self.root = np.sqrt(_precision(counts, self.seen, (y - fitted) / root[self.seen]))
        order = np.argsort(fitted)
        width = min(max(FEWEST_DONORS, int(DONOR_SHARE * len(y))), len(y))
        first = (np.searchsorted(fitted[order], expected) - width // 2).clip(0, len(y) - width)
        donors = order[first + rng.integers(width, size=len(first))]
        return mean + sd * (expected + noise[stratum] * residuals[donors]) / root[self.unseen]

    def _categories(self, x: Floats, rng: np.random.Generator) -> Ints:
        rank, stratum = np.zeros(len(self.unseen), np.int64), self.stratum[self.unseen]
        for step, model in enumerate(self.models):
            asked = self.rank >= step
            coef = model.draw(x[self.seen[asked]], 1.0 * (self.rank[asked] > step), rng)
            chance = expit(np.einsum("ij,ij->i", x[self.unseen], coef[stratum]))
            rank += (rank == step) & (rng.random(len(rank)) < chance)
        return self.order[rank]

    def update(self, table: Floats, rng: np.random.Generator) -> np.ndarray:
        """Draw the gaps' values, or their places among the levels, and write them in the table."""
        x = table.take(self.predictors, axis=1)
        if self.averager is not None:
            x = self.averager @ x
            x[:, 1 : 1 + self.layout.totals] *= np.bincount(self.unit)[:, None]
        found = self.by_level[self.codes, 0] if self.continuous else self.codes.copy()
        if len(self.unseen):
            found[self.unseen] = (self._numbers if self.continuous else self._categories)(x, rng)
        found = found[self.unit[self.gaps]]
        values = found[:, None] if self.continuous else self.by_level[found]
        table[self.gaps[:, None], self.own] = (values - self.centre) / self.scale
        return found

    def labelled(self, found: np.ndarray) -> np.ndarray:
        return found if self.continuous else np.array(self.levels, dtype=object)[found]


def draws(
    covariates: pd.DataFrame, known: Floats, layout: Layout, seed: int, tick: Callable[[], None]
) -> Iterator[dict[Hashable, np.ndarray]]:
    """Imputations without end: for each covariate that has gaps, their values.

    `known` starts with the leading columns. `tick` is called after each equation.
    """
    parts = [known, *(coded(column) for _, column in covariates.items())]
    x = np.nan_to_num(_standardised(np.hstack(parts), layout.stratum)[0])
    x, ends = np.column_stack([np.ones(len(x)), x]), 1 + np.cumsum([p.shape[1] for p in parts])
    equations = {
        name: _Equation(column, x, np.arange(ends[i], ends[i + 1]), layout)
        for i, (name, column) in enumerate(covariates.items())
        if column.hasnans
    }
    rng, cycles, found = np.random.default_rng(seed), BURN_IN, {}
    while True:
        for _ in range(cycles):
            for name, equation in equations.items():
                found[name] = equation.update(x, rng)
                tick()
        yield {name: equations[name].labelled(values) for name, values in found.items()}
        cycles = THINNING
