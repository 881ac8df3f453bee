"""The solutions over a whole grid."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.methods.estimates import Estimates, Weighting, estimates_of, split_row
from engine.methods.penalized_design import PenalizedDesign
from engine.methods.tuning.grids import RATIO, LambdaGrid, make_grid
from engine.methods.workers import Workers
from engine.notes import Note
from engine.solver.problem import Block, Problem, Solutions

Area = tuple[slice, slice]  # of a grid
BLOCKS = 8  # more would share out better among threads, but each begins without a row above
HESSIANS_KEPT = 100e6  # bytes, between one stretch of columns and the next


@dataclass(frozen=True, eq=False)
class Path:
    """What `path` returns. Arrays start with the grid's shape (rows, columns)."""

    converged: Bools = field(repr=False)
    loss: Floats = field(repr=False)
    design: PenalizedDesign = field(repr=False)
    grid: LambdaGrid = field(repr=False)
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


def row_blocks(grid: LambdaGrid) -> list[slice]:
    """The rows that are solved together. They do not depend on the number of threads.

    Rows of low ratio are cheap and often share their solutions, so more of them go together.
    """
    shares = np.linspace(0, 1, BLOCKS + 1) ** (0.5 if grid.row_name == RATIO else 1)
    edges = np.unique((shares * len(grid.lambda1)).round().astype(int)).tolist()
    return [slice(lo, hi) for lo, hi in pairwise(edges)]


class GridRows:
    """One design's way through a grid: its blocks of rows, and how far each has come."""

    def __init__(self, grid: LambdaGrid, start: Floats, tolerance: float, copies: int = 1) -> None:
        """`copies` is the number of these that are under way at once."""
        self.grid, self.rows = grid, row_blocks(grid)
        self.blocks = [Block(rows.stop - rows.start, start, tolerance) for rows in self.rows]
        self.reached = [0] * len(self.rows)
        self._keeps_models = copies * len(self.rows) * start.nbytes * start.shape[1] < HESSIANS_KEPT

    def advance(
        self, problem: Problem, b: int, stop: int, signal: Ints, out: Floats | None = None
    ) -> tuple[Area, Solutions]:
        """Solve block b up to a column."""
        area, block = (self.rows[b], slice(self.reached[b], stop)), self.blocks[b]
        found = problem.advance(
            block, self.grid.lambda1[area], self.grid.lambda2[area], signal, out
        )
        self.reached[b] = stop
        if not self._keeps_models or stop == self.grid.lambda1.shape[1]:
            block.model = None
        return area, found


class PartialPath:
    """A grid's solutions so far. Each row is solved from its start up to some column."""

    def __init__(self, design: PenalizedDesign, tolerance: float) -> None:
        self.design, self.grid, self.tolerance = design, make_grid(design), tolerance
        shape, start = self.grid.lambda1.shape, self.grid.start
        self.solutions = np.zeros((*shape, *design.loss.shape))
        self.loss: Floats = np.full(shape, np.nan)
        self.converged: Bools = np.ones(shape, dtype=bool)
        self.way = GridRows(
            self.grid, self.solutions[0, 0].copy() if start is None else start, tolerance
        )

    def advance(self, b: int, stop: int, signal: Ints) -> Area:
        """Solve block b up to a column."""
        place = self.solutions[self.way.rows[b], self.way.reached[b] : stop]
        out = place if place.flags.c_contiguous else None
        area, found = self.way.advance(self.design.problem, b, stop, signal, out)
        if out is None:
            place[:] = found.coef
        self.loss[area], self.converged[area] = found.loss, found.converged
        return area

    def solve_again(self, row: int, columns: slice, tolerance: float, start: int) -> None:
        """Solve a stretch of one row by itself, from the solution in column `start`."""
        at = row, columns
        self.solutions[at], self.loss[at], self.converged[at] = self.design.problem.solve(
            self.grid.lambda1[at], self.grid.lambda2[at], self.solutions[row, start], tolerance
        )

    def finish(self) -> None:
        """Free what only `advance` needs."""
        self.way.blocks.clear()

    def complete(self, rows: Iterable[int]) -> Path:
        """A path in which these rows are whole. Each is finished by itself, so the order in which
        they are asked for changes nothing."""

        def fill(row: int, signal: Ints) -> None:
            reached = int(np.isfinite(self.loss[row]).sum())
            if reached < self.loss.shape[1]:
                self.solve_again(row, slice(reached, None), self.design.tolerance, reached - 1)

        if tasks := [partial(fill, row) for row in set(rows) if np.isnan(self.loss[row, -1])]:
            Workers(self.design.settings.n_jobs).run(tasks)
        return Path(self.converged, self.loss, self.design, self.grid, self.solutions)


def solve_grid(design: PenalizedDesign, workers: Workers) -> Path:
    found = PartialPath(design, design.tolerance)
    blocks, columns = range(len(found.way.rows)), found.loss.shape[1]
    workers.run([partial(found.advance, b, columns) for b in reversed(blocks)], found.loss.size)
    return found.complete([])


@dataclass(frozen=True, eq=False)
class Tuning:
    """A criterion over a grid, and the point that it chose."""

    criterion: str  # "bic" or "cv"
    chosen: tuple[int, int]
    # (rows, columns). A point too poor to be scored has NaN under BIC, where inf marks no
    # candidate, and inf under cross-validation.
    score: Floats = field(repr=False)
    solved: PartialPath = field(repr=False)
    standard_error: Floats | None = field(default=None, repr=False)
    phi: Floats | None = field(default=None, repr=False)  # the best at each point
    notes: tuple[Note, ...] = ()
    converged: bool = True

    def along(self, *rows: int) -> Path:
        """A path that is whole in these rows. Tuning may have ended them early."""
        return self.solved.complete(rows)

    @cached_property
    def path(self) -> Path:
        """The whole grid, finished on first use."""
        return self.along(*range(len(self.score)))
