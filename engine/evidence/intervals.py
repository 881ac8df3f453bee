"""Each stratum's own estimates, unpenalised and unselected, with 95% Wald intervals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from engine.data.study import Study
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.solver.losses.evaluate import derivatives, loss_value
from engine.solver.refit import diverging


@dataclass(frozen=True, eq=False)
class OwnEstimates:
    """Frames of terms × strata, with NaN where a stratum alone cannot estimate a term."""

    estimate: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame


def own_estimates(study: Study) -> OwnEstimates:
    estimate, margin = np.full((2, len(study.terms), len(study.strata)), np.nan)
    for k in range(len(study.strata)):
        rows = study.stratum == k
        if study.family.silent(study.response.take(rows)) or not study.family.has_likelihood:
            continue
        design = Design(study, Settings("separate"), rows)
        loss, result = design.loss, design.saturated
        values, vectors = np.linalg.eigh(derivatives(loss, result.coef)[2][0] * design.n)
        kept = values > 1e-12 * values.max()
        variance = vectors[:, kept] ** 2 @ (1 / values[kept])
        aliased = (vectors[:, ~kept] ** 2).sum(axis=1) > 1e-6
        quantile = ndtri(0.975)
        if study.family.gaussian:
            if (spare := design.n - kept.sum()) < 1:
                continue
            variance *= 2 * design.n * loss_value(loss, result.coef) / spare
            quantile = stdtrit(spare, 0.975)
        coef = np.where(aliased | diverging(loss, result), np.nan, result.coef)
        estimate[:, k] = design.slopes(coef)[0]
        margin[:, k] = quantile * design.slopes(np.sqrt(variance))
    return OwnEstimates(*map(study.by_cell, (estimate, estimate - margin, estimate + margin)))
