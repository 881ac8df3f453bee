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

from engine.arrays import Floats, Ints, Singles
from engine.solver.jit import (
    allocating_kernel,
    also_for_python,
    inline_kernel,
    kernel,
    vector_kernel,
)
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
CACHE = 200_000  # bytes of Hessians that a core's own cache is sure to hold
SLIGHT = 0.2  # of the tolerance: a move that is not worth its update of the gradient
REVISIT = 4  # rows moved between two visits to a penalised intercept


class Model(NamedTuple):
    """The curvature of the loss, with the first `free` rows (the intercepts) eliminated."""

    free: int
    coupled: bool  # row 0 is a penalised intercept, and the terms are far from centred
    noise: float  # see `newton.FADED`
    hessian: Floats  # (K, q, q)
    single: Singles  # a copy for sweeps to read faster, or empty where they must be exact
    diagonal: Floats  # (q, K)
    warm_starts: Floats  # (q,), see `row_prox`
    work: Floats  # (2, K)
    scratch: Floats  # for `row_prox`
    coefs: Floats  # (MEMORY + 1, K, q), the last sweeps' points
    gradients: Floats  # and their gradients
    stop: Ints  # the loss's

    def with_own_workspace(self) -> "Model":
        """The same curvature, for another thread to use."""
        return Model(*self[:6], *_workspace(*self.diagonal.shape), self.stop)


def _workspace(q: int, strata: int) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    coefs, gradients = np.empty((2, MEMORY + 1, strata, q))
    work, scratch = np.empty((2, strata)), np.empty((WORK_ROWS + strata, strata))
    return np.zeros(q), work, scratch, coefs, gradients


def new_model(hessian: Floats, free: int, noise: float, stop: Ints, rough: bool) -> Model:
    """Takes over the Hessian. A `rough` model is good to about seven digits."""
    (strata, q, _), sizes = hessian.shape, np.einsum("kjj->kj", hessian).clip(1e-150)
    coupled = not free and (hessian[:, 0, 1:] ** 2 / sizes[:, 1:] / sizes[:, :1]).sum() > 3 * strata
    single = np.empty((strata * (rough and hessian.nbytes > CACHE), q, q), np.float32)
    diagonal = np.empty((q, strata))
    work = _workspace(q, strata)
    model = Model(free, bool(coupled), noise, hessian, single, diagonal, *work, stop)
    refresh(model)
    return model


@also_for_python
@kernel
def refresh(model: Model) -> None:
    """Finish a model whose Hessian has just been filled."""
    (q, strata), size = model.diagonal.shape, model.coefs[0, 0]
    for k in range(strata):
        for j in range(q):
            size[j] = model.hessian[k, j, j]
        eliminate(model.hessian[k], model.free, size)
        for j in range(q):
            # Under separation curvature fades away. A trace of it holds such a cell in place.
            model.diagonal[j, k] = max(model.hessian[k, j, j], ALIASED * size[j])
    for i in range(model.single.size):
        model.single.flat[i] = model.hessian.flat[i]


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


@inline_kernel
def _changes_structure(coef: Floats, j: int, best: Floats) -> bool:
    changes = False
    for k in range(len(best)):
        changes |= (best[k] == 0.0) != (coef[k, j] == 0.0)
        changes |= (best[k] == best[k - 1]) != (coef[k, j] == coef[k - 1, j])
    return changes


@kernel
def sweep(model: Model, penalty: Penalty, coef: Floats, gradient: Floats, least: float) -> float:
    """Minimise over each penalised row in turn, and return the largest √h × |change|.

    A row stays put if its change is below `least` and would keep its zeros and ties. At infinity
    nothing changes, and the result measures how far the optimality conditions are from holding:
    it is 0 exactly at the optimum.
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
        change = row_violation(model, penalty, j, coef, gradient)
        largest = max(largest, change)
        if least == math.inf or (change < least * least and not _changes_structure(coef, j, best)):
            continue
        for k in range(len(coef)):
            step = best[k] - coef[k, j]
            if step != 0.0:
                if len(model.single):
                    add_multiple(gradient[k, free:], step, model.single[k, j, free:])
                else:
                    add_multiple(gradient[k, free:], step, model.hessian[k, j, free:])
                coef[k, j] = best[k]
                moves += j > 0 and model.coupled
    return math.sqrt(largest)


@vector_kernel
def model_change(free: int, start: Floats, slope: Floats, end: Floats, end_slope: Floats) -> float:
    """How much the quadratic model rises from one point to another, given its gradient at each."""
    total = 0.0
    for k in range(len(start)):
        a, b, at_a, at_b = start[k, free:], end[k, free:], slope[k, free:], end_slope[k, free:]
        for j in range(len(a)):
            total += (b[j] - a[j]) * (at_a[j] + at_b[j])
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
    total = dot(share, np.ones(MEMORY))
    # The gradient is affine in the coefficients, so it takes the same blend.
    for points in (flat, gradients.reshape(flat.shape)):
        for i in range(flat.shape[1]):
            jump = 0.0
            for m in range(MEMORY - 1):
                jump += share[m] * (points[m + 1, i] - points[MEMORY, i])
            points[0, i] = points[MEMORY, i] + jump / total


@also_for_python
@kernel
def descend(
    model: Model, penalty: Penalty, coef: Floats, gradient: Floats, tolerance: float, share: float,
    budget: int,
) -> int:  # fmt: skip
    """Minimise the model over the penalised rows, in place, until a sweep moves no more than the
    tolerance or this share of the first. Return the sweeps used: the budget, if none did."""
    coefs, gradients, stored = model.coefs, model.gradients, 0
    for sweeps in range(1, budget + 1):
        moved = sweep(model, penalty, coef, gradient, SLIGHT * tolerance)
        if moved <= tolerance or sweeps == budget:
            return sweeps
        if model.stop[0]:
            break
        if sweeps == 1:  # warm starts often need no more than two
            tolerance = max(tolerance, share * moved)
            continue
        copy_into(coefs[stored], coef)
        copy_into(gradients[stored], gradient)
        stored += 1
        if stored > MEMORY:
            _extrapolate(coefs, gradients)
            change = model_change(model.free, coef, gradient, coefs[0], gradients[0])
            if change + penalty_value(penalty, coefs[0]) < penalty_value(penalty, coef):
                copy_into(coef, coefs[0])
                copy_into(gradient, gradients[0])
            stored = 0
    return budget
