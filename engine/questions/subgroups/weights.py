"""Propensity weights for the two models of subgroups that are not fitted level by level.

A factor's levels each get a score of their own, as strata do. A test along a number, and the joint
model of all factors, need balance along that number or in all levels at once. Their score has the
products of those with the adjusters, as Yang, Li and others (2021) advise.
"""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats
from engine.data.study import Study
from engine.questions.subgroups.factors import Factor

MOST_PRODUCTS = 300  # beyond this a score takes too long, and has the main effects alone


def balanced_along(study: Study, main: Floats, modifiers: Floats) -> Study:
    """The study with weights from a score that also has the `main` effects (rows, a), and in which
    the adjusters' effects change with the `modifiers` (rows, b). Any other study stays as it is."""
    if study.propensity is None:
        return study
    z = study.propensity.z
    predictors = [z, main]
    if z.shape[1] * modifiers.shape[1] <= MOST_PRODUCTS:
        products = (z - z.mean(axis=0))[:, :, None] * (modifiers - modifiers.mean(axis=0))[:, None]
        predictors.append(products.reshape(len(z), -1))
    return study.reweighted(np.hstack(predictors))


def balanced_in_all(study: Study, factors: Sequence[Factor]) -> Study:
    """The study with weights that balance the adjusters in the levels of all factors at once."""
    if study.propensity is None or not factors:
        return study
    indicators = np.hstack(
        [factor.codes[:, None] == np.unique(factor.codes)[1:] for factor in factors], dtype=float
    )
    return balanced_along(study, indicators, indicators)
