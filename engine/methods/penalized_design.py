"""A design with a method's penalty on it, and the precision to which it is solved."""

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
TIGHT = 1e-5
TIGHT_IF_QUADRATIC = 1e-6  # such a loss is in the outcome's units, and is cheap to refine
PHI = np.linspace(1, 0, 11).round(1)


class PenalizedDesign(Design):
    """A design that can be solved at any λ. It learns scaling and weights from its `rows` alone.

    Attributes:
        method: The catalog's entry.
        problem: The loss and the penalty, for the solver.
        ridged: (K,) The strata whose adaptive weights start from a ridge estimate.
        exhaustive: Whether tuning must solve every grid point tightly.
        tight_tolerance: The tolerance at the grid points that decide the choice of λ.
    """

    def __init__(self, study: Study, settings: Settings, rows: Bools | None = None) -> None:
        super().__init__(study, settings, rows)
        self.method = METHODS[settings.method]
        initial = None
        self.ridged = np.zeros(len(self.strata), dtype=bool)
        if settings.adaptive:
            initial, self.ridged = initial_estimates(self)
        solver = study.family.solver(RevisedProblem if self.method.revised else Problem)
        self.problem = solver(self.loss, build_penalty(self, initial), self.free)

        # A linear programme has no rough solution, and a revision would magnify its errors.
        self.exhaustive = bool(settings.tolerance) or solver is not Problem
        by_default = TIGHT_IF_QUADRATIC if study.family.quadratic else TIGHT
        self.tight_tolerance = settings.tolerance or by_default
        self._unsigned = np.isin(self.problem.penalty.kind, (DIRTY, GROUP_MAX))

    def structure(self, coef: Floats, unsigned: Bools | None = None) -> tuple[Ints, int]:
        """As for any design, but the rows with an L∞ penalty are tied by absolute value."""
        return super().structure(coef, self._unsigned)

    def fingerprints(self, coefs: Floats) -> tuple[Ints, Ints]:
        """For each of many solutions (…, K, q), a hash of its structure, and its df."""
        flat = np.ascontiguousarray(coefs).reshape(-1, *self.loss.shape)
        keys, dfs = np.empty((2, len(flat)), np.int64)
        fingerprint_structures(flat, self._padded_inert, self.free, self._unsigned, keys, dfs)
        return keys.reshape(coefs.shape[:-2]), dfs.reshape(coefs.shape[:-2])

    @cached_property
    def _padded_inert(self) -> Bools:
        """`inert` with a place for the intercepts, as (K, q)."""
        return np.ascontiguousarray(np.pad(self.inert, ((0, 0), (self.intercepts, 0))))

    @cached_property
    def tolerance(self) -> float:
        """The tolerance on a grid: a small share of a standard error, which goes as 1 / √n."""
        if self.exhaustive:
            return self.tight_tolerance
        tolerance = min(LOOSEST, OF_STANDARD_ERROR / math.sqrt(self.n))
        if self.study.family.quadratic and self.intercepts and not self.own_baseline:
            # Tolerances are shares of the problem's scale. Here the outcome is not centred, so
            # that scale has the mean in it, and only the spread should count.
            spread = self.study.response.y[self.rows].std() / math.sqrt(2)
            share = min(spread / (self.problem.scale or 1), 1)
            if share:
                tolerance *= share
        return tolerance

    @property
    def phis(self) -> Floats:
        """The values of the relaxation φ to tune over, falling. At 1 the fit is not relaxed."""
        if self.settings.phi is not None:
            return np.array([float(self.settings.phi)])
        return PHI if self.settings.relaxed else PHI[:1]

    def relax(
        self, coef: Floats, lambda1: float, lambda2: float, phis: Floats, tolerance: float
    ) -> Solutions:
        """Solve again within the structure of the solution coef, with both λ times each φ.

        This is Meinshausen's relaxed lasso: λ selects, and φ λ shrinks.
        """
        restricted = self.problem.within(coef, lambda1, lambda2)
        return restricted.solve(phis * lambda1, phis * lambda2, coef, tolerance)
