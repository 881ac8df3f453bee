"""Differences that one curve explains.

A number is fitted as a straight line. If its effect bends, strata that cover different stretches
of it get different slopes, though the same curve holds in all.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from engine.data.terms import Term
from engine.evidence.heterogeneity import ALPHA, Tests, covariate_tests, distinct_tests
from engine.evidence.null_model import NullModel, Z
from engine.evidence.overall import overall_estimates
from engine.methods.design import Design
from engine.solver.jit import Floats

CURVED = 3.0  # the z of a square or a cube that counts as a bend


def _bends(values: Floats) -> Floats:
    """(n, 1 or 2): the parts of the square and the cube that a lower power does not explain."""
    z = (values - values.mean()) / values.std()
    basis = [np.ones(len(z)), z]
    for _ in range(min(len(np.unique(z)), 4) - 2):
        power = z * basis[-1]
        for lower in basis:
            power -= (power @ lower) / len(z) * lower
        basis.append(power / power.std())
    return np.array(basis[2:]).T


def explained_by_a_curve(tests: Tests) -> list[str]:
    """Which confirmed covariates bend, and no longer differ once all strata share that bend."""
    design, study = tests.null.design, tests.null.design.study
    confirmed = tests.covariates.index[tests.covariates["confirmed"]]
    bends = {
        term.covariate: found
        for term, values in zip(study.columns, study.x.T, strict=True)
        if term.level is None and term.covariate in confirmed and (found := _bends(values)).size
    }
    if not bends:
        return []
    owners = [name for name, found in bends.items() for _ in found.T]
    added = [Term(f"bend {i}", "") for i in range(len(owners))]
    x = np.column_stack([study.x, *bends.values()])
    wider = replace(study, columns=(*study.columns, *added), x=x, focus=None)
    curved = Design(wider, design.settings)
    common = NullModel(curved)
    estimate, _, high = (values[len(study.terms) :] for values in overall_estimates(common).effects)
    z = Z * np.abs(estimate) / (high - estimate)
    bent = dict.fromkeys(np.repeat(owners, study.equations)[z > CURVED].tolist())
    null = NullModel.adjusted(common, curved.rows_of(tuple(tests.adjusters), ""))
    cells = distinct_tests(tests.cells.tested)

    def still_differs(name: str) -> bool:
        largest = np.nanmax(null.cell_tests()[0][:, curved.rows_of((name,), "")], initial=0)
        as_a_whole = covariate_tests(null, [name])[2][0] * len(tests.asked)
        return bool(2 * ndtr(-largest) * cells < ALPHA or as_a_whole < ALPHA)

    return [name for name in bent if not still_differs(name)]
