"""How close estimates (p, K) are to the truth."""

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.methods.estimates import common_effect

TITLES = {
    "log_prediction_error": "Log prediction error",
    "estimation_error": "Mean squared error of the effects",
    "support_accuracy": "Share of effects rightly called zero or not",
    "delta_accuracy": "Share of differences rightly called zero or not",
    "exact_support": "Share of data sets with every zero right",
    "f1": "F1 score of the non-zero effects",
    "f1_above_0.25": "F1 score, counting effects above 0.25",
    "f1_above_0.5": "F1 score, counting effects above 0.5",
}
F1_THRESHOLDS = (0.25, 0.5)
LEAST_ERROR = 1e-12  # so that a perfect fit has a logarithm


def medians(truth: Floats) -> Floats:
    """Each term's common effect: the median of its effects, with all strata counting alike."""
    strata = truth.shape[1]
    weights = np.ones(strata)
    sizes = np.ones(strata, np.int64)
    return np.array([common_effect(row, weights, 0, sizes) for row in truth])


def f1_score(claimed: Bools, real: Bools) -> float:
    """The harmonic mean of precision and recall. Claiming nothing where nothing is real gives 1."""
    total = claimed.sum() + real.sum()
    if total == 0:
        return 1.0
    return float(2 * (claimed & real).sum() / total)


def score(study: Study, truth: Floats, coef: Floats, selected: Bools) -> dict[str, float]:
    """Each metric in `TITLES`, for the estimates `coef` and their `selected` differences."""
    strata = truth.shape[1]
    error = (coef - truth).reshape(study.x.shape[1], -1, strata)  # columns, equations, strata
    prediction_error = 0.0
    for k in range(strata):
        prediction_error += ((study.x[study.stratum == k] @ error[..., k]) ** 2).sum()
    is_effect = truth != 0
    is_difference = truth != medians(truth)[:, None]
    rightly_called = (coef != 0) == is_effect
    scores = {
        "log_prediction_error": float(np.log(max(prediction_error, LEAST_ERROR))),
        "estimation_error": float(np.mean(error**2)),
        "support_accuracy": float(rightly_called.mean()),
        "delta_accuracy": float(np.mean(selected == is_difference)),
        "exact_support": float(rightly_called.all()),
        "f1": f1_score(coef != 0, is_effect),
    }
    for threshold in F1_THRESHOLDS:
        scores[f"f1_above_{threshold}"] = f1_score(np.abs(coef) > threshold, is_effect)
    return scores
