"""Each stratum fitted alone, without penalty or selection."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.methods.design import Design
from engine.methods.margins import Margins, Z, margins
from engine.methods.settings import Settings
from engine.solver.firth import firth
from engine.solver.information import confounded, quadratic_form
from engine.solver.losses.evaluate import derivatives
from engine.solver.refit import diverging, refit
from engine.solver.structure import all_free

FEWEST_PER_TERM = 5


@dataclass(frozen=True, eq=False)
class OwnFit:
    design: Design
    coef: Floats  # (1, q)
    covariance: Floats  # (q, q), at a dispersion of 1
    spare: int
    usable: Bools  # (p,): the terms that have an estimate
    separated: Bools  # (p,)
    corrected: bool  # by Firth's method

    def margins(self, weights: Floats) -> Margins:
        """Of sums of the coefficients, with `weights` (q, m)."""
        design, direction = self.design, self.covariance @ weights
        scores = design.unit_scores(self.coef, design.batches[0])
        plain = (weights * direction).sum(axis=0)
        noise = design.dispersion(self.coef, design.n - self.spare)
        found = margins(design, plain, noise, self.spare, [scores @ direction])
        if self.corrected:  # where the fit is all but perfect, residuals say nothing of the noise
            weight = design.study.response.weight
            unequal = 1 if weight is None else 1 + weight.var() / weight.mean() ** 2
            least = Z * np.sqrt(plain.clip(0) * unequal)
            return found._replace(margin=np.maximum(found.margin, least))
        return found

    def effects(self) -> tuple[Floats, Floats, Bools]:
        """By term, in the data's units: estimates, margins, and which of those are widened."""
        design = self.design
        margin, widened = self.margins(np.eye(self.coef.shape[1]))
        margin = design.slopes(margin)
        known = self.usable & np.isfinite(margin)
        estimate, margin = np.where(known, [design.slopes(self.coef[0]), margin], np.nan)
        return estimate, margin, widened[design.intercepts :] & known


def fit_alone(study: Study, k: int) -> OwnFit | None:
    """None if the stratum's outcomes say nothing about effects."""
    study = study.take(study.stratum == k)
    if not study.n or study.family.why_uninformative(study.response):
        return None
    design, terms = Design(study, Settings("separate")), len(study.columns)
    loss, family, first = design.loss, study.family, design.intercepts
    # With so few events a term, the usual estimates are badly inflated even where they exist.
    thin = terms > 10 and not family.is_ample(study.effective_sizes(), FEWEST_PER_TERM * terms)[k]
    aliased, entangled = confounded(derivatives(loss, np.zeros(loss.shape))[2][0])
    kept, spare = ~aliased, design.n - int((~aliased).sum())
    coef, infinite, settled = np.zeros(loss.shape), np.zeros(len(kept), dtype=bool), False
    if not thin:
        coef, infinite = design.saturated.coef, diverging(loss, design.saturated)[0]
        settled = design.saturated.converged and family.variance.is_known(spare)
    if (thin or infinite.any()) and not entangled[first:].all():
        coef, settled = firth(loss, design.n, np.where(kept, np.cumsum(kept), 0)[None])
    covariance = np.zeros((len(kept), len(kept)))
    information = design.n * derivatives(loss, coef)[2][0][np.ix_(kept, kept)]
    covariance[np.ix_(kept, kept)] = np.linalg.pinv(information, rcond=1e-14, hermitian=True)
    usable = ~entangled[first:] & settled & design.informative[0]
    corrected = bool((thin or infinite.any()) and usable.any())
    return OwnFit(design, coef, covariance, spare, usable, infinite[first:] & usable, corrected)


def initial_estimates(design: Design) -> tuple[Floats, Bools]:
    """The maximum-likelihood estimates (K, q), and the strata (K,) where a ridge stands in.

    The ridge is a normal prior under which the linear predictor has a variance of about 4.
    """
    loss, result, first = design.loss, design.saturated, design.intercepts
    wanted = first + (~design.inert).sum(axis=1)
    _, gradient, hessian = derivatives(loss, np.zeros(loss.shape))
    rank = [quadratic_form(g, h, np.diag(h))[1] for g, h in zip(gradient, hessian, strict=True)]
    ridged = diverging(loss, result).any(axis=1) | (rank < wanted) | (design.sizes <= wanted)
    if not ridged.any():
        return result.coef, ridged
    ridge = np.full(loss.shape[1], max(len(design.scale) / 4, 1) / design.n)
    ridge[:first] = 0
    shrunk = refit(loss, all_free(loss.shape), ridge=ridge).coef
    return np.where(ridged[:, None], shrunk, result.coef), ridged
