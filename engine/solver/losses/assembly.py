"""Laying observations out as a `Loss`, and finding the rows that can be merged into one."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Bools, Floats, Ints
from engine.solver.losses.loss import MULTINOMIAL, Indicators, Loss, Nonzeros
from engine.solver.stopping import end_if_stopped, stop_flag

SPARSE = 0.25  # below this share of non-zeros, a sparse copy is the faster one to multiply
BLOCK_ROWS = 4096


def blocks(rows: int) -> Iterator[slice]:
    """Yield slices that take this many rows a few at a time, and stop if the work is cancelled.

    Temporary copies of a whole large table would cost more than its sums.
    """
    for start in range(0, rows, BLOCK_ROWS):
        end_if_stopped()
        yield slice(start, start + BLOCK_ROWS)


def _nonzeros(columns: Floats, present: Bools, equations: int) -> Nonzeros:
    """Make the sparse copy of the columns (c, m), or an empty one where it would not pay."""
    if equations != 1 or np.count_nonzero(present) >= SPARSE * present.size:
        return Nonzeros(np.zeros(0, np.uint64), np.zeros(0, np.uint32), np.zeros(0))
    observation, column = np.divmod(np.flatnonzero(present.T), len(columns))
    starts = np.searchsorted(observation, np.arange(columns.shape[1] + 1))
    return Nonzeros(
        starts=starts.astype(np.uint64),
        columns=column.astype(np.uint32),
        values=columns[column, observation],
    )


def _indicators(columns: Floats, present: Bools, bounds: Ints) -> Indicators:
    """List the observations of those columns (c, m) that are mostly 0 and otherwise one value."""
    level = columns.max(axis=1, initial=0)
    count = np.count_nonzero(present, axis=1)
    rare = count < SPARSE * columns.shape[1]
    listed = rare.copy()
    listed[rare] = count[rare] == (columns[rare] == level[rare, None]).sum(axis=1)

    sizes = np.zeros((len(bounds) - 1, len(columns)), np.uint64)
    members = [np.zeros(0, np.uint32)]
    if listed.any():
        for k, (lo, hi) in enumerate(pairwise(bounds)):
            in_stratum = present[listed, lo:hi]
            sizes[k, listed] = in_stratum.sum(axis=1)
            members.append(np.nonzero(in_stratum)[1].astype(np.uint32))
    return Indicators(
        level=level * listed,
        starts=np.append(np.uint64(0), sizes.cumsum()),
        members=np.hstack(members),
    )


def assemble(
    kind: int,
    x: Floats,
    y: Floats,
    weight: Floats,
    stratum: Ints,
    strata: int,
    starts: Ints | None = None,
    constant: float = 0.0,
    exits: Ints | None = None,
    rows: Ints | None = None,
) -> Loss:
    """Make a `Loss` from m observations in stratum order.

    Args:
        kind: The code of the loss.
        x: The design matrix, with a row for each observation unless `rows` is given.
        y: The outcomes, (m,) or (any, m).
        weight: Each observation's weight (m,), over the total.
        stratum: Each observation's stratum (m,).
        strata: The number of strata, some of which may be empty.
        starts: The observations at which groups (tied times, matched sets) begin.
        constant: What the value lacks of −log-likelihood / n.
        exits: For late entry; see `risk_sets`.
        rows: The row of x for each observation (m,), which spares the caller a copy of x.
    """
    if rows is None:
        rows = np.arange(len(x))
    if starts is None:
        starts = np.arange(len(rows))
    if exits is None:
        exits = np.zeros(0, np.int64)

    bounds = np.searchsorted(stratum, np.arange(strata + 1)).astype(np.int64)
    edges = np.append(starts, len(rows))
    ends = np.repeat(edges[1:], np.diff(edges)) - bounds[stratum]
    outcomes = np.array(y, dtype=float, order="C", ndmin=2)
    equations = len(outcomes) if kind == MULTINOMIAL else 1

    columns = np.empty((x.shape[1], len(rows)))
    for part in blocks(len(rows)):
        columns[:, part] = x.take(rows[part], 0).T
    present = columns != 0
    return Loss(
        kind=kind,
        x=columns,
        y=outcomes,
        weight=weight,
        bounds=bounds,
        ends=ends.astype(np.int64),
        equations=equations,
        constant=constant,
        nonzeros=_nonzeros(columns, present, equations),
        indicators=_indicators(columns, present, bounds),
        exits=exits,
        stop=stop_flag.get(),
    )


@cache
def _hash_multipliers(columns: int) -> NDArray[np.uint64]:
    """A fixed random odd number for each column."""
    return np.random.default_rng(0).integers(2**62, size=columns, dtype=np.uint64) * 2 + 1


def _sort_keys(bits: NDArray[np.uint64], stratum: Ints) -> NDArray[np.uint64]:
    """Hash each row, with its stratum in the leading bits so that one sort does the work of two."""
    multipliers = _hash_multipliers(bits.shape[1])
    hashes = np.empty(len(bits), dtype=np.uint64)
    for part in blocks(len(bits)):
        hashes[part] = (bits[part] ^ (bits[part] >> 32)) @ multipliers
    stratum_bits = np.uint64(int(stratum.max(initial=0)).bit_length() + 1)
    leading = stratum.astype(np.uint64) << (np.uint64(64) - stratum_bits)
    return leading | (hashes >> stratum_bits)


def patterns(x: Floats, stratum: Ints) -> tuple[Ints, Ints]:
    """Find the distinct combinations of a stratum and a row of x.

    Returns one row that has each, in stratum order, and each row's place among those.
    """
    bits = np.ascontiguousarray(x).view(np.uint64)
    keys = _sort_keys(bits, stratum)
    order = np.argsort(keys)
    is_new = np.ones(len(x), dtype=bool)
    is_new[1:] = np.diff(keys[order]) != 0

    # Equal rows get equal keys. Unequal ones almost never do, and are then told apart here.
    repeats = np.flatnonzero(~is_new)
    for part in blocks(len(repeats)):
        places = repeats[part]
        unequal = bits.take(order[places], 0) != bits.take(order[places - 1], 0)
        if unequal.any():
            is_new[places] = unequal.any(axis=1)

    pattern = np.empty(len(x), dtype=np.int64)
    pattern[order] = np.cumsum(is_new) - 1
    return order[is_new], pattern
