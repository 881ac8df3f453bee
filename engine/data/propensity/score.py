"""The propensity score: each row's chance of being treated, by a logistic model in its stratum.

Balance over all strata is not balance within each (Yang, Li and others, 2021), so every stratum has
its own model. Maximum likelihood fails in a stratum that is small, or whose adjusters separate its
arms. Such a stratum *borrows*: it keeps its own intercept, and its slopes get a normal prior around
those of one model for all strata. A stratum that is alone has none to borrow from. If it separates,
its slopes get a vague prior around 0.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from engine.arrays import Bools, Floats, Ints

FEWEST_PER_SLOPE = 5  # patients of the smaller arm; with fewer, a stratum borrows
# The prior variance of how far a stratum's log odds depart from the shared model's. Whatever the
# prior holds back stays unbalanced, so it is wide.
DEPARTURE = 4.0
VAGUE = 0.16  # the precision of a slope that borrows nothing: an SD of 2.5 per SD of its column
MOST_STEPS = 50
MOST_HALVINGS = 30
SETTLED = 1e-9  # a change in every log odds
FLAT = 1e-7  # where a direction keeps only this share of its information, the arms separate
COLLINEAR = 1e-10
LARGEST_LOG_ODDS = 18  # keeps every weight positive and finite


class Patients(NamedTuple):
    """Those to whom a model is fitted, sorted by stratum."""

    z: Floats  # (n, p): the adjusters, standardised
    treated: Floats  # (n,): 1 or 0
    mass: Floats  # (n,): sampling weights with a mean of 1
    starts: Ints  # where each stratum begins

    @property
    def stratum(self) -> Ints:
        """Each patient's place among these strata."""
        return np.repeat(np.arange(len(self.starts)), np.diff(self.starts, append=len(self.z)))

    def centred(self, weight: Floats) -> Floats:
        """The adjusters less their weighted means in each stratum."""
        totals = np.add.reduceat(self.z * weight[:, None], self.starts)
        means = totals / np.add.reduceat(weight, self.starts)[:, None]
        return self.z - means[self.stratum]


class _ScoreFit(NamedTuple):
    """A fit with an intercept for each stratum, and slopes that they share."""

    log_odds: Floats  # (n,)
    slopes: Floats  # (p,)
    covariance: Floats  # (p, p), of the slopes; 0 in directions in which the adjusters do not vary
    centred: Floats  # (n, p): the adjusters, made orthogonal to the intercepts
    separates: bool


class Scores(NamedTuple):
    """The models of all strata in one completed table. The arrays by row are 0 where no model is.

    A change in row i's mass moves the log odds of row j in its stratum by its residual times
    `basis[i] @ basis[j]`. In a stratum that borrows, every row's mass also moves it through the
    shared slopes, by `moves_shared[i] @ follows_shared[j]`.
    """

    log_odds: Floats  # (n,)
    has_model: Bools  # (n,): its stratum has both arms
    basis: Floats  # (n, p + 1)
    moves_shared: Floats  # (n, p), or (n, 0) if no stratum borrows
    follows_shared: Floats  # likewise
    borrowed: Bools  # by stratum


def fit_scores(z: Floats, treated: Floats, mass: Floats, stratum: Ints, strata: int) -> Scores:
    """Fit each stratum's model to some patients, with their standardised adjusters z (n, p)."""
    n, p = z.shape
    in_arm = np.bincount(2 * stratum + treated.astype(np.int64), minlength=2 * strata)
    smaller_arm = in_arm.reshape(strata, 2).min(axis=1)
    has_model = smaller_arm[stratum] > 0
    order = np.flatnonzero(has_model)
    order = order[np.argsort(stratum[order], kind="stable")]
    modelled, starts = np.unique(stratum[order], return_index=True)
    members = np.split(order, starts[1:]) if len(order) else []
    can_borrow = len(modelled) > 1

    def patients(rows: Ints, starts: Ints) -> Patients:
        return Patients(z[rows], treated[rows], mass[rows] / mass[rows].mean(), starts)

    log_odds = np.zeros(n)
    basis = np.zeros((n, p + 1))
    follows_shared = np.zeros((n, p))
    borrowed = np.zeros(strata, dtype=bool)
    shared = None
    for k, rows in zip(modelled, members, strict=True):
        own = patients(rows, np.zeros(1, np.int64))
        slopes = int((np.ptp(own.z, axis=0) > 0).sum())
        is_small = can_borrow and smaller_arm[k] < FEWEST_PER_SLOPE * slopes
        fit = None if is_small else _logistic(own, np.zeros(p), 0)
        if fit is None or fit.separates:
            borrowed[k] = True
            if can_borrow:
                shared = shared or _logistic(patients(order, starts), np.zeros(p), VAGUE)
                precision = max(slopes, 1) / DEPARTURE
                fit = _logistic(own, shared.slopes, precision)
                follows_shared[rows] = fit.centred @ fit.covariance * precision
            else:
                fit = _logistic(own, np.zeros(p), VAGUE)
        log_odds[rows] = fit.log_odds
        basis[rows] = _basis(fit, own.mass) / np.sqrt(mass[rows].mean())

    moves_shared = np.zeros((n, p if shared else 0))
    if shared:
        residual = mass[order] / mass[order].mean() * (treated[order] - expit(shared.log_odds))
        moves_shared[order] = residual[:, None] * shared.centred @ shared.covariance
    follows_shared = follows_shared[:, : moves_shared.shape[1]]
    return Scores(log_odds, has_model, basis, moves_shared, follows_shared, borrowed)


def _basis(fit: _ScoreFit, mass: Floats) -> Floats:
    """B (n, p + 1) with B Bᵀ = X H⁻¹ Xᵀ, for the design X and the information H of one stratum."""
    values, vectors = np.linalg.eigh(fit.covariance)
    of_intercept = np.full(len(mass), 1 / np.sqrt(_curvature(fit.log_odds, mass).sum()))
    return np.column_stack([of_intercept, fit.centred @ (vectors * np.sqrt(values.clip(0)))])


def _curvature(log_odds: Floats, mass: Floats) -> Floats:
    return mass * expit(log_odds) * expit(-log_odds) + 1e-300


def _logistic(patients: Patients, prior_mean: Floats, precision: float) -> _ScoreFit:
    """Newton's method, with the intercepts profiled out of each step.

    It works on axes along which the adjusters are uncorrelated, so that a constant or collinear
    column needs no care, and separation shows as an axis that has lost its information.
    """
    z, treated, mass, starts = patients
    stratum = patients.stratum
    spread = patients.centred(mass) * np.sqrt(mass)[:, None]
    values, vectors = np.linalg.eigh(spread.T @ spread)
    varies = values > COLLINEAR * len(z)
    axes = vectors[:, varies] / np.sqrt(values[varies])
    prior = precision * np.diag(1 / values[varies])

    def objective(log_odds: Floats, slopes: Floats) -> float:
        deviance = mass @ (np.logaddexp(0, log_odds) - treated * log_odds)
        return float(deviance + precision * np.square(slopes - prior_mean).sum() / 2)

    share = np.add.reduceat(mass * treated, starts) / np.add.reduceat(mass, starts)
    slopes = prior_mean
    log_odds = logit(share)[stratum] + patients.centred(mass) @ slopes
    for _ in range(MOST_STEPS):
        curvature = _curvature(log_odds, mass)
        centred = patients.centred(curvature)
        along = centred @ axes
        information = along.T @ (along * curvature[:, None]) + prior
        if not precision and (np.linalg.eigvalsh(information) < FLAT).any():
            return _ScoreFit(log_odds, slopes, np.zeros((0, 0)), centred, separates=True)
        covariance = axes @ np.linalg.solve(information, axes.T)
        residual = mass * (treated - expit(log_odds))
        step = covariance @ (centred.T @ residual - precision * (slopes - prior_mean))
        of_intercepts = np.add.reduceat(residual, starts) / np.add.reduceat(curvature, starts)
        change = of_intercepts[stratum] + centred @ step
        if np.abs(change).max() < SETTLED:
            break
        ceiling = objective(log_odds, slopes) + 1e-12 * len(z)
        for _ in range(MOST_HALVINGS):
            if objective(log_odds + change, slopes + step) <= ceiling:
                break
            change = change / 2
            step = step / 2
        log_odds = log_odds + change
        slopes = slopes + step
    log_odds = log_odds.clip(-LARGEST_LOG_ODDS, LARGEST_LOG_ODDS)
    return _ScoreFit(log_odds, slopes, covariance, centred, separates=False)
