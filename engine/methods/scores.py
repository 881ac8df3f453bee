"""Each independent unit's share of the score. Their spread is the sandwich variance's filling.

A row of one of m imputations has its score divided by √m. Then sums of squares are their means
over the imputations, which is Rubin's variance within, and `between_imputations` gives the rest.
"""

import numpy as np
from scipy import sparse

from engine.arrays import Floats, Ints
from engine.data.study import Study


def between_imputations(study: Study, rows: Ints, values: Floats) -> Floats:
    """From some units' values (units, c), a matrix (m, c) whose cross-product is (1 + 1 / m) times
    the variance of their total over the imputations."""
    copy, m = study.response.copy, study.imputations
    if copy is None:
        return np.zeros((0, values.shape[1]))
    own = copy[rows] + 1
    picker = sparse.csr_array((np.ones(len(own)), (own, np.arange(len(own)))), (m + 1, len(own)))
    totals = (picker @ values)[1:]
    return (totals - totals.mean(axis=0)) * np.sqrt((m + 1) / (m - 1))


def by_cluster(study: Study, rows: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The clusters of some units, and the sums of the units' values (units, m) over each."""
    if study.cluster is None:
        return rows, values
    order = np.argsort(cluster := study.cluster_copies[rows], kind="stable")
    found, starts = np.unique(cluster[order], return_index=True)
    return found, np.add.reduceat(values[order], starts)


def independent_units(study: Study, rows: Ints) -> int:
    """How many clusters, matched sets or patients some units are."""
    if study.cluster is None:
        return int(study.response.share[rows].sum().round())
    return len(np.unique(study.cluster[rows]))
