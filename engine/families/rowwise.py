"""Families in which each row has a likelihood of its own, as in a generalised linear model."""

from abc import abstractmethod

import numpy as np

from engine.arrays import Floats, Ints
from engine.families.base import Family
from engine.families.response import Response
from engine.families.units import Batch, DesignView, linear_predictor

LARGEST_LOG = 300  # its exponential can still be squared


def bounded_exp(eta: Floats) -> Floats:
    """The inverse of a log link, safe from overflow."""
    return np.exp(np.minimum(eta, LARGEST_LOG))


class RowwiseFamily(Family):
    """Each row is a unit, and its score is its covariates times its residual."""

    has_intercept = True

    @abstractmethod
    def residuals(self, eta: Floats, response: Response) -> Floats:
        """The derivative (rows, equations) of each row's log-likelihood by its linear predictor.

        With a canonical link, that is the outcome less its mean.
        """

    def unit_rows(self, response: Response, members: Ints) -> Ints:
        return members

    def unit_scores(self, design: DesignView, coef: Floats, batch: Batch) -> Floats:
        x, eta = linear_predictor(design, coef, batch)
        residuals = self.residuals(eta, design.response.take(batch.rows))
        if residuals.shape[1] == 1:
            return np.multiply(x, residuals, out=x)
        return (x[:, :, None] * residuals[:, None, :]).reshape(len(x), -1)
