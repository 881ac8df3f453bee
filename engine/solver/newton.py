"""Proximal Newton at one value of λ.

Each iteration minimises a quadratic model of the loss plus the penalty (see `descent`), and backs
off if the true objective did not fall. Hessians cost far more than gradients, so one is kept,
across points too, for as long as it makes fast progress. Only the speed depends on it: a point is
accepted when the optimality conditions hold for the true gradient.

The model has its free rows eliminated. Its gradient, called `reduced`, is thus the one that the
penalised rows would have if the free rows were at their best.
"""

import math

import numpy as np

from engine.arrays import Floats, Ints
from engine.solver.descent import QuadraticModel, descend, new_model, refresh, sweep
from engine.solver.jit import allocating_kernel, also_for_python, inline_kernel, kernel
from engine.solver.linalg import back_substitute, copy_into, reduce_gradient, shift_into
from engine.solver.losses.evaluate import derivatives, evaluate
from engine.solver.losses.loss import LAST_STEP_SLACK, ROUNDING_OF_LOSS, SQUARED, Loss, is_quadratic
from engine.solver.losses.negative_binomial import overreaches
from engine.solver.penalties.penalty import Penalty, penalty_value

MAX_ITERATIONS = 200
MAX_HALVINGS = 60
LAST_STEPS = 1e-6  # from a violation this small, a step gains about its square
STALE = 4  # a Hessian is renewed when an iteration shrinks the violation by less than this
PATIENCE = 2000  # sweeps on one model
LEAST_FORCING = 0.003
MOST_FORCING = 0.1
# An unpenalised effect that separates the data is followed until its gradient is this share of the
# largest curvature. Any further, its gradient and curvature are both rounding, and their
# ratio would send it anywhere.
FADED = 1e-13
UNBOUNDED = 1e100  # a λ that nothing withstands, yet finite

# The entries of a signal, the array through which a running path and its caller talk.
DONE = 0  # the number of points that have been solved
STOP = 1  # set by the caller, to end the path early


@inline_kernel
def forcing(loss: Loss, model: QuadraticModel) -> float:
    """Return the share of its first violation to which a model is worth solving.

    The cheaper a sweep is beside a pass over the data, the more exactly each model is solved.
    """
    relative_cost = model.hessian.size / loss.x.size
    return min(max(relative_cost, LEAST_FORCING), MOST_FORCING)


def build_model(
    loss: Loss, free: int, coef: Floats, rough: bool = False
) -> tuple[QuadraticModel, float, Floats]:
    """Return the model at coef, and the loss and its gradient there."""
    value, gradient, hessian = derivatives(loss, coef)
    noise = 0.0 if loss.kind == SQUARED else FADED
    return new_model(hessian, free, noise, loss.stop, rough), value, gradient


@also_for_python
@kernel
def reduce_into(model: QuadraticModel, gradient: Floats, reduced: Floats) -> float:
    """Fill `reduced` with the model's gradient, and return the violation of the free rows."""
    copy_into(reduced, gradient)
    largest_curvature = 0.0
    for i in range(model.diagonal.size):
        largest_curvature = max(largest_curvature, model.diagonal.flat[i])
    noise = model.noise * min(largest_curvature, 1.0)

    largest = 0.0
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
def violation(
    model: QuadraticModel, penalty: Penalty, coef: Floats, gradient: Floats, reduced: Floats
) -> float:
    """Return how far the optimality conditions are from holding at coef.

    It leaves the model's gradient in `reduced`.
    """
    of_free_rows = reduce_into(model, gradient, reduced)
    return max(of_free_rows, sweep(model, penalty, coef, reduced, math.inf))


@also_for_python
@kernel
def step_free_rows(model: QuadraticModel, coef: Floats, reduced: Floats, trial: Floats) -> None:
    """Give `trial` the intercepts that the model, built at coef, finds best for its other rows."""
    if not model.free:
        return
    step = model.coefs[0, 0]
    for k in range(len(coef)):
        for j in range(len(step)):
            step[j] = trial[k, j] - coef[k, j]
        back_substitute(model.hessian[k], model.free, reduced[k], step)
        for j in range(model.free):
            trial[k, j] = coef[k, j] + step[j]


def settle_free_rows(
    model: QuadraticModel, coef: Floats, value: float, gradient: Floats
) -> tuple[float, Floats]:
    """Move coef to its best intercepts under a quadratic loss. Return the loss and the gradient."""
    before = coef.copy()
    reduced = np.empty_like(coef)
    reduce_into(model, gradient, reduced)
    step_free_rows(model, before, reduced, coef)
    reduced[:, : model.free] = 0
    return value + float(np.vdot(gradient, coef - before)) / 2, reduced


@allocating_kernel
def solve_point(
    loss: Loss,
    penalty: Penalty,
    model: QuadraticModel,
    coef: Floats,
    gradient: Floats,
    value: float,
    tolerance: float,
    budget: int,
    signal: Ints,
) -> tuple[float, float]:
    """Move coef and its gradient to the optimum. Return the loss and the violation there.

    `value` is the loss at the start, and `budget` the number of sweeps that may be used in all.
    """
    trial = np.empty(coef.shape)
    reduced = np.empty(coef.shape)
    no_hessian = model.hessian[:0]
    objective = value + penalty_value(penalty, coef)
    previous_distance = math.inf
    halvings = 0  # of the last step
    failures = 0
    for _ in range(MAX_ITERATIONS):
        distance = violation(model, penalty, coef, gradient, reduced)
        # A shortened step lies between two structures, so it is never the answer.
        if distance <= tolerance and halvings == 0:
            break
        if budget <= 0 or signal[STOP] or loss.stop[0]:
            break

        # Renew the model if it has served badly, and decide how exactly to solve it.
        accuracy = tolerance / 4  # small moves in a sweep can add up to a larger violation
        if not is_quadratic(loss):
            slow = distance > previous_distance / STALE and distance > 2 * tolerance
            if slow or halvings > 0:
                evaluate(loss, coef, gradient, model.hessian)
                refresh(model)
                distance = violation(model, penalty, coef, gradient, reduced)
            accuracy = max(accuracy, distance * forcing(loss, model))
        previous_distance = distance

        copy_into(trial, coef)
        budget -= descend(model, penalty, trial, reduced, accuracy, 0.0, min(budget, PATIENCE))
        step_free_rows(model, coef, reduced, trial)

        # Halve the step until the true objective does not rise.
        acceptable = objective + ROUNDING_OF_LOSS * abs(objective)
        if distance < LAST_STEPS:
            acceptable += LAST_STEP_SLACK
        halvings = 0
        while halvings < MAX_HALVINGS:
            value = math.inf
            if not overreaches(loss, coef, trial):
                value = evaluate(loss, trial, gradient, no_hessian)
            reached = value + penalty_value(penalty, trial)
            if reached <= acceptable or is_quadratic(loss):
                break
            shift_into(trial, coef, 0.5, trial, coef)
            halvings += 1

        if halvings < MAX_HALVINGS:
            objective = reached
            copy_into(coef, trial)
        else:  # separated data can leave a model so flat that its step is of no use
            failures += 1
            value = evaluate(loss, coef, gradient, no_hessian)
            if failures > 1:  # even with a fresh Hessian
                return value, max(distance, 2 * tolerance)
    return value, distance
