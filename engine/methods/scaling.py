"""The solver's units.

It always works on terms of unit SD, and where each stratum has its own baseline, on terms centred
within it. That is only a change of variables, which keeps the problem well conditioned: whether
the *penalty* is standardised is a matter of the penalty's weights.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.solver.losses.assembly import SPARSE

NARROW = 16  # NumPy reduces fewer columns than this much faster one at a time


class Scaling(NamedTuple):
    """In stratum k the solver sees (x − centre[k]) / scale, and y − offset[k]."""

    centre: Floats  # (K, columns)
    scale: Floats  # (columns,)
    offset: Floats  # (K,), and 0 unless the outcome is a measurement
    varies: Bools  # (K, columns): whether a column has more than one value in a stratum


class _ColumnSummary(NamedTuple):
    """Each array is (K, columns)."""

    low: Floats
    high: Floats
    mean: Floats
    variance: Floats


def _summarise_columns(study: Study, members: list[Ints], masses: Floats) -> _ColumnSummary:
    mass = study.response.mass
    low, high, mean, variance = np.empty((4, len(masses), study.x.shape[1]))
    for k, rows in enumerate(members):
        block = study.x.take(rows, 0)
        if block.shape[1] < NARROW:
            block = np.asfortranarray(block)
        weight = mass[rows] / masses[k]
        low[k] = block.min(axis=0)
        high[k] = block.max(axis=0)
        # A constant column must centre to exactly 0, which a rounded mean would miss.
        mean[k] = np.where(low[k] < high[k], np.einsum("i,ij->j", weight, block), low[k])
        block -= mean[k]
        variance[k] = np.einsum("i,ij,ij->j", weight, block, block)
    return _ColumnSummary(low, high, mean, variance)


def scaling_of(
    study: Study,
    members: list[Ints],
    masses: Floats,
    *,
    own_baseline: bool,
    has_intercepts: bool,
    standardize: bool,
) -> Scaling:
    """The scaling for some strata, given each one's rows (`members`) and their total weight."""
    low, high, mean, variance = _summarise_columns(study, members, masses)
    varies_at_all = low.min(axis=0) < high.max(axis=0)
    share = masses / masses.sum()
    overall_mean = np.where(varies_at_all, share @ mean, low[0])
    overall_variance = share @ (variance + (mean - overall_mean) ** 2)
    scale = np.sqrt(np.where(varies_at_all, overall_variance, 1))

    centre = np.zeros(mean.shape)
    offset = np.zeros(len(mean))
    if own_baseline:
        centre = mean
        if has_intercepts and np.count_nonzero(study.x) < SPARSE * study.x.size:
            # The solver eliminates a free intercept exactly, so centring can give way to sparsity.
            centre = np.where((low == 0) & (high > 0), 0.0, mean)
        y = study.response.y
        mass = study.response.mass
        offset = np.array([study.family.scale.centre(y[rows], mass[rows]) for rows in members])
    elif has_intercepts and standardize:
        centre += overall_mean
    return Scaling(centre, scale, offset, varies=low < high)
