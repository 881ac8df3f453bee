"""One model for all subgroups, from which the shrunk estimates come.

As in Wolbers and others' bonsaiforest, the focus and all main effects are free, and every level of
every factor has a penalised focus × level term, with no reference. Their penalty here is a prior:
a factor's terms are all 0, or are normal with one of several SDs. The prior's weights are learnt
from all factors (empirical Bayes), and the posterior means are found by coordinate ascent on the
likelihood's quadratic approximation, as in Kim, Wang, Carbonetto and Stephens's mr.ash.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from engine.arrays import Floats, Ints
from engine.families.variance import FittedRows
from engine.methods.workers import Workers
from engine.questions.subgroups.factors import Trial
from engine.solver.losses.evaluate import derivatives, loss_value
from engine.solver.losses.loss import Loss

SPREADS = np.array([0, 2, 4, 8, 16, 32.0])  # in standard errors of the overall effect
# The weights start as if this many further factors had been seen with each spread.
PRIOR = np.array([4, 0.4, 0.4, 0.25, 0.15, 0.1])
WEAK = 0.1  # the precision of a ridge that keeps the main effect of a level with no events finite


@dataclass(frozen=True, eq=False)
class JointModel:
    """By row. The linear predictor is `baseline + effect · (focus − its mean)`."""

    baseline: Floats
    adjusted: Floats  # the adjusters' part of the baseline
    effect: Floats  # (n, the focus's terms)


def _newton(loss: Loss, weight: float, ridge: Floats) -> tuple[Floats, Floats]:
    """The optimum of weight × loss + ridge · coef² / 2, and the curvature there."""
    coef = np.zeros(len(ridge))
    for _ in range(50):
        value, gradient, hessian = derivatives(loss, coef[None])
        slope, curvature = weight * gradient[0] + ridge * coef, weight * hessian[0] + np.diag(ridge)
        step, before = np.linalg.solve(curvature, slope), weight * value + ridge @ coef**2 / 2
        if slope @ step < 1e-3:
            break
        for _ in range(40):
            trial = coef - step
            if weight * loss_value(loss, trial[None]) + ridge @ trial**2 / 2 <= before:
                break
            step = step / 2
        coef = trial
    return coef - step * (slope @ step < 1e-3), curvature


def _posterior_means(score: Floats, information: Floats, blocks: list[Ints]) -> Floats:
    """For the log-likelihood score · b − b · information · b / 2. A block is a factor's terms."""
    axes = [np.linalg.eigh(information[np.ix_(block, block)]) for block in blocks]
    means, chances = np.zeros(len(score)), np.tile(SPREADS == 0, (len(blocks), 1)).astype(float)
    variances = SPREADS[:, None] ** 2
    for _ in range(200):
        before, weights = means.copy(), PRIOR + chances.sum(axis=0)
        for i, (block, (values, vectors)) in enumerate(zip(blocks, axes, strict=True)):
            means[block] = 0
            left = (score[block] - information[block] @ means) @ vectors
            spread = 1 + variances * values.clip(0)
            evidence = (left**2 * variances / spread - np.log(spread)).sum(axis=1) / 2
            chances[i] = softmax(evidence + np.log(weights))
            means[block] = vectors @ (left * (chances[i] @ (variances / spread)))
        if np.abs(means - before).max() < 1e-4:
            break
    return means


def _indicators(trial: Trial) -> tuple[Floats, Floats, list[int]]:
    """The main effects' columns, those of every level, and how many levels each factor has."""
    codes, sizes = [f.codes[:, None] for f in trial.factors], [len(f.levels) for f in trial.factors]
    levels = [1.0 * (code == np.arange(size)) for code, size in zip(codes, sizes, strict=True)]
    lacking = [1.0 * (code < 0) for code in codes if (code < 0).any()]
    # A row that lacks a factor takes that factor's average effect.
    centred = [
        np.where(code < 0, 0, part - part[code[:, 0] >= 0].mean(axis=0))
        for code, part in zip(codes, levels, strict=True)
    ]
    none = np.zeros((len(trial.study.x), 0))
    return np.hstack([none, *levels, *lacking]), np.hstack([none, *centred]), sizes


def joint_model(trial: Trial, design_effect: float, workers: Workers) -> JointModel:
    study, (mains, levels, sizes) = trial.study, _indicators(trial)
    family, response, r = study.family, study.response, len(study.terms_of(study.covariates[0]))
    scale = np.where(study.x.std(axis=0) > 0, study.x.std(axis=0), 1)
    x, ones = (
        (study.x - study.x.mean(axis=0)) / scale,
        np.ones((len(study.x), int(family.has_intercept))),
    )
    free = np.hstack([x, mains, ones])
    unit, centre = family.scale.spread(response.y), family.scale.centre(response.y)
    response = replace(response, y=(response.y - centre) / unit)

    def loss_of(matrix: Floats) -> Loss:
        return family.loss(matrix, response, np.zeros(len(matrix), np.int64), 1)

    ridge = np.repeat(
        [1e-6, 1e-6 if family.quadratic else WEAK, 1e-6],
        [x.shape[1], mains.shape[1], ones.shape[1]],
    )
    coef, curvature = _newton(loss_of(free), study.n, ridge)
    noise = design_effect * _dispersion(trial, response.y, free @ coef, curvature, ridge)
    errors = np.sqrt(noise * np.diag(np.linalg.inv(curvature))[:r])
    workers.report(0.5)

    products = np.hstack([levels * x[:, [j]] * errors[j] for j in range(r)])
    owners = np.tile(np.repeat(np.arange(len(sizes)), sizes), r)
    blocks = [np.flatnonzero(owners == f) for f in range(len(sizes))]
    loss, means, m = loss_of(np.hstack([free, products])), np.zeros(len(owners)), len(coef)
    for _ in range((1 if family.quadratic else 8) if blocks else 0):
        _, gradient, hessian = derivatives(loss, np.append(coef, means)[None])
        slope, hessian = study.n * gradient[0], study.n * hessian[0]
        slope[:m] += ridge * coef
        solved = np.linalg.solve(
            hessian[:m, :m] + np.diag(ridge), np.c_[slope[:m], hessian[:m, m:]]
        )
        information = hessian[m:, m:] - hessian[m:, :m] @ solved[:, 1:]
        score = information @ means - slope[m:] + hessian[m:, :m] @ solved[:, 0]
        step = _posterior_means(score / noise, information / noise, blocks) - means
        reach = np.abs(products @ step).max()
        share = 1.0 if family.quadratic else min(1, 1.5 / max(reach, 1e-12))  # trust it only so far
        coef, means = coef - share * (solved[:, 0] + solved[:, 1:] @ step), means + share * step
        if reach < 0.05:
            break
    effect = (coef[:r] + levels @ means.reshape(r, levels.shape[1]).T * errors) / scale[:r]
    adjusted = x[:, r:] @ coef[r : x.shape[1]]
    return JointModel(centre + unit * (free[:, r:] @ coef[r:]), unit * adjusted, unit * effect)


def _dispersion(trial: Trial, y: Floats, eta: Floats, curvature: Floats, ridge: Floats) -> float:
    family, response = trial.study.family, trial.study.response
    fitted = len(ridge) - ridge @ np.diag(np.linalg.inv(curvature))
    rows = FittedRows(y, family.predict(eta[:, None], response), response.mass, trial.study.stratum)
    return family.variance.dispersion([rows], spare=response.n - fitted, rounding=1e-12)
