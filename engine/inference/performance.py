"""How well out-of-sample predictions match the outcomes, and how sure that is.

Uncertainty comes from a grouped jackknife over rows (or matched sets). It treats the predictions
as fixed, so it leaves out the variation that retraining would add.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from engine.arrays import Floats, Ints
from engine.data.study import Study
from engine.families.family import level_probabilities
from engine.solver.concordance import concordance
from engine.solver.losses.assembly import assemble
from engine.solver.losses.evaluate import loss_value
from engine.solver.losses.loss import LOGISTIC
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


def _auc(study: Study, eta: Floats, rows: Ints, weights: Floats) -> Floats:
    """With several outcomes, the mean of each one's AUC against the rest."""
    y, one = study.response.y[rows], np.zeros(len(rows), dtype=np.int64)
    alike = one.astype(float), one, weights
    if study.equations == 1:
        return concordance(eta[rows, 0], y == 1, *alike)
    chances = level_probabilities(eta[rows]).T
    return np.mean([concordance(c, y == i, *alike) for i, c in enumerate(chances)], axis=0)


def _calibration_slopes(eta: Floats, y: Floats, weights: Floats) -> Floats:
    """1 if the predicted log-odds are right, and less if they are too extreme."""
    values, place = np.unique(eta, return_inverse=True)
    x, zeros = np.column_stack([np.ones(len(values)), values]), np.zeros(len(values))
    layout, start = assemble(LOGISTIC, x, zeros, zeros, zeros.astype(np.int64), 1), None
    found = np.full(len(weights), np.nan)
    for i, weight in enumerate(weights):
        trials, events = np.bincount(place, weight), np.bincount(place, weight * y)
        # Predictions that differ only by rounding have no slope.
        if 0 < events.sum() < trials.sum() and np.ptp(values[trials > 0]) > 1e-9:
            shares = events / np.where(trials > 0, trials, 1)
            loss = layout._replace(y=shares[None], weight=trials / trials.sum())
            result = refit(loss, all_free(loss.shape), start)
            if not diverging(loss, result).any():
                found[i], start = result.coef[0, 1], result.coef if start is None else start
    return found


def _deviances(study: Study, eta: Floats, rows: Ints, group: Ints) -> Floats:
    """On all rows, and then without each group. Only risk sets tie the groups together."""
    if study.family.risk_sets:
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
    if family.metric == "rmse":
        errors, totals = family.predict(eta[rows], response) - response.y, weights.sum(axis=1)
        found["RMSE"] = np.sqrt(weights @ errors**2 / np.where(totals > 0, totals, np.nan))
    elif family.metric == "concordance":
        within = response.group if study.roles.matched_set else study.stratum[rows]
        found["concordance"] = concordance(
            eta[rows, 0], response.y == 1, response.time, within, weights, response.start
        )
    else:
        found["AUC"] = _auc(study, eta, rows, weights)
        if family.has_odds:
            found["calibration slope"] = _calibration_slopes(eta[rows, 0], response.y, weights)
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
    found = _measures(study, eta, rows, group[rows])
    return {name: Jackknifed(float(values[0]), values[1:]) for name, values in found.items()}
