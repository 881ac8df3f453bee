"""Proximal Newton at one value of λ.

Each iteration minimises a quadratic model of the loss plus the penalty (see `descent`), and backs
off if the true objective did not fall. Hessians cost far more than gradients, so one is kept,
across points too, for as long as it makes fast progress. Only the speed depends on it: a point is
accepted when the optimality conditions hold for the true gradient.
"""

import math

import numpy as np

from engine.solver.descent import Model, descend, new_model, refresh, sweep
from engine.solver.jit import Floats, Ints, allocating_kernel, kernel
from engine.solver.linalg import back_substitute, copy_into, reduce_gradient
from engine.solver.losses.evaluate import evaluate
from engine.solver.losses.loss import Loss, is_quadratic
from engine.solver.penalties.penalty import Penalty, penalty_value

MAX_ITERATIONS = 200
STALE = 4  # a Hessian is renewed when an iteration shrinks the violation by less than this
INNER = 10  # each model is solved this much more accurately than its starting point was
UNBOUNDED = 1e100  # a λ that nothing withstands, yet finite
# Entries of the array through which a running path and its caller talk.
DONE, STOP = range(2)


@allocating_kernel
def build_model(loss: Loss, free: int, coef: Floats, gradient: Floats) -> tuple[Model, float]:
    """The model at coef and the loss there. Fills the gradient."""
    hessian = np.empty((coef.shape[0], coef.shape[1], coef.shape[1]))
    value = evaluate(loss, coef, gradient, hessian)
    model = new_model(hessian, free, loss.stop)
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


@kernel
def step_free_rows(
    model: Model, coef: Floats, reduced: Floats, trial: Floats, step: Floats
) -> None:
    """Give `trial` the intercepts that the model, built at coef, finds best for its other rows."""
    for k in range(len(coef) if model.free else 0):
        for j in range(len(step)):
            step[j] = trial[k, j] - coef[k, j]
        back_substitute(model.hessian[k], model.free, reduced[k], step)
        for j in range(model.free):
            trial[k, j] = coef[k, j] + step[j]


@allocating_kernel
def solve_point(
    loss: Loss, penalty: Penalty, model: Model, coef: Floats, gradient: Floats, value: float,
    tolerance: float, budget: int, signal: Ints, whole_step: bool,
) -> tuple[float, float]:  # fmt: skip
    """Move coef and its gradient to the optimum. Return the loss and the violation there.

    `whole_step` says that coef came from a descent, so that it may stand as it is.
    """
    trial, reduced = np.empty_like(coef), np.empty_like(coef)
    objective = value + penalty_value(penalty, coef)
    previous, halvings, failures = math.inf, 0, 0
    for _ in range(MAX_ITERATIONS):
        distance = violation(model, penalty, coef, gradient, reduced)
        # A shortened step lies between two structures, so it is never the answer.
        if (distance <= tolerance and whole_step) or budget <= 0 or signal[STOP] or loss.stop[0]:
            break
        accuracy = tolerance / 4  # small moves in a sweep can add up to a larger violation
        if not is_quadratic(loss):
            if (distance > previous / STALE and distance > 2 * tolerance) or halvings:
                evaluate(loss, coef, gradient, model.hessian)
                refresh(model)
                distance = violation(model, penalty, coef, gradient, reduced)
            accuracy = max(accuracy, distance / INNER)
        previous = distance

        copy_into(trial, coef)
        budget -= descend(model, penalty, trial, reduced, accuracy, min(budget, 2000))
        step_free_rows(model, coef, reduced, trial, model.coefs[0, 0])
        for halvings in range(60):
            value = evaluate(loss, trial, gradient, model.hessian[:0])
            reached = value + penalty_value(penalty, trial)
            whole_step = halvings == 0
            if reached <= objective + 1e-13 * abs(objective) or is_quadratic(loss):
                break
            for k in range(len(coef)):
                for j in range(coef.shape[1]):
                    trial[k, j] = (trial[k, j] + coef[k, j]) / 2
        else:  # separated data can leave a model so flat that its step is of no use
            failures += 1
            value = evaluate(loss, coef, gradient, model.hessian[:0])
            if failures > 1:  # even with a fresh Hessian
                return value, max(distance, 2 * tolerance)
            continue
        objective = reached
        copy_into(coef, trial)
    return value, distance
