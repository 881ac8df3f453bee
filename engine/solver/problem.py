"""The Python face of the solver: a loss and a penalty, solved at given values of λ."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from engine.solver.jit import Bools, Floats, Ints
from engine.solver.losses.evaluate import loss_value
from engine.solver.losses.loss import Loss, is_quadratic
from engine.solver.newton import STOP, UNBOUNDED
from engine.solver.path import least_strengths, solve_rows
from engine.solver.penalties.penalty import Penalty, penalty_value, scaled
from engine.solver.second_stage import restricted, revise
from engine.solver.stopping import end_if_stopped

# Tolerances on the optimality conditions, as shares of `Problem.scale`. The objective's error
# goes as their square.
FINAL_TOLERANCE = 1e-10
MAX_SWEEPS = 100_000


class Solutions(NamedTuple):
    """The solver's answers at L pairs of λ."""

    coef: Floats  # (L, K, q)
    loss: Floats  # (L,)
    converged: Bools  # (L,)


def new_signal() -> Ints:
    """The array in which a running solver counts its points and looks for a request to stop."""
    return np.zeros(2, dtype=np.int64)


@dataclass(frozen=True)
class Problem:
    """Minimise loss + penalty. The first `free` rows carry no penalty."""

    loss: Loss
    penalty: Penalty
    free: int

    @cached_property
    def scale(self) -> float:
        """The size of a gradient that matters, so that tolerances ignore the outcome's units."""
        if not is_quadratic(self.loss):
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
        coef = np.empty((*first.shape, *self.loss.shape))
        loss, converged = self.solve_into(
            coef, first, second, start, tolerance, new_signal() if signal is None else signal
        )
        return Solutions(coef[0], loss[0], converged[0])

    def solve_into(
        self,
        coef: Floats,
        lambda1: Floats,
        lambda2: Floats,
        start: Floats | None,
        tolerance: float,
        signal: Ints,
    ) -> tuple[Floats, Bools]:
        """Fill coef (R, L, K, q) for R rows of λ. Return each point's loss, and if it converged."""
        start = np.zeros(self.loss.shape) if start is None else np.ascontiguousarray(start)
        limit = tolerance * self.scale
        values, violations = solve_rows(
            self.loss,
            self.penalty,
            self.free,
            lambda1,
            lambda2,
            start,
            limit,
            MAX_SWEEPS,
            signal,
            coef,
        )
        end_if_stopped()
        return values, violations <= limit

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

    def solve_into(
        self,
        coef: Floats,
        lambda1: Floats,
        lambda2: Floats,
        start: Floats | None,
        tolerance: float,
        signal: Ints,
    ) -> tuple[Floats, Bools]:
        values, converged = super().solve_into(coef, lambda1, lambda2, start, tolerance, signal)
        limit = tolerance * self.scale
        for row, column in np.ndindex(values.shape):
            end_if_stopped()
            at = row, column
            if not signal[STOP] and max(lambda1[at], lambda2[at]) < UNBOUNDED:
                values[at], distance = revise(
                    self.loss, self.penalty, self.free, float(lambda1[at]), float(lambda2[at]),
                    coef[at], limit, MAX_SWEEPS, signal,
                )  # fmt: skip
                converged[at] &= distance <= limit
        return values, converged
