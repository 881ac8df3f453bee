"""Cox's partial likelihood in one stratum, whose rows run from the latest time to the earliest.

With d events at one time, event l = 0 … d − 1 sees the risk set less a share f of those d rows:
f = l / d by Efron's rule, and 0 by Breslow's. Each has the mean weight of the d, as in Therneau's
survival package.
"""

import math

import numpy as np

from engine.arrays import Floats
from engine.solver.jit import allocating_kernel, inline_kernel
from engine.solver.losses.loss import EFRON, Loss
from engine.solver.losses.risk_sets import over_risk_sets, while_at_risk

EVENT, WEIGHT, SHARE = range(3)  # the rows of `Loss.y`; a share is how much of a patient a row is


@inline_kernel
def _tied(
    y: Floats, risk: Floats, lo: int, start: int, end: int, efron: bool
) -> tuple[float, float, int]:
    """Of one time's events: their total risk and weight, and in how many steps they count."""
    tied, weight, patients = 0.0, 0.0, 0.0
    for i in range(start, end):
        tied += y[EVENT, lo + i] * risk[i]
        weight += y[EVENT, lo + i] * y[WEIGHT, lo + i]
        patients += y[EVENT, lo + i] * y[SHARE, lo + i]
    return tied, weight, max(int(patients + 0.5) if efron else 0, int(weight > 0))


@allocating_kernel
def partial_likelihood(loss: Loss, k: int, eta: Floats, slope: Floats, curvature: Floats) -> float:
    """Fills the derivatives by eta, the second without its risk-set part. Turns eta into risks."""
    lo, hi, y, efron = loss.bounds[k], loss.bounds[k + 1], loss.y, loss.kind == EFRON
    event, weight, ends = y[EVENT, lo:hi], y[WEIGHT, lo:hi], loss.ends[lo:hi]
    top, total, start = -math.inf, 0.0, 0
    for value in eta:
        top = max(top, value)
    for i in range(len(eta)):
        total -= event[i] * weight[i] * (eta[i] - top)
        slope[i] = eta[i] = weight[i] * math.exp(eta[i] - top)
    over_risk_sets(slope, loss.exits[lo:hi])
    while start < len(eta):
        end, hazard, relief = ends[start], 0.0, 0.0
        at_risk, (tied, events, steps) = slope[end - 1], _tied(y, eta, lo, start, end, efron)
        if steps and at_risk < 1e-150:
            return math.inf
        for step in range(steps):
            left = at_risk - step / steps * tied
            total += events / steps * math.log(left)
            hazard += events / steps / left
            relief += events / steps / left * step / steps
        for i in range(start, end):
            slope[i], curvature[i] = 0.0, relief
        slope[end - 1] = hazard
        start = end

    while_at_risk(slope, loss.exits[lo:hi])
    scale = loss.weight[lo]
    for i in range(len(eta)):
        curvature[i] = scale * eta[i] * (slope[i] - event[i] * curvature[i])
        slope[i] = curvature[i] - scale * event[i] * weight[i]
    return scale * total


@allocating_kernel
def subtract_risk_set_means(loss: Loss, k: int, risk: Floats, hessian: Floats) -> None:
    """Complete the Hessian: each event's risk set contributes a covariance, not a raw moment."""
    lo, hi, q, y = loss.bounds[k], loss.bounds[k + 1], len(loss.x), loss.y
    moments, tied_moment, mean = np.empty((q + 1, hi - lo)), np.empty(q), np.empty(q)
    for j in range(q + 1):
        for i in range(hi - lo):
            moments[j, i] = risk[i] * loss.x[j, lo + i] if j < q else risk[i]
        over_risk_sets(moments[j], loss.exits[lo:hi])
    start = 0
    while start < len(risk) and not loss.stop[0]:
        end = loss.ends[lo + start]
        tied, events, steps = _tied(y, risk, lo, start, end, loss.kind == EFRON)
        for j in range(q if steps else 0):
            tied_moment[j] = 0.0
            for i in range(start, end if steps > 1 else start):
                tied_moment[j] += y[EVENT, lo + i] * risk[i] * loss.x[j, lo + i]
        for step in range(steps):
            share, weight = step / steps, loss.weight[lo] * events / steps
            left = moments[q, end - 1] - share * tied
            for j in range(q):
                mean[j] = (moments[j, end - 1] - share * tied_moment[j]) / left
            for j in range(q):
                for other in range(q):
                    hessian[j, other] -= weight * mean[j] * mean[other]
        start = end
