"""The sandwich variance of the cells' scores: the spread of the independent units' shares of them.

Without clusters the strata are independent, and each has a matrix (q, q) of its own. A cluster may
span strata, so with clusters the products between strata are kept as well. In a survey, the
same products of the design strata's totals are taken off: see `methods.scores`.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from engine.arrays import Floats, Ints
from engine.methods.design import Design
from engine.methods.scores import by_cluster, by_design_stratum, design_df, independent_units
from engine.solver.information import Information, ScoreVariance
from engine.solver.losses.assembly import blocks


class Sandwich(ScoreVariance):
    """The empirical variance of the scores, after the parameters are estimated.

    Attributes:
        pieces: For each stratum, the scores of its units, or their sums by cluster.
        sizes: By stratum, the number of independent units. In a survey, it is 1 more than the
            stratum's degrees of freedom.
        design_df: The degrees of freedom of a survey's design. Infinite for any other study.
        unclustered: With clusters, what the variance would be if they were ignored.
    """

    def __init__(
        self,
        design: Design,
        info: Information,
        scores: list[Floats],
        leverage: Floats,
        imputation: Floats | None = None,
    ) -> None:
        """Take each stratum's `scores` (units, q), the factor (K,) by which their squares fall
        short, and any variance (K, q, q) that `imputation` adds."""
        study = design.study
        self._map_in_threads = design.map_in_threads
        self._imputation = imputation
        added = 0 if imputation is None else imputation

        self.sizes: Ints = np.array([len(part) for part in scores])
        if study.cluster is not None or study.imputations:
            self.sizes = np.array([independent_units(study, rows) for rows in design.unit_rows])

        self.design_df = design_df(study, np.flatnonzero(design.rows))
        self._design_totals: Floats | None = None  # (K, design strata, q)
        if study.survey is not None:
            self.sizes = np.array([int(design_df(study, rows)) + 1 for rows in design.unit_rows])
            parts = zip(design.unit_rows, scores, strict=True)
            totals = np.array([by_design_stratum(study, rows, part) for rows, part in parts])
            self._design_totals = totals * np.sqrt(leverage)[:, None, None]

        meat = np.array(design.map_in_threads(lambda part: part.T @ part, scores))
        meat *= leverage[:, None, None]
        self.pieces = scores
        self.unclustered: ScoreVariance | None = None
        products = None
        if study.cluster is not None:
            self.unclustered = ScoreVariance(info, meat + added)
            self._clusters, self.pieces = self._sum_by_cluster(design, scores, leverage)
            meat = np.array([part.T @ part for part in self.pieces])
            if self._design_totals is not None:
                meat -= self._design_totals.swapaxes(1, 2) @ self._design_totals
            products = self._products(info, int(study.cluster_copies.max()) + 1)
        super().__init__(info, meat + added, products)
        self._kurtosis_of_cells = self._kurtosis(None)

    def _sum_by_cluster(
        self, design: Design, scores: list[Floats], leverage: Floats
    ) -> tuple[list[Ints], list[Floats]]:
        """For each stratum, its G clusters and their scores, scaled up by the usual G / (G − 1).

        A survey's have their own factor already.
        """
        clusters = []
        pieces = []
        for k, count in enumerate(self.sizes):
            present, sums = by_cluster(design.study, design.unit_rows[k], scores[k])
            clusters.append(present)
            if design.study.survey is None:
                pieces.append(sums * np.sqrt(leverage[k] * count / max(count - 1, 1)))
            else:
                pieces.append(sums * np.sqrt(leverage[k]))
        return clusters, pieces

    def _products(self, info: Information, cluster_count: int) -> tuple[Floats, Floats]:
        """The covariance of the parameters' scores with the cells' (d, K, q), and with each other
        (d, d), where a cluster's score for a parameter is summed over its strata."""
        strata = list(zip(self._clusters, self.pieces, strict=True))
        totals = np.zeros((cluster_count, len(info.rows)))
        for (clusters, piece), is_covered in zip(strata, info.covers.T, strict=True):
            totals[clusters] += piece[:, info.rows] * is_covered
        with_cells = np.stack([totals[clusters].T @ piece for clusters, piece in strata], axis=1)
        with_each_other = totals.T @ totals
        if self._design_totals is not None:
            of_design = np.einsum("kha,ak->ha", self._design_totals[:, :, info.rows], info.covers)
            with_cells -= np.tensordot(of_design, self._design_totals, (0, 1))
            with_each_other -= of_design.T @ of_design
        if self._imputation is None:
            return with_cells, with_each_other
        added_to_cells, added_to_each_other = info.against_parameters(self._imputation)
        return with_cells + added_to_cells, with_each_other + added_to_each_other

    @property
    def contrast_df(self) -> Floats:
        """In a survey, by stratum, the degrees of freedom for comparing it with the rest: those of
        the side that has fewer."""
        df = self.sizes - 1.0
        return np.minimum(df, df.sum() - df).clip(1, self.design_df)

    @property
    def heterogeneity_df(self) -> float:
        """In a survey, the degrees of freedom for comparing all strata. They are the design's,
        unless the strata beside the largest have fewer between them. Infinite for other studies."""
        if np.isinf(self.design_df):
            return np.inf
        df = self.sizes - 1.0
        return float(np.clip(df.sum() - df.max(), 1, self.design_df))

    def release(self) -> None:
        """Give up the pieces. Only what concerns single cells can be asked after that."""
        del self.pieces

    def block_before(self, rows: Ints) -> Floats:
        """The variance (K r, K r) of the cells of r rows, before the parameters are estimated."""
        if self.unclustered is None:
            return super().block_before(rows)
        by_stratum = sparse.block_diag([piece[:, rows] for piece in self.pieces], format="csr")
        clusters = np.concatenate(self._clusters)
        summing = sparse.csr_array((np.ones(len(clusters)), (clusters, range(len(clusters)))))
        totals = summing @ by_stratum
        variance = (totals.T @ totals).toarray()
        if self._design_totals is not None:
            of_design = np.hstack(list(self._design_totals[:, :, rows]))
            variance -= of_design.T @ of_design
        if self._imputation is None:
            return variance
        return variance + block_diag(*self._imputation[:, rows[:, None], rows])

    def total_before(self, rows: Ints) -> Floats:
        """The variance (r, r) of r rows' scores, each summed over all strata, before the parameters
        are estimated."""
        if self.unclustered is None:
            return self.before.sum(axis=0)[np.ix_(rows, rows)]
        totals = np.zeros((max(clusters.max() for clusters in self._clusters) + 1, len(rows)))
        for clusters, piece in zip(self._clusters, self.pieces, strict=True):
            totals[clusters] += piece[:, rows]
        variance = totals.T @ totals
        if self._design_totals is not None:
            of_design = self._design_totals[:, :, rows].sum(axis=0)
            variance -= of_design.T @ of_design
        if self._imputation is None:
            return variance
        return variance + self._imputation.sum(axis=0)[np.ix_(rows, rows)]

    def kurtosis(self, directions: Floats | None) -> Floats:
        """By cell, Σu⁴ / (Σu²)² over the units' scores u: about 1 over the number that matter."""
        return self._kurtosis_of_cells if directions is None else self._kurtosis(directions)

    def _kurtosis(self, directions: Floats | None) -> Floats:
        def power_sums(piece: Floats) -> Floats:
            cells = piece.shape[1] if directions is None else directions.shape[1]
            sums = np.zeros((2, cells))
            for rows in blocks(len(piece)):
                squares = np.square(piece[rows] if directions is None else piece[rows] @ directions)
                sums[0] += np.einsum("ij->j", squares)
                sums[1] += np.einsum("ij,ij->j", squares, squares)
            return sums

        second, fourth = np.array(self._map_in_threads(power_sums, self.pieces)).swapaxes(0, 1)
        return fourth / np.maximum(second**2, 1e-300)

    def design_effects(self, directions: Floats | None) -> Floats | float:
        """By row, the factor by which clustering changes the variance, over all strata."""
        if self.unclustered is None:
            return 1.0
        clustered = self.diagonal(directions).sum(axis=0)
        unclustered = self.unclustered.diagonal(directions).sum(axis=0)
        is_known = (unclustered > 0) & (clustered > 0)
        return np.divide(clustered, unclustered, out=np.ones(len(clustered)), where=is_known)

    def design_effect_of(self, rows: Ints) -> float:
        """The same for r rows together, whichever of a covariate's levels is its reference."""
        if self.unclustered is None:
            return 1.0
        block = np.ix_(rows, rows)
        unclustered = self.unclustered.before.sum(axis=0)[block]
        inverse = np.linalg.pinv(unclustered, 1e-10, hermitian=True)
        rank = max(np.vdot(inverse, unclustered), 1)
        return float(np.vdot(inverse, self.before.sum(axis=0)[block]) / rank)
