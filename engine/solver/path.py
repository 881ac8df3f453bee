"""Solving a block of neighbouring rows of falling λ, column by column.

Between changes of structure a solution moves almost linearly in λ, and exactly so for a quadratic
loss. So each point is predicted from those before it, along its row or from the row above, and
often needs only to be checked. Predicting the gradient too spares a pass over the data.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.solver.descent import Model, descend, model_change
from engine.solver.jit import allocating_kernel, inline_kernel, kernel
from engine.solver.linalg import copy_into, shift_into, squared_distance
from engine.solver.losses.evaluate import evaluate
from engine.solver.losses.loss import Loss
from engine.solver.newton import (
    DONE,
    PATIENCE,
    STOP,
    forcing,
    reduce_into,
    solve_point,
    step_free_rows,
)
from engine.solver.penalties.penalty import Penalty, penalty_value, scale_into

ACROSS = 4  # the row above predicts better even from this far, in squared steps along the row


class Frontier(NamedTuple):
    """The last two columns of a block of R rows, from which it can go on. They take turns in the
    first axis, and before there are any, both hold the start."""

    columns: Ints  # (1,): how many are solved
    lambdas: Floats  # (2, R, 2)
    coef: Floats  # (2, R, K, q)
    gradient: Floats  # (2, R, K, q)
    value: Floats  # (R,): the loss in the last column

    @classmethod
    def at(cls, rows: int, coef: Floats, gradient: Floats, value: float) -> "Frontier":
        both = np.empty((2, 2, rows, *coef.shape))
        both[0], both[1] = coef, gradient
        return cls(
            np.zeros(1, np.int64), np.zeros((2, rows, 2)), both[0], both[1], np.full(rows, value)
        )


@inline_kernel
def _stride(lambda1: float, lambda2: float, base: Floats, head: Floats, tail: Floats) -> float:
    """The step from λ at base as a multiple of that from tail to head, or 0 if unlike it."""
    first, second = head[0] - tail[0], head[1] - tail[1]
    stride = (first * (lambda1 - base[0]) + second * (lambda2 - base[1])) / (first**2 + second**2)
    return stride if 0 < stride < 1.5 else 0.0


@kernel
def _predict(front: Frontier, r: int, lambda1: float, lambda2: float) -> int:
    """Overwrite row r's older column with a guess at the new one.

    Return the row whose latest solution that is, or −1 if it is none.
    """
    column, lambdas, coef, gradient = front.columns[0], front.lambdas, front.coef, front.gradient
    new, last = column & 1, 1 - (column & 1)
    base, tail, stride = (last, r), (new, r), 0.0
    along = squared_distance(coef[last, r], coef[new, r])
    if column > 1 and along:
        stride = _stride(lambda1, lambda2, lambdas[last, r], lambdas[last, r], lambdas[new, r])
    if r and column:
        across = squared_distance(coef[last, r], coef[last, r - 1])
        if across <= ACROSS * along or not across:
            base, tail, stride = (new, r - 1), (last, r - 1), 0.0
            if across:
                stride = _stride(lambda1, lambda2, lambdas[base], lambdas[last, r], lambdas[tail])
    shift_into(coef[new, r], coef[base], stride, coef[last, r], coef[tail])
    shift_into(gradient[new, r], gradient[base], stride, gradient[last, r], gradient[tail])
    lambdas[new, r, 0], lambdas[new, r, 1] = lambda1, lambda2
    return -1 if stride else base[1]


@kernel
def quadratic_block(
    model: Model, penalty: Penalty, weights: Penalty, front: Frontier, lambda1: Floats,
    lambda2: Floats, tolerance: float, budget: int, signal: Ints, coefs: Floats, values: Floats,
    violations: Floats,
) -> None:  # fmt: skip
    """Fill coefs (R, L, K, q) for L more columns of λ, and each one's loss and violation.

    The model is the loss, so the data are not needed. The frontier's intercepts must be optimal.
    """
    for i in range(lambda1.shape[1]):
        new = front.columns[0] & 1
        for r in range(len(lambda1)):
            if signal[STOP] or model.stop[0]:
                return
            _predict(front, r, lambda1[r, i], lambda2[r, i])
            coef, gradient = front.coef[new, r], front.gradient[new, r]
            before, slope = front.coef[1 - new, r], front.gradient[1 - new, r]
            scale_into(penalty, lambda1[r, i], lambda2[r, i], weights)
            sweeps = descend(model, weights, coef, gradient, tolerance, 0.0, budget)
            step_free_rows(model, before, slope, coef)
            front.value[r] += model_change(model.free, before, slope, coef, gradient)
            values[r, i] = max(front.value[r], 0.0)
            violations[r, i] = 0.0 if sweeps < budget else math.inf
            copy_into(coefs[r, i], coef)
            signal[DONE] += 1
        front.columns[0] += 1


@allocating_kernel
def newton_block(
    loss: Loss, model: Model, penalty: Penalty, weights: Penalty, front: Frontier, lambda1: Floats,
    lambda2: Floats, tolerance: float, budget: int, signal: Ints, coefs: Floats, values: Floats,
    violations: Floats,
) -> None:  # fmt: skip
    """Like `quadratic_block`, for any loss. Each point is checked against the data."""
    guess, reduced = np.empty(coefs.shape[2:]), np.empty(coefs.shape[2:])
    for i in range(lambda1.shape[1]):
        new = front.columns[0] & 1
        for r in range(len(lambda1)):
            if signal[STOP] or loss.stop[0]:
                return
            copied = _predict(front, r, lambda1[r, i], lambda2[r, i])
            coef, gradient = front.coef[new, r], front.gradient[new, r]
            scale_into(penalty, lambda1[r, i], lambda2[r, i], weights)
            value = front.value[copied]
            if copied < 0:
                copy_into(guess, coef)
                reduce_into(model, gradient, reduced)
                descend(
                    model,
                    weights,
                    coef,
                    reduced,
                    tolerance / 2,
                    forcing(loss, model),
                    min(budget, PATIENCE),
                )
                step_free_rows(model, guess, reduced, coef)
                value = evaluate(loss, coef, gradient, model.hessian[:0])
                before = front.coef[1 - new, r]
                standing = front.value[r] + penalty_value(weights, before)
                if not value + penalty_value(weights, coef) <= standing:
                    copy_into(coef, before)
                    copy_into(gradient, front.gradient[1 - new, r])
                    value = front.value[r]
            front.value[r], violations[r, i] = solve_point(
                loss, weights, model, coef, gradient, value, tolerance, budget, signal
            )
            values[r, i] = front.value[r]
            copy_into(coefs[r, i], coef)
            signal[DONE] += 1
        front.columns[0] += 1
