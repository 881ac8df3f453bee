"""The star penalty on one row b, which joins every stratum to a common effect c:

    min over c of   common |c| + Σ size_k |b_k| + Σ gap_k |b_k − c|

M1 has size = 0 and M2 has common = 0. An infinite gap ties a stratum to c, and all-zero weights
leave the row free, so the baselines and every kind of intercept are stars too.
"""

import math

from engine.arrays import Floats
from engine.solver.jit import inline_kernel, kernel

MAX_ITERATIONS = 200
ROUNDING = 2e-15  # of the size of its terms: a sum that is no larger is 0
TIE_SLACK = 1e-14  # keeps rounding from splitting a tie that sits exactly on a kink
LEAST_CURVATURE = 1e-300  # makes 0 / 0 come out as 0


@inline_kernel
def _shrunk(target: float, threshold: float, curvature: float) -> float:
    """Soft thresholding, without a branch that the processor would often guess wrong."""
    excess = target - min(max(target, -threshold), threshold)
    return excess / max(curvature, LEAST_CURVATURE)


@inline_kernel
def positive_root(
    curvature: Floats,
    target: Floats,
    sign: float,
    common: float,
    size: Floats,
    gap: Floats,
    guess: float,
) -> float:
    """Solve common + Σ clip(h_k c − sign t_k + size_k, ±gap_k) = 0 for c > 0.

    The left side rises piecewise linearly, so Newton's method lands on the root once it is on
    the right piece. From last sweep's c it usually already is; bisection guards the rest.
    """
    low = 0.0
    high = math.inf
    c = max(guess, 0.0)
    for _ in range(MAX_ITERATIONS):
        value = common
        slope = 0.0
        magnitude = abs(common)
        for k in range(len(target)):
            pull = curvature[k] * c - sign * target[k] + size[k]
            tied = abs(pull) < gap[k]
            pull = min(max(pull, -gap[k]), gap[k])
            slope += curvature[k] if tied else 0.0
            magnitude += abs(pull) + (abs(target[k]) + size[k] if tied else 0.0)
            value += pull
        if abs(value) <= ROUNDING * magnitude:
            break

        if value < 0:
            low = c
        else:
            high = c
        following = c - value / slope
        if not low < following < high:
            if high == math.inf:  # bisection needs a c at which the left side is not negative
                high = low
                for k in range(len(target)):
                    if curvature[k] > 0:
                        enough = sign * target[k] - size[k] + (gap[k] if common < 0 else 0.0)
                        high = max(high, enough / curvature[k])
            following = (low + high) / 2
        if following == c:
            break
        c = following
    return c


@inline_kernel
def star_prox(
    curvature: Floats,
    target: Floats,
    common: float,
    size: Floats,
    gap: Floats,
    guess: float,
    out: Floats,
) -> float:
    """Minimise Σ (h_k b_k² / 2 − t_k b_k) + the penalty exactly. Write b to `out`; return c.

    Given c each b_k has a closed form, which leaves a convex problem in c alone.
    """
    # That problem's slopes on leaving c = 0 upwards and downwards.
    rising = common
    falling = common
    for k in range(len(target)):
        rising += min(max(size[k] - target[k], -gap[k]), gap[k])
        falling += min(max(size[k] + target[k], -gap[k]), gap[k])
    if rising >= 0 and falling >= 0:
        for k in range(len(target)):
            out[k] = _shrunk(target[k], size[k] + gap[k], curvature[k])
        return 0.0

    sign = 1.0 if rising < 0 else -1.0
    c = sign * positive_root(curvature, target, sign, common, size, gap, sign * guess)
    for k in range(len(target)):
        pull = curvature[k] * c - target[k] + sign * size[k]
        tied = abs(pull) <= gap[k] + TIE_SLACK * abs(target[k])
        apart = _shrunk(target[k] + math.copysign(gap[k], pull), size[k], curvature[k])
        out[k] = c if tied else apart
    return c


@kernel
def weighted_median(row: Floats, weight: Floats, weight_at_zero: float) -> float:
    """Return a weighted median of the row and 0, which is the c that makes the penalty least.

    It narrows a bracket instead of sorting, which would need an array.
    """
    low = -math.inf
    high = math.inf
    c = 0.0
    for candidate in range(-1, len(row)):
        value = row[candidate] if candidate >= 0 else 0.0
        if not low < value < high:
            continue
        c = value
        below = weight_at_zero if c > 0 else 0.0
        above = weight_at_zero if c < 0 else 0.0
        level = weight_at_zero if c == 0 else 0.0
        for k in range(len(row)):
            if row[k] < c:
                below += weight[k]
            elif row[k] > c:
                above += weight[k]
            else:
                level += weight[k]
        if below > level + above:
            high = c
        elif above > level + below:
            low = c
        else:
            break
    return c


@kernel
def size_value(row: Floats, size: Floats) -> float:
    """Return Σ size_k |b_k|, in which a zero costs nothing even at an infinite weight."""
    total = 0.0
    for k in range(len(row)):
        if row[k] != 0:
            total += size[k] * abs(row[k])
    return total


@kernel
def star_value(row: Floats, common: float, size: Floats, gap: Floats) -> float:
    """Return the star penalty of a row."""
    c = weighted_median(row, gap, common)
    total = size_value(row, size)
    if c != 0:
        total += common * abs(c)
    for k in range(len(row)):
        if row[k] != c:
            total += gap[k] * abs(row[k] - c)
    return total
