"""Adjusting p-values for the number of tests made, so that any false alarm has a chance of `ALPHA`.

A p-value is NaN where a test could not be made, and such a test does not count.

Holm's adjustment is a few lines here, rather than a call of statsmodels, whose import brings in
`scipy.stats` and takes longer than a small study's whole analysis.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from engine.arrays import Floats, Ints

ALPHA = 0.05  # the level of every test
DRAWS = 4000  # from the joint distribution of correlated tests
# Distances into a χ² tail, as −log of a chance. Its quantiles are slow to find, and so are
# interpolated between these.
TAIL_DEPTHS = np.linspace(0, 4, 30) ** 2


def ascending(p: Floats) -> Ints:
    """The places of the p-values that are not NaN, from the smallest up."""
    return np.argsort(p)[: np.isfinite(p).sum()]


def smallest(p: Floats) -> float:
    """The smallest value that is not NaN, or NaN if there is none."""
    return float(np.fmin.reduce(p, axis=None, initial=np.nan))


def bonferroni(p: Floats, tests: int) -> Floats:
    """Bonferroni's adjustment for this number of tests."""
    return np.minimum(p * tests, 1)


def holm(p: Floats) -> Floats:
    """Holm's step-down adjustment (1979), which holds under any dependence between the tests."""
    order = ascending(p)
    tests_left = np.arange(len(order), 0, -1)
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * tests_left).clip(max=1)
    return adjusted


def simes(p: Floats, shares: Floats) -> float:
    """One p-value for the hypothesis that all of several nulls hold, by Simes's rule (1986).

    Each test has a share of the level. That of a test which could not be made goes to the others.
    """
    order = ascending(p)
    if not len(order):
        return np.nan
    cumulative = np.cumsum(shares[order])
    return float((p[order] * cumulative[-1] / cumulative).min())


class CorrelatedTests:
    """χ² tests whose scores are jointly normal if no null is false.

    Bonferroni's bound on the chance that any test rejects counts an outcome once for each test that
    rejects in it. So the true chance is that bound times the mean of 1 / (the number that reject),
    over draws in which at least one does (Owen, Maximov and Chertkov). Estimated in that way, a
    tiny chance is as precise as a large one, and is never above the bound. The draws are fixed.
    """

    def __init__(self, influences: Sequence[Floats]) -> None:
        """Take, for each test, the independent units' shares (units, cells) of its scores, scaled
        to a variance of 1 in each direction that it tests."""
        influence = np.hstack(influences)
        self.edges = np.cumsum([0, *(part.shape[1] for part in influences)])
        self.correlation = influence.T @ influence
        self.df = np.add.reduceat(np.diag(self.correlation), self.edges[:-1]).round()

        values, vectors = np.linalg.eigh(self.correlation)
        root = vectors * np.sqrt(values.clip(0)) @ vectors.T
        rng = np.random.default_rng(0)
        self.draws = root @ rng.normal(size=(DRAWS, len(root))).T  # (cells, draws)
        # Each draw's depth in a tail, as a place among the TAIL_DEPTHS and a share of the next gap.
        place = np.interp(rng.exponential(size=DRAWS), TAIL_DEPTHS, np.arange(len(TAIL_DEPTHS)))
        self._depth_before = np.minimum(place.astype(int), len(TAIL_DEPTHS) - 2)
        self._depth_beyond = place - self._depth_before

    def chance_of_any(self, tests: Sequence[int], levels: Floats) -> float:
        """The chance that at least one of these tests has a p-value below its own level."""
        return float(self.chances_of_any(tests, levels[None])[0])

    def chances_of_any(self, tests: Sequence[int], levels: Floats) -> Floats:
        """That chance for each of several sets of levels (sets, tests).

        The tests share out the draws, and each is made to reject in its own: its scores are
        stretched into its tail, and the others move by their regression on them.
        """
        cells = np.concatenate([np.arange(self.edges[i], self.edges[i + 1]) for i in tests])
        edges = np.append(0, np.cumsum(np.diff(self.edges)[list(tests)]))
        summing = sparse.csr_array((np.ones(len(cells)), np.arange(len(cells)), edges))
        owner = np.arange(DRAWS) % len(tests)
        scores = self.draws[cells]
        correlation = self.correlation[np.ix_(cells, cells)]
        own_chi2 = np.empty(DRAWS)
        following = np.empty_like(scores)
        for place, (start, stop) in enumerate(pairwise(edges)):
            draws = slice(place, None, len(tests))
            own = scores[start:stop, draws]
            own_chi2[draws] = (own * own).sum(axis=0)
            following[:, draws] = correlation[:, start:stop] @ own

        chances = []
        for of_tests in levels.clip(1e-280, 1):
            critical, chi2 = self._tails(self.df[list(tests)], of_tests, owner)
            moved = following * (np.sqrt(chi2 / own_chi2) - 1)
            moved += scores
            moved *= moved
            rejections = (summing @ moved >= critical[:, None] * (1 - 1e-9)).sum(axis=0)
            shares = np.bincount(owner, 1 / np.maximum(rejections, 1)) / np.bincount(owner)
            chances.append(of_tests @ shares)
        return np.minimum(chances, 1.0)

    def _tails(self, df: Floats, levels: Floats, owner: Ints) -> tuple[Floats, Floats]:
        """Each test's critical χ², and for each draw a χ² beyond that of its `owner`."""
        quantiles = np.array([_tail(*kind) for kind in zip(df, levels, strict=True)])
        before = owner * len(TAIL_DEPTHS) + self._depth_before
        low = quantiles.take(before)
        return quantiles[:, 0], low + self._depth_beyond * (quantiles.take(before + 1) - low)


@lru_cache(maxsize=256)
def _tail(df: float, level: float) -> Floats:
    """The quantiles of χ² at the `TAIL_DEPTHS` beyond a level. Many tests have the same."""
    return chdtri(df, level * np.exp(-TAIL_DEPTHS))
