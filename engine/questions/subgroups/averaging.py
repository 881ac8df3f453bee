"""From the joint model to each subgroup's shrunk estimate, on the scale of its own one.

An odds or hazard ratio that holds all factors equal lies further from 1 than one that does not. So
a subgroup's members are each given every arm, and the model of the own estimates is fitted to the
outcomes that the joint model expects of them (standardisation).
"""

import numpy as np

from engine.arrays import Floats, Ints
from engine.data.study import Study
from engine.questions.subgroups.joint_model import JointModel

MOST_MEMBERS = 200  # spread evenly over the range of risk, they stand for all


def _arms(study: Study, r: int) -> tuple[Floats, Floats]:
    """Values of the focus's terms (arms, r) less their means, and the share of each."""
    x = study.x[:, :r] - study.x[:, :r].mean(axis=0)
    if not study.terms[0].is_comparison:  # Gauss and Hermite's three points
        return x.std() * np.sqrt(3) * np.array([[-1.0], [0], [1]]), np.array([1, 4, 1]) / 6
    arms, place = np.unique(x, axis=0, return_inverse=True)
    return arms, np.bincount(place.ravel(), study.response.mass) / study.n


class ShrunkEffects:
    def __init__(self, study: Study, model: JointModel) -> None:
        self.study, self.model, self.r = study, model, model.effect.shape[1]
        self.arms, self.shares = _arms(study, self.r)
        self.focus = study.x[:, : self.r] - study.x[:, : self.r].mean(axis=0)
        assert study.family.marginal_model is not None
        eta = model.baseline + (model.effect * self.focus).sum(axis=1)
        self.marginal = study.family.marginal_model(study.response, eta)

    def effects(self, members: Ints) -> Floats:
        """By term of the focus."""
        model = self.model
        mass = self.study.response.mass
        average = np.average(model.effect[members], 0, mass[members])
        if self.marginal.collapsible:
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
        found = self.marginal.fit(x, eta, weight, start)
        return found[: self.r] - model.effect[few].mean(axis=0) + average

    def risk_differences(self, members: Ints) -> Floats:
        """By term: against the reference arm, or for one display unit more of a number."""
        model, terms = self.model, self.study.terms[: self.r]
        before = self.focus[members]
        if terms[0].is_comparison:
            before = (terms[0].two_values or (0,))[0] - self.study.x[:, : self.r].mean(axis=0)
        eta = (model.baseline[members] + (model.effect[members] * before).sum(axis=1))[:, None]
        step = model.effect[members] * [term.unit for term in terms]
        link = self.study.family.risks
        assert link is not None
        change = link.at(eta + step)[0] - link.at(eta)[0]
        return np.average(change, 0, self.study.response.mass[members])
