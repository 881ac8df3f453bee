"""Which way an effect moves along ordered strata. It describes a trend that a test has found."""

import numpy as np

from engine.arrays import Floats
from engine.inference.intervals import Intervals
from engine.methods.margins import Z


def slopes_along_strata(own: Intervals) -> Floats:
    """The inverse-variance weighted slope of own estimates (…, K) on their places, over its
    standard error. It is 0 where fewer than two strata have an estimate."""
    weights = np.nan_to_num((Z / (own.high - own.estimate).clip(1e-100)) ** 2)
    places = np.arange(weights.shape[-1])
    total = weights.sum(axis=-1, keepdims=True).clip(1e-300)
    centred = places - (weights * places).sum(axis=-1, keepdims=True) / total
    score = (weights * centred * np.nan_to_num(own.estimate)).sum(axis=-1)
    information = (weights * centred**2).sum(axis=-1)
    has_two = (weights > 0).sum(axis=-1) > 1
    return np.where(has_two, score / np.sqrt(information.clip(1e-300)), 0.0)
