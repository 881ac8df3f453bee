"""Adding up units' scores over clusters and imputations, for the sandwich variance.

The middle of a sandwich is the sum of squares of the independent units' scores, so the scores of
one cluster are added before they are squared.

With m imputations, a row that has a copy in each has its score divided by √m. A sum of squares over
all rows is then the mean of the m imputations' sums, which is Rubin's variance within imputations.
`between_imputations` gives the rest of his rule.

In a survey, clusters are compared within their design stratum. With n clusters there, whose totals
t add up to T, that gives n / (n − 1) × Σ (t − T / n)², which is n / (n − 1) × Σ t² − T² / (n − 1).
`by_cluster` gives the root of the first part, and `by_design_stratum` that of the second. In this
form a cluster without rows needs no entry, so any subset of the rows keeps the whole design.
"""

import numpy as np
from scipy import sparse

from engine.arrays import Floats, Ints
from engine.data.study import Study


def with_estimated_weights(study: Study, rows: Ints, values: Floats) -> Floats:
    """The influences or scores (units, c) of the units at `rows`, allowing for propensity weights
    having been estimated. Apply it once, before any sum of squares, and to whole strata."""
    if study.propensity is None or study.propensity.scored is None:
        return values
    return study.propensity.scored.with_estimation(rows, values)


def between_imputations(study: Study, rows: Ints, values: Floats) -> Floats:
    """A square root of the variance that imputation adds to the total of some units' values.

    From the values (units, c) of the units at `rows`, this gives a matrix (m, c). Its
    cross-product is (1 + 1 / m) times the covariance of the total over the m imputations. Without
    imputation it has no rows.
    """
    copy = study.response.copy
    if copy is None:
        return np.zeros((0, values.shape[1]))
    m = study.imputations
    group = copy[rows] + 1  # group 0 holds the complete rows, which are the same in every copy
    units = len(group)
    membership = sparse.csr_array((np.ones(units), (group, np.arange(units))), (m + 1, units))
    totals = (membership @ values)[1:]
    return (totals - totals.mean(axis=0)) * np.sqrt((m + 1) / (m - 1))


def by_cluster(study: Study, rows: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The clusters of the units at `rows`, and the sum of the values (units, c) over each.

    In a study without clusters, each unit is its own. A survey's sums are times √(n / (n − 1)).
    """
    if study.cluster is None:
        return rows, values
    if survey := study.survey:
        stratum = survey.stratum_of[study.cluster[rows]]
        values = values * np.sqrt(survey.inflation)[stratum, None]
    return sum_by_group(study.cluster_copies[rows], values)


def by_design_stratum(study: Study, rows: Ints, values: Floats) -> Floats:
    """A square root of what a survey's design strata take off the clusters' sum of squares.

    From the values (units, c) of the units at `rows`, this gives a row for each design stratum in
    each imputation, so the results for different rows can be added. Other studies get no rows.
    """
    survey = study.survey
    if survey is None:
        return np.zeros((0, values.shape[1]))
    strata = len(survey.sizes)
    m = study.imputations
    group = survey.stratum_of[study.units[rows]]
    if study.response.copy is not None:
        group = group + strata * (study.response.copy[rows] + 1)  # the complete rows come first
    units = len(group)
    shape = ((m + 1) * strata, units)
    membership = sparse.csr_array((np.ones(units), (group, np.arange(units))), shape)
    totals = (membership @ values).reshape(m + 1, strata, values.shape[1])
    if m:
        totals = totals[1:] + totals[0] / np.sqrt(m)
    totals = totals * np.sqrt(survey.inflation * survey.centring)[:, None]
    return totals.reshape(max(m, 1) * strata, values.shape[1])


def design_df(study: Study, rows: Ints) -> float:
    """The degrees of freedom that a survey's design gives the units at `rows`, and at least 1.

    They are infinite for any other study.
    """
    if study.survey is None:
        return np.inf
    return max(study.survey.degrees_of_freedom(study.units[rows]), 1)


def sum_by_group(group: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The distinct groups in rising order, and the sum of the rows of `values` in each."""
    order = np.argsort(group, kind="stable")
    groups, starts = np.unique(group[order], return_index=True)
    return groups, np.add.reduceat(values[order], starts)


def independent_units(study: Study, rows: Ints) -> int:
    """How many clusters, matched sets or patients the units at `rows` amount to."""
    if study.cluster is None:
        return int(study.response.share[rows].sum().round())
    return len(np.unique(study.cluster[rows]))


def cluster_leverage(x: Floats, stratum: Ints, cluster: Ints, stratum_sizes: Ints) -> float:
    """The mean leverage of the clusters' means, in a linear model with common slopes on x.

    This is the trace of the hat matrix over those means, divided by the number of clusters. A
    stratum's intercept adds about 1 to the trace, and so does each covariate that is constant
    within clusters. One that varies only within clusters adds nothing.
    """
    cluster_sizes = np.bincount(cluster)
    stratum_means = _column_totals(stratum, x) / np.bincount(stratum).clip(1)[:, None]
    centred = x - stratum_means[stratum]
    totals = _column_totals(cluster, centred)
    inverse = np.linalg.pinv(centred.T @ centred, 1e-10, hermitian=True)
    of_slopes = ((totals @ inverse * totals).sum(axis=1) / cluster_sizes).sum()

    _, pair = np.unique(cluster * len(stratum_sizes) + stratum, return_inverse=True)
    companions = np.bincount(pair)[pair]  # the rows that share a row's cluster and stratum
    of_intercepts = (companions / cluster_sizes[cluster] / stratum_sizes[stratum]).sum()
    return float(of_slopes + of_intercepts) / len(cluster_sizes)


def _column_totals(group: Ints, values: Floats) -> Floats:
    return np.column_stack([np.bincount(group, column) for column in values.T])
