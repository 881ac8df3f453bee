"""Laying observations out as a `Loss`, and finding those that can be merged."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Bools, Floats, Ints
from engine.solver.losses import loss as kinds
from engine.solver.losses.loss import Indicators, Loss, Nonzeros
from engine.solver.stopping import end_if_stopped, stop_flag

SPARSE = 0.25  # below this share of non-zeros, a sparse copy is the faster one to multiply


def blocks(rows: int) -> Iterator[slice]:
    """Rows a few at a time: temporary copies of a whole large table cost more than its sums."""
    for start in range(0, rows, 4096):
        end_if_stopped()
        yield slice(start, start + 4096)


def _nonzeros(columns: Floats, present: Bools, wanted: bool) -> Nonzeros:
    flat = np.flatnonzero(present.T if wanted else [])
    row, column = np.divmod(flat, max(len(columns), 1))
    first = np.searchsorted(row, np.arange((columns.shape[1] + 1) * wanted)).astype(np.uint64)
    return Nonzeros(first, column.astype(np.uint32), columns[column, row])


def _indicators(columns: Floats, present: Bools, bounds: Ints) -> Indicators:
    level = columns.max(axis=1, initial=0)
    count = np.count_nonzero(present, axis=1)
    listed = count < SPARSE * columns.shape[1]
    listed[listed] = count[listed] == (columns[listed] == level[listed, None]).sum(axis=1)
    sizes, members = np.zeros((len(bounds) - 1, len(columns)), np.uint64), [np.zeros(0, np.uint32)]
    for k, (lo, hi) in enumerate(pairwise(bounds) if listed.any() else ()):
        block = present[listed, lo:hi]
        sizes[k, listed] = block.sum(axis=1)
        members.append(np.nonzero(block)[1].astype(np.uint32))
    return Indicators(level * listed, np.append(np.uint64(0), sizes.cumsum()), np.hstack(members))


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
    """From observations in stratum order: x, or its `rows`. `starts` says where groups begin."""
    rows = np.arange(len(x)) if rows is None else rows
    bounds = np.searchsorted(stratum, np.arange(strata + 1)).astype(np.int64)
    starts = np.arange(len(rows)) if starts is None else starts
    edges = np.append(starts, len(rows))
    ends = np.repeat(edges[1:], np.diff(edges)) - bounds[stratum]
    outcomes = np.array(y, dtype=float, order="C", ndmin=2)
    equations = len(outcomes) if kind == kinds.MULTINOMIAL else 1
    columns = np.empty((x.shape[1], len(rows)))
    for part in blocks(len(rows)):
        columns[:, part] = x.take(rows[part], 0).T
    present = columns != 0
    sparse = equations == 1 and np.count_nonzero(present) < SPARSE * present.size
    return Loss(
        kind,
        columns,
        outcomes,
        weight,
        bounds,
        ends.astype(np.int64),
        equations,
        constant,
        _nonzeros(columns, present, bool(sparse)),
        _indicators(columns, present, bounds),
        np.zeros(0, np.int64) if exits is None else exits,
        stop_flag.get(),
    )


@cache
def _mixer(columns: int) -> NDArray[np.uint64]:
    return np.random.default_rng(0).integers(2**62, size=columns, dtype=np.uint64) * 2 + 1


def patterns(x: Floats, stratum: Ints) -> tuple[Ints, Ints]:
    """One row for each distinct (stratum, x), in stratum order, and each row's place among them."""
    # Equal rows get equal keys. Unequal ones almost never do, and are then told apart below.
    mixer = _mixer(x.shape[1])
    bits = np.ascontiguousarray(x).view(np.uint64)
    keys = np.empty(len(x), dtype=np.uint64)
    for part in blocks(len(x)):
        keys[part] = (bits[part] ^ (bits[part] >> 32)) @ mixer
    # With the stratum in the leading bits, one sort does the work of two.
    spare = np.uint64(int(stratum.max(initial=0)).bit_length() + 1)
    keys = keys >> spare | stratum.astype(np.uint64) << np.uint64(64) - spare
    order = np.argsort(keys)
    new = np.ones(len(x), dtype=bool)
    new[1:] = np.diff(keys[order]) != 0
    alike = np.flatnonzero(~new)
    for part in blocks(len(alike)):
        unequal = bits.take(order[alike[part]], 0) != bits.take(order[alike[part] - 1], 0)
        if unequal.any():
            new[alike[part]] = unequal.any(axis=1)
    place = np.empty(len(x), dtype=np.int64)
    place[order] = np.cumsum(new) - 1
    return order[new], place
