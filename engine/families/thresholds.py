"""The thresholds of a proportional-odds model, and the scores that allow for their estimation.

Threshold j lies between the levels coded j and j + 1, and a row lies above it with the chance
σ(eta − threshold). A level that a stratum lacks has no width there: the thresholds on its two sides
are equal, and at an end of the scale they are infinite.
"""

import numpy as np
from scipy import sparse
from scipy.special import expit

from engine.arrays import Floats, Ints
from engine.families.baselines import Baseline
from engine.families.response import Response
from engine.solver.losses.ordinal import LEAST_GAP, upper_thresholds

LEAST_CURVATURE = 1e-14  # of a stratum's weight; under separation a threshold has next to none


class Thresholds(Baseline):
    """Each stratum's maximum-likelihood thresholds.

    Attributes:
        values: (K, levels − 1) The thresholds, in rising order.
        masses: (K, levels) The total weight of each stratum's rows at each level.
    """

    def __init__(self, response: Response, eta: Floats, stratum: Ints, strata: int) -> None:
        levels = len(response.levels)
        cell = stratum * levels + response.y.astype(np.int64)
        order = np.argsort(cell, kind="stable")
        counts = np.bincount(cell, minlength=strata * levels)
        cell_ends = counts.cumsum()
        bounds = np.append(0, cell_ends[levels - 1 :: levels])
        ends = np.repeat(cell_ends, counts) - bounds[stratum[order]]
        upper = upper_thresholds(eta[order], response.mass[order], bounds, ends)

        by_cell = np.full(strata * levels, -np.inf)
        by_cell[counts > 0] = upper[cell_ends[counts > 0] - 1]
        self.values: Floats = np.maximum.accumulate(by_cell.reshape(strata, levels), axis=1)[:, :-1]
        masses = np.bincount(cell, response.mass, len(counts)).astype(float)
        self.masses: Floats = masses.reshape(strata, levels)

    @property
    def limits(self) -> Floats:
        """(K, levels + 1): level j lies between the limits j and j + 1."""
        endless = np.full((len(self.values), 1), np.inf)
        return np.hstack([-endless, self.values, endless])

    def reaching(self, eta: Floats, stratum: Ints, at: float) -> tuple[Floats, Floats]:
        chance = expit(eta - self.limits[stratum, int(at)])
        return chance, chance * (1 - chance)

    def predict(self, eta: Floats, stratum: Ints) -> Floats:
        """The probability (rows, levels) of each level."""
        reached = expit(eta[:, None] - self.limits[stratum])
        return reached[:, :-1] - reached[:, 1:]


class ThresholdScores:
    """What the fitted rows say about their thresholds, at a given linear predictor.

    Each row bears on two thresholds: the one below its level and the one above. Here they are
    numbered among those that differ, through all strata, with a spare place at each stratum's ends.

    Attributes:
        lower: Each row's threshold below. The one above is the next.
        on_lower, on_upper: The derivatives of each row's log-likelihood by those two.
        lower_curvature, upper_curvature: Their derivatives by eta.
        information: (K, levels + 1, levels + 1) The observed information on the thresholds.
    """

    def __init__(self, response: Response, eta: Floats, stratum: Ints, strata: int) -> None:
        self.thresholds = Thresholds(response, eta, stratum, strata)
        self.mass = response.mass
        level = response.y.astype(np.int64)
        limits = self.thresholds.limits
        is_present = self.thresholds.masses > 0
        self.places = limits.shape[1]
        self.lower: Ints = stratum * self.places + (is_present.cumsum(axis=1) - 1)[stratum, level]

        below = expit(limits[stratum, level] - eta)
        above = expit(eta - limits[stratum, level + 1])
        with np.errstate(invalid="ignore", over="ignore"):
            widths = np.where(is_present, np.diff(limits, axis=1), np.inf)
            push = (1 / np.expm1(widths.clip(min=LEAST_GAP)))[stratum, level]
        self.on_lower: Floats = -below - push
        self.on_upper: Floats = above + push
        self.residuals: Floats = below - above
        self.lower_curvature: Floats = below * (1 - below)
        self.upper_curvature: Floats = above * (1 - above)
        self.link: Floats = push * (1 + push)

        size = strata * self.places
        links = np.bincount(self.lower, self.mass * self.link, size).reshape(strata, -1)
        diagonal = np.bincount(self.lower, self.mass * (self.lower_curvature + self.link), size)
        diagonal += np.bincount(
            self.lower + 1, self.mass * (self.upper_curvature + self.link), size
        )
        least = LEAST_CURVATURE * self.thresholds.masses.sum(axis=1, keepdims=True)
        j = np.arange(self.places)
        self.information: Floats = np.zeros((strata, self.places, self.places))
        self.information[:, j, j] = diagonal.reshape(strata, -1) + np.where(least > 0, least, 1)
        self.information[:, j[:-1], j[1:]] = -links[:, :-1]
        self.information[:, j[1:], j[:-1]] = -links[:, :-1]

    def by_threshold(self, on_lower: Floats, on_upper: Floats) -> sparse.csr_array:
        """The matrix (rows, thresholds) that has these two values in each row."""
        rows = len(self.lower)
        values = np.column_stack([on_lower, on_upper]).ravel()
        columns = np.column_stack([self.lower, self.lower + 1]).ravel()
        shape = (rows, len(self.information) * self.places)
        return sparse.csr_array((values, columns, np.arange(0, 2 * rows + 1, 2)), shape)

    def solve(self, totals: Floats) -> Floats:
        """The inverse of the information times `totals` (thresholds, columns)."""
        by_stratum = totals.reshape(len(self.information), self.places, -1)
        solved = np.linalg.solve(self.information, by_stratum)
        return np.asarray(solved, dtype=float).reshape(totals.shape)

    def efficient(self, x: Floats) -> Floats:
        """Each row's score (rows, columns) for the coefficients of x, less the thresholds' part.

        The thresholds move with the coefficients, and a row's score is the derivative of its
        log-likelihood along that joint path.
        """
        shared = self.by_threshold(
            self.mass * self.lower_curvature, self.mass * self.upper_curvature
        )
        drift = self.solve(shared.T @ x)
        scores = self.by_threshold(self.on_lower, self.on_upper) @ drift
        scores += x * self.residuals[:, None]
        return scores
