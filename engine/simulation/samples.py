"""A simulated table with its truth, and the outcomes of each family."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.data.preparation import prepare
from engine.data.study import Study
from engine.errors import require_choice
from engine.families.capabilities import Simulator
from engine.families.registry import FAMILIES, simulated_families

Generator = np.random.Generator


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


def simulator_of(family: str) -> Simulator:
    """What draws the outcomes of the family with this name."""
    require_choice("family", family, list(simulated_families()))
    simulator = FAMILIES[family].simulator
    assert simulator is not None
    return simulator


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
    simulator = simulator_of(family)
    noise, baseline = (
        np.broadcast_to(value, truth.shape[1])[stratum] for value in (noise, baseline)
    )
    eta = np.einsum("ij,ij->i", x, truth.T[stratum]) + baseline
    names, labels = [f"x{j + 1}" for j in range(len(truth))], np.arange(1, truth.shape[1] + 1)
    frame = pd.DataFrame(x, columns=names)
    frame = pd.concat(
        [
            pd.DataFrame({"stratum": labels[stratum], **simulator.draw(eta, noise, stratum, rng)}),
            frame,
        ],
        axis=1,
    )
    roles = {"family": family, "outcome": "y", "stratum": "stratum", "covariates": names}
    effects = pd.DataFrame(truth, names, labels)
    return Sample(frame, roles | dict(simulator.roles), simulator.truth(effects))
