"""Refits estimated from one quadratic model of the loss, without another pass over the data."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.methods.problem.design import Design
from engine.solver.losses.evaluate import derivatives
from engine.solver.structure import structured_step

DOUBT = 0.25  # the model's error, as a share of the squared distance from where it was built


class Estimate(NamedTuple):
    coef: Floats
    loss: float
    least_loss: float  # that it could plausibly be


class QuadraticModel:
    """The loss expanded around some coefficients, and held as a function of coef itself."""

    def __init__(self, design: Design, anchor: Floats) -> None:
        value, gradient, self.hessian = derivatives(design.loss, anchor)
        self.pull = np.einsum("kij,kj->ki", self.hessian, anchor)
        self.reach = float(np.vdot(anchor, self.pull))
        self.gradient = gradient - self.pull
        self.value = value - float(np.vdot(gradient, anchor)) + self.reach / 2
        self.doubt = 1e-9 if design.study.family.quadratic else DOUBT

    def refit(self, labels: Ints) -> Estimate:
        coef = np.empty(labels.shape)
        structured_step(self.hessian, self.gradient, labels, coef)
        fall = -float(np.vdot(self.gradient, coef))
        distance = max(fall - 2 * float(np.vdot(coef, self.pull)) + self.reach, 0)
        loss = self.value - fall / 2
        return Estimate(coef, loss, loss - self.doubt * distance / 2)
