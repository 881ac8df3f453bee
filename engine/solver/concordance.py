"""Counting the pairs that a score puts in the right order, in n log n."""

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.solver.jit import allocating_kernel


@allocating_kernel
def _count_pairs(
    rank: Ints, event: Bools, level: Ints, group: Ints, weight: Floats
) -> tuple[float, float]:
    # A Fenwick tree counts, by rank, the rows of the group that lasted longer.
    tree = np.zeros(len(rank) + 2)
    right, pairs, longer, first, added = 0.0, 0.0, 0.0, 0, 0
    for i in range(len(rank)):
        if group[i] != group[first]:
            for earlier in range(first, added):
                place = rank[earlier] + 1
                while place < len(tree):
                    tree[place] = 0.0
                    place += place & -place
            first, added, longer = i, i, 0.0
        while level[added] != level[i]:
            place = rank[added] + 1
            while place < len(tree):
                tree[place] += weight[added]
                place += place & -place
            longer += weight[added]
            added += 1
        if event[i]:
            pairs += weight[i] * longer
            for limit in (rank[i], rank[i] + 1):  # below, and below or tied: a tie counts half
                place = limit
                while place > 0:
                    right += weight[i] * tree[place] / 2
                    place -= place & -place
    return right, pairs


def concordance(
    score: Floats, event: Bools, time: Floats, group: Ints, weights: Floats,
    start: Floats | None = None,
) -> Floats:  # fmt: skip
    """Harrell's C over pairs within a group, under each of several weightings (m, n). With all
    times equal it is the AUC."""
    if start is not None:  # a twin of opposite weight cancels a row for as long as it is not yet in
        score, group, weights = np.tile(score, 2), np.tile(group, 2), np.hstack([weights, -weights])
        event, time = np.append(event, np.zeros_like(event)), np.append(time, start)
    order = np.lexsort((event, -time, group))
    keys = np.column_stack([group, time, event])[order]
    level = np.cumsum(np.diff(keys, axis=0, prepend=np.nan).any(axis=1), dtype=np.int64)
    rank = np.unique(score, return_inverse=True)[1].astype(np.int64)
    ordered = rank[order], event[order], level, group[order].astype(np.int64)
    right, pairs = np.array([_count_pairs(*ordered, weight[order]) for weight in weights]).T
    enough = pairs > 1e-9 * np.abs(weights).max(axis=1, initial=0) ** 2
    return np.divide(right, pairs, np.full(len(pairs), np.nan), where=enough)
