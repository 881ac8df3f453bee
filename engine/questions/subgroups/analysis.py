"""`subgroups`: for whom a treatment works differently."""

import inspect
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.data.preparation import prepare
from engine.data.study import Study
from engine.errors import InputError, require_choice
from engine.inference.complete_cases import CompleteCases, common_model
from engine.inference.diagnostics import diagnose_without_strata
from engine.inference.explanations import scrutinised
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.intervals import Intervals, OwnEstimates, own_estimates
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.overall import overall_estimates
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.methods.workers import Progress, Workers, one_blas_thread, watched
from engine.notes import Column, Note, Part, Phrase
from engine.prose import listing
from engine.questions.subgroups.averaging import ShrunkEffects
from engine.questions.subgroups.factors import Factor, Trial, prepare_trial
from engine.questions.subgroups.interaction import (
    Interaction,
    as_differences_in_risk,
    by_level,
    by_number,
)
from engine.questions.subgroups.joint_model import joint_model
from engine.questions.subgroups.multiplicity import FactorTests
from engine.questions.subgroups.result import SubgroupEffects, Subgroups

Pair = list[Interaction]  # a factor's tests: of its levels, and of its number


def subgroups(
    frame: pd.DataFrame,
    *,
    family: str,
    outcome: str,
    focus: str,
    by: str | Sequence[str],
    covariates: Sequence[str] = (),
    cuts: Mapping[str, Sequence[float]] | None = None,
    planned: Sequence[str] | Mapping[str, object] | None = None,
    at: float | None = None,
    progress: Progress | None = None,
    **roles: Any,
) -> Subgroups:
    """The effect of a focus in each level of several factors, with tests that allow for them all.

    by        the factors. A number is split at its median, and is tested as a number too.
    cuts      other cut points, by factor: {"age": [50, 70]}
    planned   the factors that were named in advance: a list, or for each the level in which the
              effect was expected to be strongest (or None)
    at        for a time to an event, when to give each arm's risk

    The other arguments are those of `prepare`, but for `stratum`.
    """
    known = [name for name in inspect.signature(prepare).parameters if name[0] != "_"]
    for name in roles:
        require_choice("argument", name, known[1:])
    own: dict[str, Any] = {"by": by, "cuts": cuts, "planned": planned, "at": at}
    own |= {"family": family, "outcome": outcome, "focus": focus, "covariates": covariates}
    share = 0.4 * bool(roles.get("impute"))

    def work(workers: Workers) -> Subgroups:
        imputing = workers.stage("Preparing the table", 0, share).relay
        trial = prepare_trial(frame, progress=imputing, **own, **roles)
        return _analyse(trial, workers.stage("", share, 1))

    with one_blas_thread():
        return watched(work, -1, progress)


def _one_factor(trial: Trial, factor: Factor, signal: Ints) -> tuple[OwnEstimates, Pair, Pair]:
    """Its own estimates, its tests, and its tests of risk differences."""
    study, strata = trial.study, factor.as_strata(trial.study)
    units, of_risks = int(study.units.max()) + 1, []
    if study.family.risks:
        of_risks = [by_level(as_differences_in_risk(strata), units)]
        of_risks.append(by_number(study, factor, units, of_risks=True))
    return own_estimates(strata, Workers(1)), _tests(study, factor, signal), of_risks


def _tests(study: Study, factor: Factor, signal: Ints) -> Pair:
    units = int(study.units.max()) + 1
    return [
        by_level(factor.as_strata(study), units, with_ratio=True),
        by_number(study, factor, units),
    ]


def _complete_cases(trial: Trial, workers: Workers) -> CompleteCases | None:
    if not trial.study.imputations:
        return None
    trial = trial.complete_cases
    if (common := common_model(trial.study)) is None:
        return CompleteCases(trial.study.n)
    tests = workers.run([partial(_tests, trial.study, factor) for factor in trial.factors])
    _scrutinise(trial, family := FactorTests(tests), tests, workers)
    names = [f.name for f, p in zip(trial.factors, family.adjusted(), strict=True) if p < ALPHA]
    return CompleteCases(trial.study.n, overall_estimates(common).effects, tuple(names))


def _p_values(family: FactorTests, tests: Sequence[Pair]) -> Floats:
    single = [(levels.p, number.p, levels.p_ratio) for levels, number in tests]
    return np.column_stack([family.p, family.adjusted(), single])


def _scrutinise(
    trial: Trial, family: FactorTests, tests: Sequence[Pair], workers: Workers
) -> list[Note]:
    """A factor whose levels would be confirmed must also pass as the strata of a study, where a
    wild value or a shape that all share is tried as the explanation. Else it takes that p."""
    notes: list[Note] = []
    for f in np.flatnonzero(family.adjusted() < ALPHA).tolist():
        factor, (levels, number) = trial.factors[f], tests[f]
        if not levels.p < ALPHA:
            continue
        common = NullModel(Design(factor.as_strata(trial.study), Settings()))
        found, explained = scrutinised(HeterogeneityTests(common, (), workers), workers)
        if found.p_global >= ALPHA and (explained or not number.p < levels.p):
            family.p[f] = max(family.p[f], found.p_global)
            why: Part | str = (
                "the test of its single levels and that of their spread do not bear it out"
            )
            why = Phrase("{cause} can explain it", cause=explained[-1].cause) if explained else why
            text = Phrase(
                "What looks like a difference by {factor} is not confirmed: {why}.",
                factor=Column(factor.name),
                why=why,
            )
            notes.append(Note(text, brief=text))
    return notes


def _confounding(trial: Trial, overall: Intervals, allowing: Floats) -> list[Note]:
    """Chance moves a randomised effect by well under its margin when factors are allowed for."""
    if not (np.abs(allowing - overall.estimate) > overall.high - overall.estimate).any():
        return []
    text = Phrase(
        "Allowing for the factors changes the effect of {focus}, so they confound it. The shrunk "
        "estimates allow for them and the others do not: add them as adjusters.",
        focus=Column(str(trial.study.focus)),
    )
    return [Note(text, brief=text)]


def _analyse(trial: Trial, workers: Workers) -> Subgroups:
    study, factors = trial.study, trial.factors
    r, common = len(study.terms_of(study.covariates[0])), NullModel(Design(study, Settings()))
    whole = overall_estimates(common)
    pooled = Intervals(*(values[:r] for values in whole.effects))
    if np.isnan(pooled.estimate).all():
        raise InputError(
            f"The effect of “{study.focus}” cannot be estimated: the rows are too few, or an "
            f"adjuster ({listing(study.adjusters) or 'none'}) restates it. Leave that one out."
        )
    work = [partial(_one_factor, trial, factor) for factor in factors]
    alone, tests, of_risks = zip(
        *workers.stage("Fitting each subgroup", 0, 0.6).run(work), strict=True
    )
    family = FactorTests(tests)
    notes = _scrutinise(trial, family, tests, workers.stage("Seeking other explanations", 0.6, 0.7))

    # A factor that only restates the focus would take its effect.
    usable = [f for f in range(len(factors)) if np.isfinite(alone[f].effects.estimate[:r]).any()]
    effects = [pair[0].design_effect for pair in tests if np.isfinite(pair[0].p)] or [1.0]
    modelled = Trial(study, tuple(factors[f] for f in usable), None)
    model = joint_model(modelled, float(np.median(effects)), workers.stage("Shrinking", 0.7, 0.9))
    averager = ShrunkEffects(study, model)

    def by_subgroup(average: Any) -> list[Floats]:
        members = [[np.flatnonzero(f.codes == k) for k in range(len(f.levels))] for f in factors]
        found = [np.column_stack(list(map(average, levels))) for levels in members]
        return [part if f in usable else part * np.nan for f, part in enumerate(found)]

    def first(found: Intervals) -> Intervals:
        return Intervals(*(values[:r] for values in found))

    differences = None
    if whole.risks:
        own = [first(each.risks.difference) for each in alone]
        shrunk, p = (
            by_subgroup(averager.risk_differences),
            _p_values(FactorTests(of_risks), of_risks),
        )
        differences = SubgroupEffects(trial, first(whole.risks.difference), own, shrunk, p)
    notes += _confounding(trial, pooled, averager.effects(np.arange(len(study.x))))
    cautions = [*study.cautions, *notes, *diagnose_without_strata(common)]
    own, shrunk = [first(each.effects) for each in alone], by_subgroup(averager.effects)
    p = _p_values(family, tests)
    complete = _complete_cases(trial, workers.stage("Checking the complete cases", 0.9, 1))
    return Subgroups(
        trial, pooled, own, shrunk, p, cautions, differences, whole, [*alone], complete
    )
