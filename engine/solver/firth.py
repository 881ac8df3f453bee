"""Firth's estimates: the likelihood times Jeffreys' prior, finite under separation.

The prior's gradient is ½ Σ_m D³f[v_m, v_m, ·], where Σ v_m v_mᵀ is the inverse Hessian. What
the gradient does along each v_m beyond its linear part gives that for any family.
"""

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, solve_triangular

from engine.solver.information import by_parameter, parameters_of
from engine.solver.jit import Floats, Ints, allocating_kernel
from engine.solver.losses.evaluate import derivatives, evaluate
from engine.solver.losses.loss import Loss

STEP = 1e-4  # in standard errors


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
    directions = np.zeros((len(rows), 1 + len(rows)))
    for _ in range(300):
        directions[:, 1:] = solve_triangular(factor, np.eye(len(factor)), lower=True)
        changes = gather(_gradient_changes(loss, labels, coef, gradient, STEP * directions))
        linear = STEP * factor.sum(axis=1)  # the information times Σ v_m
        slope = gather(gradient) - (changes - linear) / STEP**2
        move = -cho_solve((factor, True), slope)
        step, decrement = np.append(0, move)[labels], -slope @ move
        if decrement < 1e-8 * len(factor) ** 2:  # within about q / 10,000 standard errors
            return coef + step, True
        for halvings in range(30):
            trial = expand(coef + step / 2**halvings)
            if trial[0] <= value - decrement / 2**halvings / 4:
                break
        else:
            return coef, decrement < 1e-5
        coef, (value, gradient, factor) = coef + step / 2**halvings, trial
    return coef, False
