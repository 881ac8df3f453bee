"""Logistic regression, for a yes or no."""

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.arrays import Floats, Ints
from engine.families.averages import MeasuringRisks
from engine.families.capabilities import RiskLink, Simulator
from engine.families.categories import YesNoFamily
from engine.families.expectations import ExpectedRisks
from engine.families.marginal import LEAST_SHARE_OF_LOG_ODDS, MarginalModel
from engine.families.performance import calibration_slope
from engine.families.response import Response
from engine.families.rowwise import RowwiseFamily
from engine.families.scales import RatioScale
from engine.families.variance import BinomialVariance
from engine.solver.losses import build
from engine.solver.losses.loss import Loss


class LogitLink(RiskLink):
    """The linear predictor is the log-odds."""

    def at(self, eta: Floats) -> tuple[Floats, Floats]:
        risk = expit(eta)
        return risk, risk * (1 - risk)


class MarginalOdds(MarginalModel):
    """Fits a logistic model to expected risks."""

    least_share = LEAST_SHARE_OF_LOG_ODDS

    def mean(self, eta: Floats) -> Floats:
        return expit(eta)

    def curvature(self, weight: Floats, mean: Floats) -> Floats:
        return weight * mean * (1 - mean)


class BernoulliSimulator(Simulator):
    """Draws each row's event at its risk."""

    def draw(
        self, eta: Floats, noise: Floats, stratum: Ints, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        return {"y": (rng.random(len(eta)) < expit(eta)).astype(int)}


class Logistic(YesNoFamily, RowwiseFamily):
    """Effects are odds ratios, and a prediction is the probability of the event."""

    name = "logistic"
    title = "Yes or no (logistic)"
    model = "logistic regression"
    effect = "odds ratio"
    quantity = "odds of {}"
    scale = RatioScale()
    variance = BinomialVariance()
    risks = LogitLink()
    measuring = MeasuringRisks(risks)
    expecting = ExpectedRisks()
    marginal_model = MarginalOdds
    simulator = BernoulliSimulator()
    baselines_inflate = True

    precedence = 40

    def suits(self, outcome: pd.Series, follow_up: pd.Series | None = None) -> bool:
        return outcome.nunique() <= 2

    def loss(self, x: Floats, response: Response, stratum: Ints, strata: int) -> Loss:
        return build.categorical_loss(x, response.y, stratum, strata, 2, response.mass)

    def residuals(self, eta: Floats, response: Response) -> Floats:
        return (response.y - self.predict(eta, response))[:, None]

    def predict(self, eta: Floats, response: Response) -> Floats:
        return expit(eta[:, 0])

    def performance(
        self, eta: Floats, response: Response, stratum: Ints, weights: Floats
    ) -> dict[str, Floats]:
        measures = super().performance(eta, response, stratum, weights)
        measures["calibration slope"] = calibration_slope(eta[:, 0], response.y, weights)
        return measures
