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

from engine.solver.jit import Floats, allocating_kernel, kernel
from engine.solver.linalg import (
    ALIASED,
    add_multiple,
    back_substitute,
    copy_into,
    dot,
    eliminate,
    reduce_gradient,
)
from engine.solver.penalties.penalty import Penalty, penalty_value, row_prox

MEMORY = 5


class Model(NamedTuple):
    """The curvature of the loss, with the first `free` rows (the intercepts) eliminated."""

    free: int
    hessian: Floats  # (K, q, q)
    diagonal: Floats  # (q, K)
    hints: Floats  # (q,), see `row_prox`
    work: Floats  # (2, K)
    scratch: Floats  # for `row_prox`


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


@kernel
def sweep(model: Model, penalty: Penalty, coef: Floats, gradient: Floats, move: bool) -> float:
    """Minimise over each penalised row in turn, and return the largest √h × |change|.

    Without `move` nothing changes, and the result measures how far the optimality conditions
    are from holding: it is 0 exactly at the optimum.
    """
    q, strata = model.diagonal.shape
    target, best = model.work[0], model.work[1]
    hessian, largest = model.hessian, 0.0
    for j in range(model.free, q):
        curvature = model.diagonal[j]
        for k in range(strata):
            target[k] = curvature[k] * coef[k, j] - gradient[k, j]
        model.hints[j] = row_prox(
            penalty, j, curvature, target, model.hints[j], model.scratch, best
        )
        for k in range(strata):
            change = best[k] - coef[k, j]
            if change != 0.0:
                largest = max(largest, curvature[k] * change * change)
                if move:
                    coef[k, j] = best[k]
                    add_multiple(gradient[k, model.free :], change, hessian[k, j, model.free :])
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


@allocating_kernel
def descend(
    model: Model, penalty: Penalty, coef: Floats, gradient: Floats, tolerance: float, budget: int
) -> int:
    """Minimise the model over the penalised rows, in place. Return the sweeps used."""
    coefs = np.empty((MEMORY + 1, coef.shape[0], coef.shape[1]))
    gradients = np.empty_like(coefs)
    stored = 0
    for sweeps in range(1, budget + 1):
        if sweep(model, penalty, coef, gradient, True) <= tolerance or sweeps == budget:
            return sweeps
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
