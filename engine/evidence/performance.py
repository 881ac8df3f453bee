"""How well out-of-sample predictions match the outcomes, and how sure that is.

Uncertainty comes from a grouped jackknife over rows (or matched sets). It treats the predictions
as fixed, so it leaves out the variation that retraining would add.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from engine.data.families import level_probabilities
from engine.data.study import Study
from engine.solver.concordance import concordance
from engine.solver.jit import Floats, Ints
from engine.solver.losses.build import categorical_loss
from engine.solver.losses.evaluate import loss_value
from engine.solver.refit import diverging, refit
from engine.solver.structure import all_free

GROUPS = 20


def loss_name(study: Study) -> str:
    family = study.family
    if not family.has_likelihood:
        return "hinge loss"
    return "mean squared error" if family.gaussian else "deviance"


def _deviance(study: Study, eta: Floats, rows: Ints) -> float:
    """Per row: the family's own loss, with the linear predictor as its only column."""
    strata, place = np.unique(study.stratum[rows], return_inverse=True)
    loss = study.family.loss(eta[rows], study.response.take(rows), place, len(strata))
    identity = np.tile(np.eye(study.equations).ravel(), (len(strata), 1))
    return (1 + study.family.has_likelihood) * (loss_value(loss, identity) + loss.constant)


def _auc(study: Study, eta: Floats, rows: Ints) -> float:
    """With several outcomes, the mean of each one's AUC against the rest."""
    y, one = study.response.y[rows], np.zeros(len(rows), dtype=np.int64)
    alike = one.astype(float), one, study.response.mass[rows]
    if study.equations == 1:
        return concordance(eta[rows, 0], y == 1, *alike)
    chances = level_probabilities(eta[rows]).T
    return float(np.mean([concordance(c, y == i, *alike) for i, c in enumerate(chances)]))


def _calibration_slope(study: Study, eta: Floats, rows: Ints) -> float:
    """1 if the predicted log-odds are right, and less if they are too extreme."""
    x, y = np.column_stack([np.ones(len(rows)), eta[rows, 0]]), study.response.y[rows]
    if not np.ptp(x[:, 1]) or not np.ptp(y):
        return np.nan
    loss = categorical_loss(x, y, np.zeros(len(rows), np.int64), 1, 2, study.response.mass[rows])
    result = refit(loss, all_free(loss.shape))
    return np.nan if diverging(loss, result).any() else float(result.coef[0, 1])


def measures(study: Study, eta: Floats, rows: Ints) -> dict[str, float]:
    """The measures that suit the family, on some rows. The loss comes first."""
    family, response = study.family, study.response.take(rows)
    found = {loss_name(study): _deviance(study, eta, rows)}
    if family.metric == "rmse":
        errors = family.predict(eta[rows], response) - response.y
        found["RMSE"] = float(np.sqrt(np.average(errors**2, 0, response.mass)))
    elif family.metric == "concordance":
        within = response.group if study.roles.matched_set else study.stratum[rows]
        found["concordance"] = concordance(
            eta[rows, 0], response.y == 1, response.time, within, response.mass, response.start
        )
    else:
        found["AUC"] = _auc(study, eta, rows)
        if family.has_odds:
            found["calibration slope"] = _calibration_slope(study, eta, rows)
    return found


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
    whole = measures(study, eta, rows)
    parts = [rows[group[rows] != g] for g in range(GROUPS)]
    without = [measures(study, eta, part) if len(part) else {} for part in parts]
    return {
        name: Jackknifed(value, np.array([found.get(name, np.nan) for found in without]))
        for name, value in whole.items()
    }
