"""Poisson regression, for a count and the exposure over which it arose."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.columns.kinds import as_numbers, refuse_rows
from engine.families.arm_summaries import Rate
from engine.families.averages import MeasuringRates
from engine.families.base import Characteristics, NeededOutcomes, OutcomeSummary
from engine.families.capabilities import Simulator
from engine.families.dispersion import excess_over_poisson
from engine.families.expectations import ExpectedCounts
from engine.families.marginal import MarginalModel
from engine.families.quantities import QuantityFamily
from engine.families.response import Response
from engine.families.roles import Roles
from engine.families.rowwise import RowwiseFamily, bounded_exp
from engine.families.scales import RatioScale
from engine.families.variance import PearsonVariance
from engine.notes import Column, Note, Part, Phrase, Remedy
from engine.solver.losses import build
from engine.solver.losses.loss import Loss

OVERDISPERSION = 1.5  # a larger dispersion is worth a warning
BEYOND_CHANCE = 3.0  # the z of an excess for which another family is offered
LARGEST_SIMULATED_LOG_RATE = 15


def looks_like_count(outcome: pd.Series) -> bool:
    """Whether a column has whole numbers that start at 0 and are skewed to the right."""
    values = pd.to_numeric(outcome, errors="coerce").dropna().astype(float)
    if values.empty:
        return False
    return bool(values.min() == 0 and (values % 1 == 0).all() and values.skew() > 1)


class LogLinearFamily(RowwiseFamily):
    """Poisson's likelihood with a log link. A row's mean is its rate times `Response.time`."""

    def why_uninformative(self, response: Response) -> str | None:
        return None if response.y.any() else "no events"

    def loss(self, x: Floats, response: Response, stratum: Ints, strata: int) -> Loss:
        return build.poisson_loss(x, response.y, response.time, stratum, strata, response.mass)

    def residuals(self, eta: Floats, response: Response) -> Floats:
        return (response.y - self.predict(eta, response))[:, None]

    def predict(self, eta: Floats, response: Response) -> Floats:
        return bounded_exp(eta[:, 0]) * response.time


class QuasiPoissonVariance(PearsonVariance):
    """Counts may vary more than their mean, but are never trusted to vary less."""

    def of_mean(self, mean: Floats) -> Floats:
        return np.maximum(mean, 1e-300)

    def least_dispersion(self, rounding: float) -> float:
        return 1.0

    def warning(self, outcome: str, dispersion: float) -> Part | None:
        if dispersion <= OVERDISPERSION:
            return None
        return Phrase(
            "“{outcome}” varies {dispersion:.1f} times as much as a Poisson count "
            "(overdispersion). The tests and intervals allow for that. BIC does not, so expect "
            "selected differences that are noise.",
            outcome=Column(outcome),
            dispersion=dispersion,
        )


class CountSimulator(Simulator):
    """Draws an exposure, and a count over it. `noise` is the variance of a gamma frailty."""

    roles: ClassVar[Mapping[str, str]] = {"exposure": "time"}

    def draw(
        self, eta: Floats, noise: Floats, stratum: Ints, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        exposure = rng.uniform(0.5, 2, len(eta))
        frailty = rng.gamma(1 / noise, noise) if noise.all() else 1
        rate = np.exp(np.minimum(eta, LARGEST_SIMULATED_LOG_RATE))
        return {"y": rng.poisson(exposure * rate * frailty), "time": exposure}


class CountFamily(QuantityFamily):
    """The outcome is a number of events, and `Response.time` the exposure over which they arose."""

    takes = ("exposure",)
    predicts_from = ("exposure",)
    measuring = MeasuringRates()
    expecting = ExpectedCounts()
    one_event_per_row = False

    def code(self, frame: pd.DataFrame, roles: Roles, notes: list[Note]) -> Response:
        column = frame[roles.outcome]
        y = as_numbers(column, "outcome")
        remedy = (
            "For a rate, give the count and its exposure; for a measurement, the linear family."
        )
        refuse_rows(column, "outcome", (y < 0) | (y % 1 != 0), "a count (0, 1, 2, …)", remedy)
        # Equal counts over unequal exposures are unequal rates, unless all are 0.
        if roles.exposure is None or not y.any():
            return super().code(frame, roles, notes)
        exposure = as_numbers(frame[roles.exposure], "exposure")
        remedy = "Correct those rows, or mark the values as missing."
        refuse_rows(frame[roles.exposure], "exposure", exposure <= 0, "above 0", remedy)
        return replace(Response.of(y), time=exposure)

    def summary_for_imputation(self, response: Response, stratum: Ints) -> OutcomeSummary:
        return OutcomeSummary([np.log1p(response.y), np.log(response.time)], counts=response.y)

    def events(self, response: Response) -> Floats:
        return response.y

    def effective_sizes(self, response: Response, stratum: Ints, strata: int) -> Floats:
        return response.total_by(stratum, strata, response.y)

    def needed_outcomes(self, response: Response, level: Bools) -> NeededOutcomes:
        return NeededOutcomes(level, {"no events": response.y > 0})

    def predict_new(self, eta: Floats, frame: pd.DataFrame, roles: Roles) -> Floats:
        response = Response.of(np.zeros(len(frame)))
        if roles.exposure:
            response = replace(response, time=as_numbers(frame[roles.exposure], "exposure"))
        return self.predict(eta, response)

    def arm_summary(self, roles: Roles, response: Response) -> Rate:
        return Rate(response, roles.exposure)

    def characteristics(self, roles: Roles, response: Response) -> Characteristics:
        lines = super().characteristics(roles, response)
        if roles.exposure:
            lines.averaged[roles.exposure] = response.time
        return lines

    def methods_sentences(self, roles: Roles, response: Response) -> list[str]:
        if not roles.exposure:
            return []
        return [f"The logarithm of {roles.exposure} was an offset."]


class Poisson(CountFamily, LogLinearFamily):
    """Effects are rate ratios, and a prediction is the expected count over the row's exposure."""

    name = "poisson"
    title = "A count (Poisson)"
    model = "Poisson regression"
    effect = "rate ratio"
    quantity = "rates of {}"
    scale = RatioScale()
    variance = QuasiPoissonVariance()
    marginal_model = MarginalModel
    simulator = CountSimulator()

    precedence = 20
    fewest_per_baseline = 1  # fitting the intercepts is the same as conditioning them away

    def suits(self, outcome: pd.Series, follow_up: pd.Series | None = None) -> bool:
        return looks_like_count(outcome)

    def better_family(
        self, x: Floats, response: Response, stratum: Ints, roles: Roles
    ) -> Note | None:
        excess = excess_over_poisson(x, response, stratum)
        if not (excess.ratio > OVERDISPERSION and excess.z > BEYOND_CHANCE):
            return None
        text = Phrase(
            "“{outcome}” varies more between similar patients than a Poisson model expects "
            "(overdispersion). A negative binomial model allows for that.",
            outcome=Column(roles.outcome),
        )
        # An exposure that was only suggested would not outlast the change of family.
        choices = {"family": "negative_binomial", "exposure": roles.exposure}
        return Note(text, remedies=(Remedy("Use the negative binomial model", roles=choices),))
