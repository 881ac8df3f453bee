"""Standardisation (the g-formula): from a model of single patients to an effect in a population.

Every patient is put in each of the `Arms` in turn, keeping their other covariates, and the model's
predictions are averaged over the patients. `ArmPredictors` gives the linear predictors for that.
`OwnModel` averages over one stratum and keeps each row's influence, and `standardised_risks` gives
only the margins, for a design of any number of strata. A ratio is no average of predictions, so
`marginal_coefficients` fits a smaller model to them.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.families.marginal import MarginalModel
from engine.families.measures import ArmValues, GroupModel
from engine.methods.design import Design
from engine.methods.own_fits import OwnFit
from engine.solver.losses.assembly import blocks

MOST_REPRESENTATIVES = 200  # spread evenly over the range of risk, these patients stand for all
LARGEST_ETA = 30


class Arms:
    """What every patient is given in turn, to find the effects of some of a study's terms.

    In a category's reference arm everyone has the reference level. In a number's, everyone has
    their own value, and in its exposed arm one display unit more. The reference arms come first,
    one for each covariate, and then an exposed arm for each term. So a focus's arms are in the
    order of `Study.groups`.

    Attributes:
        terms: (m,) The places of the terms. A number with a curve has no one difference, and so is
            not among them.
        reference: (m,) Each term's reference arm.
        exposed: (m,) Each term's exposed arm.
        count: The number of arms.
    """

    def __init__(self, study: Study, wanted: Bools) -> None:
        """Take a mask (p,) of the terms that are wanted."""
        self._study = study
        terms = study.terms
        curves = study.curves
        has_difference = [not term.shared and term.covariate not in curves for term in terms]
        self.terms: Ints = np.flatnonzero(wanted & has_difference)
        self._covariates = list(dict.fromkeys(terms[j].covariate for j in self.terms))
        places = [self._covariates.index(terms[j].covariate) for j in self.terms]
        self.reference: Ints = np.array(places, np.int64)
        self.exposed: Ints = len(self._covariates) + np.arange(len(self.terms))
        self.count = len(self._covariates) + len(self.terms)

        # The comparisons that are reset to their reference, and (reset, arms) in which arms.
        covariates = np.array([term.covariate for term in terms])
        is_comparison = [term.is_comparison for term in terms]
        self.reset: Ints = np.flatnonzero(np.isin(covariates, self._covariates) & is_comparison)
        of_arms = np.array([*self._covariates, *covariates[self.terms]], dtype=str)
        self.is_reset: Floats = 1.0 * (covariates[self.reset, None] == of_arms)
        self.reset_to: Floats = np.array([(terms[j].two_values or (0.0,))[0] for j in self.reset])
        self.step: Floats = np.array([terms[j].unit for j in self.terms])

    @property
    def is_comparison(self) -> Bools:
        """(m,) The terms whose arms are different patients."""
        return np.array([self._study.terms[j].is_comparison for j in self.terms], dtype=bool)

    @property
    def need_model(self) -> bool:
        """Whether values must be standardised, for other covariates or strata of randomisation,
        or since a term is a number."""
        study = self._study
        return (
            len(study.covariates) > 1 or bool(study.stratified_by) or not self.is_comparison.all()
        )

    def members(self, x: Floats) -> Bools:
        """(rows, arms): who is in each arm, from a design matrix in the data's units."""
        members = (x[:, self.reset] != self.reset_to) @ self.is_reset == 0
        for place in np.flatnonzero(self.is_comparison):
            j = self.terms[place]
            members[:, self.exposed[place]] = x[:, j] != self.reset_to[self.reset == j]
        return members

    def predictors(self, design: Design, x: Floats, coef: Floats) -> "ArmPredictors":
        """The arms' linear predictors for all rows x of a design that has one stratum."""
        return ArmPredictors(self, design, 0, x, coef)


class ArmPredictors:
    """Some rows' linear predictors (rows, arms) in each arm, and the way back to coefficients."""

    def __init__(self, arms: Arms, design: Design, k: int, x: Floats, coef: Floats) -> None:
        """Take rows x of the solver's matrix for stratum k, and that stratum's coefficients."""
        self._arms = arms
        self._x = x
        self._reset_rows = arms.reset + design.intercepts
        self._term_rows = arms.terms + design.intercepts
        self._step = arms.step / design.scale[arms.terms]
        reference = (arms.reset_to - design.centre[k, arms.reset]) / design.scale[arms.reset]
        self._to_reference = reference - x[:, self._reset_rows]

        effects = np.zeros(arms.count)
        effects[arms.exposed] = self._step * coef[self._term_rows]
        self.eta: Floats = (x @ coef + design.offset[k])[:, None] + effects
        if len(arms.reset):
            self.eta += self._to_reference @ (coef[self._reset_rows, None] * arms.is_reset)

    def gradient(self, by_eta: Floats) -> Floats:
        """(arms, q): the derivatives of the arms' sums by the coefficients, from those by `eta`."""
        arms = self._arms
        gradient = by_eta.T @ self._x
        gradient[:, self._reset_rows] += by_eta.T @ self._to_reference * arms.is_reset.T
        gradient[arms.exposed, self._term_rows] += self._step * by_eta.sum(axis=0)[arms.exposed]
        return gradient


class OwnModel(GroupModel):
    """Standardises over a stratum's rows, from the model that was fitted to them alone."""

    def __init__(self, fit: OwnFit, arms: Arms) -> None:
        design = fit.design
        self.fit = fit
        self.x = design.matrix(design.members[0])
        self.eta = self.x @ fit.coef[0] + design.offset[0]
        batch = design.batches[0]
        self.influence = np.zeros(self.x.shape)
        self.influence[batch.rows] = design.unit_scores(fit.coef, batch) @ fit.covariance
        self.covariance = fit.covariance
        self._predictors = arms.predictors(design, self.x, fit.coef[0])

    @property
    def eta_by_arm(self) -> Floats:
        return self._predictors.eta

    def gradient(self, by_eta: Floats) -> Floats:
        return self._predictors.gradient(by_eta)

    @cached_property
    def _weight(self) -> Floats:
        mass = self.fit.design.response.mass
        return mass / mass.sum()

    def average(self, predictions: Floats, slopes: Floats) -> ArmValues:
        weight = self._weight
        values = weight @ predictions
        gradient = self._predictors.gradient(slopes * weight[:, None])
        scale = weight / np.sqrt(self.fit.design.response.share)
        influence = (predictions - values) * scale[:, None] + self.influence @ gradient.T
        by_model = gradient @ self.fit.covariance @ gradient.T
        return ArmValues(values, influence, by_model=by_model)


class StandardisedRisks(NamedTuple):
    """By term (p,), with NaN where there is none."""

    before: Floats
    after: Floats
    margin: Floats  # of the 95% interval of their difference


def standardised_risks(
    design: Design, coef: Floats, margins: Callable[[Floats], Floats], wanted: Bools
) -> StandardisedRisks:
    """The risk of the event without and with each term, over all patients of a design.

    See `Arms` for what that means. The patients' covariates are taken as given.

    Args:
        design: The patients, whose family has `risks`.
        coef: The model's coefficients (K, q).
        margins: Gives the 95% margins (m,) of m functions of them, from gradients (m, K, q).
        wanted: The terms (p,) to do this for.
    """
    study = design.study
    link = study.family.risks
    risks = np.full((3, len(wanted)), np.nan)
    before, after, margin = risks
    arms = Arms(study, wanted)
    if link is None or not len(arms.terms):
        return StandardisedRisks(*risks)

    # Strata that were set aside keep their outcomes, with the term and without it.
    weight = study.response.mass / study.response.mass.sum()
    totals = np.full(arms.count, (weight * study.response.y)[~design.rows].sum())
    gradients = np.zeros((arms.count, *coef.shape))
    for k, members in enumerate(design.members):
        for block in blocks(len(members)):
            rows = members[block]
            predictors = ArmPredictors(arms, design, k, design.matrix(rows), coef[k])
            predictions, slopes = link.at(predictors.eta)
            totals += weight[rows] @ predictions
            gradients[:, k] += predictors.gradient(slopes * weight[rows, None])
    before[arms.terms] = totals[arms.reference]
    after[arms.terms] = totals[arms.exposed]
    margin[arms.terms] = margins(gradients[arms.exposed] - gradients[arms.reference])

    impossible = np.maximum(before, after) > 1 + 1e-6  # as a model of risk ratios can imply
    return StandardisedRisks(*np.where(impossible, np.nan, risks))


class PatientEffects(NamedTuple):
    """A model's linear predictor by patient, as baseline + effect · (focus − its mean)."""

    baseline: Floats  # (n,)
    adjusted: Floats  # (n,): the adjusters' part of the baseline
    effect: Floats  # (n, r), for the focus's r terms

    def take(self, rows: Ints) -> "PatientEffects":
        """The same for some of the patients."""
        return PatientEffects(self.baseline[rows], self.adjusted[rows], self.effect[rows])


class Allocation(NamedTuple):
    """The values of the focus that every patient is given in turn."""

    arms: Floats  # (arms, r), less their means
    shares: Floats  # (arms,)


def marginal_coefficients(
    marginal: MarginalModel, patients: PatientEffects, weight: Floats, allocation: Allocation
) -> Floats:
    """The focus's coefficients (r,) among some patients, in a model of only it and the adjusters.

    An odds or hazard ratio that holds more things equal lies further from 1, even without
    confounding. So each patient is given every arm, and the smaller model is fitted to the outcomes
    that the larger one expects of them.
    """
    mean_effect = np.average(patients.effect, 0, weight)
    if marginal.collapsible:
        return mean_effect

    sample = patients.take(_representatives(patients, weight))
    size = len(sample.baseline)
    arms = allocation.arms
    eta = (sample.baseline[:, None] + sample.effect @ arms.T).ravel()
    x = np.c_[np.tile(arms, (size, 1)), np.repeat(sample.adjusted, len(arms))]
    coef = marginal.fit(
        x,
        eta.clip(-LARGEST_ETA, LARGEST_ETA),
        weight=np.tile(allocation.shares, size),
        start=np.append(mean_effect, 1),
    )
    # The sample need only tell how far the marginal effect is from the mean of the patients' own.
    return coef[: len(mean_effect)] - sample.effect.mean(axis=0) + mean_effect


def _representatives(patients: PatientEffects, weight: Floats) -> Ints:
    """A systematic sample along the patients' baselines, in which all have the same weight."""
    order = np.lexsort((patients.effect[:, 0], patients.baseline.round(8)))
    size = min(len(order), MOST_REPRESENTATIVES)
    if np.ptp(weight):  # then even a few patients must be repeated according to their weights
        size = MOST_REPRESENTATIVES
    cumulative = np.cumsum(weight[order])
    targets = (np.arange(size) + 0.5) * cumulative[-1] / size
    return order[np.searchsorted(cumulative, targets, "right")]
