"""The penalty on a whole coefficient matrix: a kind and weights for each row."""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.solver.jit import also_for_python, inline_kernel, kernel
from engine.solver.penalties.clique import clique_prox, clique_value
from engine.solver.penalties.groups import (
    capped_prox,
    dirty_value,
    euclidean_prox,
    group_value,
)
from engine.solver.penalties.star import star_prox, star_value

# The kinds of row penalty.
STAR, CLIQUE, DIRTY, GROUP_MAX, GROUP_EUCLIDEAN = range(5)

WORK_ROWS = 8  # a proximal map may use a scratch array of (WORK_ROWS + K, K)


class Penalty(NamedTuple):
    """The kind and the weights of each row's penalty. An infinite weight is a constraint at any λ.

    The modules `star`, `clique` and `groups` say what the weights multiply.
    """

    kind: Ints  # (q,)
    common: Floats  # (q,), times λ1
    size: Floats  # (q, K), times λ1
    gap: Floats  # (q, K), times λ2; kinds other than STAR use only the row's first entry
    pair: Floats  # (q, K, K) multipliers of a clique's edges, or (q, 0, 0) if they are all 1


@inline_kernel
def _times(weight: float, strength: float) -> float:
    """The product, but a constraint stays one at a strength of 0."""
    return weight if weight == math.inf else weight * strength


@inline_kernel
def scale_row(penalty: Penalty, j: int, lambda1: float, lambda2: float, out: Penalty) -> None:
    """Write to `out` the weights of row j with λ1 and λ2 multiplied in."""
    out.common[j] = _times(penalty.common[j], lambda1)
    for k in range(penalty.gap.shape[1]):
        out.size[j, k] = _times(penalty.size[j, k], lambda1)
        out.gap[j, k] = _times(penalty.gap[j, k], lambda2)


@also_for_python
@kernel
def scale_into(penalty: Penalty, lambda1: float, lambda2: float, out: Penalty) -> None:
    """Write to `out` all the weights with λ1 and λ2 multiplied in."""
    for j in range(len(penalty.kind)):
        scale_row(penalty, j, lambda1, lambda2, out)


def scaled(penalty: Penalty, lambda1: float, lambda2: float) -> Penalty:
    """Return a new penalty with λ1 and λ2 multiplied in."""
    size, gap = np.empty((2, *penalty.gap.shape))
    out = Penalty(
        kind=penalty.kind, common=np.empty(len(gap)), size=size, gap=gap, pair=penalty.pair
    )
    scale_into(penalty, float(lambda1), float(lambda2), out)
    return out


@inline_kernel
def row_prox(
    penalty: Penalty,
    j: int,
    curvature: Floats,
    target: Floats,
    warm_start: float,
    work: Floats,
    out: Floats,
) -> float:
    """Write to `out` the b that minimises Σ (h_k b_k² / 2 − t_k b_k) + the penalty of row j.

    Returns a warm start for the next call on this row. Where h_k is 0, t_k must be 0.
    """
    kind = penalty.kind[j]
    size = penalty.size[j]
    gap = penalty.gap[j]
    if kind == STAR:
        return star_prox(curvature, target, penalty.common[j], size, gap, warm_start, out)
    if kind == CLIQUE:
        clique_prox(curvature, target, size, gap[0], penalty.pair[j], work, out)
        return 0.0
    if kind == GROUP_EUCLIDEAN:
        euclidean_prox(curvature, target, size, gap[0], out)
        return 0.0
    return capped_prox(curvature, target, size, gap[0], kind == DIRTY, warm_start, work, out)


@also_for_python
@kernel
def penalty_value(penalty: Penalty, coef: Floats) -> float:
    """Return the sum of the row penalties at coef (K, q)."""
    total = 0.0
    for j in range(coef.shape[1]):
        row = coef[:, j]
        kind = penalty.kind[j]
        size = penalty.size[j]
        gap = penalty.gap[j]
        if kind == STAR:
            total += star_value(row, penalty.common[j], size, gap)
        elif kind == CLIQUE:
            total += clique_value(row, size, gap[0], penalty.pair[j])
        elif kind == DIRTY:
            total += dirty_value(row, size, gap[0])
        else:
            total += group_value(row, size, gap[0], kind == GROUP_EUCLIDEAN)
    return total
