"""Firth's estimates for one stratum: the likelihood times Jeffreys' prior, finite under separation.

The prior's gradient is ½ Σ_m D³f[v_m, v_m, ·], where Σ v_m v_mᵀ is the inverse Hessian. What
the gradient does along each v_m beyond its linear part gives that for any family.
"""

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, solve_triangular

from engine.solver.jit import Bools, Floats, allocating_kernel
from engine.solver.losses.evaluate import derivatives, evaluate
from engine.solver.losses.loss import Loss

STEP = 1e-4  # in standard errors


@allocating_kernel
def _gradient_changes(loss: Loss, coef: Floats, gradient: Floats, moves: Floats) -> Floats:
    total, moved, found = np.zeros(coef.shape[1]), np.empty_like(coef), np.empty_like(coef)
    for move in moves:
        for j in range(len(total)):
            moved[0, j] = coef[0, j] + move[j]
        evaluate(loss, moved, found, np.empty((0, 0, 0)))
        for j in range(len(total)):
            total[j] += found[0, j] - gradient[0, j]
    return total


def firth(loss: Loss, n: int, kept: Bools) -> tuple[Floats, bool]:
    """Estimates (1, q) of the `kept`, identifiable, coefficients, and whether they settled."""

    def expand(coef: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, hessian = derivatives(loss, coef)
        try:
            factor = cholesky(n * hessian[0][np.ix_(kept, kept)], lower=True)
        except (LinAlgError, ValueError):
            return np.inf, gradient, hessian
        return n * value - np.log(np.diag(factor)).sum(), gradient, factor

    coef = np.zeros(loss.shape)
    value, gradient, factor = expand(coef)
    directions, step = np.zeros((kept.sum(), len(kept))), np.zeros(loss.shape)
    for _ in range(300):
        directions[:, kept] = solve_triangular(factor, np.eye(len(factor)), lower=True)
        changes = n * _gradient_changes(loss, coef, gradient, STEP * directions)[kept]
        linear = STEP * factor.sum(axis=1)  # the information times Σ v_m
        slope = n * gradient[0, kept] - (changes - linear) / STEP**2
        step[0, kept] = -cho_solve((factor, True), slope)
        decrement = -slope @ step[0, kept]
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
