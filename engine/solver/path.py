"""Paths of falling λ: where one should start, and solving a block of neighbouring ones.

A path is one row of a grid of λ, and a block of R paths is solved column by column. Between changes
of structure a solution moves almost linearly in λ, and exactly so for a quadratic loss. So each
point is predicted from those before it, along its path or from the path above, and often needs only
to be checked. Predicting the gradient too spares a pass over the data.

Throughout, `penalty` is the penalty at λ = 1, and `weights` is room for it at the λ in hand.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.solver.descent import QuadraticModel, descend, model_change, row_violation
from engine.solver.jit import allocating_kernel, inline_kernel, kernel
from engine.solver.linalg import copy_into, shift_into, squared_distance
from engine.solver.losses.evaluate import evaluate
from engine.solver.losses.loss import Loss
from engine.solver.newton import (
    DONE,
    PATIENCE,
    STOP,
    UNBOUNDED,
    build_model,
    forcing,
    reduce_into,
    solve_point,
    step_free_rows,
    violation,
)
from engine.solver.penalties.penalty import Penalty, penalty_value, scale_into, scale_row, scaled

ACROSS = 4  # the path above predicts better even from this far, in squared steps along the path
LONGEST_STRIDE = 1.5  # times an earlier step, beyond which that step predicts nothing
EXTRAPOLATED = -1  # in place of the path from which a guess was copied
BRACKET = 1e-8  # the relative width at which the search for a path's first λ ends
MARGIN = 1e-7  # by which that λ is raised clear of the kink, so that the zeros there are exact


def least_strengths(
    loss: Loss,
    penalty: Penalty,
    free: int,
    coef: Floats,
    base: Floats,
    directions: Floats,
    noise: float,
) -> Floats:
    """For each direction d, find the least t at which coef is optimal with (λ1, λ2) = base + t d.

    That is where a path should start. coef must be optimal as t → ∞. Bisection on the optimality
    conditions needs no formula for the penalty's dual norm. The answer is 0 where coef is optimal,
    up to `noise`, at t = 0.
    """
    strengths = np.zeros(len(directions))
    reduced = np.empty_like(coef)
    model, _, gradient = build_model(loss, free, coef)
    if violation(model, scaled(penalty, base[0], base[1]), coef, gradient, reduced) > noise:
        weights = scaled(penalty, *(base + UNBOUNDED * directions[0]))
        # No strength takes the violation below what is left of it at t = ∞.
        floor = 2 * violation(model, weights, coef, gradient, reduced) + noise * 1e-5
        _bisect(model, penalty, weights, coef, reduced, base, directions, floor, strengths)
    return strengths


@kernel
def _bisect(
    model: QuadraticModel,
    penalty: Penalty,
    weights: Penalty,
    coef: Floats,
    reduced: Floats,
    base: Floats,
    directions: Floats,
    floor: float,
    strengths: Floats,
) -> None:
    """Fill in the least strength at which no penalised row's violation is above `floor`.

    A row that the strength so far already holds in place costs one check. So the search begins with
    the row that decided the last direction, which probably decides this one too.
    """
    free = model.free
    penalised_rows = coef.shape[1] - free
    deciding_row = 0
    for i in range(len(directions)):
        strength = 1 / UNBOUNDED
        first_row = deciding_row
        for turn in range(penalised_rows):
            if model.stop[0]:
                break
            j = free + (first_row + turn) % penalised_rows
            low = strength
            high = UNBOUNDED
            t = strength
            while high > low * (1 + BRACKET):
                lambda1 = base[0] + t * directions[i, 0]
                lambda2 = base[1] + t * directions[i, 1]
                scale_row(penalty, j, lambda1, lambda2, weights)
                if row_violation(model, weights, j, coef, reduced) <= floor * floor:
                    high = t
                else:
                    low = t
                    deciding_row = j - free
                t = math.sqrt(low * high)
            strength = high
        strengths[i] = strength * (1 + MARGIN)


class Frontier(NamedTuple):
    """The last two columns of a block of R paths, from which it can go on.

    They take turns in the first axis: column i is at i & 1. Before there are any, both places hold
    the start.
    """

    columns: Ints  # (1,): how many are solved
    lambdas: Floats  # (2, R, 2)
    coef: Floats  # (2, R, K, q)
    gradient: Floats  # (2, R, K, q)
    value: Floats  # (R,): the loss in the last column

    @classmethod
    def at(cls, paths: int, coef: Floats, gradient: Floats, value: float) -> "Frontier":
        """Start all paths from one point, given the loss and its gradient there."""
        coefs, gradients = np.empty((2, 2, paths, *coef.shape))
        coefs[:] = coef
        gradients[:] = gradient
        return cls(
            columns=np.zeros(1, np.int64),
            lambdas=np.zeros((2, paths, 2)),
            coef=coefs,
            gradient=gradients,
            value=np.full(paths, value),
        )

    def latest_coef(self) -> Floats:
        """The first path's latest solution (K, q)."""
        return self.coef[1 - self.columns[0] % 2, 0]


@inline_kernel
def _stride(lambda1: float, lambda2: float, base: Floats, head: Floats, tail: Floats) -> float:
    """The step to (λ1, λ2) from base as a multiple of that from tail to head, or 0 if unlike it."""
    step1 = head[0] - tail[0]
    step2 = head[1] - tail[1]
    stride = (step1 * (lambda1 - base[0]) + step2 * (lambda2 - base[1])) / (step1**2 + step2**2)
    return stride if 0 < stride < LONGEST_STRIDE else 0.0


@kernel
def _predict(front: Frontier, r: int, lambda1: float, lambda2: float) -> int:
    """Overwrite path r's older column with a guess at the new one.

    The guess is base + stride × (this path's last solution − tail). Along the path, that continues
    its last step. From the path above, it completes a parallelogram.

    Returns the path whose latest solution the guess is a copy of, or else EXTRAPOLATED.
    """
    column = front.columns[0]
    lambdas = front.lambdas
    coef = front.coef
    gradient = front.gradient
    new = column & 1
    last = 1 - new

    base = (last, r)
    tail = (new, r)
    stride = 0.0
    along = squared_distance(coef[last, r], coef[new, r])
    if column > 1 and along != 0:
        stride = _stride(lambda1, lambda2, lambdas[last, r], lambdas[last, r], lambdas[new, r])
    if r > 0 and column > 0:
        across = squared_distance(coef[last, r], coef[last, r - 1])
        if across <= ACROSS * along or across == 0:
            base = (new, r - 1)
            tail = (last, r - 1)
            stride = 0.0
            if across != 0:
                stride = _stride(lambda1, lambda2, lambdas[base], lambdas[last, r], lambdas[tail])

    shift_into(coef[new, r], coef[base], stride, coef[last, r], coef[tail])
    shift_into(gradient[new, r], gradient[base], stride, gradient[last, r], gradient[tail])
    lambdas[new, r, 0] = lambda1
    lambdas[new, r, 1] = lambda2
    return base[1] if stride == 0 else EXTRAPOLATED


@kernel
def quadratic_block(
    model: QuadraticModel,
    penalty: Penalty,
    weights: Penalty,
    front: Frontier,
    lambda1: Floats,
    lambda2: Floats,
    tolerance: float,
    budget: int,
    signal: Ints,
    coefs: Floats,
    values: Floats,
    violations: Floats,
) -> None:
    """Fill coefs (R, L, K, q) for L more columns of λ, and each one's loss and violation (R, L).

    The model is the loss, so the data are not needed. The frontier's intercepts must be optimal.
    """
    for i in range(lambda1.shape[1]):
        new = front.columns[0] & 1
        for r in range(len(lambda1)):
            if signal[STOP] or model.stop[0]:
                return
            _predict(front, r, lambda1[r, i], lambda2[r, i])
            coef = front.coef[new, r]
            gradient = front.gradient[new, r]
            last_coef = front.coef[1 - new, r]
            last_gradient = front.gradient[1 - new, r]

            scale_into(penalty, lambda1[r, i], lambda2[r, i], weights)
            sweeps = descend(model, weights, coef, gradient, tolerance, 0.0, budget)
            step_free_rows(model, last_coef, last_gradient, coef)
            front.value[r] += model_change(model.free, last_coef, last_gradient, coef, gradient)

            values[r, i] = max(front.value[r], 0.0)
            violations[r, i] = 0.0 if sweeps < budget else math.inf
            copy_into(coefs[r, i], coef)
            signal[DONE] += 1
        front.columns[0] += 1


@allocating_kernel
def newton_block(
    loss: Loss,
    model: QuadraticModel,
    penalty: Penalty,
    weights: Penalty,
    front: Frontier,
    lambda1: Floats,
    lambda2: Floats,
    tolerance: float,
    budget: int,
    signal: Ints,
    coefs: Floats,
    values: Floats,
    violations: Floats,
) -> None:
    """Like `quadratic_block`, for any loss. Each point is checked against the data."""
    guess = np.empty(coefs.shape[2:])
    reduced = np.empty(coefs.shape[2:])
    for i in range(lambda1.shape[1]):
        new = front.columns[0] & 1
        for r in range(len(lambda1)):
            if signal[STOP] or loss.stop[0]:
                return
            copied_from = _predict(front, r, lambda1[r, i], lambda2[r, i])
            coef = front.coef[new, r]
            gradient = front.gradient[new, r]
            scale_into(penalty, lambda1[r, i], lambda2[r, i], weights)

            if copied_from != EXTRAPOLATED:
                value = front.value[copied_from]
            else:
                # Improve the guess on the model before paying for a pass over the data.
                copy_into(guess, coef)
                reduce_into(model, gradient, reduced)
                share = forcing(loss, model)
                descend(model, weights, coef, reduced, tolerance / 2, share, min(budget, PATIENCE))
                step_free_rows(model, guess, reduced, coef)
                value = evaluate(loss, coef, gradient, model.hessian[:0])

                # If it is worse than the path's last solution, or NaN, start from that.
                last_coef = front.coef[1 - new, r]
                last_objective = front.value[r] + penalty_value(weights, last_coef)
                if not value + penalty_value(weights, coef) <= last_objective:
                    copy_into(coef, last_coef)
                    copy_into(gradient, front.gradient[1 - new, r])
                    value = front.value[r]

            front.value[r], violations[r, i] = solve_point(
                loss, weights, model, coef, gradient, value, tolerance, budget, signal
            )
            values[r, i] = front.value[r]
            copy_into(coefs[r, i], coef)
            signal[DONE] += 1
        front.columns[0] += 1
