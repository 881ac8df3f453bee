"""The variance of the cells' scores, from the spread of the independent units' shares of them."""

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from engine.arrays import Floats, Ints
from engine.methods.design import Design
from engine.methods.scores import by_cluster, independent_units
from engine.solver.information import Information, ScoreVariance
from engine.solver.losses.assembly import blocks


class Sandwich(ScoreVariance):
    """`pieces` has, for each stratum, the scores of its units, or their sums by cluster. `added`
    (K, q, q) is a further variance, which the strata do not share."""

    def __init__(
        self, design: Design, info: Information, scores: list[Floats], leverage: Floats,
        added: Floats | None = None,
    ) -> None:  # fmt: skip
        self._each = design.map_in_threads
        meat = np.array(design.map_in_threads(lambda part: part.T @ part, scores))
        meat *= leverage[:, None, None]
        self.pieces, self.unclustered, products = scores, None, None
        self.added, more = added, 0 if added is None else added
        self.sizes: Ints = np.array([len(part) for part in scores])
        if design.study.cluster is not None or design.study.imputations:
            self.sizes = np.array(
                [independent_units(design.study, rows) for rows in design.unit_rows]
            )
        if design.study.cluster is not None:
            self.unclustered, self.pieces, self.owners = ScoreVariance(info, meat + more), [], []
            for k, (part, count) in enumerate(zip(scores, self.sizes, strict=True)):
                owners, sums = by_cluster(design.study, design.unit_rows[k], part)
                self.owners.append(owners)
                self.pieces.append(sums * np.sqrt(leverage[k] * count / max(count - 1, 1)))
            meat = np.array([part.T @ part for part in self.pieces])
            products = self._products(info, int(design.study.cluster_copies.max()) + 1)
        super().__init__(info, meat + more, products)
        self._of_cells = self._kurtosis(None)

    def release(self) -> None:
        """Give up the pieces. Only what concerns single cells can be asked after that."""
        del self.pieces

    def _products(self, info: Information, clusters: int) -> tuple[Floats, Floats]:
        """Of the clusters' scores for the parameters, with the cells' and with each other."""
        totals, parts = (
            np.zeros((clusters, len(info.rows))),
            [*zip(self.owners, self.pieces, strict=True)],
        )
        for (owners, part), covered in zip(parts, info.covers.T, strict=True):
            totals[owners] += part[:, info.rows] * covered
        cross = np.stack([totals[owners].T @ part for owners, part in parts], axis=1)
        more = (0, 0) if self.added is None else info.against_parameters(self.added)
        return cross + more[0], totals.T @ totals + more[1]

    def block_before(self, rows: Ints) -> Floats:
        if self.unclustered is None:
            return super().block_before(rows)
        apart = sparse.block_diag([part[:, rows] for part in self.pieces], format="csr")
        owners = np.concatenate(self.owners)
        together = sparse.csr_array((np.ones(len(owners)), (owners, range(len(owners))))) @ apart
        more = 0 if self.added is None else block_diag(*self.added[:, rows[:, None], rows])
        return (together.T @ together).toarray() + more

    def kurtosis(self, directions: Floats | None) -> Floats:
        """By cell, about 1 over the number of units in play."""
        return self._of_cells if directions is None else self._kurtosis(directions)

    def _kurtosis(self, directions: Floats | None) -> Floats:
        def powers(part: Floats) -> Floats:
            sums = np.zeros((2, (part if directions is None else directions).shape[1]))
            for rows in blocks(len(part)):
                squares = np.square(part[rows] if directions is None else part[rows] @ directions)
                sums += np.einsum("ij->j", squares), np.einsum("ij,ij->j", squares, squares)
            return sums

        second, fourth = np.array(self._each(powers, self.pieces)).swapaxes(0, 1)
        return fourth / np.maximum(second**2, 1e-300)

    def design_effects(self, directions: Floats | None) -> Floats | float:
        """By row, the factor by which clustering changes the variance, over all strata."""
        if self.unclustered is None:
            return 1.0
        together, apart = (v.diagonal(directions).sum(axis=0) for v in (self, self.unclustered))
        return np.divide(together, apart, np.ones(len(apart)), where=(apart > 0) & (together > 0))
