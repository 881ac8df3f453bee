"""Score and Wald statistics around an unpenalised fit of a structure."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from engine.arrays import Bools, Floats, Ints
from engine.solver.linalg import eliminate, reduce_gradient
from engine.solver.losses.evaluate import derivatives
from engine.solver.losses.loss import Loss

# Above the solver's own threshold, since these matrices have been through an inversion.
SLACK = 1e3
SMALL = 10_000  # products, which take less time than making a sparse matrix


def quadratic_form(score: Floats, variance: Floats, size: Floats) -> tuple[float, int]:
    """scoreᵀ variance⁻ score and its degrees of freedom. `size` tells what counts as zero."""
    matrix, reduced = np.array(variance, order="C"), np.array(score)
    eliminate(matrix, len(matrix), SLACK * size)
    reduce_gradient(matrix, len(matrix), reduced)
    pivots = np.diag(matrix)
    return float((reduced[pivots > 0] ** 2 / pivots[pivots > 0]).sum()), int((pivots > 0).sum())


def confounded(information: Floats) -> tuple[Bools, Bools]:
    """The parameters that earlier ones span, and all that share in such a dependence."""
    size, pivots = np.diag(information), np.array(information, order="C")
    eliminate(pivots, len(pivots), SLACK * size)
    aliased = np.diag(pivots) <= 0
    kept, copies = ~aliased, aliased & (size > 0)
    entangled = aliased.copy()
    if kept.any() and copies.any():
        weights = np.linalg.solve(
            information[np.ix_(kept, kept)], information[np.ix_(kept, copies)]
        )
        shares = np.abs(weights) * np.sqrt(size[kept, None] / size[copies])
        entangled[kept] = shares.max(axis=1) > 1e-4
    return aliased, entangled


def parameters_of(labels: Ints) -> tuple[Ints, Bools]:
    """Each parameter's row (d,) and strata (d, K), in a structure with no ties of opposite sign."""
    covers, rows = np.zeros((labels.max(), len(labels)), bool), np.zeros(labels.max(), np.int64)
    k, j = np.nonzero(labels)
    covers[labels[k, j] - 1, k], rows[labels[k, j] - 1] = True, j
    return rows, covers


def by_parameter(matrices: Floats, rows: Ints, covers: Bools) -> Floats:
    """Parameters × parameters (d, d), from a matrix per stratum (K, q, q)."""
    if len(matrices) * len(rows) ** 2 < SMALL:
        return np.einsum("ak,kab,bk->ab", covers, matrices.take(rows, 1).take(rows, 2), covers)
    (strata, q, _), (parameter, k) = matrices.shape, np.nonzero(covers)
    cells = k * q + rows[parameter]
    starts = np.append(0, np.cumsum(covers.sum(axis=1)))
    moved = sparse.csr_array((np.ones(len(k)), cells, starts), (len(rows), strata * q))
    return moved @ (matrices.take(rows, 2) * covers.T[:, None]).reshape(strata * q, len(rows))


def projections(hessian: Floats, nuisance: Bools) -> Floats:
    """For each stratum, the matrix (K, q, q) that turns a score into the efficient score, given
    that stratum's own coefficients in the `nuisance` rows (q,). Rows that they span become 0."""
    sizes, given = np.einsum("kjj->kj", hessian), np.flatnonzero(nuisance)
    cross = hessian.take(given, 1)
    pivots = (block := cross.take(given, 2)).copy()
    for matrix, size in zip(pivots, SLACK * sizes.take(given, 1), strict=True):
        eliminate(matrix, len(given), size)
    used = np.einsum("kaa->ka", pivots)[:, :, None] > 0  # the others get no weight
    block = np.where(used & used.swapaxes(1, 2), block, np.eye(len(given)))
    weights = np.linalg.solve(block, cross * used)
    kept = ~nuisance & (sizes - np.einsum("kaj,kaj->kj", weights, cross) > 1e-8 * sizes)
    found = kept[:, :, None] * np.eye(len(nuisance))
    found[:, :, given] = -weights.swapaxes(1, 2) * kept[:, :, None]
    return found


def summed_derivatives(losses: Loss | list[Loss], coef: Floats) -> tuple[float, Floats, Floats]:
    first, *others = losses if isinstance(losses, list) else [losses]
    value, gradient, hessian = derivatives(first, coef)
    for more in (derivatives(loss, coef) for loss in others):
        value, gradient, hessian = value + more[0], gradient + more[1], hessian + more[2]
    return value, gradient, hessian


class Information:
    """The log-likelihood's slope and curvature at coef, given parameters that are being fitted.

    Parameter a moves row `rows[a]` in the strata marked by `covers[a]`. Those that earlier ones
    already span are marked in `aliased` and take no part.
    """

    def __init__(
        self,
        loss: Loss | list[Loss],
        coef: Floats,
        rows: Ints,
        covers: Bools,
        weight: float,
        nuisance: Bools | None = None,
    ) -> None:
        """`weight` turns the loss into −log-likelihood: n, over the dispersion if there is one.

        Each stratum's coefficients in the `nuisance` rows (q,) are projected out beforehand. That
        equals listing them as parameters, at a cost that grows with K rather than K³.
        """
        _, gradient, hessian = summed_derivatives(loss, coef)
        self.score, self.hessian = -weight * gradient, weight * hessian
        self.projection = None if nuisance is None else projections(self.hessian, nuisance)
        if self.projection is not None:
            self.score = np.einsum("kij,kj->ki", self.projection, self.score)
            # A projection is diagonal but for its nuisance columns, and so is cheap to apply.
            diagonal, given = np.einsum("kjj->kj", self.projection), self.projection[:, :, nuisance]
            half = diagonal[:, :, None] * self.hessian + given @ self.hessian[:, nuisance]
            self.hessian = half * diagonal[:, None] + half[:, :, nuisance] @ given.swapaxes(1, 2)
        self.rows, self.covers = rows, covers
        cross, matrix = self.against_parameters(self.hessian)
        self.aliased, self.confounded = confounded(matrix)
        kept = np.flatnonzero(~self.aliased)
        self.covariance = np.zeros(matrix.shape)
        if len(kept):
            factor = cho_factor(matrix[np.ix_(kept, kept)])
            self.covariance[np.ix_(kept, kept)] = cho_solve(factor, np.eye(len(kept)))
        self.regression = np.tensordot(self.covariance, cross, 1)  # of each cell on the parameters
        self.estimate = np.tensordot(self.regression, coef, 2)
        # 0 at an exact optimum, but not quite where estimates diverge.
        left_over = (self.score.T[rows] * self.covers).sum(axis=1)
        self.newton_step = self.covariance @ left_over
        self.score = self.score - np.tensordot(left_over, self.regression, 1)
        self.variance = ScoreVariance(self, self.hessian)

    def against_parameters(self, matrices: Floats) -> tuple[Floats, Floats]:
        """From a matrix per stratum (K, q, q): parameters × cells (d, K, q), and × parameters."""
        cross = matrices.swapaxes(0, 1)[self.rows] * self.covers[:, :, None]
        return cross, by_parameter(matrices, self.rows, self.covers)

    @classmethod
    def of_structure(
        cls,
        loss: Loss | list[Loss],
        coef: Floats,
        labels: Ints,
        weight: float,
        nuisance: Bools | None = None,
    ) -> "Information":
        return cls(loss, coef, *parameters_of(labels), weight, nuisance)

    def cells(self, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """For the cells of these r rows, stratum by stratum (K r in all): the score, its
        variance once the parameters are estimated, and that variance's diagonal before."""
        size = np.einsum("kjj->kj", self.hessian)[:, rows].ravel()
        return self.score[:, rows].ravel(), self.variance.block(rows), size

    def score_test(self, rows: Ints, by_stratum: bool) -> tuple[float, int]:
        """For adding these rows, with one coefficient each or one per stratum."""
        if by_stratum:
            return quadratic_form(*self.cells(rows))
        score, variance, size = self._pooled
        return quadratic_form(score[rows], variance[rows[:, None], rows], size[rows])

    @cached_property
    def _pooled(self) -> tuple[Floats, Floats, Floats]:
        """Like `cells`, for a coefficient of each row that all strata share."""
        before = self.hessian.sum(axis=0)
        taken = self.regression.sum(axis=1).T @ self.variance.taken.sum(axis=1)
        return self.score.sum(axis=0), before - (taken + taken.T) / 2, np.diag(before)

    def wald_test(self, parameters: Ints) -> tuple[float, int]:
        """For dropping the parameters at these places."""
        covariance = self.covariance[np.ix_(parameters, parameters)]
        return quadratic_form(self.estimate[parameters], covariance, np.diag(covariance) / SLACK)


class ScoreVariance:
    """The variance of the cells' scores after the parameters are estimated, given their variance
    (K, q, q) before: the Hessian if the model is right, or the spread of the units' scores.

    Where strata are not independent, `products` takes the place of `against_parameters`.
    """

    def __init__(
        self,
        information: Information,
        before: Floats,
        products: tuple[Floats, Floats] | None = None,
    ) -> None:
        self.before, self.regression = before, information.regression
        cross, self.inner = products or information.against_parameters(before)
        self.taken = cross
        if before is not information.hessian:  # for the Hessian, this is `cross` again
            self.taken = 2 * cross - np.tensordot(self.inner, self.regression, 1)

    def diagonal(self, directions: Floats | None = None) -> Floats:
        """(K, q), or (K, m) for each stratum's scores times `directions` (q, m)."""
        if directions is None:
            taken = np.einsum("akj,akj->kj", self.regression, self.taken)
            return np.einsum("kjj->kj", self.before) - taken
        taken = np.einsum("akm,akm->km", self.regression @ directions, self.taken @ directions)
        return np.einsum("kjm,jm->km", self.before @ directions, directions) - taken

    def block_before(self, rows: Ints) -> Floats:
        strata = len(self.before)
        blocks = np.zeros((strata, len(rows), strata, len(rows)))
        blocks[range(strata), :, range(strata), :] = self.before[:, rows[:, None], rows]
        return blocks.reshape(strata * len(rows), -1)

    def block(self, rows: Ints) -> Floats:
        """(K r, K r) for the cells of r rows."""
        size = len(self.before) * len(rows)
        left, right = (a[:, :, rows].reshape(-1, size) for a in (self.regression, self.taken))
        taken = left.T @ right
        return self.block_before(rows) - (taken + taken.T) / 2
