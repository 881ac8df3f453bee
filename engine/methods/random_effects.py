"""Own estimates drawn towards their mean, as in a random-effects meta-analysis.

Each term's true effects are taken to be normal over the strata, with an SD τ that is estimated by
restricted maximum likelihood. An estimate keeps the share τ² / (τ² + its variance) of its distance
from the mean.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from engine.arrays import Floats
from engine.methods.margins import Z


class Shrinkage(NamedTuple):
    """NaN where too few strata have an own estimate: two for τ, and three for a prediction."""

    shrunk: Floats  # (p, K)
    tau: Floats  # (p,)
    mean: Floats
    prediction_margin: Floats  # the mean ± this is the 95% prediction interval for a new stratum
    df: Floats  # the effective number of parameters


def _restricted_deviance(tau2: Floats, estimate: Floats, variance: Floats) -> Floats:
    """(p, points) for τ² (p, points). A missing estimate has an infinite variance."""
    weight = 1 / (variance[:, None] + tau2[..., None])
    total = weight.sum(axis=-1)
    mean = (weight * estimate[:, None]).sum(axis=-1) / total
    misfit = (weight * (estimate[:, None] - mean[..., None]) ** 2).sum(axis=-1)
    return misfit + np.log(total) - np.log(np.where(weight > 0, weight, 1)).sum(axis=-1)


def _tau_squared(estimate: Floats, variance: Floats) -> Floats:
    """By ever finer grids over τ, since the likelihood can have a second peak."""
    low, high, terms = np.zeros(len(estimate)), np.ptp(estimate, axis=1), np.arange(len(estimate))
    for points in (41, *[9] * 12):
        grid = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, points)
        deviance = _restricted_deviance(grid**2, estimate, variance)
        best = (deviance <= deviance.min(axis=1)[:, None] + 1e-12).argmax(axis=1)
        low, high = grid[terms, (best - 1).clip(0)], grid[terms, (best + 1).clip(max=points - 1)]
    return grid[terms, best] ** 2


def shrink(estimate: Floats, margin: Floats) -> Shrinkage:
    """From own estimates (p, K) and the margins of their 95% intervals."""
    known = np.isfinite(estimate + margin) & (margin > 0)
    count, shrunk = known.sum(axis=1), np.full(estimate.shape, np.nan)
    tau, mean, prediction_margin, df = np.full((4, len(estimate)), np.nan)
    if (rows := count > 1).any():
        own = np.where(known, estimate, 0)[rows]
        own = np.where(known[rows], own, (own.sum(axis=1) / count[rows])[:, None])
        variance = np.where(known, (margin / Z) ** 2, np.inf)[rows]
        tau2 = _tau_squared(own, variance)
        weight = 1 / (variance + tau2[:, None])
        centre, kept = (weight * own).sum(axis=1) / weight.sum(axis=1), tau2[:, None] * weight
        drawn = centre[:, None] + kept * (own - centre[:, None])
        shrunk[rows], tau[rows], mean[rows] = (
            np.where(known[rows], drawn, np.nan),
            tau2**0.5,
            centre,
        )
        df[rows] = (kept + (1 - kept) * weight / weight.sum(axis=1)[:, None]).sum(axis=1)
        quantile = stdtrit(np.where(count > 2, count - 2, np.nan)[rows], 0.975)  # Higgins's rule
        prediction_margin[rows] = quantile * np.sqrt(tau2 + 1 / weight.sum(axis=1))
    return Shrinkage(shrunk, tau, mean, prediction_margin, df)
