"""Fine and Gray's risk sets at some coefficients, and the residuals that follow from them.

`solver.losses.subdistribution` says who lingers in a set, and with what weight. Those weights come
from an estimate of the censoring distribution, so each patient moves the score in two ways: as in
Cox's model, and through that estimate. They are the η and the ψ of Fine and Gray (1999).
"""

import numpy as np

from engine.arrays import Floats
from engine.families.response import Response
from engine.families.risk_sets import RiskSets
from engine.solver.losses.loss import Loss
from engine.solver.losses.subdistribution import CENSORED, LINGERING, UNCENSORED


class LingeringRiskSets(RiskSets):
    """The risk sets of neighbouring strata, in which patients linger after a competing event."""

    def __init__(self, loss: Loss, strata: range, coef: Floats) -> None:
        rows = slice(loss.bounds[strata.start], loss.bounds[strata.stop])
        self._lingering = loss.y[LINGERING, rows, None]
        self._uncensored = loss.y[UNCENSORED, rows, None]
        self._censored = loss.y[CENSORED, rows]
        super().__init__(loss, strata, coef)

    # Running sums within strata. A row lies below those that have later times.

    def _down_to(self, values: Floats) -> Floats:
        """The sums (rows, columns) over each row and those above it."""
        return super()._over_risk_sets(values)

    def _up_to(self, values: Floats) -> Floats:
        """The sums (rows, columns) over each row and those below it."""
        return super()._while_at_risk(values)

    def _above(self, values: Floats) -> Floats:
        """As `_down_to`, without the row itself. Taking it off again could cancel."""
        sums = np.zeros_like(values)
        sums[1:] = self._down_to(values)[:-1]
        sums[self.begins == np.arange(len(sums))] = 0
        return sums

    def _below(self, values: Floats) -> Floats:
        """As `_up_to`, without the row itself."""
        sums = np.zeros_like(values)
        sums[:-1] = self._up_to(values)[1:]
        sums[np.flatnonzero(np.diff(self.stratum))] = 0
        return sums

    def _over_risk_sets(self, by_row: Floats) -> Floats:
        return self._down_to(by_row) + self._uncensored * self._below(self._lingering * by_row)

    def _squares_over_risk_sets(self, squares: Floats) -> Floats:
        lingering = self._uncensored**2 * self._below(self._lingering**2 * squares)
        return self._down_to(squares) + lingering

    def _while_at_risk(self, by_place: Floats) -> Floats:
        return self._up_to(by_place) + self._lingering * self._above(self._uncensored * by_place)

    def score_residuals(self) -> Floats:
        """Each row's influence (rows, q) on the score, before any weight: η + ψ."""
        return super().score_residuals() + self._through_censoring()

    def _through_censoring(self) -> Floats:
        """ψ: a row's censoring martingale, integrated against what censoring does to the score.

        A censoring at u lowers the weights of those who linger by then, at each event from u on.
        """
        risk = self._risk[:, None] * self.weight[:, None] * self._lingering
        lingering = self._below(np.hstack([risk, risk * self.x]))
        steps = self._by_place(np.hstack([self._hazard, self._hazard * self._mean]))
        to_come = self._down_to(self._uncensored * steps)
        change = lingering[:, 1:] * to_come[:, :1] - lingering[:, :1] * to_come[:, 1:]

        followed = self._down_to(self.weight[:, None])
        per_patient = change / followed
        censoring_hazard = self._by_time(self._censored * self.weight)[:, None] / followed
        expected = self._up_to(per_patient * censoring_hazard)
        return self._censored[:, None] * per_patient[self.last] - expected


def at_risk_or_lingering(response: Response, at: Floats, weight: Floats) -> Floats:
    """The total weight of the rows in the risk set at each of some times, taken as one stratum."""
    assert response.competing is not None
    assert response.censored is not None
    times, place = np.unique(response.time, return_inverse=True)
    lost = np.bincount(place, response.mass * response.censored)
    uncensored = np.cumprod(np.append(1, 1 - lost / response.at_risk(times, response.mass)))
    lingering = np.bincount(place, weight * response.competing) / uncensored[:-1]
    passed = np.searchsorted(times, at)
    of_lingering = uncensored[passed] * np.append(0, np.cumsum(lingering))[passed]
    return response.at_risk(at, weight) + of_lingering
