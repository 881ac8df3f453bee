"""Each independent unit's share of the score. Their spread is the sandwich variance's filling.

A row of one of m imputations has its score divided by √m. Then sums of squares are their means
over the imputations, which is Rubin's variance within, and `between_imputations` gives the rest.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from engine.arrays import Floats, Ints
from engine.methods.variance.batches import Batch
from engine.methods.variance.risk_sets import RiskSets
from engine.solver.losses.loss import Loss
from engine.solver.losses.matched import conditional_likelihood
from engine.solver.stopping import NEVER

if TYPE_CHECKING:
    from engine.methods.problem.design import Design


def _observed_and_expected(
    design: "Design", coef: Floats, batch: Batch
) -> tuple[Floats, Floats, Floats]:
    """The design matrix, and the outcomes and their means (rows, equations)."""
    study = design.study
    x, response = design.matrix(batch.rows), study.response.take(batch.rows)
    eta = batch.times(x, coef.reshape(len(coef), x.shape[1], -1))
    eta += np.repeat(design.offset[batch.strata], batch.sizes)[:, None]
    y, mean = response.y[:, None], study.family.predict(eta, response).reshape(len(x), -1)
    if study.family.has_levels:
        y, mean = 1.0 * (y == np.arange(1, mean.shape[1])), mean[:, 1:]
    return x, y, mean


def dispersion(design: "Design", coef: Floats, parameters: int) -> float:
    """The noise variance of a linear model, Pearson's factor (at least 1) for counts, else 1."""
    family, mass = design.study.family, design.study.response.mass
    if not (family.gaussian or family.counts):
        return 1.0
    total = 0.0
    for batch in design.batches:
        _, y, mean = _observed_and_expected(design, coef, batch)
        variance = 1 if family.gaussian else np.maximum(mean, 1e-300)
        total += float(mass[batch.rows] @ ((y - mean) ** 2 / variance)[:, 0])
    total *= design.n / design.masses.sum()
    return max(total / max(design.n - parameters, 1), design.least_loss if family.gaussian else 1)


def binomial_factors(design: "Design", coef: Floats) -> Floats:
    """By stratum, the variance of a yes or no over that which a Poisson model gives it."""
    events, spared = np.zeros((2, len(coef)))
    for batch in design.batches:
        mean = _observed_and_expected(design, coef, batch)[2][:, 0]
        expected = design.study.response.mass[batch.rows] * mean + 1e-300
        events += np.bincount(batch.place, expected, len(coef))
        spared += np.bincount(batch.place, expected * (1 - mean.clip(max=0.98)), len(coef))
    return spared / events


def _matched_scores(loss: Loss, strata: range, coef: Floats) -> Floats:
    bounds = loss.bounds[strata.start : strata.stop + 1]
    own, place = slice(bounds[0], bounds[-1]), np.repeat(strata, np.diff(bounds))
    x, ends = loss.x[:, own].T, loss.ends[own] + loss.bounds[place] - bounds[0]
    eta = x @ coef[strata.start] if len(strata) == 1 else np.einsum("ij,ij->i", x, coef[place])
    conditional_likelihood(eta, loss.y[0, own], ends, 1.0, slope := np.empty(len(x)), NEVER)
    return -np.add.reduceat(x * slope[:, None], np.unique(np.searchsorted(ends, ends)))


def _row_scores(x: Floats, y: Floats, mean: Floats) -> Floats:
    if y.shape[1] == 1:
        return np.multiply(x, y - mean, out=x)
    return (x[:, :, None] * (y - mean)[:, None, :]).reshape(len(x), -1)


def _cox_scores(design: "Design", coef: Floats, batch: Batch) -> Floats:
    total, starts = np.zeros((len(batch.rows), coef.shape[1])), batch.sizes.cumsum() - batch.sizes
    for sets in (RiskSets(part, batch.strata, coef) for part in design.parts):
        # A loss leaves out those who left before any event, who are a stratum's last units.
        own = np.arange(len(sets.x)) - sets.begins + starts[sets.stratum]
        total[own] += sets.score_residuals()
    return total


def _unweighted_scores(design: "Design", coef: Floats, batch: Batch) -> Floats:
    if design.study.family.has_intercept:
        return _row_scores(*_observed_and_expected(design, coef, batch))
    if design.study.family.risk_sets:
        return _cox_scores(design, coef, batch)
    return _matched_scores(design.loss, batch.strata, coef)


def unit_weights(design: "Design", rows: Ints) -> Floats:
    """Some units' sampling weights, with a mean of 1 over the design's patients."""
    weight = design.study.response.weight
    return np.ones(len(rows)) if weight is None else weight[rows] * design.n / design.masses.sum()


def unit_scores(design: "Design", coef: Floats, batch: Batch) -> Floats:
    """(units, q), at coefficients (K, q)."""
    response, scores = design.study.response, _unweighted_scores(design, coef, batch)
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
