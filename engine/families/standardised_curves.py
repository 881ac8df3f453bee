"""A curve over time, averaged over some patients' predictions from proportional hazards.

A patient with the relative hazard r has the event by t with the chance A(t) = 1 − exp(−r Λ(t)), or
where events recur has A(t) = r Λ(t) of them. A competing event has a model of its own, which leaves
the chance B(t) = exp(−r′ Λ′(t)) of being spared it. The patient's curve is then Σ B(s) dA(s).

Doing that for every patient at every time would cost rows × times. But A and B are smooth in the
linear predictor, so they are computed at a few dozen Chebyshev nodes, and a patient's are the
polynomial through those. The cost is then linear in the rows, and the error is about 1e-9.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from engine.arrays import Floats
from engine.families.hazards import after, before
from engine.solver.losses.assembly import blocks

FEWEST_NODES = 10
NODES_PER_UNIT = 6  # of the range of the linear predictor
MOST_NODES = 250


class Cause(NamedTuple):
    """One kind of event, for the patients who are averaged over."""

    eta: Floats  # (patients,) the logarithms of their relative hazards
    steps: Floats  # (times,) of the baseline hazard


class CauseSlopes(NamedTuple):
    """The derivatives of m averages by the parts of a `Cause`."""

    by_eta: Floats  # (patients, m)
    by_steps: Floats  # (times, m)


class Averages(NamedTuple):
    """Some weighted sums (m,) of a curve's steps, with all that their influences need."""

    values: Floats
    by_patient: Floats  # (patients, m), whose weighted means the `values` are
    slopes: list[CauseSlopes]  # for each cause


class _Nodes:
    """Values of a linear predictor from which any smooth function of it can be interpolated.

    Attributes:
        ratio: (nodes,) Their relative hazards.
        to_coefficients: (nodes, nodes) From a function's values there to its Chebyshev series.
    """

    def __init__(self, eta: Floats) -> None:
        middle = (eta.max() + eta.min()) / 2
        reach = float(np.ptp(eta)) / 2
        count = min(FEWEST_NODES + int(2 * reach * NODES_PER_UNIT), MOST_NODES) if reach else 1
        nodes = chebpts1(count)
        self.ratio = np.exp(middle + reach * nodes)
        self._scaled = (eta - middle) / (reach or 1)
        self.to_coefficients = np.linalg.inv(chebvander(nodes, count - 1))

    def basis(self, patients: slice) -> Floats:
        """The Chebyshev polynomials (patients, nodes) at some patients' linear predictors."""
        return chebvander(self._scaled[patients], len(self.ratio) - 1)


class StandardisedCurve:
    """The weighted mean of some patients' curves.

    Attributes:
        steps: (times,) Its increments.
    """

    def __init__(self, causes: list[Cause], weight: Floats, *, recurs: bool) -> None:
        """Take the event, then any competing one, and the patients' weights in the mean."""
        event = causes[0]
        competing = Cause(np.zeros(len(weight)), np.zeros(len(event.steps)))
        if len(causes) > 1:
            competing = causes[1]
        self._causes = len(causes)
        self._weight = weight
        self._nodes = _Nodes(event.eta)
        self._competing_nodes = _Nodes(competing.eta)

        # These arrays are times × nodes.
        self._hazard = np.outer(np.cumsum(event.steps), self._nodes.ratio)
        if recurs:
            self._gain = np.outer(event.steps, self._nodes.ratio)
            self._gain_per_hazard = np.ones(self._hazard.shape)
        else:
            self._gain_per_hazard = np.exp(-self._hazard)
            self._gain = before(self._gain_per_hazard, 1) - self._gain_per_hazard
        self._competing_hazard = np.outer(np.cumsum(competing.steps), self._competing_nodes.ratio)
        self._spared_after = np.exp(-self._competing_hazard)
        # Of first events that are tied, either may have come first. A terminal event comes last.
        self._competing_first = 0.0 if recurs else 0.5
        self._spared = self._at_the_event(self._spared_after, at_first=1)

        # The signed weights with which each pair of nodes stands in for the patients.
        moments = np.zeros((len(self._nodes.ratio), len(self._competing_nodes.ratio)))
        for rows in blocks(len(weight)):
            weighted = self._nodes.basis(rows).T * weight[rows]
            moments += weighted @ self._competing_nodes.basis(rows)
        self._joint = (
            self._nodes.to_coefficients.T @ moments @ self._competing_nodes.to_coefficients
        )
        self.steps: Floats = (self._gain @ self._joint * self._spared).sum(axis=1)

    def _at_the_event(self, just_after: Floats, at_first: float = 0.0) -> Floats:
        """A function of the competing hazard, as the events at each time meet it."""
        first = self._competing_first
        return first * just_after + (1 - first) * before(just_after, at_first)

    def averages(self, worth: Floats) -> Averages:
        """The sums over time of the curve's steps, each times its `worth` (times, m)."""
        gain_by_eta = self._hazard * self._gain_per_hazard
        gain_by_eta = gain_by_eta - before(gain_by_eta)
        spared_by_eta = self._at_the_event(-self._competing_hazard * self._spared_after)
        pairs = [
            (self._gain, self._spared),
            (gain_by_eta, self._spared),
            (self._gain, spared_by_eta),
        ]
        at_nodes = np.array(
            [[(gain.T * column) @ spared for column in worth.T] for gain, spared in pairs]
        )
        series = self._nodes.to_coefficients @ at_nodes @ self._competing_nodes.to_coefficients.T
        interpolated = np.empty((len(pairs), len(self._weight), worth.shape[1]))
        for rows in blocks(len(self._weight)):
            of_event = self._nodes.basis(rows) @ series
            of_competing = self._competing_nodes.basis(rows)
            interpolated[:, rows] = np.einsum("pmik,ik->pim", of_event, of_competing)
        by_patient, by_eta, by_competing_eta = interpolated

        weight = self._weight[:, None]
        slopes = [
            CauseSlopes(weight * by_eta, self._by_event_steps(worth)),
            CauseSlopes(weight * by_competing_eta, self._by_competing_steps(worth)),
        ]
        return Averages(self.steps @ worth, by_patient, slopes[: self._causes])

    def _by_event_steps(self, worth: Floats) -> Floats:
        """Λ(s) raises the step at s and lowers the next. A step dΛ is in all Λ from then on."""
        slope = self._gain_per_hazard * self._nodes.ratio
        spared = self._spared @ self._joint.T
        raised = (slope * spared).sum(axis=1)[:, None] * worth
        lowered = (before(slope) * spared).sum(axis=1)[:, None] * worth
        return raised + after(raised - lowered)

    def _by_competing_steps(self, worth: Floats) -> Floats:
        slope = -self._spared_after * self._competing_nodes.ratio
        gain = self._gain @ self._joint
        first = self._competing_first
        at_same_time = first * (slope * gain).sum(axis=1)[:, None] * worth
        from_earlier = (1 - first) * (before(slope) * gain).sum(axis=1)[:, None] * worth
        return at_same_time + after(at_same_time + from_earlier)
