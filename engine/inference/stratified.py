"""A group's own model in a stratified trial, and its estimates.

Each stratum of randomisation has a baseline of its own within the group, and the effects are common
to them all. So this is the usual model of common effects, on that group's rows alone.
"""

from functools import cached_property

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.randomisation import per_baseline
from engine.data.study import Study
from engine.errors import InputError
from engine.families.measures import ArmValues, GroupModel
from engine.inference.intervals import Intervals, OwnEstimates, Risks
from engine.inference.null_model import NullModel
from engine.inference.overall import overall_estimates
from engine.inference.standardisation import LARGEST_ETA, ArmPredictors, Arms
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.solver.information import Information


def model_of_level(by_level: Study, k: int) -> NullModel | None:
    """The model of stratum k's rows alone, with a baseline for each stratum of randomisation.

    It is None if their outcomes say nothing about effects.
    """
    rows = by_level.stratum == k
    if not rows.any():
        return None
    alone = per_baseline(by_level.take(rows)).study
    try:
        return NullModel(Design(alone, Settings()))
    except InputError:  # the baselines fit the outcomes perfectly
        return None


def stratified_estimates(by_level: Study) -> OwnEstimates:
    """As `own_estimates`, for a study that has strata of randomisation."""
    shape = (len(by_level.terms), len(by_level.strata))
    effects = np.full((3, *shape), np.nan)
    risks = np.full((3, *shape), np.nan)
    widened = np.zeros(shape, dtype=bool)
    few_clusters = np.zeros(shape, dtype=bool)
    separated = np.zeros(shape, dtype=bool)
    focus = by_level.terms_of(str(by_level.focus))
    for k in range(shape[1]):
        model = model_of_level(by_level, k)
        if model is None:
            continue
        common = overall_estimates(model)
        is_known = np.isfinite(common.effects.low)
        effects[:, :, k] = np.where(is_known, common.effects, np.nan)
        widened[:, k] = common.widened & is_known
        few_clusters[:, k] = common.effects.lacks_interval
        separated[:, k] = common.corrected & is_known
        if common.risks:
            before, after, difference = common.risks
            margin = difference.high - difference.estimate
            risks[:, :, k] = np.where(is_known, [before, after, margin], np.nan)
    return OwnEstimates(
        effects=Intervals(*effects),
        risks=Risks.of(*risks) if by_level.family.risks else None,
        widened=widened,
        few_clusters=few_clusters,
        separated=separated,
        corrected=np.asarray(separated[focus].any(axis=0)),
    )


def influence_by_row(model: NullModel, weights: Floats) -> Floats:
    """Each of the study's rows' influence (rows, m) on sums of the parameters (d, m)."""
    design = model.design
    influence = np.zeros((len(design.study.x), weights.shape[1]))
    for batch, of_batch in zip(design.batches, model.influence(weights), strict=True):
        influence[batch.rows] = of_batch
    return influence


class StratifiedModel(GroupModel):
    """Standardises over a group's rows, each of which keeps its own baseline.

    All rows of `x` are centred alike, so a family that recovers its baselines may pool them. The
    estimates are those of maximum likelihood: where one is infinite, the predictions are not.
    """

    def __init__(self, model: NullModel, arms: Arms) -> None:
        design = model.design
        info = model.information
        self._model = model
        self._design = design
        coef = model.result.coef.copy()
        terms = slice(design.intercepts, None)
        # A term that does not vary within a baseline has a 0 there, in place of the common effect.
        self._is_slope = info.rows >= design.intercepts
        self._of_rows = 1.0 * (info.rows[:, None] == np.arange(coef.shape[1]))
        self._of_rows *= self._is_slope[:, None]
        coef[0, terms] = (coef[info.covers.argmax(axis=1), info.rows] @ self._of_rows)[terms]

        scaled = (design.study.x - design.centre[0]) / design.scale
        self.x = np.hstack([np.ones((len(scaled), design.intercepts)), scaled])
        self._predictors = ArmPredictors(arms, design, 0, self.x, coef[0])
        self._shift = self._beyond_first_baseline(coef[0, terms])
        self.eta = self.x @ coef[0] + design.offset[0] + self._shift
        self.influence = influence_by_row(model, self._of_rows)
        self.covariance = self._of_rows.T @ info.covariance @ self._of_rows

    def _beyond_first_baseline(self, slopes: Floats) -> Floats:
        """By row, how far its own intercept lies above the first one, if the family has any."""
        design = self._design
        shift = np.zeros(len(self.x))
        if not design.intercepts:
            return shift
        coef = self._model.result.coef
        at_zero = design.offset + coef[:, 0] - (design.centre / design.scale) @ slopes
        # A baseline that was set aside predicts the one outcome that its rows have.
        shift[:] = np.where(design.response.y > 0, LARGEST_ETA, -LARGEST_ETA)
        shift[design.rows] = (at_zero - at_zero[0])[design.place(design.rows)]
        return shift

    @cached_property
    def usable(self) -> Bools:
        """(p,) The terms that have an estimate. Separation is told from collinearity at 0."""
        design = self._design
        zero = np.zeros(design.loss.shape)
        at_zero = Information.of_structure(design.loss, zero, self._model.labels, design.n)
        is_usable = (~at_zero.confounded) @ self._of_rows > 0
        return is_usable[design.intercepts :]

    @cached_property
    def eta_by_arm(self) -> Floats:
        return self._predictors.eta + self._shift[:, None]

    def gradient(self, by_eta: Floats) -> Floats:
        return self._predictors.gradient(by_eta)

    def average(self, predictions: Floats, slopes: Floats) -> ArmValues:
        response = self._design.response
        weight = response.mass / response.mass.sum()
        values = weight @ predictions
        by_parameter = self._by_parameter(slopes * weight[:, None])
        influence = (predictions - values) * (weight / np.sqrt(response.share))[:, None]
        influence += influence_by_row(self._model, by_parameter)
        by_model = by_parameter.T @ self._model.information.covariance @ by_parameter
        return ArmValues(values, influence, by_model=by_model)

    def _by_parameter(self, by_eta: Floats) -> Floats:
        """(d, arms): the derivatives by the slopes, and by each of any intercepts."""
        design = self._design
        by_row = self.gradient(by_eta).T
        if not design.intercepts:
            return self._of_rows @ by_row
        place = design.place(design.rows)
        by_intercept = np.column_stack([np.bincount(place, arm) for arm in by_eta[design.rows].T])
        # The solver's intercepts are at each baseline's own centre, and not at the first one's.
        by_row[1:] -= ((design.centre - design.centre[0]) / design.scale).T @ by_intercept
        covers = self._model.information.covers
        return np.where(self._is_slope[:, None], self._of_rows @ by_row, covers @ by_intercept)
