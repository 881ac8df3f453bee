"""The shapes that an effect may take along a number: a natural spline, and atoms.

The spline is in the normal scores of the number's ranks, so skew and outliers do not move it. An
*atom* is a value that has an effect of its own, apart from the spline: a floor or a ceiling that
many patients share, such as a receptor level of 0, or each value of a number that has few.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from engine.arrays import Bools, Floats
from engine.data.splines import FOUR_KNOTS, Bend

FEWEST_VALUES = 7  # distinct ones, for a spline
ATOM_SHARE = 0.05  # of the patients, at least
ATOM_PATIENTS = 20
ATOM_EXCESS = 2.5  # times the patients at the next value
# The normal scores at which ranks are read. Between them the scores are smooth, as ranks are not.
ANCHORS = np.linspace(-2.4, 2.4, 7)
THREE_KNOTS = (0.1, 0.5, 0.9)
SEVEN_KNOTS = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)  # about evenly spaced as normal scores
# The events, or for a measurement the rows, that it takes to afford more knots.
SIZE_FOR_FOUR_KNOTS = 100
SIZE_FOR_SEVEN_KNOTS = 800
POINTS = 41
OUTER_SHARE = 0.025  # of the patients at either end, where no curve is drawn


class CurveBasis:
    """The columns that stand for a number in a model.

    Attributes:
        atoms: The values that have effects of their own, in rising order.
        grid: The values at which the spline is read. It is empty if all values are atoms.
    """

    def __init__(self, number: Floats, size: float) -> None:
        """Take each patient's value, and the count that limits precision, such as the events."""
        self.atoms = _atoms(number)
        self.grid: Floats = np.zeros(0)
        rest = np.sort(number[~self.is_atom(number)])
        if not len(rest):
            commonest = np.argmax((number[:, None] == self.atoms).sum(axis=0))
            self._indicated = np.delete(self.atoms, commonest)
            return
        self._indicated = self.atoms

        self._anchors = np.unique(_values_at(rest, ndtr(ANCHORS)))
        if len(self._anchors) < 2:  # nearly all patients share a value in the middle
            self._anchors = np.unique([rest[0], *self._anchors, rest[-1]])
        self._to_score = PchipInterpolator(self._anchors, ndtri(centiles(rest, self._anchors)))
        shares = _knots_for(min(size, len(rest)))
        knots = np.unique(_values_at(self._score(rest), np.array(shares)))
        self._bends = [Bend(tuple(knots.tolist()), place) for place in range(len(knots) - 2)]
        reach = ndtri(1 - OUTER_SHARE)
        self.grid = np.unique(_values_at(rest, ndtr(np.linspace(-reach, reach, POINTS))))

    def is_atom(self, values: Floats) -> Bools:
        """Which of the values are atoms."""
        return np.isin(values, self.atoms)

    def columns(self, values: Floats) -> Floats:
        """(values, b): the `steady` columns, and then the spline's bends."""
        steady = self.steady(values)
        if not len(self.grid):
            return steady
        bends = [bend(self._score(values)) * ~self.is_atom(values) for bend in self._bends]
        return np.column_stack([steady, *bends])

    def steady(self, values: Floats) -> Floats:
        """The columns that have no bend: any normal score, and the atoms' indicators."""
        indicators = 1.0 * (values[:, None] == self._indicated)
        if not len(self.grid):
            return indicators
        return np.column_stack([self._score(values) * ~self.is_atom(values), indicators])

    def _score(self, values: Floats) -> Floats:
        return self._to_score(values.clip(self._anchors[0], self._anchors[-1]))


def centiles(in_order: Floats, values: Floats) -> Floats:
    """The share of some sorted numbers that lie below each value. Ties count for half."""
    below = np.searchsorted(in_order, values, "left")
    up_to = np.searchsorted(in_order, values, "right")
    return (below + up_to) / (2 * len(in_order))


def _values_at(number: Floats, shares: Floats) -> Floats:
    return np.quantile(number, shares, method="inverted_cdf")


def _atoms(number: Floats) -> Floats:
    """Heaps between the ends are no atoms, since they come from rounding."""
    values, counts = np.unique(number, return_counts=True)
    if len(values) < FEWEST_VALUES:
        return values
    ends = [0, -1]
    fewest = max(ATOM_SHARE * len(number), ATOM_PATIENTS)
    return values[ends][counts[ends] >= np.maximum(ATOM_EXCESS * counts[[1, -2]], fewest)]


def _knots_for(size: float) -> tuple[float, ...]:
    if size >= SIZE_FOR_SEVEN_KNOTS:
        return SEVEN_KNOTS
    return FOUR_KNOTS if size >= SIZE_FOR_FOUR_KNOTS else THREE_KNOTS
