"""What is shown of one term of the focus on one scale: overall, and in each level of each factor.

The verdict, the forest and the tables all copy their numbers from here, so they cannot disagree.
This is also where an estimate is withheld.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.data.terms import Term
from engine.document.disclosure import FEWEST, patients_by
from engine.document.labels import without_unit
from engine.document.numbers import WITHHELD, Estimate
from engine.document.shown_study import ShownStudy
from engine.document.suppression import TOTAL, estimates_to_hide
from engine.document.tallies import NOT_RECORDED, Tallies, Tally
from engine.families.arm_summaries import ArmSummary
from engine.families.curves import CurveMeasure
from engine.inference.intervals import Intervals
from engine.inference.multiplicity import ALPHA
from engine.prose import counted
from engine.questions.common.absolute_rows import AbsoluteRow
from engine.questions.common.absolute_scale import AbsoluteScale
from engine.questions.common.design_text import counts_heading
from engine.questions.common.effects import Place, estimate_of, scale_text
from engine.questions.common.level_names import level_name, unit_of
from engine.questions.subgroups.counts import tallies_by_arm
from engine.questions.subgroups.curve_basis import FEWEST_VALUES
from engine.questions.subgroups.factors import Factor
from engine.questions.subgroups.number_shapes import EffectShape
from engine.questions.subgroups.result import Subgroups

FEWEST_CLUSTERS = 3  # for a subgroup's own estimate
UNKNOWN_RISK = "–"  # too few were followed that long
VISIBLE_GAP = 0.2  # in margins of the overall effect: about the width of a marker in the forest


@dataclass(frozen=True)
class LevelAnswer:
    """One subgroup, or all rows together."""

    label: str
    name: str  # as it stands in a sentence, with its factor if it needs that
    counts: tuple[str, ...]  # in each arm, or of all rows for a focus that is a quantity
    risks: tuple[str, ...]  # each arm's curve at the panel's time; empty if it has none
    own: Estimate | None  # from this subgroup's rows alone
    absent: str  # why there is no own estimate
    shrunk: Estimate | None  # it has no interval, and allows for all the factors
    hides_counts: bool = False  # a count is withheld, so a risk would give it away
    summaries: tuple[str, ...] = ()  # each arm's mean or rate, if the outcome has one
    contrast: Estimate | None = None  # the own estimate against that of the factor's first level
    arms: AbsoluteRow | None = None  # on an absolute scale


@dataclass(frozen=True)
class FactorAnswer:
    """One factor: its levels, and the test of its interaction with the focus."""

    factor: Factor
    levels: tuple[LevelAnswer, ...]
    p: float  # without allowing for the other factors, or NaN if it cannot be tested
    p_adjusted: float
    p_levels: float  # of its levels alone
    p_number: float  # of a steady change along it, if it is a number
    p_shape: float  # of any usual shape along it, if it is a number in bands
    shape: EffectShape | None  # the clearest of those. The data chose it, and any cut point.
    not_recorded: int | str  # the patients who lack it, or what stands for that count
    margins: tuple[float, ...]  # of the own estimates, withheld or not. They are never printed.

    @property
    def name(self) -> str:
        """The factor's column."""
        return self.factor.name

    @property
    def confirmed(self) -> bool:
        """Whether the effect differs between its levels, allowing for all factors."""
        return self.p_adjusted < ALPHA

    @property
    def is_lead(self) -> bool:
        """Whether it would have been confirmed alone, but is not among all the factors."""
        return self.p < ALPHA and not self.confirmed

    @cached_property
    def has_curve(self) -> bool:
        """Whether it is a number in bands, with values enough to draw the effect along it."""
        number = self.factor.number
        if number is None or not self.factor.cuts:
            return False
        return len(np.unique(number[self.factor.codes >= 0])) >= FEWEST_VALUES

    @property
    def is_hidden_by_bands(self) -> bool:
        """Whether its test finds something along the number, which its bands do not show."""
        return self.has_curve and self.p < ALPHA and not self.p_levels < ALPHA

    @property
    def is_partial(self) -> bool:
        """Whether an own estimate is withheld, so that what is said of the others may not hold."""
        return any(level.absent == WITHHELD for level in self.levels)

    @property
    def own_estimates(self) -> list[tuple[Estimate, LevelAnswer]]:
        """The levels that have an own estimate, each after that estimate."""
        return [(level.own, level) for level in self.levels if level.own]


@dataclass(frozen=True, eq=False)
class Panel:
    """One term of the focus, on one scale. Each panel makes one forest plot."""

    study: Study
    term: Term
    arms: tuple[str, ...]  # the arm whose effect it is, then the reference; ("",) for a quantity
    at: float | None  # the time of the arms' risks
    overall: LevelAnswer
    factors: tuple[FactorAnswer, ...]  # the planned ones first
    tallies: Tallies  # the counts by arm, which every panel of the answer shares
    absolute: AbsoluteScale | None = None  # the scale, unless it is the model's own
    with_contrasts: bool = False  # the interaction estimates and unadjusted p are on show
    risks_are_standardised: bool = False  # for the adjusters, and so are not the arms' own

    @cached_property
    def arm_summary(self) -> ArmSummary | None:
        """What the levels' `summaries` are."""
        return None if self.absolute else _arm_summary(self.study)

    @property
    def has_shrunk(self) -> bool:
        """Whether its scale has shrunk estimates. Of the absolute ones, only a yes/no risk has."""
        return self.absolute is None or self.study.family.risks is not None

    @property
    def withholds(self) -> bool:
        """Whether a count, an estimate or a label is withheld."""
        levels = [self.overall, *(level for factor in self.factors for level in factor.levels)]
        if any(level.hides_counts or level.absent == WITHHELD for level in levels):
            return True
        if any(level.arms and level.arms.withholds for level in levels):
            return True
        if any(WITHHELD in (*level.summaries, *level.risks) for level in levels):
            return True
        return ShownStudy.of(self.study).has_secret_label([self.term])

    @property
    def of_ratios(self) -> bool:
        """Whether its effects are ratios, for which 1 is no effect."""
        return self.study.family.scale.is_ratio and self.absolute is None

    @property
    def is_one_of_several(self) -> bool:
        """Whether the focus has other terms, which the factors' tests cover too."""
        return len(self.study.terms_of(self.term.covariate)) > 1

    @property
    def measure(self) -> str:
        """What its effects are called, such as "odds ratio"."""
        return self.absolute.name if self.absolute else self.study.family.effect

    @property
    def unit(self) -> str:
        """What follows the `measure` beside a number, such as " per 100". A ratio has none."""
        return f" {self.absolute.unit}".rstrip() if self.absolute else ""

    @property
    def curve(self) -> CurveMeasure:
        """What the arms' `risks` are. Only a panel that has a time `at` may be asked."""
        curve = self.study.family.curve(self.study.response)
        assert curve is not None
        return curve

    @property
    def scale(self) -> str:
        """The measure with its outcome, for the title of an axis."""
        return self.absolute.title if self.absolute else scale_text(self.study)

    @property
    def counted(self) -> str:
        """What its counts are."""
        events = self.study.family.events(self.study.response)
        return counts_heading(self.study, with_events=events is not None)

    @property
    def shrunk_stand_apart(self) -> bool:
        """Whether allowing for the factors visibly moves the overall effect.

        The shrunk estimates then gather around another value than the own ones do.
        """
        own = self.overall.own
        shrunk = self.overall.shrunk
        if own is None or shrunk is None or own.point == shrunk.point:
            return False
        if "Firth" in own.remarks:  # the joint model has no such correction, so that is the gap
            return False
        return abs(shrunk.coef - own.coef) > VISIBLE_GAP * own.margin

    @property
    def ranked(self) -> list[FactorAnswer]:
        """The factors that could be tested, from the most to the least evidence."""
        tested = [answer for answer in self.factors if np.isfinite(answer.p)]
        return sorted(tested, key=lambda answer: answer.p)

    @property
    def tried(self) -> str:
        """How many factors the adjusted p allows for, as in "4 factors"."""
        return counted(len(self.ranked), "factor")

    def factor_named(self, name: str) -> FactorAnswer:
        """The factor of this column."""
        return next(answer for answer in self.factors if answer.name == name)


def factor_name(study: Study, column: str) -> str:
    """A factor as a sentence names it, without its unit."""
    return without_unit(column, unit_of(study, column))


def ratio_panels(result: Subgroups, at: float | None = None) -> tuple[Panel, ...]:
    """A panel for each term, on the model's own scale. `at` is another time for the arms' risks."""
    tallies = tallies_by_arm(ShownStudy.of(result.study))
    terms = range(len(result.terms))
    return tuple(_PanelMaker(result, j, at, tallies).panel() for j in terms)


class _PanelMaker:
    """Makes the panel of term j, on the model's own scale."""

    def __init__(
        self,
        result: Subgroups,
        j: int,
        at: float | None,
        tallies: Tallies,
    ) -> None:
        self.tallies = tallies
        self.result = result
        self.j = j
        self.study = ShownStudy.of(result.study)
        self.term = result.terms[j]
        self.everyone = np.ones(len(self.study.x), dtype=bool)

        self.arms = {"": self.everyone}
        if groups := self.study.groups(self.term.covariate):
            self.arms = {side: groups[side] for side in self.term.sides}
        self.summary = _arm_summary(self.study)
        self.at = None
        if self.study.family.curve(self.study.response) and self.term.is_comparison:
            self.at = at or result.at
        self.standardised = result.standardised_risks(self.at) if self.at else None

    def panel(self) -> Panel:
        factors = [self._factor(f) for f in range(len(self.result.trial.factors))]
        return Panel(
            study=self.result.study,
            term=self.term,
            arms=tuple(self.arms),
            at=self.at,
            overall=self._overall(),
            factors=tuple(sorted(factors, key=lambda answer: not answer.factor.planned)),
            tallies=self.tallies,
            risks_are_standardised=self.standardised is not None,
        )

    def _overall(self) -> LevelAnswer:
        whole = self.result.whole
        j = self.j
        estimate = self._estimate(self.result.pooled, j, whole.corrected[j], whole.widened[j])
        shrunk = self._estimate(Intervals.around(self.result.shrunk_overall, np.zeros(1)), j)
        if estimate is None:
            shrunk = None
        overall = LevelAnswer("Overall", "all patients", (), (), estimate, "", shrunk)
        overall = self._with_counts(overall, self.everyone, self.tallies.whole, TOTAL)
        in_arms = self._patients(np.zeros(len(self.everyone), dtype=np.int64), 1)
        is_small = self.study.disclosure.too_few(in_arms).any()
        if is_small or self.term.covariate in self.study.personal:
            overall = _withheld(overall)
        if self.standardised:
            overall = self._with_standardised(overall, self.standardised.overall[:, j])
        return self._with_summaries(overall, self.everyone)

    def _factor(self, f: int) -> FactorAnswer:
        factor = self.result.trial.factors[f]
        alone = self.result.alone[f]
        shrunk = Intervals.around(
            self.result.shrunk[f], np.nan_to_num(self.result.shrunk_margins[f])
        )
        tally = None
        not_recorded: int | str = factor.missing
        if factor.name not in self.study.personal:
            codes = factor.codes[self.study.response.once]
            tally = self.tallies.of_column(factor.name, codes, len(factor.levels))
            lacking = tally.cell(TOTAL, NOT_RECORDED)
            not_recorded = int(tally.table.counts[lacking])
            if not tally.table.is_exact(lacking):
                not_recorded = tally.table.text(lacking)
        elif self.study.disclosure.too_few(factor.missing):
            not_recorded = WITHHELD

        levels = []
        for k, label in enumerate(map(str, factor.levels)):
            place = (self.j, k)
            own = self._estimate(
                self.result.own[f], place, alone.corrected[k], alone.widened[place]
            )
            name = level_name(self.study, factor.name, label)
            level = LevelAnswer(label, name, (), (), own, "", self._estimate(shrunk, place))
            levels.append(self._with_counts(level, factor.codes == k, tally, k))
        hidden = self._hidden_estimates(factor, levels)
        margins = tuple(level.own.margin for level in levels if level.own)
        levels = [_withheld(level) if hidden[k] else level for k, level in enumerate(levels)]
        if self.standardised:
            by_level = self.standardised.own[f][:, self.j].T
            levels = [self._with_standardised(*pair) for pair in zip(levels, by_level, strict=True)]
        # The overall mean, less those of the levels, is that of the patients who lack the factor.
        few_lack_it = tally is not None and any(
            tally.table.is_few(tally.cell(arm, NOT_RECORDED))
            for arm in range(len(self.tallies.study.strata))
        )
        levels = [
            self._with_summaries(level, factor.codes == k, is_secret=few_lack_it)
            for k, level in enumerate(levels)
        ]
        test = self.result.tests.iloc[f]
        return FactorAnswer(
            factor=factor,
            levels=self._with_contrasts(levels, f),
            p=float(test["p"]),
            p_adjusted=float(test["p_adjusted"]),
            p_levels=float(test["p_levels"]),
            p_number=float(test["p_number"]),
            p_shape=float(test["p_shape"]),
            shape=self.result.shapes[f],
            not_recorded=not_recorded,
            margins=margins,
        )

    def _with_contrasts(self, levels: list[LevelAnswer], f: int) -> tuple[LevelAnswer, ...]:
        """Add the contrasts. Each would give away either of its two estimates, so it needs both."""
        first, *others = levels
        compared = [first]
        for k, level in enumerate(others, start=1):
            contrast = None
            if first.own and level.own:
                remarks = {*first.own.remarks, *level.own.remarks}
                contrast = self._estimate(
                    self.result.contrasts[f], (self.j, k), "Firth" in remarks, "widened" in remarks
                )
            compared.append(replace(level, contrast=contrast))
        return tuple(compared)

    def _with_standardised(self, level: LevelAnswer, values: Floats) -> LevelAnswer:
        """Put in the standardised risks of the reference and the other arm. Each rests on both
        arms' events, and the two give the ratio. So both are withheld if any of those is."""
        if level.hides_counts or level.absent == WITHHELD:
            return replace(level, risks=(WITHHELD,) * len(self.arms))
        return replace(level, risks=tuple(self._curve_text(value) for value in values[::-1]))

    def _with_summaries(
        self, level: LevelAnswer, members: Bools, is_secret: bool = False
    ) -> LevelAnswer:
        """Add each arm's mean or rate. One arm's and the estimate give the other's, and the two
        give the estimate. So all are withheld if any count is, or the estimate."""
        if self.summary is None:
            return level
        if is_secret or level.hides_counts or level.absent == WITHHELD:
            return replace(level, summaries=(WITHHELD,) * len(self.arms))
        response = self.study.response
        summaries = []
        for arm in self.arms.values():
            rows = members & arm & response.once
            summaries.append(self.summary.text(response.take(rows)) if rows.any() else "")
        return replace(level, summaries=tuple(summaries))

    def _hidden_estimates(self, factor: Factor, levels: list[LevelAnswer]) -> Bools:
        """The levels whose estimates describe too few patients, or would give away what does."""
        study = self.study
        if not study.disclosure.applies:
            return np.zeros(len(levels), dtype=bool)
        if study.personal & {factor.name, self.term.covariate}:
            return np.ones(len(levels), dtype=bool)
        patients = self._patients(factor.codes, len(levels))
        secret = study.disclosure.too_few(patients).any(axis=1)
        secret |= study.disclosure.too_few(patients_by(study, factor.codes, len(levels)))
        if study.counts_settle(self.term):
            return secret | np.array([level.hides_counts for level in levels])
        # A level that has no estimate to hide is no cover for another.
        can_cover = secret | np.array([level.own is not None for level in levels])
        return estimates_to_hide(secret, patients * can_cover[:, None], study.disclosure)

    def _estimate(
        self, intervals: Intervals, place: Place, firth: object = False, widened: object = False
    ) -> Estimate | None:
        return estimate_of(self.study, self.term, intervals, place, firth=firth, widened=widened)

    def _with_counts(
        self, level: LevelAnswer, members: Bools, tally: Tally | None, place: int
    ) -> LevelAnswer:
        """Add a subgroup's counts and risks. A column that could name patients has no tally."""
        study = self.study
        level = replace(level, absent="" if level.own else self._why_absent(members))
        is_personal = self.term.covariate in study.personal
        if tally is None or is_personal or tally.table.is_few(tally.cell(TOTAL, place)):
            risks = (WITHHELD,) * len(self.arms) if self.at else ()
            return replace(level, counts=("",) * len(self.arms), risks=risks, hides_counts=True)

        event = self.tallies.event
        groups = [self.tallies.study.strata.index(arm) if arm else 0 for arm in self.arms]
        are_exact = [tally.is_exact(group, place, event) for group in groups]
        risks = ()
        if self.at and not self.standardised:
            risks = tuple(
                self._risk_text(members & arm, self.at) if is_exact else WITHHELD
                for arm, is_exact in zip(self.arms.values(), are_exact, strict=True)
            )
        counts = tuple(tally.text(group, place, event) for group in groups)
        return replace(level, counts=counts, risks=risks, hides_counts=not all(are_exact))

    def _risk_text(self, rows: Bools, at: float) -> str:
        return self._curve_text(self.result.on_curve(rows, at))

    def _curve_text(self, value: float) -> str:
        curve = self.study.family.curve(self.study.response)
        return UNKNOWN_RISK if curve is None or math.isnan(value) else curve.text(value)

    def _patients(self, codes: Ints, levels: int) -> Ints:
        """Levels × arms: the patients that are compared."""
        in_arms = [np.where(arm, codes, -1) for arm in self.arms.values()]
        return np.column_stack([patients_by(self.study, arm, levels) for arm in in_arms])

    def _why_absent(self, members: Bools) -> str:
        study = self.study
        empty_arms = sum(not (arm & members).any() for arm in self.arms.values())
        if empty_arms:
            return "one arm is empty" if empty_arms == 1 else "both arms are empty"
        if np.ptp(study.x[members, study.terms.index(self.term)]) == 0:
            return "the focus does not vary"
        if study.response.once[members].sum() < FEWEST:
            return "too few patients"
        response = study.response.take(members)
        if study.family.why_uninformative(response):
            return "only events" if response.y.all() else "no events"
        if study.cluster is not None and len(set(study.cluster[members])) < FEWEST_CLUSTERS:
            return "too few clusters"
        if self._clusters_give_no_interval(members):
            return "too few clusters"
        return "too few for the adjusters" if study.adjusters else "too few patients"

    def _clusters_give_no_interval(self, members: Bools) -> bool:
        if members.all() and self.result.pooled.lacks_interval[self.j]:
            return True
        return any(
            np.array_equal(members, factor.codes == k)
            for factor, alone in zip(self.result.trial.factors, self.result.alone, strict=True)
            for k in np.flatnonzero(alone.few_clusters[self.j])
        )


def _arm_summary(study: Study) -> ArmSummary | None:
    return study.family.arm_summary(study.roles, study.response.take(study.response.once))


def _withheld(level: LevelAnswer) -> LevelAnswer:
    return replace(level, own=None, absent=WITHHELD, shrunk=None)
