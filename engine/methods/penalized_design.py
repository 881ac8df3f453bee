"""A design with a method's penalty on it."""

import math
from functools import cached_property

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.methods.catalog import METHODS
from engine.methods.design import Design
from engine.methods.own_fits import initial_estimates
from engine.methods.penalty_weights import build_penalty
from engine.methods.settings import Settings
from engine.solver.penalties.penalty import DIRTY, GROUP_MAX
from engine.solver.problem import Problem, RevisedProblem, Solutions
from engine.solver.structure import fingerprint_structures

LOOSEST = 4e-4  # a little below glmnet's threshold, in our units
OF_STANDARD_ERROR = 0.015
PHI = np.linspace(1, 0, 11).round(1)


class PenalizedDesign(Design):
    """Scaling and adaptive weights are learnt from `rows` alone."""

    def __init__(self, study: Study, settings: Settings, rows: Bools | None = None) -> None:
        super().__init__(study, settings, rows)
        self.method = METHODS[settings.method]
        initial, self.ridged = None, np.zeros(len(self.strata), dtype=bool)
        if settings.adaptive:
            initial, self.ridged = initial_estimates(self)
        solver = study.family.solver(RevisedProblem if self.method.revised else Problem)
        self.problem = solver(self.loss, build_penalty(self, initial), self.free)
        # A linear programme has no rough solution, and a revision would magnify its errors.
        self.exhaustive = bool(settings.tolerance) or solver is not Problem
        # A linear objective is in the outcome's units, which may be large, and is cheap to refine.
        self.tight_tolerance = settings.tolerance or (1e-6 if study.family.quadratic else 1e-5)
        self._unsigned = np.isin(self.problem.penalty.kind, (DIRTY, GROUP_MAX))

    def structure(self, coef: Floats, unsigned: Bools | None = None) -> tuple[Ints, int]:
        """The L∞ penalties tie strata by absolute value."""
        return super().structure(coef, self._unsigned)

    def fingerprints(self, coefs: Floats) -> tuple[Ints, Ints]:
        """A key to the structure of each of coefs (…, K, q), and its degrees of freedom."""
        flat = np.ascontiguousarray(coefs).reshape(-1, *self.loss.shape)
        keys, dfs = np.empty((2, len(flat)), np.int64)
        fingerprint_structures(flat, self._inert, self.free, self._unsigned, keys, dfs)
        return keys.reshape(coefs.shape[:-2]), dfs.reshape(coefs.shape[:-2])

    @cached_property
    def _inert(self) -> Bools:
        return np.ascontiguousarray(np.pad(self.inert, ((0, 0), (self.intercepts, 0))))

    @cached_property
    def tolerance(self) -> float:
        """Of a grid's solutions: a small share of a standard error, which goes as 1 / √n."""
        if self.exhaustive:
            return self.tight_tolerance
        share = min(LOOSEST, OF_STANDARD_ERROR / math.sqrt(self.n))
        if self.study.family.quadratic and self.intercepts and not self.own_baseline:
            spread = self.study.response.y[self.rows].std() / math.sqrt(2)
            share *= min(spread / (self.problem.scale or 1), 1) or 1  # which has the mean in it
        return share

    @property
    def phis(self) -> Floats:
        """The values of φ to tune over. 1 is the fit as it stands."""
        if self.settings.phi is not None:
            return np.array([float(self.settings.phi)])
        return PHI if self.settings.relaxed else PHI[:1]

    def relax(
        self,
        coef: Floats,
        lambda1: float,
        lambda2: float,
        phis: Floats,
        tolerance: float,
    ) -> Solutions:
        """Solve again within the structure of the solution coef, with both λ times each φ."""
        within = self.problem.within(coef, lambda1, lambda2)
        return within.solve(phis * lambda1, phis * lambda2, coef, tolerance)
