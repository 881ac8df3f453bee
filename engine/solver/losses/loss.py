"""How a loss holds its data, and the three products with the design matrix that it needs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats, Ints
from engine.solver.jit import inline_kernel, kernel, vector_kernel
from engine.solver.linalg import add_multiple, dot
from engine.solver.stopping import NEVER

SQUARED, LOGISTIC, POISSON, MULTINOMIAL, HINGE, BRESLOW, EFRON, MATCHED = range(8)
CHUNK = 1024  # observations whose columns stay in the processor's cache while a Hessian is summed


class Nonzeros(NamedTuple):
    """A sparse copy of x by observation, for the Hessian. Empty unless most of x is 0."""

    starts: NDArray[np.uint64]  # (m + 1,); unsigned indices spare numba a check for negatives
    columns: NDArray[np.uint32]
    values: Floats


class Indicators(NamedTuple):
    """The columns of x that are mostly 0 and otherwise one value, as lists of observations.

    A product with such a column needs no multiplication, and a third of the memory traffic.
    """

    level: Floats  # (c,): that value, or 0 for a column of another sort
    starts: NDArray[np.uint64]  # (K c + 1,); the list of column j in stratum k is number k c + j
    members: NDArray[np.uint32]  # counted from the stratum's first observation


class Loss(NamedTuple):
    """m observations in stratum order, on c columns.

    With E equations (several only for a multinomial outcome) a stratum has q = c E coefficients,
    and that of column j in equation e is number j E + e.
    """

    kind: int
    x: Floats  # (c, m)
    y: Floats  # (any, m); the constructors say what its rows are
    weight: Floats  # (m,), with the factor 1 / (the total weight) in it
    bounds: Ints  # (K + 1,); stratum k holds observations bounds[k] to bounds[k + 1]
    ends: Ints  # (m,); where an observation's group (tied times, a matched set) ends in its stratum
    equations: int
    constant: float  # add it to the value to get −log-likelihood / n
    nonzeros: Nonzeros
    indicators: Indicators
    exits: Ints  # (m,), or empty unless some enter late; see `risk_sets`
    stop: Ints = NEVER  # (1,); see `stopping`

    @property
    def shape(self) -> tuple[int, int]:
        """The shape (K, q) of the coefficients."""
        return len(self.bounds) - 1, len(self.x) * self.equations


@inline_kernel
def is_quadratic(loss: Loss) -> bool:
    return loss.kind == SQUARED


@kernel
def predictor(loss: Loss, k: int, lo: int, e: int, coef: Floats, eta: Floats) -> None:
    """eta = X b, for equation e and the observations of stratum k from `lo`."""
    hi, (level, starts, members) = lo + len(eta), loss.indicators
    whole = len(eta) == loss.bounds[k + 1] - loss.bounds[k]
    for i in range(len(eta)):
        eta[i] = 0.0
    for j in range(len(level)):
        effect, at = coef[j * loss.equations + e], k * len(level) + j
        if effect == 0.0:
            continue
        if level[j] and whole:
            effect *= level[j]
            for member in range(starts[at], starts[at + 1]):
                eta[members[member]] += effect
        else:
            add_multiple(eta, effect, loss.x[j, lo:hi])


@inline_kernel
def _sum_at(values: Floats, places: NDArray[np.uint32]) -> float:
    """Four sums side by side, so that no addition waits for the one before."""
    a = b = c = d = 0.0
    for i in range(len(places) >> 2):
        a += values[places[4 * i]]
        b += values[places[4 * i + 1]]
        c += values[places[4 * i + 2]]
        d += values[places[4 * i + 3]]
    for i in range(len(places) & ~3, len(places)):
        a += values[places[i]]
    return (a + b) + (c + d)


@kernel
def project(loss: Loss, k: int, lo: int, e: int, slope: Floats, gradient: Floats) -> None:
    """gradient = Xᵀ slope, added to that of the stratum's observations before `lo`."""
    hi, (level, starts, members) = lo + len(slope), loss.indicators
    whole = len(slope) == loss.bounds[k + 1] - loss.bounds[k]
    for j in range(len(level)):
        at = k * len(level) + j
        if level[j] and whole:
            total = level[j] * _sum_at(slope, members[starts[at] : starts[at + 1]])
        else:
            total = dot(loss.x[j, lo:hi], slope)
        at = j * loss.equations + e
        gradient[at] = total + (gradient[at] if lo > loss.bounds[k] else 0.0)


@kernel
def _sparse_gram(nonzeros: Nonzeros, lo: int, weight: Floats, out: Floats) -> None:
    starts, columns, values = nonzeros
    for j in range(len(out)):
        for other in range(j + 1):
            out[j, other] = 0.0
    for i in range(len(weight)):
        for at in range(starts[lo + i], starts[lo + i + 1]):
            row, factor = out[columns[at]], weight[i] * values[at]
            row[columns[at]] += factor * values[at]
            for before in range(starts[lo + i], at):
                row[columns[before]] += factor * values[before]
    for j in range(len(out)):
        for other in range(j):
            out[other, j] = out[j, other]


@vector_kernel
def _products(x: Floats, start: int, weight: Floats, j: int, other: int, out: Floats) -> None:
    """Weighted products of columns j, j + 1 with four columns from `other`, into out (8,).

    Eight sums from one reading keep the processor busy. Past the last column, it is repeated.
    """
    last, stop = len(x) - 1, start + len(weight)
    u, v = x[j, start:stop], x[min(j + 1, last), start:stop]
    a, b = x[other, start:stop], x[min(other + 1, last), start:stop]
    c, d = x[min(other + 2, last), start:stop], x[min(other + 3, last), start:stop]
    ua = ub = uc = ud = va = vb = vc = vd = 0.0
    for i in range(len(weight)):
        first, second = weight[i] * u[i], weight[i] * v[i]
        ua, ub, uc, ud = ua + first * a[i], ub + first * b[i], uc + first * c[i], ud + first * d[i]
        va, vb = va + second * a[i], vb + second * b[i]
        vc, vd = vc + second * c[i], vd + second * d[i]
    out[0], out[1], out[2], out[3], out[4], out[5], out[6], out[7] = ua, ub, uc, ud, va, vb, vc, vd


@kernel
def gram(
    loss: Loss, k: int, lo: int, e: int, f: int, weight: Floats, work: Floats, out: Floats
) -> None:
    """Xᵀ diag(weight) X into the Hessian's blocks for equations e and f, added to that of the
    stratum's observations before `lo`. `work` is (8,)."""
    hi, stride, columns = lo + len(weight), loss.equations, len(loss.x)
    if len(loss.nonzeros.starts):
        _sparse_gram(loss.nonzeros, lo, weight, out)
        return
    for start in range(lo, max(hi, lo + 1), CHUNK):
        if loss.stop[0]:
            return
        weights = weight[start - lo : min(start + CHUNK, hi) - lo]
        for top in range(0, columns, 2):
            for left in range(0, top + 1, 4):
                _products(loss.x, start, weights, top, left, work)
                for place in range(8):
                    j, other = top + (place >> 2), left + (place & 3)
                    if other <= j < columns:
                        a, b = j * stride, other * stride
                        value = work[place] + (out[a + e, b + f] if start > loss.bounds[k] else 0.0)
                        out[a + e, b + f] = out[b + f, a + e] = value
                        out[a + f, b + e] = out[b + e, a + f] = value
