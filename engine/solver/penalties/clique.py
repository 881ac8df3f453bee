"""The clique penalty on one row:  Σ size_k |b_k| + strength Σ_{k<l} pair_kl |b_k − b_l|.

Its proximal map comes from dividing and conquering. Try one value for a block of strata. Those
that would rather lie above it are a minimum cut, and the edges across that cut then pull with
constant force, so the two sides can be solved apart. With equal edges the cut needs only a sort.
"""

from engine.arrays import Floats
from engine.solver.jit import kernel
from engine.solver.penalties.star import size_value

ROUNDING = 1e-13  # of the targets' sizes: a cut must gain more than this

# The rows of the scratch array, each with an entry for every stratum. It holds whole numbers too.
_BLOCK = 0  # the block that the stratum is in
_PULL = 1  # its target, with the forces of the edges that have been cut
_SLOPE = 2  # the derivative of its cost at the value that is being tried
_ABOVE = 3  # 1 if the cut marks it
_PARENT = 4  # the stratum from which the search for a path came to it, or −1
_QUEUE = 5  # the strata in the order of that search, or of their slopes
_FLOW = 6  # and the K rows from here on: the room that is left on each edge


@kernel
def _cut_by_sorting(block: int, strength: float, slack: float, work: Floats) -> int:
    """With equal edges, the best subset of any size has the lowest slopes. So try each size."""
    member = work[_BLOCK]
    slope = work[_SLOPE]
    above = work[_ABOVE]
    order = work[_QUEUE]

    # An insertion sort of the block's strata by slope.
    count = 0
    for k in range(len(member)):
        if member[k] == block:
            place = count
            while place and slope[int(order[place - 1])] > slope[k]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = k
            count += 1

    best_size = 0
    least_cost = 0.0
    running = 0.0
    for taken in range(1, count + 1):
        running += slope[int(order[taken - 1])]
        cost = running + strength * taken * (count - taken)
        if cost < least_cost - slack:
            best_size = taken
            least_cost = cost
    for place in range(best_size):
        above[int(order[place])] = 1.0
    return best_size


@kernel
def _cut_by_flow(block: int, strength: float, pair: Floats, slack: float, work: Floats) -> int:
    """Send flow from strata of negative slope to those of positive, along shortest paths.

    When no more can be sent, the strata that flow can still reach are the minimum cut.
    """
    member = work[_BLOCK]
    slope = work[_SLOPE]
    above = work[_ABOVE]
    parent = work[_PARENT]
    queue = work[_QUEUE]
    room = work[_FLOW:]
    strata = len(member)
    for k in range(strata):
        for other in range(strata):
            room[k, other] = strength * pair[k, other] if member[other] == block else 0.0

    while True:
        # Search breadth first, from all strata with flow to give, for one that can take it.
        reached = 0
        for k in range(strata):
            above[k] = member[k] == block and slope[k] < -slack
            parent[k] = -1
            if above[k]:
                queue[reached] = k
                reached += 1
        visited = 0
        sink = -1
        while visited < reached and sink < 0:
            k = int(queue[visited])
            visited += 1
            for other in range(strata):
                if not above[other] and room[k, other] > slack / strata:
                    above[other] = 1.0
                    parent[other] = k
                    queue[reached] = other
                    reached += 1
                    if slope[other] > 0:
                        sink = other
                        break
        if sink < 0:
            return reached

        # Send as much as the path and its two ends allow.
        amount = slope[sink]
        k = sink
        while parent[k] >= 0:
            amount = min(amount, room[int(parent[k]), k])
            k = int(parent[k])
        amount = min(amount, -slope[k])
        slope[k] += amount
        slope[sink] -= amount
        k = sink
        while parent[k] >= 0:
            room[int(parent[k]), k] -= amount
            room[k, int(parent[k])] += amount
            k = int(parent[k])


@kernel
def _cut(block: int, strength: float, pair: Floats, slack: float, work: Floats) -> int:
    """Mark the smallest subset that minimises Σ slope + the edges it cuts. Return its size."""
    for k in range(work.shape[1]):
        work[_ABOVE, k] = 0.0
    if len(pair):
        return _cut_by_flow(block, strength, pair, slack, work)
    return _cut_by_sorting(block, strength, slack, work)


@kernel
def _split(block: int, new: int, side: float, strength: float, pair: Floats, work: Floats) -> None:
    """Move the marked strata to a new block on one side, and fold the cut edges into the pulls."""
    member = work[_BLOCK]
    pull = work[_PULL]
    above = work[_ABOVE]
    for k in range(len(member)):
        if above[k]:
            for other in range(len(member)):
                if member[other] == block and not above[other]:
                    force = side * strength * (pair[k, other] if len(pair) else 1.0)
                    pull[k] -= force
                    pull[other] += force
            member[k] = new


@kernel
def clique_prox(
    curvature: Floats,
    target: Floats,
    size: Floats,
    strength: float,
    pair: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Write to `out` the proximal map of the clique penalty. An empty `pair` means all 1."""
    member = work[_BLOCK]
    pull = work[_PULL]
    slope = work[_SLOPE]
    strata = len(target)
    slack = 0.0
    for k in range(strata):
        member[k] = 0.0
        pull[k] = target[k]
        out[k] = 0.0
        slack += ROUNDING * abs(target[k])

    # Block 0 stays at zero. On either side of it, |b| is linear.
    blocks = 1
    for side in (1.0, -1.0):
        for k in range(strata):
            slope[k] = size[k] - side * pull[k]
        if _cut(0, strength, pair, slack, work):
            _split(0, blocks, side, strength, pair, work)
            for k in range(strata):
                if member[k] == blocks:
                    pull[k] -= side * size[k]
            blocks += 1

    # Give each other block its best single value, and split it while some would rather lie above.
    block = 1
    while block < blocks:
        total_pull = 0.0
        total_curvature = 0.0
        count = 0
        for k in range(strata):
            if member[k] == block:
                total_pull += pull[k]
                total_curvature += curvature[k]
                count += 1
        for k in range(strata):
            if member[k] == block and total_curvature > 0:
                out[k] = total_pull / total_curvature
            slope[k] = curvature[k] * out[k] - pull[k]
        if count > 1 and 0 < _cut(block, strength, pair, slack, work) < count:
            _split(block, blocks, 1.0, strength, pair, work)
            blocks += 1
        else:
            block += 1


@kernel
def clique_value(row: Floats, size: Floats, strength: float, pair: Floats) -> float:
    """Return the clique penalty of a row. An empty `pair` means all 1."""
    total = 0.0
    for k in range(len(row)):
        for other in range(k):
            total += abs(row[k] - row[other]) * (pair[k, other] if len(pair) else 1.0)
    return size_value(row, size) + strength * total
