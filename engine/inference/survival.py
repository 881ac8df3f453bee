"""The risk of an event as time passes, by Aalen and Johansen. Without competing events it is one
less Kaplan and Meier's curve. statsmodels has both, but its incidence takes no late entry."""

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


def _steps(response: Response) -> tuple[Floats, Floats, Floats]:
    """The times at which something happened; and at first and after each, the risk of the event
    and the share still free of any."""
    ended = response.y + (0 if response.competing is None else response.competing)
    rows = np.flatnonzero(ended != 0)
    times, place = np.unique(response.time[rows], return_inverse=True)
    at_risk = response.at_risk(times, response.mass)
    own, every = (
        np.bincount(place, (response.mass * e)[rows]) / at_risk for e in (response.y, ended)
    )
    free = np.append(1, np.cumprod((1 - every).clip(0)))
    return times, np.append(0, np.cumsum(free[:-1] * own)), free


def cumulative_incidence(response: Response, at: Floats) -> Floats:
    """NaN before anyone has entered, and after follow-up ends with some left."""
    times, risk, free = _steps(response)
    place = np.searchsorted(times, at, "right")
    followed = (at <= response.time.max(initial=-1)) | (free[place] < 1e-9)
    entered = True if response.start is None else at > response.start.min(initial=np.inf)
    return np.where(followed & entered, risk[place], np.nan)


def incidence_curve(response: Response, rows: Bools, at: Floats) -> IncidenceCurve:
    response = response.take(rows)
    times, risk, _ = _steps(response)
    kept = np.unique(
        np.linspace(0, len(times), min(len(times), MOST_STEPS) + 1).round().astype(int)
    )
    first = 0.0 if response.start is None else response.start.min()
    steps = np.append(np.append(first, times)[kept], response.time.max())
    # Those who enter at a tick count there, as all do at 0.
    entering = 0 if response.start is None else response.share @ (response.start[:, None] == at)
    continuing = np.minimum(entering, response.share @ (response.time[:, None] == at))
    at_risk = (response.at_risk(at, response.share) + entering - continuing).round()
    return IncidenceCurve(steps, np.append(risk[kept], risk[-1]), at_risk.astype(np.int64))
