"""An axis in print: where an effect falls on the page, and which round values get a tick."""

import math

import numpy as np
from matplotlib.ticker import MaxNLocator

from engine.arrays import Floats
from engine.render.printed.drawing import SMALL
from engine.render.printed.fonts import measure

PADDING = 0.05  # of the covered range, at each end
LABEL_GAP = 3  # points between the labels of two ticks


class Scale:
    """Maps effects to points, over a range that holds `covered` and no effect.

    It is logarithmic for ratios. The axis starts at `left`, and a negative `width` makes it run
    backwards, as a vertical one must.
    """

    def __init__(self, ratios: bool, covered: Floats, left: float, width: float) -> None:
        self.ratios = ratios
        self.left = left
        self.right = left + width
        values = np.log(covered.clip(1e-3, 1e3)) if ratios else covered
        low = values.min(initial=0)
        high = values.max(initial=0)
        pad = PADDING * (high - low) or 0.5
        self.ends = (low - pad, high + pad)

    def __call__(self, value: float) -> float:
        """The place of an effect, which may lie beyond the axis."""
        if self.ratios:
            value = math.log(max(value, 1e-300))
        share = (value - self.ends[0]) / (self.ends[1] - self.ends[0])
        return self.left + share * (self.right - self.left)

    def ticks(self, apart: float = 0.0) -> dict[float, str]:
        """The densest set of round values, with their labels, that stay `apart` points apart.

        By default that is as far as the labels need to stand side by side.
        """
        low, high = np.exp(self.ends) if self.ratios else self.ends
        for values in self._round_values(low, high):
            inside = [float(f"{value:.10g}") for value in values if low <= value <= high]
            labels = {value: _tick_label(value) for value in inside}
            widest = max((measure(label, SMALL) for label in labels.values()), default=0)
            distances = np.abs(np.diff([self(value) for value in labels]))
            if (distances > (apart or widest + LABEL_GAP)).all():
                break
        return labels

    def _round_values(self, low: float, high: float) -> list[Floats]:
        """Sets of values for the ticks, from the densest to the sparsest."""
        if not self.ratios or high / low <= 3:
            locators = [MaxNLocator(most, steps=[1, 2, 5, 10]) for most in (6, 4, 3, 2)]
            return [np.array(locator.tick_values(low, high)) for locator in locators]
        sets = []
        if high / low < 8:
            sets.append(np.array([0.25, 0.5, 1, 2, 4]))
        decades = 10.0 ** np.arange(-3, 4)
        for steps in ([1, 2, 5], [1, 3], [1]):
            sets.append(np.outer(decades, steps).ravel())
        sets.append(decades[1::2])
        return sets


def _tick_label(value: float) -> str:
    return f"{value + 0:,.10g}".replace("-", "−")  # adding 0 turns −0 into 0
