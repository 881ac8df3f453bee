"""The experiment behind the lesson on cutting a number in two.

The noise is normal with a known SD, so each test is a contrast of the outcomes. That makes a
thousand trials as quick as one.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from engine.arrays import Floats
from engine.inference.multiplicity import ALPHA

# How the effect may depend on a patient's rank in age. Both run from 0 to 1.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "Largest at both ends": lambda rank: (2 * rank - 1) ** 2,
    "Only in the oldest fifth": lambda rank: (rank > 0.8).astype(float),
    "Rising steadily": lambda rank: rank,
}
SPANS = (0, 0.4, 0.8, 1.2, 1.6)  # from the smallest effect to the largest, in SDs of the noise
PATIENTS = 400
TRIALS = 1000
RANK = (np.arange(PATIENTS) + 0.5) / PATIENTS
ARM = np.resize([-0.5, 0.5], PATIENTS)


def cutting_a_number(shape: str) -> pd.DataFrame:
    """How often each way of looking finds that age matters, for one of the `SHAPES`.

    There is a row for each span and method, with the `mean` share of trials and its `sem`.
    """
    rng = np.random.default_rng(0)
    usual_limit = -ndtri(ALPHA / 2)
    several = np.vstack([RANK, (RANK - 0.5) ** 2, _cuts(np.linspace(0.1, 0.9, 9))])
    in_noise = _largest_z(several, rng.normal(size=(10 * TRIALS, PATIENTS)))
    looks = {
        "Hunting for the best cut": (_cuts(np.linspace(0.1, 0.9, 81)), usual_limit),
        "Splitting at the median": (_cuts(np.array([0.5])), usual_limit),
        "Several shapes, adjusted": (several, np.quantile(in_noise, 1 - ALPHA)),
    }

    rows = []
    for span in SPANS:
        outcomes = rng.normal(span * SHAPES[shape](RANK) * ARM, size=(TRIALS, PATIENTS))
        for method, (shapes, limit) in looks.items():
            found = pd.Series(_largest_z(shapes, outcomes) > limit, dtype=float)
            rows.append((span, method, found.mean(), found.sem()))
    return pd.DataFrame(rows, columns=["span", "method", "mean", "sem"])


def _cuts(ranks: Floats) -> Floats:
    """For each cut, which patients lie above it."""
    return (ranks[:, None] < RANK).astype(float)


def _largest_z(shapes: Floats, outcomes: Floats) -> Floats:
    """In each trial, the largest z for an interaction of the arm with any of these shapes."""
    contrasts = ARM * (shapes - shapes.mean(axis=1, keepdims=True))
    contrasts /= np.linalg.norm(contrasts, axis=1, keepdims=True)
    return np.abs(outcomes @ contrasts.T).max(axis=1)
