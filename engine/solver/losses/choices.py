"""Sums over all the ways to choose m members of a set, where a choice has odds exp(Σ eta).

That is the law of independent draws, given that m succeed, and adding a constant to eta does not
change it. With the constant that makes m the expected count, every sum is a probability and the
total is not small. So plain products cannot overflow, and what would underflow does not matter.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.solver.jit import allocating_kernel, inline_kernel, kernel
from engine.solver.linalg import add_multiple, dot

NEGLIGIBLE = 1e-60


class Draws(NamedTuple):
    """A set of n members. Column r + 1 stands for r chosen so far, and a 0 borders each band."""

    taken: Floats  # (n,): each member's chance in the independent draws
    left: Floats  # (n,): 1 − taken, to full precision
    ahead: Floats  # (n + 1, m + 3): the chance that members i, … bring the count to m
    band: Ints  # (n + 1, 2): the columns, first and past the last, where that is not negligible


@inline_kernel
def is_chosen(case: float, sign: float) -> bool:
    """`sign` is 1 where the cases are chosen, and −1 where the controls are."""
    return (case > 0) == (sign > 0)


@kernel
def _balance(
    eta: Floats, case: Floats, sign: float, chosen: int, taken: Floats, left: Floats
) -> float:
    """Fill the chances for odds exp(sign × eta + shift) that expect about `chosen`.

    Return −log of the chance that independent draws give the choice that was observed.
    """
    n, least, most, mean = len(eta), math.inf, -math.inf, 0.0
    for value in eta:
        least, most, mean = min(least, sign * value), max(most, sign * value), mean + sign * value
    even = math.log(chosen / (n - chosen))
    low, high, shift = even - most, even - least, even - mean / n
    for turn in range(200):
        excess, variance, factor, product = -1.0 * chosen, 0.0, 0.0, 1.0
        for i in range(n):
            z = sign * eta[i] + shift
            odds = math.exp(-abs(z))
            likelier = 1 / (1 + odds)
            taken[i], left[i] = (
                (likelier, odds * likelier) if z > 0 else (odds * likelier, likelier)
            )
            excess, variance = excess + taken[i], variance + taken[i] * left[i]
            factor += max(-z if is_chosen(case[i], sign) else z, 0.0)
            product *= 1 + odds
            if product > 1e200:
                factor, product = factor + math.log(product), 1.0
        if not abs(excess) > 0.5:
            break
        low, high = (low, shift) if excess > 0 else (shift, high)
        shift -= excess / variance
        if turn > 8 or not low < shift < high:
            shift = (low + high) / 2
    return factor + math.log(product)


@inline_kernel
def _mix(out: Floats, a: float, first: Floats, b: float, second: Floats) -> None:
    for r in range(len(out)):
        out[r] = a * first[r] + b * second[r]


@inline_kernel
def _trimmed(row: Floats, lo: int, hi: int) -> tuple[int, int]:
    while hi - lo > 1 and row[lo] < NEGLIGIBLE:
        lo += 1
    while hi - lo > 1 and row[hi - 1] < NEGLIGIBLE:
        hi -= 1
    row[lo - 1] = row[hi] = 0.0
    return lo, hi


@kernel
def _look_ahead(draws: Draws, chosen: int) -> None:
    taken, left, ahead, band = draws
    n = len(taken)
    ahead[n, chosen + 1] = 1.0
    lo, hi = _trimmed(ahead[n], chosen + 1, chosen + 2)
    for i in range(n - 1, -1, -1):
        band[i + 1, 0], band[i + 1, 1] = lo, hi
        lo, hi = max(lo - 1, 1), min(hi, i + 2)
        _mix(ahead[i, lo:hi], left[i], ahead[i + 1, lo:hi], taken[i], ahead[i + 1, lo + 1 :])
        lo, hi = _trimmed(ahead[i], lo, hi)


@allocating_kernel
def draws_of(eta: Floats, case: Floats, sign: float, chosen: int) -> tuple[Draws, float]:
    """For odds exp(sign × eta). Also the −log-likelihood of the choice observed."""
    n = len(eta)
    draws = Draws(
        np.empty(n), np.empty(n), np.empty((n + 1, chosen + 3)), np.empty((n + 1, 2), np.int64)
    )
    factor = _balance(eta, case, sign, chosen, draws.taken, draws.left)
    _look_ahead(draws, chosen)
    return draws, factor + math.log(draws.ahead[0, 1])


@kernel
def walk(draws: Draws, x: Floats, sums: Floats, partners: Floats) -> None:
    """Turn `taken` and `left` into chances given the count. Fill `partners` (n, q) so that the
    covariance of Σ x over the chosen is the symmetric part of xᵀ partners.

    `sums` is zeros (2, q + 1, m + 3).

    With d a member's being chosen less its chance, its partner is var(d) x + 2 E[d Σ d x], the sum
    being over earlier members. By count so far, `sums` carries that sum and, last, the count's
    chance. So the cost grows with q, where carrying a covariance would cost q².
    """
    taken, left, ahead, band = draws
    q, lo, hi, total = x.shape[1], 1, 2, ahead[0, 1]
    sums[0, q, 1] = 1.0
    for i in range(len(taken)):
        now, then = sums[i & 1], sums[1 - (i & 1)]
        if_taken, if_left = ahead[i + 1, lo + 1 :], ahead[i + 1, lo:]
        yes = taken[i] * dot(now[q, lo:hi], if_taken) / total
        no = left[i] * dot(now[q, lo:hi], if_left) / total
        for j in range(q):
            with_it, without = dot(now[j, lo:hi], if_taken), dot(now[j, lo:hi], if_left)
            earlier = (no * taken[i] * with_it - yes * left[i] * without) / total
            partners[i, j] = yes * no * x[i, j] + 2 * earlier

        lo, hi = max(lo, band[i + 1, 0]), min(hi + 1, band[i + 1, 1])
        _mix(then[q, lo:hi], left[i], now[q, lo:], taken[i], now[q, lo - 1 :])
        lo, hi = _trimmed(then[q], lo, hi)
        for j in range(q):
            row = then[j, lo:hi]
            _mix(row, left[i], now[j, lo:], taken[i], now[j, lo - 1 :])
            add_multiple(row, -left[i] * yes * x[i, j], now[q, lo:])
            add_multiple(row, taken[i] * no * x[i, j], now[q, lo - 1 :])
            then[j, lo - 1] = then[j, hi] = 0.0
        taken[i], left[i] = yes, no
