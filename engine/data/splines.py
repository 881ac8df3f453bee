"""Restricted cubic splines, with knots at Harrell's quantiles.

Such a spline is cubic between its knots and straight beyond the outer two. With k knots it is a
straight line plus k − 2 nonlinear basis functions, which results call *bends*. Each bend has its
own least-squares line taken off, so that the number's linear term remains its average slope.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats

FOUR_KNOTS = (0.05, 0.35, 0.65, 0.95)  # as quantiles
FIVE_KNOTS = (0.05, 0.275, 0.5, 0.725, 0.95)
VALUES_FOR_FIVE_KNOTS = 300


class Bend(NamedTuple):
    """One nonlinear basis function of a spline. Call it with a column's values.

    Attributes:
        knots: All of the spline's knots.
        place: The knot at which this function starts to bend.
        intercept: With `slope`, the line that is taken off.
        slope: Per the distance from the first knot to the last.
    """

    knots: tuple[float, ...]
    place: int
    intercept: float = 0.0
    slope: float = 0.0

    def __call__(self, values: Floats) -> Floats:
        first, *_, before_last, last = self.knots
        knot = self.knots[self.place]
        width = last - first

        def cube(start: float) -> Floats:
            return (np.maximum(values - start, 0) / width) ** 3

        # This cancels the cubic and quadratic parts beyond the last knot.
        straightening = cube(before_last) * (last - knot) - cube(last) * (before_last - knot)
        curved = cube(knot) - straightening / (last - before_last)
        return curved - self.intercept - self.slope * (values - first) / width


def bends_of(values: Floats) -> list[Bend]:
    """The bends of a spline in these values. There are none if under three are distinct."""
    quantiles = FIVE_KNOTS if len(values) >= VALUES_FOR_FIVE_KNOTS else FOUR_KNOTS
    knots = np.unique(np.quantile(values, quantiles, method="inverted_cdf"))
    if len(knots) < 3:  # most values are equal
        knots = np.unique(np.quantile(np.unique(values), quantiles, method="inverted_cdf"))

    bends = []
    for place in range(len(knots) - 2):
        bend = Bend(tuple(knots.tolist()), place)
        slope, intercept = np.polyfit((values - knots[0]) / np.ptp(knots), bend(values), 1)
        bends.append(bend._replace(intercept=float(intercept), slope=float(slope)))
    return bends
