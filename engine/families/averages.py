"""The absolute effects of outcomes without follow-up: a risk, a mean, a rate, or the chance of
reaching a level."""

from collections.abc import Hashable, Sequence

import numpy as np

from engine.arrays import Floats
from engine.columns.levels import find_level
from engine.errors import InputError
from engine.families.capabilities import RiskLink
from engine.families.measures import ArmValues, Group, GroupModel, Measure, Measuring
from engine.families.response import Response
from engine.families.rowwise import bounded_exp
from engine.families.thresholds import ThresholdScores


class _OneMeasure(Measuring):
    """There is one measure, and nothing to choose about it."""

    measure: Measure

    def measures(self, response: Response, at: Hashable) -> tuple[Measure, ...]:
        if at is not None:
            raise InputError(
                f"at is “{at}”, but this outcome's {self.measure.name} has no time or level. Give "
                "it only for a time to an event, or for an ordered scale."
            )
        return (self.measure,)


class MeasuringRisks(_OneMeasure):
    """The share of the patients who have the event."""

    measure = Measure("risk", "risk", lowest=0, highest=1)

    def __init__(self, link: RiskLink) -> None:
        self.link = link

    def values(self, group: Group, measures: Sequence[Measure]) -> list[ArmValues]:
        if group.model is None:
            return [group.own_means(group.response.y)]
        return [group.model.standardise(self.link.at)]


class MeasuringMeans(_OneMeasure):
    """The mean of a measurement."""

    measure = Measure("mean", "mean")

    def values(self, group: Group, measures: Sequence[Measure]) -> list[ArmValues]:
        if group.model is None:
            return [group.own_means(group.response.y)]
        return [group.model.standardise(lambda eta: (eta, np.ones(eta.shape)))]


class MeasuringRates(_OneMeasure):
    """The number of events for each unit of exposure, or for each row if there is no exposure.

    An arm's own is its events over its exposure. A standardised one is the mean of the patients'
    rates, in which long exposure gives no more weight, since treatment may be what lengthened it.
    """

    measure = Measure("rate", "rate", lowest=0)

    def values(self, group: Group, measures: Sequence[Measure]) -> list[ArmValues]:
        response = group.response
        if group.model is None:
            rates = group.own_means(response.y, per=response.time)
        else:
            rates = group.model.standardise(_rate_and_slope)
        mean_exposure = np.nan_to_num(group.own_means(response.time).values)
        return [rates._replace(observed=group.sizes * mean_exposure)]


def _rate_and_slope(eta: Floats) -> tuple[Floats, Floats]:
    rate = bounded_exp(eta)
    return rate, rate


class MeasuringLevels(Measuring):
    """The chance of a level of an ordered scale, or of any higher one."""

    def measures(self, response: Response, at: Hashable) -> tuple[Measure, ...]:
        if at is None:
            code = _halving_level(response)
        else:
            code = find_level(at, response.levels, "the outcome's levels")
        if code == 0:
            raise InputError(
                f"at is “{at}”, the outcome's lowest level, which everyone reaches. Name a higher "
                "one: the measure is the chance of that level or above."
            )
        return (Measure("risk", "chance", at=response.levels[code], lowest=0, highest=1),)

    def values(self, group: Group, measures: Sequence[Measure]) -> list[ArmValues]:
        response = group.response
        codes = [response.levels.index(measure.at) for measure in measures]
        if group.model is None:
            return [group.own_means((response.y >= code).astype(float)) for code in codes]
        return [_chance_of_reaching(group, group.model, code) for code in codes]


def _halving_level(response: Response) -> int:
    """The level that nearest to half of all patients reach. It is chosen without a look at the
    arms, and there a shift along the scale changes the chance most."""
    masses = np.bincount(response.y.astype(np.int64), response.mass, len(response.levels))
    reaching = 1 - masses.cumsum()[:-1] / masses.sum()
    return 1 + int(np.abs(reaching - 0.5).round(12).argmin())


def _chance_of_reaching(group: Group, model: GroupModel, code: int) -> ArmValues:
    """The standardised chances, with the influence that passes through the level's threshold."""
    baseline = group.baselines
    count = int(baseline.max()) + 1
    scores = ThresholdScores(group.response, model.eta, baseline, count)
    by_arm = [scores.thresholds.reaching(eta, baseline, code) for eta in model.eta_by_arm.T]
    chances = np.column_stack([chance for chance, _ in by_arm])
    slopes = np.column_stack([slope for _, slope in by_arm])
    averaged = model.average(chances, slopes)

    # Thresholds are numbered among those that differ. An infinite one has slopes of 0.
    places = np.arange(count) * scores.places + (scores.thresholds.masses[:, :code] > 0).sum(axis=1)
    by_threshold = np.zeros((count * scores.places, slopes.shape[1]))
    np.add.at(by_threshold, places[baseline], slopes * group.weight[:, None])
    inverse = scores.solve(by_threshold)
    direct = scores.by_threshold(scores.on_lower, scores.on_upper) @ inverse
    curvatures = scores.by_threshold(scores.lower_curvature, scores.upper_curvature) @ inverse
    drift = model.x.T @ (scores.mass[:, None] * curvatures)
    through_thresholds = direct * group.influence_scale[:, None] + model.influence @ drift
    return averaged._replace(influence=averaged.influence - through_thresholds)
