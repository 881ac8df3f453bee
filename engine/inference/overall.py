"""Each term's overall effect: one for all strata, unpenalised, with a baseline in each."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats
from engine.data.terms import encode
from engine.inference.intervals import Intervals, Risks
from engine.inference.null_model import NullModel, renumbered
from engine.inference.risks import standardised_risks
from engine.methods.margins import Z
from engine.solver.firth import firth
from engine.solver.information import Information
from engine.solver.refit import diverging


class EffectCurve(NamedTuple):
    """A number's effect at some of its values, against that at its median."""

    values: Floats
    median: float
    effects: Intervals  # (equations, values)


@dataclass(frozen=True, eq=False)
class OverallEstimates:
    """Arrays are (p,), in the data's units, with NaN where the data cannot isolate a term."""

    effects: Intervals
    widened: Bools  # beyond the textbook interval
    corrected: Bools  # Firth's, because the usual estimate is infinite
    risks: Risks | None  # for a yes/no outcome, and for the terms of a focus alone
    curves: dict[str, EffectCurve]


def overall_estimates(common: NullModel) -> OverallEstimates:
    design, info, coef = common.design, common.information, common.result.coef
    loss, study, rows = design.loss, design.study, info.rows
    estimate, margin = np.full((2, loss.shape[1]), np.nan)
    widened, corrected = np.zeros((2, loss.shape[1]), dtype=bool)
    first, is_term = (info.covers.argmax(axis=1), rows), common.common_parameters
    infinite = diverging(loss, common.result)[first]
    usable = is_term & ~info.confounded & ~infinite & (common.spare > 0)
    estimate[rows[usable]] = coef[first][usable]
    margin[rows[usable]], widened[rows[usable]] = common.margins(np.eye(len(rows))[:, usable])

    if (is_term & ~usable).any() and not study.family.quadratic:
        # Separation can pass for collinearity, which only the information at 0 tells apart.
        at_zero = Information.of_structure(loss, np.zeros(loss.shape), common.labels, design.n)
        if (rescued := is_term & ~usable & ~at_zero.confounded).any():
            labels = renumbered(common.labels * ~np.append(False, at_zero.aliased)[common.labels])
            coef, settled = firth(loss, design.n, labels)
            info = Information.of_structure(loss, coef, common.labels, design.n)
            rescued &= settled
            noise = common.dispersion * design.design_effect
            errors = np.sqrt(noise * np.diag(info.covariance)[rescued])
            estimate[rows[rescued]], margin[rows[rescued]] = coef[first][rescued], Z * errors
            corrected[rows[rescued]] = True

    def margins(gradients: Floats) -> Floats:
        weights = np.einsum("mka,ak->am", gradients[:, :, rows], info.covers)
        if not corrected.any():
            return common.margins(weights).margin
        plain = (weights * (info.covariance @ weights)).sum(axis=0).clip(0)
        return Z * np.sqrt(plain * design.design_effect)

    effects, risks = Intervals.around(design.slopes(estimate), design.slopes(margin)), None
    if study.family.risks:
        wanted = design.rows_of((study.focus,) if study.focus else (), "") & np.isfinite(estimate)
        risks = Risks.of(standardised_risks(design, coef, margins, wanted[design.intercepts :]))
    terms = slice(design.intercepts, None)
    curves = {name: _curve(common, name) for name in study.curves if not corrected.any()}
    return OverallEstimates(effects, widened[terms], corrected[terms], risks, curves)


def _curve(common: NullModel, name: str) -> EffectCurve:
    design, info = common.design, common.information
    study, first = design.study, design.intercepts
    own = [c for c, term in enumerate(study.columns) if term.covariate == name]
    values = study.x[:, own[0]]
    low, median, high = np.quantile(values, [0.01, 0.5, 0.99])
    grid = np.append(np.linspace(low, high, 80), median)
    basis = encode(pd.DataFrame({name: grid}), [study.columns[c] for c in own])
    change = np.zeros((len(study.columns), len(grid) - 1))
    change[own] = ((basis[:-1] - basis[-1]) / design.scale[own]).T
    by_row = np.pad(np.kron(change, np.eye(study.equations)), ((first, 0), (0, 0)))
    weights = by_row[info.rows] * common.common_parameters[:, None]
    found = common.result.coef[info.covers.argmax(axis=1), info.rows] @ weights
    both = (v.reshape(len(grid) - 1, -1).T for v in (found, common.margins(weights).margin))
    return EffectCurve(grid[:-1], float(grid[-1]), Intervals.around(*both))
