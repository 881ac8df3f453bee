"""Adjusting χ² tests for one another, with credit for their correlation.

This is the step-down of the smallest p (Westfall and Young), under the scores' joint normal
distribution. The chance that any test passes its threshold is Bonferroni's bound times the mean of
1 / (the number that pass), over draws in which at least one does (Owen, Maximov and Chertkov). So
a tiny p is as precise as a large one, and none is above Holm's.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from engine.arrays import Floats
from engine.inference.multiplicity import holm
from engine.questions.subgroups.interaction import Interaction

DRAWS = 4000
_DEPTHS = np.linspace(0, 4, 30) ** 2  # into a tail, in log chance; its quantiles are slow to find
_LEVELS = np.array([1e-12, 1e-6, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 1 - 1e-9])


class _JointNull:
    def __init__(self, tests: Sequence[Interaction]) -> None:
        influence = np.hstack([test.influence for test in tests])
        self.edges = np.cumsum([0, *(test.influence.shape[1] for test in tests)])
        self.correlation = influence.T @ influence
        self.df = np.add.reduceat(np.diag(self.correlation), self.edges[:-1]).round()
        values, vectors = np.linalg.eigh(self.correlation)
        root = vectors * np.sqrt(values.clip(0)) @ vectors.T
        rng = np.random.default_rng(0)
        self.draws, self.depth = (
            rng.normal(size=(DRAWS, len(root))) @ root,
            rng.exponential(size=DRAWS),
        )

    def any_passes(self, which: Sequence[int], levels: Floats) -> float:
        """The chance that at least one of these tests has a p below its level."""
        sizes, levels = np.diff(self.edges)[list(which)], levels.clip(1e-280, 1)
        cells = np.concatenate([np.arange(*self.edges[i : i + 2]) for i in which])
        starts, bars, total = np.cumsum(sizes) - sizes, chdtri(self.df[list(which)], levels), 0.0
        for place, (i, level) in enumerate(zip(which, levels, strict=True)):
            rows, own = slice(place, None, len(which)), slice(*self.edges[i : i + 2])
            # Stretch this test's scores into its tail, and move the others as they go with it.
            scores = self.draws[rows, own]
            tail = np.interp(
                self.depth[rows], _DEPTHS, chdtri(self.df[i], level * np.exp(-_DEPTHS))
            )
            stretch = np.sqrt(tail / (scores**2).sum(axis=1))
            moved = (stretch[:, None] - 1) * scores @ self.correlation[own, cells]
            chi2 = np.add.reduceat((self.draws[rows][:, cells] + moved) ** 2, starts, axis=1)
            total += level * np.mean(1 / np.maximum((chi2 >= bars * (1 - 1e-9)).sum(axis=1), 1))
        return min(total, 1.0)


class FactorTests:
    """The factors' tests. A factor may have two, and its p is then that of the smaller."""

    def __init__(self, by_factor: Sequence[Sequence[Interaction]]) -> None:
        made = [[test for test in tests if np.isfinite(test.p)] for tests in by_factor]
        ends = np.cumsum(list(map(len, made)))
        self.places = [range(end - len(tests), end) for end, tests in zip(ends, made, strict=True)]
        self.p = np.full(len(made), np.nan)
        self._worth = np.ones((len(made), len(_LEVELS)))  # in independent tests, at each level
        if not ends[-1]:
            return
        self._null = _JointNull([test for tests in made for test in tests])
        for f, tests in enumerate(made):
            if len(tests) > 1:
                both = [self._null.any_passes(self.places[f], np.full(2, t)) for t in _LEVELS]
                self._worth[f] = both / _LEVELS
            if tests:
                least = min(test.p for test in tests)
                worth = np.interp(np.log(max(least, 1e-300)), np.log(_LEVELS), self._worth[f])
                self.p[f] = min(least * worth, 1)

    def _level(self, f: int, p: float) -> float:
        """What each of a factor's tests must reach for the factor to have this p."""
        reached = np.maximum.accumulate(np.log(_LEVELS * self._worth[f]))
        return p / float(np.interp(np.log(max(p, 1e-300)), reached, self._worth[f]))

    def adjusted(self) -> Floats:
        found, floor = holm(self.p), 0.0
        order = np.argsort(self.p, kind="stable")[: np.isfinite(self.p).sum()]
        for step, f in enumerate(order):
            left = sorted(order[step:])
            which = [i for g in left for i in self.places[g]]
            levels = [self._level(g, self.p[f]) for g in left for _ in self.places[g]]
            chance = self._null.any_passes(which, np.array(levels)) if floor < 0.995 else 1.0
            found[f] = floor = max(floor, self.p[f], min(chance, found[f]))
        return found
