"""Absolute effects in subgroups, and whether they differ by each factor.

Each factor in turn makes the strata of the study, as for the ratio. Its tests keep each unit's
influence, so that the same step-down adjusts them over all factors.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.data.study import Study
from engine.families.measures import Measure
from engine.inference.absolute.differences import ArmEffects
from engine.inference.absolute.effects import MeasuredStudy, table_with_labels, warn_of_absent
from engine.inference.absolute.groups import arms_of, measured_strata, measures_of
from engine.inference.absolute.interaction import CommonDifference, CovariateCells, trend_p
from engine.inference.intervals import Intervals
from engine.methods.workers import one_blas_thread
from engine.notes import Note
from engine.questions.subgroups.contrasts import absolute_contrasts
from engine.questions.subgroups.factors import Factor, Trial, focus_terms
from engine.questions.subgroups.interaction import (
    NO_TEST,
    Interaction,
    Interactions,
    p_values_of,
    whitened,
)
from engine.questions.subgroups.number_shapes import EffectShape, shapes_along
from engine.questions.subgroups.scrutiny import AsStrata, scrutinised_factors
from engine.questions.subgroups.site_factors import by_site, weaker_of_each

BANDS = 4  # of equal size, along which a number is tested for a trend and for shapes


@dataclass(frozen=True, eq=False)
class AbsoluteSubgroups:
    """One measure in all subgroups. Arrays are by the terms of the focus.

    Attributes:
        measure: What the values are, with their time or level.
        overall: The whole trial's.
        own: For each factor, terms × levels, each from that subgroup's rows alone.
        contrasts: Likewise, each level's difference against that of its factor's first.
        p_values: Factors × `P_COLUMNS`, on this scale.
        shapes: For each factor, the clearest shape along its number, if any was tested.
        is_standardised: Whether the values come from each subgroup's model, as with adjusters.
        cautions: A caveat for each factor that did not withstand other explanations.
        why_absent: For each factor's levels, the family's reason for a lacking value, or "".
    """

    measure: Measure
    overall: ArmEffects
    own: list[ArmEffects]
    contrasts: list[Intervals]
    p_values: Floats
    shapes: list[EffectShape | None]
    is_standardised: bool
    cautions: list[Note]
    why_absent: list[list[str]]


def absolute_subgroups(
    trial: Trial, at: Hashable, tested: tuple[Floats, list[EffectShape | None]] | None = None
) -> tuple[AbsoluteSubgroups, ...]:
    """The effects by each of the family's measures. Any p-values and shapes that are already
    `tested` stand in for their own."""
    study = trial.study
    measures = measures_of(study, at)
    own: list[list[ArmEffects]] = [[] for _ in measures]
    contrasts: list[list[Intervals]] = [[] for _ in measures]
    tests: list[list[Interactions]] = [[] for _ in measures]
    why_absent = []
    for factor in trial.factors:
        by_level = MeasuredStudy.each(factor.as_strata(study), measures)
        why_absent.append(by_level[0].why_absent)
        for i, measured in enumerate(by_level):
            own[i].append(measured.differences.effects())
            contrasts[i].append(absolute_contrasts(measured))
        if tested is None:
            of_factor = _interactions(study, factor, by_level)
            if factor.sites:
                sites = by_site(study, factor)
                of_sites = MeasuredStudy.each(factor.as_strata(sites), measures)
                of_factor = weaker_of_each(of_factor, _interactions(sites, factor, of_sites))
            for made, test in zip(tests, of_factor, strict=True):
                made.append(test)

    results = []
    for i, whole in enumerate(MeasuredStudy.each(study, measures)):
        notes: list[Note] = []
        if tested is not None:
            p_values, shapes = tested
        else:
            as_strata = partial(_as_strata, study, whole.measure)
            factor_tests, notes = scrutinised_factors(trial, tests[i], as_strata)
            p_values = p_values_of(factor_tests, tests[i])
            shapes = [test.clearest_shape for test in tests[i]]
        effects = AbsoluteSubgroups(
            measure=whole.measure,
            overall=whole.overall(),
            why_absent=why_absent,
            own=own[i],
            contrasts=contrasts[i],
            p_values=p_values,
            shapes=shapes,
            is_standardised=whole.arms.need_model,
            cautions=notes,
        )
        results.append(effects)
    return tuple(results)


def _as_strata(study: Study, measure: Measure, factor: Factor) -> AsStrata:
    [measured] = MeasuredStudy.each(factor.as_strata(study), [measure])
    tests = measured.tests(study.covariates[:1])
    return AsStrata(tests.p_global, tests.explanations)


def _interactions(
    study: Study, factor: Factor, by_level: Sequence[MeasuredStudy]
) -> list[Interactions]:
    """A factor's tests, for each measure."""
    units = int(study.units.max()) + 1
    tests = [Interactions(_by_level(measured, units), NO_TEST, {}) for measured in by_level]
    banded = _in_bands(factor)
    if banded is None:
        return tests
    bands, centres = banded
    in_bands = bands.as_strata(study)
    shapes = _shapes_by_band(factor, bands, study) if factor.hides_values else {}
    for i, measured in enumerate(MeasuredStudy.each(in_bands, [part.measure for part in by_level])):
        cells = measured.cells_of(study.covariates[0])
        along = partial(_along, cells, cells.under_null(), units)
        by_shape = {shape: along(heights) for shape, heights in shapes.items()}
        made = {shape: test for shape, test in by_shape.items() if np.isfinite(test.p)}
        tests[i] = Interactions(tests[i].by_level, along(centres), made)
    return tests


def _shapes_by_band(factor: Factor, bands: Factor, study: Study) -> dict[EffectShape, Floats]:
    """Each shape's height in each band. The only cuts are those between bands."""
    assert factor.number is not None
    known = bands.codes >= 0
    band = bands.codes[known]
    highest = np.full(len(bands.levels), -np.inf)
    np.maximum.at(highest, band, factor.number[known])
    _, first_rows = np.unique(band, return_index=True)
    shapes = shapes_along(highest[band], study.response.share[known])
    return {shape: heights[first_rows] for shape, heights in shapes.items()}


def _by_level(measured: MeasuredStudy, units: int) -> Interaction:
    cells = measured.cells_of(measured.study.covariates[0])
    nulls = cells.under_null()
    test = cells.spread(nulls)
    if np.isnan(test.p):
        return NO_TEST
    sums = {term: (null.strata, null.against_rest().weights) for term, null in nulls.items()}
    return _with_influence(test.p, cells.unit_influence(sums, units), test.df)


def _in_bands(factor: Factor) -> tuple[Factor, Floats] | None:
    """A number cut into `BANDS`, with each band's mean. None if it gives fewer than three.

    An absolute effect belongs to a group of patients, so it has no slope at a single value.
    """
    known = factor.codes >= 0
    if factor.number is None or not known.any():
        return None
    number = factor.number[known]
    cuts = np.quantile(number, np.arange(1, BANDS) / BANDS)
    _, band = np.unique(np.searchsorted(cuts, number), return_inverse=True)
    if band.max() < 2:
        return None
    codes = np.full(len(known), -1)
    codes[known] = band
    centres = np.bincount(band, number) / np.bincount(band)
    return replace(factor, codes=codes, levels=tuple(range(len(centres)))), centres


def _along(
    cells: CovariateCells, nulls: dict[int, CommonDifference], units: int, heights: Floats
) -> Interaction:
    """Whether the bands' differences change with a height that each band has."""
    nulls = {term: null for term, null in nulls.items() if np.ptp(heights[null.strata]) > 0}
    p = trend_p(nulls, heights)
    if np.isnan(p):
        return NO_TEST
    sums = {term: (null.strata, null.along(heights).weights) for term, null in nulls.items()}
    return _with_influence(p, cells.unit_influence(sums, units), len(nulls))


def _with_influence(p: float, influence: Floats, df: int) -> Interaction:
    """The test, unless no unit has any influence on it, as where no arm's outcomes vary."""
    return Interaction(p, whitened(influence, df)) if influence.any() else NO_TEST


def table_of_subgroups(trial: Trial, by_measure: Sequence[AbsoluteSubgroups]) -> pd.DataFrame:
    """The table of `Subgroups.absolute`."""
    rows = []
    for effects in by_measure:
        key = effects.measure.key
        overall = effects.overall.as_columns().values()
        for j, term in enumerate(focus_terms(trial.study)):
            rows.append([term.name, None, None, key, *(values[j] for values in overall)])
            for factor, by_level in zip(trial.factors, effects.own, strict=True):
                own = by_level.as_columns().values()
                for k, level in enumerate(factor.levels):
                    rows.append([term.name, factor.name, level, key, *(part[j, k] for part in own)])
    first = by_measure[0]
    reasons = [
        (f"{factor.name} = {level}", reason)
        for factor, of_levels in zip(trial.factors, first.why_absent, strict=True)
        for level, reason in zip(factor.levels, of_levels, strict=True)
    ]
    warn_of_absent(first.measure, reasons)
    return table_with_labels(rows, ["factor", "level"])


class StandardisedArms(NamedTuple):
    """The heights of the arms' standardised curves at one time. The reference arm comes first."""

    overall: Floats  # (2, terms)
    own: list[Floats]  # for each factor, (2, terms, levels)


def standardised_arms(trial: Trial, at: float) -> StandardisedArms:
    """What stands beside an adjusted ratio: the values of `absolute_subgroups`, and no more."""
    height = measures_of(trial.study, at)[:1]

    def by_stratum(study: Study) -> Floats:
        (strata,) = measured_strata(study, arms_of(study), height)
        return np.stack([stratum.values for stratum in strata], axis=-1)

    with one_blas_thread():
        own = [by_stratum(factor.as_strata(trial.study)) for factor in trial.factors]
        return StandardisedArms(by_stratum(trial.study)[..., 0], own)
