"""Row penalties. The descent loop knows them only by their value and their proximal map.

To add one, give it a code and a branch in `row_prox` and in `penalty_value`.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.solver.jit import Floats, allocating_kernel, kernel
from engine.solver.star import star_prox, star_value


class Penalty(NamedTuple):
    """The weights of each row's penalty. An infinite weight is a constraint at every λ."""

    common: Floats  # (q,), times λ1
    size: Floats  # (q, K), times λ1
    gap: Floats  # (q, K), times λ2


@kernel
def _times(weight: float, strength: float) -> float:
    return weight if weight == math.inf else weight * strength


@allocating_kernel
def scaled(penalty: Penalty, lambda1: float, lambda2: float) -> Penalty:
    """The penalty with λ1 and λ2 multiplied in."""
    q, strata = penalty.gap.shape
    common, size, gap = np.empty(q), np.empty((q, strata)), np.empty((q, strata))
    for j in range(q):
        common[j] = _times(penalty.common[j], lambda1)
        for k in range(strata):
            size[j, k] = _times(penalty.size[j, k], lambda1)
            gap[j, k] = _times(penalty.gap[j, k], lambda2)
    return Penalty(common, size, gap)


@kernel
def row_prox(
    penalty: Penalty, j: int, curvature: Floats, target: Floats, hint: float, out: Floats
) -> float:
    """Write to `out` the b that minimises Σ (h_k b_k² / 2 − t_k b_k) + the penalty of row j.

    Returns a hint that speeds up the next call on this row. Where h_k is 0, t_k must be 0.
    """
    return star_prox(
        curvature, target, penalty.common[j], penalty.size[j], penalty.gap[j], hint, out
    )


@kernel
def penalty_value(penalty: Penalty, coef: Floats) -> float:
    """The sum of the row penalties at coef (K, q)."""
    total = 0.0
    for j in range(coef.shape[1]):
        total += star_value(coef[:, j], penalty.common[j], penalty.size[j], penalty.gap[j])
    return total
