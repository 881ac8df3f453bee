"""Proximal Newton along a sequence of λ, each point starting from the last.

Each iteration minimises a quadratic model of the loss plus the penalty (see `descent`), and backs
off if the true objective did not fall. Hessians cost far more than gradients, so one is kept,
across points too, for as long as it makes fast progress. Only the speed depends on it: a point is
accepted when the optimality conditions hold for the true gradient.
"""

import math

import numpy as np

from engine.solver.descent import Model, descend, refresh, sweep
from engine.solver.jit import Floats, Ints, allocating_kernel, kernel
from engine.solver.linalg import back_substitute, copy_into, reduce_gradient
from engine.solver.losses.evaluate import evaluate
from engine.solver.losses.loss import Loss, is_quadratic
from engine.solver.penalties.penalty import WORK_ROWS, Penalty, penalty_value, scaled

MAX_ITERATIONS = 200
UNBOUNDED = 1e100  # a λ that nothing withstands, yet finite
# Entries of the array through which a running path and its caller talk.
DONE, STOP = range(2)


@allocating_kernel
def build_model(loss: Loss, free: int, coef: Floats, gradient: Floats) -> tuple[Model, float]:
    """The model at coef and the loss there. Fills the gradient."""
    strata, q = coef.shape
    hessian, diagonal = np.empty((strata, q, q)), np.empty((q, strata))
    scratch = np.empty((WORK_ROWS + strata, strata))
    model = Model(free, hessian, diagonal, np.zeros(q), np.empty((2, strata)), scratch)
    value = evaluate(loss, coef, gradient, model.hessian)
    refresh(model)
    return model, value


@kernel
def violation(
    model: Model, penalty: Penalty, coef: Floats, gradient: Floats, reduced: Floats
) -> float:
    """How far the optimality conditions are from holding. Leaves the model's gradient in
    `reduced`."""
    copy_into(reduced, gradient)
    largest = 0.0
    for k in range(len(coef)):
        reduce_gradient(model.hessian[k], model.free, reduced[k])
        for j in range(model.free):
            if model.diagonal[j, k] > 0:
                largest = max(largest, abs(reduced[k, j]) / math.sqrt(model.diagonal[j, k]))
    return max(largest, sweep(model, penalty, coef, reduced, False))


@allocating_kernel
def _step_free_rows(model: Model, coef: Floats, reduced: Floats, trial: Floats) -> None:
    step = np.empty(coef.shape[1])
    for k in range(len(coef)):
        for j in range(len(step)):
            step[j] = trial[k, j] - coef[k, j]
        back_substitute(model.hessian[k], model.free, reduced[k], step)
        for j in range(model.free):
            trial[k, j] = coef[k, j] + step[j]


@allocating_kernel
def solve_point(
    loss: Loss, penalty: Penalty, model: Model, coef: Floats, gradient: Floats, value: float,
    tolerance: float, budget: int, signal: Ints,
) -> tuple[float, float]:  # fmt: skip
    """Move coef and its gradient to the optimum. Return the loss and the violation there."""
    trial, reduced = np.empty_like(coef), np.empty_like(coef)
    objective = value + penalty_value(penalty, coef)
    previous, whole_step = math.inf, True
    for _ in range(MAX_ITERATIONS):
        distance = violation(model, penalty, coef, gradient, reduced)
        # A shortened step lies between two structures, so it is never the answer.
        if (distance <= tolerance and whole_step) or budget <= 0 or signal[STOP]:
            break
        accuracy = tolerance / 2
        if not is_quadratic(loss):
            if distance > previous / 8 or not whole_step:
                evaluate(loss, coef, gradient, model.hessian)
                refresh(model)
                distance = violation(model, penalty, coef, gradient, reduced)
            accuracy = max(accuracy, distance / 100)
        previous = distance

        copy_into(trial, coef)
        budget -= descend(model, penalty, trial, reduced, accuracy, min(budget, 2000))
        _step_free_rows(model, coef, reduced, trial)
        for halvings in range(60):
            value = evaluate(loss, trial, gradient, model.hessian[:0])
            reached = value + penalty_value(penalty, trial)
            whole_step = halvings == 0
            if reached <= objective + 1e-13 * abs(objective) or is_quadratic(loss):
                break
            for k in range(len(coef)):
                for j in range(coef.shape[1]):
                    trial[k, j] = (trial[k, j] + coef[k, j]) / 2
        objective = reached
        copy_into(coef, trial)
    return value, distance


@allocating_kernel
def solve_path(
    loss: Loss, penalty: Penalty, free: int, lambda1: Floats, lambda2: Floats, start: Floats,
    tolerance: float, budget: int, signal: Ints, coefs: Floats,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Fill coefs (L, K, q) for L pairs of λ. Return the loss and the violation of each."""
    coef, gradient = start.copy(), np.empty_like(start)
    model, value = build_model(loss, free, coef, gradient)
    values, violations = np.empty(len(coefs)), np.empty(len(coefs))
    for i in range(len(coefs)):
        if signal[STOP]:
            break
        weights = scaled(penalty, lambda1[i], lambda2[i])
        value, violations[i] = solve_point(
            loss, weights, model, coef, gradient, value, tolerance, budget, signal
        )
        values[i] = value
        copy_into(coefs[i], coef)
        signal[DONE] += 1
    return values, violations


@allocating_kernel
def least_strengths(
    loss: Loss, penalty: Penalty, free: int, coef: Floats, base: Floats, directions: Floats,
    noise: float,
) -> Floats:  # fmt: skip
    """For each direction d, the least t at which coef is optimal with (λ1, λ2) = base + t d.

    coef must be optimal as t → ∞. Bisection on the optimality conditions needs no formula for
    the penalty's dual norm. The answer is 0 where coef is optimal, up to `noise`, at t = 0.
    """
    gradient, reduced = np.empty_like(coef), np.empty_like(coef)
    model, _ = build_model(loss, free, coef, gradient)
    least = np.zeros(len(directions))
    if violation(model, scaled(penalty, base[0], base[1]), coef, gradient, reduced) <= noise:
        return least
    for i in range(len(directions)):
        low, high, t, floor = 1 / UNBOUNDED, UNBOUNDED, UNBOUNDED, 0.0
        while high > low * (1 + 1e-8):
            weights = scaled(
                penalty, base[0] + t * directions[i, 0], base[1] + t * directions[i, 1]
            )
            distance = violation(model, weights, coef, gradient, reduced)
            if t == UNBOUNDED:
                floor = 2 * distance + noise * 1e-5
            if distance <= floor:
                high = t
            else:
                low = t
            t = math.sqrt(low * high)
        least[i] = high * (1 + 1e-7)  # clear of the kink, so that the zeros there are exact
    return least
