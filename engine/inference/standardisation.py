"""Standardisation (the g-formula): from a model of single patients to an effect in a population.

Every patient is given each treatment in turn, keeping their other covariates, and the model's
predictions are averaged over the patients. `Counterfactuals` does that for an absolute effect,
whichever model the linear predictors come from, and `standardised_risks` adds intervals for a
fitted design. A ratio is no average of predictions, so `marginal_coefficients` fits a smaller model
to them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.families.marginal import MarginalModel
from engine.methods.design import Design
from engine.solver.losses.assembly import blocks

# From linear predictors to what is averaged, such as a risk, and its derivative.
Prediction = Callable[[Floats], tuple[Floats, Floats]]

MOST_REPRESENTATIVES = 200  # spread evenly over the range of risk, these patients stand for all
LARGEST_ETA = 30


class Counterfactuals:
    """Some patients' predictions (patients, m) without and with each of m exposures."""

    def __init__(self, predict: Prediction, eta: Floats, effect: Floats, weight: Floats) -> None:
        """Take the unexposed linear predictors, what each exposure adds to them, and the patients'
        weights (patients,). The first two need only broadcast to (patients, m)."""
        self.weight = weight
        self.unexposed, self.unexposed_slope = predict(eta)
        self.exposed, self.exposed_slope = predict(eta + effect)

    def totals(self) -> tuple[Floats, Floats]:
        """The weighted sums (m,) without and with exposure. They add up over blocks of patients,
        to the standardised means if all the weights add up to 1."""
        return self.weight @ self.unexposed, self.weight @ self.exposed

    def mean_difference(self) -> Floats:
        """The standardised difference (m,) among these patients alone."""
        return np.average(self.exposed - self.unexposed, 0, self.weight)

    def derivatives(self) -> tuple[Floats, Floats]:
        """For the delta method: those of the difference of the `totals`, by each patient's `eta`
        (m, patients), and by an `effect` that all patients share (m,)."""
        by_eta = (self.exposed_slope - self.unexposed_slope).T * self.weight
        return by_eta, self.weight @ self.exposed_slope


class StandardisedRisks(NamedTuple):
    """By term (p,), with NaN where there is none."""

    before: Floats
    after: Floats
    margin: Floats  # of the 95% interval of their difference


def standardised_risks(
    design: Design, coef: Floats, margins: Callable[[Floats], Floats], wanted: Bools
) -> StandardisedRisks:
    """The risk of the event without and with each term, over all patients of a design.

    Without a category's term, everyone has the reference level. Without a number's, everyone has
    their own value, and with it one display unit more. A number with a curve has no one risk
    difference.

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
    asked = np.flatnonzero(wanted & [term.covariate not in study.curves for term in study.terms])
    if link is None or not len(asked):
        return StandardisedRisks(*risks)

    # The comparisons that are reset to their reference, and (reset, asked) for whose sake.
    covariates = np.array([term.covariate for term in study.terms])
    is_comparison = [term.is_comparison for term in study.terms]
    reset = np.flatnonzero(np.isin(covariates, covariates[asked]) & is_comparison)
    same_covariate = 1.0 * (covariates[reset, None] == covariates[asked])
    reference = np.array([(study.terms[j].two_values or (0.0,))[0] for j in reset])
    step = np.array([study.terms[j].unit for j in asked]) / design.scale[asked]
    reset_rows = reset + 1  # of the solver, which come after the intercept
    asked_rows = asked + 1

    # Strata that were set aside keep their outcomes, with the term and without it.
    weight = study.response.mass / study.response.mass.sum()
    before[asked] = after[asked] = (weight * study.response.y)[~design.rows].sum()
    gradients = np.zeros((len(asked), *coef.shape))
    for k, members in enumerate(design.members):
        scaled_reference = (reference - design.centre[k, reset]) / design.scale[reset]
        effect = step * coef[k, asked_rows]
        for block in blocks(len(members)):
            rows = members[block]
            x = design.matrix(rows)
            to_reference = scaled_reference - x[:, reset_rows]
            eta = (x @ coef[k])[:, None]
            if len(reset):
                eta = eta + to_reference * coef[k, reset_rows] @ same_covariate

            predictions = Counterfactuals(link.at, eta, effect, weight[rows])
            unexposed, exposed = predictions.totals()
            before[asked] += unexposed
            after[asked] += exposed

            by_eta, by_effect = predictions.derivatives()
            gradients[:, k] += by_eta @ x
            gradients[:, k, reset_rows] += by_eta @ to_reference * same_covariate.T
            gradients[range(len(asked)), k, asked_rows] += step * by_effect
    margin[asked] = margins(gradients)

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
