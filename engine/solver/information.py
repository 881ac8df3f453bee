"""Score and Wald statistics around an unpenalised fit of a structure.

The loss has a gradient and a Hessian by *cell*: one coefficient in one stratum. A structure has d
*parameters*, each of which moves one row in some of the strata. A score test asks whether freeing
more cells would help. Fitting the parameters uses up part of each cell's score, namely its
regression on the parameters' scores, so that part is taken off the score and off its variance.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from engine.arrays import Bools, Floats, Ints
from engine.solver.linalg import eliminate, reduce_gradient
from engine.solver.losses.evaluate import derivatives
from engine.solver.losses.loss import Loss
from engine.solver.losses.negative_binomial import as_expected

# Times `linalg.ALIASED`, for what counts as zero in matrices that have been through an inversion.
SLACK = 1e3
FEW_PRODUCTS = 10_000  # which take less time than making a sparse matrix
LEAST_SHARE = 1e-4  # the standardised weight from which a parameter is part of a dependence
SPANNED = 1e-8  # of a row's information: if no more is left, the nuisance rows span it


def _diagonals(matrices: Floats) -> Floats:
    """The diagonal (K, q) of each stratum's matrix (K, q, q)."""
    return np.einsum("kjj->kj", matrices)


def quadratic_form(score: Floats, variance: Floats, size: Floats) -> tuple[float, int]:
    """Return the χ² statistic scoreᵀ variance⁻ score, and its degrees of freedom.

    The variance may be singular. An entry is left out if what remains of its variance, given the
    earlier ones, is negligible beside its `size`.
    """
    matrix = np.array(variance, order="C")
    reduced = np.array(score)
    eliminate(matrix, len(matrix), SLACK * size)
    reduce_gradient(matrix, len(matrix), reduced)
    pivots = np.diag(matrix)
    used = pivots > 0
    return float((reduced[used] ** 2 / pivots[used]).sum()), int(used.sum())


def confounded(information: Floats) -> tuple[Bools, Bools]:
    """Find the linear dependences in an information matrix (d, d).

    Returns two masks (d,): the aliased parameters, which earlier ones span, and all that share in
    such a dependence. None of the latter can be estimated on its own.
    """
    size = np.diag(information)
    eliminated = np.array(information, order="C")
    eliminate(eliminated, len(eliminated), SLACK * size)
    aliased = np.diag(eliminated) <= 0
    kept = ~aliased
    copies = aliased & (size > 0)  # the others have no information at all
    entangled = aliased.copy()
    if kept.any() and copies.any():
        weights = np.linalg.solve(
            information[np.ix_(kept, kept)], information[np.ix_(kept, copies)]
        )
        shares = np.abs(weights) * np.sqrt(size[kept, None] / size[copies])
        entangled[kept] = shares.max(axis=1) > LEAST_SHARE
    return aliased, entangled


def parameters_of(labels: Ints) -> tuple[Ints, Bools]:
    """Return each parameter's row (d,), and a mask of the strata that it covers (d, K).

    The structure must have no ties of opposite sign.
    """
    d = labels.max()
    k, j = np.nonzero(labels)
    parameter = labels[k, j] - 1
    rows = np.zeros(d, np.int64)
    rows[parameter] = j
    covers = np.zeros((d, len(labels)), bool)
    covers[parameter, k] = True
    return rows, covers


def by_parameter(matrices: Floats, rows: Ints, covers: Bools) -> Floats:
    """Sum a matrix for each stratum (K, q, q) into one of parameters × parameters (d, d)."""
    strata, q, _ = matrices.shape
    d = len(rows)
    if strata * d**2 < FEW_PRODUCTS:
        return np.einsum("ak,kab,bk->ab", covers, matrices.take(rows, 1).take(rows, 2), covers)
    parameter, k = np.nonzero(covers)
    cells = k * q + rows[parameter]
    starts = np.append(0, np.cumsum(covers.sum(axis=1)))
    cells_of_parameter = sparse.csr_array((np.ones(len(k)), cells, starts), (d, strata * q))
    cells_by_parameter = matrices.take(rows, 2) * covers.T[:, None]
    return cells_of_parameter @ cells_by_parameter.reshape(strata * q, d)


def projections(hessian: Floats, nuisance: Bools) -> Floats:
    """Return, for each stratum, the matrix (K, q, q) that turns a score into the efficient score.

    That is the score less its regression on the stratum's own scores in the `nuisance` rows (q,).
    Those rows, and any that they span, become 0.
    """
    sizes = _diagonals(hessian)
    given = np.flatnonzero(nuisance)
    cross = hessian.take(given, 1)
    block = cross.take(given, 2)

    # A nuisance row that earlier ones span gets no weight.
    eliminated = block.copy()
    for matrix, size in zip(eliminated, SLACK * sizes.take(given, 1), strict=True):
        eliminate(matrix, len(given), size)
    used = _diagonals(eliminated)[:, :, None] > 0
    block = np.where(used & used.swapaxes(1, 2), block, np.eye(len(given)))
    weights = np.linalg.solve(block, cross * used)

    remaining = sizes - np.einsum("kaj,kaj->kj", weights, cross)
    kept = ~nuisance & (remaining > SPANNED * sizes)
    projection = kept[:, :, None] * np.eye(len(nuisance))
    projection[:, :, given] = -weights.swapaxes(1, 2) * kept[:, :, None]
    return projection


def _projected(hessian: Floats, projection: Floats, nuisance: Bools) -> Floats:
    """P H Pᵀ for each stratum. P is diagonal but for its nuisance columns, which makes it cheap."""
    diagonal = _diagonals(projection)
    columns = projection[:, :, nuisance]
    half = diagonal[:, :, None] * hessian + columns @ hessian[:, nuisance]
    return half * diagonal[:, None] + half[:, :, nuisance] @ columns.swapaxes(1, 2)


def _inverse(information: Floats, aliased: Bools) -> Floats:
    """The inverse among the parameters that are not aliased, and 0 for the others."""
    kept = np.flatnonzero(~aliased)
    inverse = np.zeros(information.shape)
    if len(kept):
        factor = cho_factor(information[np.ix_(kept, kept)])
        inverse[np.ix_(kept, kept)] = cho_solve(factor, np.eye(len(kept)))
    return inverse


def summed_derivatives(losses: Loss | list[Loss], coef: Floats) -> tuple[float, Floats, Floats]:
    """Return the value, gradient and Hessians at coef of one loss, or of the sum of several.

    The Hessians are the expected information, which is what tests and intervals use.
    """
    if not isinstance(losses, list):
        return derivatives(as_expected(losses), coef)
    value, gradient, hessian = derivatives(as_expected(losses[0]), coef)
    for loss in losses[1:]:
        more_value, more_gradient, more_hessian = derivatives(as_expected(loss), coef)
        value += more_value
        gradient += more_gradient
        hessian += more_hessian
    return value, gradient, hessian


class Information:
    """The log-likelihood's slope and curvature at a fit, given the parameters that were fitted.

    Attributes:
        rows: The row (d,) that each parameter moves.
        covers: The strata (d, K) in which it does so.
        aliased: The parameters (d,) that earlier ones span. They take no part.
        confounded: Those, and all that share in such a dependence.
        estimate: The parameters' values (d,).
        covariance: Their covariance (d, d), if the model is right.
        newton_step: The step (d,) from them to the optimum. It is 0 at an exact optimum, but not
            quite where estimates diverge.
        score: The cells' scores (K, q), less what the parameters account for.
        variance: The variance of those scores, if the model is right.
        hessian: The cells' information (K, q, q), before the parameters are allowed for.
        regression: The coefficients (d, K, q) of each cell's score on the parameters' scores.
        projection: What took the nuisance rows out of the score and the Hessian, or None.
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
        self.rows = rows
        self.covers = covers

        _, gradient, hessian = summed_derivatives(loss, coef)
        score = -weight * gradient
        self.hessian = weight * hessian
        self.projection: Floats | None = None
        if nuisance is not None:
            self.projection = projections(self.hessian, nuisance)
            score = np.einsum("kij,kj->ki", self.projection, score)
            self.hessian = _projected(self.hessian, self.projection, nuisance)

        cross, information = self.against_parameters(self.hessian)
        self.aliased, self.confounded = confounded(information)
        self.covariance = _inverse(information, self.aliased)
        self.regression = np.tensordot(self.covariance, cross, 1)
        self.estimate = np.tensordot(self.regression, coef, 2)

        parameter_score = (score.T[rows] * covers).sum(axis=1)
        self.newton_step = self.covariance @ parameter_score
        self.score = score - np.tensordot(parameter_score, self.regression, 1)
        self.variance = ScoreVariance(self, self.hessian, (cross, information))

    @classmethod
    def of_structure(
        cls,
        loss: Loss | list[Loss],
        coef: Floats,
        labels: Ints,
        weight: float,
        nuisance: Bools | None = None,
    ) -> "Information":
        """Make it for the parameters that `labels` (K, q) numbers."""
        rows, covers = parameters_of(labels)
        return cls(loss, coef, rows, covers, weight, nuisance)

    def against_parameters(self, matrices: Floats) -> tuple[Floats, Floats]:
        """Sum a matrix for each stratum (K, q, q) over the cells of each parameter.

        Returns parameters × cells (d, K, q), and parameters × parameters (d, d).
        """
        cross = matrices.swapaxes(0, 1)[self.rows] * self.covers[:, :, None]
        return cross, by_parameter(matrices, self.rows, self.covers)

    def cells(self, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """Return the arguments of `quadratic_form` for the K r cells of r rows, in stratum order.

        They are the score, its variance once the parameters are estimated, and that variance's
        diagonal before.
        """
        size = _diagonals(self.hessian)[:, rows].ravel()
        return self.score[:, rows].ravel(), self.variance.block(rows), size

    def score_test(self, rows: Ints, by_stratum: bool) -> tuple[float, int]:
        """Return χ² and its degrees of freedom for adding these rows to the model.

        Each gets one coefficient for all strata, or with `by_stratum` one for each.
        """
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
        """Return χ² and its degrees of freedom for dropping the parameters at these places."""
        covariance = self.covariance[np.ix_(parameters, parameters)]
        return quadratic_form(self.estimate[parameters], covariance, np.diag(covariance) / SLACK)


class ScoreVariance:
    """The variance of the cells' scores after the parameters are estimated.

    With V their variance before, A the matrix that sums cells into parameters and R the regression
    of the cells on the parameters, it is (I − RᵀA) V (I − AᵀR). That is V less the symmetric part
    of Rᵀ T, where T = 2 A V − A V Aᵀ R. So no matrix of all cells × all cells is ever formed.

    Attributes:
        before: V for each stratum (K, q, q): the Hessian if the model is right, or else the spread
            of the units' scores.
        regression: R (d, K, q).
        inner: A V Aᵀ (d, d), the variance of the parameters' scores.
        taken: T (d, K, q).
    """

    def __init__(
        self,
        information: Information,
        before: Floats,
        products: tuple[Floats, Floats] | None = None,
    ) -> None:
        """Where strata are not independent, give A V and A V Aᵀ as `products`."""
        self.before = before
        self.regression = information.regression
        if products is None:
            products = information.against_parameters(before)
        cross, self.inner = products
        if before is information.hessian:  # then A V Aᵀ R is A V
            self.taken = cross
        else:
            self.taken = 2 * cross - np.tensordot(self.inner, self.regression, 1)

    def diagonal(self, directions: Floats | None = None) -> Floats:
        """Return the variance (K, q) of each cell's score.

        With `directions` (q, m), it is that (K, m) of each stratum's scores times each direction.
        """
        if directions is None:
            taken = np.einsum("akj,akj->kj", self.regression, self.taken)
            return _diagonals(self.before) - taken
        taken = np.einsum("akm,akm->km", self.regression @ directions, self.taken @ directions)
        return np.einsum("kjm,jm->km", self.before @ directions, directions) - taken

    def block_before(self, rows: Ints) -> Floats:
        """Like `block`, before the parameters are estimated. Strata are then independent."""
        strata = len(self.before)
        blocks = np.zeros((strata, len(rows), strata, len(rows)))
        blocks[range(strata), :, range(strata), :] = self.before[:, rows[:, None], rows]
        return blocks.reshape(strata * len(rows), -1)

    def block(self, rows: Ints) -> Floats:
        """Return the variance (K r, K r) of the scores of the cells of r rows, in stratum order."""
        cells = len(self.before) * len(rows)
        regression = self.regression[:, :, rows].reshape(-1, cells)
        taken = regression.T @ self.taken[:, :, rows].reshape(-1, cells)
        return self.block_before(rows) - (taken + taken.T) / 2
