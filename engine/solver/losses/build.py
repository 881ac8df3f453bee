"""Constructors. Each takes x (n, c), the outcome, each row's stratum, and the number of strata.

A loss is the mean over the rows, weighted if they have a `weight`. Where rows can be merged without
changing the loss, they are.
"""

from itertools import pairwise

import numpy as np
from scipy.special import gammaln, xlogy

from engine.arrays import Floats, Ints
from engine.solver.losses import loss as kinds
from engine.solver.losses.assembly import assemble, blocks, patterns
from engine.solver.losses.loss import Loss


def _weights(weight: Floats | None, rows: int) -> Floats:
    return np.ones(rows) if weight is None else weight


def _factor(x: Floats, y: Floats, weight: Floats, rows: Ints) -> Floats:
    """Built up by blocks of rows, between which the work can stop."""
    factor = np.zeros((0, x.shape[1] + 1))
    for own in (rows[part] for part in blocks(len(rows))):
        block = np.column_stack([x[own], y[own]]) * np.sqrt(weight[own, None])
        factor = np.asarray(np.linalg.qr(np.vstack([factor, block]), mode="r"))
    return factor


def squared_loss(
    x: Floats, y: Floats, stratum: Ints, strata: int, weight: Floats | None = None
) -> Loss:
    """RSS / 2n. A stratum's triangular factor stands in for its rows."""
    weight = _weights(weight, len(y))
    factors = [_factor(x, y, weight, np.flatnonzero(stratum == k)) for k in range(strata)]
    stacked, owner = np.vstack(factors), np.repeat(range(strata), [len(f) for f in factors])
    each = np.full(len(stacked), 1 / weight.sum())
    return assemble(kinds.SQUARED, stacked[:, :-1], stacked[:, -1], each, owner, strata)


def categorical_loss(
    x: Floats, y: Floats, stratum: Ints, strata: int, levels: int = 2, weight: Floats | None = None
) -> Loss:
    """Logistic or multinomial, for y in 0, 1, …. `Loss.y` has the share of each level but 0."""
    (first, place), weight = patterns(x, stratum), _weights(weight, len(y))
    trials = np.bincount(place, weight)
    counts = np.array([np.bincount(place, weight * (y == level)) for level in range(1, levels)])
    kind = kinds.LOGISTIC if levels == 2 else kinds.MULTINOMIAL
    shares, weight = counts / trials, trials / weight.sum()
    return assemble(kind, x, shares, weight, stratum[first], strata, rows=first)


def hinge_loss(
    x: Floats, y: Floats, stratum: Ints, strata: int, weight: Floats | None = None
) -> Loss:
    """The mean hinge loss for y of 0 and 1. `Loss.y` is the share of 1."""
    return categorical_loss(x, y, stratum, strata, 2, weight)._replace(kind=kinds.HINGE)


def poisson_loss(
    x: Floats, y: Floats, exposure: Floats, stratum: Ints, strata: int, weight: Floats | None = None
) -> Loss:
    """Rows of `Loss.y`: the observed rate, and its logarithm (0 where there is no event)."""
    (first, place), weight = patterns(x, stratum), _weights(weight, len(y))
    counts, time = np.bincount(place, weight * y), np.bincount(place, weight * exposure)
    rate, total = counts / time, weight.sum()
    saturated = (counts - xlogy(counts, rate)).sum()
    saturated += weight @ (gammaln(y + 1) - xlogy(y, exposure))
    outcomes = np.array([rate, np.log(np.where(rate > 0, rate, 1))])
    return assemble(
        kinds.POISSON, x, outcomes, time / total, stratum[first], strata,
        constant=float(saturated / total), rows=first,
    )  # fmt: skip


def _starts(*keys: np.ndarray) -> Ints:
    changes = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return np.flatnonzero(np.append(len(keys[0]) > 0, changes))


def _within(x: Floats, starts: Ints) -> Floats:
    """x centred in each group, and exactly 0 where it does not vary there."""
    if not len(x):
        return x
    sizes = np.diff(np.append(starts, len(x)))
    shifted = x - np.repeat(x[starts], sizes, axis=0)
    return shifted - np.repeat(np.add.reduceat(shifted, starts) / sizes[:, None], sizes, axis=0)


def _exits(time: Floats, start: Floats, stratum: Ints) -> tuple[Ints, Ints]:
    """For rows in a Cox loss's order: the first place at which each had not yet entered, counted
    in its stratum, and where that stratum begins."""
    exits, begins = np.empty((2, len(time)), np.int64)
    for lo, hi in pairwise([*_starts(stratum), len(time)]):
        exits[lo:hi], begins[lo:hi] = np.searchsorted(-time[lo:hi], -start[lo:hi]), lo
    return exits, begins


def _within_linked_risk_sets(x: Floats, event: Floats, ties: Ints, exits: Ints) -> Floats:
    """x centred in each chain of risk sets that overlap, so that what never varies in a risk set
    is exactly 0. So is a row that is in none. `exits` count over all strata."""
    before = np.append(0, np.cumsum(event))
    first, last = before[np.repeat(ties, np.diff([*ties, len(x)]))], before[exits]
    live, centred = first < last, np.zeros(x.shape)
    reached = np.maximum.accumulate(np.append(0, last[live]))[:-1]
    centred[live] = _within(x[live], np.flatnonzero(first[live] >= reached))
    return centred


def cox_loss(
    x: Floats, y: Floats, time: Floats, stratum: Ints, strata: int, efron: bool,
    weight: Floats | None = None, share: Floats | None = None, start: Floats | None = None,
) -> Loss:  # fmt: skip
    """The partial likelihood, with latest times first. A row is at risk after its `start`, and
    those that leave before a stratum's first event drop out. `cox` names the rows of `Loss.y`."""
    first_event = np.full(strata, np.inf)
    np.minimum.at(first_event, stratum[y == 1], time[y == 1])
    rows = np.lexsort((-time, stratum))
    rows = rows[time[rows] >= first_event[stratum[rows]]]
    ties, exits = _starts(stratum[rows], time[rows]), None
    if start is None or (start[rows] < first_event[stratum[rows]]).all():
        centred = _within(x[rows], _starts(stratum[rows]))
    else:
        exits, begins = _exits(time[rows], start[rows], stratum[rows])
        centred = _within_linked_risk_sets(x[rows], y[rows], ties, begins + exits)
    outcomes = np.array([y, _weights(weight, len(y)), _weights(share, len(y))])
    kind, each = kinds.EFRON if efron else kinds.BRESLOW, np.ones(len(rows)) / outcomes[1].sum()
    return assemble(kind, centred, outcomes[:, rows], each, stratum[rows], strata, ties, 0.0, exits)


def matched_loss(x: Floats, y: Floats, group: Ints, stratum: Ints, strata: int) -> Loss:
    """The exact conditional likelihood. Sets of cases only or controls only drop out."""
    cases, size = np.bincount(group, y)[group], np.bincount(group)[group]
    rows = np.lexsort((group, stratum))
    rows = rows[(cases[rows] > 0) & (cases[rows] < size[rows])]
    starts, weight = _starts(group[rows]), np.full(len(rows), 1 / len(y))
    centred = _within(x[rows], starts)
    return assemble(kinds.MATCHED, centred, y[rows], weight, stratum[rows], strata, starts)
