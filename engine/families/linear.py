"""Linear regression, for a measurement."""

import math

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.families.arm_summaries import MeanAndSpread
from engine.families.averages import MeasuringMeans
from engine.families.base import NeededOutcomes
from engine.families.capabilities import Simulator
from engine.families.expectations import ExpectedMeans
from engine.families.marginal import CollapsibleModel
from engine.families.quantities import QuantityFamily
from engine.families.response import Response
from engine.families.roles import Roles
from engine.families.rowwise import RowwiseFamily
from engine.families.scales import MeasurementScale
from engine.families.variance import PearsonVariance
from engine.solver.losses import build
from engine.solver.losses.loss import Loss


class ResidualVariance(PearsonVariance):
    """One variance for all rows. It is a parameter of the model, so intervals use Student's t."""

    def of_mean(self, mean: Floats) -> float:
        return 1.0

    def likelihood_dispersion(self, loss: float, n: int, parameters: int, rounding: float) -> float:
        return max(2 * loss * n / max(n - parameters, 1), rounding)

    def textbook(self, dispersion: float, spare: int) -> tuple[float, float]:
        return dispersion, max(spare, 1)

    def is_known(self, spare: int) -> bool:
        return spare > 0


class NormalSimulator(Simulator):
    """Adds normal errors whose SD is `noise`."""

    noise_is_sd = True

    def draw(
        self, eta: Floats, noise: Floats, stratum: Ints, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        return {"y": eta + noise * rng.normal(size=len(eta))}


class Linear(QuantityFamily, RowwiseFamily):
    """Least squares. The loss is half the mean squared error, and a prediction is the mean."""

    name = "linear"
    title = "A measurement (linear)"
    model = "linear regression"
    effect = "mean difference"
    quantity = "mean {}"
    scale = MeasurementScale()
    variance = ResidualVariance()
    measuring = MeasuringMeans()
    expecting = ExpectedMeans()
    marginal_model = CollapsibleModel
    simulator = NormalSimulator()

    precedence = 10
    size_unit = "rows"
    fewest_per_baseline = 1
    quadratic = True
    loss_name = "mean squared error"

    def suits(self, outcome: pd.Series, follow_up: pd.Series | None = None) -> bool:
        return True  # whatever no other family suits better

    def measurements(self, roles: Roles, response: Response) -> dict[str, Floats]:
        return {roles.outcome: response.y}

    def arm_summary(self, roles: Roles, response: Response) -> MeanAndSpread:
        return MeanAndSpread(response)

    def events(self, response: Response) -> None:
        return None

    def effective_sizes(self, response: Response, stratum: Ints, strata: int) -> Floats:
        return response.total_by(stratum, strata, np.ones(len(stratum)))

    def is_ample(self, sizes: Floats, needed: float) -> Bools:
        return np.ones(len(sizes), dtype=bool)  # least squares is unbiased at any size

    def why_uninformative(self, response: Response) -> None:
        return None  # an outcome that does not vary says that the effects are 0

    def needed_outcomes(self, response: Response, level: Bools) -> NeededOutcomes:
        return NeededOutcomes(level, {})

    def loss(self, x: Floats, response: Response, stratum: Ints, strata: int) -> Loss:
        return build.squared_loss(x, response.y, stratum, strata, response.mass)

    def deviance(self, loss: float, n: int) -> float:
        return n * math.log(max(2 * loss, 1e-300))  # with the variance profiled out

    def residuals(self, eta: Floats, response: Response) -> Floats:
        return response.y[:, None] - eta

    def predict(self, eta: Floats, response: Response) -> Floats:
        return eta[:, 0]
