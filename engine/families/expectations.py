"""What a group of patients is expected to have in all, and how far chance can take it from that.

Each kind of outcome has one model for this, whose link is canonical: logistic for any yes or no,
and Poisson's for any count. The expected totals then add up to the observed one, and a row's
variance is also the slope of its mean along the linear predictor.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import betainc, expit, gammainc, gammaincc, logit, ndtri

from engine.arrays import Floats, Ints
from engine.families.hazards import Hazard, ending_times
from engine.families.response import Response
from engine.solver.losses import build
from engine.solver.losses.loss import Loss
from engine.solver.refit import refit
from engine.solver.structure import all_free

LossBuilder = Callable[[Floats, Response, Ints, int], Loss]  # as `Family.loss`

HALF = 0.5  # an event, added so that a total of 0 has a logarithm
TINY = 1e-12
SMALLEST_TAIL = 1e-300
LARGEST_LOG = 300
FAR = 1e6  # standard deviations, beyond any limit


class Chance(NamedTuple):
    """How the totals of some groups vary if they do not differ. Each array is by group."""

    size: Floats  # the weight of the group's rows
    expected: Floats
    variance: Floats  # of the observed total less the expected one
    frailty: Floats  # the part of that which grows as the total's square, divided by that square


class Expecting(ABC):
    """The model of case mix for one kind of outcome.

    Attributes:
        model: What a manuscript calls it.
        counts_events: Whether totals are events, to be compared by a ratio. If not, they are sums
            of a measurement, whose means are compared by a difference.
        may_be_overdispersed: Whether single rows can vary more than `variance` says.
    """

    model: ClassVar[str]
    counts_events: ClassVar[bool] = True
    may_be_overdispersed: ClassVar[bool] = False

    @abstractmethod
    def means(self, x: Floats, response: Response, own_loss: LossBuilder) -> Floats:
        """Each row's fitted mean, given standardised columns x of which the first is all 1."""

    def likelihood_ratio(
        self, x: Floats, response: Response, stratum: Ints, mean: Floats
    ) -> float | None:
        """The χ² for giving each stratum an intercept, if independent rows have no other variance
        than the likelihood's. `mean` is what `means` returned."""
        return None

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """Each row's variance, at a dispersion of 1."""

    @abstractmethod
    def moved(self, mean: Floats, shift: Floats) -> Floats:
        """The rows' means after a shift of the linear predictor."""

    @abstractmethod
    def link(self, total: Floats, size: Floats) -> Floats:
        """A group's total on the scale of the linear predictor. It is always finite."""

    @abstractmethod
    def link_slope(self, total: Floats, size: Floats) -> Floats:
        """The derivative of `link` by the total."""

    @abstractmethod
    def deviate(self, total: Floats, mean: Floats, chance: Chance) -> Floats:
        """The normal deviate of each total, if its true mean were `mean`."""

    @abstractmethod
    def bounds(self, total: Floats, chance: Chance) -> tuple[Floats, Floats]:
        """The lowest and the highest total that a search for a limit near `total` must cover."""


def _linear_predictor(x: Floats, loss: Loss) -> Floats:
    return np.asarray(x @ refit(loss, all_free(loss.shape)).coef[0])


def _one_stratum(x: Floats) -> Ints:
    return np.zeros(len(x), dtype=np.int64)


def _mid_p_deviate(tails: Callable[[Floats], tuple[Floats, Floats]], events: Floats) -> Floats:
    """The deviate of a count's mid-p, in which the count itself is half in each tail.

    `tails` gives the chances of fewer than so many events, and of at least so many.
    """
    below, above = (np.add(tails(events.clip(TINY)), tails(events + 1)) / 2).clip(SMALLEST_TAIL)
    return np.where(below < above, ndtri(below), -ndtri(above))


class ExpectedRisks(Expecting):
    """A yes or no. A total is binomial, in as many patients as give it the right variance."""

    model = "logistic regression"

    def means(self, x: Floats, response: Response, own_loss: LossBuilder) -> Floats:
        loss = build.categorical_loss(x, response.y, _one_stratum(x), 1, 2, response.mass)
        return expit(_linear_predictor(x, loss)).clip(TINY, 1 - TINY)

    def likelihood_ratio(
        self, x: Floats, response: Response, stratum: Ints, mean: Floats
    ) -> float | None:
        y = response.y
        deviance = -2 * np.log(np.where(y == 1, mean, 1 - mean)).sum()
        # Its own intercept fits a stratum perfectly if all its patients fared alike.
        risk = np.bincount(stratum, y) / np.bincount(stratum).clip(1)
        rows = ((risk > 0) & (risk < 1))[stratum]
        if not rows.any():
            return float(deviance)
        fitted, place = np.unique(stratum[rows], return_inverse=True)
        strata = len(fitted)
        loss = build.categorical_loss(x[rows], y[rows], place, strata, 2, response.mass[rows])
        labels = np.tile(strata + np.arange(x.shape[1]), (strata, 1))
        labels[:, 0] = 1 + np.arange(strata)
        return max(float(deviance - 2 * rows.sum() * refit(loss, labels).loss), 0.0)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def moved(self, mean: Floats, shift: Floats) -> Floats:
        return expit(logit(mean) + shift)

    def link(self, total: Floats, size: Floats) -> Floats:
        return np.log((total + HALF) / (size - total + HALF))

    def link_slope(self, total: Floats, size: Floats) -> Floats:
        return 1 / (total + HALF) + 1 / (size - total + HALF)

    def deviate(self, total: Floats, mean: Floats, chance: Chance) -> Floats:
        design_effect = chance.variance / (chance.expected * (1 - chance.expected / chance.size))
        patients = chance.size / design_effect
        risk = (mean / chance.size).clip(TINY, 1 - TINY)

        def tails(events: Floats) -> tuple[Floats, Floats]:
            spared = (patients - events + 1).clip(TINY)
            return betainc(spared, events, 1 - risk), betainc(events, spared, risk)

        return _mid_p_deviate(tails, total / design_effect)

    def bounds(self, total: Floats, chance: Chance) -> tuple[Floats, Floats]:
        return np.zeros(len(total)), chance.size


class ExpectedCounts(Expecting):
    """A count. A total is Poisson's, or negative binomial where rows or clusters vary more."""

    model: ClassVar[str] = "Poisson regression"
    may_be_overdispersed: ClassVar[bool] = True

    def means(self, x: Floats, response: Response, own_loss: LossBuilder) -> Floats:
        # In these units of exposure, the search starts at the overall rate.
        rate = (response.mass @ response.y) / (response.mass @ response.time)
        exposure = rate * response.time
        loss = build.poisson_loss(x, response.y, exposure, _one_stratum(x), 1, response.mass)
        return np.asarray(exposure * np.exp(_linear_predictor(x, loss).clip(max=LARGEST_LOG)))

    def variance(self, mean: Floats) -> Floats:
        return mean

    def moved(self, mean: Floats, shift: Floats) -> Floats:
        return mean * np.exp(shift)

    def link(self, total: Floats, size: Floats) -> Floats:
        return np.log(total + HALF)

    def link_slope(self, total: Floats, size: Floats) -> Floats:
        return 1 / (total + HALF)

    def deviate(self, total: Floats, mean: Floats, chance: Chance) -> Floats:
        design_effect = chance.variance / (chance.expected * (1 + chance.frailty * chance.expected))
        rate = (mean / design_effect).clip(TINY)
        is_poisson = chance.frailty * chance.expected < 1e-4
        shape = 1 / np.where(is_poisson, 1, chance.frailty * design_effect)

        def tails(events: Floats) -> tuple[Floats, Floats]:
            below = betainc(shape, events, shape / (rate + shape))
            above = betainc(events, shape, rate / (rate + shape))
            return (
                np.where(is_poisson, gammaincc(events, rate), below),
                np.where(is_poisson, gammainc(events, rate), above),
            )

        return _mid_p_deviate(tails, total / design_effect)

    def bounds(self, total: Floats, chance: Chance) -> tuple[Floats, Floats]:
        return np.zeros(len(total)), FAR * (total + np.sqrt(chance.variance) + 1)


@dataclass(frozen=True)
class ExpectedInFollowUp(ExpectedCounts):
    """A time to an event. As in the log-rank test, a row is expected to have as many events as
    the hazard that it built up, and a total is then close to Poisson's."""

    hazard: type[Hazard] = Hazard
    model: ClassVar[str] = "proportional hazards regression with Breslow's baseline"
    may_be_overdispersed: ClassVar[bool] = False

    def means(self, x: Floats, response: Response, own_loss: LossBuilder) -> Floats:
        terms = np.ascontiguousarray(x[:, 1:])
        eta = _linear_predictor(terms, own_loss(terms, response, _one_stratum(x), 1))
        ratio = np.exp((eta - eta.max()).clip(-LARGEST_LOG))
        return self.hazard(response, response.y, ending_times(response), ratio).expected_events()


class ExpectedRecurrences(ExpectedInFollowUp):
    """Events that recur, whose model is one of rates."""

    model: ClassVar[str] = "proportional rates regression"


class ExpectedMeans(Expecting):
    """A measurement. It may be negative or have no true zero, so a ratio would mean nothing."""

    model = "linear regression"
    counts_events = False

    def means(self, x: Floats, response: Response, own_loss: LossBuilder) -> Floats:
        centre = np.average(response.y, weights=response.mass)
        loss = build.squared_loss(x, response.y - centre, _one_stratum(x), 1, response.mass)
        return np.asarray(centre + _linear_predictor(x, loss))

    def variance(self, mean: Floats) -> Floats:
        return np.ones(len(mean))

    def moved(self, mean: Floats, shift: Floats) -> Floats:
        return mean + shift

    def link(self, total: Floats, size: Floats) -> Floats:
        return total / size

    def link_slope(self, total: Floats, size: Floats) -> Floats:
        return 1 / size

    def deviate(self, total: Floats, mean: Floats, chance: Chance) -> Floats:
        return (total - mean) / np.sqrt(chance.variance)

    def bounds(self, total: Floats, chance: Chance) -> tuple[Floats, Floats]:
        reach = FAR * np.sqrt(chance.variance)
        return total - reach, total + reach
