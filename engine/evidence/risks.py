"""Absolute risks from a model of a yes or no, standardised over the patients in it."""

from collections.abc import Callable

import numpy as np

from engine.methods.problem.design import Design
from engine.solver.jit import Bools, Floats


def standardised_risks(
    design: Design, coef: Floats, margins: Callable[[Floats], Floats], wanted: Bools
) -> Floats:
    """(3, p): the risk without each `wanted` term, with it, and the 95% margin of the difference.

    Without a category's term, everyone has the reference level. Without a number's, everyone has
    their own value, and with it one unit more. `margins` are those of gradients (m, K, q) · coef.
    A number with a curve has no one risk difference.
    """
    study, found = design.study, np.full((3, len(wanted)), np.nan)
    wanted = wanted & [term.covariate not in study.curves for term in study.terms]
    if not wanted.any():
        return found
    x, place = design.matrix(design.rows), design.place(design.rows)
    owners, asked = np.array([term.covariate for term in study.terms]), np.flatnonzero(wanted)
    # Both scenarios change only a term's own covariate, here in the solver's units.
    moved = np.flatnonzero(np.isin(owners, owners[asked]) & [t.is_comparison for t in study.terms])
    own = 1.0 * (owners[moved, None] == owners[asked])
    start = np.array([(study.terms[c].two_values or (0.0,))[0] for c in moved])
    change = (start - design.centre[:, moved][place]) / design.scale[moved] - x[:, moved + 1]
    step = np.array([study.terms[j].unit for j in asked]) / design.scale[asked]
    eta = np.einsum("ij,ij->i", x, coef[place])[:, None]
    eta = eta + (change * coef[:, moved + 1][place]) @ own
    before, slope_before = study.family.risk(eta)
    after, slope = study.family.risk(eta + step * coef[:, asked + 1][place])
    mass = study.response.mass / study.response.mass.sum()
    certain = (mass * study.response.y)[~design.rows].sum()  # where all rows have the event
    found[:2, asked] = mass[design.rows] @ np.array([before, after]) + certain

    both, slope = np.array([slope - slope_before, slope]) * mass[design.rows, None]
    gradients = np.zeros((len(asked), *coef.shape))
    for k in range(len(coef)):
        rows = place == k
        gradients[:, k] = both[rows].T @ x[rows]
        gradients[:, k, moved + 1] += both[rows].T @ change[rows] * own.T
        gradients[range(len(asked)), k, asked + 1] += step * slope[rows].sum(axis=0)
    found[2, asked] = margins(gradients)
    return np.where(found[:2].max(axis=0) > 1 + 1e-6, np.nan, found)  # as risk ratios can imply
