"""Estimating the negative binomial's θ, in the variance μ + μ² / θ. Infinity is Poisson's.

Effects and θ are orthogonal, so maximising over each in turn settles in a few rounds. That is how
`glm.nb` in R does it, and the estimates are the same.

A stratum's θ comes from a model in which it has its own effects. Under common effects, a true
difference would pass for dispersion, and so would weaken the test that looks for it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, zeta

from engine.arrays import Bools, Floats, Ints
from engine.families.ancillary import AncillaryEstimates
from engine.families.response import Response
from engine.families.rowwise import bounded_exp
from engine.solver.losses.negative_binomial import at_theta, negative_binomial_loss
from engine.solver.refit import refit
from engine.solver.stopping import end_if_stopped
from engine.solver.structure import HELD

# What a stratum needs for a θ of its own. With less, maximum likelihood finds too little excess.
FEWEST_ROWS = 30
FEWEST_ROWS_WITH_EVENTS = 10
ROWS_PER_COEFFICIENT = 5

LEAST_THETA = 1e-8
NO_EXCESS = 1e-4  # a smaller μ / θ, which is the excess variance's share, counts as none
SETTLED = 1e-5  # a change in log θ. The next one would be far smaller.
MOST_ROUNDS = 50
MOST_STEPS = 60
LONGEST_STEP = 2.0  # in log θ
SERIES_FROM = 100.0  # above it, the digamma function's asymptotic series is exact to rounding


class Excess(NamedTuple):
    """How much more some counts vary than a Poisson model of them expects."""

    ratio: float  # Pearson's χ² over its degrees of freedom
    z: float  # the score test of no excess


def estimate_theta(x: Floats, response: Response, stratum: Ints, strata: int) -> AncillaryEstimates:
    """Each stratum's θ, and that of the model with common effects."""
    if not response.y.any():  # as among the rows that have some factor
        return AncillaryEstimates(np.full(strata, np.inf), np.ones(strata, dtype=bool), np.inf)
    model = _CountModel(x, response, stratum)
    fitted = len(model.strata)
    as_one = np.zeros(fitted, np.int64)
    overall = float(model.fit(np.zeros(fitted, dtype=bool), as_one)[0])

    by_stratum = np.full(strata, overall)
    borrowed = np.ones(strata, dtype=bool)
    if fitted == 1 and not model.is_crowded:  # there is no other stratum to borrow from
        borrowed[model.strata] = False
        return AncillaryEstimates(by_stratum, borrowed, overall)

    is_ample = model.has_room & (model.sizes >= FEWEST_ROWS)
    is_ample &= model.rows_with_events >= FEWEST_ROWS_WITH_EVENTS
    borrowed[model.strata[is_ample]] = False
    if borrowed.any():
        by_stratum[:] = model.fit(model.has_room, as_one, overall, adjusted=True)[0]
    if is_ample.any():
        own = model.fit(model.has_room, np.arange(fitted), overall, wanted=is_ample)
        by_stratum[model.strata[is_ample]] = own[is_ample]
    return AncillaryEstimates(by_stratum, borrowed, overall)


def excess_over_poisson(x: Floats, response: Response, stratum: Ints) -> Excess:
    """The excess that is left once each stratum that has room for them has its own effects."""
    if not response.y.any():
        return Excess(1.0, 0.0)
    model = _CountModel(x, response, stratum)
    if model.is_crowded:
        return Excess(1.0, 0.0)
    poisson = np.full(len(model.strata), np.inf)
    coef = refit(at_theta(model.loss, poisson), model.labels(model.has_room)).coef
    mean = model.means(coef).clip(1e-300)
    leverage = model.leverage(model.has_room)
    squares = (model.y - mean) ** 2
    ratio = model.mass @ (squares / mean) / (model.mass @ (1 - leverage))
    score = model.mass @ (squares - model.y + leverage * mean)
    return Excess(float(ratio), float(score / np.sqrt(2 * model.mass**2 @ mean**2)))


class _CountModel:
    """The rows of the strata that have events, in stratum order. K counts only those strata.

    Attributes:
        strata: (K,) Their numbers in the study.
        has_room: (K,) Those that have enough rows for effects of their own.
        is_crowded: Whether even common effects would use up half of the rows.
    """

    def __init__(self, x: Floats, response: Response, stratum: Ints) -> None:
        self.strata = np.unique(stratum[response.y > 0])
        rows = np.flatnonzero(np.isin(stratum, self.strata))
        rows = rows[np.argsort(stratum[rows], kind="stable")]
        response = response.take(rows)
        count = len(self.strata)
        self.place = np.searchsorted(self.strata, stratum[rows])
        self.bounds = np.searchsorted(self.place, np.arange(count + 1))
        self.y = response.y
        self.mass = response.mass
        self.sizes = response.total_by(self.place, count, np.ones(len(rows)))
        self.rows_with_events = response.total_by(self.place, count, self.y > 0)

        self.terms = x.shape[1]
        self.has_room = self.sizes >= ROWS_PER_COEFFICIENT * (1 + self.terms)
        self.is_crowded = bool(2 * self.terms > self.sizes.sum() - count)
        self.x = self._standardised(x, rows)

        # With each stratum's crude rate in the exposure, coefficients of 0 are a good start.
        events = np.bincount(self.place, self.mass * self.y)
        crude_rate = events / np.bincount(self.place, self.mass * response.time)
        self.exposure = response.time * crude_rate[self.place]
        self.loss = negative_binomial_loss(
            self.x, self.y, self.exposure, np.ones(len(rows)), self.place, count, self.mass
        )

    def _standardised(self, x: Floats, rows: Ints) -> Floats:
        """A column of 1, and the terms centred in each stratum: exactly 0 where one is constant."""
        design = np.ones((len(rows), 1 + self.terms))
        terms = design[:, 1:]
        for lo, hi in pairwise(self.bounds):
            shifted = x[rows[lo:hi]] - x[rows[lo]]
            terms[lo:hi] = shifted - shifted.mean(axis=0)
        spread = np.sqrt(np.einsum("ij,ij->j", terms, terms) / len(rows))
        terms /= np.where(spread > 0, spread, 1)
        return design

    def labels(self, own_effects: Bools, with_terms: bool = True) -> Ints:
        """The structure (K, q) in which some strata have their own effects, and the rest share."""
        count = len(self.strata)
        owner = np.repeat(np.where(own_effects, np.arange(count), count)[None], 1 + self.terms, 0)
        owner[0] = np.arange(count)
        keys = owner + (count + 1) * np.arange(1 + self.terms)[:, None]
        labels = 1 + np.unique(keys, return_inverse=True)[1].reshape(keys.shape).T
        if not with_terms:
            labels[:, 1:] = HELD
        return labels

    def leverage(self, own_effects: Bools, with_terms: bool = True) -> Floats:
        """Each row's equal share of the parameters that it helps to fit in that structure."""
        sharing = np.where(own_effects, self.sizes, self.sizes[~own_effects].sum())
        terms = self.terms if with_terms else 0
        return np.minimum(1 / self.sizes + terms / sharing, 1)[self.place]

    def means(self, coef: Floats) -> Floats:
        """Each row's expected count at coef (K, q)."""
        eta = [self.x[lo:hi] @ coef[k] for k, (lo, hi) in enumerate(pairwise(self.bounds))]
        return self.exposure * bounded_exp(np.concatenate(eta))

    def fit(
        self,
        own_effects: Bools,
        group: Ints,
        start: float = 1.0,
        adjusted: bool = False,
        wanted: Bools | None = None,
    ) -> Floats:
        """The maximum-likelihood θ of each group of strata.

        Args:
            own_effects: (K,) The strata that have their own effects. The rest share theirs.
            group: (K,) Strata with the same number, from 0 up, share a θ.
            start: Where the search begins.
            adjusted: Whether to allow for the fitted coefficients, by Cox and Reid's adjustment
                with equal leverages. If the terms leave too few rows, they are then left out.
            wanted: The groups whose θ is needed, if not all. The others stay at the start.
        """
        with_terms = not (adjusted and self.is_crowded)
        labels = self.labels(own_effects, with_terms)
        leverage = self.leverage(own_effects, with_terms) if adjusted else 0.0
        profile = _ThetaLikelihood(self.y, self.mass, group[self.place], leverage)
        log_theta = np.minimum(np.log(start), profile.highest)
        coef = None
        for _ in range(MOST_ROUNDS):
            coef = refit(at_theta(self.loss, np.exp(log_theta)[group]), labels, coef).coef
            before = log_theta
            log_theta = profile.maximise(self.means(coef), before, wanted)
            if np.abs(log_theta - before).max() < SETTLED:
                break
        return np.where(log_theta < profile.highest, np.exp(log_theta), np.inf)


class _ThetaLikelihood:
    """The likelihood of each group's θ, given the rows' means.

    With g(z) = ψ(z) − log z and d = (y − μ) / (θ + μ), a row's score is
    g(y + θ) − g(θ) + log(1 + d) − d. Unlike the usual form, that stays precise where θ is large.
    The part with g is costly, but is needed only once for each distinct count.

    Attributes:
        highest: By group, the log θ from which the counts are taken to be Poisson's.
    """

    def __init__(self, y: Floats, mass: Floats, group: Ints, leverage: Floats | float) -> None:
        self.y = y
        self.mass = mass
        self.group = group
        self.leverage = leverage
        typical_count = np.bincount(group, mass * y**2) / np.bincount(group, mass * y)
        self.highest = np.log(typical_count / NO_EXCESS)

        counts, count_of_row = np.unique(y, return_inverse=True)
        pairs, pair_of_row = np.unique(group * len(counts) + count_of_row, return_inverse=True)
        self.pair_group = pairs // len(counts)
        self.pair_count = counts[pairs % len(counts)]
        self.pair_mass = np.bincount(pair_of_row, mass)

    def _derivatives(self, mean: Floats, log_theta: Floats) -> tuple[Floats, Floats]:
        """By group, the log-likelihood's first and second derivatives by log θ."""
        theta = np.exp(log_theta)
        g, g_slope = _digamma_less_log(self.pair_count + theta[self.pair_group])
        g_at_0, g_slope_at_0 = _digamma_less_log(theta)
        first = np.bincount(self.pair_group, self.pair_mass * (g - g_at_0[self.pair_group]))
        second = np.bincount(
            self.pair_group, self.pair_mass * (g_slope - g_slope_at_0[self.pair_group])
        )

        by_row = theta[self.group]
        total = by_row + mean
        d = (self.y - mean) / total
        log_ratio = np.log1p(d.clip(-1 + 1e-16))
        adjustment = self.leverage * mean / (2 * by_row * total)
        first += np.bincount(self.group, self.mass * (log_ratio - d - adjustment))
        curvature = d**2 / (self.y + by_row) + adjustment * (1 / by_row + 1 / total)
        second += np.bincount(self.group, self.mass * curvature)
        return theta * first, theta * first + theta**2 * second

    def maximise(self, mean: Floats, log_theta: Floats, wanted: Bools | None) -> Floats:
        """Each group's best log θ, by Newton's method from the given one, within a bracket."""
        below = np.full(len(log_theta), -np.inf)
        above = np.full(len(log_theta), np.inf)
        for _ in range(MOST_STEPS):
            end_if_stopped()
            slope, curvature = self._derivatives(mean, log_theta)
            rises = slope > 0
            below = np.where(rises, log_theta, below)
            above = np.where(rises, above, log_theta)
            # Where the likelihood is flat or convex, this is the longest step uphill.
            step = slope / np.maximum(-curvature, np.abs(slope) / LONGEST_STEP + 1e-300)
            moved = log_theta + step
            is_outside = (moved < below) | (moved > above)
            moved[is_outside] = (below[is_outside] + above[is_outside]) / 2
            moved = moved.clip(np.log(LEAST_THETA), self.highest)
            if wanted is not None:
                moved = np.where(wanted, moved, log_theta)
            change = np.abs(moved - log_theta).max()
            log_theta = moved
            if change**2 < SETTLED / 10:  # Newton's method squares the error
                break
        return log_theta


def _digamma_less_log(z: Floats) -> tuple[Floats, Floats]:
    """ψ(z) − log z, and its derivative."""
    inverse = 1 / z
    square = inverse**2
    value = -inverse / 2 - square * (1 / 12 - square * (1 / 120 - square / 252))
    slope = square / 2 + square * inverse * (1 / 6 - square * (1 / 30 - square / 42))
    small = z < SERIES_FROM
    value[small] = digamma(z[small]) - np.log(z[small])
    slope[small] = zeta(2, z[small]) - inverse[small]
    return value, slope
