"""What an imputed study would have said from its complete rows alone."""

from typing import NamedTuple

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
    n: int
    overall: Intervals | None = None  # None if they are too few to analyse
    confirmed: tuple[str, ...] = ()  # the covariates, or the subgroup factors, that differ


def common_model(study: Study) -> NullModel | None:
    """Of the complete cases, if they are enough."""
    if study.n < FEWEST_PER_TERM * len(study.terms) + len(study.strata):
        return None
    try:
        return NullModel(Design(study, Settings()))
    except InputError:  # their outcomes do not vary
        return None


def complete_cases(study: Study, held: tuple[str, ...], workers: Workers) -> CompleteCases | None:
    if not study.imputations:
        return None
    study = study.complete_cases
    if (common := common_model(study)) is None:
        return CompleteCases(study.n)
    tests = scrutinised(HeterogeneityTests(common, held, workers), workers)[0]
    confirmed = [name for name, p in zip(tests.names, tests.p_covariates, strict=True) if p < ALPHA]
    return CompleteCases(study.n, overall_estimates(common).effects, tuple(confirmed))
