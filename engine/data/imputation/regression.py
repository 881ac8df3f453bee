"""One equation of the chain: a Bayesian regression with its own coefficients in each stratum.

    y = x · β[k] + noise, or logit P(y = 1) = x · β[k], for a row of stratum k
    β[k, j] ~ Normal(μ[j], τ[j]²)

The common mean μ has a normal prior, and each τ² a scaled inverse χ² one. So a large stratum keeps
its own relations, and a small one borrows them. A call to `draw` is one step of a Gibbs sampler. A
logistic likelihood is replaced by its normal approximation at the posterior mode.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from engine.arrays import Floats, Ints

# The priors are for predictors with an SD of 1, and are in SDs of the noise.
SD_OF_MEAN = 2.5
TAU_OF_INTERCEPT = 1.0
TAU_OF_SLOPES = 0.2
TAU_DF = 2
MANY_PREDICTORS = 8  # beyond this, the τ² of the minor predictors is shared out among them
NOISE_DF = 10  # a stratum's noise starts as if it had this many rows of the common noise
LOGISTIC_SD = 1.8  # the SD of the logistic distribution, which stands in for that of the noise

LEAST_NOISE = 1e-4  # keeps the matrices invertible where the others determine this covariate
MOST_NEWTON_STEPS = 12
SMALL_STEP = 0.2  # the mode need only be rough, since the next cycle starts from it


class _NormalPosterior(NamedTuple):
    """The normal posterior of μ, and that of each stratum's coefficients given μ."""

    common_mean: Floats  # (columns,)
    common_covariance: Floats  # (columns, columns)
    from_data: Floats  # (K, columns): the mean of the coefficients if μ is 0
    borrowing: Floats  # (K, columns, columns): what that mean gains for each unit of μ
    covariance: Floats  # (K, columns, columns)

    def means_given(self, common: Floats) -> Floats:
        """The mean (K, columns) of the strata's coefficients, given μ."""
        return self.from_data + self.borrowing @ common


class HierarchicalRegression:
    """The state of the sampler for one linear or logistic regression.

    Attributes:
        mode: The coefficients (K, columns) at the last posterior mode.
        noise: The last draw of each stratum's residual variance. It stays 1 for a binary outcome.
    """

    def __init__(self, bounds: Ints, columns: int, leading: int, binary: bool) -> None:
        """Start from the priors.

        Args:
            bounds: The rows are in stratum order, and stratum k has those from bounds[k] up to
                bounds[k + 1]. It may have none.
            columns: The number of predictors, of which the first is the intercept.
            leading: How many predictors after the intercept keep their full τ, however many follow.
            binary: Whether the regression is logistic.
        """
        self.binary = binary
        self.spans = [slice(first, end) for first, end in pairwise(bounds.tolist())]
        self.sizes = np.diff(bounds)

        self.prior_tau = np.full(columns, TAU_OF_SLOPES)
        self.prior_tau[0] = TAU_OF_INTERCEPT
        self.prior_tau[1 + leading :] *= min(1, np.sqrt(MANY_PREDICTORS / columns))
        self.noise_sd = LOGISTIC_SD if binary else 1.0  # of all strata together
        self.tau_squared = (self.noise_sd * self.prior_tau) ** 2

        self.mode = np.zeros((len(self.spans), columns))
        self.noise = np.ones(len(self.spans))

    def fitted(self, x: Floats) -> Floats:
        """The linear predictor at the posterior mode."""
        by_stratum = [x[rows] @ coef for rows, coef in zip(self.spans, self.mode, strict=True)]
        return np.concatenate(by_stratum)

    def draw(self, x: Floats, y: Floats, rng: np.random.Generator) -> Floats:
        """Draw the coefficients (K, columns) from their posterior, and then the variances."""
        posterior = self._move_to_mode(x, y)
        root = np.linalg.cholesky(posterior.common_covariance)
        common = posterior.common_mean + root @ rng.normal(size=len(root))
        roots = np.linalg.cholesky(posterior.covariance)
        deviations = np.einsum("kij,kj->ki", roots, rng.normal(size=self.mode.shape))
        coef = posterior.means_given(common) + deviations
        if not self.binary:
            self._draw_noise(x, y, coef, rng)

        # A stratum without rows takes after another. The prior would add noise to all effects.
        has_rows = self.sizes > 0
        lenders = rng.choice(len(coef), (~has_rows).sum(), p=self.sizes / self.sizes.sum())
        coef[~has_rows] = coef[lenders]
        self.noise[~has_rows] = self.noise[lenders]

        self._draw_tau(coef[has_rows], common, rng)
        return coef

    def _move_to_mode(self, x: Floats, y: Floats) -> _NormalPosterior:
        """Update `mode` by Newton's method, of which one step is exact for a linear regression."""
        for _ in range(MOST_NEWTON_STEPS if self.binary else 1):
            posterior = self._posterior(x, y)
            step = posterior.means_given(posterior.common_mean) - self.mode
            length = np.abs(step).max()
            if self.binary and length > 1:  # a long step can overshoot
                step = step / length
            self.mode += step
            if length < SMALL_STEP:
                break
        return posterior

    def _posterior(self, x: Floats, y: Floats) -> _NormalPosterior:
        """Given the variances. That of μ is with the strata's coefficients integrated out."""
        prior_precision = 1 / self.tau_squared
        precision, weighted_estimate = self._likelihood(x, y)
        covariance = np.linalg.inv(precision + np.diag(prior_precision))
        from_data = np.einsum("kij,kj->ki", covariance, weighted_estimate)

        common_precision = prior_precision[:, None] * (covariance @ precision).sum(axis=0)
        symmetric = (common_precision + common_precision.T) / 2
        common_covariance = np.linalg.inv(symmetric + np.eye(len(symmetric)) / SD_OF_MEAN**2)
        return _NormalPosterior(
            common_mean=common_covariance @ (prior_precision * from_data.sum(axis=0)),
            common_covariance=common_covariance,
            from_data=from_data,
            borrowing=covariance * prior_precision,
            covariance=covariance,
        )

    def _likelihood(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Each stratum's precision matrix, and that matrix times its least-squares estimate."""
        weighted_x = x
        weighted_y = y
        if self.binary:  # as in iteratively reweighted least squares
            eta = self.fitted(x)
            risk = expit(eta)
            weight = risk * (1 - risk)
            weighted_x = x * weight[:, None]
            weighted_y = weight * eta + y - risk
        xtx = np.array([weighted_x[rows].T @ x[rows] for rows in self.spans])
        xty = np.array([weighted_y[rows] @ x[rows] for rows in self.spans])
        return xtx / self.noise[:, None, None], xty / self.noise[:, None]

    def _draw_noise(self, x: Floats, y: Floats, coef: Floats, rng: np.random.Generator) -> None:
        """Draw the residual variance of all strata together, and each one's own around it."""
        squares = np.zeros(len(self.spans))
        for k, rows in enumerate(self.spans):
            squares[k] = np.square(y[rows] - x[rows] @ coef[k]).sum()
        pooled = max(squares.sum() / rng.chisquare(len(y)), LEAST_NOISE)
        self.noise = (squares + NOISE_DF * pooled) / rng.chisquare(self.sizes + NOISE_DF)
        self.noise_sd = np.sqrt(pooled)

    def _draw_tau(self, coef: Floats, common: Floats, rng: np.random.Generator) -> None:
        """Draw τ² from the coefficients of the strata that have rows."""
        prior_squares = TAU_DF * (self.noise_sd * self.prior_tau) ** 2
        squares = prior_squares + ((coef - common) ** 2).sum(axis=0)
        self.tau_squared = squares / rng.chisquare(TAU_DF + len(coef), len(common))
