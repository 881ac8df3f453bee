"""Each term's overall effect: one for all strata, unpenalised, with a baseline in each."""

from dataclasses import dataclass

import numpy as np

from engine.evidence.intervals import Intervals, Risks
from engine.evidence.null_model import NullModel, Z, renumbered
from engine.evidence.risks import standardised_risks
from engine.solver.firth import firth
from engine.solver.information import Information
from engine.solver.jit import Bools, Floats
from engine.solver.refit import diverging


@dataclass(frozen=True, eq=False)
class OverallEstimates:
    """Arrays are (p,), in the data's units, with NaN where the data cannot isolate a term."""

    effects: Intervals
    widened: Bools  # beyond the textbook interval
    corrected: Bools  # Firth's, because the usual estimate is infinite
    risks: Risks | None  # for a yes/no outcome, and for the terms of a focus alone


def overall_estimates(common: NullModel) -> OverallEstimates:
    design, info, coef = common.design, common.information, common.result.coef
    loss, study, rows = design.loss, design.study, info.rows
    estimate, margin = np.full((2, loss.shape[1]), np.nan)
    widened, corrected = np.zeros((2, loss.shape[1]), dtype=bool)
    first, is_term = (info.covers.argmax(axis=1), rows), rows >= design.intercepts
    infinite = diverging(loss, common.result)[first]
    usable = is_term & ~info.confounded & ~infinite & (common.spare > 0)
    for a in np.flatnonzero(usable):
        error, widened[rows[a]] = common.standard_error(1.0 * (np.arange(len(rows)) == a))
        estimate[rows[a]], margin[rows[a]] = coef[first][a], common.quantile * error

    if (is_term & ~usable).any() and not study.family.gaussian:
        # Separation can pass for collinearity, which only the information at 0 tells apart.
        at_zero = Information.of_structure(loss, np.zeros(loss.shape), common.labels, design.n)
        if (rescued := is_term & ~usable & ~at_zero.confounded).any():
            labels = renumbered(common.labels * ~np.append(False, at_zero.aliased)[common.labels])
            coef, settled = firth(loss, design.n, labels)
            info = Information.of_structure(loss, coef, common.labels, design.n)
            rescued &= settled
            errors = np.sqrt(common.dispersion * np.diag(info.covariance)[rescued])
            estimate[rows[rescued]], margin[rows[rescued]] = coef[first][rescued], Z * errors
            corrected[rows[rescued]] = True

    def variance(gradient: Floats) -> float:
        weights = (gradient.T[rows] * info.covers).sum(axis=1)
        return float(weights @ info.covariance @ weights)

    effects, risks = Intervals.around(design.slopes(estimate), design.slopes(margin)), None
    if study.family.has_risks:
        wanted = design.rows_of((study.focus,) if study.focus else (), "") & np.isfinite(estimate)
        risks = Risks.of(standardised_risks(design, coef, variance, wanted[design.intercepts :]))
    terms = slice(design.intercepts, None)
    return OverallEstimates(effects, widened[terms], corrected[terms], risks)
