"""Block coordinate descent on a quadratic model of the loss plus the row penalties.

The loss separates by stratum, so within one row its Hessian is diagonal, and the row's proximal
map minimises over the whole row exactly. That yields exact zeros and ties. (Descent on single
cells would stall wherever tied strata must move together.)

Correlated terms make sweeps crawl. Every few sweeps, Anderson's extrapolation (as in Bertrand
and Massias, 2021) proposes a jump, which is kept only if it lowers the objective.
"""

import math
from typing import Any, NamedTuple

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

MEMORY = 5  # sweeps from which a jump is extrapolated
CACHE = 200_000  # bytes of Hessians that a core's own cache is sure to hold
SLIGHT = 0.2  # of the tolerance: a move that is not worth its update of the gradient
REVISIT = 4  # rows moved between two visits to a penalised intercept
COUPLING = 3  # an intercept's summed squared correlations with the terms, if it needs those visits
BLEND_RIDGE = 1e-12  # keeps the extrapolation's system regular when the moves are parallel


class QuadraticModel(NamedTuple):
    """The curvature of the loss, with the first `free` rows (the intercepts) eliminated.

    It also holds the arrays that a sweep works in, since a plain kernel cannot allocate.
    """

    free: int
    coupled: bool  # row 0 is a penalised intercept, and the terms are far from centred
    noise: float  # see `newton.FADED`
    hessian: Floats  # (K, q, q)
    single: Singles  # a copy for sweeps to read faster, or empty where they must be exact
    diagonal: Floats  # (q, K)
    stop: Ints  # the loss's flag; see `stopping`
    warm_starts: Floats  # (q,), see `row_prox`
    work: Floats  # (2, K): the linear term of one row's problem, and its minimiser
    scratch: Floats  # for `row_prox`
    coefs: Floats  # (MEMORY + 1, K, q): the last sweeps' points, and scratch between descents
    gradients: Floats  # and their gradients

    def with_own_workspace(self) -> "QuadraticModel":
        """The same curvature, for another thread to use."""
        q, strata = self.diagonal.shape
        return self._replace(**_workspace(q, strata))


def _workspace(q: int, strata: int) -> dict[str, Any]:
    """The fields of a model that a sweep writes to."""
    coefs, gradients = np.empty((2, MEMORY + 1, strata, q))
    return {
        "warm_starts": np.zeros(q),
        "work": np.empty((2, strata)),
        "scratch": np.empty((WORK_ROWS + strata, strata)),
        "coefs": coefs,
        "gradients": gradients,
    }


def _is_coupled(hessian: Floats) -> bool:
    """Whether row 0 is strongly correlated with the other rows, on average over the strata."""
    sizes = np.einsum("kjj->kj", hessian).clip(1e-150)
    squared_correlations = hessian[:, 0, 1:] ** 2 / sizes[:, 1:] / sizes[:, :1]
    return bool(squared_correlations.sum() > COUPLING * len(hessian))


def new_model(hessian: Floats, free: int, noise: float, stop: Ints, rough: bool) -> QuadraticModel:
    """Make a model from a Hessian (K, q, q), which it keeps and overwrites.

    A `rough` model is good to about seven digits: it reads a large Hessian in single precision.
    """
    strata, q, _ = hessian.shape
    has_single = rough and hessian.nbytes > CACHE
    model = QuadraticModel(
        free=free,
        coupled=free == 0 and _is_coupled(hessian),
        noise=noise,
        hessian=hessian,
        single=np.empty((strata if has_single else 0, q, q), np.float32),
        diagonal=np.empty((q, strata)),
        stop=stop,
        **_workspace(q, strata),
    )
    refresh(model)
    return model


@also_for_python
@kernel
def refresh(model: QuadraticModel) -> None:
    """Finish a model whose Hessian has just been filled, by eliminating its free rows."""
    q, strata = model.diagonal.shape
    size = model.coefs[0, 0]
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
def row_violation(
    model: QuadraticModel, penalty: Penalty, j: int, coef: Floats, gradient: Floats
) -> float:
    """Minimise the model over row j, and return the largest curvature × change² of its cells.

    The minimiser is left in `model.work[1]`, and coef does not change.
    """
    curvature = model.diagonal[j]
    target = model.work[0]
    best = model.work[1]
    for k in range(len(coef)):
        target[k] = curvature[k] * coef[k, j] - gradient[k, j]
    model.warm_starts[j] = row_prox(
        penalty, j, curvature, target, model.warm_starts[j], model.scratch, best
    )
    largest = 0.0
    for k in range(len(coef)):
        largest = max(largest, curvature[k] * (best[k] - coef[k, j]) ** 2)
    return largest


@inline_kernel
def _changes_structure(coef: Floats, j: int, best: Floats) -> bool:
    """Whether `best` has other zeros than row j, or other ties between neighbouring strata."""
    changes = False
    for k in range(len(best)):
        changes |= (best[k] == 0.0) != (coef[k, j] == 0.0)
        changes |= (best[k] == best[k - 1]) != (coef[k, j] == coef[k - 1, j])
    return changes


@kernel
def sweep(
    model: QuadraticModel, penalty: Penalty, coef: Floats, gradient: Floats, least: float
) -> float:
    """Minimise over each penalised row in turn, and return the largest √curvature × |change|.

    A row stays put if its change is below `least` and would keep its zeros and ties. At infinity
    nothing changes, and the result measures how far the optimality conditions are from holding:
    it is 0 exactly at the optimum.
    """
    best = model.work[1]
    free = model.free
    largest = 0.0
    next_row = free
    moves = 0  # of cells, since the last visit to a coupled intercept
    while next_row < coef.shape[1]:
        # An intercept that could not be eliminated is correlated with every uncentred term.
        # Revisiting it often has much the same effect.
        if moves >= REVISIT * len(coef):
            j = 0
            moves = 0
        else:
            j = next_row
            next_row += 1
        change = row_violation(model, penalty, j, coef, gradient)
        largest = max(largest, change)
        if least == math.inf:
            continue
        if change < least * least and not _changes_structure(coef, j, best):
            continue
        for k in range(len(coef)):
            step = best[k] - coef[k, j]
            if step != 0.0:
                if len(model.single):
                    add_multiple(gradient[k, free:], step, model.single[k, j, free:])
                else:
                    add_multiple(gradient[k, free:], step, model.hessian[k, j, free:])
                coef[k, j] = best[k]
                if j > 0 and model.coupled:
                    moves += 1
    return math.sqrt(largest)


@vector_kernel
def model_change(
    free: int, start: Floats, start_gradient: Floats, end: Floats, end_gradient: Floats
) -> float:
    """Return how much the quadratic model rises from one point to another.

    For a quadratic, that is exactly the step times the mean of the gradients at its ends.
    """
    total = 0.0
    for k in range(len(start)):
        before = start[k, free:]
        after = end[k, free:]
        slope_before = start_gradient[k, free:]
        slope_after = end_gradient[k, free:]
        for j in range(len(before)):
            total += (after[j] - before[j]) * (slope_before[j] + slope_after[j])
    return total / 2


@allocating_kernel
def _extrapolate(coefs: Floats, gradients: Floats) -> None:
    """Overwrite stored point 0 with the blend of the others whose sweep would move it least.

    With G the Gram matrix of the sweeps' moves, the blend's shares are proportional to G⁻¹ 1.
    """
    flat = coefs.reshape((MEMORY + 1, coefs[0].size))
    moves = np.empty((MEMORY, flat.shape[1]))
    for m in range(MEMORY):
        for i in range(flat.shape[1]):
            moves[m, i] = flat[m + 1, i] - flat[m, i]

    gram = np.empty((MEMORY, MEMORY))
    for a in range(MEMORY):
        for b in range(a + 1):
            gram[a, b] = gram[b, a] = dot(moves[a], moves[b])
        gram[a, a] *= 1 + BLEND_RIDGE

    right_side = np.ones(MEMORY)
    share = np.empty(MEMORY)
    eliminate(gram, len(gram), np.zeros(MEMORY))
    reduce_gradient(gram, len(gram), right_side)
    back_substitute(gram, len(gram), right_side, share)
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
    model: QuadraticModel,
    penalty: Penalty,
    coef: Floats,
    gradient: Floats,
    tolerance: float,
    share: float,
    budget: int,
) -> int:
    """Minimise the model over the penalised rows, updating coef and its gradient in place.

    It ends when a sweep moves no more than `tolerance`, or than `share` of the first sweep's move.
    Returns the number of sweeps used, which is the whole `budget` if it did not get that far.
    """
    coefs = model.coefs
    gradients = model.gradients
    stored = 0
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
