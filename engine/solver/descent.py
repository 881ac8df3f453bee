"""Block coordinate descent on a quadratic model of the loss plus the row penalties.

The loss separates by stratum, so within one row its Hessian is diagonal, and the row's proximal
map minimises over the whole row exactly. That yields exact zeros and ties. (Descent on single
cells would stall wherever tied strata must move together.)

Correlated terms make sweeps crawl. Every few sweeps, Anderson's extrapolation (as in Bertrand
and Massias, 2021) proposes a jump, which is kept only if it lowers the objective.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.solver.jit import Floats, Ints, allocating_kernel, inline_kernel, kernel
from engine.solver.linalg import (
    ALIASED,
    add_multiple,
    back_substitute,
    copy_into,
    dot,
    eliminate,
    reduce_gradient,
)
from engine.solver.penalties.penalty import WORK_ROWS, Penalty, penalty_value, row_prox

MEMORY = 5
REVISIT = 4  # rows moved between two visits to a penalised intercept


class Model(NamedTuple):
    """The curvature of the loss, with the first `free` rows (the intercepts) eliminated."""

    free: int
    coupled: bool  # row 0 is a penalised intercept, and the terms are far from centred
    hessian: Floats  # (K, q, q)
    diagonal: Floats  # (q, K)
    warm_starts: Floats  # (q,), see `row_prox`
    work: Floats  # (2, K)
    scratch: Floats  # for `row_prox`
    coefs: Floats  # (MEMORY + 1, K, q), the last sweeps' points
    gradients: Floats  # and their gradients
    stop: Ints  # the loss's


@allocating_kernel
def new_model(hessian: Floats, free: int, stop: Ints) -> Model:
    (strata, q, _), overlap = hessian.shape, 0.0
    for k in range(strata):
        for j in range(1, q):
            if hessian[k, 0, j]:
                overlap += hessian[k, 0, j] ** 2 / (hessian[k, 0, 0] * hessian[k, j, j])
    return Model(
        free,
        not free and overlap > 3 * strata,
        hessian,
        np.empty((q, strata)),
        np.zeros(q),
        np.empty((2, strata)),
        np.empty((WORK_ROWS + strata, strata)),
        np.empty((MEMORY + 1, strata, q)),
        np.empty((MEMORY + 1, strata, q)),
        stop,
    )


@allocating_kernel
def refresh(model: Model) -> None:
    """Finish a model whose Hessian has just been filled."""
    q, strata = model.diagonal.shape
    size = np.empty(q)
    for k in range(strata):
        for j in range(q):
            size[j] = model.hessian[k, j, j]
        eliminate(model.hessian[k], model.free, size)
        for j in range(q):
            # Under separation curvature fades away. A trace of it holds such a cell in place.
            model.diagonal[j, k] = max(model.hessian[k, j, j], ALIASED * size[j])


@inline_kernel
def row_violation(model: Model, penalty: Penalty, j: int, coef: Floats, gradient: Floats) -> float:
    """The largest h × change² on minimising over row j. Leaves that minimiser in `work[1]`."""
    curvature, target, best, largest = model.diagonal[j], model.work[0], model.work[1], 0.0
    for k in range(len(coef)):
        target[k] = curvature[k] * coef[k, j] - gradient[k, j]
    model.warm_starts[j] = row_prox(
        penalty, j, curvature, target, model.warm_starts[j], model.scratch, best
    )
    for k in range(len(coef)):
        largest = max(largest, curvature[k] * (best[k] - coef[k, j]) ** 2)
    return largest


@kernel
def sweep(model: Model, penalty: Penalty, coef: Floats, gradient: Floats, move: bool) -> float:
    """Minimise over each penalised row in turn, and return the largest √h × |change|.

    Without `move` nothing changes, and the result measures how far the optimality conditions
    are from holding: it is 0 exactly at the optimum.
    """
    best, free, largest = model.work[1], model.free, 0.0
    following, moves = free, 0
    while following < coef.shape[1]:
        # An intercept that could not be eliminated is correlated with every uncentred term.
        # Revisiting it often has much the same effect.
        if moves >= REVISIT * len(coef):
            j, moves = 0, 0
        else:
            j, following = following, following + 1
        largest = max(largest, row_violation(model, penalty, j, coef, gradient))
        for k in range(len(coef) if move else 0):
            if best[k] != coef[k, j]:
                add_multiple(gradient[k, free:], best[k] - coef[k, j], model.hessian[k, j, free:])
                coef[k, j] = best[k]
                moves += j > 0 and model.coupled
    return math.sqrt(largest)


@kernel
def _model_change(model: Model, coefs: Floats, gradients: Floats, a: int, b: int) -> float:
    """How much the quadratic model rises from stored point a to stored point b."""
    total = 0.0
    for k in range(coefs.shape[1]):
        for j in range(model.free, coefs.shape[2]):
            total += (coefs[b, k, j] - coefs[a, k, j]) * (gradients[a, k, j] + gradients[b, k, j])
    return total / 2


@allocating_kernel
def _extrapolate(coefs: Floats, gradients: Floats) -> None:
    """Overwrite stored point 0 with the blend of the others whose sweep would move it least."""
    flat = coefs.reshape((MEMORY + 1, coefs[0].size))
    moves = np.empty((MEMORY, flat.shape[1]))
    for m in range(MEMORY):
        for i in range(flat.shape[1]):
            moves[m, i] = flat[m + 1, i] - flat[m, i]
    gram, size = np.empty((MEMORY, MEMORY)), np.zeros(MEMORY)
    ones, share = np.ones(MEMORY), np.empty(MEMORY)
    for a in range(MEMORY):
        for b in range(a + 1):
            gram[a, b] = gram[b, a] = dot(moves[a], moves[b])
        gram[a, a] *= 1 + 1e-12
    eliminate(gram, len(gram), size)
    reduce_gradient(gram, len(gram), ones)
    back_substitute(gram, len(gram), ones, share)
    total = share.sum()
    # The gradient is affine in the coefficients, so it takes the same blend.
    for points in (flat, gradients.reshape(flat.shape)):
        for i in range(flat.shape[1]):
            jump = 0.0
            for m in range(MEMORY - 1):
                jump += share[m] * (points[m + 1, i] - points[MEMORY, i])
            points[0, i] = points[MEMORY, i] + jump / total


@kernel
def descend(
    model: Model, penalty: Penalty, coef: Floats, gradient: Floats, tolerance: float, budget: int
) -> int:
    """Minimise the model over the penalised rows, in place. Return the sweeps used,
    which reach the budget only if the last one still moved more than the tolerance."""
    coefs, gradients, stored = model.coefs, model.gradients, 0
    for sweeps in range(1, budget + 1):
        if sweep(model, penalty, coef, gradient, True) <= tolerance or sweeps == budget:
            return sweeps
        if model.stop[0]:
            break
        if sweeps == 1:  # warm starts often need no more than two
            continue
        copy_into(coefs[stored], coef)
        copy_into(gradients[stored], gradient)
        stored += 1
        if stored > MEMORY:
            _extrapolate(coefs, gradients)
            change = _model_change(model, coefs, gradients, MEMORY, 0)
            if change + penalty_value(penalty, coefs[0]) < penalty_value(penalty, coef):
                copy_into(coef, coefs[0])
                copy_into(gradient, gradients[0])
            stored = 0
    return budget
