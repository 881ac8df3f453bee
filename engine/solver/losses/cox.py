"""Cox's partial likelihood in one stratum, whose rows run from the latest time to the earliest.

With d events at one time, event l = 0 … d − 1 sees the risk set less a share f of those d rows:
f = l / d by Efron's rule, and 0 by Breslow's. Each has the mean weight of the d, as in Therneau's
survival package. Breslow's d steps are all alike, so they are taken as one.

Fine and Gray's loss is the same but for who is at risk: see `subdistribution`.
"""

import math

import numpy as np

from engine.arrays import Floats
from engine.solver.jit import allocating_kernel, inline_kernel
from engine.solver.losses.loss import EFRON, Loss
from engine.solver.losses.risk_sets import over_risk_sets, while_at_risk
from engine.solver.losses.subdistribution import (
    LINGERING,
    UNCENSORED,
    over_lingering_sets,
    while_lingering,
)

# The rows of `Loss.y`.
EVENT = 0
WEIGHT = 1
SHARE = 2  # how much of a patient a row is

LEAST_RISK = 1e-150  # of the stratum's largest: a risk set with less in all is about to underflow


@inline_kernel
def _tied_events(
    y: Floats, risk: Floats, lo: int, start: int, end: int, efron: bool
) -> tuple[float, float, int]:
    """Return the total risk and weight of one time's events, and in how many steps they count.

    The time's rows are `start` to `end` of a stratum that begins at `lo`.
    """
    tied_risk = 0.0
    weight = 0.0
    patients = 0.0
    for i in range(start, end):
        tied_risk += y[EVENT, lo + i] * risk[i]
        weight += y[EVENT, lo + i] * y[WEIGHT, lo + i]
        patients += y[EVENT, lo + i] * y[SHARE, lo + i]
    steps = 1 if weight > 0 else 0
    if efron:
        steps = max(int(patients + 0.5), steps)
    return tied_risk, weight, steps


@allocating_kernel
def partial_likelihood(loss: Loss, k: int, eta: Floats, slope: Floats, curvature: Floats) -> float:
    """Return the loss of stratum k, and fill in its first and second derivatives by eta.

    The second lacks the part that `subtract_risk_set_means` adds to the Hessian. eta is turned into
    the rows' weighted risks, which that function needs.
    """
    lo = loss.bounds[k]
    hi = loss.bounds[k + 1]
    y = loss.y
    efron = loss.kind == EFRON
    event = y[EVENT, lo:hi]
    weight = y[WEIGHT, lo:hi]
    ends = loss.ends[lo:hi]

    # Until the last loop, the arrays of the arguments serve as room for these.
    risk = eta
    at_risk = slope
    hazards = slope
    reliefs = curvature

    top = -math.inf
    for value in eta:
        top = max(top, value)
    total = 0.0
    for i in range(len(eta)):
        total -= event[i] * weight[i] * (eta[i] - top)
        risk[i] = weight[i] * math.exp(eta[i] - top)
        at_risk[i] = risk[i]
    if len(y) > LINGERING:
        over_lingering_sets(at_risk, y[LINGERING, lo:hi], y[UNCENSORED, lo:hi])
    else:
        over_risk_sets(at_risk, loss.exits[lo:hi])

    # Each time has a step of the baseline hazard. By Efron's rule, its own events are spared a
    # part of that, the relief.
    start = 0
    while start < len(eta):
        end = ends[start]
        set_risk = at_risk[end - 1]
        tied_risk, events, steps = _tied_events(y, risk, lo, start, end, efron)
        if steps and set_risk < LEAST_RISK:
            return math.inf
        hazard = 0.0
        relief = 0.0
        for step in range(steps):
            remaining = set_risk - step / steps * tied_risk
            total += events / steps * math.log(remaining)
            hazard += events / steps / remaining
            relief += events / steps / remaining * step / steps
        for i in range(start, end):
            hazards[i] = 0.0
            reliefs[i] = relief
        hazards[end - 1] = hazard
        start = end

    if len(y) > LINGERING:
        while_lingering(hazards, y[LINGERING, lo:hi], y[UNCENSORED, lo:hi])
    else:
        while_at_risk(hazards, loss.exits[lo:hi])
    scale = loss.weight[lo]
    for i in range(len(eta)):
        expected = scale * risk[i] * (hazards[i] - event[i] * reliefs[i])
        curvature[i] = expected
        slope[i] = expected - scale * event[i] * weight[i]
    return scale * total


@allocating_kernel
def subtract_risk_set_means(loss: Loss, k: int, risk: Floats, hessian: Floats) -> None:
    """Complete the Hessian: each event's risk set contributes a covariance, not a raw moment."""
    lo = loss.bounds[k]
    hi = loss.bounds[k + 1]
    q = len(loss.x)
    y = loss.y

    # Each risk set's sums of risk × x, and in the last row its sum of risk.
    moments = np.empty((q + 1, hi - lo))
    for j in range(q + 1):
        for i in range(hi - lo):
            moments[j, i] = risk[i] * loss.x[j, lo + i] if j < q else risk[i]
        if len(y) > LINGERING:  # a kernel for this choice would double the time in tiny strata
            over_lingering_sets(moments[j], y[LINGERING, lo:hi], y[UNCENSORED, lo:hi])
        else:
            over_risk_sets(moments[j], loss.exits[lo:hi])

    tied_moment = np.empty(q)
    mean = np.empty(q)
    start = 0
    while start < len(risk) and not loss.stop[0]:
        end = loss.ends[lo + start]
        tied_risk, events, steps = _tied_events(y, risk, lo, start, end, loss.kind == EFRON)
        if steps:
            for j in range(q):
                tied_moment[j] = 0.0
                if steps > 1:  # a single step takes nothing off
                    for i in range(start, end):
                        tied_moment[j] += y[EVENT, lo + i] * risk[i] * loss.x[j, lo + i]
        for step in range(steps):
            gone = step / steps
            weight = loss.weight[lo] * events / steps
            remaining = moments[q, end - 1] - gone * tied_risk
            for j in range(q):
                mean[j] = (moments[j, end - 1] - gone * tied_moment[j]) / remaining
            for j in range(q):
                for other in range(q):
                    hessian[j, other] -= weight * mean[j] * mean[other]
        start = end
