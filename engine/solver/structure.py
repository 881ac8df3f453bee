"""Structures, which are patterns of zeros and ties: naming one, and Newton's step within one.

A structure is held as a label for each cell (K, q). The label is HELD for a cell that does not
move, or ±m for a cell that equals ± parameter m, counted from 1.
"""

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.solver.jit import allocating_kernel, also_for_python, kernel
from engine.solver.linalg import back_substitute, eliminate, reduce_gradient

HELD = 0
_NOT_SHARED = -1
_HASH_MULTIPLIER = 6364136223846793005
_HASH_SHIFT = 29


def all_free(shape: tuple[int, int]) -> Ints:
    """Return the labels under which every cell is a parameter of its own."""
    return np.arange(1, shape[0] * shape[1] + 1, dtype=np.int64).reshape(shape)


@also_for_python
@kernel
def label_structure(coef: Floats, free: int, unsigned: Bools, labels: Ints) -> int:
    """Fill `labels` by numbering the distinct non-zero values in each row of coef (K, q).

    The first `free` rows get a parameter per stratum regardless. Rows marked in `unsigned` (q,)
    are tied by absolute value. Returns the number of parameters.
    """
    count = 0
    for j in range(coef.shape[1]):
        for k in range(len(coef)):
            labels[k, j] = HELD
            if j >= free:
                if coef[k, j] == 0.0:
                    continue
                for earlier in range(k):
                    if coef[earlier, j] == coef[k, j]:
                        labels[k, j] = labels[earlier, j]
                        break
                    if unsigned[j] and coef[earlier, j] == -coef[k, j]:
                        labels[k, j] = -labels[earlier, j]
                        break
            if labels[k, j] == HELD:
                count += 1
                labels[k, j] = count
    return count


@allocating_kernel
def fingerprint_structures(
    coefs: Floats, inert: Bools, free: int, unsigned: Bools, keys: Ints, counts: Ints
) -> None:
    """Fill in a hash of each structure in coefs (L, K, q), and its number of parameters.

    Cells marked `inert` (K, q) count as zero. `free` and `unsigned` are as in `label_structure`.
    """
    effective = np.empty(inert.shape)
    labels = np.empty(inert.shape, np.int64)
    for i in range(len(coefs)):
        for cell in range(inert.size):
            effective.flat[cell] = 0.0 if inert.flat[cell] else coefs[i].flat[cell]
        counts[i] = label_structure(effective, free, unsigned, labels)
        key = 0
        for cell in range(inert.size):
            key = (key ^ (key >> _HASH_SHIFT) ^ int(labels.flat[cell])) * _HASH_MULTIPLIER + 1
        keys[i] = key


@allocating_kernel
def _shared_places(labels: Ints) -> tuple[Ints, int]:
    """Return each label's place among the parameters that strata share, and their number."""
    uses = np.zeros(labels.size + 1, np.int64)
    for k in range(len(labels)):
        for j in range(labels.shape[1]):
            if labels[k, j] != HELD:
                uses[abs(labels[k, j])] += 1
    place = uses  # each count is read just before it is overwritten
    shared = 0
    for label in range(len(uses)):
        if uses[label] > 1:
            place[label] = shared
            shared += 1
        else:
            place[label] = _NOT_SHARED
    return place, shared


@also_for_python
@allocating_kernel
def structured_step(hessian: Floats, gradient: Floats, labels: Ints, step: Floats) -> None:
    """Write to `step` (K, q) the Newton step that keeps held cells still and ties together.

    Strata meet only in their shared parameters. So each stratum's own are eliminated first,
    and the cost grows with K rather than K³. Aliased parameters do not move.
    """
    strata, q = labels.shape
    place, shared = _shared_places(labels)

    # List each stratum's moving cells: first those with a parameter of their own, then the rest.
    order = np.empty((strata, q), np.int64)
    own = np.zeros(strata, np.int64)
    moving = np.zeros(strata, np.int64)
    for k in range(strata):
        for j in range(q):
            if labels[k, j] != HELD and place[abs(labels[k, j])] == _NOT_SHARED:
                order[k, own[k]] = j
                own[k] += 1
        moving[k] = own[k]
        for j in range(q):
            if labels[k, j] != HELD and place[abs(labels[k, j])] != _NOT_SHARED:
                order[k, moving[k]] = j
                moving[k] += 1

    # Eliminate each stratum's own parameters, and add what is left to the shared ones' system.
    blocks = np.empty((strata, q * q))
    reduced = np.empty((strata, q))
    size = np.empty(q)
    joint = np.zeros((shared, shared))
    joint_gradient = np.zeros(shared)
    joint_size = np.zeros(shared)
    for k in range(strata):
        m = moving[k]
        cells = order[k]
        block = blocks[k, : m * m].reshape((m, m))
        for a in range(m):
            sign = np.sign(labels[k, cells[a]])
            reduced[k, a] = sign * gradient[k, cells[a]]
            size[a] = hessian[k, cells[a], cells[a]]
            for b in range(m):
                block[a, b] = sign * np.sign(labels[k, cells[b]]) * hessian[k, cells[a], cells[b]]
        eliminate(block, own[k], size)
        reduce_gradient(block, own[k], reduced[k, :m])
        for a in range(own[k], m):
            parameter = place[abs(labels[k, cells[a]])]
            joint_gradient[parameter] += reduced[k, a]
            joint_size[parameter] += size[a]
            for b in range(own[k], m):
                joint[parameter, place[abs(labels[k, cells[b]])]] += block[a, b]

    # Solve for the shared parameters.
    joint_step = np.empty(shared)
    eliminate(joint, shared, joint_size)
    reduce_gradient(joint, shared, joint_gradient)
    back_substitute(joint, shared, joint_gradient, joint_step)

    # Given their step, solve for each stratum's own.
    local_step = np.empty(q)
    for k in range(strata):
        m = moving[k]
        cells = order[k]
        block = blocks[k, : m * m].reshape((m, m))
        for a in range(own[k], m):
            local_step[a] = joint_step[place[abs(labels[k, cells[a]])]]
        back_substitute(block, own[k], reduced[k, :m], local_step[:m])
        for j in range(q):
            step[k, j] = 0.0
        for a in range(m):
            step[k, cells[a]] = np.sign(labels[k, cells[a]]) * local_step[a]
