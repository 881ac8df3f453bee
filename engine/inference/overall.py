"""Each term's overall effect: one for all strata, unpenalised, with a baseline in each."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats
from engine.data.terms import encode
from engine.inference.intervals import Intervals, Risks
from engine.inference.null_model import NullModel, renumbered
from engine.inference.standardisation import standardised_risks
from engine.methods.design import Design
from engine.methods.margins import Z
from engine.solver.firth import firth
from engine.solver.information import Information
from engine.solver.refit import diverging

CURVE_POINTS = 80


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
    curves: dict[str, EffectCurve]  # by covariate


class _FirthFit(NamedTuple):
    coef: Floats  # (K, q)
    information: Information
    rescued: Bools  # (d,): the parameters that take their estimates from it


def overall_estimates(common: NullModel) -> OverallEstimates:
    """The estimates of the model with common effects, with Firth's (1993) where one is infinite."""
    study = common.design.study.with_overall_ancillary()
    if study is not common.design.study:
        common = NullModel(Design(study, common.design.settings))
    design = common.design
    info = common.information
    q = design.loss.shape[1]
    estimate = np.full(q, np.nan)
    margin = np.full(q, np.nan)
    widened = np.zeros(q, dtype=bool)
    corrected = np.zeros(q, dtype=bool)

    infinite = _by_parameter(info, diverging(design.loss, common.result))
    usable = common.common_parameters & ~info.confounded & ~infinite & (common.spare > 0)
    rows = info.rows[usable]
    estimate[rows] = _by_parameter(info, common.result.coef)[usable]
    margin[rows], widened[rows] = common.margins(np.eye(len(info.rows))[:, usable])

    rescue = _firth_fit(common, common.common_parameters & ~usable)
    if rescue:
        rows = info.rows[rescue.rescued]
        variance = np.diag(rescue.information.covariance)[rescue.rescued]
        estimate[rows] = _by_parameter(info, rescue.coef)[rescue.rescued]
        margin[rows] = Z * np.sqrt(common.dispersion * design.design_effect * variance)
        corrected[rows] = True

    risks = None
    if study.family.risks:
        risks = _risks_of_focus(common, rescue, np.isfinite(estimate))
    curves = {}
    if not corrected.any():
        curves = {name: _curve(common, name) for name in study.curves}
    return OverallEstimates(
        effects=Intervals.around(design.slopes(estimate), design.slopes(margin)),
        widened=widened[design.intercepts :],
        corrected=corrected[design.intercepts :],
        risks=risks,
        curves=curves,
    )


def _by_parameter(info: Information, by_cell: np.ndarray) -> np.ndarray:
    """Each parameter's value (d,), read from the first of its cells (K, q)."""
    return by_cell[info.covers.argmax(axis=1), info.rows]


def _firth_fit(common: NullModel, lacking: Bools) -> _FirthFit | None:
    """The model by Firth's method, if that can give a parameter (d,) its `lacking` estimate."""
    design = common.design
    loss = design.loss
    if not lacking.any() or design.study.family.quadratic:
        return None
    # Separation can pass for collinearity, which only the information at 0 tells apart.
    at_zero = Information.of_structure(loss, np.zeros(loss.shape), common.labels, design.n)
    separated = lacking & ~at_zero.confounded
    if not separated.any():
        return None
    is_aliased = np.append(False, at_zero.aliased)[common.labels]
    coef, converged = firth(loss, design.n, renumbered(common.labels * ~is_aliased))
    information = Information.of_structure(loss, coef, common.labels, design.n)
    return _FirthFit(coef, information, separated & converged)


def _risks_of_focus(common: NullModel, rescue: _FirthFit | None, estimated: Bools) -> Risks:
    """Standardised risks, for those of the focus's rows (q,) that were `estimated`."""
    design = common.design
    info = common.information

    def margins(gradients: Floats) -> Floats:
        weights = np.einsum("mka,ak->am", gradients[:, :, info.rows], info.covers)
        if rescue is None or not rescue.rescued.any():
            return common.margins(weights).margin
        variance = (weights * (rescue.information.covariance @ weights)).sum(axis=0).clip(0)
        return Z * np.sqrt(variance * design.design_effect)

    focus = design.study.focus
    wanted = design.rows_of((focus,) if focus else (), "") & estimated
    coef = rescue.coef if rescue else common.result.coef
    return Risks.of(*standardised_risks(design, coef, margins, wanted[design.intercepts :]))


def _curve(common: NullModel, name: str) -> EffectCurve:
    """A spline's effect from the covariate's 1st to its 99th centile, with pointwise intervals."""
    design = common.design
    study = design.study
    info = common.information
    columns = [c for c, term in enumerate(study.columns) if term.covariate == name]
    low, median, high = np.quantile(study.x[:, columns[0]], [0.01, 0.5, 0.99])
    values = np.linspace(low, high, CURVE_POINTS)
    points = pd.DataFrame({name: np.append(values, median)})
    basis = encode(points, [study.columns[c] for c in columns])

    # Each point of each equation's curve is a weighted sum of the parameters.
    by_column = np.zeros((len(study.columns), CURVE_POINTS))
    by_column[columns] = ((basis[:-1] - basis[-1]) / design.scale[columns]).T
    by_term = np.kron(by_column, np.eye(study.equations))
    by_row = np.pad(by_term, ((design.intercepts, 0), (0, 0)))
    weights = by_row[info.rows] * common.common_parameters[:, None]

    estimate = _by_parameter(info, common.result.coef) @ weights
    margin = common.margins(weights).margin
    shape = (CURVE_POINTS, study.equations)
    effects = Intervals.around(estimate.reshape(shape).T, margin.reshape(shape).T)
    return EffectCurve(values, float(median), effects)
