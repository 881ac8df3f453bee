"""`subgroups`: for whom a treatment works differently.

Each factor in turn makes the strata of the study, which gives its levels' own estimates and its
tests. The tests are then adjusted over all factors, and one joint model gives the shrunk estimates.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.data.preparation import prepare
from engine.data.randomisation import per_baseline
from engine.data.study import Study
from engine.errors import InputError, require_choice
from engine.inference.collapsing import ConfirmedDifference, about_collapsing
from engine.inference.complete_cases import CompleteCases, common_model
from engine.inference.diagnostics import diagnose_without_strata, missing_intervals
from engine.inference.explanations import scrutinised
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.intervals import Intervals, OwnEstimates, own_estimates
from engine.inference.joint_test import joint_p
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.overall import overall_estimates
from engine.inference.stratified import stratified_estimates
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.methods.workers import Progress, Workers, one_blas_thread, watched
from engine.notes import Column, Note, Phrase
from engine.prose import listing
from engine.questions.subgroups.contrasts import (
    LevelCorrelations,
    against_first,
    level_correlations,
)
from engine.questions.subgroups.factors import Factor, Trial, focus_terms, prepare_trial
from engine.questions.subgroups.interaction import (
    FactorTests,
    Interactions,
    interactions,
    interactions_of_risks,
    p_values_of,
)
from engine.questions.subgroups.joint_model import ShrunkEffects, joint_model
from engine.questions.subgroups.result import P_COLUMNS, SubgroupEffects, Subgroups
from engine.questions.subgroups.scrutiny import AsStrata, scrutinised_factors
from engine.questions.subgroups.site_factors import allowing_for_sites
from engine.questions.subgroups.stratification import with_baselines_as_shapes
from engine.questions.subgroups.weights import balanced_in_all

IMPUTING_SHARE = 0.4  # of the progress bar


def subgroups(
    frame: pd.DataFrame,
    *,
    family: str,
    outcome: str,
    focus: str,
    by: str | Sequence[str] = (),
    covariates: Sequence[str] = (),
    cuts: Mapping[str, Sequence[float]] | None = None,
    planned: Sequence[str] | Mapping[str, object] | None = None,
    at: float | str | None = None,
    absolute: bool | str = False,
    contrasts: bool = False,
    stratified_by: str | Sequence[str] | None = None,
    risk_from: str | Sequence[str] | None = None,
    progress: Progress | None = None,
    **roles: Any,
) -> Subgroups:
    """The effect of a focus in each level of several factors, with tests that allow for them all.

    This is the analysis behind a trial's subgroup forest plot. If the effect is the same for
    everyone, the chance that any factor is confirmed is about 5%, however many are tried. The same
    table always gives the same result.

    Args:
        frame: The table, such as `read_table(...).frame`. It is left as it is.
        family: "linear", "logistic", "risk_ratio", "ordinal", "poisson", "negative_binomial",
            "cox" or "fine_gray", as in `prepare`.
        outcome: The column of outcomes.
        focus: The column whose effect is wanted, such as the treatment.
        by: The factors: up to 100 columns that make subgroups. A number is split at its median,
            and is also tested uncut, for a line, a U or a step. A row that lacks one factor stays
            in the others. A factor that is constant within the sites of another column is tested
            with those sites as its units, and gets a caveat.
        covariates: Columns to adjust the focus's effect for. A factor may be one of them.
        cuts: Other cut points for numbers, by factor, as in {"age": [50, 70]}.
        planned: The factors that were named in advance: a list, or for each the level in which the
            effect was expected to be strongest (or None). It changes no p-value, only how
            credible a difference is said to be.
        at: For a time to an event, the time at which each arm's risk is given, or its mean number
            of recurrent events. By default it is a round one at which a quarter of the rows are
            still followed. For an ordered outcome, the level that is to be reached.
        absolute: Whether the verdict and the first forest of a report are on the absolute scale,
            such as differences in risk. For a time to an event, give "restricted_mean" for that
            measure in place of the risk. The result has every scale either way.
        contrasts: Whether forests and their tables show the interaction estimates, each level
            against its factor's first, and the unadjusted p. The result has them either way.
        stratified_by: The columns by which randomisation was stratified, such as the site. Each
            combination of their values gets a baseline of its own in every model: a baseline
            hazard, an intercept or thresholds. A missing value counts as one more value. A column
            may be a factor too, and then any `cuts` apply. Not with `propensity`.
        risk_from: Columns that were known before the treatment and predict the outcome. They add
            the factor "baseline risk", in quarters, and `by` may then be left out. Its score is
            fitted to both arms without the focus, and each row's comes from other rows. One numeric
            column is taken for an established score, and is used as it is. `cuts` and `planned`
            may name the factor; the cut points of a fitted score are percentiles.
        progress: A function that is called with the share done and a text. Raising from it cancels
            the work.
        **roles: Any other arguments of `prepare`, such as `time` or `cluster`, but for `stratum`.

    Returns:
        The overall effect, each subgroup's own and shrunk effect, and each factor's test.

    Raises:
        InputError: If `prepare` refuses the table, a factor is constant or has another role, the
            cut points leave a band empty, or the focus's effect cannot be estimated.

    Example:
        >>> trial = engine.read_table("demo_data/pancreatitis_trial.csv").frame
        >>> result = engine.subgroups(
        ...     trial,
        ...     family="logistic",
        ...     outcome="pancreatitis",
        ...     focus="treatment",
        ...     by=["sex", "age", "site"],
        ...     cuts={"age": [40, 60]},
        ... )
        >>> result.tests["confirmed"].tolist()
        [False, False, False]
    """
    _, *arguments = inspect.signature(prepare).parameters
    public_arguments = [name for name in arguments if not name.startswith("_")]
    for name in roles:
        require_choice("argument", name, public_arguments)
    preparing = IMPUTING_SHARE if roles.get("impute") else 0.0

    def work(workers: Workers) -> Subgroups:
        trial = prepare_trial(
            frame,
            family=family,
            outcome=outcome,
            focus=focus,
            by=by,
            covariates=covariates,
            cuts=cuts,
            planned=planned,
            at=at,
            absolute=absolute,
            contrasts=contrasts,
            stratified_by=stratified_by,
            risk_from=risk_from,
            progress=workers.stage("Preparing the table", 0, preparing).relay,
            **roles,
        )
        return _analyse(trial, workers.stage("", preparing, 1))

    with one_blas_thread():
        return watched(work, -1, progress)


class _FactorFit(NamedTuple):
    """What one factor gives when it is taken alone."""

    estimates: OwnEstimates
    correlations: LevelCorrelations
    tests: Interactions
    tests_of_risks: Interactions | None  # for a yes/no outcome


def _fit_factor(study: Study, factor: Factor, signal: Ints) -> _FactorFit:
    by_level = factor.as_strata(study)
    if study.randomisation is None:
        estimates = own_estimates(by_level, Workers(1))
    else:
        estimates = stratified_estimates(by_level)
    of_risks = None
    if study.family.risks:
        of_risks = allowing_for_sites(study, factor, interactions_of_risks)
    return _FactorFit(
        estimates=estimates,
        correlations=level_correlations(by_level, estimates),
        tests=allowing_for_sites(study, factor, interactions),
        tests_of_risks=of_risks,
    )


def _analyse(trial: Trial, workers: Workers) -> Subgroups:
    study = trial.study
    focus = slice(len(focus_terms(study)))
    common = _common_model(study)
    overall = overall_estimates(common)
    pooled = overall.effects.at(focus)
    if np.isnan(pooled.estimate).all() and study.stratified_by:
        raise InputError(
            f"The effect of “{study.focus}” cannot be estimated within the strata of randomisation "
            f"({listing(study.stratified_by)}): they or an adjuster restate it, or the rows are "
            "too few. Leave that column out."
        )
    if np.isnan(pooled.estimate).all():
        raise InputError(
            f"The effect of “{study.focus}” cannot be estimated: the rows are too few, or an "
            f"adjuster ({listing(study.adjusters) or 'none'}) restates it. Leave that one out."
        )

    fitting = workers.stage("Fitting each subgroup", 0, 0.6)
    fits = fitting.run([partial(_fit_factor, study, factor) for factor in trial.factors])
    own = [fit.estimates.effects.at(focus) for fit in fits]
    tests = [fit.tests for fit in fits]
    explaining = workers.stage("Seeking other explanations", 0.6, 0.7)
    factor_tests, notes = _scrutinised_tests(trial, tests, explaining)

    # A factor that only restates the focus has no estimates, and would take the focus's effect.
    modelled = [
        factor
        for factor, effects in zip(trial.factors, own, strict=True)
        if np.isfinite(effects.estimate).any()
    ]
    shrinking = workers.stage("Shrinking", 0.7, 0.9)
    joint = balanced_in_all(study, modelled)
    shrunk = ShrunkEffects(joint, joint_model(joint, modelled, _design_effect(tests), shrinking))
    everyone = np.arange(len(study.x))
    shrunk_overall = shrunk.coefficients(everyone)
    if not study.randomised and _is_confounded(pooled, shrunk_overall):
        notes.append(_confounding_note(study))
    notes += missing_intervals(study, pooled)
    p_values = p_values_of(factor_tests, tests)
    differences = [
        ConfirmedDifference(str(study.focus), [trial.factors[f].name], fits[f].estimates.effects)
        for f in np.flatnonzero(p_values[:, P_COLUMNS.index("p_adjusted")] < ALPHA)
        # The note is judged from the levels, which say nothing of a difference that they hide.
        if not trial.factors[f].cuts or p_values[f, P_COLUMNS.index("p_levels")] < ALPHA
    ]
    notes += about_collapsing(study, overall.effects, differences)

    risk_difference = None
    if overall.risks:
        risks = [fit.estimates.risks for fit in fits if fit.estimates.risks]
        of_risks = [fit.tests_of_risks for fit in fits if fit.tests_of_risks]
        risk_difference = SubgroupEffects(
            trial=trial,
            pooled=overall.risks.difference.at(focus),
            own=[by_level.difference.at(focus) for by_level in risks],
            contrasts=[
                against_first(by_level.difference.at(focus), fit.correlations.of_risks)
                for by_level, fit in zip(risks, fits, strict=True)
            ],
            shrunk=_by_subgroup(trial, modelled, shrunk.risk_differences),
            shrunk_margins=_shrunk_margins(
                trial, modelled, shrunk.risk_margins, overall.risks.difference.at(focus)
            ),
            shrunk_overall=shrunk.risk_differences(everyone),
            p_values=p_values_of(FactorTests([test.each for test in of_risks]), of_risks),
            shapes=[test.clearest_shape for test in of_risks],
        )
    return Subgroups(
        trial=trial,
        pooled=pooled,
        own=own,
        contrasts=[
            against_first(effects, fit.correlations.of_effects)
            for effects, fit in zip(own, fits, strict=True)
        ],
        shrunk=_by_subgroup(trial, modelled, shrunk.coefficients),
        shrunk_margins=_shrunk_margins(trial, modelled, shrunk.coefficient_margins, pooled),
        shrunk_overall=shrunk_overall,
        p_values=p_values,
        shapes=[test.clearest_shape for test in tests],
        cautions=[*study.cautions, *notes, *diagnose_without_strata(study, common)],
        risk_difference=risk_difference,
        whole=overall,
        alone=[fit.estimates for fit in fits],
        p_joint=joint_p(common, str(study.focus)) if len(pooled.estimate) > 1 else np.nan,
        complete_cases=_complete_cases(trial, workers.stage("Checking the complete cases", 0.9, 1)),
    )


def _common_model(study: Study) -> NullModel:
    """The model of all rows, with a baseline for each of any strata of randomisation."""
    try:
        return NullModel(Design(per_baseline(study).study, Settings()))
    except InputError:
        if not study.stratified_by:
            raise
        raise InputError(
            f"“{study.roles.outcome}” does not vary within any stratum of randomisation "
            f"({listing(study.stratified_by)}). Stratify by other columns."
        ) from None


def _design_effect(tests: Sequence[Interactions]) -> float:
    """The median of those of the factors' tests, or 1 if none could be made."""
    effects = [test.by_level.design_effect for test in tests if np.isfinite(test.by_level.p)]
    return float(np.median(effects)) if effects else 1.0


def _by_subgroup(
    trial: Trial, modelled: list[Factor], effect_among: Callable[[Ints], Floats]
) -> list[Floats]:
    """For each factor, terms × levels of an effect among some rows. NaN if it is not `modelled`."""
    by_factor = []
    for factor in trial.factors:
        effects = np.full((len(focus_terms(trial.study)), len(factor.levels)), np.nan)
        if factor in modelled:
            for k in range(len(factor.levels)):
                effects[:, k] = effect_among(np.flatnonzero(factor.codes == k))
        by_factor.append(effects)
    return by_factor


def _shrunk_margins(
    trial: Trial, modelled: list[Factor], margin_among: Callable[[Ints], Floats], overall: Intervals
) -> list[Floats]:
    """As `_by_subgroup`. Clusters, weights and imputation can leave the overall effect less certain
    than the joint model takes it to be, and every subgroup then shares that excess."""
    by_model = margin_among(np.arange(len(trial.study.x)))
    excess = (((overall.high - overall.low) / 2) ** 2 - by_model**2).clip(0)
    return _by_subgroup(trial, modelled, lambda rows: np.sqrt(margin_among(rows) ** 2 + excess))


def _scrutinised_tests(
    trial: Trial, tests: Sequence[Interactions], workers: Workers
) -> tuple[FactorTests, list[Note]]:
    """The factors' tests, with a caveat for each that did not withstand other explanations."""

    def as_strata(factor: Factor) -> AsStrata:
        by_strata = with_baselines_as_shapes(factor.as_strata(trial.study))
        common = NullModel(Design(by_strata, Settings()))
        strata_tests, explanations = scrutinised(HeterogeneityTests(common, (), workers), workers)
        return AsStrata(strata_tests.p_global, explanations)

    return scrutinised_factors(trial, tests, as_strata)


def _is_confounded(overall: Intervals, given_factors: Floats) -> bool:
    """Whether allowing for the factors moves the focus's effect by more than its margin. Chance
    moves a randomised effect by far less."""
    margin = overall.high - overall.estimate
    return bool((np.abs(given_factors - overall.estimate) > margin).any())


def _confounding_note(study: Study) -> Note:
    text = Phrase(
        "Allowing for the factors changes the effect of {focus}, so they confound it. The overall "
        "and own estimates do not allow for them all: add them as adjusters.",
        focus=Column(str(study.focus)),
    )
    return Note(text, brief=text)


def _complete_cases(trial: Trial, workers: Workers) -> CompleteCases | None:
    """Repeat the factors' tests on the complete cases. None if nothing was imputed."""
    if not trial.study.imputations:
        return None
    complete = trial.complete_cases
    common = common_model(complete.study)
    if common and complete.study.stratified_by:
        common = common_model(per_baseline(complete.study.with_ancillary()).study)
    if common is None:
        return CompleteCases(complete.study.n)

    def test(factor: Factor, signal: Ints) -> Interactions:
        return allowing_for_sites(complete.study, factor, interactions)

    tests = workers.run([partial(test, factor) for factor in complete.factors])
    factor_tests, _ = _scrutinised_tests(complete, tests, workers)
    confirmed = np.flatnonzero(factor_tests.adjusted() < ALPHA)
    names = tuple(complete.factors[f].name for f in confirmed)
    return CompleteCases(complete.study.n, overall_estimates(common).effects, names)
