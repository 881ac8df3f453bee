"""What `subgroups` returns."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats
from engine.data.propensity.balance import Balance, balance_of
from engine.data.study import Study
from engine.data.terms import Term
from engine.errors import InputError, require_choice, require_kind
from engine.families.measures import Measure
from engine.families.time_measures import default_time
from engine.inference.absolute.curves import can_standardise_curves
from engine.inference.absolute.effects import MeasuredStudy
from engine.inference.absolute.groups import measures_of
from engine.inference.complete_cases import CompleteCases
from engine.inference.intervals import Intervals, OwnEstimates
from engine.inference.multiplicity import ALPHA
from engine.inference.overall import OverallEstimates
from engine.inference.survival import cumulative_incidence
from engine.methods.workers import one_blas_thread
from engine.notes import Note, texts
from engine.questions.subgroups.absolute import (
    AbsoluteSubgroups,
    StandardisedArms,
    absolute_subgroups,
    standardised_arms,
    table_of_subgroups,
)
from engine.questions.subgroups.curves import FactorCurve, curve_along, has_curve, table_of_curves
from engine.questions.subgroups.factors import Factor, Trial
from engine.questions.subgroups.number_shapes import EffectShape
from engine.questions.subgroups.risk_score import RiskScore

P_COLUMNS = ["p", "p_adjusted", "p_levels", "p_number", "p_likelihood_ratio", "p_shape"]


@dataclass(frozen=True, eq=False)
class SubgroupEffects:
    """The focus's effects in all subgroups on one scale, with the tests on that scale.

    The results are the properties `overall`, `table` and `tests`. Intervals are 95% ones. NaN means
    that there is no estimate, or was nothing to test.
    """

    trial: Trial = field(repr=False)
    pooled: Intervals = field(repr=False)  # by term of the focus
    own: list[Intervals] = field(repr=False)  # for each factor, terms × levels
    contrasts: list[Intervals] = field(repr=False)  # likewise, against the first level
    shrunk: list[Floats] = field(repr=False)  # likewise
    shrunk_margins: list[Floats] = field(repr=False)  # likewise
    shrunk_overall: Floats = field(repr=False)  # by term: the same model's effect in all rows
    p_values: Floats = field(repr=False)  # factors × P_COLUMNS
    shapes: list[EffectShape | None] = field(repr=False)  # by factor: the clearest along it

    @property
    def study(self) -> Study:
        """The rows that were analysed, as a study of one stratum."""
        return self.trial.study

    @property
    def terms(self) -> tuple[Term, ...]:
        """The focus's terms: one for a number, or one for each arm but the reference."""
        return self.study.terms[: len(self.pooled.estimate)]

    @property
    def overall(self) -> pd.DataFrame:
        """The one effect for all rows.

        Returns:
            A row for each term of the focus, with `estimate`, `ci_low` and `ci_high`.
        """
        terms = pd.Index([term.name for term in self.terms], name="term")
        return pd.DataFrame(self.pooled.as_columns(), terms)

    @property
    def table(self) -> pd.DataFrame:
        """The effect in each subgroup.

        Returns:
            A row for each `term`, `factor` and `level`, with these columns.

            - `n`, `events`: of the whole level, over all arms. A measurement has NaN events.
            - `estimate`, `ci_low`, `ci_high`: the effect from that subgroup's rows alone.
            - `shrunk`: the effect by one model of all subgroups, which discounts chance. It
              allows for all the factors, which `estimate` and `overall` do not.
            - `contrast`, `contrast_low`, `contrast_high`: the interaction estimate, which is
              `estimate` less that of the factor's first level. It is NaN for that level.
            - `patients`: only where events recur, since `n` counts rows.
            - `shrunk_low`, `shrunk_high`: the interval of `shrunk`.
        """
        rows = []
        margins = []
        for j, term in enumerate(self.terms):
            for f, factor, k in self._subgroups():
                counts = self._counts(factor.codes == k)
                own = [values[j, k] for values in self.own[f]]
                shrunk = self.shrunk[f][j, k]
                margins.append(self.shrunk_margins[f][j, k])
                contrast = [values[j, k] for values in self.contrasts[f]]
                names = [term.name, factor.name, factor.levels[k]]
                rows.append([*names, *counts, *own, shrunk, *contrast])
        columns = ["term", "factor", "level", "n", "events", "estimate", "ci_low", "ci_high"]
        columns += ["shrunk", "contrast", "contrast_low", "contrast_high"]
        table = pd.DataFrame(rows, columns=columns)
        levels = [factor.codes == k for _, factor, k in self._subgroups()]
        table = self._with_patients(table, levels * len(self.terms))
        shrunk = table["shrunk"]
        return table.assign(shrunk_low=shrunk - margins, shrunk_high=shrunk + margins)

    @property
    def tests(self) -> pd.DataFrame:
        """Whether the effect differs by each factor.

        Returns:
            A row for each factor, with these columns.

            - `p`: of its interaction with the focus, as if it were the only factor.
            - `p_adjusted`, `confirmed`: that p adjusted over all factors, and whether it is under
              0.05. Go by these.
            - `p_levels`, `p_number`: two of the tests that `p` comes from, of its levels and of a
              straight-line change along its number.
            - `p_likelihood_ratio`: of its levels, to check against other programs.
            - `planned`: whether it was named in advance.
            - `p_shape`: the third test, of any usual shape along the ranks of a number that is
              cut into bands: a line, a U or a step. It allows for having tried them all.
        """
        factors = self.trial.factors
        names = pd.Index([factor.name for factor in factors], name="factor")
        table = pd.DataFrame(self.p_values, names, P_COLUMNS)
        table.insert(2, "confirmed", table["p_adjusted"] < ALPHA)
        table.insert(6, "planned", [factor.planned for factor in factors])
        return table

    def _subgroups(self) -> Iterator[tuple[int, Factor, int]]:
        """For each subgroup: its factor's place, that factor, and its level's place."""
        for f, factor in enumerate(self.trial.factors):
            for k in range(len(factor.levels)):
                yield f, factor, k

    def _with_patients(self, table: pd.DataFrame, members: list[Bools]) -> pd.DataFrame:
        """Where events recur, add the number of patients among the `members` of each line."""
        patient = self.study.response.patient
        if patient is None:
            return table
        return table.assign(patients=[len(np.unique(patient[rows])) for rows in members])

    def _counts(self, rows: Bools) -> tuple[int, float]:
        """How many of these rows there are, and their events. Imputed copies are not counted."""
        response = self.study.response
        rows = rows & response.once
        events = self.study.family.events(response)
        return int(rows.sum()), np.nan if events is None else int(events[rows].sum())


@dataclass(frozen=True, eq=False)
class Subgroups(SubgroupEffects):
    """The effect of a focus in the levels of several factors, as `subgroups` returns it.

    Estimates are per one unit and not exponentiated, and intervals are 95% ones. NaN means that
    there is no estimate, or was nothing to test. The results are `risk_difference` and the
    properties `overall`, `table`, `tests`, `curves`, `arms`, `at`, `risk_score` and `notes`. The
    other fields are what reports are made from, and may change between releases.

    Attributes:
        risk_difference: For a yes/no outcome, `overall`, `table` and `tests` on the scale of
            differences in risk, per display unit of a numeric focus. Otherwise None.

    Example:
        >>> result = engine.subgroups(
        ...     frame, family="logistic", outcome="died", focus="arm", by=["sex", "age"]
        ... )
        >>> differing = result.tests.query("confirmed")
        >>> odds_ratios = np.exp(result.table["estimate"])
    """

    cautions: list[Note] = field(repr=False)
    risk_difference: SubgroupEffects | None = field(repr=False)
    whole: OverallEstimates = field(repr=False)  # of all terms, with the adjusters'
    alone: list[OwnEstimates] = field(repr=False)  # likewise, for each factor's levels
    p_joint: float = field(repr=False)  # of any overall effect of a focus in several parts, or NaN
    complete_cases: CompleteCases | None = field(default=None, repr=False)  # if gaps were imputed
    _absolute: dict[Hashable, tuple[AbsoluteSubgroups, ...]] = field(
        default_factory=dict, init=False, repr=False
    )
    _curves: dict[tuple[str, Measure | None], FactorCurve] = field(
        default_factory=dict, init=False, repr=False
    )
    # Labels change no number, so a copy in the readers' words shares these.
    _standardised: dict[float, StandardisedArms] = field(default_factory=dict, repr=False)

    @property
    def notes(self) -> list[str]:
        """What a reader should know about the data, and any reasons for doubt, as sentences."""
        return texts(self.cautions)

    @cached_property
    def balances(self) -> dict[str | None, Balance]:
        """The balance in all rows (under None), and in each factor's levels. It may be empty."""
        overall = balance_of(self.study)
        if overall is None:
            return {}
        balances: dict[str | None, Balance] = {None: overall}
        for factor in self.trial.factors:
            if balance := balance_of(factor.as_strata(self.study)):
                balances[factor.name] = balance
        return balances

    @property
    def balance(self) -> pd.DataFrame:
        """How alike the two arms of the focus are in each adjuster, within each subgroup.

        Returns:
            A row for each `covariate`, `factor` and `level`, with `before` and `after` as in
            `Evidence.balance`. The factor and the level are None for all rows together.
        """
        rows = [
            (covariate, factor, None if factor is None else level, before, after)
            for factor, balance in self.balances.items()
            for covariate, level, before, after in balance.table.itertuples(index=False)
        ]
        columns = ["covariate", "factor", "level", "before", "after"]
        table = pd.DataFrame(rows, columns=columns, dtype=object)
        return table.astype({"covariate": str, "before": float, "after": float})

    @property
    def at(self) -> float:
        """The time of the risks in `arms`: as given, or else a round one at which a quarter of the
        patients are still followed."""
        if self.trial.at is not None:
            return self.trial.at
        return default_time(self.study.response)

    def absolute(self, at: Hashable = None) -> pd.DataFrame:
        """Each arm's risk, restricted mean, mean or rate in each subgroup, and their difference.

        Without adjusters these are the arms' own. With adjusters they are standardised over the
        subgroup's rows from its own model, so they agree with the ratio. A number is set against
        one display unit more. The intervals allow for clusters, weights and imputation.

        Args:
            at: For a time to an event, the time. By default it is a round one at which a quarter of
                the rows are still followed. For an ordered scale, the level to be reached or
                passed. By default it is the one that nearest to half of all patients reach.
                An `at` that was given to `subgroups` replaces these defaults.

        Returns:
            A row for each `measure`, `term`, `factor` and `level`. The row whose `factor` and
            `level` are None is the whole trial's.

            - `measure`: "risk", "restricted_mean", "mean" or "rate". With competing events the
              first two are the cumulative incidence and the time lost to the event. Where events
              recur, "mean" is their number per patient.
            - `reference`, `exposed`: its value in the reference arm, and in the term's.
            - `difference`, `ci_low`, `ci_high`: the second less the first.

            A time beyond either arm's follow-up gives NaN, and a `DataWarning` says where.

        Raises:
            InputError: If `at` does not suit the outcome.

        Example:
            >>> by_sex = result.absolute().query("factor == 'sex'")
        """
        return table_of_subgroups(self.trial, self.absolute_effects(at))

    def absolute_effects(self, at: Hashable = None) -> tuple[AbsoluteSubgroups, ...]:
        """For each measure, what `absolute` and reports are made from. It is not public.

        A yes/no outcome has the tests of `risk_difference`.
        """
        require_kind("at", at, Hashable, "one time, or one level of an ordered outcome")
        if at is None:
            at = self.trial.at
        if at not in self._absolute:
            risks = self.risk_difference
            tested = (risks.p_values, risks.shapes) if risks else None
            with one_blas_thread():
                self._absolute[at] = absolute_subgroups(self.trial, at, tested)
        return self._absolute[at]

    @property
    def curves(self) -> pd.DataFrame:
        """The effect along each numeric factor, on the scale of `table`.

        It is a natural spline in the factor's ranks. A lowest or highest value that many patients
        share, such as 0, has an estimate of its own, and so has each value of a factor with under
        seven. Values near which either arm has few patients or events are left out.

        Returns:
            A row for each `term`, `factor` and `value`, with `estimate`, `ci_low` and `ci_high`.
            The intervals are pointwise: go by `tests` for whether the effect changes at all.

        Example:
            >>> along_age = result.curves.query("factor == 'age'")
        """
        numbers = [factor.name for factor in self.trial.factors if has_curve(factor)]
        return table_of_curves(self.study, [self.factor_curve(name) for name in numbers])

    def factor_curve(
        self, factor: str, measure: str | Measure | None = None, at: Hashable = None
    ) -> FactorCurve:
        """The effect along one numeric factor, as reports draw it. It is not public.

        `measure` is None for the ratio, and otherwise an absolute measure or its key, such as
        "risk". A key goes with the time or level `at`, as in `absolute`.
        """
        by_name = {known.name: known for known in self.trial.factors}
        require_choice("factor", factor, list(by_name))
        if by_name[factor].number is None:
            raise InputError(
                f"“{factor}” is not a number with three or more values, so it has no curve. Its "
                "levels' effects are in the table."
            )
        if isinstance(measure, str):
            offered = measures_of(self.study, self.trial.at if at is None else at)
            by_key = {known.key: known for known in offered}
            require_choice("measure", measure, list(by_key))
            measure = by_key[measure]
        if (factor, measure) not in self._curves:
            with one_blas_thread():
                overall = self.pooled
                if measure is not None:
                    overall = MeasuredStudy.each(self.study, [measure])[0].overall().difference
                curve = curve_along(self.study, by_name[factor], overall, measure)
            self._curves[factor, measure] = curve
        return self._curves[factor, measure]

    def standardised_risks(self, at: float) -> StandardisedArms | None:
        """The arms' `Family.curve` at a time, if there are adjusters. It is not public."""
        if not (at > 0 and can_standardise_curves(self.study)):
            return None
        if at not in self._standardised:
            self._standardised[at] = standardised_arms(self.trial, at)
        return self._standardised[at]

    def on_curve(self, rows: Bools, at: float) -> float:
        """Some rows' unadjusted `Family.curve` at a time. NaN if none is followed that long."""
        return cumulative_incidence(self.study.response.take(rows), np.array([at]))[0]

    @property
    def risk_score(self) -> RiskScore | None:
        """The score that `risk_from` gave, with its `values` and its `c_statistic`, or None."""
        factor = self.trial.baseline_risk
        return factor.score if factor else None

    @property
    def arms(self) -> pd.DataFrame:
        """What happened in each arm of each subgroup, without adjustment.

        Returns:
            A row for each `factor`, `level` and `arm`, with `n` and `events`. For a time to an
            event there is also the `risk` by the time `at`, which alone follows any weights.
            Where events recur, `risk` is NaN, `mean_events` is their mean number per patient by
            that time, and `patients` stands beside `n`, which counts rows. A focus that is a
            quantity has no rows.
        """
        arms = self.study.groups(self.terms[0].covariate)
        curve = self.study.family.curve(self.study.response)
        columns = ["factor", "level", "arm", "n", "events"]
        if self.study.family.follow_up:
            columns.append("risk")
        if curve and curve.key not in columns:
            columns.append(curve.key)
        rows = []
        all_members = []
        for _, factor, k in self._subgroups():
            for arm, in_arm in arms.items():
                members = (factor.codes == k) & in_arm
                row = {"factor": factor.name, "level": factor.levels[k], "arm": arm}
                row["n"], row["events"] = self._counts(members)
                if curve:
                    row[curve.key] = self.on_curve(members, self.at)
                rows.append(row)
                all_members.append(members)
        return self._with_patients(pd.DataFrame(rows, columns=columns), all_members)
