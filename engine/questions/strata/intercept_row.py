"""The intercepts' row of Δ̂: the strata whose level of outcome M1 sets apart from the common one.

An ordinary fit leaves each stratum's intercept free, so that row takes a fit of its own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools
from engine.methods.estimates import common_effect
from engine.methods.fitted_model import FittedModel
from engine.methods.fitting import fit_quietly

SAME = 1e-9  # the share of the intercepts' size within which two differ only by rounding


class InterceptRow(NamedTuple):
    """What M1 selects among shrunk intercepts."""

    selected: Bools  # by stratum
    is_own_fit: bool  # it is from the user's fit, and not from one with all effects held common


def intercept_row(fit: FittedModel) -> InterceptRow | None:
    """The row of this fit if it is M1 with shrunk intercepts, and else that of a fit which is.

    That one holds all effects common and unpenalised, as the model of case mix does. A family
    without intercepts has no such row.
    """
    if not fit.study.family.has_intercept:
        return None
    is_own_fit = fit.method == "m1" and fit.settings.intercept == "shrunk"
    if not is_own_fit:
        study = fit.study.unweighted
        family = study.family.stand_in.family if study.family.stand_in else study.family
        options = {
            "intercept": "shrunk",
            "forced": study.covariates,
            "held_common": study.covariates,
            "tuning": "bic",
            "n_jobs": fit.settings.n_jobs,
        }
        fit = fit_quietly(replace(study, family=family, focus=None), options)
    return InterceptRow(_apart(fit), is_own_fit)


def _apart(fit: FittedModel) -> Bools:
    """The penalty ties the intercepts at the mean covariates, or unstandardised at 0."""
    study = fit.study
    mass = study.response.mass
    strata = np.arange(len(study.strata))
    centre = np.average(study.x, 0, mass) * fit.settings.standardize
    intercepts = fit.penalized.linear_predictor(np.tile(centre, (len(strata), 1)), strata)[:, 0]

    weights = np.ones(len(strata))
    if fit.settings.stratum_weights == "size":
        weights = np.sqrt(np.bincount(study.stratum, mass))
    size = max(np.abs(intercepts).max(), np.abs(fit.penalized.baseline).max())
    # Each takes the value of the first that it equals, so that ties are exact.
    tied = intercepts[(np.abs(intercepts[:, None] - intercepts) <= SAME * size).argmax(axis=1)]
    return np.asarray(tied != common_effect(tied, weights, 0.0, np.bincount(study.stratum)))
