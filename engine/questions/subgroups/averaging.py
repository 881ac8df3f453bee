"""From the joint model to each subgroup's shrunk estimate, on the scale of its own one.

An odds or hazard ratio that holds all factors equal lies further from 1 than one that does not. So
a subgroup's members are each given every arm, and the model of the own estimates is fitted to the
outcomes that the joint model expects of them (standardisation).
"""

import numpy as np
from scipy.special import expit

from engine.arrays import Floats, Ints
from engine.data.study import Study
from engine.questions.subgroups.joint_model import JointModel

MOST_MEMBERS = 200  # spread evenly over the range of risk, they stand for all
PERIODS = 8  # of follow-up, each with as many events


def _arms(study: Study, r: int) -> tuple[Floats, Floats]:
    """Values of the focus's terms (arms, r) less their means, and the share of each."""
    x = study.x[:, :r] - study.x[:, :r].mean(axis=0)
    if not study.terms[0].is_comparison:  # Gauss and Hermite's three points
        return x.std() * np.sqrt(3) * np.array([[-1.0], [0], [1]]), np.array([1, 4, 1]) / 6
    arms, place = np.unique(x, axis=0, return_inverse=True)
    return arms, np.bincount(place.ravel(), study.response.mass) / study.n


def _periods(study: Study, eta: Floats) -> tuple[Floats, Floats]:
    """The baseline hazard in each period (Breslow's), and the share that is still followed."""
    response = study.response
    events = np.flatnonzero(response.y == 1)
    events = events[np.argsort(response.time[events], kind="stable")]
    time, mass = response.time[events], response.mass[events]
    hazard = mass / response.at_risk(time, response.mass * np.exp(eta)).clip(1e-300)
    times, place = np.unique(time, return_inverse=True)
    at_risk = response.at_risk(times, response.mass)
    # One early event in a tiny risk set must not end the curve.
    free = np.cumprod(np.append(1, (1 - np.bincount(place, mass) / at_risk).clip(0.5)))[:-1]
    parts = np.array_split(np.arange(len(events)), min(PERIODS, response.total))
    followed = (at_risk / free.clip(1e-300))[[place[part[len(part) // 2]] for part in parts]]
    return np.array([hazard[part].sum() for part in parts]), followed / followed.max()


def _fit(x: Floats, y: Floats, weight: Floats, binary: bool, start: Floats) -> Floats:
    """A logistic or Poisson model of expected outcomes, by Newton's method."""
    coef, weight = start.copy(), weight / weight.sum()
    for _ in range(40):
        mean = expit(x @ coef) if binary else np.exp((x @ coef).clip(max=50))
        curvature = x.T * (weight * mean * (1 - binary * mean)) @ x
        step = np.linalg.lstsq(curvature, x.T @ (weight * (y - mean)), rcond=1e-12)[0]
        coef += step / max(np.abs(x @ step).max() / 2, 1)
        if np.abs(x @ step).max() < 1e-7:
            break
    return coef


class Averager:
    def __init__(self, study: Study, model: JointModel) -> None:
        self.study, self.model, self.r = study, model, model.effect.shape[1]
        self.arms, self.shares = _arms(study, self.r)
        self.focus = study.x[:, : self.r] - study.x[:, : self.r].mean(axis=0)
        if study.family.risk_sets:
            self.periods = _periods(study, model.baseline + (model.effect * self.focus).sum(axis=1))

    def effects(self, members: Ints) -> Floats:
        """By term of the focus."""
        model, family = self.model, self.study.family
        mass = self.study.response.mass
        average = np.average(model.effect[members], 0, mass[members])
        if family.gaussian:
            return average
        order = members[np.lexsort((model.effect[members, 0], model.baseline[members].round(8)))]
        count = min(len(order), MOST_MEMBERS)
        reached = np.cumsum(mass[order])
        if np.ptp(mass[order]):  # then even a few members need picking by their weight
            count = MOST_MEMBERS
        few = order[
            np.searchsorted(reached, (np.arange(count) + 0.5) * reached[-1] / count, "right")
        ]
        eta = (model.baseline[few, None] + model.effect[few] @ self.arms.T).ravel().clip(-30, 30)
        x = np.c_[np.tile(self.arms, (count, 1)), np.repeat(model.adjusted[few], len(self.arms))]
        weight, start = np.tile(self.shares, count), np.append(average, 1)
        y = expit(eta) if family.has_odds else np.exp(eta)
        periods = np.ones((len(y), 1))
        if family.risk_sets:
            hazard, followed = (part[:, None] for part in self.periods)
            reached = np.exp(-np.cumsum(hazard, axis=0) * y + hazard * y)
            weight = (weight * followed * reached * -np.expm1(-hazard * y) / y).ravel()
            periods = np.repeat(np.eye(len(hazard)), len(y), axis=0)
            x, y = np.tile(x, (len(hazard), 1)), np.tile(y, len(hazard))
        level = np.full(periods.shape[1], (eta - (x @ start)[: len(eta)]).mean())
        found = _fit(np.c_[x, periods], y, weight, family.has_odds, np.append(start, level))
        return found[: self.r] - model.effect[few].mean(axis=0) + average

    def risk_differences(self, members: Ints) -> Floats:
        """By term: against the reference arm, or for one display unit more of a number."""
        model, terms = self.model, self.study.terms[: self.r]
        before = self.focus[members]
        if terms[0].is_comparison:
            before = (terms[0].two_values or (0,))[0] - self.study.x[:, : self.r].mean(axis=0)
        eta = (model.baseline[members] + (model.effect[members] * before).sum(axis=1))[:, None]
        step = model.effect[members] * [term.unit for term in terms]
        change = self.study.family.risk(eta + step)[0] - self.study.family.risk(eta)[0]
        return np.average(change, 0, self.study.response.mass[members])
