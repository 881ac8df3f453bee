"""Each independent unit's share of the score. Their spread is the sandwich variance's filling."""

from collections.abc import Iterator

import numpy as np

from engine.methods.design import Design
from engine.solver.jit import Floats
from engine.solver.losses.loss import Loss
from engine.solver.losses.matched import conditional_likelihood


def _observed_and_expected(design: Design, coef: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For each stratum, its design matrix and its outcomes and their means (rows, equations)."""
    study = design.study
    for k, (row, members) in enumerate(zip(coef, design.members, strict=True)):
        x, response = design.matrix(members), study.response.take(members)
        mean = study.family.predict(x @ row.reshape(x.shape[1], -1) + design.offset[k], response)
        if study.family.has_levels:
            yield x, 1.0 * (response.y[:, None] == np.arange(1, mean.shape[1])), mean[:, 1:]
        else:
            yield x, response.y[:, None], mean[:, None]


def dispersion(design: Design, coef: Floats, parameters: int) -> float:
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
    total = np.maximum(np.cumsum(risk)[last], 1e-300)
    return x, risk, total, np.cumsum(risk[:, None] * x, axis=0)[last] / total[:, None]


def _cox_scores(loss: Loss, k: int, coef: Floats) -> Floats:
    """Lin and Wei's score residuals, with Breslow's rule for ties."""
    lo, hi = loss.bounds[k : k + 2]
    x, risk, total, mean = risk_set_means(loss, k, coef)
    event, ends = loss.y[0, lo:hi, None], loss.ends[lo:hi]
    first = np.searchsorted(ends, ends)  # a row is at risk at its own time and at earlier ones

    def while_at_risk(values: Floats) -> Floats:
        return np.cumsum((event * values / total[:, None])[::-1], axis=0)[::-1][first]

    expected = x * while_at_risk(np.ones(1)) - while_at_risk(mean)
    return event * (x - mean) - risk[:, None] * expected


def _matched_scores(loss: Loss, k: int, coef: Floats) -> Floats:
    lo, hi = loss.bounds[k : k + 2]
    x, ends, slope = loss.x[:, lo:hi].T, loss.ends[lo:hi], np.empty(hi - lo)
    conditional_likelihood(x @ coef, loss.y[0, lo:hi], ends, 1.0, slope, np.empty(hi - lo))
    return -np.add.reduceat(x * slope[:, None], np.unique(np.searchsorted(ends, ends)))


def unit_scores(design: Design, coef: Floats) -> Iterator[Floats]:
    """For each stratum, (units, q). A unit is a row, or a matched set."""
    family = design.study.family
    if family.has_intercept:
        for x, y, mean in _observed_and_expected(design, coef):
            yield (x[:, :, None] * (y - mean)[:, None, :]).reshape(len(x), -1)
    else:
        by_stratum = _cox_scores if family.risk_sets else _matched_scores
        yield from (by_stratum(design.loss, k, row) for k, row in enumerate(coef))
