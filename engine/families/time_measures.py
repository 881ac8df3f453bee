"""The absolute effects of a time to an event: a curve's height at a time, and its area up to it.

    outcome             the height, and its key        the area, and its key
    one kind of event   risk             "risk"        restricted mean (above)   "restricted_mean"
    competing events    incidence        "risk"        time lost (below)         "restricted_mean"
    recurrent events    mean number      "mean"        none

With competing events the area above the curve would count the time after a competing death as time
gained. So the area below it is given: the restricted mean of the time lost to the event.

Both are sums of the curve's steps, in which a step at s is *worth* 1 for the height, and the time
that is left after s for the area. So one routine gives both, with the rows' influence.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats
from engine.errors import InputError
from engine.families.hazards import (
    NOBODY_LEFT,
    Hazard,
    OwnCurve,
    SubdistributionHazard,
    ending_times,
)
from engine.families.measures import ArmValues, Group, GroupModel, Measure, Measuring
from engine.families.response import Response
from engine.families.standardised_curves import Cause, StandardisedCurve

RESTRICTED_MEAN = "restricted mean"
TIME_LOST = "time lost"
NOT_FOLLOWED = "not followed that long"
NOT_ENTERED = "an arm enters later"
LARGEST_ETA = 30  # from the group's mean
FEWEST_FOR_A_CURVE = 20  # patients in a stratum of randomisation; Breslow's is biased in fewer


def default_time(response: Response) -> float:
    """A round time at which a quarter of the rows are still followed."""
    upper_quartile = float(np.quantile(response.time[response.once], 0.75))
    step = 10 ** np.floor(np.log10(upper_quartile)) if upper_quartile > 0 else 1
    if upper_quartile < 3 * step:
        step /= 2
    return float(f"{upper_quartile // step * step:.2g}")


class MeasuringTimes(Measuring):
    """For Cox's model. A competing event has a cause-specific model of its own."""

    baseline: type[Hazard] = Hazard

    def measures(self, response: Response, at: Hashable) -> tuple[Measure, ...]:
        _require_clear_endings(response)
        time = default_time(response) if at is None else _checked_time(at)
        if response.patient is not None:
            return (Measure("mean", "mean number of events", at=time, lowest=0),)
        height = "risk" if response.competing is None else "cumulative incidence"
        area = RESTRICTED_MEAN if response.competing is None else TIME_LOST
        return (
            Measure("risk", height, at=time, lowest=0, highest=1),
            Measure("restricted_mean", area, at=time, lowest=0, highest=time),
        )

    def competing_outcome(self, response: Response) -> Response | None:
        competing = _competing(response)
        return replace(response, y=competing) if competing.any() else None

    def values(self, group: Group, measures: Sequence[Measure]) -> list[ArmValues]:
        (at,) = {float(measure.at) for measure in measures}  # type: ignore[arg-type]
        response = group.response
        times = ending_times(response, at)
        is_area = np.array([measure.key == "restricted_mean" for measure in measures])
        worth = np.where(is_area, at - times[:, None], 1.0)

        reasons = [
            why_unknown(response, members, at, is_modelled=group.model is not None)
            for members in group.members.T
        ]
        sums = np.full((len(measures), len(reasons)), np.nan)
        influence = np.zeros((len(measures), len(response.y), len(reasons)))
        known = [arm for arm, reason in enumerate(reasons) if not reason]
        by_model: Sequence[Floats | None] = [None] * len(measures)
        if group.model is None:
            for arm in known:
                rows = group.members[:, arm]
                curve = OwnCurve(response.take(rows), times)
                sums[:, arm] = curve.steps @ worth
                influence[:, rows, arm] = curve.influence(worth).T / np.sqrt(response.share[rows])
        elif known:
            sums, influence, by_model = _Models(self, group, times).standardised(worth, known)

        is_seen = (response.time >= at) | (response.leaving != 0)
        if response.start is not None:
            is_seen &= response.start < at
        observed = replace(group, members=group.members & is_seen[:, None]).sizes
        all_values = []
        for m, measure in enumerate(measures):
            values = ArmValues(sums[m], influence[m], observed, by_model[m], tuple(reasons))
            if measure.name == RESTRICTED_MEAN:
                values = values._replace(values=at - values.values, influence=-values.influence)
            all_values.append(values)
        return all_values

    def curves(self, group: Group) -> tuple[Floats, Floats]:
        """The times at which the arms' curves step, and their heights (arms, times) after each."""
        response = group.response
        times = ending_times(response)
        if group.model is None:
            steps = [OwnCurve(response.take(rows), times).steps for rows in group.members.T]
        else:
            models = _Models(self, group, times)
            steps = [models.steps(arm) for arm in range(group.members.shape[1])]
        return times, np.cumsum(np.clip(steps, 0, None), axis=1)


class MeasuringSubdistributions(MeasuringTimes):
    """For Fine and Gray's model, whose one hazard sets the cumulative incidence."""

    baseline = SubdistributionHazard

    def competing_outcome(self, response: Response) -> None:
        return None


def _competing(response: Response) -> Floats:
    """1 where a row ends in another event, after which the patient cannot have this one."""
    return response.leaving * (response.y == 0)


def _require_clear_endings(response: Response) -> None:
    if response.may_recur:
        raise InputError(
            "Events seem to recur, so there is no risk to give. For the mean number of events, "
            "name the column that identifies each patient as the cluster."
        )
    if response.competing is not None and np.isnan(response.competing).any():
        raise InputError(
            "An absolute effect must tell censoring from competing events. Name the value of the "
            "outcome that means censored: that of patients to whom nothing had happened."
        )


def _checked_time(at: Hashable) -> float:
    if isinstance(at, bool) or not isinstance(at, Real) or not 0 < float(at) < math.inf:
        raise InputError(
            f"at is “{at}”, but it must be a time above 0, in the unit of the follow-up."
        )
    return float(at)


def why_unknown(group: Response, members: Bools, at: float, *, is_modelled: bool) -> str:
    """Why an arm of a group has no value at a time, or "" if it has one."""
    if not members.any():
        return "one arm is empty"
    arm = group.take(members)
    if at > arm.time.max():
        return NOT_FOLLOWED
    if arm.start is None:
        return ""
    if at <= arm.start.min():
        return NOT_ENTERED
    if is_modelled:
        return ""
    # An arm's own curve misses the events of any stretch in which it has nobody at risk. And if
    # its first few patients all have the event, the curve ends before the others enter.
    times = ending_times(group, at)
    is_empty = arm.at_risk(times, np.ones(len(arm.y))) == 0
    has_ended = OwnCurve(arm, times).event_free < NOBODY_LEFT
    return NOT_ENTERED if (is_empty | has_ended & (times < at)).any() else ""


class _CauseModel(NamedTuple):
    """One kind of event in a group: its coefficients, if it has any, and Breslow's baseline."""

    model: GroupModel | None
    eta_by_arm: Floats
    hazard: Hazard


class _StandardisedSums(NamedTuple):
    sums: Floats  # (m, arms)
    influence: Floats  # (m, rows, arms)
    by_model: list[Floats]  # for each of the m sums, (arms, arms) through the event's coefficients


class _SharedHazards:
    """The rows of a group that share their baseline hazards: all, unless the trial is stratified.

    Attributes:
        rows: Which of the group's they are.
        places: Those of the group's times at which their hazards can step.
    """

    def __init__(self, measuring: MeasuringTimes, group: Group, rows: Bools, times: Floats) -> None:
        self.rows = rows
        self._response = group.response.take(rows)
        self._arms = group.members.shape[1]
        self.places: Bools = np.isin(times, ending_times(self._response))
        self._times = times[self.places]
        self.causes = [self._cause(measuring.baseline, self._response.y, group.model)]
        if competing := measuring.competing_outcome(group.response):
            self.causes.append(self._cause(Hazard, competing.y[rows], group.competing_model))

    def _cause(
        self, baseline: type[Hazard], event: Floats, model: GroupModel | None
    ) -> _CauseModel:
        if model is None:
            hazard = baseline(self._response, event, self._times, 1.0)
            return _CauseModel(None, np.zeros((len(event), self._arms)), hazard)
        ratio = np.exp(model.eta[self.rows].clip(-LARGEST_ETA, LARGEST_ETA))
        eta_by_arm = model.eta_by_arm[self.rows].clip(-LARGEST_ETA, LARGEST_ETA)
        return _CauseModel(model, eta_by_arm, baseline(self._response, event, self._times, ratio))

    def curve(self, arm: int, weight: Floats) -> StandardisedCurve:
        """These rows' part of the group's mean curve in one arm, given all rows' weights in it."""
        causes = [Cause(cause.eta_by_arm[:, arm], cause.hazard.steps) for cause in self.causes]
        recurs = self._response.patient is not None
        return StandardisedCurve(causes, weight[self.rows], recurs=recurs)


def _sharing_hazards(group: Group, until: float) -> list[Bools]:
    """The sets of rows that each get baseline hazards for a curve up to a time.

    A stratum of randomisation that is small, or not followed that long, has no curve to speak of.
    Such strata are pooled, and if that does not help, join the largest of the others.
    """
    response = group.response

    def has_curve(rows: Bools) -> bool:
        patients = response.take(rows).first_rows().sum()
        return bool(patients >= FEWEST_FOR_A_CURVE and response.time[rows].max() >= until)

    strata = [group.baselines == code for code in np.unique(group.baselines)]
    kept = sorted((rows for rows in strata if has_curve(rows)), key=np.sum)
    if not kept:
        return [np.ones(len(response.y), dtype=bool)]
    pooled = ~np.any(kept, axis=0)
    if has_curve(pooled):
        return [*kept, pooled]
    return [*kept[:-1], kept[-1] | pooled]


class _Models:
    """A group's models of the event and of any competing one, up to the last of some times."""

    def __init__(self, measuring: MeasuringTimes, group: Group, times: Floats) -> None:
        self._group = group
        self._times = times
        response = group.response
        patients = response.mass if group.opening is None else response.mass * group.opening
        self._weight = patients / patients.sum()
        self._parts = [
            _SharedHazards(measuring, group, rows, times)
            for rows in _sharing_hazards(group, until=times.max(initial=0))
        ]
        self._causes = self._parts[0].causes  # for their models, which all parts share

    def steps(self, arm: int) -> Floats:
        """Those (times,) of the mean of the patients' curves, if all were in one arm."""
        steps = np.zeros(len(self._times))
        for part in self._parts:
            steps[part.places] += part.curve(arm, self._weight).steps
        return steps

    def standardised(self, worth: Floats, arms: list[int]) -> _StandardisedSums:
        """The sums of some arms' steps, each times its `worth` (times, m). Other arms get NaN.

        A row moves a sum in three ways: as one of those averaged over, through the baselines, and
        through the coefficients. Those move the predictions, and the baselines too.
        """
        rows, count = self._group.members.shape
        measures = worth.shape[1]
        sums = np.full((measures, count), np.nan)
        influence = np.zeros((measures, rows, count))
        by_eta = np.zeros((len(self._causes), measures, rows, count))
        by_own_eta = np.zeros(by_eta.shape)
        for arm in arms:
            sums[:, arm] = 0
            by_patient = np.zeros((rows, measures))
            for part in self._parts:
                averages = part.curve(arm, self._weight).averages(worth[part.places])
                sums[:, arm] += averages.values
                by_patient[part.rows] = averages.by_patient
                for c, (cause, slopes) in enumerate(zip(part.causes, averages.slopes, strict=True)):
                    influence[:, part.rows, arm] += cause.hazard.influence(slopes.by_steps).T
                    by_eta[c][:, part.rows, arm] = slopes.by_eta.T
                    by_own_eta[c][:, part.rows, arm] = -cause.hazard.expected(slopes.by_steps).T
            influence[:, :, arm] += (by_patient - sums[:, arm]).T * self._weight
        influence /= np.sqrt(self._group.response.share)[:, None]

        by_model = [np.zeros((count, count)) for _ in range(measures)]
        for c, (model, _, _) in enumerate(self._causes):
            if model is None:
                continue
            for m in range(measures):
                gradient = model.gradient(by_eta[c, m]) + by_own_eta[c, m].T @ model.x
                influence[m] += model.influence @ gradient.T
                by_model[m] += gradient @ model.covariance @ gradient.T
        return _StandardisedSums(sums, influence, by_model)
