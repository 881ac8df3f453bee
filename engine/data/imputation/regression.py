"""One equation of the chain: a Bayesian regression with its own coefficients in each stratum.

Each coefficient is normal over the strata, around a common mean and with its own SD. So a large
stratum keeps its own relations, and a small one borrows them. A call to `draw` is one step of a
Gibbs sampler; a logistic likelihood is replaced by its normal approximation at the mode.
"""

from itertools import pairwise

import numpy as np
from scipy.special import expit

from engine.arrays import Floats, Ints

# Priors, for predictors of SD 1, and in SDs of the noise.
COMMON_SD = 2.5
SPREAD_OF_SLOPES, SPREAD_OF_LEVELS, SPREAD_DF = 0.2, 1.0, 2
MANY = 8  # beyond this many predictors, the others' spread is shared out among them
NOISE_DF = 10  # a stratum's noise starts as if it had this many rows of the common noise
LOGISTIC_SD = 1.8


class Regression:
    """Rows are in stratum order. The first column is the intercept, and `leading` more follow that
    matter most."""

    def __init__(self, bounds: Ints, columns: int, leading: int, binary: bool) -> None:
        self.spans = [slice(lo, hi) for lo, hi in pairwise(bounds.tolist())]
        self.sizes, self.binary = np.diff(bounds), binary
        self.spread = np.full(columns, SPREAD_OF_SLOPES)
        self.spread[0] = SPREAD_OF_LEVELS
        self.spread[1 + leading :] *= min(1, np.sqrt(MANY / columns))
        self.unit = LOGISTIC_SD if binary else 1.0
        self.variance = (self.unit * self.spread) ** 2  # of each coefficient over the strata
        self.mode, self.noise = np.zeros((len(self.spans), columns)), np.ones(len(self.spans))

    def fitted(self, x: Floats) -> Floats:
        """The linear predictor at the posterior mode."""
        return np.concatenate([x[own] @ b for own, b in zip(self.spans, self.mode, strict=True)])

    def _likelihood(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Each stratum's precision, and its precision times its estimate."""
        if self.binary:
            eta = self.fitted(x)
            risk = expit(eta)
            weight = risk * (1 - risk)
            weighted, working = x * weight[:, None], weight * eta + y - risk
        else:
            weighted, working = x, y
        precision = np.array([weighted[own].T @ x[own] for own in self.spans])
        pull = np.array([working[own] @ x[own] for own in self.spans])
        return precision / self.noise[:, None, None], pull / self.noise[:, None]

    def draw(self, x: Floats, y: Floats, rng: np.random.Generator) -> Floats:
        """Coefficients (K, columns) from their posterior."""
        prior = 1 / self.variance
        for _ in range(12 if self.binary else 1):
            precision, pull = self._likelihood(x, y)
            given_mean = np.linalg.inv(precision + np.diag(prior))
            alone, taken = np.einsum("kij,kj->ki", given_mean, pull), given_mean * prior
            of_mean = prior[:, None] * (given_mean @ precision).sum(axis=0)
            of_mean = np.linalg.inv((of_mean + of_mean.T) / 2 + np.eye(len(prior)) / COMMON_SD**2)
            mean = of_mean @ (prior * alone.sum(axis=0))
            step = alone + taken @ mean - self.mode
            reach = np.abs(step).max()
            self.mode += step / max(reach * self.binary, 1)
            if reach < 0.2:
                break
        mean += np.linalg.cholesky(of_mean) @ rng.normal(size=len(mean))
        noise = np.einsum("kij,kj->ki", np.linalg.cholesky(given_mean), rng.normal(size=pull.shape))
        coef = alone + taken @ mean + noise
        if not self.binary:
            self._draw_noise(x, y, coef, rng)
        seen = self.sizes > 0
        # A stratum without a value takes after another. The prior would add noise to all effects.
        like = rng.choice(len(coef), (~seen).sum(), p=self.sizes / self.sizes.sum())
        coef[~seen], self.noise[~seen] = coef[like], self.noise[like]
        squares = SPREAD_DF * (self.unit * self.spread) ** 2 + ((coef[seen] - mean) ** 2).sum(0)
        self.variance = squares / rng.chisquare(SPREAD_DF + seen.sum(), len(mean))
        return coef

    def _draw_noise(self, x: Floats, y: Floats, coef: Floats, rng: np.random.Generator) -> None:
        pairs = zip(self.spans, coef, strict=True)
        squares = np.array([np.square(y[own] - x[own] @ b).sum() for own, b in pairs])
        # The floor keeps the matrices invertible where the others determine this covariate.
        common = max(squares.sum() / rng.chisquare(len(y)), 1e-4)
        self.noise = (squares + NOISE_DF * common) / rng.chisquare(self.sizes + NOISE_DF)
        self.unit = np.sqrt(common)
