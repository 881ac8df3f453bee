"""Each stratum's own estimates, unpenalised and unselected, with 95% Wald intervals."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from engine.data.study import Study
from engine.evidence.null_model import Z
from engine.evidence.risks import standardised_risks
from engine.evidence.scores import dispersion
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.methods.workers import Workers
from engine.solver.firth import firth
from engine.solver.information import confounded
from engine.solver.jit import Bools, Floats, Ints
from engine.solver.losses.evaluate import derivatives
from engine.solver.refit import diverging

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


class Risks(NamedTuple):
    """Of the event, without a term and with one display unit of it."""

    before: Floats
    after: Floats
    difference: Intervals

    @classmethod
    def of(cls, found: Floats) -> "Risks":
        before, after, margin = found
        return cls(before, after, Intervals.around(after - before, margin))


@dataclass(frozen=True, eq=False)
class OwnEstimates:
    """Arrays are (p, K), in the data's units."""

    effects: Intervals
    risks: Risks | None  # for a yes/no outcome
    separated: Bools
    corrected: Bools  # (K,): the strata whose estimates are Firth's


def own_estimates(study: Study, workers: Workers) -> OwnEstimates:
    found = np.full((5, len(study.terms), len(study.strata)), np.nan)
    separated = np.zeros(found.shape[1:], dtype=bool)
    corrected = np.zeros(len(study.strata), dtype=bool)
    # With so few events a term, the usual estimates are badly inflated even where they exist.
    thin = (study.effective_sizes() < FEWEST_PER_TERM * len(study.columns)) & (
        len(study.columns) > 10
    )
    thin &= not study.family.gaussian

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
        if study.family.has_risks:
            found[2:, :, k] = standardised_risks(
                design, coef[None], lambda slope: slope[0] @ covariance @ slope[0], usable
            )

    workers.run([partial(estimate, k) for k in range(len(study.strata))])
    risks = Risks.of(found[2:]) if study.family.has_risks else None
    return OwnEstimates(Intervals.around(found[0], found[1]), risks, separated, corrected)


def _fit_alone(design: Design, thin: bool) -> tuple[Floats, Floats, float, Bools, Bools]:
    """Estimates (q,), their covariance, the 97.5% quantile, which are usable, and which diverge."""
    loss, family = design.loss, design.study.family
    aliased, entangled = confounded(derivatives(loss, np.zeros(loss.shape))[2][0])
    kept, spare = ~aliased, design.n - int((~aliased).sum())
    coef, infinite = design.saturated.coef, diverging(loss, design.saturated)[0]
    settled = design.saturated.converged and (spare > 0 or not family.gaussian)
    if (thin or infinite.any()) and not entangled[design.intercepts :].all():
        coef, settled = firth(loss, design.n, np.where(kept, np.cumsum(kept), 0)[None])
    covariance = np.zeros((len(kept), len(kept)))
    information = design.n * derivatives(loss, coef)[2][0][np.ix_(kept, kept)]
    covariance[np.ix_(kept, kept)] = np.linalg.pinv(information, rcond=1e-14, hermitian=True)
    covariance *= dispersion(design, coef, design.n - spare)
    quantile = float(stdtrit(max(spare, 1), 0.975)) if family.gaussian else Z
    return coef[0], covariance, quantile, ~entangled & settled, infinite
