"""Penalties on a row's overall size.

Dirty:         min over m ≥ 0 of   strength m + Σ size_k (|b_k| − m)₊
Sparse group:  Σ size_k |b_k| + strength ‖b‖_q,  for q = ∞ or 2

An infinite size holds a cell at 0.
"""

import math

from engine.arrays import Floats
from engine.solver.jit import kernel
from engine.solver.penalties.star import positive_root, size_value

MAX_ITERATIONS = 100
ROUNDING = 1e-14  # relative
TIE_SLACK = 1e-13  # a cell within this share of the cap is at the cap


@kernel
def capped_prox(
    curvature: Floats,
    target: Floats,
    size: Floats,
    strength: float,
    dirty: bool,
    guess: float,
    work: Floats,
    out: Floats,
) -> float:
    """Write to `out` the proximal map of Dirty, or of the sparse group with q = ∞. Return the cap.

    Both penalties clip the row at a cap m, though Dirty lets a cell exceed it at a price. The cap
    solves strength = Σ clip(pull_k − h_k m, 0, most_k), which is the star's equation once each
    interval is centred. `guess` is a cap to start from.
    """
    pull = work[0]
    half = work[1]  # of most_k
    excess = -strength
    for k in range(len(target)):
        # Dirty charges a cell's size only beyond the cap, unless that holds the cell at 0.
        threshold = 0.0 if dirty and size[k] < math.inf else size[k]
        pull[k] = max(abs(target[k]) - threshold, 0.0)
        most = min(size[k], pull[k]) if dirty else pull[k]
        half[k] = most / 2
        excess += 2 * half[k]

    cap = 0.0
    if excess > ROUNDING * strength:
        offset = strength - (excess + strength) / 2
        cap = positive_root(curvature, pull, 1.0, offset, half, half, guess)

    for k in range(len(target)):
        out[k] = 0.0
        if pull[k] > 0:
            value = pull[k] / curvature[k]
            if value >= cap * (1 - TIE_SLACK):
                beyond = (pull[k] - size[k]) / curvature[k] if dirty else 0.0
                value = beyond if beyond > cap * (1 + TIE_SLACK) else cap
            out[k] = math.copysign(value, target[k])
    return cap


@kernel
def euclidean_prox(
    curvature: Floats, target: Floats, size: Floats, strength: float, out: Floats
) -> None:
    """Write to `out` the proximal map of the sparse group with q = 2.

    With s the soft-thresholded target, the radius r = ‖b‖ solves Σ (s_k / (h_k r + strength))² = 1.
    That sum to the power −1/2 is concave and nearly straight, so Newton's method rises to the root.
    """
    squares = 0.0
    for k in range(len(target)):
        out[k] = math.copysign(max(abs(target[k]) - size[k], 0.0), target[k])
        squares += out[k] ** 2
    active = math.sqrt(squares) > strength

    ridge = 0.0  # what the norm adds to each curvature
    if active and strength > 0:
        radius = 0.0
        for _ in range(MAX_ITERATIONS):
            total = 0.0
            slope = 0.0
            for k in range(len(target)):
                denominator = curvature[k] * radius + strength
                total += (out[k] / denominator) ** 2
                slope += (out[k] / denominator) ** 2 * curvature[k] / denominator
            step = total * (math.sqrt(total) - 1) / slope
            radius += step
            if step <= ROUNDING * radius:
                break
        ridge = strength / radius

    for k in range(len(target)):
        if not active or out[k] == 0.0:
            out[k] = 0.0
        else:
            out[k] /= curvature[k] + ridge


@kernel
def group_value(row: Floats, size: Floats, strength: float, euclidean: bool) -> float:
    """Return the sparse group penalty of a row, with q = 2 if `euclidean` and else q = ∞."""
    largest = 0.0
    squares = 0.0
    for value in row:
        largest = max(largest, abs(value))
        squares += value * value
    norm = math.sqrt(squares) if euclidean else largest
    return size_value(row, size) + strength * norm


@kernel
def dirty_value(row: Floats, size: Floats, strength: float) -> float:
    """Return Dirty's penalty of a row.

    The cost is piecewise linear in the cap, so the best cap is 0 or some |b_k|.
    """
    least = size_value(row, size)
    if least == math.inf:
        return least
    for value in row:
        if value != 0.0:
            cost = strength * abs(value)
            for k in range(len(row)):
                if abs(row[k]) > abs(value):
                    cost += size[k] * (abs(row[k]) - abs(value))
            least = min(least, cost)
    return least
