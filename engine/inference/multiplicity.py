"""Adjusting p-values for the number of tests made, so that any false alarm has a chance of `ALPHA`.

A p-value is NaN where a test could not be made, and such a test does not count.

Holm's adjustment is a few lines here, rather than a call of statsmodels, whose import brings in
`scipy.stats` and takes longer than a small study's whole analysis.
"""

from collections.abc import Sequence

import numpy as np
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
        self.draws = rng.normal(size=(DRAWS, len(root))) @ root
        self.depths = rng.exponential(size=DRAWS)

    def chance_of_any(self, tests: Sequence[int], levels: Floats) -> float:
        """The chance that at least one of these tests has a p-value below its own level."""
        levels = levels.clip(1e-280, 1)
        cells = np.concatenate([np.arange(self.edges[i], self.edges[i + 1]) for i in tests])
        sizes = np.diff(self.edges)[list(tests)]
        starts = np.cumsum(sizes) - sizes
        critical = chdtri(self.df[list(tests)], levels)

        chance = 0.0
        for place, (test, level) in enumerate(zip(tests, levels, strict=True)):
            draws = slice(place, None, len(tests))  # the tests share them out
            scores = self._given_rejection(test, level, draws, cells)
            chi2 = np.add.reduceat(scores**2, starts, axis=1)
            rejections = (chi2 >= critical * (1 - 1e-9)).sum(axis=1)
            chance += level * np.mean(1 / np.maximum(rejections, 1))
        return min(chance, 1.0)

    def _given_rejection(self, test: int, level: float, draws: slice, cells: Ints) -> Floats:
        """Draws of some cells' scores, given that one test rejects. That test's scores are
        stretched into its tail, and the others move by their regression on them."""
        tested = slice(self.edges[test], self.edges[test + 1])
        scores = self.draws[draws, tested]
        quantiles = chdtri(self.df[test], level * np.exp(-TAIL_DEPTHS))
        chi2 = np.interp(self.depths[draws], TAIL_DEPTHS, quantiles)
        stretch = np.sqrt(chi2 / (scores**2).sum(axis=1))
        shift = (stretch[:, None] - 1) * scores @ self.correlation[tested, cells]
        return self.draws[draws][:, cells] + shift
