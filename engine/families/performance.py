"""Measures of how well predictions match outcomes, for families to choose from.

Each takes several sets of weights (m, rows) and gives m values, so that a jackknife sorts once.
"""

import numpy as np

from engine.arrays import Bools, Floats
from engine.solver.concordance import concordance
from engine.solver.losses.assembly import assemble
from engine.solver.losses.loss import LOGISTIC
from engine.solver.refit import diverging, refit
from engine.solver.structure import all_free

ROUNDING = 1e-9  # predictions that differ by less have no slope


def root_mean_squared_error(predicted: Floats, y: Floats, weights: Floats) -> Floats:
    """The RMSE, or NaN where all weights are 0."""
    totals = weights.sum(axis=1)
    return np.sqrt(weights @ (predicted - y) ** 2 / np.where(totals > 0, totals, np.nan))


def area_under_curve(score: Floats, event: Bools, weights: Floats) -> Floats:
    """The AUC, which is the concordance of rows that all share one time and one stratum."""
    same = np.zeros(len(score), dtype=np.int64)
    return concordance(score, event, same.astype(float), same, weights)


def calibration_slope(log_odds: Floats, y: Floats, weights: Floats) -> Floats:
    """The slope of a logistic regression on the predicted log-odds.

    It is 1 if they are right, less if they are too extreme, and NaN if it cannot be estimated.
    """
    values, place = np.unique(log_odds, return_inverse=True)
    x = np.column_stack([np.ones(len(values)), values])
    zeros = np.zeros(len(values))
    layout = assemble(LOGISTIC, x, zeros, zeros, zeros.astype(np.int64), 1)
    slopes = np.full(len(weights), np.nan)
    start = None
    for i, weight in enumerate(weights):
        trials = np.bincount(place, weight)
        events = np.bincount(place, weight * y)
        if not (0 < events.sum() < trials.sum() and np.ptp(values[trials > 0]) > ROUNDING):
            continue
        shares = events / np.where(trials > 0, trials, 1)
        loss = layout._replace(y=shares[None], weight=trials / trials.sum())
        result = refit(loss, all_free(loss.shape), start)
        if diverging(loss, result).any():
            continue
        slopes[i] = result.coef[0, 1]
        if start is None:
            start = result.coef
    return slopes
