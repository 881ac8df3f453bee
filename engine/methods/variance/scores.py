"""Each independent unit's share of the score. Their spread is the sandwich variance's filling.

A row of one of m imputations has its score divided by √m. Then sums of squares are their means
over the imputations, which is Rubin's variance within, and `between_imputations` gives the rest.
"""

from collections.abc import Iterator
from itertools import accumulate, pairwise, starmap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from engine.methods.variance.risk_sets import RiskSets
from engine.solver.jit import Floats, Ints
from engine.solver.losses.loss import Loss
from engine.solver.losses.matched import conditional_likelihood
from engine.solver.stopping import NEVER

if TYPE_CHECKING:
    from engine.methods.problem.design import Design

TOGETHER = 20_000  # numbers in the small strata that are worked on as one


def _observed_and_expected(
    design: "Design", coef: Floats, strata: range
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For each stratum its design matrix, and its outcomes and their means (rows, equations)."""
    study = design.study
    step = max(TOGETHER // (max(len(design.members[k]) for k in strata) * coef.shape[1]), 1)
    for batch in (strata[first : first + step] for first in range(0, len(strata), step)):
        members = [design.members[k] for k in batch]
        x, response = design.matrix(rows := np.concatenate(members)), study.response.take(rows)
        parts = list(starmap(slice, pairwise(accumulate(map(len, members), initial=0))))
        eta = np.empty((len(x), study.equations))
        for k, own in zip(batch, parts, strict=True):
            eta[own] = x[own] @ coef[k].reshape(x.shape[1], -1) + design.offset[k]
        y, mean = response.y[:, None], study.family.predict(eta, response).reshape(len(x), -1)
        if study.family.has_levels:
            y, mean = 1.0 * (y == np.arange(1, mean.shape[1])), mean[:, 1:]
        yield from ((x[own], y[own], mean[own]) for own in parts)


def dispersion(design: "Design", coef: Floats, parameters: int) -> float:
    """The noise variance of a linear model, Pearson's factor (at least 1) for counts, else 1."""
    family, mass = design.study.family, design.study.response.mass
    if not (family.gaussian or family.counts):
        return 1.0
    total = 0.0
    fitted = _observed_and_expected(design, coef, range(len(coef)))
    for own, (_, y, mean) in zip(design.members, fitted, strict=True):
        variance = 1 if family.gaussian else np.maximum(mean, 1e-300)
        total += float(mass[own] @ ((y - mean) ** 2 / variance)[:, 0])
    total *= design.n / design.masses.sum()
    return max(total / max(design.n - parameters, 1), design.least_loss if family.gaussian else 1)


def binomial_factors(design: "Design", coef: Floats) -> Floats:
    """By stratum, the variance of a yes or no over that which a Poisson model gives it."""
    mass, found = design.study.response.mass, []
    fitted = _observed_and_expected(design, coef, range(len(coef)))
    for own, (_, _, mean) in zip(design.members, fitted, strict=True):
        found.append(np.average(1 - mean[:, 0].clip(max=0.98), 0, mass[own] * mean[:, 0] + 1e-300))
    return np.array(found)


def _matched_scores(loss: Loss, k: int, coef: Floats) -> Floats:
    lo, hi = loss.bounds[k : k + 2]
    x, ends, slope = loss.x[:, lo:hi].T, loss.ends[lo:hi], np.empty(hi - lo)
    conditional_likelihood(x @ coef, loss.y[0, lo:hi], ends, 1.0, slope, NEVER)
    return -np.add.reduceat(x * slope[:, None], np.unique(np.searchsorted(ends, ends)))


def _row_scores(x: Floats, y: Floats, mean: Floats) -> Floats:
    if y.shape[1] == 1:
        return np.multiply(x, y - mean, out=x)
    return (x[:, :, None] * (y - mean)[:, None, :]).reshape(len(x), -1)


def _cox_scores(design: "Design", k: int, coef: Floats) -> Floats:
    total = np.zeros((len(design.members[k]), len(coef)))
    for scores in (RiskSets(part, k, coef).score_residuals() for part in design.parts):
        total[: len(scores)] += scores  # a loss leaves out those who left before any event
    return total


def _unweighted_scores(design: "Design", coef: Floats, strata: range) -> Iterator[Floats]:
    if design.study.family.has_intercept:
        return starmap(_row_scores, _observed_and_expected(design, coef, strata))
    if design.study.family.risk_sets:
        return (_cox_scores(design, k, coef[k]) for k in strata)
    return (_matched_scores(design.loss, k, coef[k]) for k in strata)


def unit_weights(design: "Design", k: int) -> Floats:
    """The sampling weights of a stratum's units, with a mean of 1 over the design's patients."""
    weight, rows = design.study.response.weight, unit_rows(design, k)
    return np.ones(len(rows)) if weight is None else weight[rows] * design.n / design.masses.sum()


def unit_scores(design: "Design", coef: Floats, strata: range | None = None) -> Iterator[Floats]:
    """(units, q) for each of these strata, or of all. A unit is a row, or a matched set."""
    response, strata = design.study.response, strata or range(len(coef))
    for k, scores in zip(strata, _unweighted_scores(design, coef, strata), strict=True):
        if response.weight is not None or response.imputations:
            share = response.share[unit_rows(design, k)]
            scores *= (unit_weights(design, k) * np.sqrt(share))[:, None]
        yield scores


def stratum_scores(design: "Design", coef: Floats, k: int) -> Floats:
    return next(unit_scores(design, coef, range(k, k + 1)))


def between_imputations(design: "Design", k: int, values: Floats) -> Floats:
    """From the values (units, c) of a stratum's units, a matrix (m, c) whose cross-product is
    (1 + 1 / m) times the variance of their total over the imputations."""
    copy, m = design.study.response.copy, design.study.imputations
    if copy is None:
        return np.zeros((0, values.shape[1]))
    own = copy[unit_rows(design, k)] + 1
    picker = sparse.csr_array((np.ones(len(own)), (own, np.arange(len(own)))), (m + 1, len(own)))
    totals = (picker @ values)[1:]
    return (totals - totals.mean(axis=0)) * np.sqrt((m + 1) / (m - 1))


def unit_rows(design: "Design", k: int) -> Ints:
    """A row of the study for each of a stratum's units, in the order of their scores."""
    members, response = design.members[k], design.study.response
    if design.study.family.risk_sets:
        return members[np.argsort(-response.time[members], kind="stable")]
    if design.study.family.has_intercept:
        return members
    _, first, group = np.unique(response.group[members], return_index=True, return_inverse=True)
    cases = np.bincount(group, response.y[members])
    return members[first[(cases > 0) & (cases < np.bincount(group))]]


def by_cluster(design: "Design", k: int, values: Floats) -> tuple[Ints, Floats]:
    """The clusters in a stratum, and the sums of its units' values (units, m) over each."""
    rows = unit_rows(design, k)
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
    for k, scores in enumerate(unit_scores(design, coef)):
        terms = scores[:, design.intercepts :]
        together += np.square(by_cluster(design, k, terms)[1]).sum(axis=0)
        together += np.square(between_imputations(design, k, terms)).sum(axis=0)
        apart += (1 / unit_weights(design, k)) @ np.square(terms)
    return max(float((together[apart > 0] / apart[apart > 0]).mean()), 1) if apart.any() else 1.0


def share_fitted(design: "Design") -> float:
    """The share of the clusters' means that a model with common effects fits away: the trace of its
    hat matrix over those means, per cluster. An intercept takes one, and so does each covariate
    that is constant within clusters."""
    study, rows = design.study, design.rows & design.study.response.once
    place, cluster = design.place(rows), np.unique(study.units[rows], return_inverse=True)[1]
    x = pd.DataFrame(study.x[rows] / design.scale)
    x -= x.groupby(place).transform("mean")
    sizes, totals = np.bincount(cluster), x.groupby(cluster).sum().to_numpy()
    inverse = np.linalg.pinv(x.to_numpy().T @ x.to_numpy(), 1e-10, hermitian=True)
    slopes = ((totals @ inverse * totals).sum(axis=1) / sizes).sum()
    both = pd.Series(cluster).groupby([cluster, place]).transform("size").to_numpy()
    return float(slopes + (both / sizes[cluster] / design.sizes[place]).sum()) / len(sizes)
