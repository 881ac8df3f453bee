"""Losses that are a sum over observations.

Each returns its value at the linear predictor eta. It fills `slope` and `curvature` with the first
and second derivatives by each observation's eta.
"""

import math

from engine.arrays import Floats
from engine.solver.elementary import exp_negative, log1p_unit
from engine.solver.jit import kernel
from engine.solver.linalg import dot


@kernel
def squared(eta: Floats, y: Floats, weight: Floats, slope: Floats, curvature: Floats) -> float:
    """Half the weighted sum of squared residuals."""
    total = 0.0
    for i in range(len(eta)):
        residual = eta[i] - y[i]
        slope[i] = weight[i] * residual
        curvature[i] = weight[i]
        total += slope[i] * residual
    return total / 2


@kernel
def logistic(eta: Floats, y: Floats, weight: Floats, slope: Floats, curvature: Floats) -> float:
    """The logistic loss, where y is the share of events. It overwrites eta.

    It works with the less likely outcome, so that nothing cancels far out in a tail. The odds get a
    loop of their own, so that each loop is simple enough to vectorise.
    """
    for i in range(len(eta)):
        curvature[i] = exp_negative(-abs(eta[i]))
    for i in range(len(eta)):
        odds = curvature[i]
        positive = eta[i] > 0
        expected = odds / (1 + odds)
        observed = 1 - y[i] if positive else y[i]
        slope[i] = weight[i] * (observed - expected if positive else expected - observed)
        curvature[i] = weight[i] * expected * (1 - expected)
        eta[i] = log1p_unit(odds) + observed * abs(eta[i])
    return dot(weight, eta)


@kernel
def poisson(
    eta: Floats, rate: Floats, log_rate: Floats, weight: Floats, slope: Floats, curvature: Floats
) -> float:
    """Half the Poisson deviance, which unlike the likelihood stays precise for large counts."""
    total = 0.0
    for i in range(len(eta)):
        expected = math.exp(eta[i])
        slope[i] = weight[i] * (expected - rate[i])
        curvature[i] = weight[i] * expected
        total += slope[i] - weight[i] * rate[i] * (eta[i] - log_rate[i])
    return total


@kernel
def hinge(eta: Floats, y: Floats, weight: Floats) -> float:
    """The hinge loss, without derivatives: it is not smooth, and `solver.hinge` minimises it."""
    total = 0.0
    for i in range(len(eta)):
        total += weight[i] * (y[i] * max(1 - eta[i], 0.0) + (1 - y[i]) * max(1 + eta[i], 0.0))
    return total


@kernel
def multinomial(
    eta: Floats, y: Floats, lo: int, weight: Floats, slope: Floats, curvature: Floats
) -> float:
    """The multinomial loss, where y is each level's share. It turns eta into probabilities.

    All arrays but `weight` have a row for each equation, and y is read from column `lo` on. The
    reference level has no row, and an eta of 0.
    """
    total = 0.0
    for i in range(len(weight)):
        top = 0.0  # taken off every eta, so that exp cannot overflow
        for e in range(len(eta)):
            top = max(top, eta[e, i])
        observed = 0.0
        for e in range(len(eta)):
            observed += y[e, lo + i] * eta[e, i]
            eta[e, i] = math.exp(eta[e, i] - top)
        reference = math.exp(-top)
        denominator = reference
        for e in range(len(eta)):
            denominator += eta[e, i]
        total += weight[i] * (math.log(denominator) + (top - observed))
        for e in range(len(eta)):
            eta[e, i] /= denominator
        for e in range(len(eta)):
            rest = reference / denominator  # summed, since 1 − p would cancel near p = 1
            for other in range(len(eta)):
                rest += eta[other, i] if other != e else 0.0
            slope[e, i] = weight[i] * (eta[e, i] * (1 - y[e, lo + i]) - rest * y[e, lo + i])
            curvature[e, i] = weight[i] * eta[e, i] * rest
    return total
