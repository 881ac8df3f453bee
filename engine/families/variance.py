"""How an outcome's variance relates to the one that its likelihood assumes.

Estimates come from the likelihood alone, but tests and intervals must know whether to believe its
curvature: as it stands, times an estimated dispersion, or not at all.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.families.response import Response
from engine.notes import Part

NORMAL_DF = 1e12  # with so many degrees of freedom, Student's t is the normal distribution


class FittedRows(NamedTuple):
    """Some rows of a fitted model."""

    y: Floats
    mean: Floats  # what the family predicts for them
    mass: Floats
    stratum: Ints


class OutcomeVariance:
    """The variance is the likelihood's own. Subclasses say how it is not.

    Methods that take `FittedRows` take them lazily, since most families need not look at them.
    """

    robust = False  # if True, the likelihood gives only the estimates, and the sandwich the rest

    def dispersion(
        self, fitted: Iterable[FittedRows], spare: float, rounding: float, per_mass: float = 1.0
    ) -> float:
        """The factor by which the outcome varies more than at a dispersion of 1.

        Args:
            fitted: All rows of the model, in any number of parts.
            spare: The residual degrees of freedom.
            rounding: A variance below this is rounding error.
            per_mass: The number of patients for each unit of the rows' mass.
        """
        return 1.0

    def likelihood_dispersion(self, loss: float, n: int, parameters: int, rounding: float) -> float:
        """The dispersion that is a parameter of the likelihood, from the mean loss of n rows."""
        return 1.0

    def textbook(self, dispersion: float, spare: int) -> tuple[float, float]:
        """The dispersion and the degrees of freedom that other programs' intervals use."""
        return 1.0, NORMAL_DF

    def is_known(self, spare: int) -> bool:
        """Whether a model with these residual degrees of freedom has a variance at all."""
        return True

    def overall_factor(self, response: Response, rows: np.ndarray) -> float:
        """The true variance of these rows over the likelihood's, as far as it needs no fit."""
        return 1.0

    def stratum_factors(self, fitted: Iterable[FittedRows], strata: int) -> Floats:
        """The same ratio in each stratum of a fitted model."""
        return np.ones(strata)

    def leverage_factor(self, leverage: Floats, shares: Floats) -> float:
        """How far fitting understates the model's variance of a sum with these `shares`."""
        return 1.0

    def warning(self, outcome: str, dispersion: float) -> Part | None:
        """What to tell the reader about this dispersion, if anything."""
        return None


class BinomialVariance(OutcomeVariance):
    """The variance follows from each row's fitted chances."""

    def leverage_factor(self, leverage: Floats, shares: Floats) -> float:
        # Fitted risks vary more than true ones, so they lie nearer to 0 and 1.
        return shares @ leverage / shares.sum()


class PearsonVariance(OutcomeVariance, ABC):
    """The variance is a known function of the mean, times a dispersion that Pearson's χ² gives."""

    @abstractmethod
    def of_mean(self, mean: Floats) -> Floats | float:
        """The variance at a dispersion of 1."""

    def least_dispersion(self, rounding: float) -> float:
        """The smallest dispersion that is believed."""
        return rounding

    def dispersion(
        self, fitted: Iterable[FittedRows], spare: float, rounding: float, per_mass: float = 1.0
    ) -> float:
        chi2 = 0.0
        for rows in fitted:
            chi2 += float(rows.mass @ ((rows.y - rows.mean) ** 2 / self.of_mean(rows.mean)))
        return max(chi2 * per_mass / max(spare, 1), self.least_dispersion(rounding))
