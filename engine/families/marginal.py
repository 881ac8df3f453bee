"""From a model that holds many factors equal to the effect in a model that does not.

An odds or hazard ratio that holds all factors equal lies further from 1 than one that does not,
even without confounding: it does not *collapse*. To compare the two, the smaller model is fitted to
the outcomes that the larger one expects (standardisation). Subgroups do that for shrunk estimates.
"""

from typing import ClassVar

import numpy as np

from engine.arrays import Floats
from engine.families.response import Response

MOST_STEPS = 40
SETTLED = 1e-7  # the largest change of a linear predictor in a last step
LARGEST_LOG_MEAN = 50
LEAST_SHARE_OF_LOG_ODDS = 0.5
LEAST_SHARE_OF_LOG_HAZARD = 0.33


class MarginalModel:
    """Fits a family's model to expected outcomes. This one has a log link and Poisson's variance.

    Attributes:
        collapsible: The smaller model's effect is the mean of the rows' own, so it needs no fit.
        least_share: The share of a coefficient that is left when a very strong prognostic score,
            with an SD of 3, is dropped from the model. It is 1 if the effect collapses.
    """

    collapsible: ClassVar[bool] = False
    least_share: ClassVar[float] = 1.0

    def __init__(self, response: Response, eta: Floats) -> None:
        """Take the study's outcomes, and the larger model's linear predictor (rows,) for them."""

    def mean(self, eta: Floats) -> Floats:
        """The expected outcome."""
        return np.exp(eta.clip(max=LARGEST_LOG_MEAN))

    def curvature(self, weight: Floats, mean: Floats) -> Floats:
        """Each row's second derivative of the loss."""
        return weight * mean

    def fit(self, x: Floats, eta: Floats, weight: Floats, start: Floats) -> Floats:
        """The coefficients of x, and then the baseline, for rows with the true predictor `eta`."""
        intercept = np.ones((len(eta), 1))
        baseline = (eta - x @ start).mean()
        return self.newton(np.c_[x, intercept], self.mean(eta), weight, np.append(start, baseline))

    def newton(self, x: Floats, y: Floats, weight: Floats, start: Floats) -> Floats:
        """Maximise the likelihood of expected outcomes y, in steps that move eta by at most 2."""
        coef = start.copy()
        weight = weight / weight.sum()
        for _ in range(MOST_STEPS):
            mean = self.mean(x @ coef)
            hessian = x.T * self.curvature(weight, mean) @ x
            step = np.linalg.lstsq(hessian, x.T @ (weight * (y - mean)), rcond=1e-12)[0]
            reach = np.abs(x @ step).max()
            coef += step / max(reach / 2, 1)
            if reach < SETTLED:
                break
        return coef


class CollapsibleModel(MarginalModel):
    """For effects whose mean over the rows is the effect in any smaller model."""

    collapsible = True
