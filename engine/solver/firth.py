"""Firth's estimates: the likelihood times Jeffreys' prior, finite under separation.

The prior's gradient is ½ Σ_m D³f[v_m, v_m, ·], where Σ v_m v_mᵀ is the inverse Hessian. What
the gradient does along each v_m beyond its linear part gives that for any family.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import LinAlgError, cholesky
from scipy.linalg.lapack import dtrtri
from scipy.special import expit

from engine.arrays import Floats, Ints
from engine.solver.information import by_parameter, parameters_of
from engine.solver.jit import allocating_kernel
from engine.solver.losses.evaluate import derivatives, evaluate
from engine.solver.losses.loss import LOGISTIC, Loss

STEP = 1e-4  # in standard errors
MEMORY = 5  # earlier moves


@allocating_kernel
def _gradient_changes(
    loss: Loss, labels: Ints, coef: Floats, gradient: Floats, moves: Floats
) -> Floats:
    """(K, q), summed over the moves. A move is indexed by label."""
    total, moved, found = np.zeros(coef.shape), np.empty_like(coef), np.empty_like(coef)
    for move in moves:
        for k in range(len(coef)):
            for j in range(coef.shape[1]):
                moved[k, j] = coef[k, j] + move[labels[k, j]]
        evaluate(loss, moved, found, np.empty((0, 0, 0)))
        for k in range(len(coef)):
            for j in range(coef.shape[1]):
                total[k, j] += found[k, j] - gradient[k, j]
    return total


def _logistic_prior(loss: Loss, labels: Ints, coef: Floats, moves: Floats) -> Floats:
    """The same gradient (K, q) from the rows' leverages, which is much faster with many terms."""
    found = np.empty(coef.shape)
    for k, (lo, hi) in enumerate(pairwise(loss.bounds)):
        x = loss.x[:, lo:hi]
        risk, leverage = expit(coef[k] @ x), np.square(moves[:, labels[k]] @ x).sum(axis=0)
        found[k] = x @ (loss.weight[lo:hi] * risk * (1 - risk) * (0.5 - risk) * leverage)
    return found


def firth(loss: Loss, n: int, labels: Ints) -> tuple[Floats, bool]:
    """Estimates (K, q) of a structure's identifiable parameters, and whether they settled."""
    rows, covers = parameters_of(labels)

    def gather(by_cell: Floats) -> Floats:
        return n * (by_cell.T[rows] * covers).sum(axis=1)

    def expand(coef: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, hessian = derivatives(loss, coef)
        try:
            factor = cholesky(n * by_parameter(hessian, rows, covers), lower=True)
        except (LinAlgError, ValueError):
            return np.inf, gradient, hessian
        return n * value - np.log(np.diag(factor)).sum(), gradient, factor

    coef = np.zeros(loss.shape)
    value, gradient, factor = expand(coef)
    directions, history = np.zeros((len(rows), 1 + len(rows))), list[tuple[Floats, Floats]]()
    place = np.zeros(len(rows))
    for _ in range(300):
        directions[:, 1:] = dtrtri(factor, lower=True)[0]
        if loss.kind == LOGISTIC:
            slope = gather(gradient - _logistic_prior(loss, labels, coef, directions))
        else:
            changes = gather(_gradient_changes(loss, labels, coef, gradient, STEP * directions))
            linear = STEP * factor.sum(axis=1)  # the information times Σ v_m
            slope = gather(gradient) - (changes - linear) / STEP**2
        move = -directions[:, 1:].T @ (directions[:, 1:] @ slope)
        decrement = -float(slope @ move)
        if decrement < 1e-8 * len(factor) ** 2:  # within about q / 10,000 standard errors
            return coef + np.append(0, move)[labels], True
        history = [*history[-MEMORY:], (place, move)]
        for tried in (_extrapolated(history, factor), *(move / 2**i for i in range(30))):
            trial = expand(coef + np.append(0, tried)[labels])
            if trial[0] <= value - max(-float(slope @ tried), 0) / 4:
                break
        else:
            return coef, decrement < 1e-5
        place, coef = place + tried, coef + np.append(0, tried)[labels]
        value, gradient, factor = trial
    return coef, False


def _extrapolated(history: list[tuple[Floats, Floats]], factor: Floats) -> Floats:
    """Anderson's move. Plain ones ignore the prior's curvature, and close in only slowly."""
    places, moves = np.array(history).swapaxes(0, 1)
    changes = np.diff(moves, axis=0)
    weights = np.linalg.lstsq((changes @ factor).T, moves[-1] @ factor, 1e-10)[0]
    return moves[-1] - weights @ (np.diff(places, axis=0) + changes)
