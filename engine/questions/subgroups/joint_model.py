"""One model for all subgroups, from which the shrunk estimates come.

As in Wolbers and others' bonsaiforest, the focus and all main effects are free, and every level of
every factor has a penalised focus × level term, with no reference. Their penalty here is a prior:
a factor's terms are all 0, or are normal with one of several SDs. The prior's weights are learnt
from all factors (empirical Bayes), and the posterior means are found by coordinate ascent on the
likelihood's quadratic approximation, as in Kim, Wang, Carbonetto and Stephens's mr.ash.

That is another model than the random effects of strata (`engine.methods.random_effects`). Those
need independent estimates, and enough of them to estimate one τ. Subgroups share their patients,
and most factors have two levels.

The model gives each patient an effect. A subgroup's is standardised over its members. Its
interval comes from the posterior variance, which includes the doubt about each factor's SD.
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
from engine.methods.margins import Z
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


class _FitWithProducts(NamedTuple):
    """The joint model's coefficients, of the free columns and of the products."""

    coef: Floats
    means: Floats
    covariance: Floats  # of both, in that order


class JointModel(NamedTuple):
    """Each patient's baseline and effect in the data's units, and how certain they are."""

    patients: PatientEffects
    covariance: Floats  # of the coefficients: the focus's r, the baseline's, and r sets of products
    baseline_columns: Floats  # (n, ·)
    level_columns: Floats  # (n, levels)
    focus_scale: Floats  # (r,): from a coefficient of the focus to an effect
    product_scale: Floats  # (r,): from that of a product to one of the focus

    def margin(self, members: Ints, by_baseline: Floats, by_effect: Floats) -> float:
        """The 95% margin of a function of some patients' baselines and effects, by the delta
        method, from its derivatives by those: (members,) and (members, r)."""
        by_focus = by_effect * self.focus_scale
        by_products = (by_focus * self.product_scale).T @ self.level_columns[members]
        by_free = [by_focus.sum(axis=0), by_baseline @ self.baseline_columns[members]]
        gradient = np.concatenate([*by_free, by_products.ravel()])
        return Z * float(np.sqrt(max(gradient @ self.covariance @ gradient, 0)))


class ShrunkEffects:
    """The effect of the focus in any group of patients, according to the joint model."""

    def __init__(self, study: Study, model: JointModel) -> None:
        patients = model.patients
        self._study = study
        self._model = model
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

    def coefficient_margins(self, members: Ints) -> Floats:
        """Those of the patients' mean effect. A marginal ratio lies nearer 1, and varies less."""
        share = self._shares(members)
        return np.array(
            [
                self._model.margin(members, np.zeros(len(members)), np.outer(share, term))
                for term in np.eye(len(self._terms))
            ]
        )

    def risk_differences(self, members: Ints) -> Floats:
        """By term of the focus: against the reference arm, or for one display unit more."""
        _, (before, _), (after, _) = self._risks(members)
        return self._shares(members) @ (after - before)

    def risk_margins(self, members: Ints) -> Floats:
        """The margins of the `risk_differences`."""
        unexposed, (_, slope_before), (_, slope_after) = self._risks(members)
        share = self._shares(members)
        margins = []
        for j, term in enumerate(self._terms):
            by_baseline = share * (slope_after[:, j] - slope_before[:, 0])
            by_effect = by_baseline[:, None] * unexposed
            by_effect[:, j] += share * slope_after[:, j] * term.unit
            margins.append(self._model.margin(members, by_baseline, by_effect))
        return np.array(margins)

    def _shares(self, members: Ints) -> Floats:
        mass = self._study.response.mass[members]
        return mass / mass.sum()

    def _risks(self, members: Ints) -> tuple[Floats, tuple[Floats, Floats], tuple[Floats, Floats]]:
        """The unexposed focus, and the risks with their slopes without and with each term."""
        link = self._study.family.risks
        assert link is not None
        patients = self._patients.take(members)
        unexposed = self._focus[members]
        if self._terms[0].is_comparison:
            reference = (self._terms[0].two_values or (0,))[0]
            unexposed = reference - self._mean_focus
        eta = patients.baseline + (patients.effect * unexposed).sum(axis=1)
        effect = patients.effect * [term.unit for term in self._terms]
        return unexposed, link.at(eta[:, None]), link.at(eta[:, None] + effect)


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
) -> JointModel:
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
    posterior = noise * covariance
    if factors:
        factor_of_product = np.tile(indicators.factor, r)
        blocks = [np.flatnonzero(factor_of_product == f) for f in range(len(factors))]
        likelihood = _Likelihood(study, np.hstack([free, products]), response)
        start = _FreeFit(coef, ridge, noise)
        coef, means, posterior = _fit_products(study, likelihood, start, products, blocks)
        # What the products explain is no longer noise.
        eta = free @ coef + products @ means
        posterior *= design_effect * _dispersion(study, response.y, eta, covariance, ridge) / noise

    by_level = means.reshape(r, indicators.centred.shape[1]).T
    effect = (coef[:r] + indicators.centred @ by_level * errors) / scale[:r]
    patients = PatientEffects(
        baseline=y_centre + y_scale * (free[:, r:] @ coef[r:]),
        adjusted=y_scale * (x[:, r:] @ coef[r : x.shape[1]] + baselines @ coef[of_baselines]),
        effect=y_scale * effect,
    )
    return JointModel(
        patients=patients,
        covariance=posterior,
        baseline_columns=y_scale * free[:, r:],
        level_columns=indicators.centred,
        focus_scale=y_scale / scale[:r],
        product_scale=errors,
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
) -> _FitWithProducts:
    """The free coefficients, and the posterior of those of the `products`.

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

        target, of_products = _posterior(score / start.noise, information / start.noise, blocks)
        step = target - means
        length = np.abs(products @ step).max()
        share = 1.0 if is_exact else min(1, LONGEST_STEP / max(length, 1e-12))
        coef = coef - share * (free_step + regression @ step)
        means = means + share * step
        if length < SHORT_STEP:
            break

    following = np.vstack([-regression, np.eye(len(means))])
    covariance = following @ of_products @ following.T
    covariance[:m, :m] += start.noise * np.linalg.inv(free_curvature)
    return _FitWithProducts(coef, means, covariance)


def _posterior(score: Floats, information: Floats, blocks: list[Ints]) -> tuple[Floats, Floats]:
    """The mean and covariance of b, for the log-likelihood score · b − b · information · b / 2 and
    the mixture prior.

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
        residuals = []
        prior_weights = PRIOR_COUNTS + chances.sum(axis=0)
        for f, (block, (values, vectors)) in enumerate(zip(blocks, eigen, strict=True)):
            means[block] = 0
            residual = (score[block] - information[block] @ means) @ vectors
            residuals.append(residual)
            inflation = 1 + variances * values.clip(0)
            log_bayes_factors = (residual**2 * variances / inflation - np.log(inflation)).sum(1) / 2
            chances[f] = softmax(log_bayes_factors + np.log(prior_weights))
            means[block] = vectors @ (residual * (chances[f] @ (variances / inflation)))
        if np.abs(means - previous).max() < 1e-4:
            break

    covariance = np.zeros(information.shape)
    for block, (values, vectors), chance, residual in zip(
        blocks, eigen, chances, residuals, strict=True
    ):
        given_sd = variances / (1 + variances * values.clip(0))
        apart = residual * (given_sd - chance @ given_sd)  # each SD's mean, from the mixture's
        within_block = np.diag(chance @ given_sd) + apart.T * chance @ apart
        covariance[np.ix_(block, block)] = vectors @ within_block @ vectors.T
    return means, covariance
