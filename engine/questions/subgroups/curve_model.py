"""The model in which the focus's effect changes along a number, and its effects at some values.

It has the focus, the adjusters, the number's `CurveBasis`, and that basis times the focus. Where
the events allow, the adjusters' effects change steadily too, so as not to pass for the focus's.

An absolute effect is that among patients who have the value. Their adjusters are not everyone's:
the old have more illness. So each adjuster enters as its residual from a regression on the basis.
That leaves the fit as it was, and a patient who is given another value takes on the adjusters that
are usual there. The family's own standardisation then averages over the patients.
"""

from dataclasses import replace

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.randomisation import baseline_codes
from engine.data.study import Study
from engine.data.terms import Term
from engine.families.base import Family
from engine.families.measures import Measure
from engine.inference.absolute.differences import differences
from engine.inference.absolute.groups import arms_of, measured_strata
from engine.inference.intervals import Intervals
from engine.inference.null_model import EVENTS_PER_PARAMETER
from engine.inference.standardisation import ArmPredictors, Arms
from engine.inference.stratified import model_of_level
from engine.methods.design import Design
from engine.methods.own_fits import fit_alone
from engine.questions.subgroups.curve_basis import CurveBasis
from engine.questions.subgroups.factors import focus_terms
from engine.questions.subgroups.weights import balanced_along

RESTATED = 1e-7  # an adjuster with less of its SD left is the number under another name
MOST_BASELINES = 50  # of a stratified trial, as adjusters of an absolute effect
MOST_CELLS = 4_000_000  # rows × arms that are standardised at once


class CurveModel:
    """A study with the columns of the curve's model.

    Attributes:
        study: Its columns are the focus's, the basis times each of those, the basis, and the rest.
    """

    def __init__(self, study: Study, name: str, number: Floats, basis: CurveBasis) -> None:
        """Take the rows that have the number, whose own terms as an adjuster give way to it."""
        self._basis = basis
        self._terms = focus_terms(study)
        r = len(self._terms)
        own = basis.columns(number)
        steady = basis.steady(number)
        self._steady_columns = steady.shape[1]
        study = balanced_along(study, own, steady)

        is_kept = np.array([term.covariate != name for term in study.columns])
        x = study.x[:, is_kept]
        x = x - x.mean(axis=0)
        root = np.sqrt(study.response.mass)[:, None]
        regressors = np.column_stack([np.ones(len(x)), own])
        regression = np.linalg.lstsq(regressors * root, x * root)[0]
        residuals = x - regressors @ regression
        varies = residuals.std(axis=0) > RESTATED * x.std(axis=0)
        self._adjusters = residuals[:, r:][:, varies[r:]]
        self._focus = study.x[:, :r]
        self._mean_focus = self._focus.mean(axis=0)
        self._own = own
        self._focus_slopes = regression[1:, :r]

        changing = self._adjusters.shape[1] * (1 + self._steady_columns)
        parameters = (r + 1) * (own.shape[1] + 1) + changing
        self._adjusters_change = study.effective_sizes()[0] >= EVENTS_PER_PARAMETER * parameters
        x = self._matrix(self._focus, own)
        added = [Term(f"{j}", "", shared=True) for j in range(r, x.shape[1])]
        self.study = replace(study, x=x, columns=(*self._terms, *added)).with_ancillary()

    def _matrix(self, focus: Floats, own: Floats) -> Floats:
        """The columns for each row's focus (rows, r), and its basis (rows, b) or one for all."""
        rows = len(focus)
        blocks = [focus, _products(focus - self._mean_focus, own)]
        blocks += [np.broadcast_to(own, (rows, own.shape[1])), self._adjusters]
        if self._adjusters_change:
            blocks.append(_products(self._adjusters, own[:, : self._steady_columns]))
        return np.hstack(blocks)

    def matrix_at(self, own: Floats, arm: int) -> Floats:
        """The columns if all rows had one value's basis (b,) and one arm. The reference is 0."""
        first = self._terms[0]
        if first.is_comparison:
            focus = np.full(self._focus.shape, (first.two_values or (0.0,))[0], dtype=float)
        else:
            focus = self._focus + (own - self._own) @ self._focus_slopes
        if arm:
            focus[:, arm - 1] += self._terms[arm - 1].unit
        return self._matrix(focus, own[None])

    def coefficients(self, values: Floats) -> Intervals:
        """The focus's coefficients (terms, values), per one unit."""
        r = len(self._terms)
        at_values = self._basis.columns(values).T
        by_column = np.vstack(
            [np.kron(np.eye(r), np.ones(len(values))), np.kron(np.eye(r), at_values)]
        )
        by_column = np.pad(by_column, ((0, len(self.study.columns) - len(by_column)), (0, 0)))
        summing = _sums_alone if self.study.randomisation is None else _sums_with_baselines
        return Intervals(*(part.reshape(r, -1) for part in summing(self.study, by_column)))

    def differences(self, values: Floats, measure: Measure) -> Intervals:
        """The absolute effects (terms, values). A number's is for one display unit more."""
        r = len(self._terms)
        step = max(MOST_CELLS // (len(self.study.x) * (r + 1)), 1)
        parts = []
        for start in range(0, len(values), step):
            arms = _ArmsAtValues(self, self._basis.columns(values[start : start + step]))
            [[measured]] = measured_strata(self.study, arms, [measure])
            effects = differences(self.study, measure, measured).effects()
            parts.append(np.reshape(effects.difference, (3, -1, r)))
        return Intervals(*np.concatenate(parts, axis=1).swapaxes(1, 2))


def with_baselines_as_adjusters(study: Study) -> Study:
    """The study with any strata of randomisation as indicators, for an absolute effect.

    Like any adjuster, they can then be more usual at one value than at another.
    """
    if study.randomisation is None:
        return study
    codes = baseline_codes(study, max(Family.fewest_per_baseline, study.n // MOST_BASELINES))
    indicators = 1.0 * (codes[:, None] == np.arange(1, codes.max() + 1))
    added = [Term(f"{j}", "", shared=True) for j in range(indicators.shape[1])]
    return replace(
        study,
        x=np.hstack([study.x, indicators]),
        columns=(*study.columns, *added),
        randomisation=None,
        stratified_by=(),
    )


def _products(left: Floats, right: Floats) -> Floats:
    """Each column of `left` times each of `right`, which may have one row for all."""
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _sums_alone(study: Study, by_column: Floats) -> Intervals:
    """Weighted sums of the coefficients, with weights (columns, m) in the data's units."""
    fit = fit_alone(study, 0)
    if fit is None:
        return _no_sums(by_column)
    weights = _by_row(fit.design, by_column)
    sums = Intervals.around(fit.coef[0] @ weights, fit.margins(weights).margin)
    return _where_estimable(sums, by_column, fit.usable)


def _sums_with_baselines(study: Study, by_column: Floats) -> Intervals:
    """The same with a baseline for each stratum of randomisation."""
    model = model_of_level(study, 0)
    if model is None:
        return _no_sums(by_column)
    design = model.design
    info = model.information
    weights = _by_row(design, by_column)[info.rows] * model.common_parameters[:, None]
    estimate = model.result.coef[info.covers.argmax(axis=1), info.rows] @ weights
    usable = np.zeros(len(by_column), dtype=bool)
    usable[info.rows[model.common_parameters & ~info.confounded] - design.intercepts] = True
    sums = Intervals.around(estimate, model.margins(weights).margin)
    return _where_estimable(sums, by_column, usable)


def _by_row(design: Design, by_column: Floats) -> Floats:
    return np.pad(by_column / design.scale[:, None], ((design.intercepts, 0), (0, 0)))


def _no_sums(by_column: Floats) -> Intervals:
    return Intervals(*np.full((3, by_column.shape[1]), np.nan))


def _where_estimable(sums: Intervals, by_column: Floats, usable: Bools) -> Intervals:
    is_estimable = ~by_column[~usable].any(axis=0)
    return Intervals(*np.where(is_estimable, sums, np.nan))


class _ArmsAtValues(Arms):
    """The arms of the focus at each of some values in turn. Its terms repeat for each value."""

    def __init__(self, model: CurveModel, at_values: Floats) -> None:
        """Take the basis (values, b) at those values."""
        self._of_focus = arms_of(model.study)
        super().__init__(model.study, np.isin(range(len(model.study.terms)), self._of_focus.terms))
        self.model = model
        self.cases = [(own, arm) for own in at_values for arm in range(self.count)]
        first = self.count * np.arange(len(at_values))[:, None]
        self.terms = np.tile(self.terms, len(at_values))
        self.reference = (first + self.reference).ravel()
        self.exposed = (first + self.exposed).ravel()
        self.count = len(self.cases)

    def members(self, x: Floats) -> Bools:
        return np.tile(self._of_focus.members(x), self.count // self._of_focus.count)

    def predictors(self, design: Design, x: Floats, coef: Floats) -> ArmPredictors:
        return _PredictorsAtValues(self, design, coef)


class _PredictorsAtValues(ArmPredictors):
    """Each arm has a design matrix of its own, which is made when it is needed."""

    def __init__(self, arms: _ArmsAtValues, design: Design, coef: Floats) -> None:
        self._model = arms.model
        self._cases = arms.cases
        self._design = design
        by_arm = [self._matrix(*case) @ coef for case in self._cases]
        self.eta = np.column_stack(by_arm) + design.offset[0]

    def _matrix(self, own: Floats, arm: int) -> Floats:
        design = self._design
        scaled = (self._model.matrix_at(own, arm) - design.centre[0]) / design.scale
        return np.hstack([np.ones((len(scaled), design.intercepts)), scaled])

    def gradient(self, by_eta: Floats) -> Floats:
        by_arm = zip(by_eta.T, self._cases, strict=True)
        return np.array([slopes @ self._matrix(*case) for slopes, case in by_arm])
