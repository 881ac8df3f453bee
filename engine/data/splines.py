"""Restricted cubic splines, with Harrell's knots."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats

KNOTS = {4: (0.05, 0.35, 0.65, 0.95), 5: (0.05, 0.275, 0.5, 0.725, 0.95)}  # quantiles
VALUES_FOR_FIVE = 300


class Bend(NamedTuple):
    """One function of the spline, less its straight line, so that a number's own term stays its
    average slope."""

    knots: tuple[float, ...]
    place: int
    line: tuple[float, float] = (0.0, 0.0)

    def __call__(self, values: Floats) -> Floats:
        first, *_, before_last, last = self.knots
        knot, width = self.knots[self.place], last - first

        def cube(start: float) -> Floats:
            return (np.maximum(values - start, 0) / width) ** 3

        straightening = cube(before_last) * (last - knot) - cube(last) * (before_last - knot)
        curved = cube(knot) - straightening / (last - before_last)
        return curved - self.line[0] - self.line[1] * (values - first) / width


def bends_of(values: Floats) -> list[Bend]:
    """None for a number with under three values."""
    distinct, found = np.unique(values), []
    shares = KNOTS[5 if len(values) >= VALUES_FOR_FIVE else 4]
    knots = np.unique(np.quantile(values, shares, method="inverted_cdf"))
    if len(knots) < 3:  # most values are equal
        knots = np.unique(np.quantile(distinct, shares, method="inverted_cdf"))
    for place in range(len(knots) - 2):
        bend = Bend(tuple(knots.tolist()), place)
        slope, level = np.polyfit((values - knots[0]) / np.ptp(knots), bend(values), 1)
        found.append(bend._replace(line=(float(level), float(slope))))
    return found
