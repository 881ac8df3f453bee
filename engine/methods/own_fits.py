"""Each stratum's own estimates: from its rows alone, without penalty or selection.

They come in two forms, which differ where maximum likelihood fails. `fit_alone` gives estimates to
show, with intervals, and falls back on Firth's penalised likelihood (Firth 1993).
`initial_estimates` gives a starting point for adaptive weights and for ordering the strata. That
needs a finite value in every cell and no interval, so it falls back on a ridge.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.methods.design import Design
from engine.methods.few_clusters import WorkingModel
from engine.methods.margins import Margins, Z, margins
from engine.methods.settings import Settings
from engine.solver.firth import firth
from engine.solver.information import confounded, quadratic_form, summed_derivatives
from engine.solver.losses.evaluate import derivatives
from engine.solver.refit import diverging, refit
from engine.solver.structure import HELD, all_free

# With many terms and few events for each, maximum likelihood is badly inflated even where finite.
MANY_TERMS = 10
FEWEST_PER_TERM = 5
PRIOR_VARIANCE = 4  # of the linear predictor, under the ridge


class OwnEffects(NamedTuple):
    """One stratum's effects by term, in the data's units. NaN marks a term without an estimate."""

    estimate: Floats
    margin: Floats  # of a 95% interval
    widened: Bools  # beyond the textbook's
    few_clusters: Bools  # there is no estimate, since the clusters give it no interval


@dataclass(frozen=True, eq=False)
class OwnFit:
    """The fit to one stratum alone, in the solver's units."""

    design: Design
    coef: Floats  # (1, q)
    covariance: Floats  # (q, q), at a dispersion of 1
    spare: int  # the residual degrees of freedom
    usable: Bools  # (p,): the terms that have an estimate
    separated: Bools  # (p,): those whose maximum-likelihood estimate is infinite
    corrected: bool  # by Firth's method

    def margins(self, weights: Floats) -> Margins:
        """The margins of m linear combinations of the coefficients, with `weights` (q, m)."""
        design = self.design
        direction = self.covariance @ weights
        influence = design.unit_scores(self.coef, design.batches[0]) @ direction
        variance = (weights * direction).sum(axis=0)
        dispersion = design.dispersion(self.coef, design.n - self.spare)
        correction = None
        if design.few_clusters:
            kept = np.flatnonzero(np.diag(self.covariance))
            working = WorkingModel(design.few_clusters, kept, np.ones((len(kept), 1), dtype=bool))
            correction = working.correction(weights[kept])
        from_residuals = margins(design, variance, dispersion, self.spare, [influence], correction)
        if not self.corrected:
            return from_residuals

        # Where the fit is all but perfect, residuals say nothing of the noise. So the margin is at
        # least the model's, with Kish's design effect for any unequal weights.
        weight = design.study.response.weight
        kish = 1 if weight is None else 1 + weight.var() / weight.mean() ** 2
        least = Z * np.sqrt(variance.clip(0) * kish)
        return from_residuals._replace(margin=np.maximum(from_residuals.margin, least))

    def effects(self) -> OwnEffects:
        """Each term's estimate and margin, in the data's units."""
        design = self.design
        margin, widened = self.margins(np.eye(self.coef.shape[1]))
        margin = design.slopes(margin)
        known = self.usable & np.isfinite(margin)
        return OwnEffects(
            estimate=np.where(known, design.slopes(self.coef[0]), np.nan),
            margin=np.where(known, margin, np.nan),
            widened=widened[design.intercepts :] & known,
            few_clusters=self.usable & ~known & (design.study.cluster is not None),
        )


def fit_alone(study: Study, k: int) -> OwnFit | None:
    """Fit stratum k by itself. The result is None if its outcomes say nothing about effects."""
    study = study.take(study.stratum == k)
    family = study.family
    if not study.n or family.why_uninformative(study.response):
        return None
    design = Design(study, Settings("separate"))
    loss = design.loss
    terms = slice(design.intercepts, None)

    # Of columns that are collinear, the `aliased` are dropped, and none has an effect of its own.
    _, _, hessian = derivatives(loss, np.zeros(loss.shape))
    aliased, collinear = confounded(hessian[0])
    kept = ~aliased
    spare = design.n - int(kept.sum())

    if _has_few_events(study, k):
        coef = np.zeros(loss.shape)
        infinite = np.zeros(len(kept), dtype=bool)
        settled = False
        needs_firth = True
    else:
        coef = design.saturated.coef
        infinite = diverging(loss, design.saturated)[0]
        settled = design.saturated.converged and family.variance.is_known(spare)
        needs_firth = bool(infinite.any())
    if needs_firth and not collinear[terms].all():
        labels = np.where(kept, np.cumsum(kept), HELD)
        coef, settled = firth(loss, design.n, labels[None])

    usable = ~collinear[terms] & settled & design.informative[0]
    return OwnFit(
        design=design,
        coef=coef,
        covariance=_inverse_information(design, coef, kept),
        spare=spare,
        usable=usable,
        separated=infinite[terms] & usable,
        corrected=needs_firth and bool(usable.any()),
    )


def _has_few_events(study: Study, k: int) -> bool:
    terms = len(study.columns)
    if terms <= MANY_TERMS:
        return False
    return not study.family.is_ample(study.effective_sizes(), FEWEST_PER_TERM * terms)[k]


def _inverse_information(design: Design, coef: Floats, kept: Bools) -> Floats:
    """(q, q) for a design of one stratum, with zeros for the coefficients that are not `kept`."""
    _, _, hessian = summed_derivatives(design.loss, coef)
    block = np.ix_(kept, kept)
    inverse = np.zeros((len(kept), len(kept)))
    inverse[block] = np.linalg.pinv(design.n * hessian[0][block], rcond=1e-14, hermitian=True)
    return inverse


def initial_estimates(design: Design) -> tuple[Floats, Bools]:
    """Every stratum's own estimates (K, q), and the strata (K,) where a ridge had to stand in.

    That is where the data separate, columns are collinear, or there are no more rows than
    parameters. The ridge is a normal prior that gives the linear predictor a variance of about 4.
    """
    loss = design.loss
    saturated = design.saturated
    parameters = design.intercepts + (~design.inert).sum(axis=1)
    _, gradients, hessians = derivatives(loss, np.zeros(loss.shape))
    ranks = [
        quadratic_form(gradient, hessian, np.diag(hessian))[1]
        for gradient, hessian in zip(gradients, hessians, strict=True)
    ]
    separated = diverging(loss, saturated).any(axis=1)
    ridged = separated | (np.array(ranks) < parameters) | (design.sizes <= parameters)
    if not ridged.any():
        return saturated.coef, ridged

    ridge = np.full(loss.shape[1], max(len(design.scale) / PRIOR_VARIANCE, 1) / design.n)
    ridge[: design.intercepts] = 0
    with_ridge = refit(loss, all_free(loss.shape), ridge=ridge).coef
    return np.where(ridged[:, None], with_ridge, saturated.coef), ridged
