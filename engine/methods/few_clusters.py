"""What fitting a model does to the scores of a few clusters.

A fit follows a large cluster closely, so that cluster's residuals understate its noise. How far
depends on the columns and not on the outcomes. It is therefore worked out in a *working model*:
weighted least squares on the same columns, which serves every family. One without an intercept
gets one, which stands for its baseline hazard or thresholds.

A *part* is the rows that a cluster has in one stratum. All that is needed is the cross-products of
each part's columns, so no step grows with the number of rows.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.solver.information import by_parameter

MOST_CLUSTERS = 100  # with more, one factor for all of them does as well
MOST_PARTS = 2000
MOST_PRODUCTS = 2e6  # in all the parts together
SPANNED = 1e-9  # of a column's information: if no more is left, other columns span it
# If its residuals keep less than this share of a cluster's noise, it alone sets some parameter.
LEAST_SEEN = 0.02


def inverse_root(matrices: Floats, sizes: Floats) -> Floats:
    """For each symmetric matrix (…, r, r), an L such that L Lᵀ is a generalised inverse.

    Directions that are negligible beside the `sizes` (…, r) of the diagonal get a column of 0.
    """
    scale = 1 / np.sqrt(np.where(sizes > 0, sizes, np.inf))
    values, vectors = np.linalg.eigh(matrices * scale[..., None] * scale[..., None, :])
    values = np.where(values > SPANNED, values, np.inf)
    return scale[..., None] * vectors / np.sqrt(values)[..., None, :]


def are_few(cluster: Ints, place: Ints, q: int) -> bool:
    """Whether rows in these clusters and strata call for a working model, and can afford one."""
    if np.count_nonzero(np.bincount(cluster)) > MOST_CLUSTERS:
        return False
    parts = len(np.unique(cluster * (place.max() + 1) + place))
    return parts <= min(MOST_PARTS, MOST_PRODUCTS / q**2)


class ClusterLayout:
    """The cross-products of the working model's c columns, part by part.

    Attributes:
        clusters: (G,) The study's number for each cluster.
        cluster: (parts,) Each part's place among those, in rising order.
        place: (parts,) Each part's stratum.
        products: (parts, c, c)
        added: How many columns come before the q of the real model.
    """

    def __init__(
        self, x: Floats, weight: Floats, cluster: Ints, place: Ints, equations: int, q: int
    ) -> None:
        """Take the rows' columns `x`, with the intercept first, and their working `weight`."""
        self.clusters, cluster = np.unique(cluster, return_inverse=True)
        strata = place.max() + 1
        part = cluster * strata + place
        order = np.argsort(part, kind="stable")
        parts, starts = np.unique(part[order], return_index=True)
        self.cluster, self.place = np.divmod(parts, strata)
        weighted = (x * np.sqrt(weight)[:, None])[order]
        products = np.array([rows.T @ rows for rows in np.split(weighted, starts[1:])])
        self.products: Floats = np.kron(products, np.eye(equations))
        self.added = self.products.shape[1] - q

    @property
    def is_nested(self) -> bool:
        """Whether each cluster lies within one stratum, so that the parts are the clusters."""
        return len(self.cluster) == len(self.clusters)

    def by_cluster(self, values: Floats) -> Floats:
        """The sums (G, …) of the parts' values."""
        return np.add.reduceat(values, np.searchsorted(self.cluster, range(len(self.clusters))))

    def by_stratum(self, values: Floats) -> Floats:
        """The sums (K, …) of the parts' values."""
        sums = np.zeros((self.place.max() + 1, *values.shape[1:]))
        np.add.at(sums, self.place, values)
        return sums


class Correction(NamedTuple):
    """Bell and McCaffrey's correction of the sandwich variances of m estimates."""

    clusters: Ints  # (G,), as the study numbers them
    factors: Floats  # (G, m), for each cluster's influence; all 0 if none shows its noise
    df: Floats  # (m,)


class WorkingModel:
    """A working model with certain parameters. Its rows are numbered as the real model's q are.

    Attributes:
        information: Each part's (parts, q, q), once each stratum's own rows are projected out.
        with_intercept: The products (parts, q) of those projected columns with the intercept.
        sizes: The diagonal (K, q) of each stratum's information before that projection.
    """

    def __init__(
        self, layout: ClusterLayout, rows: Ints, covers: Bools, own: Bools | None = None
    ) -> None:
        """The parameters move `rows` (d,) in the strata that they cover (d, K), as in
        `Information`. Each stratum also has coefficients of its `own` in some rows (q,)."""
        self.layout = layout
        totals = layout.by_stratum(layout.products)
        sizes = np.einsum("kjj->kj", totals)
        real = slice(layout.added, None)
        nuisance = np.arange(layout.added)
        if own is not None:
            nuisance = np.append(nuisance, layout.added + np.flatnonzero(own))

        roots = inverse_root(totals[:, nuisance[:, None], nuisance], sizes[:, nuisance])
        columns = np.tile(np.eye(totals.shape[1])[:, real], (len(totals), 1, 1))
        columns[:, nuisance] -= roots @ roots.swapaxes(1, 2) @ totals[:, nuisance, real]
        with_projected = layout.products @ columns[layout.place]
        self.information: Floats = columns[layout.place].swapaxes(1, 2) @ with_projected
        self.with_intercept: Floats = with_projected[:, 0]
        self.sizes: Floats = sizes[:, real]
        self._with_own = roots[layout.place].swapaxes(1, 2) @ with_projected[:, nuisance]
        self._totals = layout.by_stratum(self.information)
        self._set_parameters(rows, covers)

    def _set_parameters(self, rows: Ints, covers: Bools) -> None:
        self._rows = rows
        self._covers = covers
        sizes = (self.sizes.T[rows] * covers).sum(axis=1)
        self._root = inverse_root(by_parameter(self._totals, rows, covers), sizes)

    def freeing(self, rows: Ints, members: Bools) -> Self:
        """This model, if each group of strata had its own coefficients in these rows.

        `members` (groups, K) marks each group's strata.
        """
        freed = copy(self)
        freed._set_parameters(
            np.append(self._rows, np.repeat(rows, len(members))),
            np.vstack([self._covers, np.tile(members, (len(rows), 1))]),
        )
        return freed

    def covariance(self, directions: Floats) -> tuple[Floats, Floats]:
        """Of each cluster's score, where its parts' scores are summed along `directions`
        (parts, q): its variance (G,) before fitting, and the covariance (G, G) after."""
        layout = self.layout
        with_columns = np.einsum("pij,pj->pi", self.information, directions)
        before = layout.by_cluster((with_columns * directions).sum(axis=1))
        with_parameters = with_columns[:, self._rows] * self._covers.T[layout.place]
        with_own = np.zeros((len(before), len(self._totals), self._with_own.shape[1]))
        with_own[layout.cluster, layout.place] = np.einsum("pij,pj->pi", self._with_own, directions)
        fitted = np.hstack(
            [layout.by_cluster(with_parameters) @ self._root, with_own.reshape(len(before), -1)]
        )
        return before, np.diag(before) - fitted @ fitted.T

    def correction(self, weights: Floats) -> Correction:
        """The correction for m sums of the parameters, with `weights` (d, m).

        Each cluster's influence is scaled so that its square is unbiased in the working model. That
        is CR2 (Bell and McCaffrey, 2002) where the columns are constant within clusters, and close
        to it elsewhere. A cluster that shows none of its noise is taken to be like the others.
        """
        factors = np.zeros((len(self.layout.clusters), weights.shape[1]))
        df = np.ones(weights.shape[1])
        parameter, k = np.nonzero(self._covers)
        for j, direction in enumerate(weights.T @ self._root @ self._root.T):
            by_stratum = np.zeros(self.sizes.shape)
            by_stratum[k, self._rows[parameter]] = direction[parameter]
            before, after = self.covariance(by_stratum[self.layout.place])
            left = np.diag(after)
            is_seen = (left > LEAST_SEEN * before) & (before > SPANNED * before.sum())
            if not is_seen.any():
                continue
            for_unseen = before.sum() / before[is_seen].sum()
            factors[is_seen, j] = np.sqrt(for_unseen * before[is_seen] / left[is_seen])
            df[j] = satterthwaite_df(after * np.outer(factors[:, j], factors[:, j]))
        return Correction(self.layout.clusters, factors, df)


def satterthwaite_df(covariance: Floats) -> float:
    """The degrees of freedom of the sum of squares of normal variables with this covariance."""
    return float(np.trace(covariance) ** 2 / np.square(covariance).sum())
