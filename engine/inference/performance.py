"""How well out-of-sample predictions match the outcomes, and how sure that is.

Uncertainty comes from a grouped jackknife over rows (or matched sets). It treats the predictions
as fixed, so it leaves out the variation that retraining would add.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from engine.arrays import Floats, Ints
from engine.data.study import Study
from engine.solver.losses.evaluate import loss_value

GROUPS = 20


def loss_name(study: Study) -> str:
    return study.family.loss_name


def _deviance(study: Study, eta: Floats, rows: Ints) -> float:
    """Per row: the family's own loss, with the linear predictor as its only column."""
    strata, place = np.unique(study.stratum[rows], return_inverse=True)
    loss = study.family.loss(eta[rows], study.response.take(rows), place, len(strata))
    identity = np.tile(np.eye(study.equations).ravel(), (len(strata), 1))
    return study.family.loss_factor * (loss_value(loss, identity) + loss.constant)


def _deviances(study: Study, eta: Floats, rows: Ints, group: Ints) -> Floats:
    """On all rows, and then without each group. Only risk sets tie the groups together."""
    if not study.family.additive:
        parts = [rows, *(rows[group != g] for g in range(GROUPS))]
        return np.array([_deviance(study, eta, part) if len(part) else np.nan for part in parts])
    parts = [rows[group == g] for g in range(GROUPS)]
    masses = np.bincount(group, study.response.mass[rows], GROUPS)
    totals = masses * [_deviance(study, eta, part) if len(part) else 0 for part in parts]
    kept = np.vstack([np.ones(GROUPS), 1 - np.eye(GROUPS)])
    return kept @ totals / np.where(kept @ masses > 0, kept @ masses, np.nan)


def _measures(study: Study, eta: Floats, rows: Ints, group: Ints) -> dict[str, Floats]:
    """Those that suit the family, on the rows and then without each group. The loss comes first."""
    family, response = study.family, study.response.take(rows)
    weights = response.mass * (group != np.arange(-1, GROUPS)[:, None])
    found = {loss_name(study): _deviances(study, eta, rows, group)}
    return found | family.performance(eta[rows], response, study.stratum[rows], weights)


@dataclass(frozen=True)
class Jackknifed:
    """An estimate, and its values with each group of rows left out."""

    estimate: float
    replicates: Floats

    def __sub__(self, other: "Jackknifed") -> "Jackknifed":
        return Jackknifed(self.estimate - other.estimate, self.replicates - other.replicates)

    def interval(self, alpha: float = 0.05) -> tuple[float, float]:
        margin = stdtrit(GROUPS - 1, 1 - alpha / 2) * np.sqrt((GROUPS - 1) * self.replicates.var())
        return self.estimate - margin, self.estimate + margin


def jackknife(study: Study, eta: Floats, rows: Ints, group: Ints) -> dict[str, Jackknifed]:
    """`group` assigns every row of the study to one of GROUPS."""
    found = _measures(study, eta, rows, group[rows])
    return {name: Jackknifed(float(values[0]), values[1:]) for name, values in found.items()}
