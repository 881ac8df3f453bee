"""Absolute risks from a model of a yes or no, standardised over the patients in it."""

from collections.abc import Callable

import numpy as np

from engine.arrays import Bools, Floats
from engine.methods.design import Design
from engine.solver.losses.assembly import blocks


def standardised_risks(
    design: Design, coef: Floats, margins: Callable[[Floats], Floats], wanted: Bools
) -> Floats:
    """(3, p): the risk without each `wanted` term, with it, and the 95% margin of the difference.

    Without a category's term, everyone has the reference level. Without a number's, everyone has
    their own value, and with it one unit more. `margins` are those of gradients (m, K, q) · coef.
    A number with a curve has no one risk difference.
    """
    study, found = design.study, np.full((3, len(wanted)), np.nan)
    link = study.family.risks
    wanted = wanted & [term.covariate not in study.curves for term in study.terms]
    if link is None or not wanted.any():
        return found
    owners, asked = np.array([term.covariate for term in study.terms]), np.flatnonzero(wanted)
    # Both scenarios change only a term's own covariate, here in the solver's units.
    moved = np.flatnonzero(np.isin(owners, owners[asked]) & [t.is_comparison for t in study.terms])
    own = 1.0 * (owners[moved, None] == owners[asked])
    start = np.array([(study.terms[c].two_values or (0.0,))[0] for c in moved])
    step = np.array([study.terms[j].unit for j in asked]) / design.scale[asked]
    mass = study.response.mass / study.response.mass.sum()
    found[:2, asked] = (mass * study.response.y)[~design.rows].sum()  # where all have the event
    gradients = np.zeros((len(asked), *coef.shape))
    for k, members in enumerate(design.members):
        for rows in (members[part] for part in blocks(len(members))):
            x, weight = design.matrix(rows), mass[rows]
            change = (start - design.centre[k, moved]) / design.scale[moved] - x[:, moved + 1]
            eta = (x @ coef[k])[:, None] + (change * coef[k, moved + 1] @ own if len(moved) else 0)
            before, slope_before = link.at(eta)
            after, slope = link.at(eta + step * coef[k, asked + 1])
            found[0, asked] += weight @ before
            found[1, asked] += weight @ after
            both = (slope - slope_before).T * weight
            gradients[:, k] += both @ x
            gradients[:, k, moved + 1] += both @ change * own.T
            gradients[range(len(asked)), k, asked + 1] += step * (weight @ slope)
    found[2, asked] = margins(gradients)
    return np.where(found[:2].max(axis=0) > 1 + 1e-6, np.nan, found)  # as risk ratios can imply
