"""Own estimates drawn towards their mean, as in a random-effects meta-analysis.

For each term, stratum k's estimate is taken to be normal around its true effect, with a known
variance v_k. The true effects are normal around a mean, with an SD τ that is estimated by
restricted maximum likelihood (REML). An estimate then keeps the share τ² / (τ² + v_k) of its
distance from the mean. The mean's interval is Knapp and Hartung's, but no narrower than the plain
one. `inference.predictions` has the intervals for each stratum and for a new one.

This is the engine's one routine for independent estimates. Two others also shrink, but are other
models: `questions.subgroups.joint_model`, since overlapping subgroups have correlated estimates,
and `data.imputation.regression`, which draws whole vectors of coefficients from a posterior.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from engine.arrays import Bools, Floats, Ints
from engine.methods.margins import Z

GRID_POINTS = (41, *[9] * 12)  # in each round of the search for τ
ROUNDING = 1e-10  # as a share of a term's widest margin


class RandomEffects(NamedTuple):
    """The model at some values of τ². Arrays have their shape, and `weight` a last axis of K."""

    weight: Floats  # of each estimate: 1 / (its variance + τ²)
    precision: Floats  # of the mean: the sum of the weights
    mean: Floats
    deviance: Floats  # −2 times the restricted log-likelihood, up to a constant


class Shrinkage(NamedTuple):
    """NaN where under two strata have an own estimate."""

    shrunk: Floats  # (p, K); the others are (p,)
    tau: Floats
    mean: Floats
    mean_margin: Floats  # of its 95% interval
    i2: Floats  # I², from 0 to 1: the share of a typical estimate's variance that is τ²
    df: Floats  # the effective number of parameters


def random_effects(estimate: Floats, variance: Floats, tau2: Floats) -> RandomEffects:
    """The model of estimates (…, K) at given values of τ² (…), which may be a whole grid.

    A stratum without an estimate has an infinite variance, and any finite number in its place.
    """
    weight = 1 / (variance + tau2[..., None])
    precision = weight.sum(axis=-1)
    mean = (weight * estimate).sum(axis=-1) / precision
    misfit = (weight * (estimate - mean[..., None]) ** 2).sum(axis=-1)
    log_weights = np.log(np.where(weight > 0, weight, 1)).sum(axis=-1)
    return RandomEffects(weight, precision, mean, misfit + np.log(precision) - log_weights)


def best_tau2(deviance_at: Callable[[Floats], Floats], largest_tau: Floats) -> Floats:
    """For each of m models, the τ² with the least deviance.

    It is found by ever finer grids over τ, since the likelihood can have a second peak.
    `deviance_at` takes values of τ² (m, points), and returns the deviances in that shape.
    """
    models = np.arange(len(largest_tau))
    low = np.zeros(len(largest_tau))
    high = largest_tau
    for points in GRID_POINTS:
        grid = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, points)
        deviance = deviance_at(grid**2)
        best = (deviance <= deviance.min(axis=1)[:, None] + 1e-12).argmax(axis=1)
        low = grid[models, (best - 1).clip(0)]
        high = grid[models, (best + 1).clip(max=points - 1)]
    return grid[models, best] ** 2


def _reml_tau2(estimate: Floats, variance: Floats) -> Floats:
    """τ² for each term."""

    def deviance_at(tau2: Floats) -> Floats:
        return random_effects(estimate[:, None], variance[:, None], tau2).deviance

    return best_tau2(deviance_at, np.ptp(estimate, axis=1))


def usable(estimate: Floats, margin: Floats) -> tuple[Bools, Floats, Floats]:
    """The terms with two or more estimates, and their rows as `random_effects` takes them."""
    known = np.isfinite(estimate + margin)
    # Where all outcomes are the same the margin is rounding, and would outweigh every other.
    known &= margin > ROUNDING * np.where(known, margin, 0).max(axis=1, keepdims=True, initial=0)
    terms = known.sum(axis=1) > 1
    known = known[terms]
    variance = np.where(known, (margin[terms] / Z) ** 2, np.inf)
    # A gap takes the plain mean, which does not widen the range in which τ is sought.
    plain_mean = np.where(known, estimate[terms], 0).sum(axis=1) / known.sum(axis=1)
    return terms, np.where(known, estimate[terms], plain_mean[:, None]), variance


def shrink(estimate: Floats, margin: Floats) -> Shrinkage:
    """Fit the model to own estimates (p, K), given the margins of their 95% intervals."""
    result = Shrinkage(np.full(estimate.shape, np.nan), *np.full((5, len(estimate)), np.nan))
    terms, own, variance = usable(estimate, margin)
    if not terms.any():
        return result

    known = np.isfinite(variance)
    spare = known.sum(axis=1) - 1
    tau2 = _reml_tau2(own, variance)
    model = random_effects(own, variance, tau2)
    kept = tau2[:, None] * model.weight
    residual = own - model.mean[:, None]
    leverage = kept + (1 - kept) * model.weight / model.precision[:, None]
    scatter = np.sqrt((model.weight * residual**2).sum(axis=1) / spare)
    mean_error = np.maximum(scatter, 1) / np.sqrt(model.precision)

    result.shrunk[terms] = np.where(known, model.mean[:, None] + kept * residual, np.nan)
    result.tau[terms] = tau2**0.5
    result.mean[terms] = model.mean
    result.mean_margin[terms] = stdtrit(spare, 0.975) * mean_error
    result.i2[terms] = tau2 / (tau2 + _typical_variance(variance, spare))
    result.df[terms] = leverage.sum(axis=1)
    return result


def _typical_variance(variance: Floats, spare: Ints) -> Floats:
    """Higgins and Thompson's, for I². The sum over pairs is safe from one weight's dominating."""
    weight = 1 / variance
    over_pairs = (weight[:, 1:] * weight.cumsum(axis=1)[:, :-1]).sum(axis=1)
    return spare * weight.sum(axis=1) / (2 * over_pairs)
