"""Estimators that start from a penalised solution and undo some of its shrinkage."""

import math

import numpy as np

from engine.arrays import Floats, Ints
from engine.solver.descent import Model
from engine.solver.jit import allocating_kernel, kernel
from engine.solver.linalg import copy_into
from engine.solver.losses.loss import Loss
from engine.solver.newton import build_model, solve_point, violation
from engine.solver.penalties.penalty import Penalty, row_prox, scale_into, scaled
from engine.solver.penalties.star import weighted_median

REVISIONS = 50
SETTLED = 1e-3


def restricted(penalty: Penalty, lambda1: float, lambda2: float, coef: Floats) -> Penalty:
    """A star penalty that also holds the zeros of its solution coef, and its ties to c."""
    held = scaled(penalty, 1.0, 1.0)
    _hold(scaled(penalty, lambda1, lambda2), coef, held)
    return held


@kernel
def _hold(weights: Penalty, coef: Floats, held: Penalty) -> None:
    for j in range(coef.shape[1]):
        total = weights.common[j]
        for k in range(len(coef)):
            total += weights.size[j, k] + weights.gap[j, k]
        if total == 0:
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
    loss: Loss, penalty: Penalty, free: int, lambda1: float, lambda2: float, coef: Floats,
    tolerance: float, budget: int, signal: Ints,
) -> tuple[float, float]:  # fmt: skip
    """Revised Dirty, in place from Dirty's solution. Return the loss and the last violation.

    Iteration i shrinks by λ / √i, but keeps a cell only if a row update at the full λ would: soft
    thresholding turns into hard. It stops once the zeros stand still and no coefficient moves by
    more than SETTLED of the largest, or after REVISIONS iterations.
    """
    model, value, gradient = build_model(loss, free, coef)
    full, weights = scaled(penalty, lambda1, lambda2), scaled(penalty, lambda1, lambda2)
    return _revise(loss, model, full, weights, coef, gradient, value, tolerance, budget, signal)


@allocating_kernel
def _revise(
    loss: Loss, model: Model, full: Penalty, weights: Penalty, coef: Floats, gradient: Floats,
    value: float, tolerance: float, budget: int, signal: Ints,
) -> tuple[float, float]:  # fmt: skip
    reduced, before, free, distance = np.empty(coef.shape), np.empty(coef.shape), model.free, 0.0
    target, kept = np.empty(len(coef)), np.empty(len(coef))
    for iteration in range(2, REVISIONS + 1):
        scale_into(full, 1 / math.sqrt(iteration), 1 / math.sqrt(iteration), weights)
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
        largest, moved, same_zeros = 0.0, 0.0, True
        for k in range(len(coef)):
            for j in range(free, coef.shape[1]):
                largest = max(largest, abs(coef[k, j]))
                moved = max(moved, abs(coef[k, j] - before[k, j]))
                same_zeros &= (coef[k, j] == 0.0) == (before[k, j] == 0.0)
        if same_zeros and moved <= SETTLED * largest:
            break
    return value, distance
