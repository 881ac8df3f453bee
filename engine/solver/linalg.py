"""The little dense linear algebra that the kernels need.

These are loops rather than BLAS calls: the arrays are small, and a threaded BLAS under our own
thread pool would oversubscribe the cores and make results depend on their number.

`eliminate`, `reduce_gradient` and `back_substitute` are the three steps of Gaussian elimination,
and together give the Newton step −H⁻ g. They are apart so that a caller can eliminate only some
unknowns, solve for the rest in its own way, and then come back for the first.
"""

from engine.arrays import Floats, Ints, Singles
from engine.solver.jit import also_for_python, fused_kernel, kernel, vector_kernel

# A pivot with no more than this share of its size left is a combination of the earlier ones.
ALIASED = 1e-12


@vector_kernel
def dot(a: Floats, b: Floats) -> float:
    """Return the inner product of two vectors. The second may be longer than the first."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@vector_kernel
def squared_distance(a: Floats, b: Floats) -> float:
    """Return Σ (a − b)² for two contiguous arrays of one shape."""
    total = 0.0
    for i in range(a.size):
        total += (a.flat[i] - b.flat[i]) ** 2
    return total


@fused_kernel
def add_multiple(target: Floats, factor: float, source: Floats | Singles) -> None:
    """Add factor × source to the vector `target`. The source may be longer than the target."""
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def copy_into(target: Floats, source: Floats) -> None:
    """Copy one contiguous array to another. numba's `target[:] = source` is slow to compile."""
    for i in range(target.size):
        target.flat[i] = source.flat[i]


@kernel
def shift_into(out: Floats, base: Floats, factor: float, head: Floats, tail: Floats) -> None:
    """Fill `out` with base + factor × (head − tail). All are contiguous, and `out` may be any."""
    for i in range(out.size):
        out.flat[i] = base.flat[i] + factor * (head.flat[i] - tail.flat[i])


@kernel
def standardise_into(
    out: Floats, x: Floats, rows: Ints, centres: Floats, place: Ints, scale: Floats
) -> None:
    """Fill out's last columns with (x[rows] − centres[place]) / scale, and any before with 1."""
    intercepts = out.shape[1] - len(scale)
    for i in range(len(rows)):
        source = x[rows[i]]
        centre = centres[place[i]]
        target = out[i, intercepts:]
        for j in range(intercepts):
            out[i, j] = 1.0
        for j in range(len(scale)):
            target[j] = (source[j] - centre[j]) / scale[j]


@also_for_python
@kernel
def eliminate(matrix: Floats, pivots: int, size: Floats) -> None:
    """Eliminate the first unknowns of a positive semi-definite system, in place.

    The first `pivots` rows keep the multipliers, and the block after them becomes the Schur
    complement. An unknown whose diagonal is negligible beside its `size` gets a zero row.
    """
    n = len(matrix)
    for i in range(n):
        if matrix[i, i] <= ALIASED * size[i]:
            for j in range(min(i, pivots), n):
                matrix[i, j] = 0.0
                matrix[j, i] = 0.0
        elif i < pivots:
            for j in range(i + 1, n):
                add_multiple(matrix[j, i + 1 :], -matrix[i, j] / matrix[i, i], matrix[i, i + 1 :])


@also_for_python
@kernel
def reduce_gradient(matrix: Floats, pivots: int, gradient: Floats) -> None:
    """Apply to a gradient what `eliminate` applied to its matrix."""
    for i in range(len(gradient)):
        if matrix[i, i] == 0.0:
            gradient[i] = 0.0
        elif i < pivots:
            add_multiple(gradient[i + 1 :], -gradient[i] / matrix[i, i], matrix[i, i + 1 :])


@kernel
def back_substitute(matrix: Floats, pivots: int, gradient: Floats, step: Floats) -> None:
    """Fill in the Newton step of the eliminated unknowns, given the step of the others."""
    for i in range(pivots - 1, -1, -1):
        step[i] = 0.0
        if matrix[i, i] > 0.0:
            step[i] = -(gradient[i] + dot(matrix[i, i + 1 :], step[i + 1 :])) / matrix[i, i]
