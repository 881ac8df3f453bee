"""Penalties on a row's overall size.

Dirty:         min over m ≥ 0 of   strength m + Σ size_k (|b_k| − m)₊
Sparse group:  Σ size_k |b_k| + strength ‖b‖_q,  for q = ∞ or 2

An infinite size holds a cell at 0.
"""

import math

from engine.arrays import Floats
from engine.solver.jit import kernel
from engine.solver.penalties.star import positive_root, size_value


@kernel
def capped_prox(
    curvature: Floats, target: Floats, size: Floats, strength: float, dirty: bool, guess: float,
    work: Floats, out: Floats,
) -> float:  # fmt: skip
    """Both L∞ penalties clip the row at a cap m; Dirty lets a cell exceed it at a price.

    The cap solves strength = Σ clip(pull_k − h_k m, 0, most_k), which is the star's equation
    once each interval is centred.
    """
    pull, half, excess = work[0], work[1], -strength
    for k in range(len(target)):
        pull[k] = max(abs(target[k]) - (0.0 if dirty and size[k] < math.inf else size[k]), 0.0)
        half[k] = (min(size[k], pull[k]) if dirty else pull[k]) / 2
        excess += 2 * half[k]
    cap = 0.0
    if excess > 1e-14 * strength:
        offset = strength - (excess + strength) / 2
        cap = positive_root(curvature, pull, 1.0, offset, half, half, guess)
    for k in range(len(target)):
        out[k] = 0.0
        if pull[k] > 0:
            value = pull[k] / curvature[k]
            if value >= cap * (1 - 1e-13):
                beyond = (pull[k] - size[k]) / curvature[k] if dirty else 0.0
                value = beyond if beyond > cap * (1 + 1e-13) else cap
            out[k] = math.copysign(value, target[k])
    return cap


@kernel
def euclidean_prox(
    curvature: Floats, target: Floats, size: Floats, strength: float, out: Floats
) -> None:
    """With s the soft-thresholded target, r = ‖b‖ solves Σ (s_k / (h_k r + strength))² = 1."""
    squares = 0.0
    for k in range(len(target)):
        out[k] = math.copysign(max(abs(target[k]) - size[k], 0.0), target[k])
        squares += out[k] ** 2
    radius, active = 0.0, math.sqrt(squares) > strength
    # That sum to the power −1/2 is concave and nearly straight, so Newton rises to the root.
    for _ in range(100 if active and strength > 0 else 0):
        total, slope = 0.0, 0.0
        for k in range(len(target)):
            denominator = curvature[k] * radius + strength
            total += (out[k] / denominator) ** 2
            slope += (out[k] / denominator) ** 2 * curvature[k] / denominator
        step = total * (math.sqrt(total) - 1) / slope
        radius += step
        if step <= 1e-14 * radius:
            break
    for k in range(len(target)):
        if not active or out[k] == 0.0:
            out[k] = 0.0
        else:
            out[k] /= curvature[k] + (strength / radius if strength > 0 else 0.0)


@kernel
def group_value(row: Floats, size: Floats, strength: float, euclidean: bool) -> float:
    largest, squares = 0.0, 0.0
    for value in row:
        largest = max(largest, abs(value))
        squares += value * value
    return size_value(row, size) + strength * (math.sqrt(squares) if euclidean else largest)


@kernel
def dirty_value(row: Floats, size: Floats, strength: float) -> float:
    """The cost is piecewise linear in the cap, so the best cap is 0 or some |b_k|."""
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
