"""Each stratum fitted alone, without penalty or selection."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.methods.problem.design import Design
from engine.methods.settings import Settings
from engine.methods.variance.margins import Margins, Z, margins
from engine.methods.variance.scores import dispersion, unit_scores
from engine.solver.firth import firth
from engine.solver.information import confounded
from engine.solver.losses.evaluate import derivatives
from engine.solver.refit import diverging

FEWEST_PER_TERM = 5


@dataclass(frozen=True, eq=False)
class Alone:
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
        scores = unit_scores(design, self.coef, design.batches[0])
        plain = (weights * direction).sum(axis=0)
        noise = dispersion(design, self.coef, design.n - self.spare)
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


def fit_alone(study: Study, k: int) -> Alone | None:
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
    return Alone(design, coef, covariance, spare, usable, infinite[first:] & usable, corrected)
