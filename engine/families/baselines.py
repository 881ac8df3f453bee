"""The baselines that a loss does away with, recovered for a fitted model.

A family without intercepts estimates effects without its strata's baselines, such as an ordinal
model's thresholds or Cox's baseline hazard. Absolute predictions need them back. They follow from
the fitted rows' outcomes and linear predictor, whichever method gave the coefficients.
"""

from abc import ABC, abstractmethod

from engine.arrays import Floats, Ints
from engine.families.response import Response


class Baseline(ABC):
    """Each stratum's best baseline, given the linear predictor (rows,) of its fitted rows.

    A constant that is added to a stratum's linear predictor, both here and in the questions that
    are then asked, changes no answer.
    """

    @abstractmethod
    def __init__(self, response: Response, eta: Floats, stratum: Ints, strata: int) -> None:
        """Recover the baselines from the fitted rows."""

    @abstractmethod
    def reaching(self, eta: Floats, stratum: Ints, at: float) -> tuple[Floats, Floats]:
        """Any rows' chances of an event, and their derivatives by eta with the baseline held.

        The event is a level whose code is at least `at`, or one that happens by the time `at`.
        """

    @abstractmethod
    def predict(self, eta: Floats, stratum: Ints) -> Floats:
        """What `Fit.predict` gives for any rows. Their eta is NaN where a value is missing."""
