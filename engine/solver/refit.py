"""Unpenalised fits that keep a structure's zeros and ties, by Newton's method."""

from typing import NamedTuple

import numpy as np

from engine.solver.jit import Bools, Floats, Ints, allocating_kernel
from engine.solver.linalg import copy_into, dot
from engine.solver.losses import Loss, evaluate, is_quadratic
from engine.solver.structure import structured_step


class Refit(NamedTuple):
    coef: Floats  # (K, q)
    loss: float  # its lower limit, where estimates diverge
    converged: bool
    last_step: Floats  # (K, q)


@allocating_kernel
def refit(loss: Loss, labels: Ints, start: Floats) -> Refit:
    """Minimise the loss from `start`, which must have the ties of `labels` (K, q)."""
    strata, q = start.shape
    coef, trial, step = start.copy(), np.empty_like(start), np.empty_like(start)
    gradient, hessian = np.empty_like(start), np.empty((strata, q, q))
    value = evaluate(loss, coef, gradient, hessian)
    for _ in range(200):
        structured_step(hessian, gradient, labels, step)
        decrement = -dot(gradient.reshape(step.size), step.reshape(step.size))
        finished = is_quadratic(loss) or decrement <= 1e-11
        length, reached = 1.0, value
        for _ in range(60):
            for k in range(strata):
                for j in range(q):
                    trial[k, j] = coef[k, j] + length * step[k, j]
            reached = evaluate(loss, trial, gradient, hessian[: 0 if finished else strata])
            if reached <= value + 1e-13 * abs(value):
                break
            length /= 2
        copy_into(coef, trial)
        value = reached
        if finished:
            return Refit(coef, value, True, step)
    return Refit(coef, value, False, step)


def diverging(loss: Loss, result: Refit) -> Bools:
    """The cells (K, q) whose estimate is infinite, because the data separate.

    Near a finite optimum Newton's steps vanish. Under separation the loss levels off while each
    step still moves some linear predictor by about 1. The refit must have started near zero.
    """
    if is_quadratic(loss):
        return np.zeros(loss.shape, dtype=bool)
    reach = np.maximum.reduceat(np.abs(loss.x), loss.bounds[:-1], axis=1).T
    return np.abs(result.last_step) * reach > 0.1
