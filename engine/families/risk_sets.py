"""The risk sets of a Cox loss at some coefficients, and the residuals that follow from them.

Rows are those of the loss: stratum by stratum, from the latest time to the earliest. A time's risk
set is then a running sum, which is read at the last of that time's rows.

The partial likelihood is a sum over *steps*. By Breslow's rule a step is a time with events. By
Efron's it is one event, and step l of d sees the risk set less the share l / d of those d rows.
"""

import numpy as np

from engine.arrays import Floats
from engine.solver.losses.loss import EFRON, Loss
from engine.solver.losses.risk_sets import over_risk_sets, while_at_risk

EMPTY = 1e-150  # the least total risk of a set, so that its square is still a number
LARGEST_LEVERAGE = 3


class RiskSets:
    """The risk sets of neighbouring strata.

    Attributes:
        x: The design matrix (rows, q).
        event: 1 for a row with an event, and otherwise 0.
        weight: Each row's weight in the likelihood.
        share: How much of a patient each row is.
        stratum: Each row's stratum, counted from the first of these.
        begins: For each row, the first row of its stratum.
        last: For each row, the last row with its time.
    """

    def __init__(self, loss: Loss, strata: range, coef: Floats) -> None:
        """Take the strata wanted, and the coefficients (K, q) of all."""
        bounds = loss.bounds[strata.start : strata.stop + 1]
        rows = slice(bounds[0], bounds[-1])
        sizes = np.diff(bounds)
        self.x = loss.x[:, rows].T
        self.event, self.weight, self.share = loss.y[:3, rows]
        self.stratum = np.repeat(np.arange(len(strata)), sizes)
        self.begins = (bounds[:-1] - bounds[0])[self.stratum]
        self.last = self.begins + loss.ends[rows] - 1
        self._strata = len(strata)

        if len(strata) == 1:
            self._exits = loss.exits[rows]
            eta = self.x @ coef[strata.start]
        else:
            # As if each row entered late, so that it is at risk in no later stratum.
            exits = loss.exits[rows] if len(loss.exits) else sizes[self.stratum]
            self._exits = self.begins + exits
            eta = np.einsum("ij,ij->i", self.x, coef[strata.start + self.stratum])
        highest = np.full(len(strata), -np.inf)
        np.maximum.at(highest, self.stratum, eta)
        self._risk = np.exp(eta - highest[self.stratum])
        self._take_steps(efron=loss.kind == EFRON)

    def _take_steps(self, efron: bool) -> None:
        """Find each step's increment of the baseline hazard, and the mean x of its risk set."""
        weighted_risk = self._risk * self.weight
        moments = np.column_stack([np.ones(len(self.x)), self.x]) * weighted_risk[:, None]
        sums = self._over_risk_sets(moments)
        self._total_risk = sums[:, 0]

        events = self._by_time(self.event * self.weight)
        steps = (events > 0).astype(np.int64)
        if efron:
            patients = self._by_time(self.event * self.share)
            steps = np.maximum(patients.round().astype(np.int64), steps)
        # By step: the row at which its risk set is read, how many steps share that row, and the
        # share of the tied events that has left.
        self._place = np.repeat(np.arange(len(self.x)), steps)
        self._tied_steps = steps[self._place]
        first_step = (np.cumsum(steps) - steps)[self._place]
        self._gone = (np.arange(len(self._place)) - first_step) / self._tied_steps

        remaining = sums[self._place]
        if self._gone.any():
            tied = np.array([self._by_time(self.event * column) for column in moments.T]).T
            remaining = remaining - self._gone[:, None] * tied[self._place]
        total = np.maximum(remaining[:, :1], EMPTY)
        self._hazard = (events[self._place] / self._tied_steps)[:, None] / total
        self._mean = remaining[:, 1:] / total

    def _by_time(self, by_row: Floats) -> Floats:
        """The sum over each time's rows, at the last of them."""
        return np.bincount(self.last, by_row, len(by_row)).astype(float)

    def _by_place(self, by_step: Floats) -> Floats:
        """The sums (rows, columns) over each time's steps, at the last of its rows."""
        sums = [np.bincount(self._place, column, len(self.x)) for column in by_step.T]
        return np.array(sums, float).T

    def _over_risk_sets(self, by_row: Floats) -> Floats:
        """The sums (rows, columns) over those at risk at each place."""
        columns = np.array(by_row.T, order="C")
        for column in columns:
            over_risk_sets(column, self._exits)
        return columns.T

    def _while_at_risk(self, by_place: Floats) -> Floats:
        """The sums (rows, columns) over the places at which each row is at risk."""
        columns = np.array(by_place.T, order="C")
        for column in columns:
            while_at_risk(column, self._exits)
        return columns.T

    def _squares_over_risk_sets(self, squares: Floats) -> Floats:
        """As `_over_risk_sets`, with the square of any weight that a row has in a set."""
        return self._over_risk_sets(squares)

    def schoenfeld(self) -> Floats:
        """Schoenfeld's residuals: an event's x less its risk set's mean, and 0 for other rows."""
        mean = self._by_place(self._mean / self._tied_steps[:, None])[self.last]
        return self.event[:, None] * (self.x - mean)

    def score_residuals(self) -> Floats:
        """Lin and Wei's score residuals (rows, q), before any weight."""
        by_step = np.hstack([self._hazard, self._hazard * self._mean])
        exposed = self._while_at_risk(self._by_place(by_step))
        if self._gone.any():  # an event is spared part of its own time's hazard
            spared = self._by_place(by_step * self._gone[:, None])[self.last]
            exposed -= self.event[:, None] * spared
        expected = self._risk[:, None] * (self.x * exposed[:, :1] - exposed[:, 1:])
        return self.schoenfeld() - expected

    def leverage(self) -> Floats:
        """By stratum, the factor by which the squared score residuals fall short.

        Each patient is a part of the mean that they are compared with, and a large part in a small
        risk set.
        """
        squared_risk = (self._risk * self.weight) ** 2 / self.share
        squares = self._squares_over_risk_sets(squared_risk[:, None])[:, 0]
        others = (1 - squares / np.maximum(self._total_risk, EMPTY) ** 2)[self.last]
        events = self.event * self.share
        true = np.bincount(self.stratum, events * others, self._strata)
        seen = np.bincount(self.stratum, events * others**2, self._strata)
        ratio = np.divide(true, seen, np.ones(self._strata), where=true > 1e-6)
        return ratio.clip(max=LARGEST_LEVERAGE)
