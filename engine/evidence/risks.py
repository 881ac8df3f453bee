"""Absolute risks from a logistic model, standardised over the patients that it was fitted to."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from engine.evidence.null_model import Z
from engine.methods.design import Design
from engine.solver.jit import Bools, Floats


def standardised_risks(
    design: Design, coef: Floats, variance: Callable[[Floats], float], wanted: Bools
) -> Floats:
    """(3, p): the risk without each `wanted` term, with it, and the 95% margin of the difference.

    Without a category's term, everyone has the reference level. Without a number's, everyone has
    their own value, and with it one unit more. `variance` is that of a gradient (K, q) · coef.
    """
    study, found = design.study, np.full((3, len(wanted)), np.nan)
    if not wanted.any():
        return found
    x, place = design.matrix(design.rows), design.place(design.rows)
    eta, owners = np.einsum("ij,ij->i", x, coef[place]), [term.covariate for term in study.terms]
    members = [slice(None)] if len(coef) == 1 else [place == k for k in range(len(coef))]
    certain = study.response.y[~design.rows].sum()  # in strata where all rows have the event
    for j in np.flatnonzero(wanted):
        # Both scenarios change only this covariate's columns, in the solver's units.
        term, own = study.terms[j], np.flatnonzero(np.array(owners) == owners[j])
        before, start = x[:, own + 1], term.two_values[0] if term.two_values else 0.0
        if term.is_comparison:
            before = (start - design.centre[:, own][place]) / design.scale[own]
        after, gradient = before + (own == j) * term.unit / design.scale[own], np.zeros(coef.shape)
        for side, columns in enumerate((before, after)):
            change = columns - x[:, own + 1]
            risk = expit(eta + np.einsum("ij,ij->i", change, coef[:, own + 1][place]))
            found[side, j] = (risk.sum() + certain) / study.n
            weight = (2 * side - 1) * risk * (1 - risk) / study.n
            for k, rows in enumerate(members):
                gradient[k] += weight[rows] @ x[rows]
                gradient[k, own + 1] += weight[rows] @ change[rows]
        found[2, j] = Z * np.sqrt(max(variance(gradient), 0))
    return found
