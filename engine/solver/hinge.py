"""The hinge loss with a star penalty: a linear programme, which descent cannot solve exactly.

HiGHS solves its dual, where λ appears only in bounds, so each point of a path starts from the
last one's basis:

    maximise Σ a_i,  0 ≤ a_i ≤ weight_i,  |d_jk| ≤ gap_jk,
    |Σ_{i in k} a_i y_i x_ij − d_jk| ≤ size_jk,   |Σ_k d_jk| ≤ common_j.

The multipliers of these two sets of constraints are b and c.
"""

from dataclasses import dataclass
from functools import cached_property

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

ROUNDING = 1e-9


@dataclass(frozen=True)
class HingeProblem(Problem):
    @cached_property
    def _constraints(self) -> tuple[sparse.csr_array, Floats]:
        """The matrix over (a, d), and the upper bounds of a."""
        loss, (strata, q) = self.loss, self.loss.shape
        blocks, upper = [], []
        for lo, hi in zip(loss.bounds[:-1], loss.bounds[1:], strict=True):
            x, y = loss.x[:, lo:hi], loss.y[0, lo:hi]
            weight = np.tile(loss.weight[lo:hi], 2) * np.append(y, 1 - y)
            blocks.append(np.hstack([x, -x])[:, weight > 0])
            upper.append(weight[weight > 0])
        sums = sparse.hstack([sparse.eye_array(q)] * strata)
        parts = [[sparse.block_diag(blocks), -sparse.eye_array(strata * q)], [None, sums]]
        return sparse.block_array(parts, format="csr"), np.concatenate(upper)

    def _programme(self) -> highspy.Highs:
        (matrix, upper), highs = self._constraints, highspy.Highs()
        rows, columns = matrix.shape
        highs.silent()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("dual_feasibility_tolerance", ROUNDING)
        highs.addVars(columns, np.zeros(columns), np.resize(upper, columns) * self._count)
        highs.changeColsCost(len(upper), np.arange(len(upper)), -np.ones(len(upper)))
        zeros = np.zeros(rows)
        highs.addRows(rows, zeros, zeros, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        if (stop := self.loss.stop) is not NEVER:
            highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(bool(stop[0])))
        return highs

    @property
    def _count(self) -> float:
        """Bounds are scaled by about n, since HiGHS's tolerances are absolute."""
        return float(1 / self.loss.weight.min())

    def _solve_at(
        self, highs: highspy.Highs, lambda1: float, lambda2: float
    ) -> tuple[Floats, bool]:
        weights, first = scaled(self.penalty, lambda1, lambda2), len(self._constraints[1])
        gap = weights.gap.T.ravel() * self._count
        reach = np.append(weights.size.T, weights.common) * self._count
        highs.changeColsBounds(len(gap), first + np.arange(len(gap)), -gap, gap)
        highs.changeRowsBounds(len(reach), np.arange(len(reach)), -reach, reach)  # type: ignore[attr-defined]
        highs.run()
        end_if_stopped()
        multipliers = -np.array(highs.getSolution().row_dual)
        multipliers[np.abs(multipliers) < ROUNDING] = 0
        coef, common = multipliers[: len(gap)].reshape(self.loss.shape), multipliers[len(gap) :]
        optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.where(np.abs(coef - common) < ROUNDING, common, coef), optimal

    def advance(
        self, block: Block, lambda1: Floats, lambda2: Floats, signal: Ints | None = None,
        out: Floats | None = None,
    ) -> Solutions:  # fmt: skip
        coef = np.empty((*lambda1.shape, *self.loss.shape)) if out is None else out
        signal = new_signal() if signal is None else signal
        values, optimal = np.zeros(lambda1.shape), np.zeros(lambda1.shape, dtype=bool)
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
        origin, rays = np.array(base, dtype=float), np.array(directions, dtype=float, ndmin=2)
        highs = self._programme()

        def objective(lambdas: Floats) -> float:
            return self.objective(self._solve_at(highs, *lambdas)[0], *lambdas)

        coef = self._solve_at(highs, *(origin + UNBOUNDED * rays[0]))[0]
        reached = self.objective(coef, *origin) - ROUNDING
        tops = np.zeros(len(rays))
        for i, ray in enumerate(rays if objective(origin) < reached else []):
            low, high = 1e-12, 1e12
            while high > 1.001 * low:
                t = float(np.sqrt(low * high))
                low, high = (t, high) if objective(origin + t * ray) < reached else (low, t)
            tops[i] = 1.001 * high
        return tops, coef
