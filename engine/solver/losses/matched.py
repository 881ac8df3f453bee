"""The conditional likelihood of matched sets of any make-up.

Given that a set has m cases, each choice of m members has odds exp(Σ eta). Choosing the controls
with odds exp(−Σ eta) is the same thing, so whichever are fewer are chosen. Throughout, `sign` is 1
where the cases are chosen, and −1 where the controls are.

With one member to choose, the chances are a softmax. With more, the likelihood needs a sum over all
the ways to choose. That is the law of independent draws, given that m succeed, and adding a
constant to eta does not change it. With the constant that makes m the expected count, every sum is
a probability and the total is not small. So plain products cannot overflow, and what would
underflow does not matter.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.solver.jit import allocating_kernel, also_for_python, inline_kernel, kernel
from engine.solver.linalg import add_multiple, dot
from engine.solver.losses.loss import Loss

# Below this, the first-order term is nearer to a set's loss than a difference of logarithms.
SEPARATED = 1e-8
NEGLIGIBLE = 1e-60  # a chance that is taken as 0
LARGEST_PRODUCT = 1e200  # beyond which a running product is moved into a sum of logarithms
# In the search for the constant, how many steps may be Newton's, and how many there may be in all.
NEWTON_STEPS = 9
MAX_ITERATIONS = 200


class Draws(NamedTuple):
    """Independent draws of the n members of a set, of whom m are to be chosen.

    In `ahead`, column r + 1 stands for r chosen so far. Only a band of each row is kept, and a 0
    borders it on either side.
    """

    taken: Floats  # (n,): each member's chance in the independent draws
    left: Floats  # (n,): 1 − taken, to full precision
    ahead: Floats  # (n + 1, m + 3): the chance that members i, … bring the count to m
    band: Ints  # (n + 1, 2): the columns, first and past the last, where that is not negligible


@inline_kernel
def _is_chosen(case: float, sign: float) -> bool:
    return (case > 0) == (sign > 0)


@kernel
def _fewer(case: Floats) -> tuple[int, float]:
    """Return how many members to choose, and the sign that says whether they are the cases."""
    cases = 0
    for value in case:
        cases += int(value)
    if 2 * cases <= len(case):
        return cases, 1.0
    return len(case) - cases, -1.0


@kernel
def _choose_one(eta: Floats, sign: float, chance: Floats) -> float:
    """Fill in each member's chance of being the one chosen. Return the log of the total odds."""
    top = -math.inf
    for value in eta:
        top = max(top, sign * value)
    total = 0.0
    for i in range(len(eta)):
        chance[i] = math.exp(sign * eta[i] - top)
        total += chance[i]
    for i in range(len(eta)):
        chance[i] /= total
    return top + math.log(total)


@kernel
def _balance(
    eta: Floats, case: Floats, sign: float, chosen: int, taken: Floats, left: Floats
) -> float:
    """Fill the chances for odds exp(sign × eta + shift), with a shift that expects about `chosen`.

    Returns −log of the chance that independent draws give the choice that was observed.
    """
    n = len(eta)
    least = math.inf
    most = -math.inf
    total = 0.0
    for value in eta:
        least = min(least, sign * value)
        most = max(most, sign * value)
        total += sign * value
    even_log_odds = math.log(chosen / (n - chosen))  # of each member, if all were alike
    low = even_log_odds - most
    high = even_log_odds - least
    shift = even_log_odds - total / n

    for iteration in range(MAX_ITERATIONS):
        excess = -1.0 * chosen  # of the expected count
        variance = 0.0
        # The result is log_sum + log(product), which spares a logarithm for each member.
        log_sum = 0.0
        product = 1.0
        for i in range(n):
            z = sign * eta[i] + shift
            odds = math.exp(-abs(z))
            likelier = 1 / (1 + odds)
            rarer = odds * likelier
            taken[i] = likelier if z > 0 else rarer
            left[i] = rarer if z > 0 else likelier
            excess += taken[i]
            variance += taken[i] * left[i]
            log_sum += max(-z if _is_chosen(case[i], sign) else z, 0.0)
            product *= 1 + odds
            if product > LARGEST_PRODUCT:
                log_sum += math.log(product)
                product = 1.0
        if not abs(excess) > 0.5:  # near enough, or NaN
            break
        if excess > 0:
            high = shift
        else:
            low = shift
        shift -= excess / variance
        if iteration >= NEWTON_STEPS or not low < shift < high:
            shift = (low + high) / 2
    return log_sum + math.log(product)


@inline_kernel
def _mix(out: Floats, a: float, first: Floats, b: float, second: Floats) -> None:
    """Fill `out` with a × first + b × second, which may be longer."""
    for r in range(len(out)):
        out[r] = a * first[r] + b * second[r]


@inline_kernel
def _trimmed(row: Floats, lo: int, hi: int) -> tuple[int, int]:
    """Narrow a row's band to the chances that are not negligible, and border it with zeros."""
    while hi - lo > 1 and row[lo] < NEGLIGIBLE:
        lo += 1
    while hi - lo > 1 and row[hi - 1] < NEGLIGIBLE:
        hi -= 1
    row[lo - 1] = row[hi] = 0.0
    return lo, hi


@kernel
def _look_ahead(draws: Draws, chosen: int) -> None:
    """Fill `ahead` and `band`, from the last member back to the first."""
    taken, left, ahead, band = draws
    n = len(taken)
    ahead[n, chosen + 1] = 1.0
    lo, hi = _trimmed(ahead[n], chosen + 1, chosen + 2)
    for i in range(n - 1, -1, -1):
        band[i + 1, 0] = lo
        band[i + 1, 1] = hi
        lo = max(lo - 1, 1)
        hi = min(hi, i + 2)
        _mix(ahead[i, lo:hi], left[i], ahead[i + 1, lo:hi], taken[i], ahead[i + 1, lo + 1 :])
        lo, hi = _trimmed(ahead[i], lo, hi)


@allocating_kernel
def _draws_of(eta: Floats, case: Floats, sign: float, chosen: int) -> tuple[Draws, float]:
    """Return the draws for odds exp(sign × eta), and the −log-likelihood of the observed choice."""
    n = len(eta)
    draws = Draws(
        taken=np.empty(n),
        left=np.empty(n),
        ahead=np.empty((n + 1, chosen + 3)),
        band=np.empty((n + 1, 2), np.int64),
    )
    unconditional = _balance(eta, case, sign, chosen, draws.taken, draws.left)
    _look_ahead(draws, chosen)
    return draws, unconditional + math.log(draws.ahead[0, 1])


@kernel
def _condition_on_count(draws: Draws, x: Floats, sums: Floats, partners: Floats) -> None:
    """Turn `taken` and `left` into chances given the count, and fill `partners` (n, q).

    The covariance of Σ x over the chosen is then the symmetric part of xᵀ partners. `sums` must be
    zeros (2, q + 1, m + 3).

    With d a member's being chosen less its chance, its partner is var(d) x + 2 E[d Σ d x], the sum
    being over earlier members. By count so far, `sums` carries that sum and, last, the count's
    chance. So the cost grows with q, where carrying a covariance would cost q².
    """
    taken, left, ahead, band = draws
    q = x.shape[1]
    total = ahead[0, 1]
    lo = 1
    hi = 2
    sums[0, q, 1] = 1.0
    for i in range(len(taken)):
        before = sums[i & 1]
        after = sums[1 - (i & 1)]
        if_taken = ahead[i + 1, lo + 1 :]
        if_left = ahead[i + 1, lo:]
        yes = taken[i] * dot(before[q, lo:hi], if_taken) / total
        no = left[i] * dot(before[q, lo:hi], if_left) / total
        for j in range(q):
            with_it = dot(before[j, lo:hi], if_taken)
            without = dot(before[j, lo:hi], if_left)
            earlier = (no * taken[i] * with_it - yes * left[i] * without) / total
            partners[i, j] = yes * no * x[i, j] + 2 * earlier

        # Carry the sums past this member.
        lo = max(lo, band[i + 1, 0])
        hi = min(hi + 1, band[i + 1, 1])
        _mix(after[q, lo:hi], left[i], before[q, lo:], taken[i], before[q, lo - 1 :])
        lo, hi = _trimmed(after[q], lo, hi)
        for j in range(q):
            row = after[j, lo:hi]
            _mix(row, left[i], before[j, lo:], taken[i], before[j, lo - 1 :])
            add_multiple(row, -left[i] * yes * x[i, j], before[q, lo:])
            add_multiple(row, taken[i] * no * x[i, j], before[q, lo - 1 :])
            after[j, lo - 1] = after[j, hi] = 0.0
        taken[i] = yes
        left[i] = no


@also_for_python
@allocating_kernel
def conditional_likelihood(
    eta: Floats, case: Floats, ends: Ints, weight: float, slope: Floats, stop: Ints
) -> float:
    """Return `weight` times the sets' −log-likelihood, and fill in its derivative by eta.

    `ends` says where each member's set ends. Under separation both results are tiny, so they are
    built from the small chances, and never as 1 less a large one.
    """
    no_terms = np.empty((0, 0))
    total = 0.0
    start = 0
    while start < len(eta) and not stop[0]:
        end = ends[start]
        chosen, sign = _fewer(case[start:end])
        value = 0.0
        missed = 0.0  # how many are expected from outside the observed choice
        if chosen == 1:
            log_total_odds = _choose_one(eta[start:end], sign, slope[start:end])
            the_chosen = start
            for i in range(start, end):
                if _is_chosen(case[i], sign):
                    value = log_total_odds - sign * eta[i]
                    the_chosen = i
                else:
                    missed += slope[i]
            slope[the_chosen] = -missed
        else:
            draws, value = _draws_of(eta[start:end], case[start:end], sign, chosen)
            _condition_on_count(draws, no_terms, np.zeros((2, 1, chosen + 3)), no_terms)
            for i in range(end - start):
                observed = _is_chosen(case[start + i], sign)
                slope[start + i] = -draws.left[i] if observed else draws.taken[i]
                missed += max(slope[start + i], 0.0)
        for i in range(start, end):
            slope[i] *= weight * sign
        total += missed if missed < SEPARATED else value
        start = end
    return weight * total


@kernel
def _centre(loss: Loss, first: int, weights: Floats, x: Floats) -> None:
    """Fill x (n, q) with the rows of the set that begins at `first`, less their weighted mean.

    Any centre gives the same covariance, but with this one no large terms have to cancel.
    """
    n = len(weights)
    total = 0.0
    for weight in weights:
        total += weight
    for j in range(len(loss.x)):
        column = loss.x[j, first : first + n]
        mean = dot(column, weights) / total if total else 0.0
        for i in range(n):
            x[i, j] = column[i] - mean


@allocating_kernel
def conditional_hessian(loss: Loss, k: int, eta: Floats, hessian: Floats) -> None:
    """Fill in stratum k's Hessian: the sum over sets of the covariance of the cases' Σ x."""
    lo = loss.bounds[k]
    q = len(loss.x)
    for j in range(q):
        for other in range(q):
            hessian[j, other] = 0.0
    if not len(eta):
        return

    largest_set = 0
    for i in range(len(eta)):
        largest_set = max(largest_set, loss.ends[lo + i] - i)
    x = np.empty((largest_set, q))
    partners = np.empty((largest_set, q))
    chance = np.empty(largest_set)

    start = 0
    while start < len(eta) and not loss.stop[0]:
        end = loss.ends[lo + start]
        n = end - start
        case = loss.y[0, lo + start : lo + end]
        chosen, sign = _fewer(case)
        if chosen == 1:
            _choose_one(eta[start:end], sign, chance[:n])
            _centre(loss, lo + start, chance[:n], x)
            for i in range(n):
                for j in range(q):
                    partners[i, j] = chance[i] * x[i, j]
        else:
            draws, _ = _draws_of(eta[start:end], case, sign, chosen)
            for i in range(n):
                chance[i] = draws.taken[i] * draws.left[i]
            _centre(loss, lo + start, chance[:n], x)
            _condition_on_count(draws, x, np.zeros((2, q + 1, chosen + 3)), partners)
        for i in range(n):
            for j in range(q):
                add_multiple(hessian[j], x[i, j], partners[i])
        start = end

    for j in range(q):
        for other in range(j + 1):
            symmetric = loss.weight[lo] * (hessian[j, other] + hessian[other, j]) / 2
            hessian[j, other] = hessian[other, j] = symmetric
