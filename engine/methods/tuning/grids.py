"""The grids of (λ1, λ2) on which a method is tuned, as Ollier and Viallon lay them out.

Each row of a grid is one path of falling penalty, so that each solution is a warm start for the
next. A path runs from its *top*, the least penalty beyond which nothing changes, down to a
thousandth of that, in equal ratios.
"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.methods.penalized_design import PenalizedDesign
from engine.methods.settings import DEFAULT_GRID
from engine.solver.newton import UNBOUNDED

DEPTH = 1000  # each axis runs from its top down to top / DEPTH
RATIO = "λ1 / λ2"
SMALL_GRID = (8, 16)  # for a loss that makes each point a linear programme
FINER = 3  # a lone path, since it has no other rows to catch a model that it steps over


@dataclass(frozen=True, eq=False)
class LambdaGrid:
    """The values of λ at each point (rows, columns)."""

    lambda1: Floats
    lambda2: Floats  # equal to lambda1 for a method with one λ
    start: Floats | None  # (K, q): the solution under the strongest penalty
    row_name: str  # what tells the rows apart, if anything does
    row_values: Floats  # its value in each row


def given_lambdas(design: PenalizedDesign) -> tuple[float, float] | None:
    """(λ1, λ2) if the user left neither to tune, and otherwise None."""
    lambda1 = design.settings.lambda1
    lambda2 = design.settings.lambda2 if design.method.has_lambda2 else lambda1
    if lambda1 is None or lambda2 is None:
        return None
    return float(lambda1), float(lambda2)


def make_grid(design: PenalizedDesign) -> LambdaGrid:
    """The grid for a design's method, over whichever λ the user left to tune."""
    settings = design.settings
    given = given_lambdas(design)
    if given:
        lambda1, lambda2 = given
        return LambdaGrid(np.full((1, 1), lambda1), np.full((1, 1), lambda2), None, "", np.ones(1))

    default_shape = DEFAULT_GRID if design.study.family.has_likelihood else SMALL_GRID
    rows, columns = settings.grid or default_shape
    if design.method.grid == "line":
        return _line(design, columns)
    if _lambda1_is_idle(design):
        return _at_fixed_lambda1(design, columns if settings.grid else FINER * columns)
    if settings.lambda1 is not None:
        return _at_fixed_lambda1(design, columns)
    if design.method.grid == "ratios":
        return _by_ratios(design, rows, columns)
    return _plane(design, rows, columns)


def _lambda1_is_idle(design: PenalizedDesign) -> bool:
    """With a focus no effect may be dropped, so every row of a grid would be the same."""
    return design.study.focus is not None and design.settings.intercept != "penalized"


def _falling(count: int) -> Floats:
    return np.geomspace(1, 1 / DEPTH, count)


def _rising(count: int) -> Floats:
    return _falling(count)[::-1]


def _positive(tops: Floats, fallback: float = 1.0) -> Floats:
    """A top of 0 means that this λ changes nothing, so any positive value will do."""
    return np.where(tops > 0, tops, fallback)


def _line(design: PenalizedDesign, columns: int) -> LambdaGrid:
    """One path, for a method with one λ."""
    top, start = design.problem.saturation((0, 0), (1, 1))
    values = np.outer(_positive(top), _falling(columns))
    return LambdaGrid(values, values, start, "", np.ones(1))


def _at_fixed_lambda1(design: PenalizedDesign, columns: int) -> LambdaGrid:
    """One path of λ2."""
    lambda1 = np.array([float(design.settings.lambda1 or 0)])
    top, start = design.problem.saturation((lambda1[0], 0), (0, 1))
    return _rows_of_lambda1(lambda1, _positive(top), columns, start)


def _by_ratios(design: PenalizedDesign, rows: int, columns: int) -> LambdaGrid:
    """A path for each ratio λ1 / λ2, along which both fall together."""
    # At a ratio of Σw no common effect is worth its price, and M1 becomes separate lassos.
    ratios = design.weights.sum() * _rising(rows)
    tops, start = design.problem.saturation((0, 0), np.column_stack([ratios, np.ones(rows)]))
    lambda2 = np.outer(_positive(tops), _falling(columns))
    return LambdaGrid(lambda2 * ratios[:, None], lambda2, start, RATIO, ratios)


def _plane(design: PenalizedDesign, rows: int, columns: int) -> LambdaGrid:
    """A path of λ2 for each λ1. In a square grid, both have the same range."""
    problem = design.problem
    at_lambda2 = UNBOUNDED if design.method.top_at_fused else 0.0
    top, _ = problem.saturation((0, at_lambda2), (1, 0))
    tops = np.full(rows, _positive(top)[0])
    lambda1 = tops * _rising(rows)
    if design.settings.grid_style == "nested":
        own_tops = [problem.saturation((value, 0), (0, 1))[0] for value in lambda1]
        tops = _positive(np.concatenate(own_tops), tops[0])
    _, start = problem.saturation((0, 0), (1, 1))
    return _rows_of_lambda1(lambda1, tops, columns, start)


def _rows_of_lambda1(lambda1: Floats, tops: Floats, columns: int, start: Floats) -> LambdaGrid:
    return LambdaGrid(
        lambda1=np.outer(lambda1, np.ones(columns)),
        lambda2=np.outer(tops, _falling(columns)),
        start=start,
        row_name="λ1",
        row_values=lambda1,
    )
