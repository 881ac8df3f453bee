"""Estimators that start from a penalised solution and undo some of its shrinkage.

Both work by giving cells an infinite weight, which holds them in place, and solving again with a
weaker penalty on the rest. `restricted` serves the relaxed fit, and `revise` is Revised Dirty.
"""

import math

import numpy as np

from engine.arrays import Floats, Ints
from engine.solver.descent import QuadraticModel
from engine.solver.jit import allocating_kernel, kernel
from engine.solver.linalg import copy_into
from engine.solver.losses.loss import Loss
from engine.solver.newton import build_model, solve_point, violation
from engine.solver.penalties.penalty import Penalty, row_prox, scale_into, scaled
from engine.solver.penalties.star import weighted_median

REVISIONS = 50
SETTLED = 1e-3


def restricted(penalty: Penalty, lambda1: float, lambda2: float, coef: Floats) -> Penalty:
    """Return a star penalty that also holds the zeros of coef, and its ties to the common effect.

    coef is the solution with that penalty at these λ.
    """
    held = scaled(penalty, 1.0, 1.0)
    _hold(scaled(penalty, lambda1, lambda2), coef, held)
    return held


@kernel
def _hold(weights: Penalty, coef: Floats, held: Penalty) -> None:
    """Make infinite each weight of `held` whose term in the penalty is 0 at coef."""
    for j in range(coef.shape[1]):
        total_weight = weights.common[j]
        for k in range(len(coef)):
            total_weight += weights.size[j, k] + weights.gap[j, k]
        if total_weight == 0:
            continue
        c = weighted_median(coef[:, j], weights.gap[j], weights.common[j])
        if c == 0.0:
            held.common[j] = math.inf
        for k in range(len(coef)):
            if coef[k, j] == c:
                held.gap[j, k] = math.inf
            elif coef[k, j] == 0.0:
                held.size[j, k] = math.inf


def revise(
    loss: Loss,
    full: Penalty,
    free: int,
    coef: Floats,
    *,
    tolerance: float,
    budget: int,
    signal: Ints,
) -> tuple[float, float]:
    """Turn Dirty's solution into Revised Dirty's, in place. Return the loss and the violation.

    `full` is the penalty with λ multiplied in. Iteration i shrinks by λ / √i, but keeps a cell only
    if a row update at the full λ would: soft thresholding turns into hard. It stops once the zeros
    stand still and no coefficient moves by more than SETTLED of the largest, or after REVISIONS
    iterations.
    """
    model, value, gradient = build_model(loss, free, coef)
    weights = scaled(full, 1.0, 1.0)
    return _revise(loss, model, full, weights, coef, gradient, value, tolerance, budget, signal)


@allocating_kernel
def _revise(
    loss: Loss,
    model: QuadraticModel,
    full: Penalty,
    weights: Penalty,
    coef: Floats,
    gradient: Floats,
    value: float,
    tolerance: float,
    budget: int,
    signal: Ints,
) -> tuple[float, float]:
    free = model.free
    reduced = np.empty(coef.shape)
    before = np.empty(coef.shape)
    target = np.empty(len(coef))
    kept = np.empty(len(coef))
    distance = 0.0
    for iteration in range(2, REVISIONS + 1):
        shrinkage = 1 / math.sqrt(iteration)
        scale_into(full, shrinkage, shrinkage, weights)

        # Hold at zero the cells that a row update at the full λ would put there.
        violation(model, full, coef, gradient, reduced)
        for j in range(free, coef.shape[1]):
            for k in range(len(coef)):
                target[k] = model.diagonal[j, k] * coef[k, j] - reduced[k, j]
            row_prox(full, j, model.diagonal[j], target, model.warm_starts[j], model.scratch, kept)
            for k in range(len(coef)):
                if kept[k] == 0.0 and full.size[j, k] > 0:
                    weights.size[j, k] = math.inf

        copy_into(before, coef)
        value, distance = solve_point(
            loss, weights, model, coef, gradient, value, tolerance, budget, signal
        )

        largest = 0.0
        moved = 0.0
        same_zeros = True
        for k in range(len(coef)):
            for j in range(free, coef.shape[1]):
                largest = max(largest, abs(coef[k, j]))
                moved = max(moved, abs(coef[k, j] - before[k, j]))
                same_zeros &= (coef[k, j] == 0.0) == (before[k, j] == 0.0)
        if same_zeros and moved <= SETTLED * largest:
            break
    return value, distance
