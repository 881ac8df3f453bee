"""Whether absolute differences vary between strata.

Each stratum's difference is set against the weighted mean of the others'. As with the ratio, a test
is guarded: a difference has the larger of its own variance and the one that it would have if all
strata shared one difference. The second is Miettinen and Nurminen's, and keeps a stratum with few
events from looking precise. The forms of difference, their shares of the level and the step-down
over cells are those of `inference.heterogeneity`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import chdtrc, ndtr, ndtri, stdtr, stdtrit

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.inference.absolute.differences import Differences, corrected_influence, unit_variance
from engine.inference.absolute.groups import MeasuredRows
from engine.inference.explanations import Explanation
from engine.inference.heterogeneity import CELL
from engine.inference.intervals import Intervals
from engine.inference.multiplicity import ALPHA, holm, simes, smallest
from engine.inference.step_down import adjust_cells
from engine.methods.margins import TINY
from engine.methods.scores import by_cluster, by_design_stratum, design_df, independent_units

HALVINGS = 30  # of the range in which an arm's value under the null hypothesis is sought
REWEIGHTINGS = 3  # of the common difference, on which the weights depend
ADDED_EVENTS = 0.5  # to each arm, only so that one without events has a variance
NO_NOISE = 1e-20  # a variance below this share of the squared values is rounding


class WeightedSums(NamedTuple):
    """Sums of some strata's differences, each of which is 0 if those are all alike."""

    weights: Floats  # (sums, K)
    estimate: Floats
    error: Floats
    df: Floats

    @property
    def z(self) -> Floats:
        """The normal deviates that have the same p-values, without their signs."""
        tail = stdtr(self.df, -np.abs(self.estimate) / self.error)
        return -ndtri(tail.clip(TINY))


class SpreadTest(NamedTuple):
    """Cochran's test that some strata's differences are all alike. Its p may be NaN."""

    chi2: float
    df: int
    p: float


class CommonDifference:
    """One term's differences in some strata, under the hypothesis that they are alike.

    Attributes:
        strata: The places of those strata.
        errors: Each one's guarded standard error.
        shares: Each one's weight in their common difference. They add up to 1.
    """

    def __init__(self, cells: "CovariateCells", term: int, strata: Ints) -> None:
        """Take a term's place among those of the `cells`, and two or more strata."""
        of_all = cells.differences
        j = cells.terms[term]
        own = Differences(
            of_all.measure, of_all.values[:, j, strata], of_all.sizes[:, j, strata], of_all.df[j]
        )
        self.strata = strata
        self._estimate = own.estimate
        self._df = own.df[strata]
        self._most_df = cells.most_df
        places = cells.places(term, strata)
        self._correlation = cells.correlation[np.ix_(places, places)]

        common = float(np.average(own.estimate, 0, 1 / (1 / own.sizes).sum(axis=0)))
        for _ in range(REWEIGHTINGS):
            expected = _variance_given(own, common)
            common = float(np.average(own.estimate, 0, 1 / expected))
        self.shares: Floats = (1 / expected) / (1 / expected).sum()
        self.errors: Floats = np.sqrt(np.maximum(expected, own.variance))

    def sums(self, weights: Floats) -> WeightedSums:
        """The sums with these weights (sums, strata), on Satterthwaite's degrees of freedom."""
        scaled = weights * self.errors
        variance = (scaled @ self._correlation * scaled).sum(axis=1)
        parts = scaled**2 / (scaled**2).sum(axis=1, keepdims=True)
        df = np.minimum(1 / (parts**2 / self._df).sum(axis=1), self._most_df)
        error = np.sqrt(np.where(variance > 1e-10 * (scaled**2).sum(axis=1), variance, np.nan))
        return WeightedSums(weights, weights @ self._estimate, error, df)

    def against_rest(self) -> WeightedSums:
        """Each stratum's difference less the weighted mean of the others'."""
        identity = np.eye(len(self.strata))
        others = self.shares * (1 - identity)
        return self.sums(identity - others / others.sum(axis=1, keepdims=True))

    def along(self, positions: Floats) -> WeightedSums:
        """The weighted slope of the differences on a number (K,) that each stratum has."""
        centred = positions[self.strata] - self.shares @ positions[self.strata]
        return self.sums((self.shares * centred / (self.shares @ centred**2))[None])


def _variance_given(own: Differences, common: float) -> Floats:
    """The differences' variances at the likeliest values of the arms that differ by `common`."""
    measure = own.measure
    if not np.isfinite(measure.lowest):
        return own.variance
    if np.isfinite(measure.highest):
        common *= 1 - 1e-9  # the largest possible difference would leave no variance
        padded = own.values * own.sizes + ADDED_EVENTS * measure.highest
        values = padded / (own.sizes + 2 * ADDED_EVENTS)
        high = np.full(values.shape[1], min(measure.highest, measure.highest - common))
    else:
        values = own.values + ADDED_EVENTS / own.sizes
        high = values.max(axis=0) + abs(common)
    low = np.full(values.shape[1], max(0, -common))

    for _ in range(HALVINGS):
        reference = (low + high) / 2
        given = np.array([reference, reference + common])
        variances = np.maximum(unit_variance(measure, given), TINY) / own.sizes
        is_too_low = (values[0] - given[0]) * variances[1] > (given[1] - values[1]) * variances[0]
        low = np.where(is_too_low, reference, low)
        high = np.where(is_too_low, high, reference)
    return variances.sum(axis=0)


class CovariateCells:
    """One covariate's differences in every stratum, with their correlations.

    Attributes:
        differences: Those of all terms (m, K).
        terms: (r,) The places of this covariate's among them.
        testable: (r, K) The cells that have a variance, in the terms that have two such cells.
        correlation: (r K, r K) Cells are correlated through a shared reference arm, and through
            clusters or a survey's design strata that span strata.
    """

    def __init__(
        self,
        study: Study,
        strata: Sequence[MeasuredRows],
        differences: Differences,
        terms: Ints,
    ) -> None:
        self.study = study
        self.differences = differences
        self.terms = terms
        self._rows = [stratum.rows for stratum in strata]
        self._influence = []
        for stratum in strata:
            reference, exposed = corrected_influence(study, differences.measure, stratum)
            self._influence.append((exposed - reference)[:, terms])

        variance = differences.variance[terms]
        testable = np.isfinite(variance)
        if not np.isfinite(differences.measure.lowest):
            testable &= variance > NO_NOISE * np.square(differences.values[:, terms]).sum(axis=0)
            testable &= variance > 1e3 * TINY
        self.testable: Bools = testable & (testable.sum(axis=1, keepdims=True) > 1)

        rows = np.concatenate(self._rows)
        self.most_df = design_df(study, rows)
        if study.cluster is not None:
            self.most_df = min(self.most_df, max(independent_units(study, rows) - 1, 1))
        self.correlation = self._find_correlation()

    def places(self, term: int, strata: Ints) -> Ints:
        """Where some of a term's cells are in `correlation`."""
        return strata * len(self.terms) + term

    def _find_correlation(self) -> Floats:
        study = self.study
        strata = list(zip(self._rows, self._influence, strict=True))
        by_unit = [by_cluster(study, rows, influence) for rows, influence in strata]
        units = np.concatenate([units for units, _ in by_unit])
        summing = sparse.csr_array((np.ones(len(units)), (units, np.arange(len(units)))))
        totals = summing @ sparse.block_diag([sums for _, sums in by_unit], format="csr")
        of_design = np.hstack([by_design_stratum(study, rows, part) for rows, part in strata])
        covariance = (totals.T @ totals).toarray() - of_design.T @ of_design
        spread = np.sqrt(np.diag(covariance).clip(0))
        spread = np.where(spread > 1e-9 * spread.max(), spread, np.inf)
        correlation = (covariance / np.outer(spread, spread)).clip(-1, 1)
        np.fill_diagonal(correlation, 1)
        return correlation

    def under_null(self) -> dict[int, CommonDifference]:
        """By the place of each term that can be tested, its cells if none differs."""
        return {
            term: CommonDifference(self, term, np.flatnonzero(testable))
            for term, testable in enumerate(self.testable)
            if testable.any()
        }

    def spread(self, nulls: dict[int, CommonDifference]) -> SpreadTest:
        """Cochran's Q over all terms, referred to the multiple of χ² with its mean and variance."""
        squares = []
        directions = []
        for term, null in nulls.items():
            sums = null.against_rest()
            known = np.isfinite(sums.error)
            size = np.sqrt((1 - null.shares).clip(0))
            squares.append(np.square(sums.z * size)[known])
            direction = np.zeros((len(known), len(self.correlation)))
            scaled = sums.weights * null.errors * (size / sums.error)[:, None]
            direction[:, self.places(term, null.strata)] = scaled
            directions.append(direction[known])
        if not sum(len(part) for part in squares):
            return SpreadTest(np.nan, 0, np.nan)
        along = np.vstack(directions)
        covariance = along @ self.correlation @ along.T
        chi2 = float(np.concatenate(squares).sum())
        scale = np.square(covariance).sum() / np.trace(covariance)
        p = float(chdtrc(np.trace(covariance) / scale, chi2 / scale))
        return SpreadTest(chi2, sum(len(null.strata) - 1 for null in nulls.values()), p)

    def unit_influence(self, sums: dict[int, tuple[Ints, Floats]], units: int) -> Floats:
        """Each independent unit's influence (units, sums) on some weighted sums, which are given by
        term as the strata and their weights."""
        study = self.study
        columns = []
        for term, (strata, weights) in sums.items():
            by_unit = np.zeros((units, len(strata)))
            for place, k in enumerate(strata):
                rows = self._rows[k]
                influence = self._influence[k][:, term] * np.sqrt(study.response.share[rows])
                by_unit[:, place] = np.bincount(study.units[rows], influence, units)
            columns.append(by_unit @ weights.T)
        by_unit = np.hstack(columns)
        return by_unit if study.survey is None else study.survey.deviations(by_unit)


def trend_p(nulls: dict[int, CommonDifference], positions: Floats) -> float:
    """The p of a straight-line change along the strata's positions (K,), in any of the terms."""
    p = np.array([2 * ndtr(-null.along(positions).z[0]) for null in nulls.values()])
    return smallest(holm(p))


@dataclass(frozen=True, eq=False)
class AbsoluteTests:
    """Whether absolute differences vary between strata. NaN means that nothing was tested.

    Attributes:
        p_global: The p of any difference at all. No adjusted p is below it.
        covariates: As `Evidence.covariates`.
        p_adjusted: (p, K) The test of each cell against the other strata.
        contrasts: (p, K) By how much its difference exceeds theirs.
        explanations: What explained a difference away.
    """

    p_global: float
    covariates: pd.DataFrame
    p_adjusted: Floats
    contrasts: Intervals
    explanations: tuple[Explanation, ...] = ()

    @property
    def confirmed(self) -> Bools:
        """(p, K): the cells whose adjusted p-value is under 0.05."""
        return self.p_adjusted < ALPHA


def tests_of_strata(
    study: Study, by_covariate: dict[str, CovariateCells], places: Ints, shares: Floats
) -> AbsoluteTests:
    """Test the cells, the covariates and all at once, so that they never disagree.

    Args:
        study: The study.
        by_covariate: The cells of each covariate in which a difference is looked for.
        places: (m,) The place among the study's terms of each term of the `Differences`.
        shares: Each form of difference's share of the level.
    """
    shape = (len(study.terms), len(study.strata))
    cells = _CellTests(shape, by_covariate, places)
    rows = [places[covariate.terms] for covariate in by_covariate.values()]
    first_p = cells.adjusted()
    best_cell = np.array([smallest(first_p[terms]) for terms in rows])

    usual = np.zeros((len(rows), 3))
    p_trend = np.full(len(rows), np.nan)
    for i, covariate in enumerate(by_covariate.values()):
        nulls = covariate.under_null()
        usual[i] = covariate.spread(nulls)
        if study.tests_trend and usual[i, 1] > len(nulls):  # two strata have no trend of their own
            p_trend[i] = trend_p(nulls, np.arange(shape[1], dtype=float))
    is_one_comparison = usual[:, 1] == 1
    p_spread = np.where(is_one_comparison, best_cell, holm(usual[:, 2]))
    by_form = np.column_stack([best_cell, p_spread, holm(p_trend)])
    p_global = simes(np.array([smallest(p) for p in by_form.T]), shares)

    p_cells = cells.step_down(floor=np.nan_to_num(p_global))
    by_form[:, CELL] = [smallest(p_cells[terms]) for terms in rows]
    as_a_whole = np.array([simes(p, shares) for p in by_form])
    if len(rows) == 1:  # then the global test asks the same question
        as_a_whole[0] = p_global
    p_covariates = np.maximum(np.fmin(as_a_whole, by_form[:, CELL]), p_global)
    for terms, p in zip(rows, p_covariates, strict=True):
        p_cells[terms] = np.maximum(p_cells[terms], p)

    columns = {
        "chi2": usual[:, 0],
        "df": usual[:, 1].astype(int),
        "p": usual[:, 2],
        "p_adjusted": p_covariates,
        "p_trend": by_form[:, 2],
    }
    every_covariate = pd.Index(study.covariates, name="covariate")
    table = pd.DataFrame(columns, list(by_covariate)).reindex(every_covariate)
    table.insert(4, "confirmed", table["p_adjusted"] < ALPHA)
    return AbsoluteTests(p_global, table, p_cells, Intervals.around(cells.estimate, cells.margin))


class _CellTests:
    """Holm's step-down, in which a cell that stands out leaves the rest. Arrays are (p, K)."""

    def __init__(
        self, shape: tuple[int, int], by_covariate: dict[str, CovariateCells], places: Ints
    ) -> None:
        self.estimate, self.margin, self._z = np.full((3, *shape), np.nan)
        self._shares = np.zeros(shape)
        self._open = np.zeros(shape, dtype=bool)
        self._source: dict[int, tuple[CovariateCells, int]] = {}
        for covariate in by_covariate.values():
            for term, j in enumerate(places[covariate.terms].tolist()):
                self._source[j] = covariate, term
                self._open[j] = covariate.testable[term]
                self._test_open_cells(j)

    def _test_open_cells(self, j: int) -> None:
        strata = np.flatnonzero(self._open[j])
        if len(strata) < 2:  # the last of a term had the same test
            self._open[j] = False
            return
        null = CommonDifference(*self._source[j], strata)
        sums = null.against_rest()
        known = np.isfinite(sums.error)
        self._open[j, strata] = known
        self._shares[j, strata] = null.shares
        self._z[j, strata] = sums.z
        self.estimate[j, strata[known]] = sums.estimate[known]
        self.margin[j, strata[known]] = (stdtrit(sums.df, 0.975) * sums.error)[known]

    def adjusted(self) -> Floats:
        """The open cells' p-values with Bonferroni's adjustment, and NaN for the others."""
        p, _ = adjust_cells(self._z.T, self._open.T)
        return np.where(self._open, p.T, np.nan)

    def step_down(self, floor: float) -> Floats:
        """Every tested cell's adjusted p, none of which is below the `floor`."""
        p_adjusted = np.full(self._z.shape, np.nan)
        while self._open.any():
            p = np.maximum(self.adjusted(), floor)
            p_adjusted[self._open] = p[self._open]
            floor = smallest(p)
            if floor >= ALPHA:
                break
            # Among equals, the least precise stratum is the one that is said to differ.
            leaders = self._open & (self._z >= self._z[self._open].max() * (1 - 1e-6))
            j, k = divmod(int(np.where(leaders, self._shares, np.inf).argmin()), p.shape[1])
            self._open[j, k] = False
            self._test_open_cells(j)
        return p_adjusted
