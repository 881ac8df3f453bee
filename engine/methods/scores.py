"""Each independent unit's share of the score. Their spread is the sandwich variance's filling."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from engine.solver.jit import Floats, Ints
from engine.solver.losses.loss import Loss
from engine.solver.losses.matched import conditional_likelihood
from engine.solver.stopping import NEVER

if TYPE_CHECKING:
    from engine.methods.design import Design


def _observed_and_expected(
    design: "Design", coef: Floats
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For each stratum, its design matrix and its outcomes and their means (rows, equations)."""
    study = design.study
    for k, (row, members) in enumerate(zip(coef, design.members, strict=True)):
        x, response = design.matrix(members), study.response.take(members)
        mean = study.family.predict(x @ row.reshape(x.shape[1], -1) + design.offset[k], response)
        if study.family.has_levels:
            yield x, 1.0 * (response.y[:, None] == np.arange(1, mean.shape[1])), mean[:, 1:]
        else:
            yield x, response.y[:, None], mean[:, None]


def dispersion(design: "Design", coef: Floats, parameters: int) -> float:
    """The noise variance of a linear model, Pearson's factor (at least 1) for counts, else 1."""
    family = design.study.family
    if not (family.gaussian or family.counts):
        return 1.0
    total = sum(
        ((y - mean) ** 2 / (1 if family.gaussian else np.maximum(mean, 1e-300))).sum()
        for _, y, mean in _observed_and_expected(design, coef)
    )
    return max(total / max(design.n - parameters, 1), design.least_loss if family.gaussian else 1)


def risk_set_means(loss: Loss, k: int, coef: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """For a Cox stratum: x, each row's relative risk, and its risk set's total risk and mean x."""
    lo, hi = loss.bounds[k : k + 2]
    x, last = loss.x[:, lo:hi].T, loss.ends[lo:hi] - 1
    risk = np.exp(x @ coef - (x @ coef).max())
    total = np.maximum(np.cumsum(risk)[last], 1e-150)
    return x, risk, total, np.cumsum(risk[:, None] * x, axis=0)[last] / total[:, None]


def _cox_scores(loss: Loss, k: int, coef: Floats) -> Floats:
    """Lin and Wei's score residuals, with Breslow's rule for ties."""
    lo, hi = loss.bounds[k : k + 2]
    if lo == hi:
        return np.zeros((0, len(coef)))
    x, risk, total, mean = risk_set_means(loss, k, coef)
    event, ends = loss.y[0, lo:hi, None], loss.ends[lo:hi]
    first = np.searchsorted(ends, ends)  # a row is at risk at its own time and at earlier ones

    def while_at_risk(values: Floats) -> Floats:
        return np.cumsum((event * values / total[:, None])[::-1], axis=0)[::-1][first]

    expected = x * while_at_risk(np.ones(1)) - while_at_risk(mean)
    return event * (x - mean) - risk[:, None] * expected


def risk_set_leverage(loss: Loss, k: int, coef: Floats) -> float:
    """How much a Cox stratum's squared score residuals fall short. Each patient is a part of the
    mean that they are compared with, and a large part in a small risk set."""
    lo, hi = loss.bounds[k : k + 2]
    _, risk, total, _ = risk_set_means(loss, k, coef)
    others = (1 - np.cumsum(risk**2)[loss.ends[lo:hi] - 1] / total**2)[loss.y[0, lo:hi] == 1]
    return float(min(others.sum() / (others @ others), 3)) if others.sum() > 1e-6 else 1.0


def _matched_scores(loss: Loss, k: int, coef: Floats) -> Floats:
    lo, hi = loss.bounds[k : k + 2]
    x, ends, slope = loss.x[:, lo:hi].T, loss.ends[lo:hi], np.empty(hi - lo)
    conditional_likelihood(x @ coef, loss.y[0, lo:hi], ends, 1.0, slope, NEVER)
    return -np.add.reduceat(x * slope[:, None], np.unique(np.searchsorted(ends, ends)))


def unit_scores(design: "Design", coef: Floats) -> Iterator[Floats]:
    """For each stratum, (units, q). A unit is a row, or a matched set."""
    family = design.study.family
    if family.has_intercept:
        for x, y, mean in _observed_and_expected(design, coef):
            yield (x[:, :, None] * (y - mean)[:, None, :]).reshape(len(x), -1)
    elif family.risk_sets:
        for k, (row, size) in enumerate(zip(coef, design.sizes, strict=True)):
            total = np.zeros((size, len(row)))
            for scores in (_cox_scores(part, k, row) for part in design.parts):
                total[: len(scores)] += scores  # a loss leaves out those who left before any event
            yield total
    else:
        yield from (_matched_scores(design.loss, k, row) for k, row in enumerate(coef))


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
    order = np.argsort(cluster := design.study.cluster[rows], kind="stable")
    found, starts = np.unique(cluster[order], return_index=True)
    return found, np.add.reduceat(values[order], starts)


def design_effect(design: "Design") -> float:
    """By how much clustering raises the variance of a term's score, on average (Rao and Scott)."""
    pattern = np.ones(design.loss.shape)
    pattern[:, : design.intercepts] += np.arange(len(pattern))[:, None]
    coef = design.refit(design.structure(pattern)[0]).coef
    together, apart = np.zeros((2, len(design.study.terms)))
    for k, scores in enumerate(unit_scores(design, coef)):
        terms = scores[:, design.intercepts :]
        together += np.square(by_cluster(design, k, terms)[1]).sum(axis=0)
        apart += np.square(terms).sum(axis=0)
    return max(float((together[apart > 0] / apart[apart > 0]).mean()), 1) if apart.any() else 1.0


def share_fitted(design: "Design") -> float:
    """The share of the clusters' means that a model with common effects fits away: the trace of its
    hat matrix over those means, per cluster. An intercept takes one, and so does each covariate
    that is constant within clusters."""
    study, place = design.study, design.place(design.rows)
    cluster = np.unique(study.units[design.rows], return_inverse=True)[1]
    x = pd.DataFrame(study.x[design.rows] / design.scale)
    x -= x.groupby(place).transform("mean")
    sizes, totals = np.bincount(cluster), x.groupby(cluster).sum().to_numpy()
    inverse = np.linalg.pinv(x.to_numpy().T @ x.to_numpy(), 1e-10, hermitian=True)
    slopes = ((totals @ inverse * totals).sum(axis=1) / sizes).sum()
    both = pd.Series(cluster).groupby([cluster, place]).transform("size").to_numpy()
    return float(slopes + (both / sizes[cluster] / design.sizes[place]).sum()) / len(sizes)
