"""How well out-of-sample predictions match the outcomes, and how sure that is.

Uncertainty comes from a grouped jackknife: the rows (or matched sets, or clusters) fall into random
groups, and each measure is taken again without each group. It treats the predictions as fixed, so
it leaves out the variation that retraining would add.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from engine.arrays import Floats, Ints
from engine.data.study import Study
from engine.inference.multiplicity import ALPHA
from engine.solver.losses.evaluate import loss_value

GROUPS = 20


@dataclass(frozen=True)
class Jackknifed:
    """An estimate, and its values with each group of rows left out."""

    estimate: float
    replicates: Floats

    def __sub__(self, other: "Jackknifed") -> "Jackknifed":
        """The paired difference between two estimates that used the same groups."""
        return Jackknifed(self.estimate - other.estimate, self.replicates - other.replicates)

    def interval(self, alpha: float = ALPHA) -> tuple[float, float]:
        """The limits of a 1 − alpha confidence interval, by Student's t."""
        with np.errstate(over="ignore"):  # a fit that diverged in some fold has a vast loss
            error = np.sqrt((GROUPS - 1) * self.replicates.var())
        margin = stdtrit(GROUPS - 1, 1 - alpha / 2) * error
        return self.estimate - margin, self.estimate + margin


def loss_name(study: Study) -> str:
    """The name of the first measure, by which methods are ranked."""
    return study.family.loss_name


def jackknife(study: Study, eta: Floats, rows: Ints, group: Ints) -> dict[str, Jackknifed]:
    """The measures of prediction that suit the family, by name, with its loss first.

    Args:
        study: The outcomes.
        eta: The out-of-sample linear predictor (n, equations) of every row of the study.
        rows: The rows to judge it on.
        group: For every row of the study, one of the `GROUPS`.
    """
    group = group[rows]
    response = study.response.take(rows)
    left_out = np.arange(-1, GROUPS)[:, None]  # first no group, and then each in turn
    weights = response.mass * (group != left_out)
    measures = {loss_name(study): _losses(study, eta, rows, group)}
    measures |= study.family.performance(eta[rows], response, study.stratum[rows], weights)
    return {name: Jackknifed(float(values[0]), values[1:]) for name, values in measures.items()}


def _losses(study: Study, eta: Floats, rows: Ints, group: Ints) -> Floats:
    """The mean loss on all the rows, and then without each group."""
    if not study.family.additive:  # risk sets tie the groups together
        samples = [rows, *(rows[group != g] for g in range(GROUPS))]
        return np.array([mean_loss(study, eta, kept) if len(kept) else np.nan for kept in samples])

    members = [rows[group == g] for g in range(GROUPS)]
    masses = np.bincount(group, study.response.mass[rows], GROUPS)
    totals = masses * [mean_loss(study, eta, part) if len(part) else 0 for part in members]
    is_kept = np.vstack([np.ones(GROUPS), 1 - np.eye(GROUPS)])
    kept_mass = is_kept @ masses
    return is_kept @ totals / np.where(kept_mass > 0, kept_mass, np.nan)


def mean_loss(study: Study, eta: Floats, rows: Ints) -> float:
    """The family's loss per row, on some `rows`, of a linear predictor (n, equations)."""
    # The predictor is the model's only column, at a slope of 1.
    strata, place = np.unique(study.stratum[rows], return_inverse=True)
    loss = study.family.loss(eta[rows], study.response.take(rows), place, len(strata))
    identity = np.tile(np.eye(study.equations).ravel(), (len(strata), 1))
    return study.family.loss_factor * (loss_value(loss, identity) + loss.constant)
