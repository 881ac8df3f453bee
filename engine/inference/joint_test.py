"""Whether a covariate with several parts has any overall effect at all.

A factor of three arms, or any covariate of an outcome with several levels, has several overall
estimates. Picking the one whose interval is clearest would find an effect too often, and looking at
only some would miss one. So the parts are tested together, by a score test from the model without
the covariate. It is guarded like the tests of differences, and it holds under separation, where a
Wald test fails.
"""

import numpy as np

from engine.inference.intervals import Intervals
from engine.inference.null_model import NullModel
from engine.inference.whole_covariates import CovariateScores

MOST_TESTED = 3  # each takes a fit, and a verdict quotes no more covariates than this


def joint_p(common: NullModel, covariate: str) -> float:
    """The p of no overall effect in any of a covariate's terms. NaN if it cannot be tested."""
    design = common.design
    rows = design.rows_of((covariate,), "")
    without = NullModel(design, left_out=rows)
    return CovariateScores(without, np.flatnonzero(rows)).overall().p


def joint_tests(common: NullModel, overall: Intervals, covariates: list[str]) -> dict[str, float]:
    """`joint_p` for the covariates that have several terms. Of many, the clearest are tested."""
    study = common.design.study
    clarity = np.nan_to_num(
        np.abs(overall.estimate) / (overall.high - overall.estimate).clip(1e-300)
    )
    in_parts = [name for name in covariates if len(study.terms_of(name)) > 1]
    in_parts.sort(key=lambda name: -clarity[study.terms_of(name)].max())
    return {name: joint_p(common, name) for name in in_parts[:MOST_TESTED]}
