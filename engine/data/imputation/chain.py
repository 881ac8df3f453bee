"""Chained equations (van Buuren): each covariate in turn is drawn given all the others.

A number is its regression's prediction plus the residual of a row with a like prediction (a local
residual draw). That keeps a skewed shape, and unlike a donor's value it can reach beyond the values
that were seen, as it must where the gaps depend on the outcome. A category is a run of yes/no
draws, from its commonest level to its rarest.

The equations share one working matrix, in which each writes its latest draws. Its columns are an
intercept, the predictors that are never imputed, and the covariates. All but the intercept are
centred within strata and scaled to an SD of 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from engine.arrays import Floats, Ints
from engine.columns.kinds import as_numbers, kind_of
from engine.columns.levels import levels_of
from engine.data.checks import MOST_CODES
from engine.data.imputation.regression import HierarchicalRegression

BURN_IN = 10  # cycles before the first imputation
THINNING = 5  # cycles from one imputation to the next
MOST_PREDICTORS = 30  # beside the leading ones; the most correlated are kept
FEWEST_DONORS = 10  # rows with a like prediction, from which a residual is drawn
DONOR_SHARE = 0.1  # of the observed rows, if that is more
LARGEST_RESIDUAL = 5  # in SDs, so that an outlier is not handed on
FEWEST_REPEATED = 5  # clusters that must show a covariate to be the same in all their rows


@dataclass(frozen=True)
class ChainLayout:
    """What the equations know of the rows, which are in stratum order, and of the first columns.

    Attributes:
        stratum: Each row's stratum.
        cluster: Each row's cluster, if there are clusters.
        leading: How many columns after the intercept every equation has: the outcome's, any
            weight's and the focus's.
        totals: How many of the first of those add up over the rows of one patient's follow-up.
        counts: The outcome, if it is a count.
    """

    stratum: Ints
    cluster: Ints | None
    leading: int
    totals: int
    counts: Floats | None


def draw_imputations(
    covariates: pd.DataFrame,
    fixed: Floats,
    layout: ChainLayout,
    seed: int,
    after_equation: Callable[[], None],
) -> Iterator[dict[Hashable, np.ndarray]]:
    """Yield imputations without end. Each has, for every covariate with gaps, the values for them.

    Args:
        covariates: All covariates, complete or not.
        fixed: The predictors that are never imputed, with the leading ones first.
        layout: The rows' strata and clusters.
        seed: The seed of the draws.
        after_equation: Called often, so that it can show progress, or cancel by raising.
    """
    blocks = [fixed, *(as_predictors(column) for _, column in covariates.items())]
    # A gap starts at 0, which is the mean of its stratum.
    standardised = np.nan_to_num(_standardise(np.hstack(blocks), layout.stratum).values)
    matrix = np.column_stack([np.ones(len(standardised)), standardised])
    ends = 1 + np.cumsum([block.shape[1] for block in blocks])

    equations = {}
    for i, (name, column) in enumerate(covariates.items()):
        if column.hasnans:
            own_columns = np.arange(ends[i], ends[i + 1])
            equations[name] = _equation_for(column, matrix, own_columns, layout)

    rng = np.random.default_rng(seed)
    latest = {}
    cycles = BURN_IN
    while True:
        for _ in range(cycles):
            for name, equation in equations.items():
                latest[name] = equation.update(matrix, rng)
                after_equation()
        yield {name: equations[name].as_values(draws) for name, draws in latest.items()}
        cycles = THINNING


def as_predictors(column: pd.Series) -> Floats:
    """A column as a matrix: a number itself, or indicators of all levels but the commonest.

    Its gaps are NaN.
    """
    if kind_of(column) == "number":
        return as_numbers(column, "covariate")[:, None]
    codes, _ = levels_of(column)
    sizes = np.bincount(codes[codes >= 0], minlength=1)
    rarer_levels = np.argsort(-sizes, kind="stable")[1:]
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == rarer_levels)


class _Standardised(NamedTuple):
    values: Floats
    centre: Floats  # by row: the mean of its stratum, or of all rows if the stratum has no value
    scale: Floats  # by column: the SD, or infinity for a constant, which so becomes 0


def _standardise(x: Floats, stratum: Ints) -> _Standardised:
    table = pd.DataFrame(x)
    centre = table.groupby(stratum).transform("mean").fillna(table.mean()).to_numpy()
    sd = np.nanstd(x, axis=0)
    varies = sd > 1e-12 * np.nanmax(np.abs(x), axis=0, initial=0)
    scale = np.where(varies, sd, np.inf)
    return _Standardised((x - centre) / scale, centre, scale)


class _Equation(ABC):
    """The model from which the gaps of one covariate are drawn.

    It is fitted to *units*. These are the rows, or the clusters if the covariate never changes
    within one, so that all of a patient's rows get the same value.

    Attributes:
        levels: The covariate's distinct values.
        level_rows: The row of `as_predictors` for each of those values.
        gaps: The rows in which the covariate is missing.
        own_columns: Its columns in the working matrix.
        predictors: The columns of the working matrix on which it is regressed.
        unit: Each row's unit.
        stratum: Each unit's stratum.
        codes: Each unit's place in `levels`, or −1 if none of its rows has a value.
        observed: The units that have a value.
        missing: The units that have none.
    """

    def __init__(
        self,
        column: pd.Series,
        coding: tuple[Ints, list[Hashable]],
        matrix: Floats,
        own_columns: Ints,
        layout: ChainLayout,
    ) -> None:
        row_codes, self.levels = coding
        recorded = np.flatnonzero(row_codes >= 0)
        self.gaps = np.flatnonzero(row_codes < 0)
        self.layout = layout
        self.own_columns = own_columns
        self.predictors = self._choose_predictors(matrix, recorded)

        unscaled = as_predictors(column)
        self.level_rows = np.zeros((len(self.levels), unscaled.shape[1]))
        self.level_rows[row_codes[recorded]] = unscaled[recorded]
        standardised = _standardise(unscaled, layout.stratum)
        self.centre_of_gaps = standardised.centre[self.gaps]
        self.scale = standardised.scale

        self.unit, self.mean_by_unit = _units(row_codes, layout.cluster)
        _, first_rows = np.unique(self.unit, return_index=True)
        self.stratum = layout.stratum[first_rows]
        self.codes = np.full(len(first_rows), -1)
        self.codes[self.unit[recorded]] = row_codes[recorded]
        self.observed = np.flatnonzero(self.codes >= 0)
        self.missing = np.flatnonzero(self.codes < 0)
        self._start_models()

    @abstractmethod
    def _start_models(self) -> None:
        """Make the regressions, and whatever else lasts from one cycle to the next."""

    @abstractmethod
    def _draw_units(self, x: Floats, rng: np.random.Generator) -> np.ndarray:
        """A draw for every unit, given the units' predictors. Observed units keep their value."""

    @abstractmethod
    def _as_columns(self, draws: np.ndarray) -> Floats:
        """Draws as rows of `as_predictors`."""

    @abstractmethod
    def as_values(self, draws: np.ndarray) -> np.ndarray:
        """Draws as values of the table's column."""

    def update(self, matrix: Floats, rng: np.random.Generator) -> np.ndarray:
        """Draw the gaps anew, write them into the working matrix, and return the draws."""
        x = matrix.take(self.predictors, axis=1)
        if self.mean_by_unit is not None:
            x = self.mean_by_unit @ x
            x[:, 1 : 1 + self.layout.totals] *= np.bincount(self.unit)[:, None]
        draws = self._draw_units(x, rng)[self.unit[self.gaps]]
        standardised = (self._as_columns(draws) - self.centre_of_gaps) / self.scale
        matrix[self.gaps[:, None], self.own_columns] = standardised
        return draws

    def _choose_predictors(self, matrix: Floats, recorded: Ints) -> Ints:
        always = np.arange(1 + self.layout.leading)
        others = np.setdiff1d(np.arange(len(always), matrix.shape[1]), self.own_columns)
        if len(others) > MOST_PREDICTORS:
            products = matrix[np.ix_(recorded, self.own_columns)].T @ matrix[recorded]
            association = np.square(products).sum(axis=0)[others]
            others = others[np.argsort(-association, kind="stable")[:MOST_PREDICTORS]]
        return np.append(always, others)

    def _regression(self, units: Ints, binary: bool) -> HierarchicalRegression:
        """A regression that will be fitted to these units."""
        strata = self.layout.stratum[-1] + 1
        bounds = np.searchsorted(self.stratum[units], np.arange(strata + 1))
        return HierarchicalRegression(bounds, len(self.predictors), self.layout.leading, binary)


class _NumberEquation(_Equation):
    """A linear regression, with local residual draws. A draw is the number itself."""

    def _start_models(self) -> None:
        self.model = self._regression(self.observed, binary=False)
        self.root_precision = np.ones(len(self.codes))  # by unit; it varies only with a count

    def _draw_units(self, x: Floats, rng: np.random.Generator) -> Floats:
        values = self.level_rows[self.codes, 0]
        if len(self.missing):
            values[self.missing] = self._draw_missing(x, values[self.observed], rng)
        return values

    def _draw_missing(self, x: Floats, observed_values: Floats, rng: np.random.Generator) -> Floats:
        mean = observed_values.mean()
        sd = self.scale[0]
        root = self.root_precision  # weighted least squares multiplies each row by it
        x = x * root[:, None]
        x_observed = x[self.observed]
        y = (observed_values - mean) / sd * root[self.observed]

        stratum = self.stratum[self.missing]
        coef = self.model.draw(x_observed, y, rng)
        predicted = np.einsum("ij,ij->i", x[self.missing], coef[stratum])

        fitted = self.model.fitted(x_observed)
        noise_sd = np.sqrt(self.model.noise)
        residuals = (y - fitted) / noise_sd[self.stratum[self.observed]]
        residuals = residuals / max(residuals.std(), 1e-9)
        residuals = residuals.clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL)
        donors = _draw_donors(fitted, predicted, rng)

        self._update_precision((y - fitted) / root[self.observed])
        return mean + sd * (predicted + noise_sd[stratum] * residuals[donors]) / root[self.missing]

    def _update_precision(self, residuals: Floats) -> None:
        """Where the outcome is a count, a high one says more about a covariate than a low one.

        So each unit gets the precision (1 + rate × count) ** power, with the constants under which
        the observed units' residuals are likeliest.
        """
        counts = self.layout.counts
        if counts is None:
            return
        if self.mean_by_unit is not None:
            counts = self.mean_by_unit @ counts

        candidates = [np.ones(len(counts))]
        for rate in 4.0 ** np.arange(-2, 2) / max(counts.mean(), 1e-9):
            for power in (0.5, 1):
                candidates.append((1 + rate * counts) ** power)
        # With a geometric mean of 1, the least weighted sum of squares is the greatest likelihood.
        scaled = [weight / np.exp(np.log(weight[self.observed]).mean()) for weight in candidates]
        best = min(scaled, key=lambda weight: weight[self.observed] @ residuals**2)
        self.root_precision = np.sqrt(best)

    def _as_columns(self, draws: Floats) -> Floats:
        return draws[:, None]

    def as_values(self, draws: Floats) -> Floats:
        return draws


class _CategoryEquation(_Equation):
    """A continuation-ratio model. A draw is a place in `levels`.

    The levels are ranked from the commonest. Logistic regression r asks, of the units that have
    none of the first r levels, whether they pass over the next one too.
    """

    def _start_models(self) -> None:
        observed_codes = self.codes[self.observed]
        self.commonest_first = np.argsort(-np.bincount(observed_codes), kind="stable")
        self.observed_rank = np.argsort(self.commonest_first)[observed_codes]
        self.models = [
            self._regression(self.observed[self.observed_rank >= r], binary=True)
            for r in range(len(self.levels) - 1)
        ]

    def _draw_units(self, x: Floats, rng: np.random.Generator) -> Ints:
        codes = self.codes.copy()
        if not len(self.missing):
            return codes
        stratum = self.stratum[self.missing]
        rank = np.zeros(len(self.missing), np.int64)
        for r, model in enumerate(self.models):
            reached = self.observed_rank >= r
            passed = (self.observed_rank[reached] > r).astype(float)
            coef = model.draw(x[self.observed[reached]], passed, rng)
            chance = expit(np.einsum("ij,ij->i", x[self.missing], coef[stratum]))
            rank += (rank == r) & (rng.random(len(rank)) < chance)
        codes[self.missing] = self.commonest_first[rank]
        return codes

    def _as_columns(self, draws: Ints) -> Floats:
        return self.level_rows[draws]

    def as_values(self, draws: Ints) -> np.ndarray:
        return np.array(self.levels, dtype=object)[draws]


def _equation_for(
    column: pd.Series, matrix: Floats, own_columns: Ints, layout: ChainLayout
) -> _Equation:
    """A number with only a few values is drawn as a category, so that it keeps to them."""
    codes, levels = levels_of(column)
    if kind_of(column) == "number" and len(levels) > MOST_CODES:
        return _NumberEquation(column, (codes, levels), matrix, own_columns, layout)
    return _CategoryEquation(column, (codes, levels), matrix, own_columns, layout)


def _units(codes: Ints, cluster: Ints | None) -> tuple[Ints, sparse.csr_array | None]:
    """Each row's unit and, if the units are clusters, the matrix that averages their rows."""
    rows = np.arange(len(codes))
    if cluster is None:
        return rows, None
    recorded = codes >= 0
    by_cluster = pd.Series(codes[recorded]).groupby(cluster[recorded])
    changes = by_cluster.nunique().max() > 1
    if changes or (by_cluster.size() > 1).sum() < FEWEST_REPEATED:
        return rows, None
    unit, _ = pd.factorize(cluster)
    share = 1 / np.bincount(unit)[unit]
    return unit, sparse.csr_array((share, (unit, rows)))


def _draw_donors(fitted: Floats, predicted: Floats, rng: np.random.Generator) -> Ints:
    """For each prediction, a random one of the observed units whose fitted values lie around it."""
    observed = len(fitted)
    width = min(max(FEWEST_DONORS, int(DONOR_SHARE * observed)), observed)
    order = np.argsort(fitted)
    middle = np.searchsorted(fitted[order], predicted)
    first = (middle - width // 2).clip(0, observed - width)
    return order[first + rng.integers(width, size=len(first))]
