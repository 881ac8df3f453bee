"""The Python face of the solver: a loss and a penalty, solved at given values of λ."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Bools, Floats, Ints
from engine.solver.descent import QuadraticModel
from engine.solver.losses.evaluate import loss_value, value_and_gradient
from engine.solver.losses.loss import SQUARED, Loss
from engine.solver.newton import STOP, UNBOUNDED, build_model, settle_free_rows
from engine.solver.path import Frontier, least_strengths, newton_block, quadratic_block
from engine.solver.penalties.penalty import Penalty, penalty_value, scaled
from engine.solver.second_stage import restricted, revise
from engine.solver.stopping import end_if_stopped

# Tolerances on the optimality conditions, as shares of `Problem.scale`. The objective's error
# goes as their square.
FINAL_TOLERANCE = 1e-10
ROUGH = 1e-5  # from this tolerance up, single precision serves for the Hessian
MAX_SWEEPS = 100_000  # for one pair of λ


class Solutions(NamedTuple):
    """The solver's answers at L pairs of λ. Those of a block have (R, L) in place of L."""

    coef: Floats  # (L, K, q)
    loss: Floats  # (L,)
    converged: Bools  # (L,)


def new_signal() -> Ints:
    """Make the array in which a running solver counts its points and looks for a request to stop.

    Its entries are `newton.DONE` and `newton.STOP`.
    """
    return np.zeros(2, dtype=np.int64)


@dataclass(eq=False)
class Block:
    """Neighbouring rows of a grid of λ, and how far they have come.

    Their solutions depend on no other block, so neither do they depend on how blocks are shared
    among threads.
    """

    rows: int
    start: Floats  # (K, q)
    tolerance: float
    frontier: Frontier | None = None  # None until the first column is solved
    model: QuadraticModel | None = None  # the latest, which may be dropped to save memory


@dataclass(frozen=True)
class Problem:
    """Minimise loss + penalty. The first `free` rows carry no penalty."""

    loss: Loss
    penalty: Penalty
    free: int
    # A quadratic loss has one curvature everywhere. It is kept here, by whether it is rough.
    _curvature: dict[bool, QuadraticModel] = field(default_factory=dict, repr=False)

    @cached_property
    def scale(self) -> float:
        """The size of a gradient that matters, so that tolerances ignore the outcome's units."""
        if self.loss.kind != SQUARED:
            return 1.0
        return float(np.sqrt(loss_value(self.loss, np.zeros(self.loss.shape))))

    def solve(
        self,
        lambda1: ArrayLike,
        lambda2: ArrayLike,
        start: Floats | None = None,
        tolerance: float = FINAL_TOLERANCE,
        signal: Ints | None = None,
    ) -> Solutions:
        """Solve at each pair of λ in turn, with warm starts. The first is from `start`, or 0."""
        if start is None:
            start = np.zeros(self.loss.shape)
        solutions = self.advance(
            Block(rows=1, start=start, tolerance=tolerance),
            np.array(lambda1, dtype=float, ndmin=1)[None],
            np.array(lambda2, dtype=float, ndmin=1)[None],
            signal,
        )
        return Solutions(solutions.coef[0], solutions.loss[0], solutions.converged[0])

    def advance(
        self,
        block: Block,
        lambda1: Floats,
        lambda2: Floats,
        signal: Ints | None = None,
        out: Floats | None = None,
    ) -> Solutions:
        """Solve a block's next columns of λ (R, L), into `out` (R, L, K, q) if that is given."""
        coef = np.empty((*lambda1.shape, *self.loss.shape)) if out is None else out
        if signal is None:
            signal = new_signal()
        values, violations = np.zeros((2, *lambda1.shape))
        tolerance = block.tolerance * self.scale

        # A lone point is a final answer: that is checked against the data, free of any drift.
        lone_point = lambda1.size <= 1 and block.frontier is None
        from_model = self.loss.kind == SQUARED and not lone_point
        model, front = self._resume(block, from_model)
        arguments = (
            model,
            self.penalty,
            scaled(self.penalty, 1, 1),
            front,
            np.ascontiguousarray(lambda1),
            np.ascontiguousarray(lambda2),
            tolerance,
            MAX_SWEEPS,
            signal,
            coef,
            values,
            violations,
        )
        if from_model:
            quadratic_block(*arguments)
        else:
            newton_block(self.loss, *arguments)
        end_if_stopped()
        return Solutions(coef, values, violations <= tolerance)

    def _resume(self, block: Block, from_model: bool) -> tuple[QuadraticModel, Frontier]:
        """Return the block's model and frontier, making whichever it lacks."""
        rough = block.tolerance >= ROUGH
        model = block.model
        if self.loss.kind == SQUARED:
            if rough not in self._curvature:
                self._curvature[rough] = build_model(self.loss, self.free, block.start, rough)[0]
            model = self._curvature[rough].with_own_workspace()

        if block.frontier is not None:
            if model is None:
                model, _, _ = build_model(self.loss, self.free, block.frontier.latest_coef(), rough)
                block.model = model
            return model, block.frontier

        coef = np.array(block.start)
        if model is None:
            model, value, gradient = build_model(self.loss, self.free, coef, rough)
            block.model = model
        else:
            value, gradient = value_and_gradient(self.loss, coef)
        if from_model:
            value, gradient = settle_free_rows(model, coef, value, gradient)
        block.frontier = Frontier.at(block.rows, coef, gradient, value)
        return model, block.frontier

    def objective(self, coef: Floats, lambda1: float, lambda2: float) -> float:
        """Return the loss at coef (K, q), with its constant, plus the penalty."""
        weights = scaled(self.penalty, lambda1, lambda2)
        return loss_value(self.loss, coef) + self.loss.constant + penalty_value(weights, coef)

    def within(self, coef: Floats, lambda1: float, lambda2: float) -> Self:
        """Confine this problem to the zeros and ties of its solution coef. For stars only."""
        return replace(self, penalty=restricted(self.penalty, lambda1, lambda2, coef))

    def saturation(self, base: ArrayLike, directions: ArrayLike) -> tuple[Floats, Floats]:
        """Find where more penalty stops mattering along (λ1, λ2) = base + t × direction.

        Returns t for each direction, and the solution from there on. The directions must agree
        on which λ they raise, so that they share that solution.
        """
        origin = np.array(base, dtype=float)
        rays = np.array(directions, dtype=float, ndmin=2)
        lambda1, lambda2 = origin + UNBOUNDED * rays[0]
        coef = self.solve(lambda1, lambda2).coef[0]
        noise = 100 * FINAL_TOLERANCE * self.scale
        return least_strengths(self.loss, self.penalty, self.free, coef, origin, rays, noise), coef


@dataclass(frozen=True)
class RevisedProblem(Problem):
    """Dirty's problem, with each solution revised as `second_stage.revise` says."""

    def advance(
        self,
        block: Block,
        lambda1: Floats,
        lambda2: Floats,
        signal: Ints | None = None,
        out: Floats | None = None,
    ) -> Solutions:
        """As `Problem.advance`. The block itself goes on from the solutions before revision."""
        if signal is None:
            signal = new_signal()
        tolerance = block.tolerance * self.scale
        solutions = super().advance(block, lambda1, lambda2, signal, out)
        for point in np.ndindex(lambda1.shape):
            end_if_stopped()
            if signal[STOP] or max(lambda1[point], lambda2[point]) >= UNBOUNDED:
                continue
            solutions.loss[point], distance = revise(
                self.loss,
                scaled(self.penalty, float(lambda1[point]), float(lambda2[point])),
                self.free,
                solutions.coef[point],
                tolerance=tolerance,
                budget=MAX_SWEEPS,
                signal=signal,
            )
            solutions.converged[point] &= distance <= tolerance
        return solutions
