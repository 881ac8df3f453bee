"""The interaction estimate: each level's effect against that in its factor's first level.

It is the difference of the two own estimates, and so the interaction term of a model in which every
coefficient may differ by level. Its margin is built from theirs, as in Zou and Donner's (2008)
recovery of variance estimates:

    margin² = m² + m₁² − 2 r m m₁

So it keeps whatever each of them allows for, such as weights, unequal noise or few clusters. The
correlation r is 0 unless the levels share clusters, design strata or imputations.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.inference.absolute.differences import corrected_influence
from engine.inference.absolute.effects import MeasuredStudy
from engine.inference.intervals import Intervals, OwnEstimates
from engine.inference.null_model import NullModel
from engine.inference.standardisation import standardised_risks
from engine.inference.stratified import influence_by_row, model_of_level
from engine.methods.scores import (
    between_imputations,
    by_cluster,
    by_design_stratum,
    with_estimated_weights,
)

LARGEST_CORRELATION = 1 - 1e-9  # keeps a margin above 0


class LevelCorrelations(NamedTuple):
    """Those (terms of the focus, levels) of the own estimates with the first level's."""

    of_effects: Floats | float = 0.0
    of_risks: Floats | float = 0.0  # of the risk differences, for a yes/no outcome


def levels_are_linked(study: Study) -> bool:
    """Whether estimates from different rows of this study can be correlated."""
    return study.cluster is not None or study.survey is not None or bool(study.imputations)


def level_correlations(by_level: Study, estimates: OwnEstimates) -> LevelCorrelations:
    """The correlations of the `estimates` in a study whose strata are a factor's levels.

    A level that needed Firth's correction has residuals that say little, and gets none.
    """
    if not levels_are_linked(by_level):
        return LevelCorrelations()
    focus = by_level.terms_of(str(by_level.focus))
    influence = np.zeros((len(by_level.x), 2 * len(focus)))
    has_estimate = np.isfinite(estimates.effects.estimate[focus])
    for k in np.flatnonzero(has_estimate.any(axis=0) & ~estimates.corrected).tolist():
        model = model_of_level(by_level, k)
        if model is None:
            continue
        gradients = _gradients(model, has_estimate[:, k])
        influence[by_level.stratum == k] = influence_by_row(model, gradients)
    influence = with_estimated_weights(by_level, np.arange(len(influence)), influence)
    return LevelCorrelations(*np.split(correlation_with_first(by_level, influence), 2))


def _gradients(model: NullModel, wanted: Bools) -> Floats:
    """By parameter (d, 2 r): the derivatives of the focus's r effects, and of its risk differences.

    They are 0 for the terms that are not `wanted`.
    """
    design = model.design
    info = model.information
    terms = np.arange(len(wanted))
    of_effects = 1.0 * (info.rows[:, None] == design.intercepts + terms) * wanted
    of_risks = np.zeros(of_effects.shape)

    def keep(gradients: Floats) -> Floats:
        of_risks[:, wanted] = np.einsum("mka,ak->am", gradients[:, :, info.rows], info.covers)
        return np.zeros(len(gradients))

    among_all_terms = np.isin(range(len(design.study.terms)), terms[wanted])
    standardised_risks(design, model.result.coef, keep, among_all_terms)
    return np.hstack([of_effects, of_risks])


def correlation_with_first(study: Study, influence: Floats) -> Floats:
    """The correlation (terms, levels) of each level's estimate with the first level's.

    `influence` (rows, terms) is each row's on the estimates of its own level, which is its stratum
    in `study`. It is weighted, and scaled as unit scores are under imputation.
    """
    levels = len(study.strata)
    correlation = np.zeros((influence.shape[1], levels))
    first = _variance_roots(study, influence, 0)
    for k in range(1, levels):
        other = _variance_roots(study, influence, k)
        variances = _covariance(first, first).clip(0) * _covariance(other, other).clip(0)
        is_known = variances > 0
        correlation[is_known, k] = _covariance(first, other)[is_known] / variances[is_known] ** 0.5
    return correlation.clip(-LARGEST_CORRELATION, LARGEST_CORRELATION)


def _variance_roots(study: Study, influence: Floats, level: int) -> tuple[Floats, Floats]:
    """Two matrices, whose sums of squares are added to a level's variance and taken off it."""
    rows = np.arange(len(influence))
    of_level = influence * (study.stratum == level)[:, None]
    _, by_unit = by_cluster(study, rows, of_level)
    added = np.vstack([by_unit, between_imputations(study, rows, of_level)])
    return added, by_design_stratum(study, rows, of_level)


def _covariance(one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> Floats:
    return (one[0] * other[0]).sum(axis=0) - (one[1] * other[1]).sum(axis=0)


def against_first(own: Intervals, correlation: Floats | float = 0.0) -> Intervals:
    """Each level's `own` estimate (terms, levels) less the first's. The first level gets NaN.

    The intervals need not be symmetric: each end takes the two margins that lead towards it.
    """

    def joined(margin: Floats, of_first: Floats) -> Floats:
        return np.sqrt(margin**2 + of_first**2 - 2 * correlation * margin * of_first)

    below = own.estimate - own.low
    above = own.high - own.estimate
    difference = own.estimate - own.estimate[:, :1]
    difference[:, 0] = np.nan
    low = difference - joined(below, above[:, :1])
    high = difference + joined(above, below[:, :1])
    return Intervals(difference, low, high)


def absolute_contrasts(measured: MeasuredStudy) -> Intervals:
    """Those (terms, levels) of an absolute effect, where the strata are a factor's levels."""
    by_level = measured.study
    own = measured.differences.effects().difference
    if not levels_are_linked(by_level):
        return against_first(own)
    influence = np.zeros((len(by_level.x), len(own.estimate)))
    for level in measured.strata:
        reference, exposed = corrected_influence(by_level, measured.measure, level)
        influence[level.rows] = exposed - reference
    return against_first(own, correlation_with_first(by_level, influence))
