"""The Python face of the solver: a loss and a penalty, solved at given values of λ."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Bools, Floats, Ints
from engine.solver.descent import Model
from engine.solver.losses.evaluate import loss_value, value_and_gradient
from engine.solver.losses.loss import SQUARED, Loss
from engine.solver.newton import STOP, UNBOUNDED, build_model, settle_free_rows
from engine.solver.path import Frontier, newton_block, quadratic_block
from engine.solver.penalties.penalty import Penalty, penalty_value, scaled
from engine.solver.saturation import least_strengths
from engine.solver.second_stage import restricted, revise
from engine.solver.stopping import end_if_stopped

# Tolerances on the optimality conditions, as shares of `Problem.scale`. The objective's error
# goes as their square.
FINAL_TOLERANCE = 1e-10
ROUGH = 1e-5  # from this tolerance up, single precision serves for the Hessian
MAX_SWEEPS = 100_000


class Solutions(NamedTuple):
    """The solver's answers at L pairs of λ."""

    coef: Floats  # (L, K, q)
    loss: Floats  # (L,)
    converged: Bools  # (L,)


def new_signal() -> Ints:
    """The array in which a running solver counts its points and looks for a request to stop."""
    return np.zeros(2, dtype=np.int64)


@dataclass(eq=False)
class Block:
    """Neighbouring rows of a grid, and how far they have come. Their solutions depend on no other
    block, so neither do they depend on how blocks are shared among threads."""

    rows: int
    start: Floats
    tolerance: float
    frontier: Frontier | None = None
    model: Model | None = None  # the latest, which may be dropped to save memory


@dataclass(frozen=True)
class Problem:
    """Minimise loss + penalty. The first `free` rows carry no penalty."""

    loss: Loss
    penalty: Penalty
    free: int
    # Of a quadratic loss, by whether it is rough.
    _curvature: dict[bool, Model] = field(default_factory=dict, repr=False)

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
        """Solve at each pair of λ in turn, with warm starts."""
        first, second = (
            np.array(values, dtype=float, ndmin=1)[None] for values in (lambda1, lambda2)
        )
        block = Block(1, np.zeros(self.loss.shape) if start is None else start, tolerance)
        return Solutions(*(part[0] for part in self.advance(block, first, second, signal)))

    def advance(
        self, block: Block, lambda1: Floats, lambda2: Floats, signal: Ints | None = None,
        out: Floats | None = None,
    ) -> Solutions:  # fmt: skip
        """Solve a block's next columns of λ (R, L), into `out` if that is given."""
        coef = np.empty((*lambda1.shape, *self.loss.shape)) if out is None else out
        values, violations = np.zeros((2, *lambda1.shape))
        # A lone point is a final answer: that is checked against the data, free of any drift.
        from_model = self.loss.kind == SQUARED and (lambda1.size > 1 or block.frontier is not None)
        model, front = self._resume(block, from_model)
        limit = block.tolerance * self.scale
        arguments = (
            model, self.penalty, scaled(self.penalty, 1, 1), front, np.ascontiguousarray(lambda1),
            np.ascontiguousarray(lambda2), limit, MAX_SWEEPS,
            new_signal() if signal is None else signal, coef, values, violations,
        )  # fmt: skip
        if from_model:
            quadratic_block(*arguments)
        else:
            newton_block(self.loss, *arguments)
        end_if_stopped()
        return Solutions(coef, values, violations <= limit)

    def _resume(self, block: Block, from_model: bool) -> tuple[Model, Frontier]:
        rough, front, model = block.tolerance >= ROUGH, block.frontier, block.model
        if self.loss.kind == SQUARED:
            if rough not in self._curvature:
                self._curvature[rough] = build_model(self.loss, self.free, block.start, rough)[0]
            model = self._curvature[rough].with_own_workspace()
        coef = np.array(block.start if front is None else front.coef[1 - front.columns[0] % 2, 0])
        if model is None:
            model, value, gradient = build_model(self.loss, self.free, coef, rough)
            block.model = model
        elif front is None:
            value, gradient = value_and_gradient(self.loss, coef)
        if front is None:
            if from_model:
                value, gradient = settle_free_rows(model, coef, value, gradient)
            block.frontier = front = Frontier.at(block.rows, coef, gradient, value)
        return model, front

    def objective(self, coef: Floats, lambda1: float, lambda2: float) -> float:
        weights = scaled(self.penalty, lambda1, lambda2)
        return loss_value(self.loss, coef) + self.loss.constant + penalty_value(weights, coef)

    def within(self, coef: Floats, lambda1: float, lambda2: float) -> Self:
        """This problem confined to the zeros and ties of its solution. For stars only."""
        return replace(self, penalty=restricted(self.penalty, lambda1, lambda2, coef))

    def saturation(self, base: ArrayLike, directions: ArrayLike) -> tuple[Floats, Floats]:
        """Where more penalty stops mattering along (λ1, λ2) = base + t × direction.

        Returns t for each direction, and the solution from there on. The directions must agree
        on which λ they raise, so that they share that solution.
        """
        origin, rays = np.array(base, dtype=float), np.array(directions, dtype=float, ndmin=2)
        lambda1, lambda2 = origin + UNBOUNDED * rays[0]
        coef = self.solve(lambda1, lambda2).coef[0]
        noise = 100 * FINAL_TOLERANCE * self.scale
        return least_strengths(self.loss, self.penalty, self.free, coef, origin, rays, noise), coef


@dataclass(frozen=True)
class RevisedProblem(Problem):
    """Dirty's problem, with each solution revised as `second_stage.revise` says."""

    def advance(
        self, block: Block, lambda1: Floats, lambda2: Floats, signal: Ints | None = None,
        out: Floats | None = None,
    ) -> Solutions:  # fmt: skip
        signal, limit = new_signal() if signal is None else signal, block.tolerance * self.scale
        found = coef, values, converged = super().advance(block, lambda1, lambda2, signal, out)
        for row, column in np.ndindex(values.shape):
            end_if_stopped()
            at = row, column
            if not signal[STOP] and max(lambda1[at], lambda2[at]) < UNBOUNDED:
                values[at], distance = revise(
                    self.loss, self.penalty, self.free, float(lambda1[at]), float(lambda2[at]),
                    coef[at], limit, MAX_SWEEPS, signal,
                )  # fmt: skip
                converged[at] &= distance <= limit
        return found
