"""Adjusting p-values for one another."""

import numpy as np

from engine.arrays import Floats

ALPHA = 0.05


def holm(p: Floats) -> Floats:
    """Holm's adjustment over the p-values that are not NaN."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted


def simes(p: Floats, shares: Floats) -> float:
    """Simes's combination of the kinds of test that could be made, weighted by their shares."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    shares = np.cumsum(shares[order])
    return float((p[order] * shares[-1] / shares).min()) if len(order) else np.nan
