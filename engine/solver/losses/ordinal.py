"""The proportional-odds loss (McCullagh, 1980), with each stratum's thresholds profiled out.

A row lies above threshold θ with the chance σ(eta − θ). So that of a level between the thresholds
`lower` and `upper` is a product:

    σ(upper − eta) × σ(eta − lower) × (1 − exp(lower − upper))

Its loss is thus two logistic losses, one for each *side*, and a term that depends only on the *gap*
between the thresholds. That term alone ties a threshold to its neighbours, so Newton's method on
the thresholds is tridiagonal. Only the levels that a stratum has get thresholds.

The loss at the best thresholds is convex in the coefficients. Its gradient is the partial gradient,
and its Hessian is the Schur complement. A stratum's observations are in order of level.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.solver.elementary import exp_negative, log1p_unit
from engine.solver.jit import allocating_kernel, inline_kernel, kernel, vector_kernel
from engine.solver.linalg import add_multiple, dot
from engine.solver.losses.loss import Loss, gram, project

# The sides of a level: the threshold above it, and the one below.
UPPER = 0
LOWER = 1

MAX_ITERATIONS = 1000
SETTLED = 3e-4  # a step this short leaves an error of its square, which is then corrected for
FULL_STEP = 0.5  # no curvature changes enough over a step this short to make it overshoot
ROUNDING = 1e-15  # of the stratum's weight: a gradient below this counts as 0
LEAST_GAP = 1e-13
LARGEST_LOG_ODDS = 300.0
LARGEST_DRIFT = 30.0  # of a threshold from where the odds were computed
ATTENUATION = 0.346  # a spread of eta with variance v stretches the thresholds by √(1 + 0.346 v)


class _Search(NamedTuple):
    """Newton's method on one stratum's thresholds. Threshold j lies between levels j and j + 1."""

    edges: Ints  # (levels + 1,); level j holds observations edges[j] to edges[j + 1]
    odds: Floats  # (2, m), of lying beyond each side's threshold, were that at its anchor
    mass: Floats  # (levels,), the total weight of each level
    threshold: Floats  # this and the rest have an entry for each threshold, and one to spare
    anchor: Floats
    gradient: Floats
    pivot: Floats  # the diagonal of the Hessian after elimination
    link: Floats  # the curvature of the gap between thresholds j and j + 1
    step: Floats


@kernel
def _fill_odds(eta: Floats, threshold: float, sign: float, odds: Floats) -> None:
    """Fill in exp(sign × (eta − threshold)), within limits that keep its square finite."""
    for i in range(len(eta)):
        odds[i] = exp_negative(-min(abs(eta[i] - threshold), LARGEST_LOG_ODDS))
    for i in range(len(eta)):
        odds[i] = 1 / odds[i] if sign * (eta[i] - threshold) > 0 else odds[i]


@vector_kernel
def _side_totals(odds: Floats, factor: float, weight: Floats) -> tuple[float, float]:
    """Return the weighted sums of p and of p (1 − p), for chances p with these odds × factor."""
    chances = 0.0
    variances = 0.0
    for i in range(len(odds)):
        complement = 1 / (1 + odds[i] * factor)
        chance = weight[i] * (odds[i] * factor * complement)
        chances += chance
        variances += chance * complement
    return chances, variances


@kernel
def _finish_side(
    odds: Floats, factor: float, eta: Floats, threshold: float, sign: float, out: Floats
) -> None:
    """Fill `out` with each observation's loss on one side, and turn the odds into those there."""
    for i in range(len(odds)):
        odds[i] *= factor
        out[i] = log1p_unit(min(odds[i], 1 / odds[i])) + max(sign * (eta[i] - threshold), 0.0)


@kernel
def _add_side(
    odds: Floats, weight: Floats, sign: float, step: float, slope: Floats, curvature: Floats
) -> None:
    """Add one side's derivatives by eta, and turn its odds into its own part of the curvature.

    The slope is the one after the threshold has taken its last `step`, to first order.
    """
    for i in range(len(odds)):
        complement = 1 / (1 + odds[i])
        chance = weight[i] * (odds[i] * complement)
        odds[i] = chance * complement
        slope[i] += sign * chance - step * odds[i]
        curvature[i] += odds[i]


@inline_kernel
def _gap(search: _Search, j: int) -> float:
    """Return the distance from threshold j to the next."""
    return max(search.threshold[j + 1] - search.threshold[j], LEAST_GAP)


@kernel
def _start(search: _Search, eta: Floats, weight: Floats) -> None:
    """Set the levels' masses, and the thresholds that would be right if eta were normal."""
    total = 0.0
    for level in range(len(search.mass)):
        mass = 0.0
        for value in weight[search.edges[level] : search.edges[level + 1]]:
            mass += value
        search.mass[level] = mass
        total += mass
    mean = dot(weight, eta) / total
    squares = search.odds[UPPER]
    for i in range(len(eta)):
        squares[i] = (eta[i] - mean) ** 2
    stretch = math.sqrt(1 + ATTENUATION * dot(weight, squares) / total)

    below = 0.0
    for j in range(len(search.mass) - 1):
        below += search.mass[j]
        above = max(total - below, search.mass[j + 1])
        search.threshold[j] = mean + stretch * math.log(below / above)
        search.anchor[j] = math.inf


@kernel
def _newton_step(search: _Search, eta: Floats, weight: Floats) -> None:
    """Set the gradient, the factorised Hessian and the step at the present thresholds."""
    edges, odds, mass, threshold, anchor, gradient, pivot, link, step = search
    count = len(mass) - 1
    total = 0.0
    for value in mass:
        total += value

    push_up = 0.0  # what the gap below does to a threshold
    inherited = 0.0  # the curvature that eliminating the thresholds below leaves it
    for j in range(count):
        below = slice(edges[j], edges[j + 1])
        above = slice(edges[j + 1], edges[j + 2])
        if not abs(threshold[j] - anchor[j]) <= LARGEST_DRIFT:
            anchor[j] = threshold[j]
            _fill_odds(eta[below], anchor[j], 1.0, odds[UPPER, below])
            _fill_odds(eta[above], anchor[j], -1.0, odds[LOWER, above])
        factor = math.exp(threshold[j] - anchor[j])
        too_high, from_below = _side_totals(odds[UPPER, below], 1 / factor, weight[below])
        too_low, from_above = _side_totals(odds[LOWER, above], factor, weight[above])

        push_down = 0.0
        link[j] = 0.0
        if j + 1 < count:
            push_down = mass[j + 1] / math.expm1(_gap(search, j))
            link[j] = push_down * (1 + push_down / mass[j + 1])
        gradient[j] = (too_low - too_high) + (push_down - push_up)
        if abs(gradient[j]) < ROUNDING * total:
            gradient[j] = 0.0
        push_up = push_down

        # Written as sums of positive parts, so that a narrow gap's vast curvature cannot cancel.
        unlinked = from_below + from_above + inherited
        pivot[j] = unlinked + link[j]
        inherited = unlinked * (link[j] / pivot[j])
        step[j] = -gradient[j]
        if j > 0:
            step[j] += link[j - 1] / pivot[j - 1] * step[j - 1]

    step[count] = 0.0
    for j in range(count - 1, -1, -1):
        step[j] = (step[j] + link[j] * step[j + 1]) / pivot[j]


@kernel
def _settle(search: _Search, eta: Floats, weight: Floats) -> bool:
    """Move the thresholds to their best values, but for the minute step that is left in `step`.

    Over a distance d a logistic loss's curvature grows by at most exp(d). So a step that reaches r
    is sure to gain if it is cut to log(1 + r), and no line search is needed. The result is False
    if they do not settle, as when a wild trial step has spread eta over many thousands.
    """
    count = len(search.mass) - 1
    step = search.step
    _start(search, eta, weight)
    was_short = False
    for _ in range(MAX_ITERATIONS):
        _newton_step(search, eta, weight)
        reach = 0.0
        narrowing = 0.0  # the largest share of a gap that the step would close
        change = 0.0  # or open
        for j in range(count):
            reach = max(reach, abs(step[j]))
            if j + 1 < count:
                closed = step[j] - step[j + 1]
                reach = max(reach, closed)
                narrowing = max(narrowing, closed / _gap(search, j))
                change = max(change, abs(closed) / _gap(search, j))
        is_short = not max(reach, change) > SETTLED
        if is_short and was_short:
            return True
        was_short = is_short

        length = math.log1p(reach) / reach if reach > FULL_STEP else 1.0
        if length * narrowing > FULL_STEP:
            length = FULL_STEP / narrowing
        add_multiple(search.threshold, length, step)
    for j in range(count):
        step[j] = 0.0
    return False


@kernel
def _value_and_slopes(
    search: _Search, eta: Floats, weight: Floats, slope: Floats, curvature: Floats
) -> float:
    """Return the loss at settled thresholds, and fill in its derivatives by eta.

    The odds are turned into each side's part of the curvature.
    """
    edges, odds, mass, threshold, anchor, gradient, _, _, step = search
    count = len(mass) - 1
    value = 0.0
    for j in range(count):
        value += gradient[j] * step[j] / 2
        if j + 1 < count:
            value -= mass[j + 1] * math.log(-math.expm1(-_gap(search, j)))
        for side in (UPPER, LOWER):
            rows = slice(edges[j + side], edges[j + side + 1])
            sign = 1.0 if side == UPPER else -1.0
            factor = math.exp(sign * (anchor[j] - threshold[j]))
            _finish_side(odds[side, rows], factor, eta[rows], threshold[j], sign, slope[rows])
            value += dot(weight[rows], slope[rows])

    for i in range(len(eta)):
        slope[i] = 0.0
        curvature[i] = 0.0
    for j in range(count):
        for side in (UPPER, LOWER):
            rows = slice(edges[j + side], edges[j + side + 1])
            sign = 1.0 if side == UPPER else -1.0
            _add_side(odds[side, rows], weight[rows], sign, step[j], slope[rows], curvature[rows])
    return value


@kernel
def _subtract_thresholds(
    search: _Search, x: Floats, lo: int, moment: Floats, hessian: Floats
) -> None:
    """Complete the Hessian: take off what the thresholds absorb. `moment` is room for q numbers."""
    edges = search.edges
    for j in range(len(search.mass) - 1):
        carried = search.link[j - 1] / search.pivot[j - 1] if j > 0 else 0.0
        for c in range(len(x)):
            total = carried * moment[c] if j > 0 else 0.0
            for side in (UPPER, LOWER):
                first = edges[j + side]
                stop = edges[j + side + 1]
                total += dot(search.odds[side, first:stop], x[c, lo + first : lo + stop])
            moment[c] = total
        for c in range(len(x)):
            add_multiple(hessian[c], -moment[c] / search.pivot[j], moment)


@allocating_kernel
def _new_search(ends: Ints) -> _Search:
    """Make room for a stratum, given where each of its observations' levels ends."""
    levels = 0
    start = 0
    while start < len(ends):
        start = ends[start]
        levels += 1
    edges = np.empty(levels + 1, np.int64)
    edges[0] = 0
    for level in range(levels):
        edges[level + 1] = ends[edges[level]]
    room = np.zeros((7, levels))
    odds = np.empty((2, len(ends)))
    return _Search(edges, odds, room[0], room[1], room[2], room[3], room[4], room[5], room[6])


@allocating_kernel
def proportional_odds(loss: Loss, k: int, work: Floats, gradient: Floats, hessian: Floats) -> float:
    """Return the loss of stratum k, and fill in its part of the gradient and of any Hessian.

    `work` is as in `evaluate`, and holds the stratum's linear predictor.
    """
    lo = loss.bounds[k]
    hi = loss.bounds[k + 1]
    eta = work[0, 0, : hi - lo]
    slope = work[1, 0, : hi - lo]
    curvature = work[2, 0, : hi - lo]
    weight = loss.weight[lo:hi]

    search = _new_search(loss.ends[lo:hi])
    is_settled = len(search.mass) < 2 or _settle(search, eta, weight)
    value = _value_and_slopes(search, eta, weight, slope, curvature)
    project(loss, k, lo, 0, slope, gradient[k])
    if len(hessian):
        gram(loss, k, lo, 0, 0, curvature, work[3, 0], hessian[k])
        _subtract_thresholds(search, loss.x, lo, np.empty(len(loss.x)), hessian[k])
    return value if is_settled else math.inf


@allocating_kernel
def upper_thresholds(eta: Floats, weight: Floats, bounds: Ints, ends: Ints) -> Floats:
    """Return the best threshold above each observation's level, which is infinite for the highest.

    `weight`, `bounds` and `ends` are as in a `Loss`.
    """
    upper = np.empty(len(eta))
    for k in range(len(bounds) - 1):
        lo = bounds[k]
        hi = bounds[k + 1]
        search = _new_search(ends[lo:hi])
        count = len(search.mass) - 1
        if count > 0:
            _settle(search, eta[lo:hi], weight[lo:hi])
        for j in range(count + 1):
            for i in range(lo + search.edges[j], lo + search.edges[j + 1]):
                upper[i] = search.threshold[j] + search.step[j] if j < count else math.inf
    return upper
