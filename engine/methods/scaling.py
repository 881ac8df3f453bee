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
    centre: Floats  # (K, c)
    scale: Floats  # (c,)
    offset: Floats  # (K,), taken off a linear outcome
    varies: Bools  # (K, c)


def scaling_of(
    study: Study,
    members: list[Ints],
    masses: Floats,
    *,
    own_baseline: bool,
    has_intercepts: bool,
    standardize: bool,
) -> Scaling:
    x, mass = study.x, study.response.mass
    low, high, mean, variance = np.empty((4, len(masses), x.shape[1]))
    for k, own in enumerate(members):
        block, weight = x.take(own, 0), mass[own] / masses[k]
        block = np.asfortranarray(block) if block.shape[1] < NARROW else block
        low[k], high[k] = block.min(axis=0), block.max(axis=0)
        mean[k] = np.where(low[k] < high[k], np.einsum("i,ij->j", weight, block), low[k])
        block -= mean[k]
        variance[k] = np.einsum("i,ij,ij->j", weight, block, block)
    spread, share = low.min(axis=0) < high.max(axis=0), masses / masses.sum()
    overall = np.where(spread, share @ mean, low[0])
    scale = np.sqrt(np.where(spread, share @ (variance + (mean - overall) ** 2), 1))
    centre, offset = np.zeros(mean.shape), np.zeros(len(mean))
    if own_baseline:
        # The intercept is eliminated exactly, so centring can give way to sparsity.
        sparse = has_intercepts and np.count_nonzero(x) < SPARSE * x.size
        centre = np.where((low == 0) & (high > 0), 0.0, mean) if sparse else mean
    elif has_intercepts and standardize:
        centre += overall
    if own_baseline:
        y, centre_of = study.response.y, study.family.scale.centre
        offset = np.array([centre_of(y[own], mass[own]) for own in members])
    return Scaling(centre, scale, offset, low < high)
