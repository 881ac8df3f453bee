"""Sums over risk sets, for rows that run from the latest time to the earliest.

Row i is at risk at the places i to exits[i] − 1, or to the end if `exits` is empty. A time's risk
set is read at the last of its rows. Late entrants are summed in a segment tree: taking them off a
running total again would cancel where their risks dwarf the others'.

In that tree, place i is node m + i, and node j stands for the places of nodes 2 j and 2 j + 1. Any
range of places is then about 2 log m nodes, which are found by climbing from its two ends.
"""

import numpy as np

from engine.arrays import Floats, Ints
from engine.solver.jit import allocating_kernel


@allocating_kernel
def over_risk_sets(values: Floats, exits: Ints) -> None:
    """Turn the rows' values into each place's sum over the rows at risk there."""
    m = len(values)
    if not len(exits):
        for i in range(1, m):
            values[i] += values[i - 1]
        return
    tree = np.zeros(2 * m)
    for i in range(m):
        lo = m + i
        hi = m + exits[i]
        value = values[i]
        while lo < hi:
            tree[lo] += value * (lo & 1)  # a branch here would be mispredicted half the time
            tree[hi - 1] += value * (hi & 1)
            lo = (lo + 1) >> 1
            hi >>= 1
    for node in range(2, 2 * m):
        tree[node] += tree[node >> 1]
    for i in range(m):
        values[i] = tree[m + i]


@allocating_kernel
def while_at_risk(values: Floats, exits: Ints) -> None:
    """Turn the places' values into each row's sum over the places at which it is at risk."""
    m = len(values)
    if not len(exits):
        for i in range(m - 2, -1, -1):
            values[i] += values[i + 1]
        return
    tree = np.zeros(2 * m)
    for i in range(m):
        tree[m + i] = values[i]
    for node in range(m - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    for i in range(m):
        lo = m + i
        hi = m + exits[i]
        total = 0.0
        while lo < hi:
            total += tree[lo] * (lo & 1) + tree[hi - 1] * (hi & 1)
            lo = (lo + 1) >> 1
            hi >>= 1
        values[i] = total
