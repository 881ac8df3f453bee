"""Cox strata's risk sets at some coefficients, and the residuals that follow from them."""

import numpy as np

from engine.arrays import Floats
from engine.solver.losses.loss import EFRON, Loss
from engine.solver.losses.risk_sets import over_risk_sets, while_at_risk


class RiskSets:
    """Rows are those of the loss. A step is a time with events, or by Efron's rule one event."""

    def __init__(self, loss: Loss, strata: range, coef: Floats) -> None:
        """Of neighbouring strata, at the coefficients (K, q) of all."""
        bounds = loss.bounds[strata.start : strata.stop + 1]
        own, sizes = slice(bounds[0], bounds[-1]), np.diff(bounds)
        self.count, self.stratum = len(strata), np.repeat(np.arange(len(strata)), sizes)
        self.begins = (bounds[:-1] - bounds[0])[self.stratum]  # the first row of each row's stratum
        self.x, self.last = loss.x[:, own].T, self.begins + loss.ends[own] - 1
        self.event, self.weight, self.share = loss.y[:, own]
        if len(strata) == 1:
            self.exits, eta = loss.exits[own], self.x @ coef[strata.start]
        else:  # as if a row entered late, so that it is at risk in no later stratum
            self.exits = self.begins + (loss.exits[own] if len(loss.exits) else sizes[self.stratum])
            eta = np.einsum("ij,ij->i", self.x, coef[strata.start + self.stratum])
        highest = np.full(len(strata), -np.inf)
        np.maximum.at(highest, self.stratum, eta)
        self.risk = np.exp(eta - highest[self.stratum])
        moments = np.column_stack([np.ones(len(eta)), self.x]) * (self.risk * self.weight)[:, None]
        self.sums = self._over_risk_sets(moments)

        events, patients = (self._by_time(self.event * by) for by in (self.weight, self.share))
        steps = np.maximum(patients.round().astype(np.int64) * (loss.kind == EFRON), events > 0)
        self.place = np.repeat(np.arange(len(eta)), steps)
        self.steps = steps[self.place]
        self.gone = (
            np.arange(len(self.place)) - (np.cumsum(steps) - steps)[self.place]
        ) / self.steps
        left = self.sums[self.place]
        if self.gone.any():
            tied = np.array([self._by_time(self.event * column) for column in moments.T]).T
            left = left - self.gone[:, None] * tied[self.place]
        total = np.maximum(left[:, :1], 1e-150)
        self.hazard, self.mean = (
            (events[self.place] / self.steps)[:, None] / total,
            left[:, 1:] / total,
        )

    def _by_time(self, values: Floats) -> Floats:
        return np.bincount(self.last, values, len(values)).astype(float)

    def _by_place(self, by_step: Floats) -> Floats:
        return np.array([np.bincount(self.place, v, len(self.x)) for v in by_step.T], float).T

    def _over_risk_sets(self, values: Floats) -> Floats:
        columns = np.array(values.T, order="C")
        for column in columns:
            over_risk_sets(column, self.exits)
        return columns.T

    def schoenfeld(self) -> Floats:
        """By row: an event's x less its risk set's mean, and 0 for a row without one."""
        mean = self._by_place(self.mean / self.steps[:, None])[self.last]
        return self.event[:, None] * (self.x - mean)

    def score_residuals(self) -> Floats:
        """Lin and Wei's, by row and before any weight."""
        by_step = np.hstack([self.hazard, self.hazard * self.mean])
        exposed = np.array(self._by_place(by_step).T, order="C")
        for column in exposed:
            while_at_risk(column, self.exits)
        exposed = exposed.T
        if self.gone.any():
            exposed -= self.event[:, None] * self._by_place(by_step * self.gone[:, None])[self.last]
        return self.schoenfeld() - self.risk[:, None] * (self.x * exposed[:, :1] - exposed[:, 1:])

    def leverage(self) -> Floats:
        """By stratum, how much the squared score residuals fall short. Each patient is a part of
        the mean that they are compared with, and a large part in a small risk set."""
        squares = self._over_risk_sets(((self.risk * self.weight) ** 2 / self.share)[:, None])[:, 0]
        others = (1 - squares / np.maximum(self.sums[:, 0], 1e-150) ** 2)[self.last]
        first, second = (
            np.bincount(self.stratum, self.event * self.share * others**power, self.count)
            for power in (1, 2)
        )
        return np.divide(first, second, np.ones(self.count), where=first > 1e-6).clip(max=3)
