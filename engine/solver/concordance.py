"""Harrell's C and the AUC: the share of pairs that a score puts in the right order, in n log n.

A pair counts if one member had the event while the other was still at risk. Rows are visited from
the latest time to the earliest. A Fenwick tree holds the weight of those that lasted longer, by the
rank of their score, so each event finds in log n steps how much of that weight it outranks.
"""

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.solver.jit import allocating_kernel

NO_PAIRS = 1e-9  # of the heaviest pair's weight: a total below this is rounding


@allocating_kernel
def _count_pairs(
    rank: Ints, event: Bools, tie: Ints, group: Ints, weight: Floats
) -> tuple[float, float]:
    """Return the weight of the concordant pairs, and that of all pairs.

    Rows are in order of group and falling time. Those with the same `tie` make no pair.
    """
    tree = np.zeros(len(rank) + 2)
    concordant = 0.0
    pairs = 0.0
    weight_in_tree = 0.0
    group_start = 0
    added = 0  # the tree holds the rows from `group_start` up to this one
    for i in range(len(rank)):
        if group[i] != group[group_start]:
            # Only the nodes that were used are cleared, since groups can be many and small.
            for earlier in range(group_start, added):
                node = rank[earlier] + 1
                while node < len(tree):
                    tree[node] = 0.0
                    node += node & -node
            group_start = i
            added = i
            weight_in_tree = 0.0
        while tie[added] != tie[i]:
            node = rank[added] + 1
            while node < len(tree):
                tree[node] += weight[added]
                node += node & -node
            weight_in_tree += weight[added]
            added += 1
        if event[i]:
            pairs += weight[i] * weight_in_tree
            # Half for the scores below, and half for those below or equal: a tie counts half.
            for limit in (rank[i], rank[i] + 1):
                node = limit
                while node > 0:
                    concordant += weight[i] * tree[node] / 2
                    node -= node & -node
    return concordant, pairs


def concordance(
    score: Floats,
    event: Bools,
    time: Floats,
    group: Ints,
    weights: Floats,
    start: Floats | None = None,
) -> Floats:
    """Return Harrell's C over the pairs within a group, under each of several weightings (m, n).

    A higher score should mean an earlier event. With all times equal, C is the AUC. A row is at
    risk only after its `start`. The result (m,) is NaN where there is no pair.
    """
    if start is not None:
        # A twin of opposite weight cancels a row for as long as it has not yet entered.
        score = np.tile(score, 2)
        group = np.tile(group, 2)
        weights = np.hstack([weights, -weights])
        event = np.append(event, np.zeros_like(event))
        time = np.append(time, start)

    order = np.lexsort((event, -time, group))
    keys = np.column_stack([group, time, event])[order]
    starts_tie = np.diff(keys, axis=0, prepend=np.nan).any(axis=1)
    tie = np.cumsum(starts_tie, dtype=np.int64)
    rank = np.unique(score, return_inverse=True)[1].astype(np.int64)[order]
    event = event[order]
    group = group[order].astype(np.int64)

    counts = [_count_pairs(rank, event, tie, group, weight[order]) for weight in weights]
    concordant, pairs = np.array(counts).T
    has_pairs = pairs > NO_PAIRS * np.abs(weights).max(axis=1, initial=0) ** 2
    return np.divide(concordant, pairs, np.full(len(pairs), np.nan), where=has_pairs)
