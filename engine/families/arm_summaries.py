"""What describes the patients of one arm, where the outcome is a number: a mean or a rate.

Like the counts that they stand beside, these are crude: neither weighted nor adjusted.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from engine.families.response import Response

MOST_DECIMALS = 6
LARGEST_BASE = 10**9  # of a rate


class ArmSummary(ABC):
    """Summarises any part of a study's recorded outcomes, in a format that suits them all.

    Attributes:
        name: What heads a column of them, such as "mean (SD)".
        plural: What a sentence calls them, such as "means".
        has_brackets: Whether a summary ends in brackets, and so cannot stand within others.
    """

    name: str
    plural: str
    has_brackets = False

    @abstractmethod
    def text(self, response: Response) -> str:
        """The summary of at least one row's outcomes."""


def _decimals(size: float, digits: int) -> int:
    """How many decimals give a number of this size so many significant digits."""
    if not 0 < size < math.inf:
        return 0
    return min(max(digits - 1 - math.floor(math.log10(size)), 0), MOST_DECIMALS)


def _rounded(value: float, decimals: int) -> str:
    rounded = round(value, decimals) + 0.0  # adding 0 takes the sign off −0
    return f"{rounded:,.{decimals}f}".replace("-", "−")


class MeanAndSpread(ArmSummary):
    """A measurement's mean and standard deviation, as in "61.2 (9.8)"."""

    name = "mean (SD)"
    plural = "means"
    has_brackets = True

    def __init__(self, everyone: Response) -> None:
        sd = float(everyone.y.std())
        largest = max(abs(float(everyone.y.mean())), sd)
        self._decimals = max(_decimals(largest, 3), _decimals(sd, 2))

    def text(self, response: Response) -> str:
        mean = _rounded(response.y.mean(), self._decimals)
        if len(response.y) < 2:
            return mean
        return f"{mean} ({_rounded(response.y.std(ddof=1), self._decimals)})"


class Rate(ArmSummary):
    """The events over their exposure, or without one their mean number.

    A rate is per the least power of ten that brings that of all rows to 0.1 or more.
    """

    def __init__(self, everyone: Response, exposure: str | None) -> None:
        overall = float(everyone.y.sum() / everyone.time.sum())
        self._base = 1
        self.name = "mean"
        self.plural = "means"
        if exposure is not None:
            while 0 < overall * self._base < 0.1 and self._base < LARGEST_BASE:
                self._base *= 10
            self.name = f"rate per {self._base:,} {exposure}"
            if self._base == 1:
                self.name = f"rate per unit of {exposure}"
            self.plural = "rates"
        self._decimals = _decimals(overall * self._base, 2 if overall * self._base < 1 else 3)

    def text(self, response: Response) -> str:
        rate = np.sum(response.y) / np.sum(response.time)
        return _rounded(self._base * rate, self._decimals)
