"""The constructors of losses.

Each takes x (n, c), the outcome, each row's stratum, and the number of strata. A loss is the mean
over the rows, weighted if they have a `weight`. Where rows can be merged without changing the loss,
they are, so a loss may have far fewer observations than the table has rows.
"""

from itertools import pairwise

import numpy as np
from scipy.special import gammaln, xlogy

from engine.arrays import Floats, Ints
from engine.solver.losses.assembly import assemble, blocks, patterns
from engine.solver.losses.loss import (
    BRESLOW,
    EFRON,
    HINGE,
    LOGISTIC,
    MATCHED,
    MULTINOMIAL,
    ORDINAL,
    POISSON,
    SQUARED,
    Loss,
)
from engine.solver.losses.subdistribution import uncensored_before


def _or_ones(values: Floats | None, rows: int) -> Floats:
    return np.ones(rows) if values is None else values


def _triangular_factor(x: Floats, y: Floats, weight: Floats, rows: Ints) -> Floats:
    """The R of the QR decomposition of these rows of [x y], weighted.

    It is built up by blocks of rows, between which the work can stop.
    """
    factor = np.zeros((0, x.shape[1] + 1))
    for part in blocks(len(rows)):
        taken = rows[part]
        block = np.column_stack([x[taken], y[taken]]) * np.sqrt(weight[taken, None])
        factor = np.asarray(np.linalg.qr(np.vstack([factor, block]), mode="r"))
    return factor


def squared_loss(
    x: Floats, y: Floats, stratum: Ints, strata: int, weight: Floats | None = None
) -> Loss:
    """Make the loss RSS / 2n.

    A stratum's triangular factor has the same sums of squares as its rows, and stands in for them.
    """
    weight = _or_ones(weight, len(y))
    factors = [
        _triangular_factor(x, y, weight, np.flatnonzero(stratum == k)) for k in range(strata)
    ]
    stacked = np.vstack(factors)
    return assemble(
        SQUARED,
        x=stacked[:, :-1],
        y=stacked[:, -1],
        weight=np.full(len(stacked), 1 / weight.sum()),
        stratum=np.repeat(range(strata), [len(factor) for factor in factors]),
        strata=strata,
    )


def categorical_loss(
    x: Floats, y: Floats, stratum: Ints, strata: int, levels: int = 2, weight: Floats | None = None
) -> Loss:
    """Make the logistic or multinomial loss, for y in 0, 1, ….

    `Loss.y` has a row for each level but 0, with that level's share of each observation.
    """
    weight = _or_ones(weight, len(y))
    rows, pattern = patterns(x, stratum)
    trials = np.bincount(pattern, weight)
    counts = np.array([np.bincount(pattern, weight * (y == level)) for level in range(1, levels)])
    return assemble(
        LOGISTIC if levels == 2 else MULTINOMIAL,
        x=x,
        y=counts / trials,
        weight=trials / weight.sum(),
        stratum=stratum[rows],
        strata=strata,
        rows=rows,
    )


def hinge_loss(
    x: Floats, y: Floats, stratum: Ints, strata: int, weight: Floats | None = None
) -> Loss:
    """Make the mean hinge loss, for y of 0 and 1. `Loss.y` is the share of 1."""
    return categorical_loss(x, y, stratum, strata, levels=2, weight=weight)._replace(kind=HINGE)


def poisson_loss(
    x: Floats, y: Floats, exposure: Floats, stratum: Ints, strata: int, weight: Floats | None = None
) -> Loss:
    """Make the Poisson loss: half the mean deviance, with the rest of the likelihood as a constant.

    The rows of `Loss.y` are the observed rate, and its logarithm (0 where there is no event).
    """
    weight = _or_ones(weight, len(y))
    total_weight = weight.sum()
    rows, pattern = patterns(x, stratum)
    counts = np.bincount(pattern, weight * y)
    time_at_risk = np.bincount(pattern, weight * exposure)
    rate = counts / time_at_risk
    log_rate = np.log(np.where(rate > 0, rate, 1))

    # The −log-likelihood of a model that fits every pattern's rate exactly.
    saturated = (counts - xlogy(counts, rate)).sum()
    saturated += weight @ (gammaln(y + 1) - xlogy(y, exposure))
    return assemble(
        POISSON,
        x=x,
        y=np.array([rate, log_rate]),
        weight=time_at_risk / total_weight,
        stratum=stratum[rows],
        strata=strata,
        constant=float(saturated / total_weight),
        rows=rows,
    )


def _run_starts(*keys: np.ndarray) -> Ints:
    """The places at which a run of rows with equal keys begins."""
    has_rows = len(keys[0]) > 0
    changes = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return np.flatnonzero(np.append(has_rows, changes))


def _centred_in_runs(x: Floats, starts: Ints) -> Floats:
    """Centre x in each run of rows. It becomes exactly 0 where it does not vary in one."""
    if not len(x):
        return x
    sizes = np.diff(np.append(starts, len(x)))
    shifted = x - np.repeat(x[starts], sizes, axis=0)
    means = np.add.reduceat(shifted, starts) / sizes[:, None]
    return shifted - np.repeat(means, sizes, axis=0)


def ordinal_loss(
    x: Floats, y: Floats, stratum: Ints, strata: int, weight: Floats | None = None
) -> Loss:
    """Make the proportional-odds loss, for y in 0, 1, …, with the lowest level first.

    `Loss.y` is the level, and `Loss.ends` says where each ends.
    """
    weight = _or_ones(weight, len(y))
    cell = stratum * (int(y.max(initial=0)) + 1) + y.astype(np.int64)
    rows, pattern = patterns(x, cell)
    return assemble(
        ORDINAL,
        x=_centred_in_runs(x[rows], _run_starts(stratum[rows])),
        y=y[rows],
        weight=np.bincount(pattern, weight) / weight.sum(),
        stratum=stratum[rows],
        strata=strata,
        starts=_run_starts(cell[rows]),
    )


def _exits(time: Floats, start: Floats, stratum: Ints) -> tuple[Ints, Ints]:
    """For rows in a Cox loss's order, find the first place at which each had not yet entered.

    Returns that place, counted from the first row of its stratum, and where that first row is.
    """
    exits, stratum_start = np.empty((2, len(time)), np.int64)
    for lo, hi in pairwise([*_run_starts(stratum), len(time)]):
        exits[lo:hi] = np.searchsorted(-time[lo:hi], -start[lo:hi])
        stratum_start[lo:hi] = lo
    return exits, stratum_start


def _centred_in_linked_risk_sets(x: Floats, event: Floats, ties: Ints, exits: Ints) -> Floats:
    """Centre x in each chain of risk sets that overlap.

    What never varies in a risk set is then exactly 0, and so is a row that is in none. `ties` are
    the places at which a time begins, and `exits` count over all strata.
    """
    # With the events numbered in the rows' order, a row is at risk for those from first to last.
    events_before = np.append(0, np.cumsum(event))
    first = events_before[np.repeat(ties, np.diff([*ties, len(x)]))]
    last = events_before[exits]
    in_a_set = first < last

    # A chain begins with a row that shares no event with any row before it.
    covered = np.maximum.accumulate(np.append(0, last[in_a_set]))[:-1]
    chain_starts = np.flatnonzero(first[in_a_set] >= covered)
    centred = np.zeros(x.shape)
    centred[in_a_set] = _centred_in_runs(x[in_a_set], chain_starts)
    return centred


def cox_loss(
    x: Floats,
    y: Floats,
    time: Floats,
    stratum: Ints,
    strata: int,
    efron: bool,
    weight: Floats | None = None,
    share: Floats | None = None,
    start: Floats | None = None,
) -> Loss:
    """Make the loss of Cox's partial likelihood, with the latest times first.

    y is 1 for an event. Ties follow Efron's rule if `efron`, and else Breslow's. `share` is how
    much of a patient each row is, and a row is at risk only after its `start`. Rows that leave
    before their stratum's first event drop out. `cox` names the rows of `Loss.y`.
    """
    weight = _or_ones(weight, len(y))
    first_event = np.full(strata, np.inf)
    np.minimum.at(first_event, stratum[y == 1], time[y == 1])
    rows = np.lexsort((-time, stratum))
    rows = rows[time[rows] >= first_event[stratum[rows]]]
    ties = _run_starts(stratum[rows], time[rows])

    if start is None or (start[rows] < first_event[stratum[rows]]).all():
        exits = None
        centred = _centred_in_runs(x[rows], _run_starts(stratum[rows]))
    else:
        exits, stratum_start = _exits(time[rows], start[rows], stratum[rows])
        centred = _centred_in_linked_risk_sets(x[rows], y[rows], ties, stratum_start + exits)

    outcomes = np.array([y, weight, _or_ones(share, len(y))])
    return assemble(
        EFRON if efron else BRESLOW,
        x=centred,
        y=outcomes[:, rows],
        weight=np.ones(len(rows)) / outcomes[1].sum(),
        stratum=stratum[rows],
        strata=strata,
        starts=ties,
        exits=exits,
    )


def fine_gray_loss(
    x: Floats,
    y: Floats,
    time: Floats,
    stratum: Ints,
    strata: int,
    *,
    competing: Floats,
    censored: Floats,
    efron: bool,
    weight: Floats,
    share: Floats,
) -> Loss:
    """Make the loss of Fine and Gray's weighted partial likelihood, laid out as `cox_loss` is.

    `competing` and `censored` are 1 where follow-up ended so. A row with neither and no event
    leaves the risk set without telling of censoring. No row drops out, since all bear on the
    censoring weights, but x is 0 in one that is in no risk set. `subdistribution` names the further
    rows of `Loss.y`.
    """
    first_event = np.full(strata, np.inf)
    np.minimum.at(first_event, stratum[y == 1], time[y == 1])
    rows = np.lexsort((-time, stratum))
    place = stratum[rows]
    ties = _run_starts(place, time[rows])
    uncensored = uncensored_before(censored[rows], weight[rows], ties, _run_starts(place))

    in_a_set = time[rows] >= first_event[place]
    in_a_set |= (competing[rows] == 1) & np.isfinite(first_event[place])
    centred = np.zeros(x.shape)
    centred[in_a_set] = _centred_in_runs(x[rows[in_a_set]], _run_starts(place[in_a_set]))

    lingering = competing[rows] / uncensored
    return assemble(
        EFRON if efron else BRESLOW,
        x=centred,
        y=np.array([y[rows], weight[rows], share[rows], lingering, uncensored, censored[rows]]),
        weight=np.ones(len(rows)) / weight.sum(),
        stratum=place,
        strata=strata,
        starts=ties,
    )


def matched_loss(x: Floats, y: Floats, group: Ints, stratum: Ints, strata: int) -> Loss:
    """Make the loss of the exact conditional likelihood, for y of 0 and 1 in matched sets.

    `group` is each row's set. Sets of cases only or controls only drop out.
    """
    cases = np.bincount(group, y)[group]
    size = np.bincount(group)[group]
    rows = np.lexsort((group, stratum))
    rows = rows[(cases[rows] > 0) & (cases[rows] < size[rows])]
    starts = _run_starts(group[rows])
    return assemble(
        MATCHED,
        x=_centred_in_runs(x[rows], starts),
        y=y[rows],
        weight=np.full(len(rows), 1 / len(y)),
        stratum=stratum[rows],
        strata=strata,
        starts=starts,
    )
