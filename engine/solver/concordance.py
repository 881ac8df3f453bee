"""Counting the pairs that a score puts in the right order, in n log n."""

import numpy as np

from engine.solver.jit import Bools, Floats, Ints, allocating_kernel


@allocating_kernel
def _count_pairs(rank: Ints, event: Bools, level: Ints, group: Ints) -> tuple[float, float]:
    # A Fenwick tree counts, by rank, the rows of the group that lasted longer.
    tree = np.zeros(len(rank) + 2, np.int64)
    right, pairs, first, added = 0.0, 0.0, 0, 0
    for i in range(len(rank)):
        if group[i] != group[first]:
            for earlier in range(first, added):
                place = rank[earlier] + 1
                while place < len(tree):
                    tree[place] -= 1
                    place += place & -place
            first = added = i
        while level[added] != level[i]:
            place = rank[added] + 1
            while place < len(tree):
                tree[place] += 1
                place += place & -place
            added += 1
        if event[i]:
            pairs += added - first
            for limit in (rank[i], rank[i] + 1):  # below, and below or tied: a tie counts half
                place = limit
                while place > 0:
                    right += tree[place] / 2
                    place -= place & -place
    return right, pairs


def concordance(score: Floats, event: Bools, time: Floats, group: Ints) -> float:
    """Harrell's C over pairs within a group. With all times equal it is the AUC."""
    order = np.lexsort((event, -time, group))
    keys = np.column_stack([group, time, event])[order]
    level = np.cumsum(np.diff(keys, axis=0, prepend=np.nan).any(axis=1), dtype=np.int64)
    rank = np.unique(score, return_inverse=True)[1].astype(np.int64)
    right, pairs = _count_pairs(rank[order], event[order], level, group[order].astype(np.int64))
    return right / pairs if pairs else np.nan
