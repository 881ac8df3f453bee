"""A hazard at each time, and how each row moves whatever is computed from it.

Breslow's estimate of a baseline hazard is dΛ(s) = D(s) / S(s): the weight of the events at s, over
the total relative hazard of those at risk. If all relative hazards are 1, it is Nelson and Aalen's.

A risk depends on the hazard at every earlier time, so the rows' influences on the whole hazard
would fill a matrix of rows × times. That is never made. The caller gives the derivative of its one
number by each dΛ(s), and a row's influence is then a difference of two running sums.

An *influence* here is the derivative of an estimate by the logarithm of a row's mass.
"""

import numpy as np

from engine.arrays import Floats, Ints
from engine.families.response import Response

EMPTY = 1e-150  # the least total of a risk set
NOBODY_LEFT = 1e-9  # a smaller share of the patients is only rounding


def ending_times(response: Response, until: float = np.inf) -> Floats:
    """The distinct times, up to a last one, at which anyone had the event or a competing one."""
    ends = (response.y != 0) | (response.leaving != 0)
    return np.unique(response.time[ends & (response.time <= until)])


def before(values: Floats, first: float = 0.0) -> Floats:
    """A step function's values (times, …) just before each time, from those just after."""
    return np.concatenate([np.full((1, *values.shape[1:]), first), values])[:-1]


def after(values: Floats) -> Floats:
    """At each time, the sum of the values (times, …) at all later times."""
    return before(np.cumsum(values[::-1], axis=0))[::-1]


class Hazard:
    """The hazard of one kind of event, among rows that are at risk from entry to exit.

    Attributes:
        times: The rising times at which it may step. They hold all its events up to the last.
        steps: (times,) The increments dΛ.
    """

    def __init__(
        self, response: Response, event: Floats, times: Floats, ratio: Floats | float = 1.0
    ) -> None:
        """Take the rows, 1 for those that end in this event, and their relative hazards."""
        self.times = times
        self._mass = response.mass
        self._risk = response.mass * ratio
        # A row is at risk at the places from its entry up to, but not at, its exit.
        self._exit: Ints = np.searchsorted(times, response.time, "right")
        self._entry: Ints = np.zeros(len(event), dtype=np.int64)
        if response.start is not None:
            self._entry = np.searchsorted(times, response.start, "right")
        self._events = response.mass * event * (response.time <= times.max(initial=-np.inf))
        self._total = self._total_at_risk().clip(EMPTY)
        self.steps: Floats = self._by_place(self._exit, self._events)[1:] / self._total

    def _by_place(self, place: Ints, values: Floats) -> Floats:
        return np.bincount(place, values, len(self.times) + 1).astype(float)

    def _total_at_risk(self) -> Floats:
        net = self._by_place(self._exit, self._risk) - self._by_place(self._entry, self._risk)
        return after(net)[:-1]

    def expected(self, slopes: Floats) -> Floats:
        """By how much (rows, m) m estimates fall as the logarithm of each row's relative hazard
        rises, through this hazard. `slopes` (times, m) are their derivatives by its steps."""
        running = self._running(self._per_risk(slopes))
        return self._risk[:, None] * (running[self._exit] - running[self._entry])

    def expected_events(self) -> Floats:
        """The hazard that each row built up while it was at risk, without its weight."""
        return self.expected(self._total[:, None])[:, 0].clip(0) / self._mass

    def influence(self, slopes: Floats) -> Floats:
        """Each row's influence (rows, m) through this hazard, with the relative hazards held."""
        per_event = np.vstack([np.zeros(slopes.shape[1]), slopes / self._total[:, None]])
        return self._events[:, None] * per_event[self._exit] - self.expected(slopes)

    def _per_risk(self, slopes: Floats) -> Floats:
        return slopes * (self.steps / self._total)[:, None]

    @staticmethod
    def _running(by_time: Floats) -> Floats:
        """The sums (times + 1, m) over the places before each."""
        return np.vstack([np.zeros(by_time.shape[1]), np.cumsum(by_time, axis=0)])


class SubdistributionHazard(Hazard):
    """Fine and Gray's hazard. After a competing event at T, a row stays at risk at s with the
    weight G(s−) / G(T−), where G is Kaplan and Meier's estimate of remaining uncensored."""

    def __init__(
        self, response: Response, event: Floats, times: Floats, ratio: Floats | float = 1.0
    ) -> None:
        assert response.competing is not None
        assert response.censored is not None
        lost_at = np.unique(response.time[response.censored == 1])
        self._censoring = Hazard(response, response.censored, lost_at)
        uncensored = np.append(1, np.cumprod((1 - self._censoring.steps).clip(EMPTY)))
        self._uncensored = uncensored[np.searchsorted(lost_at, times), None]
        self._censorings_passed = np.searchsorted(lost_at, response.time)
        self._lingering = response.competing / uncensored[self._censorings_passed]
        super().__init__(response, event, times, ratio)

    def _total_at_risk(self) -> Floats:
        lingering = np.cumsum(self._by_place(self._exit, self._risk * self._lingering))[:-1]
        return super()._total_at_risk() + self._uncensored[:, 0] * lingering

    def _to_come(self, slopes: Floats) -> Floats:
        """The sums (times + 1, m), from each place on, to which those who linger are exposed."""
        running = self._running(self._uncensored * self._per_risk(slopes))
        return running[-1] - running

    def expected(self, slopes: Floats) -> Floats:
        lingering = (self._risk * self._lingering)[:, None] * self._to_come(slopes)[self._exit]
        return super().expected(slopes) + lingering

    def influence(self, slopes: Floats) -> Floats:
        """A censoring at u also lowers the weights of all who linger by then, at later events."""
        censoring = self._censoring
        count = len(censoring.times)
        joining = np.bincount(self._censorings_passed, self._risk * self._lingering, count + 1)
        lingering = np.cumsum(joining)[:count] / (1 - censoring.steps).clip(EMPTY)
        to_come = self._to_come(slopes)[np.searchsorted(self.times, censoring.times, "right")]
        return super().influence(slopes) + censoring.influence(lingering[:, None] * to_come)


class OwnCurve:
    """Aalen and Johansen's (1978) estimate Σ S(s−) dΛ(s), from some rows without a model.

    S is the share of the patients who can still have the event.

    Attributes:
        steps: (times,) The curve's increments.
        event_free: (times,) S just after each time.
    """

    def __init__(self, response: Response, times: Floats) -> None:
        """Take the rows, and times that hold all their `ending_times` up to the last."""
        self._event = Hazard(response, response.y, times)
        self._leaving = Hazard(response, response.leaving, times)
        self._staying = (1 - self._leaving.steps).clip(0)
        self.event_free: Floats = np.cumprod(self._staying)
        self.steps: Floats = before(self.event_free, 1) * self._event.steps

    def influence(self, worth: Floats) -> Floats:
        """Each row's influence (rows, m) on the sums of the steps times their `worth` (times, m).

        For Kaplan and Meier's curve, the squares of these add up to Greenwood's variance.
        """
        by_event = before(self.event_free, 1)[:, None] * worth
        later = after(self.steps[:, None] * worth)
        by_leaving = -later / self._staying.clip(NOBODY_LEFT)[:, None]
        return self._event.influence(by_event) + self._leaving.influence(by_leaving)
