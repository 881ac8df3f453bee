"""A simulated table with its truth. The outcomes are drawn by their family's simulator."""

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
    """One simulated data set, with the effects that it was drawn from.

    Attributes:
        frame: The table, with a row for each patient.
        roles: The arguments of `engine.prepare` that analyse it.
        truth: The true coefficients, as terms × strata like `Fit.coef`.

    Example:
        >>> sample = simulation.own_plan(sizes=[50, 50], p=3).sample(0, 0)
        >>> errors = engine.fit(sample.study()).coef - sample.truth
    """

    frame: pd.DataFrame = field(repr=False)
    roles: dict[str, Any]
    truth: pd.DataFrame = field(repr=False)

    def study(self) -> Study:
        """Prepare the table for fitting.

        Returns:
            The study, as from `engine.prepare(frame, **roles)`.

        Raises:
            InputError: The sample cannot be analysed, as when a tiny one has no events.
        """
        return prepare(self.frame, **self.roles)


def covariates(rows: int, p: int, correlation: float, rng: Generator) -> Floats:
    """Draw standard normal columns (rows, p), where i and j correlate by correlation^|i − j|."""
    matrix = correlation ** np.abs(np.subtract.outer(range(p), range(p))).astype(float)
    return rng.normal(size=(rows, p)) @ np.linalg.cholesky(matrix).T


def signal_of(x: Floats, stratum: Ints, truth: Floats) -> Floats:
    """Each row's covariates times the effects (p, K) of its stratum."""
    return np.einsum("ij,ij->i", x, truth.T[stratum])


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
    """Draw the outcomes of some rows, and lay them out as a table.

    Args:
        family: The name of a family that has a simulator.
        x: The covariates (rows, p). They become the columns x1, x2, ….
        stratum: Each row's stratum, from 0 and in order. The table numbers them from 1.
        truth: The effects (p, K).
        rng: The source of all randomness.
        noise: The SD of a linear outcome, or the variance of a count's gamma frailty. It is one
            number, or one for each stratum.
        baseline: The intercept, likewise.
    """
    simulator = simulator_of(family)
    p, strata = truth.shape
    noise_by_row = np.broadcast_to(noise, strata)[stratum]
    eta = signal_of(x, stratum, truth) + np.broadcast_to(baseline, strata)[stratum]
    outcome = simulator.draw(eta, noise_by_row, stratum, rng)

    names = [f"x{j + 1}" for j in range(p)]
    labels = np.arange(1, strata + 1)
    described = pd.DataFrame({"stratum": labels[stratum], **outcome})
    frame = pd.concat([described, pd.DataFrame(x, columns=names)], axis=1)
    roles = {"family": family, "outcome": "y", "stratum": "stratum", "covariates": names}
    effects = pd.DataFrame(truth, names, labels)
    return Sample(frame, roles | dict(simulator.roles), simulator.truth(effects))
