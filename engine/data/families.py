"""The table of families. Everything that depends on the kind of outcome is looked up here."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.data import outcomes
from engine.data.kinds import kind_of
from engine.data.outcomes import Response, Roles
from engine.solver import losses
from engine.solver.jit import Floats, Ints


@dataclass(frozen=True)
class Family:
    name: str
    title: str
    effect: str  # what a clinician calls a coefficient
    multiplicative: bool  # effects are shown as exp(coefficient)
    code: Callable[[pd.DataFrame, Roles, list[str]], Response]
    loss: Callable[[Floats, Response, Ints, int], losses.Loss]
    mean: Callable[[Floats], Floats]  # from the linear predictor
    deviance: Callable[[float, int], float]  # for BIC, from the loss and n
    cv_loss: str  # the name of twice the loss
    # For one stratum's outcomes: the infinite intercept that fits them perfectly, if any.
    limit: Callable[[Floats], float | None] = lambda y: None
    has_events: bool = False
    estimates_noise: bool = False


def _gaussian_deviance(loss: float, n: int) -> float:
    return n * math.log(max(2 * loss, 1e-300))


def _binary_limit(y: Floats) -> float | None:
    return None if y.min() < y.max() else (math.inf if y[0] else -math.inf)


FAMILIES = {
    family.name: family
    for family in (
        Family(
            name="linear",
            title="A measurement (linear)",
            effect="mean difference",
            multiplicative=False,
            code=outcomes.measurement,
            loss=lambda x, response, *strata: losses.squared_loss(x, response.y, *strata),
            mean=np.asarray,
            deviance=_gaussian_deviance,
            cv_loss="mean squared error",
            estimates_noise=True,
        ),
        Family(
            name="logistic",
            title="Yes or no (logistic)",
            effect="odds ratio",
            multiplicative=True,
            code=outcomes.yes_or_no,
            loss=lambda x, response, *strata: losses.logistic_loss(x, response.y, *strata),
            mean=expit,
            deviance=lambda loss, n: 2 * n * loss,
            cv_loss="deviance per row",
            limit=_binary_limit,
            has_events=True,
        ),
    )
}


def suggest_family(outcome: pd.Series) -> str:
    """The family that an outcome most likely calls for."""
    measured = kind_of(outcome) in ("number", "mixed") and outcome.nunique() > 2
    return "linear" if measured else "logistic"
