"""The unadjusted risk of an event as time passes, by Aalen and Johansen's estimator (1978).

Without competing events it is one less Kaplan and Meier's curve. statsmodels has both, but its
cumulative incidence takes no late entry.

The estimate is Σ S(t−) dN(t) / Y(t), where S is the share of patients who can still have the event.
Where events recur, only a terminal event lowers S. The same sum is then the mean number of events
per patient: Ghosh and Lin's (2000), or without terminal events Nelson and Aalen's. `Family.curve`
says which of these a study has.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.families.hazards import NOBODY_LEFT, OwnCurve, ending_times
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
    event_free: Floats  # the share who can still have the event


def _aalen_johansen(response: Response) -> _Steps:
    times = ending_times(response)
    curve = OwnCurve(response, times)
    risk = np.append(0, np.cumsum(curve.steps))
    event_free = np.append(1, curve.event_free)
    return _Steps(times, risk, event_free)


def cumulative_incidence(response: Response, at: Floats) -> Floats:
    """The risk of the event by each of some times, or the mean number of events that recur.

    It is NaN before anyone has entered, and after follow-up has ended with some still event-free.
    """
    steps = _aalen_johansen(response)
    place = np.searchsorted(steps.times, at, "right")
    is_known = (at <= response.time.max(initial=-1)) | (steps.event_free[place] < NOBODY_LEFT)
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
