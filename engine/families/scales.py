"""How a coefficient becomes the effect that a reader sees: a ratio or a difference."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.families.response import Response

LARGEST_LOG = 700  # beyond it, exp overflows
LOGISTIC_SD = 1.81  # a log odds ratio over this is a standardised mean difference (Chinn)


class EffectScale(ABC):
    """The scale of a family's effects. Unless it says otherwise, coefficients have no units.

    Attributes:
        is_ratio: Whether effects multiply, so that they belong on a logarithmic axis.
        null: The effect that is no effect.
        preposition: What joins the effect to the outcome: a ratio "for", a difference "in".
    """

    is_ratio: bool
    null: float
    preposition: str

    @abstractmethod
    def shown(self, coef: ArrayLike) -> Floats:
        """The effects of these coefficients."""

    def as_large_as(self, ratio: float, response: Response) -> float:
        """The coefficient that a reader would find as large as this odds ratio."""
        return math.log(ratio)

    def modest(self, response: Response) -> float:
        """A difference between coefficients that just deserves a figure's strongest colour."""
        return 0.5

    def centre(self, y: Floats, weights: Floats | None = None) -> float:
        """What can be taken off the outcome, and added to the intercept, to no other effect."""
        return 0.0

    def spread(self, y: Floats) -> float:
        """What the outcome and the coefficients can be divided by, to be free of units."""
        return 1.0


class RatioScale(EffectScale):
    """Coefficients are the logarithms of ratios."""

    is_ratio = True
    null = 1.0
    preposition = "for"

    def shown(self, coef: ArrayLike) -> Floats:
        return np.exp(np.clip(np.asarray(coef, dtype=float), -LARGEST_LOG, LARGEST_LOG))


class DifferenceScale(EffectScale):
    """Coefficients are shown as they are."""

    is_ratio = False
    null = 0.0
    preposition = "in"

    def shown(self, coef: ArrayLike) -> Floats:
        return np.asarray(coef, dtype=float)


class MeasurementScale(DifferenceScale):
    """Coefficients are differences in the outcome's own units, so its SD says what is large."""

    def as_large_as(self, ratio: float, response: Response) -> float:
        return math.log(ratio) * (response.y.std() / LOGISTIC_SD)

    def modest(self, response: Response) -> float:
        return response.y.std() / 4

    def centre(self, y: Floats, weights: Floats | None = None) -> float:
        return float(np.average(y, 0, weights))

    def spread(self, y: Floats) -> float:
        return float(y.std())
