"""Tests of all of a covariate's cells at once. None depends on a reference level.

The *spread* is a variance-component score test: the sum over strata of each one's squared score.
It tests whether the strata's effects have any variance, without estimating that variance. Its null
distribution is matched on three cumulants, once under the model and once under random flips of the
signs of the units' scores. No draw is needed, so a p can be as small as the data say.

A survey's variance rests on the design's degrees of freedom, so there each χ² becomes an F. The
same goes for the variance that is pooled over a few whole clusters.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc, ndtr, ndtri

from engine.arrays import Floats, Ints
from engine.inference.null_model import NEGLIGIBLE, NO_INFORMATION, NullModel
from engine.inference.pooled_clusters import Pooled
from engine.inference.sandwich import Sandwich
from engine.solver.information import ScoreVariance

NOTHING_FIXED = np.zeros(2)
# However few units dominate, flips of sign keep these shares of the second and third cumulants.
LEAST_SHARES = np.array([1 / 5, 1 / 11])


class ChiSquared(NamedTuple):
    """A χ² test. Its p is NaN if it has no degrees of freedom."""

    statistic: float
    df: int
    p: float


class Spread(NamedTuple):
    """The test of a covariate's spread. Each array has its value under the model, and then that
    under flips of sign. Both are NaN if there is nothing to test."""

    p: Floats
    df: Floats  # of the χ² that was matched


def _inverse_roots(matrices: Floats) -> Floats:
    """For each symmetric matrix (…, r, r), an L such that L Lᵀ is its pseudo-inverse."""
    values, vectors = np.linalg.eigh(matrices)
    kept = values > np.maximum(NEGLIGIBLE * values[..., -1:], NO_INFORMATION)
    return vectors * (kept / np.sqrt(np.where(kept, values, 1)))[..., None, :]


def _matched(
    statistic: float, variance: Floats, fixed: Floats = NOTHING_FIXED
) -> tuple[float, float]:
    """The p of a sum of squared scores with this variance, by Pearson's three-cumulant χ², and that
    χ²'s degrees of freedom.

    The cumulants follow from the traces of the variance, its square and its cube. `fixed` is taken
    off the last two.
    """
    mean = np.trace(variance)
    if not mean > 0:
        return np.nan, np.nan
    variance = variance / mean
    traces = np.array([np.square(variance).sum(), (variance @ variance * variance).sum()])
    second, third = np.maximum(traces - fixed, traces * LEAST_SHARES)
    df = second**3 / third**2
    z = (statistic / mean - 1) / np.sqrt(2 * second)
    return float(chdtrc(df, max(df + z * np.sqrt(2 * df), 0))), float(df)


def _as_f(p: float, df: float, design_df: float) -> float:
    """The p of a matched χ², as that of Rao and Scott's F on df and df × `design_df` degrees."""
    return float(fdtrc(df, df * design_df, chdtri(df, max(p, 1e-300)) / df))


def _own_squares(by_stratum: Iterable[Floats]) -> Floats:
    """What the units' own squares, which no flip of sign changes, add to the traces of the square
    and the cube of a sandwich whose trace is 1. It takes each stratum's scores (units, r)."""
    trace = in_square = in_cube = 0.0
    for scores in by_stratum:
        squares = np.einsum("ij,ij->i", scores, scores)
        fourth_powers = squares * squares
        with_all_units = np.vdot(scores.T @ scores, scores.T * squares @ scores)
        trace += squares.sum()
        in_square += fourth_powers.sum()
        in_cube += 3 * with_all_units - 2 * squares @ fourth_powers
    if not trace > 1e-100:
        return NOTHING_FIXED
    return np.array([in_square, in_cube]) / trace / [trace, trace**2]


def _guarded_test(
    score: Floats, model: Floats, sandwich: Floats, noise: float, design_df: float
) -> ChiSquared:
    """A score test that takes the larger of the two variances in every direction.

    The model's is multiplied by `noise`. `design_df` are their degrees of freedom, if finite.
    """
    whiten = _inverse_roots(model)
    whiten = whiten[:, whiten.any(axis=0)]
    ratios, axes = np.linalg.eigh(whiten.T @ sandwich @ whiten)
    statistic = float(((score @ whiten @ axes) ** 2 / np.maximum(ratios, noise)).sum())
    df = len(ratios)
    p = float(chdtrc(df, statistic)) if df else np.nan
    if df and np.isfinite(design_df):
        p = float(fdtrc(df, design_df, statistic / df))
    return ChiSquared(statistic, df, p)


class LeftOutScores:
    """The scores of r rows that a model leaves out, each summed over the strata.

    One fit thus tests many additions to the model. No matrix of all the strata's cells is formed.
    """

    def __init__(self, null: NullModel, rows: Ints) -> None:
        self._null = null
        self._rows = rows
        self._score = null.information.score[:, rows].sum(axis=0)
        self._information = self._total(null.information.variance)
        self._model = self._total(null.model)
        self._sandwich = self._total(null.sandwich)
        unclustered = null.sandwich.unclustered
        self._unclustered = self._total(unclustered) if unclustered else None
        self._between = self._total(null.between) if null.between else None

    def _total(self, variance: ScoreVariance) -> Floats:
        rows = self._rows
        if isinstance(variance, Sandwich):
            before = variance.total_before(rows)
        else:
            before = variance.before.sum(axis=0)[np.ix_(rows, rows)]
        taken = variance.regression.sum(axis=1)[:, rows].T @ variance.taken.sum(axis=1)[:, rows]
        return before - (taken + taken.T) / 2

    def efficient(self, tested: Ints, nuisance: Ints) -> Floats:
        """The weights (r, tested) that free some of the r scores of their regression on others. As
        in Neyman's C(α) test, that allows for those others without fitting them."""
        root = _inverse_roots(self._information[np.ix_(nuisance, nuisance)])
        weights = np.eye(len(self._rows))[:, tested]
        weights[nuisance] = -root @ (root.T @ self._information[np.ix_(nuisance, tested)])
        return weights

    def test(self, weights: Floats) -> ChiSquared:
        """The guarded test of the sums with these weights (r, sums)."""
        null = self._null
        model = weights.T @ self._model @ weights
        sandwich = weights.T @ self._sandwich @ weights
        noise = null.dispersion
        if self._unclustered is not None:
            unclustered = np.trace(weights.T @ self._unclustered @ weights)
            if unclustered > 0:
                noise *= np.trace(sandwich) / unclustered
        score = self._score @ weights
        test = _guarded_test(score, model, sandwich, noise, null.sandwich.design_df)
        if self._between is None:
            return test
        variance = np.maximum(noise * np.diag(model), np.diag(sandwich)).clip(NO_INFORMATION)
        missing = np.diag(weights.T @ self._between @ weights) / variance
        z = null.for_few_imputations(-ndtri(np.array(test.p / 2)), missing.max())
        return test._replace(p=float(2 * ndtr(-z)))


class CovariateScores:
    """The scores of a covariate's r terms in each of K strata, and the tests that they give.

    Attributes:
        score: The scores (K r,), stratum by stratum.
        model: Their variance under the model, at a dispersion of 1.
        sandwich: Their sandwich variance.
        noise: What `model` is to be multiplied by: the dispersion, times any effect of clustering.
    """

    def __init__(self, null: NullModel, rows: Ints) -> None:
        self.null = null
        self.rows = rows
        self.score = null.information.score[:, rows].ravel()
        self.model = null.model.block(rows)
        self.sandwich = null.sandwich.block(rows)
        # The spread weights a stratum's score by (H_k + the mean of H)⁻¹, for the information H.
        # That is halfway between counting each stratum once and counting it by its size.
        information = null.model.before[:, rows[:, None], rows]
        self._roots = _inverse_roots(information + information.mean(axis=0))

        self.noise = null.dispersion
        if null.sandwich.unclustered:
            unclustered = np.trace(self._weighted(null.sandwich.unclustered.block(rows)))
            if unclustered > 0:
                self.noise *= np.trace(self._weighted(self.sandwich)) / unclustered

    @cached_property
    def _sandwiches(self) -> list[Floats]:
        """`sandwich`, and for a number with a long tail also the one that a true difference does
        not swell. A test of differences keeps the smaller p of the two."""
        if not self.null.long_tailed_rows[self.rows].all():
            return [self.sandwich]
        return [self.sandwich, self.null.freed_sandwich.block(self.rows)]

    @cached_property
    def _pooled(self) -> Pooled | None:
        return self.null.pooled(self.rows)

    def chi2(self) -> ChiSquared:
        """The usual score test of an interaction between the covariate and the strata."""
        if self._pooled:
            return self._pooled_test(np.eye(len(self.null.design.strata)), self._pooled)
        design_df = self.null.sandwich.heterogeneity_df
        tests = [
            self._guarded_test(self.score, self.model, sandwich, design_df)
            for sandwich in self._sandwiches
        ]
        return min(tests, key=lambda test: test.p)

    def trend(self) -> float:
        """The p of a linear change in the effect from each stratum to the next."""
        places = self.null.design.strata
        return self._test_of_differences(places - places.mean(), self._pooled).p

    def overall(self) -> ChiSquared:
        """The score test of an effect that all strata share, from a model that leaves it out."""
        alike = np.ones(len(self.null.design.strata))
        return self._test_of_sums(alike, self.sandwich, self.null.sandwich.design_df)

    def between(self, members: Floats) -> ChiSquared:
        """As `chi2`, for groups of strata. `members` (K, groups) is 1 where a group has one."""
        return self._test_of_differences(members, self.null.pooled(self.rows, members.T > 0))

    def _test_of_differences(self, weights: Floats, pooled: Pooled | None) -> ChiSquared:
        if pooled:
            return self._pooled_test(weights, pooled)
        design_df = self.null.sandwich.heterogeneity_df
        tests = [self._test_of_sums(weights, sandwich, design_df) for sandwich in self._sandwiches]
        return min(tests, key=lambda test: test.p)

    def _sums(self, weights: Floats) -> Floats:
        """What sums each term's scores over the strata, with these weights (K,) or (K, sums)."""
        by_stratum = weights.reshape(len(weights), -1)
        return np.asarray(np.kron(by_stratum, np.eye(len(self.rows))), float)

    def _pooled_test(self, weights: Floats, pooled: Pooled) -> ChiSquared:
        along = self._sums(weights)
        model = along.T @ self.model @ along
        variance = along.T @ self.null.inflated(pooled).block(self.rows) @ along
        test = _guarded_test(self.score @ along, model, variance, 0, pooled.df)
        return test._replace(p=self._for_few_imputations(test.p))

    def _test_of_sums(self, weights: Floats, sandwich: Floats, design_df: float) -> ChiSquared:
        along = self._sums(weights)
        model = along.T @ self.model @ along
        return self._guarded_test(self.score @ along, model, along.T @ sandwich @ along, design_df)

    @cached_property
    def spread(self) -> Spread:
        """The variance-component test of whether the effect varies over the strata."""
        null = self.null
        strata, r, _ = self._roots.shape
        model = self._weighted(self.model)
        if np.trace(model) < NO_INFORMATION:
            return Spread(p=np.full(2, np.nan), df=np.full(2, np.nan))
        statistic = float(np.square(self.score.reshape(strata, 1, r) @ self._roots).sum())

        if self._pooled:
            variance = null.inflated(self._pooled).block(self.rows)
            p_pooled, df = _matched(statistic, self._weighted(variance))
            p_pooled = self._for_few_imputations(_as_f(p_pooled, df, self._pooled.df))
            return Spread(p=np.full(2, p_pooled), df=np.full(2, df))

        shares = np.diag(model).reshape(strata, r).sum(axis=1)
        leverage = null.design.study.family.variance.leverage_factor(null.leverage, shares)
        p_model, df_model = _matched(statistic, self.noise * leverage * model)

        if null.design.study.survey is None:
            pieces = zip(null.sandwich.pieces, self._roots, strict=True)
            fixed = _own_squares(piece[:, self.rows] @ root for piece, root in pieces)
            p_flips, df_flips = _matched(statistic, self._weighted(self.sandwich), fixed)
            for freed in self._sandwiches[1:]:  # which does not hold the scores' own squares
                p_freed, df_freed = _matched(statistic, self._weighted(freed))
                if p_freed < p_flips:
                    p_flips, df_flips = p_freed, df_freed
        else:  # the design's variance does not hold the scores' own squares
            p_flips, df_flips = _matched(statistic, self._weighted(self.sandwich))
            p_model = _as_f(p_model, df_model, null.sandwich.heterogeneity_df)
            p_flips = _as_f(p_flips, df_flips, null.sandwich.heterogeneity_df)

        p = [self._for_few_imputations(p_model), self._for_few_imputations(p_flips)]
        return Spread(p=np.array(p), df=np.array([df_model, df_flips]))

    def _guarded_test(
        self, score: Floats, model: Floats, sandwich: Floats, design_df: float
    ) -> ChiSquared:
        test = _guarded_test(score, model, sandwich, self.noise, design_df)
        return test._replace(p=self._for_few_imputations(test.p))

    def _weighted(self, variance: Floats) -> Floats:
        """The variance (K r, K r) of the scores once they are weighted as in the spread."""
        strata, r, _ = self._roots.shape
        transposed = self._roots.swapaxes(1, 2)
        one_side = transposed @ variance.reshape(strata, r, -1)
        both_sides = transposed @ one_side.reshape(strata * r, -1).T.reshape(strata, r, -1)
        return both_sides.reshape(strata * r, -1)

    def _for_few_imputations(self, p: float) -> float:
        """Raise a p as far as the cell that leans most on the imputations calls for."""
        between = self.null.between
        if not between:
            return p
        variance = np.maximum(self.noise * np.diag(self.model), np.diag(self.sandwich))
        missing = between.diagonal()[:, self.rows].ravel() / variance.clip(NO_INFORMATION)
        z = self.null.for_few_imputations(-ndtri(np.array(p / 2)), missing.max())
        return float(2 * ndtr(-z))


def all_together(null: NullModel, rows: list[Ints], spreads: list[Spread]) -> float:
    """The p of many slight differences, from each covariate's rows and its test of spread.

    It is Lancaster's sum of the χ² values that the p-values stand for, with Brown's allowance for
    their correlation. It is NaN unless two covariates were tested.
    """
    tested = [i for i, spread in enumerate(spreads) if np.isfinite(spread).all()]
    if len(tested) < 2:
        return np.nan
    by_variance = []
    for v, variance in enumerate((null.model, null.sandwich)):
        p = np.array([spreads[i].p[v] for i in tested])
        df = np.array([spreads[i].df[v] for i in tested])
        overlap = _overlap(variance, [rows[i] for i in tested])
        weights = np.sqrt(df / np.diag(overlap).clip(1e-300))
        scale = weights @ overlap @ weights / df.sum()
        statistic = chdtri(df, p.clip(1e-300)).sum()
        by_variance.append(chdtrc(df.sum() / scale, statistic / scale))
    return float(max(by_variance))


def _overlap(variance: ScoreVariance, rows: list[Ints]) -> Floats:
    """Covariates × covariates, in proportion to the covariance of their sums of squared scores:
    the sum of the squared canonical correlations between their scores, pooled over the strata."""
    sizes = np.array([len(covariate) for covariate in rows])
    starts = np.cumsum(sizes) - sizes
    all_rows = np.concatenate(rows)
    pooled = variance.before.sum(axis=0)[np.ix_(all_rows, all_rows)]
    for start, size in zip(starts, sizes, strict=True):
        block = slice(start, start + size)
        root = _inverse_roots(pooled[block, block] / np.trace(pooled[block, block]).clip(1e-300))
        pooled[block] = root.T @ pooled[block]
        pooled[:, block] = pooled[:, block] @ root
    return np.add.reduceat(np.add.reduceat(pooled**2, starts), starts, axis=1)


def reference_directions(null: NullModel, rows: Ints) -> Floats:
    """The sums (q, m) of a covariate's scores that belong to a reference level.

    The reference level of a covariate, or of the outcome, has no term. But its score is minus the
    sum of the other levels'. With these sums, the set of cells that are tested is the same
    whichever levels are the references.
    """
    design = null.design
    equations = design.study.equations
    sums = np.kron(_each_and_all(len(rows) // equations), _each_and_all(equations))
    sums = sums[:, sums.sum(axis=0) > 1]  # single terms are cells already
    sums = sums * design.by_term(design.scale)[rows - design.intercepts, None]
    directions = np.zeros((design.loss.shape[1], sums.shape[1]))
    directions[rows] = sums / np.linalg.norm(sums, axis=0)
    return directions


def _each_and_all(size: int) -> Floats:
    """Columns that pick each of `size` things, and then, if there are several, their sum."""
    if size == 1:
        return np.eye(1)
    return np.column_stack([np.eye(size), np.ones(size)])
