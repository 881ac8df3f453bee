"""Proximal Newton at one value of λ.

Each iteration minimises a quadratic model of the loss plus the penalty (see `descent`), and backs
off if the true objective did not fall. Hessians cost far more than gradients, so one is kept,
across points too, for as long as it makes fast progress. Only the speed depends on it: a point is
accepted when the optimality conditions hold for the true gradient.
"""

import math

import numpy as np

from engine.arrays import Floats, Ints
from engine.solver.descent import Model, descend, new_model, refresh, sweep
from engine.solver.jit import allocating_kernel, also_for_python, inline_kernel, kernel
from engine.solver.linalg import back_substitute, copy_into, reduce_gradient, shift_into
from engine.solver.losses.evaluate import derivatives, evaluate
from engine.solver.losses.loss import SQUARED, Loss, is_quadratic
from engine.solver.penalties.penalty import Penalty, penalty_value

MAX_ITERATIONS = 200
STALE = 4  # a Hessian is renewed when an iteration shrinks the violation by less than this
PATIENCE = 2000  # sweeps on one model
# An unpenalised effect that separates the data is followed until its gradient is this share of the
# largest curvature. Any further, its gradient and curvature are both rounding, and their
# ratio would send it anywhere.
FADED = 1e-13
UNBOUNDED = 1e100  # a λ that nothing withstands, yet finite
# Entries of the array through which a running path and its caller talk.
DONE, STOP = range(2)


@inline_kernel
def forcing(loss: Loss, model: Model) -> float:
    """The share of its first violation to which a model is solved: the less, the cheaper a sweep
    is beside a pass over the data."""
    return min(max(model.hessian.size / loss.x.size, 0.003), 0.1)


def build_model(
    loss: Loss, free: int, coef: Floats, rough: bool = False
) -> tuple[Model, float, Floats]:
    """The model at coef, and the loss and its gradient there."""
    value, gradient, hessian = derivatives(loss, coef)
    noise = 0.0 if loss.kind == SQUARED else FADED
    return new_model(hessian, free, noise, loss.stop, rough), value, gradient


@also_for_python
@kernel
def violation(
    model: Model, penalty: Penalty, coef: Floats, gradient: Floats, reduced: Floats
) -> float:
    """How far the optimality conditions are from holding. Leaves the model's gradient in
    `reduced`."""
    largest = reduce_into(model, gradient, reduced)
    return max(largest, sweep(model, penalty, coef, reduced, math.inf))


@also_for_python
@kernel
def reduce_into(model: Model, gradient: Floats, reduced: Floats) -> float:
    """Fill in the model's gradient, and return the violation of the free rows."""
    copy_into(reduced, gradient)
    largest, curvature = 0.0, 0.0
    for i in range(model.diagonal.size):
        curvature = max(curvature, model.diagonal.flat[i])
    noise = model.noise * min(curvature, 1.0)
    for k in range(len(reduced)):
        reduce_gradient(model.hessian[k], model.free, reduced[k])
        for j in range(reduced.shape[1]):
            reduced[k, j] = 0.0 if abs(reduced[k, j]) < noise else reduced[k, j]
        for j in range(model.free):
            if model.diagonal[j, k] > 0:
                largest = max(largest, abs(reduced[k, j]) / math.sqrt(model.diagonal[j, k]))
    return largest


@also_for_python
@kernel
def step_free_rows(model: Model, coef: Floats, reduced: Floats, trial: Floats) -> None:
    """Give `trial` the intercepts that the model, built at coef, finds best for its other rows."""
    step = model.coefs[0, 0]
    for k in range(len(coef) if model.free else 0):
        for j in range(len(step)):
            step[j] = trial[k, j] - coef[k, j]
        back_substitute(model.hessian[k], model.free, reduced[k], step)
        for j in range(model.free):
            trial[k, j] = coef[k, j] + step[j]


def settle_free_rows(
    model: Model, coef: Floats, value: float, gradient: Floats
) -> tuple[float, Floats]:
    """Move coef to its best intercepts under a quadratic loss. Return the loss and the gradient."""
    reduced, before = np.empty_like(coef), coef.copy()
    reduce_into(model, gradient, reduced)
    step_free_rows(model, before, reduced, coef)
    reduced[:, : model.free] = 0
    return value + float(np.vdot(gradient, coef - before)) / 2, reduced


@allocating_kernel
def solve_point(
    loss: Loss, penalty: Penalty, model: Model, coef: Floats, gradient: Floats, value: float,
    tolerance: float, budget: int, signal: Ints,
) -> tuple[float, float]:  # fmt: skip
    """Move coef and its gradient to the optimum. Return the loss and the violation there."""
    trial, reduced, whole_step = np.empty(coef.shape), np.empty(coef.shape), True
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
            accuracy = max(accuracy, distance * forcing(loss, model))
        previous = distance

        copy_into(trial, coef)
        budget -= descend(model, penalty, trial, reduced, accuracy, 0.0, min(budget, PATIENCE))
        step_free_rows(model, coef, reduced, trial)
        for halvings in range(60):
            value = evaluate(loss, trial, gradient, model.hessian[:0])
            reached = value + penalty_value(penalty, trial)
            whole_step = halvings == 0
            if reached <= objective + 1e-13 * abs(objective) or is_quadratic(loss):
                break
            shift_into(trial, coef, 0.5, trial, coef)
        else:  # separated data can leave a model so flat that its step is of no use
            failures += 1
            value = evaluate(loss, coef, gradient, model.hessian[:0])
            if failures > 1:  # even with a fresh Hessian
                return value, max(distance, 2 * tolerance)
            continue
        objective = reached
        copy_into(coef, trial)
    return value, distance
