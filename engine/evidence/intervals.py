"""Each stratum's own estimates, unpenalised and unselected, with 95% Wald intervals."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri, stdtrit

from engine.data.study import Study
from engine.evidence.scores import dispersion
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.methods.workers import Workers
from engine.solver.firth import firth
from engine.solver.information import confounded
from engine.solver.jit import Bools, Floats, Ints
from engine.solver.losses.evaluate import derivatives
from engine.solver.refit import diverging

Z = float(ndtri(0.975))
FEWEST_PER_TERM = 5


class Intervals(NamedTuple):
    """Arrays of one shape, with NaN where there is no estimate."""

    estimate: Floats
    low: Floats
    high: Floats

    @classmethod
    def around(cls, estimate: Floats, margin: Floats) -> "Intervals":
        return cls(estimate, estimate - margin, estimate + margin)

    def at(self, index: int) -> "Intervals":
        return Intervals(*(values[index] for values in self))


@dataclass(frozen=True, eq=False)
class OwnEstimates:
    """Arrays are (p, K), in the data's units."""

    effects: Intervals
    risk_differences: Intervals | None  # per display unit; for a yes/no outcome
    separated: Bools
    corrected: Bools  # (K,): the strata whose estimates are Firth's


def own_estimates(study: Study, workers: Workers) -> OwnEstimates:
    found = np.full((4, len(study.terms), len(study.strata)), np.nan)
    separated = np.zeros(found.shape[1:], dtype=bool)
    corrected = np.zeros(len(study.strata), dtype=bool)
    # With so few events a term, the usual estimates are badly inflated even where they exist.
    thin = (study.effective_sizes() < FEWEST_PER_TERM * len(study.columns)) & (
        len(study.columns) > 10
    )
    thin &= not study.family.gaussian
    with_risks = study.family.binary and study.family.has_intercept

    def estimate(k: int, signal: Ints) -> None:
        alone = study.take(study.stratum == k)
        if not alone.n or study.family.silent(alone.response):
            return
        design = Design(alone, Settings("separate"))
        coef, covariance, quantile, usable, infinite = _fit_alone(design, thin[k])
        usable, first = usable[design.intercepts :] & design.informative[0], design.intercepts
        separated[:, k] = infinite[first:] & usable
        corrected[k] = (thin[k] or infinite.any()) and usable.any()
        found[0, usable, k] = design.slopes(coef)[usable]
        found[1, usable, k] = quantile * design.slopes(np.sqrt(np.diag(covariance).clip(0)))[usable]
        if with_risks:
            found[2:, usable, k] = _risk_differences(design, coef, covariance)[:, usable]

    workers.run([partial(estimate, k) for k in range(len(study.strata))])
    risks = Intervals.around(found[2], found[3]) if with_risks else None
    return OwnEstimates(Intervals.around(found[0], found[1]), risks, separated, corrected)


def _fit_alone(design: Design, thin: bool) -> tuple[Floats, Floats, float, Bools, Bools]:
    """Estimates (q,), their covariance, the 97.5% quantile, which are usable, and which diverge."""
    loss, family = design.loss, design.study.family
    aliased, entangled = confounded(derivatives(loss, np.zeros(loss.shape))[2][0])
    kept, spare = ~aliased, design.n - int((~aliased).sum())
    coef, infinite = design.saturated.coef, diverging(loss, design.saturated)[0]
    settled = design.saturated.converged and (spare > 0 or not family.gaussian)
    if (thin or infinite.any()) and not entangled[design.intercepts :].all():
        coef, settled = firth(loss, design.n, kept)
    covariance = np.zeros((len(kept), len(kept)))
    information = design.n * derivatives(loss, coef)[2][0][np.ix_(kept, kept)]
    covariance[np.ix_(kept, kept)] = np.linalg.pinv(information, rcond=1e-14, hermitian=True)
    covariance *= dispersion(design, coef, design.n - spare)
    quantile = float(stdtrit(max(spare, 1), 0.975)) if family.gaussian else Z
    return coef[0], covariance, quantile, ~entangled & settled, infinite


def _risk_differences(design: Design, coef: Floats, covariance: Floats) -> Floats:
    """By standardising over the stratum's own patients: (2, p), estimates and 95% margins."""
    study, x = design.study, design.matrix(design.rows)
    eta, found = x @ coef, np.empty((2, len(study.terms)))
    owners = np.array([term.covariate for term in study.terms])
    for j, term in enumerate(study.terms):
        # Both scenarios change only this covariate's columns, in the solver's units.
        own = np.flatnonzero(owners == term.covariate)
        switch = term.level is not None or term.two_values is not None
        start = np.full(len(own), term.two_values[0] if term.two_values else 0.0)
        before = (start - design.centre[0, own]) / design.scale[own] if switch else x[:, own + 1]
        after = before + (own == j) * term.unit / design.scale[own]
        difference, gradient = 0.0, np.zeros(len(coef))
        for sign, columns in ((-1, before), (1, after)):
            change = columns - x[:, own + 1]
            risk = expit(eta + change @ coef[own + 1])
            weight = sign * risk * (1 - risk) / len(x)
            difference += sign * risk.mean()
            gradient += weight @ x
            gradient[own + 1] += weight @ change
        found[:, j] = difference, Z * np.sqrt(max(float(gradient @ covariance @ gradient), 0))
    return found
