"""Each independent unit's share of the score. Their spread is the sandwich variance's filling.

A row of one of m imputations has its score divided by √m. Then sums of squares are their means
over the imputations, which is Rubin's variance within, and `between_imputations` gives the rest.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from engine.arrays import Floats, Ints
from engine.families.units import Batch, linear_predictor
from engine.families.variance import FittedRows

if TYPE_CHECKING:
    from engine.methods.problem.design import Design


def fitted_rows(design: "Design", coef: Floats) -> Iterator[FittedRows]:
    """The outcomes and their fitted means at coefficients (K, q), batch by batch."""
    for batch in design.batches:
        _, eta = linear_predictor(design, coef, batch)
        response = design.response.take(batch.rows)
        mean = design.study.family.predict(eta, response)
        yield FittedRows(response.y, mean, response.mass, batch.place)


def dispersion(design: "Design", coef: Floats, parameters: int) -> float:
    """The noise variance of a linear model, Pearson's factor (at least 1) for counts, else 1."""
    return design.study.family.variance.dispersion(
        fitted_rows(design, coef),
        spare=design.n - parameters,
        rounding=design.least_loss,
        per_mass=design.n / design.masses.sum(),
    )


def unit_weights(design: "Design", rows: Ints) -> Floats:
    """Some units' sampling weights, with a mean of 1 over the design's patients."""
    weight = design.study.response.weight
    return np.ones(len(rows)) if weight is None else weight[rows] * design.n / design.masses.sum()


def unit_scores(design: "Design", coef: Floats, batch: Batch) -> Floats:
    """(units, q), at coefficients (K, q)."""
    response, scores = design.study.response, design.study.family.unit_scores(design, coef, batch)
    if response.weight is not None or response.imputations:
        scores *= (unit_weights(design, batch.rows) * np.sqrt(response.share[batch.rows]))[:, None]
    return scores


def between_imputations(design: "Design", rows: Ints, values: Floats) -> Floats:
    """From some units' values (units, c), a matrix (m, c) whose cross-product is (1 + 1 / m) times
    the variance of their total over the imputations."""
    copy, m = design.study.response.copy, design.study.imputations
    if copy is None:
        return np.zeros((0, values.shape[1]))
    own = copy[rows] + 1
    picker = sparse.csr_array((np.ones(len(own)), (own, np.arange(len(own)))), (m + 1, len(own)))
    totals = (picker @ values)[1:]
    return (totals - totals.mean(axis=0)) * np.sqrt((m + 1) / (m - 1))


def by_cluster(design: "Design", rows: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The clusters of some units, and the sums of the units' values (units, m) over each."""
    if design.study.cluster is None:
        return rows, values
    order = np.argsort(cluster := design.study.cluster_copies[rows], kind="stable")
    found, starts = np.unique(cluster[order], return_index=True)
    return found, np.add.reduceat(values[order], starts)


def independent_units(design: "Design", rows: Ints) -> int:
    """How many clusters, matched sets or patients some units are."""
    study = design.study
    if study.cluster is None:
        return int(study.response.share[rows].sum().round())
    return len(np.unique(study.cluster[rows]))


def design_effect(design: "Design") -> float:
    """By how much clusters, weights and imputation raise the variance of a term's score, on
    average (Rao and Scott)."""
    pattern = np.ones(design.loss.shape)
    pattern[:, : design.intercepts] += np.arange(len(pattern))[:, None]
    coef = design.refit(design.structure(pattern)[0]).coef
    together, apart = np.zeros((2, len(design.study.terms)))
    scores = (s for batch in design.batches for s in batch.split(unit_scores(design, coef, batch)))
    for rows, own in zip(design.unit_rows, scores, strict=True):
        terms = own[:, design.intercepts :]
        together += np.square(by_cluster(design, rows, terms)[1]).sum(axis=0)
        together += np.square(between_imputations(design, rows, terms)).sum(axis=0)
        apart += (1 / unit_weights(design, rows)) @ np.square(terms)
    return max(float((together[apart > 0] / apart[apart > 0]).mean()), 1) if apart.any() else 1.0


def _totals(group: Ints, values: Floats) -> Floats:
    return np.column_stack([np.bincount(group, column) for column in values.T])


def share_fitted(design: "Design") -> float:
    """The share of the clusters' means that a model with common effects fits away: the trace of its
    hat matrix over those means, per cluster. An intercept takes one, and so does each covariate
    that is constant within clusters."""
    study, rows = design.study, design.rows & design.study.response.once
    place, cluster = design.place(rows), np.unique(study.units[rows], return_inverse=True)[1]
    x, sizes = study.x[rows] / design.scale, np.bincount(cluster)
    x -= (_totals(place, x) / np.bincount(place).clip(1)[:, None])[place]
    totals, inverse = _totals(cluster, x), np.linalg.pinv(x.T @ x, 1e-10, hermitian=True)
    slopes = ((totals @ inverse * totals).sum(axis=1) / sizes).sum()
    pairs = np.unique(cluster * len(design.strata) + place, return_inverse=True)[1]
    both = np.bincount(pairs)[pairs]
    return float(slopes + (both / sizes[cluster] / design.sizes[place]).sum()) / len(sizes)
