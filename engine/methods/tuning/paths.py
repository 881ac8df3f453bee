"""The solutions over a grid of λ, and the point that tuning chose among them.

Neighbouring rows of a grid have similar solutions, so they are solved together as a *block*, one
column after another. Blocks are independent, which lets threads share them out. Tuning advances
them a few columns at a time, and ends those that can no longer win. What it skipped is solved only
if someone asks to see it.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.methods.estimates import Estimates, PenaltyAt, estimates_of, split_row
from engine.methods.penalized_design import PenalizedDesign
from engine.methods.tuning.grids import RATIO, LambdaGrid, make_grid
from engine.methods.workers import Workers
from engine.notes import Note
from engine.solver.problem import Block, Problem, Solutions

GridPoint = tuple[int, int]  # a row and a column
GridArea = tuple[slice, slice]

BLOCKS = 8  # more would share out better among threads, but each begins without a row above
HESSIANS_KEPT = 100e6  # bytes, between one stretch of columns and the next


@dataclass(frozen=True, eq=False)
class Path:
    """A penalised method's solutions over its grid of λ, as `path` returns them.

    Arrays start with the grid's shape, (rows, columns). Along a row the penalty falls, so column 0
    has the simplest model. From one row to the next λ1 rises, or for "m1" the ratio λ1 / λ2.

    Attributes:
        converged: (rows, columns) Whether the solver reached its tolerance at each point.
        loss: Internal. The mean loss at each point.
        design: Internal. The design that was solved.
        grid: Internal. The values of λ.
        solutions: Internal. The coefficients (rows, columns, K, q) in the solver's units.

    Example:
        >>> frame = engine.read_table("demo_data/blood_pressure.csv").frame
        >>> roles = {"family": "linear", "outcome": "systolic_bp", "stratum": "age_group"}
        >>> path = engine.path(engine.prepare(frame, covariates=["sex", "bmi"], **roles))
        >>> least_shrunk = pd.DataFrame(path.coef[0, -1], path.terms, path.strata)
    """

    converged: Bools = field(repr=False)
    loss: Floats = field(repr=False)
    design: PenalizedDesign = field(repr=False)
    grid: LambdaGrid = field(repr=False)
    solutions: Floats = field(repr=False)

    @property
    def lambda1(self) -> Floats:
        """The first penalty at each point, as (rows, columns)."""
        return self.grid.lambda1

    @property
    def lambda2(self) -> Floats | None:
        """The second penalty at each point, as (rows, columns). None if the method has only one."""
        return self.grid.lambda2 if self.design.method.has_lambda2 else None

    @property
    def terms(self) -> list[str]:
        """The names of the terms, in the order of the third axis of `coef`."""
        return [term.name for term in self.design.study.terms]

    @property
    def strata(self) -> list[Hashable]:
        """The labels of the strata, in the order of the last axis of `coef`."""
        return list(self.design.study.strata)

    @cached_property
    def coef(self) -> Floats:
        """The penalised coefficients, as (rows, columns, terms, strata).

        They are per one unit of the data, and not exponentiated. A stratum that says nothing about
        effects, such as one without events, has NaN.
        """
        coef = np.full((*self.loss.shape, len(self.terms), len(self.strata)), np.nan)
        coef[..., self.design.strata] = self.design.slopes(self.solutions).swapaxes(-1, -2)
        return coef

    def at(self, row: int, column: int) -> Estimates:
        """The penalised estimates at one grid point, with their common effects and intercepts."""
        return estimates_of(self.design, self.solutions[row, column], self._penalty_at(row, column))

    def _penalty_at(self, row: int, column: int) -> PenaltyAt:
        return PenaltyAt(
            self.design.problem.penalty,
            self.grid.lambda1[row, column],
            self.grid.lambda2[row, column],
        )

    def term_along(self, row: int, j: int) -> tuple[Floats, Floats]:
        """Term j along one grid row: its coefficients (columns, strata), and its common effects.

        A stratum without information on the term has NaN.
        """
        design = self.design
        slopes = design.slopes(self.solutions[row])[..., j]
        common = np.empty(len(slopes))
        for column, by_stratum in enumerate(slopes):
            _, common[column] = split_row(design, j, by_stratum, self._penalty_at(row, column))
        coef = np.full((len(slopes), len(self.strata)), np.nan)
        coef[:, design.strata] = np.where(design.informative[:, j], slopes, np.nan)
        return coef, common


def _row_blocks(grid: LambdaGrid) -> list[slice]:
    """The rows of each block. They ignore the number of threads, so that results do too."""
    shares = np.linspace(0, 1, BLOCKS + 1)
    if grid.row_name == RATIO:
        # Rows of low ratio are cheap and often share their solutions, so more of them go together.
        shares = shares**0.5
    edges = np.unique((shares * len(grid.lambda1)).round().astype(int)).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges)]


class GridSweep:
    """One problem's progress through a grid. It keeps warm starts, but no solutions.

    Attributes:
        rows: The grid rows of each block.
        blocks: The solver's state in each block.
        reached: How many columns of each block are solved.
    """

    def __init__(self, grid: LambdaGrid, start: Floats, tolerance: float, copies: int = 1) -> None:
        """`copies` is the number of sweeps that are in memory at once, as in cross-validation."""
        self.grid = grid
        self.rows = _row_blocks(grid)
        self.blocks = [Block(rows.stop - rows.start, start, tolerance) for rows in self.rows]
        self.reached = [0] * len(self.rows)
        hessian_bytes = start.nbytes * start.shape[1]
        self._keeps_hessians = copies * len(self.rows) * hessian_bytes < HESSIANS_KEPT

    def height(self, blocks: list[int]) -> int:
        """The number of grid rows in these blocks."""
        return sum(self.blocks[b].rows for b in blocks)

    def advance(
        self, problem: Problem, b: int, stop: int, signal: Ints, out: Floats | None = None
    ) -> tuple[GridArea, Solutions]:
        """Solve block b up to column `stop`. Returns the area newly solved, and its solutions."""
        block = self.blocks[b]
        area = (self.rows[b], slice(self.reached[b], stop))
        solutions = problem.advance(
            block, self.grid.lambda1[area], self.grid.lambda2[area], signal, out
        )
        self.reached[b] = stop
        if not self._keeps_hessians or stop == self.grid.lambda1.shape[1]:
            block.model = None
        return area, solutions


class PartialPath:
    """A grid's solutions so far. Each row is solved up to some column, and then `loss` is NaN."""

    def __init__(self, design: PenalizedDesign, tolerance: float) -> None:
        self.design = design
        self.grid = make_grid(design)
        shape = self.grid.lambda1.shape
        self.solutions = np.zeros((*shape, *design.loss.shape))
        self.loss: Floats = np.full(shape, np.nan)
        self.converged: Bools = np.ones(shape, dtype=bool)
        start = np.zeros(design.loss.shape) if self.grid.start is None else self.grid.start
        self.sweep = GridSweep(self.grid, start, tolerance)

    def advance(self, b: int, stop: int, signal: Ints) -> GridArea:
        """Solve block b up to column `stop`, and return the area newly solved."""
        destination = self.solutions[self.sweep.rows[b], self.sweep.reached[b] : stop]
        # The solver can write straight into an area that is contiguous, which saves a copy.
        out = destination if destination.flags.c_contiguous else None
        area, solutions = self.sweep.advance(self.design.problem, b, stop, signal, out)
        if out is None:
            destination[:] = solutions.coef
        self.loss[area] = solutions.loss
        self.converged[area] = solutions.converged
        return area

    def solve_again(self, row: int, columns: slice, tolerance: float, start: int) -> None:
        """Solve a stretch of one row by itself, from the solution in column `start`."""
        stretch = (row, columns)
        solutions = self.design.problem.solve(
            self.grid.lambda1[stretch],
            self.grid.lambda2[stretch],
            self.solutions[row, start],
            tolerance,
        )
        self.solutions[stretch] = solutions.coef
        self.loss[stretch] = solutions.loss
        self.converged[stretch] = solutions.converged

    def finish(self) -> None:
        """Free the memory that only `advance` needs."""
        self.sweep.blocks.clear()

    def complete(self, rows: Iterable[int]) -> Path:
        """A path in which these rows are solved to their ends.

        Each is finished by itself, so the order in which they are asked for changes nothing.
        """

        def finish_row(row: int, signal: Ints) -> None:
            reached = int(np.isfinite(self.loss[row]).sum())
            if reached < self.loss.shape[1]:
                self.solve_again(row, slice(reached, None), self.design.tolerance, reached - 1)

        tasks = [partial(finish_row, row) for row in set(rows) if np.isnan(self.loss[row, -1])]
        if tasks:
            Workers(self.design.settings.n_jobs).run(tasks)
        return Path(self.converged, self.loss, self.design, self.grid, self.solutions)


def solve_grid(design: PenalizedDesign, workers: Workers) -> Path:
    """Solve a design at every point of its grid."""
    solved = PartialPath(design, design.tolerance)
    columns = solved.loss.shape[1]
    blocks = reversed(range(len(solved.sweep.rows)))  # the slowest first
    workers.run([partial(solved.advance, b, columns) for b in blocks], solved.loss.size)
    return solved.complete([])


@dataclass(frozen=True, eq=False)
class Tuning:
    """A criterion over a grid, and the point that it chose.

    Attributes:
        criterion: "bic" or "cv".
        chosen: The row and the column of the chosen point.
        score: (rows, columns) The criterion. Under BIC, NaN marks a point that was too poor to
            score, and inf one with too many parameters. Under cross-validation, inf marks a point
            that was too poor to score.
        solved: The solutions on all rows of the data, as far as tuning needed them.
        standard_error: (rows, columns) Of cross-validation's score.
        phi: (rows, columns) Cross-validation's best φ at each point.
        notes: What the user should know about the tuning.
        converged: Whether the refits of BIC, or the folds' fits, all converged.
    """

    criterion: str
    chosen: GridPoint
    score: Floats = field(repr=False)
    solved: PartialPath = field(repr=False)
    standard_error: Floats | None = field(default=None, repr=False)
    phi: Floats | None = field(default=None, repr=False)
    notes: tuple[Note, ...] = ()
    converged: bool = True

    def along(self, *rows: int) -> Path:
        """A path in which these rows are whole. Tuning may have ended any others early."""
        return self.solved.complete(rows)

    @cached_property
    def path(self) -> Path:
        """The whole grid, finished on first use."""
        return self.along(*range(len(self.score)))
