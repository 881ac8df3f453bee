"""Firth's estimates: the likelihood times Jeffreys' prior, finite under separation (Firth, 1993).

The prior's gradient is ½ Σ_m D³f[v_m, v_m, ·], where f is the −log-likelihood and Σ v_m v_mᵀ is the
inverse of its Hessian. What the gradient does along each v_m beyond its linear part gives that for
any family, with no formula for the third derivatives.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky
from scipy.linalg.lapack import dtrtri
from scipy.special import expit

from engine.arrays import Floats, Ints
from engine.solver.information import by_parameter, parameters_of
from engine.solver.jit import allocating_kernel
from engine.solver.losses.evaluate import derivatives, evaluate
from engine.solver.losses.loss import LOGISTIC, Loss

STEP = 1e-4  # of the finite differences, in standard errors
MEMORY = 5  # earlier moves, from which one is extrapolated
MAX_ITERATIONS = 300
MAX_HALVINGS = 30
# Limits on Newton's decrement. The first is times the number of parameters d squared, which puts
# the estimates within about d / 10,000 standard errors. The second holds once no step gains.
SETTLED = 1e-8
NEARLY_SETTLED = 1e-5


class _Expansion(NamedTuple):
    """What is known at one point."""

    value: float  # −log(likelihood × prior), which is infinite where the information is singular
    gradient: Floats  # (K, q), of the loss alone
    factor: Floats  # (d, d), the lower Cholesky factor of the information


class _Iterate(NamedTuple):
    """The parameters (d,) at one iteration, and the plain move from there."""

    parameters: Floats
    move: Floats


@allocating_kernel
def _gradient_changes(
    loss: Loss, labels: Ints, coef: Floats, gradient: Floats, moves: Floats
) -> Floats:
    """Sum what each move, which is indexed by label, does to the gradient (K, q)."""
    total = np.zeros(coef.shape)
    moved = np.empty_like(coef)
    moved_gradient = np.empty_like(coef)
    for move in moves:
        for k in range(len(coef)):
            for j in range(coef.shape[1]):
                moved[k, j] = coef[k, j] + move[labels[k, j]]
        evaluate(loss, moved, moved_gradient, np.empty((0, 0, 0)))
        for k in range(len(coef)):
            for j in range(coef.shape[1]):
                total[k, j] += moved_gradient[k, j] - gradient[k, j]
    return total


def _logistic_prior(loss: Loss, labels: Ints, coef: Floats, directions: Floats) -> Floats:
    """The log prior's gradient (K, q) from the leverages, which is much faster with many terms."""
    gradient = np.empty(coef.shape)
    for k, (lo, hi) in enumerate(pairwise(loss.bounds)):
        x = loss.x[:, lo:hi]
        risk = expit(coef[k] @ x)
        leverage = np.square(directions[:, labels[k]] @ x).sum(axis=0)
        gradient[k] = x @ (loss.weight[lo:hi] * risk * (1 - risk) * (0.5 - risk) * leverage)
    return gradient


class _Posterior:
    """−log(likelihood × Jeffreys' prior), as a function of a structure's parameters."""

    def __init__(self, loss: Loss, n: int, labels: Ints) -> None:
        self.loss = loss
        self.n = n
        self.labels = labels
        self.rows, self.covers = parameters_of(labels)

    def moved(self, coef: Floats, move: Floats) -> Floats:
        """The coefficients (K, q) after a move (d,) of the parameters."""
        return coef + np.append(0, move)[self.labels]

    def expand(self, coef: Floats) -> _Expansion:
        value, gradient, hessian = derivatives(self.loss, coef)
        try:
            information = self.n * by_parameter(hessian, self.rows, self.covers)
            factor = cholesky(information, lower=True)
        except (LinAlgError, ValueError):
            return _Expansion(np.inf, gradient, hessian)
        return _Expansion(self.n * value - np.log(np.diag(factor)).sum(), gradient, factor)

    def slope(self, coef: Floats, expansion: _Expansion, directions: Floats) -> Floats:
        """The gradient (d,) by the parameters. The rows of `directions` are the v_m."""
        gradient = expansion.gradient
        if self.loss.kind == LOGISTIC:
            prior = _logistic_prior(self.loss, self.labels, coef, directions)
            return self._by_parameter(gradient - prior)
        changes = _gradient_changes(self.loss, self.labels, coef, gradient, STEP * directions)
        linear = STEP * expansion.factor.sum(axis=1)  # the information times Σ v_m
        return self._by_parameter(gradient) - (self._by_parameter(changes) - linear) / STEP**2

    def _by_parameter(self, by_cell: Floats) -> Floats:
        return self.n * (by_cell.T[self.rows] * self.covers).sum(axis=1)


def _extrapolated(history: list[_Iterate], factor: Floats) -> Floats:
    """Anderson's move. Plain ones ignore the prior's curvature, and close in only slowly."""
    parameters, moves = np.array(history).swapaxes(0, 1)
    changes = np.diff(moves, axis=0)
    weights = np.linalg.lstsq((changes @ factor).T, moves[-1] @ factor, rcond=1e-10)[0]
    return moves[-1] - weights @ (np.diff(parameters, axis=0) + changes)


def firth(loss: Loss, n: int, labels: Ints) -> tuple[Floats, bool]:
    """Return Firth's estimates (K, q) within a structure, and whether they settled.

    `n` turns the loss into the −log-likelihood. Every parameter in `labels` must be identifiable.
    """
    posterior = _Posterior(loss, n, labels)
    d = len(posterior.rows)
    coef = np.zeros(loss.shape)
    parameters = np.zeros(d)
    current = posterior.expand(coef)
    directions = np.zeros((d, 1 + d))  # indexed by label, so column 0 is for the held cells
    history: list[_Iterate] = []
    for _ in range(MAX_ITERATIONS):
        directions[:, 1:] = dtrtri(current.factor, lower=True)[0]
        slope = posterior.slope(coef, current, directions)
        move = -directions[:, 1:].T @ (directions[:, 1:] @ slope)
        decrement = -float(slope @ move)
        if decrement < SETTLED * len(current.factor) ** 2:
            return posterior.moved(coef, move), True

        history = [*history[-MEMORY:], _Iterate(parameters, move)]
        halved_moves = [move / 2**i for i in range(MAX_HALVINGS)]
        for step in (_extrapolated(history, current.factor), *halved_moves):
            trial = posterior.expand(posterior.moved(coef, step))
            promised = max(-float(slope @ step), 0)
            if trial.value <= current.value - promised / 4:
                break
        else:
            return coef, decrement < NEARLY_SETTLED
        parameters = parameters + step
        coef = posterior.moved(coef, step)
        current = trial
    return coef, False
