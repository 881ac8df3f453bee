"""The one entry point to every loss."""

import numpy as np

from engine.arrays import Floats
from engine.solver.jit import allocating_kernel, also_for_python, kernel
from engine.solver.losses import pointwise
from engine.solver.losses.cox import partial_likelihood, subtract_risk_set_means
from engine.solver.losses.loss import (
    BRESLOW,
    EFRON,
    HINGE,
    LOGISTIC,
    MATCHED,
    MULTINOMIAL,
    POISSON,
    SQUARED,
    Loss,
    gram,
    predictor,
    project,
)
from engine.solver.losses.matched import conditional_hessian, conditional_likelihood
from engine.solver.stopping import end_if_stopped

SPAN = 2048  # observations


@kernel
def _add_span(
    loss: Loss, k: int, lo: int, hi: int, coef: Floats, gradient: Floats, hessian: Floats,
    work: Floats,
) -> float:  # fmt: skip
    """Return the loss of observations lo to hi of stratum k, and add in their derivatives."""
    kind, equations, m, value = loss.kind, loss.equations, hi - lo, 0.0
    etas, slopes, curvatures = work[0], work[1], work[2]
    y, weight, ends = loss.y[0, lo:hi], loss.weight[lo:hi], loss.ends[lo:hi]
    eta, slope, curvature = etas[0, :m], slopes[0, :m], curvatures[0, :m]
    for e in range(equations):
        predictor(loss, k, lo, e, coef[k], etas[e, :m])

    if kind == SQUARED:
        value = pointwise.squared(eta, y, weight, slope, curvature)
    elif kind == LOGISTIC:
        value = pointwise.logistic(eta, y, weight, slope, curvature)
    elif kind == POISSON:
        value = pointwise.poisson(eta, y, loss.y[1, lo:hi], weight, slope, curvature)
    elif kind == MULTINOMIAL:
        value = pointwise.multinomial(etas, loss.y, lo, weight, slopes, curvatures)
    elif kind == HINGE:
        return pointwise.hinge(eta, y, weight)
    elif kind == MATCHED and m:
        value = conditional_likelihood(eta, y, ends, weight[0], slope, loss.stop)
    elif m:
        value = partial_likelihood(loss, k, eta, slope, curvature)

    for e in range(equations):
        project(loss, k, lo, e, slopes[e, :m], gradient[k])
    if not len(hessian):
        return value
    if kind == MATCHED:
        conditional_hessian(loss, k, eta, hessian[k])
        return value
    for e in range(equations):
        for f in range(e, -1, -1):
            if f < e:  # between outcomes; `etas` now holds their probabilities
                for i in range(m):
                    curvatures[e, i] = -weight[i] * etas[e, i] * etas[f, i]
            gram(loss, k, lo, e, f, curvatures[e, :m], work[3, 0], hessian[k])
    if kind == BRESLOW or kind == EFRON:  # noqa: SIM109
        subtract_risk_set_means(loss, k, eta, hessian[k])
    return value


@also_for_python
@allocating_kernel
def evaluate(loss: Loss, coef: Floats, gradient: Floats, hessian: Floats) -> float:
    """Return the loss at coef (K, q) and fill its gradient (K, q) and Hessian (K, q, q).

    Pass a Hessian of length 0 to skip it. A stopped loss is flat, so any search on it soon ends.
    """
    longest, total = 1, 0.0
    for k in range(len(coef)):
        longest = max(longest, loss.bounds[k + 1] - loss.bounds[k])
    # Independent observations go a few at a time, so that x is fetched from memory only once.
    if loss.kind < BRESLOW and not len(loss.nonzeros.starts):
        longest = min(longest, SPAN)
    work = np.empty((4, loss.equations, max(longest, 8)))
    for k in range(len(coef)):
        first, last = loss.bounds[k], loss.bounds[k + 1]
        for lo in range(first, max(last, first + 1), longest):
            if not loss.stop[0]:
                total += _add_span(
                    loss, k, lo, min(lo + longest, last), coef, gradient, hessian, work
                )
    if loss.stop[0]:
        for i in range(gradient.size):
            gradient.flat[i] = 0.0
        for i in range(hessian.size):
            hessian.flat[i] = 0.0
        return 0.0
    return total


@allocating_kernel
def loss_values(loss: Loss, coefs: Floats) -> Floats:
    """The loss at each of coefs (L, K, q)."""
    values, gradient = np.empty(len(coefs)), np.empty(coefs.shape[1:])
    for i in range(len(coefs)):
        values[i] = evaluate(loss, coefs[i], gradient, np.empty((0, 0, 0)))
    return values


def loss_value(loss: Loss, coef: Floats) -> float:
    """The loss at coef (K, q)."""
    return value_and_gradient(loss, coef)[0]


def value_and_gradient(loss: Loss, coef: Floats) -> tuple[float, Floats]:
    gradient = np.empty(loss.shape)
    value = evaluate(loss, np.ascontiguousarray(coef), gradient, np.empty((0, 0, 0)))
    end_if_stopped()
    return value, gradient


def derivatives(loss: Loss, coef: Floats) -> tuple[float, Floats, Floats]:
    """The loss at coef (K, q), its gradient and its Hessians, for use outside the kernels."""
    strata, q = loss.shape
    gradient, hessian = np.empty((strata, q)), np.empty((strata, q, q))
    value = evaluate(loss, np.ascontiguousarray(coef), gradient, hessian)
    end_if_stopped()
    return value, gradient, hessian
