"""A structure is a pattern of zeros and ties. Here: naming one, and Newton's step within one."""

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.solver.jit import allocating_kernel, also_for_python, kernel
from engine.solver.linalg import back_substitute, eliminate, reduce_gradient

# A cell's label is HELD, or ±m for a cell that equals ± parameter m, counted from 1.
HELD = 0


@also_for_python
@kernel
def label_structure(coef: Floats, free: int, unsigned: Bools, labels: Ints) -> int:
    """Number the distinct non-zero values of coef (K, q), row by row, and return their count.

    The first `free` rows get a parameter per stratum regardless. Rows marked in `unsigned` (q,)
    are tied by absolute value.
    """
    count = 0
    for j in range(coef.shape[1]):
        for k in range(len(coef)):
            labels[k, j] = HELD
            if j >= free and coef[k, j] == 0.0:
                continue
            for earlier in range(k if j >= free else 0):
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
    """Fill in a hash of each structure in coefs (L, K, q), and its number of parameters. Cells
    marked `inert` (K, q) count as zero."""
    effective, labels = np.empty(inert.shape), np.empty(inert.shape, np.int64)
    for i in range(len(coefs)):
        for cell in range(inert.size):
            effective.flat[cell] = 0.0 if inert.flat[cell] else coefs[i].flat[cell]
        counts[i], key = label_structure(effective, free, unsigned, labels), 0
        for cell in range(inert.size):
            key = (key ^ (key >> 29) ^ int(labels.flat[cell])) * 6364136223846793005 + 1
        keys[i] = key


def all_free(shape: tuple[int, int]) -> Ints:
    """The labels under which every cell is a parameter of its own."""
    return np.arange(1, shape[0] * shape[1] + 1, dtype=np.int64).reshape(shape)


@allocating_kernel
def _shared_places(labels: Ints) -> tuple[Ints, int]:
    """Number the parameters that several strata share; −1 marks those of a single stratum."""
    uses = np.zeros(labels.size + 1, np.int64)
    for k in range(len(labels)):
        for j in range(labels.shape[1]):
            if labels[k, j] != HELD:
                uses[abs(labels[k, j])] += 1
    shared = 0
    for label in range(len(uses)):
        if uses[label] > 1:
            uses[label] = shared
            shared += 1
        else:
            uses[label] = -1
    return uses, shared


@also_for_python
@allocating_kernel
def structured_step(hessian: Floats, gradient: Floats, labels: Ints, step: Floats) -> None:
    """Write to `step` (K, q) the Newton step that keeps held cells still and ties together.

    Strata meet only in their shared parameters. So each stratum's own are eliminated first,
    and the cost grows with K rather than K³. Aliased parameters do not move.
    """
    strata, q = labels.shape
    place, shared = _shared_places(labels)
    joint, joint_gradient, joint_size = (
        np.zeros((shared, shared)),
        np.zeros(shared),
        np.zeros(shared),
    )
    order = np.empty((strata, q), np.int64)  # a stratum's moving cells, its own first
    own, moving = np.zeros(strata, np.int64), np.zeros(strata, np.int64)
    store, reduced, size = np.empty((strata, q * q)), np.empty((strata, q)), np.empty(q)

    for k in range(strata):
        for want_shared in range(2):
            own[k] = moving[k]
            for j in range(q):
                if labels[k, j] != HELD and (place[abs(labels[k, j])] >= 0) == want_shared:
                    order[k, moving[k]] = j
                    moving[k] += 1
        m, cells = moving[k], order[k]
        block = store[k, : m * m].reshape((m, m))
        for a in range(m):
            sign = np.sign(labels[k, cells[a]])
            reduced[k, a] = sign * gradient[k, cells[a]]
            size[a] = hessian[k, cells[a], cells[a]]
            for b in range(m):
                block[a, b] = sign * np.sign(labels[k, cells[b]]) * hessian[k, cells[a], cells[b]]
        eliminate(block, own[k], size)
        reduce_gradient(block, own[k], reduced[k, :m])
        for a in range(own[k], m):
            at = place[abs(labels[k, cells[a]])]
            joint_gradient[at] += reduced[k, a]
            joint_size[at] += size[a]
            for b in range(own[k], m):
                joint[at, place[abs(labels[k, cells[b]])]] += block[a, b]

    joint_step, local = np.empty(shared), np.empty(q)
    eliminate(joint, shared, joint_size)
    reduce_gradient(joint, shared, joint_gradient)
    back_substitute(joint, shared, joint_gradient, joint_step)

    for k in range(strata):
        m, cells = moving[k], order[k]
        for a in range(own[k], m):
            local[a] = joint_step[place[abs(labels[k, cells[a]])]]
        back_substitute(store[k, : m * m].reshape((m, m)), own[k], reduced[k, :m], local[:m])
        for j in range(q):
            step[k, j] = 0.0
        for a in range(m):
            step[k, cells[a]] = np.sign(labels[k, cells[a]]) * local[a]
