"""A simulated table with its truth, and the outcomes of each family."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.arrays import Floats, Ints
from engine.data.preparation import prepare
from engine.data.study import Study

Generator = np.random.Generator
SET_SIZE = 5
EXTRA_ROLES = {
    "poisson": {"exposure": "time"},
    "cox": {"time": "time"},
    "conditional_logistic": {"matched_set": "set"},
}
# A multinomial outcome has two levels beside its reference, with these multiples of the effects.
LEVEL_FACTORS = np.array([1, -0.5])


@dataclass(frozen=True, eq=False)
class Sample:
    """`truth` has the true coefficients, laid out like `Fit.coef`. `roles` is for `prepare`."""

    frame: pd.DataFrame = field(repr=False)
    roles: dict[str, Any]
    truth: pd.DataFrame = field(repr=False)

    def study(self) -> Study:
        return prepare(self.frame, **self.roles)


def covariates(rows: int, p: int, correlation: float, rng: Generator) -> Floats:
    """Standard normal, with a correlation of correlation^|i − j|."""
    matrix = correlation ** np.abs(np.subtract.outer(range(p), range(p))).astype(float)
    return rng.normal(size=(rows, p)) @ np.linalg.cholesky(matrix).T


def _outcome(
    family: str, eta: Floats, noise: Floats, stratum: Ints, rng: Generator
) -> dict[str, np.ndarray]:
    n = len(eta)
    if family == "linear":
        return {"y": eta + noise * rng.normal(size=n)}
    if family == "poisson":
        time = rng.uniform(0.5, 2, n)
        frailty = rng.gamma(1 / noise, noise) if noise.all() else 1
        return {"y": rng.poisson(time * np.exp(np.minimum(eta, 15)) * frailty), "time": time}
    if family == "cox":
        event, censoring = rng.exponential(np.exp(-eta)), rng.exponential(2, n)
        return {"y": 1 * (event < censoring), "time": np.minimum(event, censoring)}
    if family == "multinomial":
        return {"y": (np.outer(eta, [0, *LEVEL_FACTORS]) + rng.gumbel(size=(n, 3))).argmax(axis=1)}
    if family == "conditional_logistic":  # one case a set
        within = np.arange(n) - np.searchsorted(stratum, stratum)
        group, liability = np.cumsum(within % SET_SIZE == 0), pd.Series(eta + rng.gumbel(size=n))
        return {
            "y": 1 * (liability == liability.groupby(group).transform("max")).to_numpy(),
            "set": group,
        }
    return {"y": 1 * (rng.random(n) < expit(eta))}


def draw(
    family: str,
    x: Floats,
    stratum: Ints,
    truth: Floats,
    rng: Generator,
    noise: Floats | float = 0.0,
    baseline: Floats | float = 0.0,
) -> Sample:
    """Outcomes for rows in stratum order, from effects `truth` (p, K).

    `noise` is the SD of a linear outcome, or the variance of a count's gamma frailty. It and
    `baseline` may be given by stratum.
    """
    noise, baseline = (
        np.broadcast_to(value, truth.shape[1])[stratum] for value in (noise, baseline)
    )
    eta = np.einsum("ij,ij->i", x, truth.T[stratum]) + baseline
    names, labels = [f"x{j + 1}" for j in range(len(truth))], np.arange(1, truth.shape[1] + 1)
    frame = pd.DataFrame(x, columns=names)
    frame = pd.concat(
        [
            pd.DataFrame(
                {"stratum": labels[stratum], **_outcome(family, eta, noise, stratum, rng)}
            ),
            frame,
        ],
        axis=1,
    )
    roles = {"family": family, "outcome": "y", "stratum": "stratum", "covariates": names}
    if family == "multinomial":
        truth = (truth[:, None] * LEVEL_FACTORS[:, None]).reshape(-1, len(labels))
        names = [f"{level}: {name}" for name in names for level in (1, 2)]
    return Sample(frame, roles | EXTRA_ROLES.get(family, {}), pd.DataFrame(truth, names, labels))
