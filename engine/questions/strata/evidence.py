"""`assess`: whether to believe that effects differ between the strata.

A penalised fit selects differences, but gives no error rate for them. So the evidence is worked out
afresh from the same study, with the tests and estimates of `engine.inference`.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats
from engine.data.propensity.balance import balance_table
from engine.data.study import Study
from engine.errors import InputError, require_kind
from engine.inference.absolute.effects import AbsoluteEffects, absolute_effects, table_of_strata
from engine.inference.collapsing import ConfirmedDifference, about_collapsing
from engine.inference.complete_cases import CompleteCases, complete_cases
from engine.inference.contrasts import Contrasts, contrasts
from engine.inference.diagnostics import diagnose, missing_intervals
from engine.inference.explanations import Explanation, scrutinised
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.intervals import OwnEstimates, own_estimates
from engine.inference.joint_test import joint_tests
from engine.inference.meta_regression import TraitTest, table_of_traits, trait_tests
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.outcomes.funnel import LazyOutcomes
from engine.inference.overall import OverallEstimates, overall_estimates
from engine.inference.predictions import Predictions, predictions, shrunk_estimates
from engine.methods.design import Design
from engine.methods.fitted_model import FittedModel
from engine.methods.random_effects import Shrinkage, shrink
from engine.methods.settings import Settings
from engine.methods.workers import Progress, Workers, one_blas_thread, watched
from engine.notes import Note, texts

WORTH_THREADS = 10_000  # numbers in a stratum; with fewer, threads only queue for the interpreter
NO_NOISE = (
    "The rows are too few, or the covariates fit them all but perfectly, so no noise is left to "
    "test a difference against. "
    "Use more rows or fewer covariates, and none that restates the outcome."
)


@dataclass(frozen=True, eq=False)
class Evidence:
    """Tests and estimates of how effects differ between strata, as `assess` returns them.

    Estimates are per one unit and not exponentiated, and intervals are 95% ones. NaN means that
    there is no estimate, or was nothing to test. The results are `p_global`, `covariates`, and the
    properties `overall`, `cells`, `baselines`, `balance`, `traits` and `warnings`. The other fields
    are what reports are made from, and may change between releases.

    Attributes:
        p_global: The p-value of any difference at all. Nothing is confirmed unless it is under
            0.05.
        covariates: A row for each covariate. `p_adjusted` tests whether its effect differs,
            allowing for all the other tests, and `confirmed` says that it is under 0.05. Go by
            those. `chi2`, `df` and `p` are the usual, unadjusted test of an interaction, and
            `p_trend` tests for a linear trend along ordered strata.

    Example:
        >>> evidence = engine.assess(engine.fit(study))
        >>> differing = evidence.covariates.query("confirmed")
        >>> where = evidence.cells.query("confirmed")[["term", "stratum", "contrast"]]
    """

    p_global: float
    covariates: pd.DataFrame = field(repr=False)
    cautions: list[Note] = field(repr=False)
    study: Study = field(repr=False)  # as tested: logistic, if the fit's family has no likelihood
    own: OwnEstimates = field(repr=False)
    pooled: OverallEstimates = field(repr=False)
    contrasts: Contrasts = field(repr=False)
    shrinkage: Shrinkage = field(repr=False)
    explanations: list[Explanation] = field(repr=False)
    asked: list[str] = field(repr=False)  # the covariates in which a difference was looked for
    p_joint: dict[str, float] = field(repr=False)  # of any overall effect, in those with parts
    # These three are terms × strata.
    p_adjusted: Floats = field(repr=False)
    informative: Bools = field(repr=False)
    selected: Bools = field(repr=False)
    complete_cases: CompleteCases | None = field(default=None, repr=False)  # if gaps were imputed
    # Made when first asked for. A copy in the readers' words shares it.
    outcomes: LazyOutcomes = field(kw_only=True, repr=False)
    _absolute: dict[Hashable, tuple[AbsoluteEffects, ...]] = field(
        default_factory=dict, init=False, repr=False
    )

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the answer, such as separation or few events, as sentences."""
        return texts(self.cautions)

    @property
    def confirmed(self) -> Bools:
        """An array of terms × strata: the cells whose adjusted p-value is under 0.05."""
        return self.p_adjusted < ALPHA

    @cached_property
    def shrunk(self) -> Floats:
        """The shrunk estimates, as terms × strata. It is not public."""
        return shrunk_estimates(self.own.effects, self.shrinkage, self.confirmed)

    @cached_property
    def predictions(self) -> Predictions:
        """Those with their intervals, and the range for a new stratum. It is not public."""
        return predictions(self.own.effects, self.shrinkage, self.confirmed)

    @property
    def overall(self) -> pd.DataFrame:
        """Each term's effect over all strata, without a penalty.

        Returns:
            A row for each term, with these columns. The mean and the range are of use only if the
            strata are a sample of others like them, as hospitals can be.

            - `estimate`, `ci_low`, `ci_high`: the one effect, if it is the same in all strata.
            - `tau`: the estimated SD of the strata's true effects.
            - `mean`, `mean_low`, `mean_high`: the mean of those effects, by a random-effects model.
            - `new_low`, `new_high`: the range that holds the true effect in a new stratum, with a
              chance of 95%. It is NaN unless five strata have an own estimate.
            - `i2`: I², from 0 to 1. It is the share of the own estimates' variation that is more
              than chance.
        """
        shrinkage = self.shrinkage
        new_stratum = self.predictions.new_stratum
        columns = {
            **self.pooled.effects.as_columns(),
            "tau": shrinkage.tau,
            "mean": shrinkage.mean,
            "mean_low": shrinkage.mean - shrinkage.mean_margin,
            "mean_high": shrinkage.mean + shrinkage.mean_margin,
            "new_low": new_stratum.low,
            "new_high": new_stratum.high,
            "i2": shrinkage.i2,
        }
        terms = pd.Index([term.name for term in self.study.terms], name="term")
        return pd.DataFrame(columns, terms)

    @property
    def balance(self) -> pd.DataFrame:
        """How alike the two arms of the focus are in each adjuster, within each stratum.

        Returns:
            A row for each `covariate` (a number, or a level of a category) and `stratum`, with the
            standardised mean difference `before` and `after` weighting. The weights are those of
            `propensity`, or else of `weights`; without either, `after` is NaN. There are no rows
            unless the focus has two levels and adjusters.
        """
        return balance_table(self.study)

    @property
    def traits(self) -> pd.DataFrame:
        """Whether the strata's effects go with each of the `traits` that `prepare` was given.

        Each trait is taken alone, in a random-effects meta-regression on the own estimates.

        Returns:
            A row for each tested `term` and each `trait`, with these columns.

            - `slope`, `ci_low`, `ci_high`: the change in the effect per 1 of a number, or from the
              reference level to a second. They are NaN for a category of three or more levels.
            - `p`: as if it were the only test. It covers all levels of a category.
            - `p_adjusted`, `confirmed`: that p adjusted over all rows, and whether it is under
              0.05. Go by these.
            - `strata`: how many had both an estimate and the trait.
            - `tau`: the SD of the strata's true effects that the trait leaves unexplained.
        """
        return table_of_traits(self.study, self.trait_tests)

    @cached_property
    def trait_tests(self) -> list[TraitTest]:
        """What `traits` and reports are made from. It is not public."""
        return trait_tests(self.study, self.own.effects, self.asked)

    @property
    def baselines(self) -> pd.DataFrame:
        """Each stratum's outcomes against those that its patients' covariates predict.

        The prediction is from one model with common effects, any focus among them, and no strata.

        Returns:
            A row for each `stratum`, in the study's order, with these columns.

            - `observed`, `expected`: the events, weighted if the rows are. For a measurement they
              are its means.
            - `ratio`, `ci_low`, `ci_high`: the first over the second. A measurement has
              `difference` in place of `ratio`. The interval allows for chance in that stratum
              alone.
            - `shrunk`: that estimate, drawn towards the mean by a random-effects model.
            - `confirmed`, `p_adjusted`: whether it stands out, allowing for the number of strata
              and for the spread between them.
            - `beyond_chance`: the same without allowing for that spread.

            Its `attrs` have the test of any difference between the strata: `chi2`, `df` and `p`.

        Raises:
            InputError: If the outcome is ordinal or multinomial or has matched sets, or if there
                is nothing to compare, as with one stratum.
        """
        outcomes = self.outcomes.result
        table = outcomes.table.copy()
        totals = outcomes.totals
        table.attrs = {"chi2": totals.chi2, "df": totals.chi2_df, "p": outcomes.p_global}
        return table

    @property
    def cells(self) -> pd.DataFrame:
        """Everything about each term in each stratum.

        Returns:
            A row for each `term` and `stratum`, with these columns.

            - `estimate`, `ci_low`, `ci_high`: the effect from that stratum's rows alone.
            - `selected`: whether the fit gave the cell a difference of its own.
            - `p_adjusted`, `confirmed`: the test of whether it differs from the other strata.
            - `contrast`, `contrast_low`, `contrast_high`: by how much it differs from the strata
              that it was tested against.
            - `shrunk`, `shrunk_low`, `shrunk_high`: its own estimate, drawn towards the mean by a
              random-effects model. A confirmed one moves by half its standard error at most.
        """
        columns = {
            **self.own.effects.as_columns(),
            "selected": self.selected,
            "p_adjusted": self.p_adjusted,
            "confirmed": self.confirmed,
            "contrast": self.contrasts.effects.estimate,
            "contrast_low": self.contrasts.effects.low,
            "contrast_high": self.contrasts.effects.high,
            "shrunk": self.shrunk,
            "shrunk_low": self.predictions.shrunk.low,
            "shrunk_high": self.predictions.shrunk.high,
        }
        index = self.study.by_cell(self.p_adjusted).stack().index
        flat = {name: values.ravel() for name, values in columns.items()}
        return pd.DataFrame(flat, index).reset_index()

    def absolute(self, at: Hashable = None) -> pd.DataFrame:
        """Each arm's risk, restricted mean, mean or rate in each stratum, and their difference.

        Without adjusters these are the arms' own. With adjusters they are standardised over the
        stratum's rows from its own model, so they agree with the ratio. A number is set against
        one display unit more. The intervals allow for clusters, weights and imputation.

        Args:
            at: For a time to an event, the time. By default it is a round one at which a quarter of
                the rows are still followed. For an ordered scale, the level to be reached or
                passed. By default it is the one that nearest to half of all patients reach.

        Returns:
            A row for each `measure`, `term` and `stratum`. The terms are the focus's, or without
            a focus all but those of a curve. The row whose `stratum` is None is the average over
            the patients of all strata that have an estimate, each from their own stratum's values.

            - `measure`: "risk", "restricted_mean", "mean" or "rate". With competing events the
              first two are the cumulative incidence and the time lost to the event. Where events
              recur, "mean" is their number per patient.
            - `reference`, `exposed`: its value in the reference arm, and in the term's.
            - `difference`, `ci_low`, `ci_high`: the second less the first.

            A time beyond either arm's follow-up gives NaN, and a `DataWarning` says where.

        Raises:
            InputError: If the family is multinomial or has matched sets, or if
                `at` does not suit the outcome.

        Example:
            >>> for_all = evidence.absolute().query("stratum.isna()")
        """
        return table_of_strata(self.study, self.absolute_effects(at))

    def absolute_effects(self, at: Hashable = None) -> tuple[AbsoluteEffects, ...]:
        """For each measure, what `absolute` and reports are made from. It is not public."""
        require_kind("at", at, Hashable, "one time, or one level of an ordered outcome")
        if at not in self._absolute:
            tested = self.asked if np.isfinite(self.p_global) else []
            with one_blas_thread():
                self._absolute[at] = absolute_effects(self.study, tested, at)
        return self._absolute[at]


def assess(fit: FittedModel, *, progress: Progress | None = None) -> Evidence:
    """Test whether effects differ between strata: at all, by covariate and by cell.

    The tests are score tests that use the fit's data but not its selection, so they are the same
    for every method. If no effect differs, the chance that any is confirmed is about 5%. Adjusters
    of a focus, and covariates that the fit holds common, are not tested. Nothing here is random.

    Args:
        fit: What `fit` returned.
        progress: A function that is called with the share done and a text. Raising from it cancels
            the work.

    Returns:
        The tests, with the overall effects and each stratum's own.

    Raises:
        InputError: If `fit` is not the result of a fit.

    Example:
        >>> evidence = engine.assess(engine.fit(study))
        >>> anything_differs = evidence.p_global < 0.05
    """
    require_kind("fit", fit, FittedModel, "what fit returns")
    work = partial(
        assess_study,
        fit.study,
        fit.selected.to_numpy(),
        fit.settings.held_common,
        earlier=fit.tuning.solved.design if fit.tuning else None,
    )
    return watched(work, fit.settings.n_jobs, progress)


def evidence_for(fit: FittedModel, given: Evidence | None) -> Evidence:
    """The evidence that a caller passed along with a fit, checked, or else the fit's own."""
    require_kind("evidence", given, Evidence | None, "what assess returns")
    if given is None:
        return assess(fit)
    if _outline(fit.study) != _outline(given.study):
        raise InputError("The evidence is that of another study. Call assess on this fit.")
    return given


def _outline(study: Study) -> tuple[object, ...]:
    """What tells one study from another, short of comparing their rows."""
    return (
        study.terms,
        study.strata,
        study.n,
        study.roles.columns,
        study.focus,
        study.cluster_column,
        study.survey and study.survey.column,
        study.ordered,
        study.imputations,
        [trait.name for trait in study.traits],
        study.propensity and (study.propensity.target, study.propensity.terms),
    )


def assess_study(
    study: Study,
    selected: Bools,
    held_common: tuple[str, ...],
    workers: Workers,
    earlier: Design | None = None,
) -> Evidence:
    """The work of `assess`, which needs no fit.

    The `selected` cells (p, K) are only recorded. An `earlier` design of the same study saves
    building its loss again.
    """
    notes = []
    if study.x.size < WORTH_THREADS * len(study.strata):
        workers = replace(workers, n_jobs=1)
    stand_in = study.family.stand_in
    if stand_in is not None:
        study = replace(study, family=stand_in.family)
        notes.append(Note(stand_in.note))

    estimating = replace(workers, text="Estimating each stratum alone", start=0.3, end=0.6)
    with estimating.meanwhile(partial(own_estimates, study)) as wait_for_own:
        testing = workers.stage("Testing each difference", 0, 0.2)
        design = Design(study, Settings(n_jobs=workers.n_jobs), earlier=earlier)
        common = NullModel(design)
        tests = HeterogeneityTests(common, held_common, testing)
        explaining = workers.stage("Seeking other explanations", 0.2, 0.3)
        tests, explanations = scrutinised(tests, explaining)
        overall = overall_estimates(common)
        in_question = [study.focus] if study.focus else study.covariates
        p_joint = joint_tests(common, overall.effects, in_question)
        own = wait_for_own()
    against_rest = contrasts(tests, own.effects, workers.stage("Comparing the strata", 0.6, 0.95))

    if tests.noiseless:
        notes.append(Note(NO_NOISE))
    notes += diagnose(common, own, explanations, tests.asked)
    notes += missing_intervals(study, overall.effects, own.few_clusters, against_rest.effects)
    differences = [
        ConfirmedDifference(name, study.stratum_columns, own.effects)
        for name in tests.covariates.index[tests.covariates["confirmed"]]
    ]
    notes += about_collapsing(study, overall.effects, differences)
    informative = np.pad(design.informative, ((0, 0), (design.intercepts, 0)))
    checking = workers.stage("Checking the complete cases", 0.95, 1)
    return Evidence(
        p_global=tests.p_global,
        covariates=tests.covariates,
        cautions=notes,
        study=study,
        own=own,
        pooled=overall,
        contrasts=against_rest,
        shrinkage=shrink(own.effects.estimate, own.effects.high - own.effects.estimate),
        explanations=explanations,
        asked=tests.asked,
        p_joint=p_joint,
        p_adjusted=tests.p_by_term[: len(study.terms)],
        informative=design.by_cell(informative, False),
        selected=selected,
        outcomes=LazyOutcomes(study),
        complete_cases=complete_cases(study, held_common, checking),
    )
