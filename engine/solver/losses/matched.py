"""The conditional likelihood of matched sets of any make-up.

Given that a set has m cases, each choice of m members has odds exp(Σ eta). Sums over all choices
come from a recursion over the members, in logarithms so that large sets do not overflow.
"""

import math

import numpy as np

from engine.solver.jit import Floats, Ints, allocating_kernel, kernel
from engine.solver.losses.loss import Loss


@kernel
def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b))) if min(a, b) > -math.inf else max(a, b)


@kernel
def _one_case(eta: Floats, chance: Floats) -> float:
    top, total = -math.inf, 0.0
    for value in eta:
        top = max(top, value)
    for i in range(len(eta)):
        chance[i] = math.exp(eta[i] - top)
        total += chance[i]
    for i in range(len(eta)):
        chance[i] /= total
    return top + math.log(total)


@allocating_kernel
def _log_sums(eta: Floats, cases: int) -> Floats:
    """Entry (i, r) is the log of the total odds of choosing r among the first i members."""
    sums = np.full((len(eta) + 1, cases + 1), -math.inf)
    sums[0, 0] = 0.0
    for i in range(len(eta)):
        sums[i + 1, 0] = 0.0
        for r in range(1, cases + 1):
            sums[i + 1, r] = _log_sum(sums[i, r], sums[i, r - 1] + eta[i])
    return sums


@allocating_kernel
def _several_cases(eta: Floats, cases: int, chance: Floats) -> float:
    """Fill each member's chance of being among the cases, by drawing members last to first."""
    sums, still_to_draw = _log_sums(eta, cases), np.zeros(cases + 1)
    still_to_draw[cases] = 1.0
    for i in range(len(eta) - 1, -1, -1):
        chance[i] = 0.0
        for r in range(1, min(cases, i + 1) + 1):
            drawn = still_to_draw[r] * math.exp(sums[i, r - 1] + eta[i] - sums[i + 1, r])
            chance[i] += drawn
            still_to_draw[r] -= drawn
            still_to_draw[r - 1] += drawn
    return sums[len(eta), cases]


@allocating_kernel
def conditional_likelihood(
    eta: Floats, case: Floats, ends: Ints, weight: float, slope: Floats, by_set: Floats
) -> float:
    """Fills the derivative by eta, and each set's −log-likelihood at its first member."""
    total, start = 0.0, 0
    while start < len(eta):
        end, cases, observed = ends[start], 0, 0.0
        for i in range(start, end):
            cases += int(case[i])
            observed += case[i] * eta[i]
        if cases == 1:
            log_odds = _one_case(eta[start:end], slope[start:end])
        else:
            log_odds = _several_cases(eta[start:end], cases, slope[start:end])
        for i in range(start, end):
            slope[i], by_set[i] = weight * (slope[i] - case[i]), 0.0
        by_set[start] = log_odds - observed
        total += by_set[start]
        start = end
    return weight * total


@allocating_kernel
def conditional_hessian(loss: Loss, k: int, eta: Floats, hessian: Floats) -> None:
    """The sum over sets of the covariance of Σ x over the cases, built member by member."""
    lo, q, start = loss.bounds[k], len(loss.x), 0
    gap = np.empty(q)
    for j in range(q):
        for other in range(q):
            hessian[j, other] = 0.0
    while start < len(eta):
        end, cases = loss.ends[lo + start], 0
        for i in range(start, end):
            cases += int(loss.y[0, lo + i])
        sums = _log_sums(eta[start:end], cases)
        mean, covariance = np.zeros((cases + 1, q)), np.zeros((cases + 1, q, q))
        for i in range(end - start):
            for r in range(min(cases, i + 1), 0, -1):
                # Choosing r of i + 1 mixes the choices with member i and those without.
                taken = math.exp(sums[i, r - 1] + eta[start + i] - sums[i + 1, r])
                left = math.exp(sums[i, r] - sums[i + 1, r])
                for j in range(q):
                    gap[j] = mean[r - 1, j] + loss.x[j, lo + start + i] - mean[r, j]
                for j in range(q):
                    mean[r, j] += taken * gap[j]
                    for other in range(q):
                        between = covariance[r - 1, j, other] + left * gap[j] * gap[other]
                        covariance[r, j, other] = left * covariance[r, j, other] + taken * between
        for j in range(q):
            for other in range(q):
                hessian[j, other] += loss.weight[lo] * covariance[cases, j, other]
        start = end
