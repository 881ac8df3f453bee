"""Whose outcomes stand out: the tests and the limits of a funnel plot (Spiegelhalter, 2005).

There are two hurdles, and each allows for the number of strata by Bonferroni's rule. A stratum is
*beyond chance* if its total is too far from the expected one. But large hospitals nearly all are,
since no model holds the whole case mix. So where the strata differ, one is *confirmed* only if it
is also unusual among them: too far from their median, given the SD τ of their true levels. The most
extreme tenth are winsorised when τ is estimated, so that they do not widen their own limits.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, ndtr, ndtri, stdtr

from engine.arrays import Bools, Floats
from engine.data.sampled_strata import can_be_a_sample
from engine.data.study import Study
from engine.errors import InputError
from engine.families.expectations import SMALLEST_TAIL, Chance
from engine.families.variance import NORMAL_DF
from engine.inference.multiplicity import ALPHA, bonferroni, smallest
from engine.inference.outcomes.totals import stratum_totals
from engine.methods.margins import Z
from engine.methods.random_effects import shrink
from engine.methods.workers import one_blas_thread

CLEAR = 0.01  # the p-value below which the verdict mentions the outcomes
FEWEST_FOR_SPREAD = 5  # strata; among fewer, an outlier cannot be told from a wide spread
WINSORISED = 0.1
HALVINGS = 64
CURVE_POINTS = 60
OVERHANG = 1.3  # the factor by which the limits reach beyond the smallest and largest stratum


class SpreadOfLevels(NamedTuple):
    """How the strata's true levels lie, on the scale of the linear predictor."""

    median: float  # 0 is as expected
    tau: float
    df: float  # on which τ is estimated


class Limits(NamedTuple):
    """Ratios or differences (2, points), the lower first, along the funnel's axis."""

    volume: Floats
    of_chance: Floats
    of_spread: Floats  # those of chance again, if no spread is allowed for


def _crossing(has_passed: Callable[[Floats], Bools], start: Floats, end: Floats) -> Floats:
    """Where each condition starts to hold, on the way from `start`. If it never does, `end`."""
    for _ in range(HALVINGS):
        middle = (start + end) / 2
        passed = has_passed(middle)
        start = np.where(passed, start, middle)
        end = np.where(passed, middle, end)
    return end


class StratumOutcomes:
    """Each stratum's outcomes against those expected of its patients. Arrays are by stratum.

    Attributes:
        kind: The model of case mix.
        totals: The observed and expected totals.
        is_known: False where the model leaves nothing to compare. Results are NaN there.
    """

    def __init__(self, study: Study) -> None:
        """Fit the model of case mix. Raises an `InputError` if there is nothing to compare."""
        if study.family.expecting is None:
            raise InputError(
                "Outcomes by stratum need a yes or no, a count, a measurement or a time to an "
                f"event, without matched sets. The {study.family.name} family has no one total to "
                "expect. Recode the outcome, or choose another family."
            )
        if len(study.strata) < 2:
            raise InputError("One stratum has nothing to be compared with. Name a stratum column.")
        self.study = study.unweighted
        self.kind = study.family.expecting
        self.totals = stratum_totals(self.study, self.kind)
        self.is_known: Bools = np.isfinite(self.totals.chance.variance)
        self._observed = self.totals.observed[self.is_known]
        self._chance = Chance(*(part[self.is_known] for part in self.totals.chance))

    # Tests.

    @cached_property
    def p_global(self) -> float:
        """The p-value of any difference between the strata's outcomes.

        The usual test errs where strata expect very few events, and the strata's exact deviates do
        not. So this is the larger of the p-values from the two.
        """
        totals = self.totals
        deviates = self._deviate(self._observed, self._chance.expected, self._chance)
        exact = chdtrc(totals.chi2_df, totals.chi2_df * np.mean(deviates**2))
        if totals.df >= NORMAL_DF:
            return float(max(chdtrc(totals.chi2_df, totals.chi2), exact))
        return float(max(fdtrc(totals.chi2_df, totals.df, totals.chi2 / totals.chi2_df), exact))

    @cached_property
    def spread(self) -> SpreadOfLevels | None:
        """The spread that the limits allow for: none unless enough strata are shown to differ."""
        strata = len(self._observed)
        if strata < FEWEST_FOR_SPREAD or self.p_global >= ALPHA:
            return None
        level, error = self._level(self._observed, self._chance)
        median = float(np.median(level))
        capped = math.ceil(WINSORISED * strata)

        def winsorised(deviates: Floats) -> float:
            squares = np.sort(deviates**2)
            return float(squares.clip(max=squares[-1 - capped]).sum())

        if_normal = winsorised(ndtri((np.arange(strata) + 0.625) / (strata + 0.25)))

        def is_enough(tau: Floats) -> Bools:
            return np.array(winsorised((level - median) / np.hypot(error, tau)) <= if_normal)

        tau = 0.0
        if not is_enough(np.zeros(1)):
            tau = float(_crossing(is_enough, np.zeros(1), np.array([10 * np.ptp(level)]))[0])
        return SpreadOfLevels(median, tau, strata - 1 - capped)

    @cached_property
    def p_chance(self) -> Floats:
        """The adjusted p-value of a stratum's outcomes being as expected."""
        return self._for_all(self._p_chance(self._observed, self._chance))

    @cached_property
    def p_adjusted(self) -> Floats:
        """The same, allowing also for the spread between strata."""
        return self._for_all(self._p_spread(self._observed, self._chance))

    @property
    def confirmed(self) -> Bools:
        """The strata that stand out."""
        return self.p_adjusted < ALPHA

    @property
    def differ_clearly(self) -> bool:
        """Whether the strata as a whole differ, or one stands out, well beyond doubt."""
        return self.p_global < CLEAR or smallest(self.p_adjusted) < CLEAR

    def _deviate(self, total: Floats, mean: Floats, chance: Chance) -> Floats:
        deviate = self.kind.deviate(total, mean, chance)
        if self.totals.df >= NORMAL_DF:
            return deviate
        tail = stdtr(self.totals.df, -np.abs(deviate)).clip(SMALLEST_TAIL)
        return np.copysign(ndtri(tail), deviate)

    def _level(self, total: Floats, chance: Chance) -> tuple[Floats, Floats]:
        """Observed against expected on the link's scale, with a standard error.

        Away from the expected total it is the one that gives the exact deviate back.
        """
        link = self.kind.link
        level = link(total, chance.size) - link(chance.expected, chance.size)
        usual = np.sqrt(chance.variance) * self.kind.link_slope(chance.expected, chance.size)
        deviate = np.abs(self.kind.deviate(total, chance.expected, chance))
        return level, np.where(deviate > 1, np.abs(level) / deviate.clip(1), usual)

    def _p_chance(self, total: Floats, chance: Chance) -> Floats:
        deviate = self._deviate(total, chance.expected, chance)
        return bonferroni(2 * ndtr(-np.abs(deviate)), len(self._observed))

    def _p_spread(self, total: Floats, chance: Chance) -> Floats:
        p_chance = self._p_chance(total, chance)
        if self.spread is None:
            return p_chance
        median, tau, df = self.spread
        strata = len(self._observed)
        level, error = self._level(total, chance)
        variance = error**2 + tau**2
        # The median has an error too, and Satterthwaite's rule allows for that of τ.
        deviate = np.sign(level) * (level - median) / np.sqrt(variance * (1 + np.pi / 2 / strata))
        tail = stdtr(df / (tau**2 / variance).clip(1e-3) ** 2, -deviate)
        return np.maximum(p_chance, bonferroni(2 * tail, strata))

    # Estimates.

    @property
    def volume(self) -> Floats:
        """What the funnel narrows with: the expected events, or for a measurement the rows."""
        chance = self.totals.chance
        return chance.expected if self.kind.counts_events else chance.size

    @cached_property
    def table(self) -> pd.DataFrame:
        """The public table, which `Evidence.baselines` describes."""
        observed = self._observed
        chance = self._chance
        lowest, highest = self.kind.bounds(observed, chance)
        low = _crossing(lambda mean: self._deviate(observed, mean, chance) > Z, observed, lowest)
        high = _crossing(lambda mean: self._deviate(observed, mean, chance) < -Z, observed, highest)
        estimate = self._compared(observed, chance)
        margin = self._compared(chance.expected + Z * np.sqrt(chance.variance), chance)
        margin -= self._compared(chance.expected, chance)

        per = 1.0 if self.kind.counts_events else self.totals.chance.size
        columns = {
            "observed": self.totals.observed / per,
            "expected": self.totals.chance.expected / per,
            "ratio" if self.kind.counts_events else "difference": self._for_all(estimate),
            "ci_low": self._for_all(self._compared(low, chance)),
            "ci_high": self._for_all(self._compared(high, chance)),
            "shrunk": self._for_all(shrink(estimate[None], margin[None]).shrunk[0]),
            "confirmed": self.confirmed,
            "p_adjusted": self.p_adjusted,
            "beyond_chance": self.p_chance < ALPHA,
        }
        return pd.DataFrame(columns, pd.Index(self.study.strata, name="stratum"))

    def limits(self, through: Bools) -> Limits:
        """The limits as curves through the own limits of these strata, which must be known.

        Strata of one volume can differ in variance, so curves for a typical stratum would leave
        some that are confirmed inside them.
        """
        order = np.flatnonzero(through)[np.argsort(self.volume[through])]
        own = self.volume[order]
        volume = np.union1d(own, np.geomspace(own[0] / OVERHANG, own[-1] * OVERHANG, CURVE_POINTS))

        def along(values: Floats, power: int = 1) -> Floats:
            return np.interp(volume, own, values[order] / own**power) * volume**power

        size, expected, variance, frailty = self.totals.chance
        chance = Chance(along(size), along(expected), along(variance), along(frailty, -1))

        def curves(p_of: Callable[[Floats, Chance], Floats]) -> Floats:
            ends = [
                _crossing(lambda total: p_of(total, chance) < ALPHA, chance.expected, end)
                for end in self.kind.bounds(chance.expected, chance)
            ]
            return self._compared(np.array(ends), chance)

        of_chance = curves(self._p_chance)
        return Limits(volume, of_chance, curves(self._p_spread) if self.spread else of_chance)

    def _compared(self, total: Floats, chance: Chance) -> Floats:
        if self.kind.counts_events:
            return total / chance.expected
        return (total - chance.expected) / chance.size

    def _for_all(self, of_known: Floats) -> Floats:
        values = np.full(len(self.is_known), np.nan)
        values[self.is_known] = of_known
        return values


class LazyOutcomes:
    """A study's `StratumOutcomes`, which are worked out when they are first asked for."""

    def __init__(self, study: Study) -> None:
        self.study = study

    @cached_property
    def result(self) -> StratumOutcomes:
        """The outcomes. Raises an `InputError` if the study has none to compare."""
        with one_blas_thread():
            return StratumOutcomes(self.study)

    @cached_property
    def of_sites(self) -> StratumOutcomes | None:
        """The outcomes if there are any, and the strata are such as hospitals or trials."""
        if not can_be_a_sample(self.study):
            return None
        try:
            return self.result
        except InputError:
            return None
