"""A linear classifier with the hinge loss, as in a support-vector machine."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.families.base import StandIn
from engine.families.categories import YesNoFamily
from engine.families.logistic import Logistic
from engine.families.response import Response
from engine.families.rowwise import RowwiseFamily
from engine.families.scales import DifferenceScale
from engine.families.variance import OutcomeVariance
from engine.solver.losses import build
from engine.solver.losses.loss import Loss
from engine.solver.problem import Problem


class Hinge(YesNoFamily, RowwiseFamily):
    """A prediction is a score, which is positive where it predicts the event.

    The loss is no likelihood and is not smooth, so each fit is a linear programme, and it is tuned
    by cross-validation.
    """

    name = "hinge"
    title = "Yes or no, by a classifier (hinge)"
    model = "linear classification with the hinge loss"
    effect = "score difference"
    quantity = "odds of {}"
    scale = DifferenceScale()
    variance = OutcomeVariance()
    stand_in = StandIn(
        Logistic(), "A classifier has no tests, so these come from the logistic model."
    )

    has_likelihood = False
    loss_name = "hinge loss"
    loss_factor = 1

    def loss(self, x: Floats, response: Response, stratum: Ints, strata: int) -> Loss:
        return build.hinge_loss(x, response.y, stratum, strata, response.mass)

    def solver(self, usual: type[Problem]) -> type[Problem]:
        from engine.solver.hinge import HingeProblem  # HiGHS would slow every start

        return HingeProblem

    def residuals(self, eta: Floats, response: Response) -> Floats:
        """A subgradient: only rows inside the margin pull."""
        sign = 2 * response.y[:, None] - 1
        return np.where(sign * eta < 1, sign, 0.0)

    def predict(self, eta: Floats, response: Response) -> Floats:
        return eta[:, 0]
