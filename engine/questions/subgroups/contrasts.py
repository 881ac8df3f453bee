"""The interaction estimate: each level's effect against that in its factor's first level.

It is the difference of the two own estimates, and so the interaction term of a model in which every
coefficient may differ by level. Its margin is built from theirs, as in Zou and Donner's (2008)
recovery of variance estimates:

    margin² = m² + m₁² − 2 r m m₁

So it keeps whatever each of them allows for, such as weights, unequal noise or few clusters. The
correlation r is 0 unless the levels share clusters, design strata or imputations.
"""

import numpy as np

from engine.arrays import Floats
from engine.data.study import Study
from engine.inference.intervals import Intervals
from engine.methods.scores import between_imputations, by_cluster, by_design_stratum

LARGEST_CORRELATION = 1 - 1e-9  # keeps a margin above 0


def levels_are_linked(study: Study) -> bool:
    """Whether estimates from different rows of this study can be correlated."""
    return study.cluster is not None or bool(study.imputations)


def correlation_with_first(study: Study, influence: Floats) -> Floats:
    """The correlation (terms, levels) of each level's estimate with the first level's.

    `influence` (rows, terms) is each row's on the estimates of its own level, which is its stratum
    in `study`. It is weighted, and scaled as unit scores are under imputation.
    """
    levels = len(study.strata)
    correlation = np.zeros((influence.shape[1], levels))
    first = _variance_roots(study, influence, 0)
    for k in range(1, levels):
        other = _variance_roots(study, influence, k)
        variances = _covariance(first, first).clip(0) * _covariance(other, other).clip(0)
        is_known = variances > 0
        correlation[is_known, k] = _covariance(first, other)[is_known] / variances[is_known] ** 0.5
    return correlation.clip(-LARGEST_CORRELATION, LARGEST_CORRELATION)


def _variance_roots(study: Study, influence: Floats, level: int) -> tuple[Floats, Floats]:
    """Two matrices, whose sums of squares are added to a level's variance and taken off it."""
    rows = np.arange(len(influence))
    of_level = influence * (study.stratum == level)[:, None]
    _, by_unit = by_cluster(study, rows, of_level)
    added = np.vstack([by_unit, between_imputations(study, rows, of_level)])
    return added, by_design_stratum(study, rows, of_level)


def _covariance(one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> Floats:
    return (one[0] * other[0]).sum(axis=0) - (one[1] * other[1]).sum(axis=0)


def against_first(own: Intervals, correlation: Floats | float = 0.0) -> Intervals:
    """Each level's `own` estimate (terms, levels) less the first's. The first level gets NaN."""
    margin = own.high - own.estimate
    first = margin[:, :1]
    squared = margin**2 + first**2 - 2 * correlation * margin * first
    difference = own.estimate - own.estimate[:, :1]
    difference[:, 0] = np.nan
    return Intervals.around(difference, np.sqrt(squared))
