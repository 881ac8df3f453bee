"""The one entry point to every loss: its value, gradient and Hessians at given coefficients.

A loss depends on the coefficients only through the linear predictor eta = X b. So each kind gives
just its derivatives by eta, and the chain rule does the rest: the gradient is Xᵀ slope, and the
Hessian is Xᵀ diag(curvature) X. Cox's loss, the ordinal one and that of matched sets also have
curvature between observations, which their own modules add.
"""

import numpy as np

from engine.arrays import Floats
from engine.solver.jit import allocating_kernel, also_for_python, kernel
from engine.solver.losses import pointwise
from engine.solver.losses.cox import partial_likelihood, subtract_risk_set_means
from engine.solver.losses.loss import (
    HINGE,
    LOGISTIC,
    MATCHED,
    MULTINOMIAL,
    ORDINAL,
    POISSON,
    PRODUCTS,
    SQUARED,
    Loss,
    gram,
    has_independent_observations,
    is_cox,
    predictor,
    project,
)
from engine.solver.losses.matched import conditional_hessian, conditional_likelihood
from engine.solver.losses.negative_binomial import (
    is_negative_binomial,
    negative_binomial,
    saturated_value,
)
from engine.solver.losses.ordinal import proportional_odds
from engine.solver.stopping import end_if_stopped

SPAN = 2048  # observations that are taken at a time, so that x is fetched from memory only once


@kernel
def _add_span(
    loss: Loss,
    k: int,
    lo: int,
    hi: int,
    coef: Floats,
    gradient: Floats,
    hessian: Floats,
    work: Floats,
) -> float:
    """Return the loss of observations lo to hi of stratum k, and add in their derivatives.

    `work` is room for four arrays with a row for each equation and a column for each observation.
    """
    kind = loss.kind
    equations = loss.equations
    m = hi - lo
    y = loss.y[0, lo:hi]
    weight = loss.weight[lo:hi]
    etas = work[0]
    slopes = work[1]
    curvatures = work[2]
    products = work[3, 0]
    # All losses but the multinomial have only this first equation.
    eta = etas[0, :m]
    slope = slopes[0, :m]
    curvature = curvatures[0, :m]

    for e in range(equations):
        predictor(loss, k, lo, e, coef[k], etas[e, :m])

    value = 0.0
    if kind == SQUARED:
        value = pointwise.squared(eta, y, weight, slope, curvature)
    elif kind == LOGISTIC:
        value = pointwise.logistic(eta, y, weight, slope, curvature)
    elif kind == POISSON:
        value = pointwise.poisson(eta, y, loss.y[1, lo:hi], weight, slope, curvature)
    elif is_negative_binomial(loss):
        value = negative_binomial(loss, lo, eta, weight, slope, curvature)
    elif kind == MULTINOMIAL:
        value = pointwise.multinomial(etas, loss.y, lo, weight, slopes, curvatures)
    elif kind == HINGE:
        return pointwise.hinge(eta, y, weight)
    elif kind == ORDINAL:
        return proportional_odds(loss, k, work, gradient, hessian)
    elif kind == MATCHED:
        if m > 0:
            value = conditional_likelihood(eta, y, loss.ends[lo:hi], weight[0], slope, loss.stop)
    elif is_cox(loss):
        if m > 0:
            value = partial_likelihood(loss, k, eta, slope, curvature)
    else:
        raise NotImplementedError("This kind of loss has no branch in `_add_span`.")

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
            gram(loss, k, lo, e, f, curvatures[e, :m], products, hessian[k])
    if is_cox(loss):
        subtract_risk_set_means(loss, k, eta, hessian[k])
    return value


@also_for_python
@allocating_kernel
def evaluate(loss: Loss, coef: Floats, gradient: Floats, hessian: Floats) -> float:
    """Return the loss at coef (K, q) and fill its gradient (K, q) and Hessian (K, q, q).

    Pass a Hessian of length 0 to skip it. A stopped loss is flat, so any search on it soon ends.
    """
    span = 1
    for k in range(len(coef)):
        span = max(span, loss.bounds[k + 1] - loss.bounds[k])
    if has_independent_observations(loss) and not len(loss.nonzeros.starts):
        span = min(span, SPAN)
    work = np.empty((4, loss.equations, max(span, PRODUCTS)))

    total = 0.0
    for k in range(len(coef)):
        start = loss.bounds[k]
        end = loss.bounds[k + 1]
        # An empty stratum gets one empty span, which sets its derivatives to 0.
        for lo in range(start, max(end, start + 1), span):
            if not loss.stop[0]:
                hi = min(lo + span, end)
                total += _add_span(loss, k, lo, hi, coef, gradient, hessian, work)

    if loss.stop[0]:
        for i in range(gradient.size):
            gradient.flat[i] = 0.0
        for i in range(hessian.size):
            hessian.flat[i] = 0.0
        return 0.0
    return total


@allocating_kernel
def loss_values(loss: Loss, coefs: Floats) -> Floats:
    """Return the loss at each of coefs (L, K, q), for comparing them on rows that were held out.

    A negative binomial loss becomes half a deviance, as Poisson's is. Otherwise its spread between
    folds would be that of their counts.
    """
    least = saturated_value(loss) if is_negative_binomial(loss) else 0.0
    values = np.empty(len(coefs))
    gradient = np.empty(coefs.shape[1:])
    for i in range(len(coefs)):
        values[i] = evaluate(loss, coefs[i], gradient, np.empty((0, 0, 0))) - least
    return values


def loss_value(loss: Loss, coef: Floats) -> float:
    """Return the loss at coef (K, q), without its constant."""
    return value_and_gradient(loss, coef)[0]


def value_and_gradient(loss: Loss, coef: Floats) -> tuple[float, Floats]:
    """Return the loss at coef (K, q), and its gradient (K, q)."""
    gradient = np.empty(loss.shape)
    value = evaluate(loss, np.ascontiguousarray(coef), gradient, np.empty((0, 0, 0)))
    end_if_stopped()
    return value, gradient


def derivatives(loss: Loss, coef: Floats) -> tuple[float, Floats, Floats]:
    """Return the loss at coef (K, q), its gradient (K, q) and its Hessians (K, q, q)."""
    strata, q = loss.shape
    gradient = np.empty((strata, q))
    hessian = np.empty((strata, q, q))
    value = evaluate(loss, np.ascontiguousarray(coef), gradient, hessian)
    end_if_stopped()
    return value, gradient, hessian
