"""The conditional likelihood of matched sets of any make-up.

Given that a set has m cases, each choice of m members has odds exp(Σ eta). Choosing the controls
with odds exp(−Σ eta) is the same thing, so whichever are fewer are chosen.
"""

import math

import numpy as np

from engine.arrays import Floats, Ints
from engine.solver.jit import allocating_kernel, also_for_python, kernel
from engine.solver.linalg import add_multiple, dot
from engine.solver.losses.choices import draws_of, is_chosen, walk
from engine.solver.losses.loss import Loss

# Below this, the first-order term is nearer to a set's loss than a difference of logarithms.
SEPARATED = 1e-8


@kernel
def _fewer(case: Floats) -> tuple[int, float]:
    """How many to choose, and 1 if those are the cases or −1 if the controls."""
    cases = 0
    for value in case:
        cases += int(value)
    return (cases, 1.0) if 2 * cases <= len(case) else (len(case) - cases, -1.0)


@kernel
def _choose_one(eta: Floats, sign: float, chance: Floats) -> float:
    top, total = -math.inf, 0.0
    for value in eta:
        top = max(top, sign * value)
    for i in range(len(eta)):
        chance[i] = math.exp(sign * eta[i] - top)
        total += chance[i]
    for i in range(len(eta)):
        chance[i] /= total
    return top + math.log(total)


@also_for_python
@allocating_kernel
def conditional_likelihood(
    eta: Floats, case: Floats, ends: Ints, weight: float, slope: Floats, stop: Ints
) -> float:
    """Fills the derivative by eta. Under separation, rounding must not dwarf either of them."""
    total, start, no_terms = 0.0, 0, np.empty((0, 0))
    while start < len(eta) and not stop[0]:
        end = ends[start]
        chosen, sign = _fewer(case[start:end])
        value = missed = 0.0  # missed: how many are expected from outside the observed choice
        if chosen == 1:
            log_odds, place = _choose_one(eta[start:end], sign, slope[start:end]), start
            for i in range(start, end):
                if is_chosen(case[i], sign):
                    value, place = log_odds - sign * eta[i], i
                else:
                    missed += slope[i]
            slope[place] = -missed
        else:
            draws, value = draws_of(eta[start:end], case[start:end], sign, chosen)
            walk(draws, no_terms, np.zeros((2, 1, chosen + 3)), no_terms)
            for i in range(end - start):
                observed = is_chosen(case[start + i], sign)
                slope[start + i] = -draws.left[i] if observed else draws.taken[i]
                missed += max(slope[start + i], 0.0)
        for i in range(start, end):
            slope[i] *= weight * sign
        total += missed if missed < SEPARATED else value
        start = end
    return weight * total


@kernel
def _centre(loss: Loss, first: int, weights: Floats, x: Floats) -> None:
    """Fill x (n, q) with a set's rows less their weighted mean. Any centre gives the same
    covariance, but with this one no large terms have to cancel."""
    n, total = len(weights), 0.0
    for weight in weights:
        total += weight
    for j in range(len(loss.x)):
        column = loss.x[j, first : first + n]
        mean = dot(column, weights) / total if total else 0.0
        for i in range(n):
            x[i, j] = column[i] - mean


@allocating_kernel
def conditional_hessian(loss: Loss, k: int, eta: Floats, hessian: Floats) -> None:
    """The sum over sets of the covariance of Σ x over the cases."""
    lo, q, start, longest = loss.bounds[k], len(loss.x), 0, 0
    for i in range(len(eta)):
        longest = max(longest, loss.ends[lo + i] - i)
    x, partners, chance = np.empty((longest, q)), np.empty((longest, q)), np.empty(longest)
    for j in range(q):
        for other in range(q):
            hessian[j, other] = 0.0
    while start < len(eta) and not loss.stop[0]:
        end = loss.ends[lo + start]
        n, case = end - start, loss.y[0, lo + start : lo + end]
        chosen, sign = _fewer(case)
        if chosen == 1:
            _choose_one(eta[start:end], sign, chance[:n])
            _centre(loss, lo + start, chance[:n], x)
            for i in range(n):
                for j in range(q):
                    partners[i, j] = chance[i] * x[i, j]
        else:
            draws, _ = draws_of(eta[start:end], case, sign, chosen)
            for i in range(n):
                chance[i] = draws.taken[i] * draws.left[i]
            _centre(loss, lo + start, chance[:n], x)
            walk(draws, x, np.zeros((2, q + 1, chosen + 3)), partners)
        for i in range(n):
            for j in range(q):
                add_multiple(hessian[j], x[i, j], partners[i])
        start = end
    for j in range(q if len(eta) else 0):
        for other in range(j + 1):
            both = loss.weight[lo] * (hessian[j, other] + hessian[other, j]) / 2
            hessian[j, other] = hessian[other, j] = both
