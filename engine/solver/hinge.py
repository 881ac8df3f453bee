"""The hinge loss with a star penalty: a linear programme, which descent cannot solve exactly.

HiGHS solves its dual, where λ appears only in bounds, so each point of a path starts from the
last one's basis:

    maximise Σ a_i,  0 ≤ a_i ≤ weight_i,  |d_jk| ≤ gap_jk,
    |Σ_{i in k} a_i y_i x_ij − d_jk| ≤ size_jk,   |Σ_k d_jk| ≤ common_j.

The multipliers of these two sets of constraints are the coefficients b and the common effects c.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from engine.arrays import Floats, Ints
from engine.solver.losses.evaluate import loss_value
from engine.solver.newton import DONE, STOP, UNBOUNDED
from engine.solver.penalties.penalty import scaled
from engine.solver.problem import Block, Problem, Solutions, new_signal
from engine.solver.stopping import NEVER, end_if_stopped

ROUNDING = 1e-9  # multipliers or objectives that are closer than this are equal
# The search for a saturating strength starts from these limits, and ends at this ratio of them.
WEAKEST = 1e-12
STRONGEST = 1e12
BRACKET = 1.001


class _Constraints(NamedTuple):
    """The part of the dual that does not depend on λ."""

    matrix: sparse.csr_array  # over the variables a and then d
    weights: Floats  # the upper bounds of a


@dataclass(frozen=True)
class HingeProblem(Problem):
    """A `Problem` whose loss is the hinge, and whose row penalties are all stars."""

    @cached_property
    def _constraints(self) -> _Constraints:
        loss = self.loss
        strata, q = loss.shape
        signed_x = []
        weights = []
        for lo, hi in pairwise(loss.bounds):
            x = loss.x[:, lo:hi]
            y = loss.y[0, lo:hi]
            # An observation may merge rows of both outcomes, so it has an a for each that it holds.
            weight = np.tile(loss.weight[lo:hi], 2) * np.append(y, 1 - y)
            signed_x.append(np.hstack([x, -x])[:, weight > 0])
            weights.append(weight[weight > 0])
        by_cell = [sparse.block_diag(signed_x), -sparse.eye_array(strata * q)]
        by_row = [None, sparse.hstack([sparse.eye_array(q)] * strata)]
        matrix = sparse.block_array([by_cell, by_row], format="csr")
        return _Constraints(matrix, np.concatenate(weights))

    @property
    def _bound_scale(self) -> float:
        """Bounds are scaled by about n, since HiGHS's tolerances are absolute."""
        return float(1 / self.loss.weight.min())

    def _programme(self) -> highspy.Highs:
        """Set up the dual, but for the bounds that depend on λ."""
        matrix, weights = self._constraints
        rows, columns = matrix.shape
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("dual_feasibility_tolerance", ROUNDING)
        highs.addVars(columns, np.zeros(columns), np.resize(weights, columns) * self._bound_scale)
        highs.changeColsCost(len(weights), np.arange(len(weights)), -np.ones(len(weights)))
        zeros = np.zeros(rows)
        highs.addRows(rows, zeros, zeros, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        stop = self.loss.stop
        if stop is not NEVER:
            highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(bool(stop[0])))
        return highs

    def _solve_at(
        self, highs: highspy.Highs, lambda1: float, lambda2: float
    ) -> tuple[Floats, bool]:
        """Return the coefficients (K, q) at one pair of λ, and whether they are optimal."""
        penalty = scaled(self.penalty, lambda1, lambda2)
        gap = penalty.gap.T.ravel() * self._bound_scale
        limit = np.append(penalty.size.T, penalty.common) * self._bound_scale
        cells = len(gap)
        first_d = len(self._constraints.weights)
        highs.changeColsBounds(cells, first_d + np.arange(cells), -gap, gap)
        highs.changeRowsBounds(len(limit), np.arange(len(limit)), -limit, limit)  # type: ignore[attr-defined]
        highs.run()
        end_if_stopped()

        # Zeros and ties are made exact, since they are the structure.
        multipliers = -np.array(highs.getSolution().row_dual)
        multipliers[np.abs(multipliers) < ROUNDING] = 0
        coef = multipliers[:cells].reshape(self.loss.shape)
        common = multipliers[cells:]
        optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.where(np.abs(coef - common) < ROUNDING, common, coef), optimal

    def advance(
        self,
        block: Block,
        lambda1: Floats,
        lambda2: Floats,
        signal: Ints | None = None,
        out: Floats | None = None,
    ) -> Solutions:
        """As `Problem.advance`. Each row of λ has a programme of its own, and ignores the block."""
        coef = np.empty((*lambda1.shape, *self.loss.shape)) if out is None else out
        if signal is None:
            signal = new_signal()
        values = np.zeros(lambda1.shape)
        optimal = np.zeros(lambda1.shape, dtype=bool)
        for r, i in np.ndindex(lambda1.shape):
            if signal[STOP]:
                break
            if i == 0:
                highs = self._programme()
            coef[r, i], optimal[r, i] = self._solve_at(
                highs, float(lambda1[r, i]), float(lambda2[r, i])
            )
            values[r, i] = loss_value(self.loss, coef[r, i])
            signal[DONE] += 1
        return Solutions(coef, values, optimal)

    def saturation(self, base: ArrayLike, directions: ArrayLike) -> tuple[Floats, Floats]:
        """As `Problem.saturation`. The loss has no gradient, so this bisects on the objective."""
        origin = np.array(base, dtype=float)
        rays = np.array(directions, dtype=float, ndmin=2)
        highs = self._programme()
        coef, _ = self._solve_at(highs, *(origin + UNBOUNDED * rays[0]))
        saturated_objective = self.objective(coef, *origin) - ROUNDING

        def can_do_better(lambdas: Floats) -> bool:
            solution, _ = self._solve_at(highs, *lambdas)
            return self.objective(solution, *lambdas) < saturated_objective

        strengths = np.zeros(len(rays))
        if not can_do_better(origin):
            return strengths, coef
        for i, ray in enumerate(rays):
            low = WEAKEST
            high = STRONGEST
            while high > BRACKET * low:
                t = float(np.sqrt(low * high))
                if can_do_better(origin + t * ray):
                    low = t
                else:
                    high = t
            strengths[i] = BRACKET * high
        return strengths, coef
