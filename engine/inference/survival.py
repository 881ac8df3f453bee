"""The unadjusted risk of an event as time passes, by Aalen and Johansen's estimator (1978).

Without competing events it is one less Kaplan and Meier's curve. statsmodels has both, but its
cumulative incidence takes no late entry.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.families.response import Response

MOST_STEPS = 400  # more cannot be seen, and would only slow a figure down


class IncidenceCurve(NamedTuple):
    """A step function from the start to the end of follow-up."""

    time: Floats
    risk: Floats
    at_risk: Ints  # at the times that were asked for


class _Steps(NamedTuple):
    """The other arrays have a value before the first of the `times`, and then one after each."""

    times: Floats  # at which anyone had the event, or a competing one
    risk: Floats  # of the event
    event_free: Floats  # the share who have had no event of either kind


def _aalen_johansen(response: Response) -> _Steps:
    any_event = response.y if response.competing is None else response.y + response.competing
    rows = np.flatnonzero(any_event != 0)
    times, place = np.unique(response.time[rows], return_inverse=True)
    at_risk = response.at_risk(times, response.mass)
    hazard = np.bincount(place, (response.mass * response.y)[rows]) / at_risk
    hazard_of_any = np.bincount(place, (response.mass * any_event)[rows]) / at_risk
    event_free = np.append(1, np.cumprod((1 - hazard_of_any).clip(0)))
    risk = np.append(0, np.cumsum(event_free[:-1] * hazard))
    return _Steps(times, risk, event_free)


def cumulative_incidence(response: Response, at: Floats) -> Floats:
    """The risk of the event by each of some times.

    It is NaN before anyone has entered, and after follow-up has ended with some still event-free.
    """
    steps = _aalen_johansen(response)
    place = np.searchsorted(steps.times, at, "right")
    is_known = (at <= response.time.max(initial=-1)) | (steps.event_free[place] < 1e-9)
    if response.start is not None:
        is_known &= at > response.start.min(initial=np.inf)
    return np.where(is_known, steps.risk[place], np.nan)


def incidence_curve(response: Response, rows: Bools, at: Floats) -> IncidenceCurve:
    """The curve of some rows, for a figure, with the numbers at risk `at` the ticks of its axis."""
    response = response.take(rows)
    steps = _aalen_johansen(response)
    count = len(steps.times)
    drawn = np.unique(np.linspace(0, count, min(count, MOST_STEPS) + 1).round().astype(int))
    start = 0.0 if response.start is None else response.start.min()
    time = np.append(np.append(start, steps.times)[drawn], response.time.max())
    risk = np.append(steps.risk[drawn], steps.risk[-1])

    at_risk = response.at_risk(at, response.share)
    if response.start is not None:
        # Those who enter at a tick count there, as all do at 0. But a row that starts as another
        # ends may be the same patient, who is counted already.
        entering = response.share @ (response.start[:, None] == at)
        leaving = response.share @ (response.time[:, None] == at)
        at_risk = at_risk + entering - np.minimum(entering, leaving)
    return IncidenceCurve(time, risk, at_risk.round().astype(np.int64))
