"""Intervals for the true effect in each stratum and in a new one, which allow for τ's uncertainty.

Given τ, the random-effects model makes each of those effects normal. But few strata say little
about τ, and its estimate is often 0 by chance. So the normal distributions are averaged over τ's
posterior, with a flat prior for the mean and Jeffreys's for τ. That prior needs no scale. Where the
strata are measured exactly, it gives the textbook's prediction interval, with t on K − 1 degrees of
freedom.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from engine.arrays import Bools, Floats
from engine.inference.intervals import Intervals
from engine.methods.margins import Z
from engine.methods.random_effects import RandomEffects, Shrinkage, random_effects, usable

FEWEST_TO_PREDICT = 5  # strata with an estimate; from fewer, the range rules next to nothing out
MOST_PULL = 0.5  # on a confirmed stratum, in standard errors of its own estimate
NODES = 40  # values of τ in a grid
NEGLIGIBLE = 10  # this far below its peak, a log density is ignored
BATCH = 4096  # estimates at a time, which bounds the memory
MOST_STEPS = 60  # in the search for a quantile


class Predictions(NamedTuple):
    """The true effects with their 95% intervals, or NaN where too few strata have an estimate."""

    shrunk: Intervals  # (p, K)
    new_stratum: Intervals  # (p,), around the mean


def shrunk_estimates(own: Intervals, shrinkage: Shrinkage, confirmed: Bools) -> Floats:
    """The model's shrunk estimates (p, K), but a confirmed stratum stays near its own.

    A normal distribution has no room for a lone outlier, and pulls it in too far. The limit on
    the pull is Efron and Morris's "limited translation".
    """
    reach = np.where(confirmed, MOST_PULL * (own.high - own.estimate) / Z, np.inf)
    return shrinkage.shrunk.clip(own.estimate - reach, own.estimate + reach)


def predictions(own: Intervals, shrinkage: Shrinkage, confirmed: Bools) -> Predictions:
    """The intervals, from own estimates (p, K), their `shrinkage` and the `confirmed` cells."""
    margin = own.high - own.estimate
    terms, estimate, variance = usable(own.estimate, margin)
    places = np.flatnonzero(terms)
    strata = margin.shape[1]
    limits = np.full((2, len(margin), strata + 1), np.nan)
    size = max(BATCH // strata, 1)
    for start in range(0, len(places), size):
        batch = slice(start, start + size)
        limits[:, places[batch]] = _limits(estimate[batch], variance[batch])

    # A stratum that is held back is not described by the model, and keeps its own margin.
    shrunk = shrunk_estimates(own, shrinkage, confirmed)
    is_held = shrunk != shrinkage.shrunk
    low = np.where(is_held, shrunk - margin, np.minimum(limits[0, :, :-1], shrunk))
    high = np.where(is_held, shrunk + margin, np.maximum(limits[1, :, :-1], shrunk))

    # One stratum cannot be known better than the mean of all.
    mean = Intervals.around(shrinkage.mean, shrinkage.mean_margin)
    new = (
        mean.estimate,
        np.minimum(limits[0, :, -1], mean.low),
        np.maximum(limits[1, :, -1], mean.high),
    )
    can_predict = np.isfinite(shrunk).sum(axis=1) >= FEWEST_TO_PREDICT
    return Predictions(Intervals(shrunk, low, high), Intervals(*np.where(can_predict, new, np.nan)))


def _limits(estimate: Floats, variance: Floats) -> Floats:
    """(2, p, K + 1): the lower and upper limits in each stratum, and last in a new one."""
    tau2, model, chance = _posterior(estimate, variance)
    new_stratum = ((0, 0), (0, 0), (0, 1))  # it is one whose estimate has an infinite variance
    own = np.pad(estimate[:, None], new_stratum)
    noise = np.pad(variance[:, None], new_stratum, constant_values=np.inf)
    pull = 1 / (1 + tau2[..., None] / noise)
    centre = own + pull * (model.mean[..., None] - own)
    sd = np.sqrt(pull * tau2[..., None] + pull**2 / model.precision[..., None])
    weight = chance[..., None]
    return np.array([-_upper_limit(-centre, sd, weight), _upper_limit(centre, sd, weight)])


def _posterior(estimate: Floats, variance: Floats) -> tuple[Floats, RandomEffects, Floats]:
    """A grid (p, NODES) of τ² that holds its posterior, the model there, and each node's chance.

    The grid is even in log(τ² + the smallest variance). A first, wide one finds the range.
    """
    least = variance.min(axis=1, keepdims=True)
    count = np.isfinite(variance).sum(axis=1, keepdims=True)
    largest = np.where(np.isfinite(variance), variance, 0).max(axis=1, keepdims=True)
    extent = np.ptp(estimate, axis=1, keepdims=True) ** 2 + largest
    low = np.zeros_like(least)
    # Beyond the extent, the log density falls by (K − 1) / 2 for each unit of the grid.
    high = np.log1p(extent / least) + 2 * NEGLIGIBLE / (count - 1)
    for _ in range(2):
        step = (high - low) / NODES
        grid = low + step * (np.arange(NODES) + 0.5)
        tau2 = least * np.expm1(grid)
        model = random_effects(estimate[:, None], variance[:, None], tau2)
        log_prior = np.log(np.square(model.weight * least[..., None]).sum(axis=-1)) / 2 + grid
        log_density = log_prior - model.deviance / 2
        matters = log_density > log_density.max(axis=1, keepdims=True) - NEGLIGIBLE
        low = (np.where(matters, grid, np.inf).min(axis=1, keepdims=True) - step).clip(0)
        high = np.where(matters, grid, 0).max(axis=1, keepdims=True) + step
    return tau2, model, softmax(log_density, axis=1)


def _upper_limit(centre: Floats, sd: Floats, weight: Floats) -> Floats:
    """The 97.5th centiles of mixtures of normal distributions, whose parts lie along axis 1.

    Newton's method works on the normal scores, where a mixture is nearly a straight line. A step
    that leaves the bracket is replaced by a bisection.
    """
    of_parts = centre + Z * sd
    below = of_parts.min(axis=1)
    above = of_parts.max(axis=1)
    x = (weight * of_parts).sum(axis=1)
    for _ in range(MOST_STEPS):
        z = (x[:, None] - centre) / sd
        score = ndtri((weight * ndtr(z)).sum(axis=1).clip(1e-12, 1 - 1e-12))
        if np.abs(score - Z).max() < 1e-5:
            break
        below = np.where(score < Z, x, below)
        above = np.where(score < Z, above, x)
        slope = (weight * np.exp(-(z**2) / 2) / sd).sum(axis=1) * np.exp(score**2 / 2)
        newton = x - (score - Z) / slope.clip(1e-200)
        x = np.where((below <= newton) & (newton <= above), newton, (below + above) / 2)
    return x
