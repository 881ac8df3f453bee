"""The shapes in which an effect may change along a number: a line, a square and cuts.

They are all functions of the number's ranks. So skew, outliers and the choice of a scale such as
the logarithm change nothing, and patients who tie, as at zero, are never told apart.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from engine.arrays import Floats

DECILES = np.arange(1, 10) / 10
LEAST_SHARE = 0.05  # of the patients, on each side of a cut
FEWEST_PATIENTS = 10  # likewise
SKEWED = 2  # the skewness from which a number counts as skewed; an exponential's is 2


class EffectShape(NamedTuple):
    """One way in which an effect may change along a number.

    Attributes:
        kind: A steady change, a U or an arch, or a step.
        last_below: For a cut, the highest value of its lower side.
        share_below: For a cut, the share of the patients on that side.
    """

    kind: Literal["line", "square", "cut"]
    last_below: float = np.nan
    share_below: float = np.nan


LINE = EffectShape("line")
SQUARE = EffectShape("square")


def shapes_along(number: Floats, patients: Floats) -> dict[EffectShape, Floats]:
    """Each shape's height in each row. `patients` is how much of a patient each row stands for.

    The line is in normal scores. The square is in plain ranks, so that it does not rest on the few
    patients at the ends.
    """
    values, place = np.unique(number, return_inverse=True)
    total = patients.sum()
    # Rounding keeps the sums, and so the choice among equally near cuts, free of the rows' order.
    shares = np.bincount(place, patients).round(6) / total.round(6)
    share_below = np.cumsum(shares)
    rank = (share_below - shares / 2)[place]
    heights = {LINE: ndtri(rank), SQUARE: (2 * rank - 1) ** 2}

    smaller_side = np.minimum(share_below, 1 - share_below)
    allowed = np.flatnonzero(smaller_side >= max(LEAST_SHARE, FEWEST_PATIENTS / total) - 1e-9)
    if not len(allowed):
        return heights
    nearest = allowed[np.abs(share_below[allowed, None] - DECILES).argmin(axis=0)]
    # Many patients at the lowest or the highest value are often a group of their own.
    beside_spikes = np.intersect1d(allowed, [0, len(values) - 2])
    for last in np.union1d(nearest, beside_spikes):
        cut = EffectShape("cut", float(values[last]), float(share_below[last]))
        heights[cut] = 1.0 * (place > last)
    return heights


def is_skewed(number: Floats) -> bool:
    """Whether a number that varies has a long tail on one side."""
    return bool(abs(np.mean(((number - number.mean()) / number.std()) ** 3)) > SKEWED)
