"""Each stratum's own estimates, as a starting point for weights and orderings."""

import numpy as np

from engine.arrays import Bools, Floats
from engine.methods.problem.design import Design
from engine.solver.information import quadratic_form
from engine.solver.losses.evaluate import derivatives
from engine.solver.refit import diverging, refit
from engine.solver.structure import all_free


def initial_estimates(design: Design) -> tuple[Floats, Bools]:
    """The maximum-likelihood estimates (K, q), and the strata (K,) where a ridge stands in.

    The ridge is a normal prior under which the linear predictor has a variance of about 4.
    """
    loss, result, first = design.loss, design.saturated, design.intercepts
    wanted = first + (~design.inert).sum(axis=1)
    _, gradient, hessian = derivatives(loss, np.zeros(loss.shape))
    rank = [quadratic_form(g, h, np.diag(h))[1] for g, h in zip(gradient, hessian, strict=True)]
    ridged = diverging(loss, result).any(axis=1) | (rank < wanted) | (design.sizes <= wanted)
    if not ridged.any():
        return result.coef, ridged
    ridge = np.full(loss.shape[1], max(len(design.scale) / 4, 1) / design.n)
    ridge[:first] = 0
    shrunk = refit(loss, all_free(loss.shape), ridge=ridge).coef
    return np.where(ridged[:, None], shrunk, result.coef), ridged
