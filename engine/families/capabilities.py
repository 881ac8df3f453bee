"""What only some families can do. A family that cannot has None in place of the object."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.families.curves import CUMULATIVE_INCIDENCE, RISK, CurveMeasure
from engine.families.response import Response
from engine.families.risk_sets import RiskSets
from engine.families.roles import Roles
from engine.solver.losses.loss import Loss


class RiskLink(ABC):
    """The way from a linear predictor to a row's chance of the event."""

    @abstractmethod
    def at(self, eta: Floats) -> tuple[Floats, Floats]:
        """The risk at a linear predictor of any shape, and its derivative."""


class FollowUp(ABC):
    """What goes with following patients over time: risk sets, and curves."""

    assumption: ClassVar[str] = "proportional hazards"  # that effects stay the same over time

    @abstractmethod
    def risk_sets(self, loss: Loss, strata: range, coef: Floats) -> RiskSets:
        """The risk sets of neighbouring strata, at the coefficients (K, q) of all."""

    @abstractmethod
    def model_sentence(self, roles: Roles, *, stratified: bool) -> str:
        """How the model used the follow-up, for a methods paragraph."""

    def is_cause_specific(self, response: Response) -> bool:
        """Whether there are competing events, which the model counts as censoring."""
        return response.competing is not None

    def curve(self, response: Response) -> CurveMeasure | None:
        """What curves over time show. There are none while it is unclear what they would be.

        That is so if events seem to recur, or if censoring looks like a competing event.
        """
        if response.may_recur:
            return None
        if response.competing is None:
            return RISK
        return None if np.isnan(response.competing).any() else CUMULATIVE_INCIDENCE


class Simulator(ABC):
    """Draws a family's outcomes from a known linear predictor.

    Attributes:
        roles: The arguments of `prepare` that name the columns drawn beside the outcome "y".
        noise_is_sd: Whether `noise` is the outcome's SD, which the user of a simulation chooses.
    """

    roles: ClassVar[Mapping[str, str]] = {}
    noise_is_sd: ClassVar[bool] = False

    @abstractmethod
    def draw(
        self, eta: Floats, noise: Floats, stratum: Ints, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """The column "y" and any others, for rows in stratum order. All arrays are by row."""

    def truth(self, effects: pd.DataFrame) -> pd.DataFrame:
        """The true coefficients as a fit lays them out, from the effects (columns × strata)."""
        return effects
