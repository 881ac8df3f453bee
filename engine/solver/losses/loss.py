"""How a loss holds its data, and the three products with the design matrix that it needs.

They are X b (`predictor`), Xᵀ slope (`project`) and Xᵀ diag(curvature) X (`gram`). Most of a large
fit's time is spent in them, so a loss also keeps sparse forms of X where those are faster.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats, Ints
from engine.solver.jit import inline_kernel, kernel, vector_kernel
from engine.solver.linalg import add_multiple, dot
from engine.solver.stopping import NEVER

# The kinds of loss.
SQUARED, LOGISTIC, POISSON, MULTINOMIAL, HINGE, BRESLOW, EFRON, MATCHED = range(8)
ORDINAL = 10
# One loss, whose Hessian is the observed or the expected information.
NEGATIVE_BINOMIAL, EXPECTED_NEGATIVE_BINOMIAL = range(20, 22)

ROUNDING_OF_LOSS = 1e-13  # a loss that rises by no more than this share has not risen
LAST_STEP_SLACK = 1e-11  # the last step gains so little that rounding may show it as a loss
CHUNK = 1024  # observations whose columns stay in the processor's cache while a Hessian is summed
PRODUCTS = 8  # entries of a Hessian that are summed at once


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
    """The data of a loss: m observations in stratum order, on c columns.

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
    """Whether the Hessian is the same everywhere, so that one Newton step is exact."""
    return loss.kind == SQUARED


@inline_kernel
def is_cox(loss: Loss) -> bool:
    """Whether it is a partial likelihood, under either rule for ties."""
    return loss.kind == BRESLOW or loss.kind == EFRON


@inline_kernel
def has_independent_observations(loss: Loss) -> bool:
    """Whether the loss is a sum over observations, so that a stratum can be taken in parts."""
    return not is_cox(loss) and loss.kind != MATCHED and loss.kind != ORDINAL


@kernel
def predictor(loss: Loss, k: int, lo: int, e: int, coef: Floats, eta: Floats) -> None:
    """Fill eta with X b, for equation e and the observations of stratum k from `lo`."""
    level, starts, members = loss.indicators
    hi = lo + len(eta)
    whole_stratum = len(eta) == loss.bounds[k + 1] - loss.bounds[k]
    for i in range(len(eta)):
        eta[i] = 0.0
    for j in range(len(level)):
        effect = coef[j * loss.equations + e]
        if effect == 0.0:
            continue
        if level[j] != 0 and whole_stratum:
            listing = k * len(level) + j
            effect *= level[j]
            for member in range(starts[listing], starts[listing + 1]):
                eta[members[member]] += effect
        else:
            add_multiple(eta, effect, loss.x[j, lo:hi])


@inline_kernel
def _sum_at(values: Floats, places: NDArray[np.uint32]) -> float:
    """Return Σ values[places], as four sums side by side so that no addition waits for another."""
    a = b = c = d = 0.0
    fours = len(places) >> 2
    for i in range(fours):
        a += values[places[4 * i]]
        b += values[places[4 * i + 1]]
        c += values[places[4 * i + 2]]
        d += values[places[4 * i + 3]]
    for i in range(4 * fours, len(places)):
        a += values[places[i]]
    return (a + b) + (c + d)


@kernel
def project(loss: Loss, k: int, lo: int, e: int, slope: Floats, gradient: Floats) -> None:
    """Put Xᵀ slope into the gradient of equation e, for the observations of stratum k from `lo`.

    It is added to what the stratum's observations before `lo` left there.
    """
    level, starts, members = loss.indicators
    hi = lo + len(slope)
    whole_stratum = len(slope) == loss.bounds[k + 1] - loss.bounds[k]
    for j in range(len(level)):
        if level[j] != 0 and whole_stratum:
            listing = k * len(level) + j
            total = level[j] * _sum_at(slope, members[starts[listing] : starts[listing + 1]])
        else:
            total = dot(loss.x[j, lo:hi], slope)
        place = j * loss.equations + e
        earlier = gradient[place] if lo > loss.bounds[k] else 0.0
        gradient[place] = total + earlier


@kernel
def _sparse_gram(nonzeros: Nonzeros, lo: int, weight: Floats, out: Floats) -> None:
    """Fill `out` with Xᵀ diag(weight) X, for a whole stratum that begins at `lo`."""
    starts, columns, values = nonzeros
    for j in range(len(out)):
        for other in range(j + 1):
            out[j, other] = 0.0
    for i in range(len(weight)):
        for entry in range(starts[lo + i], starts[lo + i + 1]):
            row = out[columns[entry]]
            factor = weight[i] * values[entry]
            row[columns[entry]] += factor * values[entry]
            for earlier in range(starts[lo + i], entry):
                row[columns[earlier]] += factor * values[earlier]
    for j in range(len(out)):
        for other in range(j):
            out[other, j] = out[j, other]


@vector_kernel
def _products(x: Floats, start: int, weight: Floats, j: int, other: int, out: Floats) -> None:
    """Fill `out` with the weighted products of two columns from j with four columns from `other`.

    Eight sums from one reading keep the processor busy. Past the last column, it is repeated.
    """
    last = len(x) - 1
    stop = start + len(weight)
    u = x[j, start:stop]
    v = x[min(j + 1, last), start:stop]
    a = x[other, start:stop]
    b = x[min(other + 1, last), start:stop]
    c = x[min(other + 2, last), start:stop]
    d = x[min(other + 3, last), start:stop]
    ua = ub = uc = ud = va = vb = vc = vd = 0.0
    for i in range(len(weight)):
        weighted_u = weight[i] * u[i]
        weighted_v = weight[i] * v[i]
        ua += weighted_u * a[i]
        ub += weighted_u * b[i]
        uc += weighted_u * c[i]
        ud += weighted_u * d[i]
        va += weighted_v * a[i]
        vb += weighted_v * b[i]
        vc += weighted_v * c[i]
        vd += weighted_v * d[i]
    out[0] = ua
    out[1] = ub
    out[2] = uc
    out[3] = ud
    out[4] = va
    out[5] = vb
    out[6] = vc
    out[7] = vd


@kernel
def gram(
    loss: Loss, k: int, lo: int, e: int, f: int, weight: Floats, products: Floats, out: Floats
) -> None:
    """Put Xᵀ diag(weight) X into the blocks of the Hessian `out` for equations e and f.

    It is for the observations of stratum k from `lo`, and is added to what the earlier ones left
    there. `products` is room for PRODUCTS numbers.
    """
    if len(loss.nonzeros.starts):
        _sparse_gram(loss.nonzeros, lo, weight, out)
        return
    hi = lo + len(weight)
    columns = len(loss.x)
    for start in range(lo, max(hi, lo + 1), CHUNK):
        if loss.stop[0]:
            return
        weights = weight[start - lo : min(start + CHUNK, hi) - lo]
        # Tiles of two rows by four columns cover the lower triangle.
        for top in range(0, columns, 2):
            for left in range(0, top + 1, 4):
                _products(loss.x, start, weights, top, left, products)
                for place in range(PRODUCTS):
                    j = top + (place >> 2)
                    other = left + (place & 3)
                    if other <= j < columns:
                        a = j * loss.equations
                        b = other * loss.equations
                        earlier = out[a + e, b + f] if start > loss.bounds[k] else 0.0
                        value = products[place] + earlier
                        out[a + e, b + f] = out[b + f, a + e] = value
                        out[a + f, b + e] = out[b + e, a + f] = value
