"""Kaplan–Meier curves for the levels of a covariate."""

from typing import NamedTuple

import numpy as np

from engine.data.outcomes import Response
from engine.solver.jit import Bools, Floats, Ints

MOST_STEPS = 400  # more cannot be seen, and would only slow a figure down


class Curve(NamedTuple):
    """A step function from time 0 to the end of follow-up."""

    time: Floats
    survival: Floats
    at_risk: Ints  # at the times that were asked for


def product_limit(time: Floats, event: Floats, at: Floats) -> Floats:
    """The share without the event at a few times. NaN after follow-up ends with some left."""
    times, events = np.unique(time[event == 1], return_counts=True)
    at_risk = len(time) - np.searchsorted(np.sort(time), times)
    found = np.append(1, np.cumprod(1 - events / at_risk))[np.searchsorted(times, at, "right")]
    return np.where((at <= time.max(initial=-1)) | (found == 0), found, np.nan)


def kaplan_meier(response: Response, rows: Bools, at: Floats) -> Curve:
    from statsmodels.duration.survfunc import SurvfuncRight  # slow to import, and seldom needed

    time, event = response.time[rows], response.y[rows]
    steps, survival = np.zeros(1), np.ones(1)
    if event.any():
        found = SurvfuncRight(time, event)
        count = len(found.surv_times)
        kept = np.unique(np.linspace(0, count - 1, min(count, MOST_STEPS)).round().astype(int))
        steps, survival = np.append(0, found.surv_times[kept]), np.append(1, found.surv_prob[kept])
    at_risk = len(time) - np.searchsorted(np.sort(time), at)
    return Curve(np.append(steps, time.max()), np.append(survival, survival[-1]), at_risk)
