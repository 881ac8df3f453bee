"""The paper's grids of (λ1, λ2). Each grid row is one path of falling penalty."""

from dataclasses import dataclass

import numpy as np

from engine.methods.design import Design
from engine.solver.jit import Floats

DEPTH = 1000  # each axis runs from its top down to top / DEPTH


@dataclass(frozen=True, eq=False)
class Grid:
    lambda1: Floats  # (rows, columns)
    lambda2: Floats  # equal to lambda1 for a method with one λ
    start: Floats  # (K, q): the solution with every penalised effect at zero
    row_name: str  # what tells the rows apart
    row_values: Floats


def _falling(count: int) -> Floats:
    return np.geomspace(1, 1 / DEPTH, count)


def _or_else(top: Floats, fallback: float) -> Floats:
    """A top of 0 means that this λ changes nothing, so any positive values will do."""
    return np.where(top > 0, top, fallback)


def make_grid(design: Design) -> Grid:
    rows, columns = design.settings.grid
    problem, fall = design.problem, _falling(columns)
    if design.method.grid == "line":
        top, start = problem.saturation((0, 0), (1, 1))
        values = np.outer(_or_else(top, 1.0), fall)
        return Grid(values, values, start, "", np.ones(1))

    if design.method.grid == "ratios":
        # At a ratio of Σw no common effect is worth its price, and M1 becomes `separate`.
        ratios = design.weights.sum() * _falling(rows)[::-1]
        top, start = problem.saturation((0, 0), np.column_stack([ratios, np.ones(rows)]))
        lambda2 = np.outer(_or_else(top, 1.0), fall)
        return Grid(lambda2 * ratios[:, None], lambda2, start, "λ1 / λ2", ratios)

    top, _ = problem.saturation((0, 0), (1, 0))
    lambda1_max = float(_or_else(top, 1.0)[0])
    lambda1 = lambda1_max * _falling(rows)[::-1]
    tops = np.full(rows, lambda1_max)
    if design.settings.grid_style == "nested":
        fusing = np.concatenate([problem.saturation((value, 0), (0, 1))[0] for value in lambda1])
        tops = _or_else(fusing, lambda1_max)
    _, start = problem.saturation((0, 0), (1, 1))
    return Grid(np.outer(lambda1, np.ones(columns)), np.outer(tops, fall), start, "λ1", lambda1)
