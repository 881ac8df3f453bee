"""What an imputed study would have said from its complete rows alone, as a check on imputation."""

from typing import NamedTuple

import numpy as np

from engine.data.study import Study
from engine.errors import InputError
from engine.inference.explanations import scrutinised
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.intervals import Intervals
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.overall import overall_estimates
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.methods.workers import Workers

FEWEST_PER_TERM = 3  # complete rows


class CompleteCases(NamedTuple):
    """The main findings among the n patients who lack no value."""

    n: int
    overall: Intervals | None = None  # None if they are too few to analyse
    confirmed: tuple[str, ...] = ()  # the covariates, or the subgroup factors, that differ


def common_model(complete: Study) -> NullModel | None:
    """The complete cases' model with common effects, or None if they cannot support one."""
    if complete.n < FEWEST_PER_TERM * len(complete.terms) + len(complete.strata):
        return None
    try:
        return NullModel(Design(complete.with_ancillary(), Settings()))
    except InputError:  # their outcomes do not vary
        return None


def complete_cases(
    study: Study, held_common: tuple[str, ...], workers: Workers
) -> CompleteCases | None:
    """Repeat the tests of the strata on the complete cases. None if nothing was imputed."""
    if not study.imputations:
        return None
    complete = study.complete_cases
    common = common_model(complete)
    if common is None:
        return CompleteCases(complete.n)
    tests, _ = scrutinised(HeterogeneityTests(common, held_common, workers), workers)
    confirmed = tuple(tests.names[i] for i in np.flatnonzero(tests.p_covariates < ALPHA))
    return CompleteCases(complete.n, overall_estimates(common).effects, confirmed)
