"""One model for all subgroups, from which the shrunk estimates come.

As in Wolbers and others' bonsaiforest, the focus and all main effects are free, and every level of
every factor has a penalised focus × level term, with no reference. Their penalty here is a prior:
a factor's terms are all 0, or are normal with one of several SDs. The prior's weights are learnt
from all factors (empirical Bayes), and the posterior means are found by coordinate ascent on the
likelihood's quadratic approximation, as in Kim, Wang, Carbonetto and Stephens's mr.ash.

That is another model than the random effects of strata (`engine.methods.random_effects`). Those
need independent estimates, and enough of them to estimate one τ. Subgroups share their patients,
and most factors have two levels.

The model gives each patient an effect. A subgroup's is standardised over its members.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from engine.arrays import Floats, Ints
from engine.data.randomisation import baseline_codes, per_baseline
from engine.data.study import Study
from engine.families.response import Response
from engine.families.variance import FittedRows
from engine.inference.standardisation import (
    Allocation,
    PatientEffects,
    marginal_coefficients,
)
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.methods.workers import Workers
from engine.questions.subgroups.factors import Factor, focus_terms
from engine.solver.losses.evaluate import derivatives, loss_value

PRIOR_SDS = np.array([0, 2, 4, 8, 16, 32.0])  # in standard errors of the overall effect
# The prior's weights start as if this many further factors had been seen with each SD.
PRIOR_COUNTS = np.array([4, 0.4, 0.4, 0.25, 0.15, 0.1])
WEAK_RIDGE = 0.1  # a precision that keeps the main effect of a level with no events finite
SLIGHT_RIDGE = 1e-6  # one that only keeps the equations solvable
BASELINE_RIDGE_SHARE = 0.01  # of the factors' ridge, for a stratum of randomisation

MOST_NEWTON_STEPS = 50
MOST_HALVINGS = 40
MOST_SWEEPS = 200  # of the coordinate ascent
MOST_APPROXIMATIONS = 8  # of the likelihood, each at the last one's posterior means
LONGEST_STEP = 1.5  # in a linear predictor: an approximation is trusted only so far
SHORT_STEP = 0.05  # after such a step, another approximation would change little


class ShrunkEffects:
    """The effect of the focus in any group of patients, according to the joint model."""

    def __init__(self, study: Study, patients: PatientEffects) -> None:
        self._study = study
        self._patients = patients
        self._terms = focus_terms(study)
        focus = study.x[:, : len(self._terms)]
        self._mean_focus = focus.mean(axis=0)
        self._focus = focus - self._mean_focus
        self._allocation = self._find_allocation()
        eta = patients.baseline + (patients.effect * self._focus).sum(axis=1)
        assert study.family.marginal_model is not None
        self._marginal = study.family.marginal_model(study.response, eta)

    def _find_allocation(self) -> Allocation:
        """The study's arms with their shares, or for a number the three points of Gauss and
        Hermite's rule, which stand for a normal distribution."""
        if not self._terms[0].is_comparison:
            points = self._focus.std() * np.sqrt(3) * np.array([[-1.0], [0], [1]])
            return Allocation(points, shares=np.array([1, 4, 1]) / 6)
        arms, arm = np.unique(self._focus, axis=0, return_inverse=True)
        shares = np.bincount(arm.ravel(), self._study.response.mass) / self._study.n
        return Allocation(arms, shares)

    def coefficients(self, members: Ints) -> Floats:
        """By term of the focus, on the scale of these patients' own estimate."""
        weight = self._study.response.mass[members]
        patients = self._patients.take(members)
        return marginal_coefficients(self._marginal, patients, weight, self._allocation)

    def risk_differences(self, members: Ints) -> Floats:
        """By term of the focus: against the reference arm, or for one display unit more."""
        link = self._study.family.risks
        assert link is not None
        patients = self._patients.take(members)
        unexposed = self._focus[members]
        if self._terms[0].is_comparison:
            reference = (self._terms[0].two_values or (0,))[0]
            unexposed = reference - self._mean_focus
        eta = patients.baseline + (patients.effect * unexposed).sum(axis=1)
        effect = patients.effect * [term.unit for term in self._terms]
        weight = self._study.response.mass[members]
        before, _ = link.at(eta[:, None])
        after, _ = link.at(eta[:, None] + effect)
        return np.average(after - before, 0, weight)


class _Indicators(NamedTuple):
    """The factors as columns."""

    main: Floats  # every level, and for a factor with gaps whether it is missing
    centred: Floats  # every level less its share, to be multiplied by the focus
    factor: Ints  # of each of the `centred` columns


class _FreeFit(NamedTuple):
    """The model without any focus × level term."""

    coef: Floats
    ridge: Floats  # the precision that each coefficient is penalised by
    noise: float  # the dispersion times the design effect


class _Likelihood:
    """−log-likelihood as a function of one coefficient for each column of x.

    A family without intercepts keeps the baselines of a stratified trial apart in its loss.
    """

    def __init__(self, study: Study, x: Floats, response: Response) -> None:
        family = study.family
        stratum = np.zeros(len(x), np.int64)
        if study.randomisation is not None and not family.has_intercept:
            split = per_baseline(study).study
            design = Design(split, Settings())
            x = x[design.rows]
            response = response.take(design.rows)
            stratum = design.place(design.rows)
        self._n = response.n
        self._strata = int(stratum.max()) + 1
        self._loss = family.loss(x, response, stratum, self._strata)

    def value(self, coef: Floats) -> float:
        return self._n * loss_value(self._loss, np.tile(coef, (self._strata, 1)))

    def derivatives(self, coef: Floats) -> tuple[float, Floats, Floats]:
        """The value, the gradient and the Hessian."""
        value, gradient, hessian = derivatives(self._loss, np.tile(coef, (self._strata, 1)))
        return self._n * value, self._n * gradient.sum(axis=0), self._n * hessian.sum(axis=0)


def joint_model(
    study: Study, factors: list[Factor], design_effect: float, workers: Workers
) -> PatientEffects:
    """Fit the model, and give each patient's baseline and effect in the data's units."""
    family = study.family
    r = len(focus_terms(study))
    indicators = _indicators(len(study.x), factors)

    # The covariates and the outcome are standardised, so that the ridges mean the same in any unit.
    sd = study.x.std(axis=0)
    scale = np.where(sd > 0, sd, 1)
    x = (study.x - study.x.mean(axis=0)) / scale
    y_scale = family.scale.spread(study.response.y)
    y_centre = family.scale.centre(study.response.y)
    response = replace(study.response, y=(study.response.y - y_centre) / y_scale)

    baselines = _baseline_columns(study)
    intercept = np.ones((len(x), int(family.has_intercept)))
    free = np.hstack([x, indicators.main, baselines, intercept])
    of_factors = slice(x.shape[1], x.shape[1] + indicators.main.shape[1])
    of_baselines = slice(of_factors.stop, of_factors.stop + baselines.shape[1])
    ridge = np.full(free.shape[1], SLIGHT_RIDGE)
    if not family.quadratic:
        ridge[of_factors] = WEAK_RIDGE
    if baselines.size:
        # A factor that is among the strata of randomisation must leave its effect to them.
        ridge[of_baselines] = BASELINE_RIDGE_SHARE * ridge[of_factors].max(initial=WEAK_RIDGE)
    coef, curvature = _ridge_fit(_Likelihood(study, free, response), ridge)
    covariance = np.asarray(np.linalg.inv(curvature), dtype=np.float64)
    noise = design_effect * _dispersion(study, response.y, free @ coef, covariance, ridge)
    errors = np.sqrt(noise * np.diag(covariance)[:r])
    workers.report(0.5)

    # The focus × level terms are in standard errors of the overall effect, like the prior's SDs.
    products = np.hstack([indicators.centred * x[:, [j]] * errors[j] for j in range(r)])
    means = np.zeros(products.shape[1])
    if factors:
        factor_of_product = np.tile(indicators.factor, r)
        blocks = [np.flatnonzero(factor_of_product == f) for f in range(len(factors))]
        likelihood = _Likelihood(study, np.hstack([free, products]), response)
        start = _FreeFit(coef, ridge, noise)
        coef, means = _fit_products(study, likelihood, start, products, blocks)

    by_level = means.reshape(r, indicators.centred.shape[1]).T
    effect = (coef[:r] + indicators.centred @ by_level * errors) / scale[:r]
    return PatientEffects(
        baseline=y_centre + y_scale * (free[:, r:] @ coef[r:]),
        adjusted=y_scale * (x[:, r:] @ coef[r : x.shape[1]] + baselines @ coef[of_baselines]),
        effect=y_scale * effect,
    )


def _baseline_columns(study: Study) -> Floats:
    """An indicator of each baseline of a stratified trial, if the family's are intercepts."""
    if study.randomisation is None or not study.family.has_intercept:
        return np.zeros((len(study.x), 0))
    codes = baseline_codes(study)
    return 1.0 * (codes[:, None] == np.arange(codes.max() + 1))


def _indicators(n: int, factors: list[Factor]) -> _Indicators:
    no_columns = np.zeros((n, 0))
    levels = [no_columns]
    centred = [no_columns]
    missing = []
    for factor in factors:
        columns = 1.0 * (factor.codes[:, None] == np.arange(len(factor.levels)))
        is_missing = factor.codes < 0
        levels.append(columns)
        # A row that lacks a factor takes that factor's average effect.
        centred.append(
            np.where(is_missing[:, None], 0, columns - columns[~is_missing].mean(axis=0))
        )
        if is_missing.any():
            missing.append(1.0 * is_missing[:, None])
    sizes = [len(factor.levels) for factor in factors]
    return _Indicators(
        main=np.hstack(levels + missing),
        centred=np.hstack(centred),
        factor=np.repeat(np.arange(len(factors)), sizes),
    )


def _ridge_fit(likelihood: _Likelihood, ridge: Floats) -> tuple[Floats, Floats]:
    """Minimise −log-likelihood + ridge · coef² / 2 by Newton's method. Returns the coefficients,
    and the curvature before the last step."""
    coef = np.zeros(len(ridge))
    for _ in range(MOST_NEWTON_STEPS):
        value, gradient, hessian = likelihood.derivatives(coef)
        objective = value + ridge @ coef**2 / 2
        slope = gradient + ridge * coef
        curvature = hessian + np.diag(ridge)
        step = np.linalg.solve(curvature, slope)
        if slope @ step < 1e-3:
            break
        for _ in range(MOST_HALVINGS):
            moved = coef - step
            if likelihood.value(moved) + ridge @ moved**2 / 2 <= objective:
                break
            step = step / 2
        coef = moved
    if slope @ step < 1e-3:  # too short to need checking
        coef = coef - step
    return coef, curvature


def _dispersion(study: Study, y: Floats, eta: Floats, covariance: Floats, ridge: Floats) -> float:
    """That of a ridge fit, whose degrees of freedom are the trace of its hat matrix."""
    response = study.response
    parameters = len(ridge) - float(ridge @ np.diag(covariance))
    rows = FittedRows(y, study.family.predict(eta[:, None], response), response.mass, study.stratum)
    return study.family.variance.dispersion([rows], spare=response.n - parameters, rounding=1e-12)


def _fit_products(
    study: Study, likelihood: _Likelihood, start: _FreeFit, products: Floats, blocks: list[Ints]
) -> tuple[Floats, Floats]:
    """The free coefficients, and the posterior means of those of the `products`.

    Each round approximates the likelihood by a quadratic, profiles the free coefficients out of it,
    and moves to the posterior means under that approximation.
    """
    is_exact = study.family.quadratic
    coef = start.coef
    means = np.zeros(products.shape[1])
    m = len(coef)
    for _ in range(1 if is_exact else MOST_APPROXIMATIONS):
        _, slope, curvature = likelihood.derivatives(np.append(coef, means))
        slope[:m] += start.ridge * coef

        # The free coefficients' Newton step, and how they follow a change in the others.
        free_curvature = curvature[:m, :m] + np.diag(start.ridge)
        solved = np.linalg.solve(free_curvature, np.c_[slope[:m], curvature[:m, m:]])
        free_step = solved[:, 0]
        regression = solved[:, 1:]
        information = curvature[m:, m:] - curvature[m:, :m] @ regression
        score = information @ means - slope[m:] + curvature[m:, :m] @ free_step

        step = _posterior_means(score / start.noise, information / start.noise, blocks) - means
        length = np.abs(products @ step).max()
        share = 1.0 if is_exact else min(1, LONGEST_STEP / max(length, 1e-12))
        coef = coef - share * (free_step + regression @ step)
        means = means + share * step
        if length < SHORT_STEP:
            break
    return coef, means


def _posterior_means(score: Floats, information: Floats, blocks: list[Ints]) -> Floats:
    """Of b, for the log-likelihood score · b − b · information · b / 2 and the mixture prior.

    A block is one factor's terms. On the eigenvectors of its information they are independent, so
    given the other blocks its posterior under each of the prior's SDs has a closed form.
    """
    eigen = [np.linalg.eigh(information[np.ix_(block, block)]) for block in blocks]
    variances = PRIOR_SDS[:, None] ** 2
    means = np.zeros(len(score))
    chances = np.zeros((len(blocks), len(PRIOR_SDS)))  # that each factor has each SD
    chances[:, 0] = 1
    for _ in range(MOST_SWEEPS):
        previous = means.copy()
        prior_weights = PRIOR_COUNTS + chances.sum(axis=0)
        for f, (block, (values, vectors)) in enumerate(zip(blocks, eigen, strict=True)):
            means[block] = 0
            residual = (score[block] - information[block] @ means) @ vectors
            inflation = 1 + variances * values.clip(0)
            log_bayes_factors = (residual**2 * variances / inflation - np.log(inflation)).sum(1) / 2
            chances[f] = softmax(log_bayes_factors + np.log(prior_weights))
            means[block] = vectors @ (residual * (chances[f] @ (variances / inflation)))
        if np.abs(means - previous).max() < 1e-4:
            break
    return means
