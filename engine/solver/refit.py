"""Unpenalised fits that keep a structure's zeros and ties, by Newton's method."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.solver.jit import kernel
from engine.solver.linalg import copy_into, dot
from engine.solver.losses.evaluate import evaluate
from engine.solver.losses.loss import LAST_STEP_SLACK, ROUNDING_OF_LOSS, SQUARED, Loss, is_quadratic
from engine.solver.losses.negative_binomial import overreaches
from engine.solver.stopping import end_if_stopped
from engine.solver.structure import structured_step

MAX_ITERATIONS = 200
MAX_HALVINGS = 60
DIVERGING = 0.1  # a last step that moves a linear predictor by more has not converged


class Refit(NamedTuple):
    """The result of `refit`."""

    coef: Floats  # (K, q)
    loss: float  # its lower limit, where estimates diverge
    converged: bool
    last_step: Floats  # (K, q)


@kernel
def _with_ridge(
    loss: Loss, ridge: Floats, coef: Floats, gradient: Floats, hessian: Floats
) -> float:
    """Like `evaluate`, for the loss plus a ridge penalty, which may be empty."""
    value = evaluate(loss, coef, gradient, hessian)
    for k in range(len(coef)):
        for j in range(len(ridge)):
            value += ridge[j] * coef[k, j] ** 2 / 2
            gradient[k, j] += ridge[j] * coef[k, j]
            if len(hessian):
                hessian[k, j, j] += ridge[j]
    return value


@kernel
def _newton(
    loss: Loss,
    labels: Ints,
    ridge: Floats,
    precision: float,
    coef: Floats,
    step: Floats,
    trial: Floats,
    gradient: Floats,
    hessian: Floats,
) -> tuple[float, bool]:
    """Move coef to the minimum, and return the value there and whether it converged.

    The last step is left in `step`. The arrays after that are for its own use.
    """
    strata = len(coef)
    value = _with_ridge(loss, ridge, coef, gradient, hessian)
    for _ in range(MAX_ITERATIONS):
        structured_step(hessian, gradient, labels, step)
        decrement = 0.0
        for k in range(strata):
            decrement -= dot(gradient[k], step[k])
        is_last = is_quadratic(loss) or decrement <= precision
        next_hessian = hessian[:0] if is_last else hessian[:]
        acceptable = value + ROUNDING_OF_LOSS * abs(value)
        if is_last:
            acceptable += LAST_STEP_SLACK

        length = 1.0
        for _ in range(MAX_HALVINGS):
            for k in range(strata):
                for j in range(coef.shape[1]):
                    trial[k, j] = coef[k, j] + length * step[k, j]
            if not overreaches(loss, coef, trial):
                value = _with_ridge(loss, ridge, trial, gradient, next_hessian)
                if value <= acceptable:
                    break
            length /= 2
        copy_into(coef, trial)
        if is_last:
            return value, True
    return value, False


def refit(
    loss: Loss,
    labels: Ints,
    start: Floats | None = None,
    ridge: Floats | None = None,
    precision: float = 1e-11,
) -> Refit:
    """Minimise the loss within the structure `labels` (K, q).

    The search begins at zero or at `start`, which must have the structure's ties. Held cells stay
    where they begin. `ridge` (q,) adds Σ ridge_j b_jk² / 2. The last step is one that gains about
    `precision`.
    """
    strata, q = loss.shape
    if ridge is None:
        ridge = np.zeros(0)
    coef = np.zeros(loss.shape) if start is None else np.array(start, float, order="C")
    step, trial, gradient = np.empty((3, strata, q))
    hessian = np.empty((strata, q, q))
    value, converged = _newton(
        loss, np.ascontiguousarray(labels), ridge, precision, coef, step, trial, gradient, hessian
    )
    end_if_stopped()
    return Refit(coef, value, converged, step)


def diverging(loss: Loss, result: Refit) -> Bools:
    """Mark the cells (K, q) whose estimate is infinite, because the data separate.

    Near a finite optimum Newton's steps vanish. Under separation the loss levels off while each
    step still moves some linear predictor by about 1. The refit must have started near zero.
    """
    if loss.kind == SQUARED:
        return np.zeros(loss.shape, dtype=bool)
    lowest = np.minimum.reduceat(loss.x, loss.bounds[:-1], axis=1)
    highest = np.maximum.reduceat(loss.x, loss.bounds[:-1], axis=1)
    largest_x = np.maximum(highest, -lowest).T
    return np.abs(result.last_step) * np.repeat(largest_x, loss.equations, axis=1) > DIVERGING
