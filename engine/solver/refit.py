"""Unpenalised fits that keep a structure's zeros and ties, by Newton's method."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.solver.jit import kernel
from engine.solver.linalg import copy_into, dot
from engine.solver.losses.evaluate import evaluate
from engine.solver.losses.loss import SQUARED, Loss, is_quadratic
from engine.solver.stopping import end_if_stopped
from engine.solver.structure import structured_step


class Refit(NamedTuple):
    coef: Floats  # (K, q)
    loss: float  # its lower limit, where estimates diverge
    converged: bool
    last_step: Floats  # (K, q)


@kernel
def _with_ridge(
    loss: Loss, ridge: Floats, coef: Floats, gradient: Floats, hessian: Floats
) -> float:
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
    loss: Loss, labels: Ints, ridge: Floats, precision: float, coef: Floats, step: Floats,
    trial: Floats, gradient: Floats, hessian: Floats,
) -> tuple[float, bool]:  # fmt: skip
    """Moves coef, and leaves the last step. The arrays after those are for its own use."""
    strata = len(coef)
    value = _with_ridge(loss, ridge, coef, gradient, hessian)
    for _ in range(200):
        structured_step(hessian, gradient, labels, step)
        decrement = 0.0
        for k in range(strata):
            decrement -= dot(gradient[k], step[k])
        finished = is_quadratic(loss) or decrement <= precision
        length, reached = 1.0, value
        for _ in range(60):
            for k in range(strata):
                for j in range(coef.shape[1]):
                    trial[k, j] = coef[k, j] + length * step[k, j]
            reached = _with_ridge(
                loss, ridge, trial, gradient, hessian[: 0 if finished else strata]
            )
            if reached <= value + 1e-13 * abs(value) + (1e-11 if finished else 0.0):
                break
            length /= 2
        copy_into(coef, trial)
        value = reached
        if finished:
            return value, True
    return value, False


def refit(
    loss: Loss,
    labels: Ints,
    start: Floats | None = None,
    ridge: Floats | None = None,
    precision: float = 1e-11,
) -> Refit:
    """Minimise the loss from zero or from `start`, which must have the ties of `labels` (K, q).

    `ridge` (q,) adds Σ ridge_j b_jk² / 2. The last step is one that gains about `precision`.
    """
    (strata, q), ridge = loss.shape, np.zeros(0) if ridge is None else ridge
    coef = np.zeros(loss.shape) if start is None else np.array(start, float, order="C")
    step, trial, gradient = np.empty((3, strata, q))
    value, converged = _newton(
        loss, np.ascontiguousarray(labels), ridge, precision, coef, step, trial, gradient,
        np.empty((strata, q, q)),
    )  # fmt: skip
    end_if_stopped()
    return Refit(coef, value, converged, step)


def diverging(loss: Loss, result: Refit) -> Bools:
    """The cells (K, q) whose estimate is infinite, because the data separate.

    Near a finite optimum Newton's steps vanish. Under separation the loss levels off while each
    step still moves some linear predictor by about 1. The refit must have started near zero.
    """
    if loss.kind == SQUARED:
        return np.zeros(loss.shape, dtype=bool)
    low, high = (f.reduceat(loss.x, loss.bounds[:-1], axis=1) for f in (np.minimum, np.maximum))
    reach = np.maximum(high, -low).T
    return np.abs(result.last_step) * np.repeat(reach, loss.equations, axis=1) > 0.1
