"""The paper's grids of (λ1, λ2). Each grid row is one path of falling penalty."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.methods.penalized_design import PenalizedDesign
from engine.solver.newton import UNBOUNDED

DEPTH = 1000  # each axis runs from its top down to top / DEPTH
RATIO = "λ1 / λ2"
FINER = 3  # a lone path, since it has no other rows to catch a model that it steps over


@dataclass(frozen=True, eq=False)
class LambdaGrid:
    lambda1: Floats  # (rows, columns)
    lambda2: Floats  # equal to lambda1 for a method with one λ
    start: Floats | None  # (K, q): the solution with every penalised effect at zero
    row_name: str  # what tells the rows apart
    row_values: Floats


def grid_shape(design: PenalizedDesign) -> tuple[int, int]:
    """The paper's 50 × 50, or less where each point is a linear programme."""
    settings = design.settings
    rows, columns = settings.grid or ((50, 50) if design.study.family.has_likelihood else (8, 16))
    if given_lambdas(design):
        return 1, 1
    if _lambda1_is_idle(design):
        return 1, columns if settings.grid else FINER * columns
    return rows if design.method.has_lambda2 and settings.lambda1 is None else 1, columns


def _lambda1_is_idle(design: PenalizedDesign) -> bool:
    """With a focus no effect may be dropped, so every row of a grid would be the same."""
    penalized = design.settings.intercept == "penalized"
    return design.study.focus is not None and design.method.has_lambda2 and not penalized


def given_lambdas(design: PenalizedDesign) -> tuple[float, float] | None:
    """(λ1, λ2) if the user left neither to tune."""
    first, second = design.settings.lambda1, design.settings.lambda2
    second = second if design.method.has_lambda2 else first
    return None if first is None or second is None else (float(first), float(second))


def _falling(count: int) -> Floats:
    return np.geomspace(1, 1 / DEPTH, count)


def _or_else(top: Floats, fallback: float) -> Floats:
    """A top of 0 means that this λ changes nothing, so any positive values will do."""
    return np.where(top > 0, top, fallback)


def make_grid(design: PenalizedDesign) -> LambdaGrid:
    (rows, columns), method, problem = grid_shape(design), design.method, design.problem
    fall = _falling(columns)
    if given := given_lambdas(design):
        return LambdaGrid(
            np.full((1, 1), given[0]), np.full((1, 1), given[1]), None, "", np.ones(1)
        )
    if method.grid == "line":
        top, start = problem.saturation((0, 0), (1, 1))
        values = np.outer(_or_else(top, 1.0), fall)
        return LambdaGrid(values, values, start, "", np.ones(1))

    if design.settings.lambda1 is not None or _lambda1_is_idle(design):
        lambda1 = np.array([float(design.settings.lambda1 or 0)])
        top, start = problem.saturation((lambda1[0], 0), (0, 1))
        tops = _or_else(top, 1.0)
    elif method.grid == "ratios":
        # At a ratio of Σw no common effect is worth its price, and M1 becomes `separate`.
        ratios = design.weights.sum() * _falling(rows)[::-1]
        top, start = problem.saturation((0, 0), np.column_stack([ratios, np.ones(rows)]))
        lambda2 = np.outer(_or_else(top, 1.0), fall)
        return LambdaGrid(lambda2 * ratios[:, None], lambda2, start, RATIO, ratios)
    else:
        top, _ = problem.saturation((0, UNBOUNDED * method.top_at_fused), (1, 0))
        tops = np.full(rows, _or_else(top, 1.0)[0])
        lambda1 = tops * _falling(rows)[::-1]
        if design.settings.grid_style == "nested":
            fusing = [problem.saturation((value, 0), (0, 1))[0] for value in lambda1]
            tops = _or_else(np.concatenate(fusing), tops[0])
        _, start = problem.saturation((0, 0), (1, 1))
    return LambdaGrid(
        np.outer(lambda1, np.ones(columns)), np.outer(tops, fall), start, "λ1", lambda1
    )
