"""The solutions over a whole grid."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from engine.methods.problem.penalized_design import PenalizedDesign
from engine.methods.result.estimates import Estimates, Weighting, estimates_of, split_row
from engine.methods.threads.workers import Workers
from engine.methods.tuning.grids import Grid, grid_shape, make_grid
from engine.solver.jit import Bools, Floats, Ints
from engine.solver.losses.loss import is_quadratic
from engine.solver.problem import new_signal


@dataclass(frozen=True, eq=False)
class Path:
    """What `path` returns. Arrays start with the grid's shape (rows, columns)."""

    converged: Bools = field(repr=False)
    loss: Floats = field(repr=False)
    design: PenalizedDesign = field(repr=False)
    grid: Grid = field(repr=False)
    solutions: Floats = field(repr=False)  # (rows, columns, K, q), in the solver's units

    @property
    def lambda1(self) -> Floats:
        return self.grid.lambda1

    @property
    def lambda2(self) -> Floats | None:
        return self.grid.lambda2 if self.design.method.has_lambda2 else None

    @property
    def terms(self) -> list[str]:
        return [term.name for term in self.design.study.terms]

    @property
    def strata(self) -> list[Hashable]:
        return list(self.design.study.strata)

    @cached_property
    def coef(self) -> Floats:
        """(rows, columns, terms, strata), in the data's units; NaN for a stratum set aside."""
        coef = np.full((*self.loss.shape, len(self.terms), len(self.strata)), np.nan)
        coef[..., self.design.strata] = self.design.slopes(self.solutions).swapaxes(-1, -2)
        return coef

    def at(self, row: int, column: int) -> Estimates:
        """The penalised estimates at one grid point."""
        return estimates_of(self.design, self.solutions[row, column], self._weighting(row, column))

    def _weighting(self, *point: int) -> Weighting:
        return self.design.problem.penalty, self.grid.lambda1[point], self.grid.lambda2[point]

    def term_along(self, row: int, j: int) -> tuple[Floats, Floats]:
        """Term j along a grid row: by stratum (NaN without information), and its common effect."""
        design = self.design
        slopes = design.slopes(self.solutions[row])[..., j]
        splits = [split_row(design, j, b, self._weighting(row, i)) for i, b in enumerate(slopes)]
        common = np.array([value for _, value in splits])
        coef = np.full((len(slopes), len(self.strata)), np.nan)
        coef[:, design.strata] = np.where(design.informative[:, j], slopes, np.nan)
        return coef, common


def solve_grid(design: PenalizedDesign, workers: Workers) -> Path:
    points = math.prod(grid_shape(design))
    strata, q = design.loss.shape
    grid, problem = make_grid(design), design.problem
    solutions = np.empty((*grid.lambda1.shape, strata, q))
    loss, converged = np.empty(grid.lambda1.shape), np.empty(grid.lambda1.shape, dtype=bool)

    def solve_rows(rows: slice, signal: Ints) -> None:
        loss[rows], converged[rows] = problem.solve_into(
            solutions[rows],
            grid.lambda1[rows],
            grid.lambda2[rows],
            grid.start,
            design.tolerance,
            signal,
        )

    small = strata * q <= 200
    if small and is_quadratic(design.loss) and workers.threads == 1:
        solve_rows(slice(None), new_signal())  # over too soon to be worth a thread that can stop
    else:
        # Many tasks even out the threads' work, but each costs a start and a Hessian.
        size = math.ceil(len(loss) / (1 + (3 if small else 16) * (workers.threads - 1)))
        tasks = [partial(solve_rows, slice(i, i + size)) for i in range(0, len(loss), size)]
        workers.run(tasks[::-1], points)
    return Path(converged, loss, design, grid, solutions)
