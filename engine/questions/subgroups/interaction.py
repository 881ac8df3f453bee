"""Whether the effect of the focus differs by a factor: the score tests, and their adjustment.

A factor is tested by its levels, and if it is a number, also along that number: for a straight
line, and for each of the usual shapes in its ranks. Subgroups overlap, so all these tests are
correlated. Each therefore keeps every patient's share of its scores, from which those correlations
follow, and the adjustment gives credit for them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from engine.arrays import Floats, Ints
from engine.data.randomisation import per_baseline
from engine.data.splines import bends_of
from engine.data.study import Study
from engine.data.terms import Term
from engine.errors import InputError
from engine.families.linear import Linear
from engine.inference.multiplicity import CorrelatedTests, holm
from engine.inference.null_model import EVENTS_PER_PARAMETER, Adjustment, NullModel
from engine.inference.whole_covariates import CovariateScores, LeftOutScores
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.questions.subgroups.factors import Factor, focus_terms
from engine.questions.subgroups.number_shapes import (
    LINE,
    SQUARE,
    EffectShape,
    is_skewed,
    shapes_along,
)
from engine.questions.subgroups.weights import balanced_along

# The levels at which a factor's tests are worked out together. Others are interpolated.
LEVELS = np.array([1e-12, 1e-6, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 1 - 1e-9])
ALL_BUT_ONE = 0.995  # once an adjusted p is this large, the later ones are left at Holm's


@dataclass(frozen=True, eq=False)
class Interaction:
    """One score test of whether the focus's effect differs. Its p is NaN if it could not be made.

    Attributes:
        influence: Each independent unit's share (units, cells) of the scores, scaled to a variance
            of 1 in each direction that is tested.
        design_effect: What clusters, weights and imputation do to the variance of these scores.
        p_likelihood_ratio: Of the same hypothesis, only to check against other programs.
        df: The test's degrees of freedom.
    """

    p: float
    influence: Floats
    design_effect: float = 1.0
    p_likelihood_ratio: float = np.nan
    df: int = 0


NO_TEST = Interaction(np.nan, np.zeros((0, 0)))


class Interactions(NamedTuple):
    """A factor's tests. `by_shape` has only those that could be made."""

    by_level: Interaction
    by_number: Interaction
    by_shape: Mapping[EffectShape, Interaction]

    @property
    def each(self) -> list[Interaction]:
        """All of them."""
        return [self.by_level, self.by_number, *self.by_shape.values()]

    @property
    def clearest_shape(self) -> EffectShape | None:
        """The shape with the largest statistic. The data chose it, so it only describes them."""
        return min(self.by_shape, key=lambda shape: self.by_shape[shape].p, default=None)

    def p_shape(self) -> float:
        """The p of the clearest shape, allowing for all that were tried."""
        tests = self.by_shape.values()
        if not tests:
            return np.nan
        least = min(test.p for test in tests)
        joint = CorrelatedTests([test.influence for test in tests])
        return joint.chance_of_any(range(len(tests)), np.full(len(tests), least))


def interactions(study: Study, factor: Factor) -> Interactions:
    """A factor's tests on the scale of the family's own effect, such as the odds ratio."""
    units = int(study.units.max()) + 1
    return Interactions(
        _by_level(factor.as_strata(study), units, with_likelihood_ratio=True),
        _by_number(study, factor, units),
        _by_shape(study, factor, units),
    )


def interactions_of_risks(study: Study, factor: Factor) -> Interactions:
    """A factor's tests on the scale of risk differences, for a yes/no outcome."""
    units = int(study.units.max()) + 1
    return Interactions(
        _by_level(_as_linear_model_of_risk(factor.as_strata(study)), units),
        _by_number(study, factor, units, of_risks=True),
        _by_shape(study, factor, units, of_risks=True),
    )


def _by_level(study: Study, units: int, with_likelihood_ratio: bool = False) -> Interaction:
    """The usual test of the focus, for a study whose strata are a factor's levels."""
    if len(_informative_strata(study)) < 2:
        return NO_TEST
    if study.randomisation is not None:
        return _by_level_with_baselines(study, units, with_likelihood_ratio)
    design = Design(study, Settings())
    null = NullModel.adjusted(NullModel(design), design.rows_of(tuple(study.adjusters), ""))
    is_focus = design.rows_of((study.covariates[0],), "")
    test = _score_test(null, np.flatnonzero(is_focus), units)

    if np.isnan(test.p) or not (with_likelihood_ratio and _likelihood_holds(study)):
        return test
    free = NullModel(design, null.freed | is_focus, null.adjustment, null.result.coef)
    p = _likelihood_ratio_p(null, free.result.loss, df=free.parameters - null.parameters)
    return replace(test, p_likelihood_ratio=p)


def _by_level_with_baselines(study: Study, units: int, with_likelihood_ratio: bool) -> Interaction:
    """The same test in a stratified trial. Each level has a baseline for each stratum of
    randomisation, and its score is the sum of theirs."""
    split, level_of_baseline = per_baseline(_with_adjusters_by_level(study))
    null = _null_with_baselines(split)
    if null is None:
        return NO_TEST
    design = null.design
    level = level_of_baseline[design.strata]
    members = 1.0 * (level[:, None] == np.unique(level))
    is_focus = design.rows_of((study.covariates[0],), "")
    test = _score_test(null, np.flatnonzero(is_focus), units, members)
    if np.isnan(test.p) or not (with_likelihood_ratio and _likelihood_holds(study)):
        return test
    labels, _ = design.structure(np.where(is_focus, level[:, None] + 1.0, 1.0))
    free = design.refit(labels, null.result.coef)
    return replace(test, p_likelihood_ratio=_likelihood_ratio_p(null, free.loss, test.df))


def _with_adjusters_by_level(study: Study) -> Study:
    """The study with columns that let each level have its own effects of the adjusters, if it has
    the events for them. An adjuster's difference then does not pass for one of the focus."""
    adjusters = [j for name in study.adjusters for j in study.terms_of(name)]
    needed = EVENTS_PER_PARAMETER * len(study.effects)
    ample = np.flatnonzero(study.family.is_ample(study.effective_sizes(), needed))
    if len(ample) == len(study.strata):
        ample = ample[1:]
    return _with_columns(
        study, [study.x[:, adjusters] * (study.stratum == k)[:, None] for k in ample]
    )


def _with_columns(study: Study, blocks: list[Floats]) -> Study:
    """The study with more columns, which belong to no covariate."""
    x = np.hstack([study.x, *blocks])
    added = [Term(f"{j}", "", shared=True) for j in range(len(study.columns), x.shape[1])]
    return replace(study, x=x, columns=(*study.columns, *added))


def _null_with_baselines(split: Study, left_out: Ints | None = None) -> NullModel | None:
    """The model with common effects, less any `left_out` columns, or None if no outcome varies
    within a baseline. The intercepts are projected out, since there may be thousands."""
    try:
        design = Design(split, Settings())
    except InputError:
        return None
    rows = np.arange(design.loss.shape[1])
    adjustment = None
    if design.intercepts:
        is_intercept = rows < design.intercepts
        fitted = np.broadcast_to(is_intercept, design.loss.shape)
        adjustment = Adjustment(is_intercept, fitted, overall=np.zeros(design.loss.shape))
    is_left_out = None if left_out is None else np.isin(rows, design.intercepts + left_out)
    return NullModel(design, adjustment=adjustment, left_out=is_left_out)


def _likelihood_holds(study: Study) -> bool:
    return study.cluster is None and not (study.robust or study.imputations)


def _likelihood_ratio_p(null: NullModel, free_loss: float, df: int) -> float:
    design = null.design
    deviance = design.study.family.deviance
    chi2 = deviance(null.result.loss, design.n) - deviance(free_loss, design.n)
    return chdtrc(df, max(chi2, 0))


def _by_number(study: Study, factor: Factor, units: int, of_risks: bool = False) -> Interaction:
    """Whether the effect changes in a straight line with a number.

    The number's own effect is a spline, and the adjusters' effects may change with it, so that
    neither passes for a change in the focus's.
    """
    known = factor.codes >= 0
    if factor.number is None or not known.any():
        return NO_TEST
    number = factor.number[known]
    study = study.take(known)
    if np.ptp(number) == 0 or study.family.why_uninformative(study.response):
        return NO_TEST

    standardised = (number - number.mean()) / number.std()
    spline = np.column_stack([standardised, *(bend(number) for bend in bends_of(number))])
    if is_skewed(number):  # such a spline is straight along the tail, which decides this test
        spline = np.hstack([spline, _spline_of_ranks(number, study)])
    study = balanced_along(study, spline, standardised[:, None])
    products = (study.x - study.x.mean(axis=0)) * standardised[:, None]
    wider = _with_columns(study, [spline, products])
    columns = len(wider.columns) - products.shape[1] + np.arange(len(focus_terms(study)))
    null = _null_along_number(wider, columns, of_risks)
    if null is None:
        return NO_TEST
    members = np.ones((len(null.design.strata), 1))
    return _score_test(null, null.design.intercepts + columns, units, members)


def _spline_of_ranks(number: Floats, study: Study) -> Floats:
    """The columns of a spline in the number's normal scores."""
    line = shapes_along(number, study.response.share)[LINE]
    return np.column_stack([line, *(bend(line) for bend in bends_of(line))])


def _null_along_number(study: Study, left_out: Ints, of_risks: bool) -> NullModel | None:
    """The model of all rows without some columns, or None if there is nothing to fit."""
    if of_risks:
        study = replace(study, family=Linear(), response=replace(study.response, levels=()))
    study = study.with_ancillary()
    if study.randomisation is not None:
        return _null_with_baselines(per_baseline(study).study, left_out)
    design = Design(study, Settings())
    is_left_out = np.isin(range(design.loss.shape[1]), design.intercepts + left_out)
    return NullModel(design, left_out=is_left_out)


def _by_shape(
    study: Study, factor: Factor, units: int, of_risks: bool = False
) -> dict[EffectShape, Interaction]:
    """Whether the effect changes in each of the usual shapes along a number's ranks.

    One model serves all shapes. As in `_by_number`, it has a spline for the number's own effect,
    and the adjusters' effects may change along it. Steps in the number's own effect, and the same
    shape in the adjusters' effects, are projected out of each score: fitting them would take more
    events than the end of a range has.
    """
    if not factor.hides_values:
        return {}
    assert factor.number is not None
    known = factor.codes >= 0
    study = study.take(known)
    if study.family.why_uninformative(study.response):
        return {}
    shapes = shapes_along(factor.number[known], study.response.share)
    heights = np.column_stack(list(shapes.values()))
    heights -= heights.mean(axis=0)
    line = shapes[LINE]
    spline = _spline_of_ranks(factor.number[known], study)
    study = balanced_along(study, spline, np.column_stack([line, shapes[SQUARE]]))

    r = len(focus_terms(study))
    focus, adjusters = np.hsplit(study.x - study.x.mean(axis=0), [r])
    modified = focus
    if adjusters.size:
        # Only the part of the adjusters that predicts the focus could pass for it.
        scaled = adjusters / np.maximum(np.abs(adjusters).max(axis=0), 1e-300)
        modified = np.hstack([focus, scaled @ np.linalg.lstsq(scaled, focus)[0]])
    products = (heights[:, :, None] * modified[:, None]).reshape(len(heights), -1)
    fitted = _with_columns(study, [spline, adjusters * line[:, None]])
    wider = _with_columns(fitted, [heights, products])
    columns = np.arange(len(fitted.columns), len(wider.columns))
    null = _null_along_number(wider, columns, of_risks)
    if null is None or null.is_noiseless:
        return {}

    rows = null.design.intercepts + columns
    scores = LeftOutScores(null, rows)
    influence = _influence(null, rows, np.ones((len(null.design.strata), 1)), units)
    own_effects = np.arange(len(shapes))
    of_products = np.arange(len(shapes), len(columns)).reshape(len(shapes), -1)
    tests = {}
    for shape, places in zip(shapes, of_products, strict=True):
        weights = scores.efficient(places[:r], nuisance=np.append(own_effects, places[r:]))
        test = scores.test(weights)
        of_shape = influence @ weights
        if test.df and of_shape.any():
            tests[shape] = Interaction(test.p, whitened(of_shape, test.df), df=test.df)
    return tests


def _informative_strata(study: Study) -> list[int]:
    informative = []
    for k in range(len(study.strata)):
        response = study.response.take(study.stratum == k)
        if len(response.y) and not study.family.why_uninformative(response):
            informative.append(k)
    return informative


def _as_linear_model_of_risk(study: Study) -> Study:
    """The study as weighted least squares: each stratum is divided by the SD that its risk sets."""
    study = study.take(np.isin(study.stratum, _informative_strata(study)))
    response = study.response
    # One more patient with each outcome keeps a risk away from 0 and 1.
    events = np.bincount(study.stratum, response.mass * response.y) + 1
    patients = np.bincount(study.stratum, response.mass) + 2
    risk = (events / patients)[study.stratum]
    sd = np.sqrt(risk * (1 - risk))
    response = replace(response, y=response.y / sd, levels=())
    return replace(study, family=Linear(), x=study.x / sd[:, None], response=response)


def _score_test(
    null: NullModel, rows: Ints, units: int, members: Floats | None = None
) -> Interaction:
    """The test of all the cells in these rows, or of their sums over groups of strata.

    `members` (K, groups) is 1 where a group has a stratum.
    """
    if null.is_noiseless:
        return NO_TEST
    scores = CovariateScores(null, rows)
    if members is None:
        members = np.eye(len(null.design.strata))
        test = scores.chi2()
    elif members.shape[1] == 1:
        test = scores.overall()
    else:
        test = scores.between(members)
    if not test.df:
        return NO_TEST
    inflation = np.trace(scores.model) / np.trace(null.information.variance.block(rows))
    design_effect = inflation * scores.noise / null.dispersion
    influence = whitened(_influence(null, rows, members, units), test.df)
    return Interaction(test.p, influence, design_effect, df=test.df)


def _influence(null: NullModel, rows: Ints, members: Floats, units: int) -> Floats:
    """Each unit's efficient scores (units, groups × r) for r rows in each group of strata. Units
    are numbered alike for all factors."""
    design = null.design
    study = design.study
    info = null.information
    r = len(rows)
    width = members.shape[1] * r
    regression = (members.T @ info.regression[:, :, rows]).reshape(len(info.rows), width)
    influence = np.zeros((units, width))
    for k, scores in enumerate(null.scores):
        group = members[k].argmax()
        # Through the parameters that it helps to estimate, a unit moves every stratum's score.
        efficient = -(scores[:, info.rows] * info.covers[:, k]) @ regression
        efficient[:, group * r : (group + 1) * r] += scores[:, rows]
        unit_rows = design.unit_rows[k]
        if study.cluster is None and not study.imputations:
            influence[study.units[unit_rows]] = efficient
        else:
            efficient *= np.sqrt(study.response.share[unit_rows, None])
            np.add.at(influence, study.units[unit_rows], efficient)
    if study.survey is not None:
        influence = study.survey.deviations(influence)
    return influence


def whitened(influence: Floats, df: int) -> Floats:
    """Units' influence (units, cells), scaled to a variance of 1 in its `df` main directions."""
    values, vectors = np.linalg.eigh(influence.T @ influence)
    is_tested = (np.arange(len(values)) >= len(values) - df) & (values > 1e-10 * values[-1])
    axes = vectors[:, is_tested]
    return influence @ (axes / np.sqrt(values[is_tested]) @ axes.T)


class FactorTests:
    """The tests of all factors, adjusted for one another.

    The adjustment is Westfall and Young's step-down of the smallest p, under the joint normal
    distribution of all the scores. No adjusted p is above Holm's.

    Attributes:
        p: By factor, its own p, or NaN if it has no test. For a factor with several tests it is
            the smallest one's, adjusted for the others.
    """

    def __init__(self, by_factor: Sequence[Sequence[Interaction]]) -> None:
        made: list[Interaction] = []
        self._places: list[range] = []  # of each factor's tests, among those made
        for tests in by_factor:
            first = len(made)
            made += [test for test in tests if np.isfinite(test.p)]
            self._places.append(range(first, len(made)))

        self.p = np.full(len(by_factor), np.nan)
        # At each of the LEVELS, the number of independent tests that a factor's tests amount to.
        self._effective_tests = np.ones((len(by_factor), len(LEVELS)))
        if not made:
            return
        self._joint = CorrelatedTests([test.influence for test in made])
        for f, places in enumerate(self._places):
            if len(places) > 1:
                levels = np.tile(LEVELS[:, None], len(places))
                self._effective_tests[f] = self._joint.chances_of_any(places, levels) / LEVELS
            if places:
                least = min(made[i].p for i in places)
                count = np.interp(_log(least), np.log(LEVELS), self._effective_tests[f])
                self.p[f] = min(least * count, 1)

    def adjusted(self) -> Floats:
        """By factor, its p adjusted over all factors."""
        adjusted = holm(self.p)
        order = np.argsort(self.p, kind="stable")[: np.isfinite(self.p).sum()]
        floor = 0.0
        for step, f in enumerate(order):
            chance = 1.0
            if floor < ALL_BUT_ONE:
                chance = self._chance_of_any(sorted(order[step:]), self.p[f])
            floor = max(floor, self.p[f], min(chance, adjusted[f]))
            adjusted[f] = floor
        return adjusted

    def _chance_of_any(self, factors: list[int], p: float) -> float:
        """The chance that any of these factors has so small a p, if none makes a difference."""
        tests: list[int] = []
        levels = []
        for f in factors:
            tests += self._places[f]
            levels += [self._level_of_tests(f, p)] * len(self._places[f])
        return self._joint.chance_of_any(tests, np.array(levels))

    def _level_of_tests(self, f: int, p: float) -> float:
        """What one of a factor's tests must reach for the factor to have this p."""
        log_p_at_levels = np.maximum.accumulate(np.log(LEVELS * self._effective_tests[f]))
        return p / float(np.interp(_log(p), log_p_at_levels, self._effective_tests[f]))


def p_values_of(factor_tests: FactorTests, tests: Sequence[Interactions]) -> Floats:
    """Factors × the `P_COLUMNS` of the result."""
    single = [
        (test.by_level.p, test.by_number.p, test.by_level.p_likelihood_ratio, test.p_shape())
        for test in tests
    ]
    return np.column_stack([factor_tests.p, factor_tests.adjusted(), single])


def _log(p: float) -> float:
    return np.log(max(p, 1e-300))
