"""Where a row of falling λ should start: the least penalty that holds a solution in place."""

import math

import numpy as np

from engine.arrays import Floats
from engine.solver.descent import Model, row_violation
from engine.solver.jit import kernel
from engine.solver.losses.loss import Loss
from engine.solver.newton import UNBOUNDED, build_model, violation
from engine.solver.penalties.penalty import Penalty, scale_row, scaled


def least_strengths(
    loss: Loss, penalty: Penalty, free: int, coef: Floats, base: Floats, directions: Floats,
    noise: float,
) -> Floats:  # fmt: skip
    """For each direction d, the least t at which coef is optimal with (λ1, λ2) = base + t d.

    coef must be optimal as t → ∞. Bisection on the optimality conditions needs no formula for
    the penalty's dual norm. The answer is 0 where coef is optimal, up to `noise`, at t = 0.
    """
    reduced, least = np.empty_like(coef), np.zeros(len(directions))
    model, _, gradient = build_model(loss, free, coef)
    if violation(model, scaled(penalty, base[0], base[1]), coef, gradient, reduced) > noise:
        weights = scaled(penalty, *(base + UNBOUNDED * directions[0]))
        floor = 2 * violation(model, weights, coef, gradient, reduced) + noise * 1e-5
        _bisect(model, penalty, weights, coef, reduced, base, directions, floor, least)
    return least


@kernel
def _bisect(
    model: Model, penalty: Penalty, weights: Penalty, coef: Floats, reduced: Floats, base: Floats,
    directions: Floats, floor: float, least: Floats,
) -> None:  # fmt: skip
    free, leader = model.free, 0
    rows = coef.shape[1] - free
    for i in range(len(directions)):
        top, first = 1 / UNBOUNDED, leader  # the row that decided last time probably does again
        for turn in range(0 if model.stop[0] else rows):
            j, low, high, t = free + (first + turn) % rows, top, UNBOUNDED, top
            while high > low * (1 + 1e-8):
                scale_row(
                    penalty,
                    j,
                    base[0] + t * directions[i, 0],
                    base[1] + t * directions[i, 1],
                    weights,
                )
                if row_violation(model, weights, j, coef, reduced) <= floor * floor:
                    high = t
                else:
                    low, leader = t, j - free
                t = math.sqrt(low * high)
            top = high
        least[i] = top * (1 + 1e-7)  # clear of the kink, so that the zeros there are exact
