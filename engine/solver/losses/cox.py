"""Cox's partial likelihood in one stratum, whose rows run from the latest time to the earliest.

With d events at one time, event l = 0 … d − 1 sees the risk set less a share f of those d rows:
f = l / d by Efron's rule, and 0 by Breslow's.
"""

import math

import numpy as np

from engine.solver.jit import Floats, Ints, allocating_kernel, kernel
from engine.solver.losses.loss import EFRON, Loss


@kernel
def partial_likelihood(
    eta: Floats, event: Floats, ends: Ints, weight: float, efron: bool, slope: Floats,
    curvature: Floats,
) -> float:  # fmt: skip
    """Fills the derivatives by eta, the second without its risk-set part. Turns eta into risks."""
    top, total, at_risk, start = -math.inf, 0.0, 0.0, 0
    for value in eta:
        top = max(top, value)
    while start < len(eta):
        tied, events = 0.0, 0
        for i in range(start, ends[start]):
            total -= event[i] * (eta[i] - top)
            eta[i] = math.exp(eta[i] - top)
            at_risk += eta[i]
            tied += event[i] * eta[i]
            events += int(event[i])
        hazard, relief = 0.0, 0.0
        if events and at_risk < 1e-150:
            return math.inf
        for place in range(events if efron else min(events, 1)):
            share, times = (place / events, 1) if efron else (0.0, events)
            total += times * math.log(at_risk - share * tied)
            hazard += times / (at_risk - share * tied)
            relief += share / (at_risk - share * tied)
        for i in range(start, ends[start]):
            slope[i], curvature[i] = 0.0, relief
        slope[ends[start] - 1] = hazard
        start = ends[start]

    cumulative = 0.0
    for i in range(len(eta) - 1, -1, -1):
        cumulative += slope[i]
        curvature[i] = weight * eta[i] * (cumulative - event[i] * curvature[i])
        slope[i] = curvature[i] - weight * event[i]
    return weight * total


@allocating_kernel
def subtract_risk_set_means(loss: Loss, k: int, risk: Floats, hessian: Floats) -> None:
    """Complete the Hessian: each event's risk set contributes a covariance, not a raw moment."""
    lo, q, efron = loss.bounds[k], len(loss.x), loss.kind == EFRON
    moment, tied_moment, mean = np.zeros(q), np.zeros(q), np.empty(q)
    at_risk, start = 0.0, 0
    while start < len(risk) and not loss.stop[0]:
        tied, events, end = 0.0, 0, loss.ends[lo + start]
        for i in range(start, end):
            event = loss.y[0, lo + i]
            at_risk += risk[i]
            tied += event * risk[i]
            events += int(event)
            for j in range(q):
                moment[j] += risk[i] * loss.x[j, lo + i]
                tied_moment[j] += event * risk[i] * loss.x[j, lo + i]
        for place in range(events if efron else min(events, 1)):
            share, times = (place / events, 1) if efron else (0.0, events)
            for j in range(q):
                mean[j] = (moment[j] - share * tied_moment[j]) / (at_risk - share * tied)
            for j in range(q):
                for other in range(q):
                    hessian[j, other] -= loss.weight[lo] * times * mean[j] * mean[other]
        for j in range(q):
            tied_moment[j] = 0.0
        start = end
