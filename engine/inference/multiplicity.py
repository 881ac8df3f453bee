"""Adjusting p-values for the number of tests made, so that any false alarm has a chance of `ALPHA`.

A p-value is NaN where a test could not be made, and such a test does not count.

Holm's adjustment is a few lines here, rather than a call of statsmodels, whose import brings in
`scipy.stats` and takes longer than a small study's whole analysis.
"""

from collections.abc import Sequence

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
        self.depths = rng.exponential(size=DRAWS)

    def chance_of_any(self, tests: Sequence[int], levels: Floats) -> float:
        """The chance that at least one of these tests has a p-value below its own level."""
        levels = levels.clip(1e-280, 1)
        cells = np.concatenate([np.arange(self.edges[i], self.edges[i + 1]) for i in tests])
        sizes = np.diff(self.edges)[list(tests)]
        test_of_cell = np.repeat(np.arange(len(tests)), sizes)
        summing = sparse.csr_array((np.ones(len(cells)), (test_of_cell, np.arange(len(cells)))))
        # The tests share out the draws, and each is made to reject in its own.
        owner = np.arange(DRAWS) % len(tests)
        critical, chi2 = self._tails(self.df[list(tests)], levels, owner)

        # The owner's scores are stretched into its tail. The others move by their regression.
        scores = self.draws[cells]
        cell, draw = _cells_of_owners(sizes, owner)
        own = scores[cell, draw]
        stretch = np.sqrt(chi2 / np.bincount(draw, own**2))
        moves = sparse.csr_array(((stretch[draw] - 1) * own, (draw, cell)), (DRAWS, len(cells)))
        scores += (moves @ self.correlation[np.ix_(cells, cells)]).T

        rejections = (summing @ scores**2 >= critical[:, None] * (1 - 1e-9)).sum(axis=0)
        shares = np.bincount(owner, 1 / np.maximum(rejections, 1)) / np.bincount(owner)
        return min(float(levels @ shares), 1.0)

    def _tails(self, df: Floats, levels: Floats, owner: Ints) -> tuple[Floats, Floats]:
        """Each test's critical χ², and for each draw a χ² beyond that of its `owner`."""
        kinds, kind = np.unique(np.column_stack([df, levels]), axis=0, return_inverse=True)
        quantiles = chdtri(kinds[:, :1], kinds[:, 1:] * np.exp(-TAIL_DEPTHS))
        place = np.interp(self.depths, TAIL_DEPTHS, np.arange(len(TAIL_DEPTHS)))
        before = np.minimum(place.astype(int), len(TAIL_DEPTHS) - 2)
        low = quantiles[kind[owner], before]
        high = quantiles[kind[owner], before + 1]
        return quantiles[kind, 0], low + (place - before) * (high - low)


def _cells_of_owners(sizes: Ints, owner: Ints) -> tuple[Ints, Ints]:
    """The cells of the test that owns each draw, and beside each of them that draw."""
    draw, within = np.nonzero(np.arange(sizes.max()) < sizes[owner, None])
    starts = np.cumsum(sizes) - sizes
    return starts[owner[draw]] + within, draw
