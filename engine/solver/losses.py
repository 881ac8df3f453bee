"""Losses: −log-likelihood / n, with its gradient and one Hessian per stratum.

To add one, give it a code, a constructor, and a branch in `evaluate`.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.solver.jit import Floats, Ints, allocating_kernel, kernel
from engine.solver.linalg import add_multiple, dot

SQUARED, LOGISTIC = range(2)


class Loss(NamedTuple):
    """Observations grouped by stratum, as few as give the same loss."""

    kind: int
    x: Floats  # (q, m)
    y: Floats  # (m,)
    weight: Floats  # (m,), with the factor 1 / n in it
    bounds: Ints  # (K + 1,); stratum k holds observations bounds[k] to bounds[k + 1]

    @property
    def shape(self) -> tuple[int, int]:
        """The shape (K, q) of the coefficients."""
        return len(self.bounds) - 1, len(self.x)


def squared_loss(x: Floats, y: Floats, stratum: Ints, strata: int) -> Loss:
    """RSS / 2n for x (n, q). A stratum's triangular factor stands in for its rows."""
    table = np.column_stack([x, y])
    factors = [np.linalg.qr(table[stratum == k], mode="r") for k in range(strata)]
    stacked = np.vstack(factors)
    weight = np.full(len(stacked), 1 / len(y))
    return _assemble(SQUARED, stacked, weight, [len(factor) for factor in factors])


def logistic_loss(x: Floats, y: Floats, stratum: Ints, strata: int) -> Loss:
    """The binomial loss for x (n, q) and y of 0 and 1. Equal rows of x are counted once."""
    patterns, sizes, pattern = _distinct_rows(x, stratum, strata)
    trials = np.bincount(pattern)
    table = np.column_stack([patterns, np.bincount(pattern, y) / trials])
    return _assemble(LOGISTIC, table, trials / len(y), sizes)


def _distinct_rows(x: Floats, stratum: Ints, strata: int) -> tuple[Floats, list[int], Ints]:
    """The distinct rows in stratum order, their number per stratum, and each row's place."""
    blocks: list[Floats] = []
    place = np.empty(len(x), dtype=np.int64)
    for k in range(strata):
        rows = np.ascontiguousarray(x[stratum == k])
        as_bytes = rows.view(np.dtype((np.void, 8 * x.shape[1]))).ravel()
        _, first, inverse = np.unique(as_bytes, return_index=True, return_inverse=True)
        place[stratum == k] = inverse + sum(map(len, blocks))
        blocks.append(rows[first])
    return np.vstack(blocks), [len(block) for block in blocks], place


def _assemble(kind: int, table: Floats, weight: Floats, sizes: list[int]) -> Loss:
    columns = np.ascontiguousarray(table.T)
    bounds = np.cumsum([0, *sizes], dtype=np.int64)
    return Loss(kind, columns[:-1], columns[-1], weight, bounds)


@kernel
def is_quadratic(loss: Loss) -> bool:
    return loss.kind == SQUARED


@kernel
def _squared(eta: Floats, y: Floats, weight: Floats, slope: Floats, curvature: Floats) -> float:
    total = 0.0
    for i in range(len(eta)):
        residual = eta[i] - y[i]
        slope[i] = weight[i] * residual
        curvature[i] = weight[i]
        total += slope[i] * residual
    return total / 2


@kernel
def _logistic(eta: Floats, y: Floats, weight: Floats, slope: Floats, curvature: Floats) -> float:
    total = 0.0
    for i in range(len(eta)):
        # Work with the less likely outcome, so that nothing cancels far out in a tail.
        odds = math.exp(-abs(eta[i]))
        expected = odds / (1 + odds)
        observed = 1 - y[i] if eta[i] > 0 else y[i]
        slope[i] = weight[i] * (observed - expected if eta[i] > 0 else expected - observed)
        curvature[i] = weight[i] * expected * (1 - expected)
        total += weight[i] * (math.log1p(odds) + observed * abs(eta[i]))
    return total


@allocating_kernel
def evaluate(loss: Loss, coef: Floats, gradient: Floats, hessian: Floats) -> float:
    """Return the loss at coef (K, q) and fill its gradient (K, q) and Hessian (K, q, q).

    Pass a Hessian of length 0 to skip it.
    """
    x, total = loss.x, 0.0
    work = np.zeros((4, len(loss.y)))
    for k in range(len(coef)):
        lo, hi = loss.bounds[k], loss.bounds[k + 1]
        eta, slope, curvature = work[0, lo:hi], work[1, lo:hi], work[2, lo:hi]
        for j in range(len(x)):
            if coef[k, j] != 0.0:
                add_multiple(eta, coef[k, j], x[j, lo:hi])

        if loss.kind == SQUARED:
            total += _squared(eta, loss.y[lo:hi], loss.weight[lo:hi], slope, curvature)
        else:
            total += _logistic(eta, loss.y[lo:hi], loss.weight[lo:hi], slope, curvature)

        for j in range(len(x)):
            gradient[k, j] = dot(x[j, lo:hi], slope)
        if len(hessian):
            _weighted_gram(x, lo, hi, curvature, work[3, lo:hi], hessian[k])
    return total


@kernel
def _weighted_gram(x: Floats, lo: int, hi: int, weight: Floats, work: Floats, out: Floats) -> None:
    for j in range(len(x)):
        column = x[j, lo:hi]
        for i in range(len(work)):
            work[i] = weight[i] * column[i]
        for other in range(j + 1):
            out[j, other] = out[other, j] = dot(x[other, lo:hi], work)


def derivatives(loss: Loss, coef: Floats) -> tuple[float, Floats, Floats]:
    """The loss at coef (K, q), its gradient and its Hessians, for use outside the kernels."""
    strata, q = loss.shape
    gradient, hessian = np.empty((strata, q)), np.empty((strata, q, q))
    return evaluate(loss, np.ascontiguousarray(coef), gradient, hessian), gradient, hessian


def loss_value(loss: Loss, coef: Floats) -> float:
    """The loss at coef (K, q)."""
    return evaluate(loss, np.ascontiguousarray(coef), np.empty(loss.shape), np.empty((0, 0, 0)))


@allocating_kernel
def loss_values(loss: Loss, coefs: Floats) -> Floats:
    """The loss at each of coefs (L, K, q)."""
    values, gradient = np.empty(len(coefs)), np.empty_like(coefs[0])
    for i in range(len(coefs)):
        values[i] = evaluate(loss, coefs[i], gradient, np.empty((0, 0, 0)))
    return values
