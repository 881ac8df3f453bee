"""How close estimates (p, K) are to the truth."""

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.methods.result.estimates import common_effect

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


def medians(truth: Floats) -> Floats:
    """The true common effects."""
    strata = truth.shape[1]
    return np.array(
        [common_effect(row, np.ones(strata), 0, np.ones(strata, np.int64)) for row in truth]
    )


def f1_score(found: Bools, real: Bools) -> float:
    total = found.sum() + real.sum()
    return float(2 * (found & real).sum() / total) if total else 1.0


def score(study: Study, truth: Floats, coef: Floats, selected: Bools) -> dict[str, float]:
    error = (coef - truth).reshape(study.x.shape[1], -1, truth.shape[1])
    squares = sum(
        ((study.x[study.stratum == k] @ error[..., k]) ** 2).sum() for k in range(truth.shape[1])
    )
    right = (coef != 0) == (truth != 0)
    return {
        "log_prediction_error": float(np.log(max(squares, 1e-12))),
        "estimation_error": float(np.mean(error**2)),
        "support_accuracy": float(right.mean()),
        "delta_accuracy": float(np.mean(selected == (truth != medians(truth)[:, None]))),
        "exact_support": float(right.all()),
        "f1": f1_score(coef != 0, truth != 0),
        **{f"f1_above_{t}": f1_score(np.abs(coef) > t, truth != 0) for t in (0.25, 0.5)},
    }
