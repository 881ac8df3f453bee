"""The negative binomial loss (NB2), at a known θ: a count with mean μ has the variance μ + μ² / θ.

With u = log(μ / θ), the −log-likelihood is θ log(1 + exp(u)) + y log(1 + exp(−u)) and a constant.
That is a logistic loss with y successes and θ failures. It is convex, its two terms never cancel
however large the counts are, and it needs only the functions of `elementary`, which vectorise.

The log link is not canonical, so the curvature depends on y. Newton's method needs that observed
curvature. Tests and intervals take the expected one, as `glm.nb` does in R: see `as_expected`.
"""

import math

import numpy as np
from scipy.special import betaln

from engine.arrays import Floats, Ints
from engine.solver.elementary import exp_negative, log1p_unit
from engine.solver.jit import inline_kernel, kernel
from engine.solver.linalg import dot
from engine.solver.losses.assembly import assemble, patterns
from engine.solver.losses.loss import EXPECTED_NEGATIVE_BINOMIAL, NEGATIVE_BINOMIAL, Loss

# The rows of `Loss.y`: the mean count, θ, and log(exposure / θ), which turns eta into u.
COUNT, THETA, SHIFT = range(3)

POISSON_THETA = 1e24  # stands in for an infinite θ, from which rounding cannot tell it
LONGEST_STEP = 2.0  # of a coefficient, beyond half the size of the largest


@inline_kernel
def is_negative_binomial(loss: Loss) -> bool:
    """Whether it is this loss, with either information."""
    return loss.kind == NEGATIVE_BINOMIAL or loss.kind == EXPECTED_NEGATIVE_BINOMIAL


@kernel
def negative_binomial(
    loss: Loss, lo: int, eta: Floats, weight: Floats, slope: Floats, curvature: Floats
) -> float:
    """The loss of the observations from `lo` on, as in `pointwise`. It overwrites eta."""
    hi = lo + len(eta)
    count = loss.y[COUNT, lo:hi]
    theta = loss.y[THETA, lo:hi]
    shift = loss.y[SHIFT, lo:hi]
    is_expected = loss.kind == EXPECTED_NEGATIVE_BINOMIAL
    for i in range(len(eta)):
        eta[i] += shift[i]
        curvature[i] = exp_negative(-abs(eta[i]))
    for i in range(len(eta)):
        odds = curvature[i]
        larger = 1 / (1 + odds)
        smaller = odds * larger
        positive = eta[i] > 0
        success = larger if positive else smaller  # μ / (μ + θ)
        failure = smaller if positive else larger
        trials = count[i] + theta[i]
        slope[i] = weight[i] * (theta[i] * success - count[i] * failure)
        curvature[i] = weight[i] * success * (theta[i] if is_expected else trials * failure)
        eta[i] = trials * log1p_unit(odds) + (theta[i] if positive else -count[i]) * eta[i]
    return dot(weight, eta)


@kernel
def saturated_value(loss: Loss) -> float:
    """The loss of a model that fits every observation's count exactly."""
    total = 0.0
    for i in range(len(loss.weight)):
        count = loss.y[COUNT, i]
        theta = loss.y[THETA, i]
        if count > 0:
            of_failures = theta * math.log1p(count / theta)
            total += loss.weight[i] * (of_failures + count * math.log1p(theta / count))
    return total


@kernel
def overreaches(loss: Loss, coef: Floats, trial: Floats) -> bool:
    """Whether a step from coef to `trial` (K, q) is to be shortened even if it lowers the loss.

    Far above the counts, this loss is a straight line whose slope is only θ. A long step can land
    there, where no curvature is left to find the way back. Other losses take any step.
    """
    if loss.kind != NEGATIVE_BINOMIAL:
        return False
    size = 0.0
    step = 0.0
    for k in range(len(coef)):
        for j in range(coef.shape[1]):
            size = max(size, abs(coef[k, j]))
            step = max(step, abs(trial[k, j] - coef[k, j]))
    return step > LONGEST_STEP + size / 2


def as_expected(loss: Loss) -> Loss:
    """The same loss with the expected information as its Hessian. For others, the two are one."""
    if loss.kind != NEGATIVE_BINOMIAL:
        return loss
    return loss._replace(kind=EXPECTED_NEGATIVE_BINOMIAL)


def negative_binomial_loss(
    x: Floats,
    y: Floats,
    exposure: Floats,
    theta: Floats,
    stratum: Ints,
    strata: int,
    weight: Floats,
) -> Loss:
    """Make the loss, as those of `build` are made. A row's θ may be infinite, for Poisson's.

    The loss is linear in y, so rows that differ in nothing else are merged.
    """
    theta = np.minimum(theta, POISSON_THETA)
    varying = [values for values in (exposure, theta) if len(values) and np.ptp(values) > 0]
    rows, pattern = patterns(np.column_stack([x, *varying]) if varying else x, stratum)
    merged_weight = np.bincount(pattern, weight)
    count = np.bincount(pattern, weight * y) / merged_weight

    # Γ(y + θ) / (Γ(θ) y!) by the beta function, which stays precise at any θ. It is 1 at y = 0.
    some = y > 0
    constant = weight[some] @ (np.log(y[some] + theta[some]) + betaln(theta[some], y[some] + 1))
    return assemble(
        NEGATIVE_BINOMIAL,
        x=x,
        y=np.array([count, theta[rows], np.log(exposure[rows] / theta[rows])]),
        weight=merged_weight / weight.sum(),
        stratum=stratum[rows],
        strata=strata,
        constant=float(constant / weight.sum()),
        rows=rows,
    )


def at_theta(loss: Loss, theta: Floats) -> Loss:
    """The loss with another θ in each stratum (K,), to be minimised. Its constant is not kept."""
    by_observation = np.repeat(np.minimum(theta, POISSON_THETA), np.diff(loss.bounds))
    shift = loss.y[SHIFT] + np.log(loss.y[THETA] / by_observation)
    return loss._replace(y=np.array([loss.y[COUNT], by_observation, shift]), constant=np.nan)
