"""Solving along rows of falling λ, and finding where such a row should start.

Between changes of structure a solution moves almost linearly in λ, and exactly so for a quadratic
loss. So each point starts on the line through the last two, and often needs only to be checked.
"""

import math

import numpy as np

from engine.solver.descent import Model, descend, row_violation
from engine.solver.jit import Floats, Ints, allocating_kernel, kernel
from engine.solver.linalg import copy_into
from engine.solver.losses.evaluate import evaluate
from engine.solver.losses.loss import Loss, is_quadratic
from engine.solver.newton import (
    DONE,
    STOP,
    UNBOUNDED,
    build_model,
    solve_point,
    step_free_rows,
    violation,
)
from engine.solver.penalties.penalty import Penalty, scale_into, scale_row, scaled


@kernel
def _stride(lambda1: Floats, lambda2: Floats, i: int) -> float:
    """The step to point i as a multiple of the step before, or 0 if that says nothing."""
    if i < 2:
        return 0.0
    last = lambda1[i - 1] - lambda1[i - 2] + lambda2[i - 1] - lambda2[i - 2]
    stride = (lambda1[i] - lambda1[i - 1] + lambda2[i] - lambda2[i - 1]) / last
    return stride if 0 < stride < 1.5 else 0.0


@kernel
def _advance(current: Floats, before: Floats, stride: float) -> None:
    """Move `current` further along from `before`, which takes its old value."""
    for k in range(len(current)):
        now, then = current[k], before[k]
        for j in range(len(now)):
            now[j], then[j] = now[j] + stride * (now[j] - then[j]), now[j]


@allocating_kernel
def _quadratic_row(
    model: Model, penalty: Penalty, lambda1: Floats, lambda2: Floats, start: Floats,
    slope: Floats, value: float, tolerance: float, budget: int, signal: Ints, coefs: Floats,
    values: Floats, violations: Floats,
) -> None:  # fmt: skip
    """The model is the loss, so the data are not needed again. `slope` is the start's gradient."""
    weights, initial = scaled(penalty, 1.0, 1.0), np.empty_like(start)
    violation(model, weights, start, slope, initial)
    for k in range(len(start)):
        for j in range(model.free):
            value -= initial[k, j] ** 2 / model.diagonal[j, k] / 2 if initial[k, j] else 0.0
    coef, gradient, before, gradient_before = (
        start.copy(),
        initial.copy(),
        start.copy(),
        initial.copy(),
    )
    for i in range(len(coefs)):
        if signal[STOP] or model.stop[0]:
            return
        stride = _stride(lambda1, lambda2, i)
        _advance(coef, before, stride)
        _advance(gradient, gradient_before, stride)
        scale_into(penalty, lambda1[i], lambda2[i], weights)
        sweeps = descend(model, weights, coef, gradient, tolerance, budget)
        violations[i], total = 0.0 if sweeps < budget else math.inf, 0.0
        for k in range(len(coef)):
            for j in range(model.free, coef.shape[1]):
                total += (coef[k, j] - start[k, j]) * (gradient[k, j] + initial[k, j])
        values[i] = max(value + total / 2, 0.0)
        copy_into(coefs[i], coef)
        step_free_rows(model, start, initial, coefs[i], model.coefs[0, 0])
        signal[DONE] += 1


@allocating_kernel
def solve_rows(
    loss: Loss, penalty: Penalty, free: int, lambda1: Floats, lambda2: Floats, start: Floats,
    tolerance: float, budget: int, signal: Ints, coefs: Floats,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Fill coefs (R, L, K, q) for R rows of L pairs of λ. Return each one's loss and violation.

    Every row begins afresh at `start`, so its answers do not depend on which rows go with it.
    """
    values, violations = np.zeros(lambda1.shape), np.zeros(lambda1.shape)
    gradient, weights = np.empty_like(start), scaled(penalty, 1.0, 1.0)
    model, value = build_model(loss, free, start, gradient)
    for r in range(len(coefs)):
        for j in range(len(model.warm_starts)):
            model.warm_starts[j] = 0.0
        first, second = lambda1[r], lambda2[r]
        # A lone point is a final answer: that is checked against the data, free of any drift.
        if is_quadratic(loss) and len(first) > 1:
            _quadratic_row(
                model, penalty, first, second, start, gradient, value, tolerance, budget, signal,
                coefs[r], values[r], violations[r],
            )  # fmt: skip
            continue
        if r:
            model, value = build_model(loss, free, start, gradient)
        coef, before = start.copy(), start.copy()
        for i in range(len(first)):
            if signal[STOP] or loss.stop[0]:
                break
            stride = _stride(first, second, i)
            _advance(coef, before, stride)
            if stride:
                value = evaluate(loss, coef, gradient, model.hessian[:0])
            scale_into(penalty, first[i], second[i], weights)
            value, violations[r, i] = solve_point(
                loss, weights, model, coef, gradient, value, tolerance, budget, signal, stride == 0
            )
            values[r, i] = value
            copy_into(coefs[r, i], coef)
            signal[DONE] += 1
    return values, violations


def least_strengths(
    loss: Loss, penalty: Penalty, free: int, coef: Floats, base: Floats, directions: Floats,
    noise: float,
) -> Floats:  # fmt: skip
    """For each direction d, the least t at which coef is optimal with (λ1, λ2) = base + t d.

    coef must be optimal as t → ∞. Bisection on the optimality conditions needs no formula for
    the penalty's dual norm. The answer is 0 where coef is optimal, up to `noise`, at t = 0.
    """
    gradient, reduced, least = np.empty_like(coef), np.empty_like(coef), np.zeros(len(directions))
    model, _ = build_model(loss, free, coef, gradient)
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
