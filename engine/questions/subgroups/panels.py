"""What is shown of one term of the focus on one scale: overall, and in each level of each factor.

The verdict, the forest and the tables all copy their numbers from here, so they cannot disagree.
This is also where an estimate is withheld.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools
from engine.columns.levels import ABSENT, PRESENT
from engine.data.study import Study
from engine.data.terms import Term
from engine.document.disclosure import FEWEST, patients_in
from engine.document.labels import BAND, unit_after, with_column, without_unit
from engine.document.numbers import WITHHELD, Estimate, format_difference
from engine.document.shown_study import ShownStudy
from engine.inference.intervals import Intervals
from engine.inference.multiplicity import ALPHA
from engine.prose import counted
from engine.questions.common.design_text import counts_heading
from engine.questions.common.effects import Place, estimate_of, outcome_text, scale_text
from engine.questions.subgroups.factors import Factor
from engine.questions.subgroups.result import SubgroupEffects, Subgroups

FEWEST_CLUSTERS = 3  # for a subgroup's own estimate
UNKNOWN_RISK = "–"  # too few were followed that long
VISIBLE_GAP = 0.2  # in margins of the overall effect: about the width of a marker in the forest
GRADES = frozenset({"low", "medium", "high", "mild", "moderate", "severe", "other", "unknown"})


@dataclass(frozen=True)
class LevelAnswer:
    """One subgroup, or all rows together."""

    label: str
    name: str  # as it stands in a sentence, with its factor if it needs that
    counts: tuple[str, ...]  # in each arm, or of all rows for a focus that is a quantity
    risks: tuple[str, ...]  # in each arm, by the panel's time; empty if it has none
    own: Estimate | None  # from this subgroup's rows alone
    absent: str  # why there is no own estimate
    shrunk: Estimate | None  # it has no interval, and allows for all the factors


@dataclass(frozen=True)
class FactorAnswer:
    """One factor: its levels, and the test of its interaction with the focus."""

    factor: Factor
    levels: tuple[LevelAnswer, ...]
    p: float  # without allowing for the other factors, or NaN if it cannot be tested
    p_adjusted: float
    p_number: float  # of a steady change along it, if it is a number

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

    @property
    def own_estimates(self) -> list[tuple[Estimate, LevelAnswer]]:
        """The levels that have an own estimate, each after that estimate."""
        return [(level.own, level) for level in self.levels if level.own]


@dataclass(frozen=True, eq=False)
class Panel:
    """One term of the focus, on one scale. Each panel makes one forest plot."""

    study: Study
    term: Term
    of_risks: bool  # it shows differences in risk, per 100 patients
    arms: tuple[str, ...]  # the arm whose effect it is, then the reference; ("",) for a quantity
    at: float | None  # the time of the arms' risks
    overall: LevelAnswer
    factors: tuple[FactorAnswer, ...]  # the planned ones first

    @property
    def of_ratios(self) -> bool:
        """Whether its effects are ratios, for which 1 is no effect."""
        return self.study.family.scale.is_ratio and not self.of_risks

    @property
    def is_one_of_several(self) -> bool:
        """Whether the focus has other terms, which the factors' tests cover too."""
        return len(self.study.terms_of(self.term.covariate)) > 1

    @property
    def measure(self) -> str:
        """What its effects are called, such as "odds ratio"."""
        return "risk difference" if self.of_risks else self.study.family.effect

    @property
    def scale(self) -> str:
        """The measure with its outcome, for the title of an axis."""
        if self.of_risks:
            return f"Risk difference per 100 for {outcome_text(self.study)}"
        return scale_text(self.study)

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


def unit_of(study: Study, column: str) -> str:
    """A column's unit, or "" if readers are told none."""
    return ShownStudy.of(study).unit_names.get(column, "")


def factor_name(study: Study, column: str) -> str:
    """A factor as a sentence names it, without its unit."""
    return without_unit(column, unit_of(study, column))


def time_text(study: Study, at: float) -> str:
    """A time of follow-up: "3000 days", or "dtime = 3000" if its unit is unknown."""
    column = str(study.roles.time)
    if unit := unit_of(study, column):
        return f"{at:g} {unit_after(at, unit)}"
    return f"{column} = {at:g}"


def level_name(study: Study, column: str, label: str) -> str:
    """A subgroup or an arm as a sentence names it: "female", "stage = 2" or "age <61 years"."""
    if _speaks_for_itself(label):
        return label
    return with_column(label, column, unit_of(study, column))


def _speaks_for_itself(label: str) -> bool:
    """A word does, unless many columns could have it. A code, a numeral or a band does not."""
    word = label.casefold()
    if word in ("placebo", "control"):
        return True
    if word in PRESENT | ABSENT | GRADES or BAND.match(label):
        return False
    is_roman_numeral = re.fullmatch(r"[ivx]+[abc]?", word)
    has_a_word = re.search(r"[^\W\d_]{4}", word)
    return bool(has_a_word) and not is_roman_numeral


def ratio_panels(result: Subgroups, at: float | None = None) -> tuple[Panel, ...]:
    """A panel for each term, on the model's own scale. `at` is another time for the arms' risks."""
    return tuple(_PanelMaker(result, result, j, at).panel() for j in range(len(result.terms)))


def risk_panels(result: Subgroups) -> tuple[Panel, ...]:
    """A panel of risk differences for each term, or none if the outcome has no such thing."""
    effects = result.risk_difference
    if effects is None:
        return ()
    return tuple(_PanelMaker(result, effects, j, None).panel() for j in range(len(result.terms)))


class _PanelMaker:
    """Makes the panel of term j from `effects`, which are the result's own or its risks'."""

    def __init__(
        self, result: Subgroups, effects: SubgroupEffects, j: int, at: float | None
    ) -> None:
        self.result = result
        self.effects = effects
        self.j = j
        self.study = ShownStudy.of(result.study)
        self.term = result.terms[j]
        self.of_risks = effects is not result
        self.everyone = np.ones(len(self.study.x), dtype=bool)

        self.arms = {"": self.everyone}
        if groups := self.study.groups(self.term.covariate):
            self.arms = {side: groups[side] for side in self.term.sides}
        self.at = None
        if self.study.family.follow_up and self.term.is_comparison:
            self.at = at or result.at

    def panel(self) -> Panel:
        factors = [self._factor(f) for f in range(len(self.result.trial.factors))]
        return Panel(
            study=self.result.study,
            term=self.term,
            of_risks=self.of_risks,
            arms=tuple(self.arms),
            at=self.at,
            overall=self._overall(),
            factors=tuple(sorted(factors, key=lambda answer: not answer.factor.planned)),
        )

    def _overall(self) -> LevelAnswer:
        whole = self.result.whole
        j = self.j
        estimate = self._estimate(self.effects.pooled, j, whole.corrected[j], whole.widened[j])
        shrunk = self._estimate(Intervals.around(self.effects.shrunk_overall, np.zeros(1)), j)
        if estimate is None:
            shrunk = None
        return self._level(
            "Overall", "all patients", self.everyone, estimate, shrunk, is_personal=False
        )

    def _factor(self, f: int) -> FactorAnswer:
        factor = self.result.trial.factors[f]
        alone = self.result.alone[f]
        shrunk = Intervals.around(self.effects.shrunk[f], np.zeros(1))
        is_personal = factor.name in self.study.personal
        levels = []
        for k, label in enumerate(factor.levels):
            place = (self.j, k)
            own = self._estimate(
                self.effects.own[f], place, alone.corrected[k], alone.widened[place]
            )
            members = factor.codes == k
            levels.append(
                self._level(
                    str(label),
                    level_name(self.study, factor.name, str(label)),
                    members,
                    own,
                    self._estimate(shrunk, place),
                    is_personal,
                )
            )
        test = self.effects.tests.iloc[f]
        return FactorAnswer(
            factor,
            tuple(levels),
            float(test["p"]),
            float(test["p_adjusted"]),
            float(test["p_number"]),
        )

    def _estimate(
        self, intervals: Intervals, place: Place, firth: object = False, widened: object = False
    ) -> Estimate | None:
        if self.of_risks:
            return _per_100(intervals, place, firth)
        return estimate_of(self.study, self.term, intervals, place, firth=firth, widened=widened)

    def _level(
        self,
        label: str,
        name: str,
        members: Bools,
        own: Estimate | None,
        shrunk: Estimate | None,
        is_personal: bool,
    ) -> LevelAnswer:
        """Add the counts to a subgroup's estimates, and withhold what describes too few."""
        study = self.study
        disclosure = study.disclosure
        hides_all = is_personal or self.term.covariate in study.personal
        hides_all = hides_all or bool(disclosure.too_few(self._patients(members)))
        hides_estimates = hides_all
        events = study.family.events(study.response)

        counts = []
        risks = []
        for arm in self.arms.values():
            rows = members & arm & study.response.once
            size = int(rows.sum())
            cases = None if events is None else events[rows].sum()
            patients = self._patients(rows)
            is_small = bool(disclosure.too_few(patients))
            hides_estimates = hides_estimates or is_small
            counts.append("" if hides_all else disclosure.events(study, cases, size, patients))
            if not self.at:
                continue
            if hides_all or is_small or disclosure.hides_share(cases or 0, size):
                risks.append(WITHHELD)
            else:
                risk = self.result.risk(members & arm, self.at)
                risks.append(UNKNOWN_RISK if math.isnan(risk) else f"{risk:.1%}")

        if hides_estimates:
            return LevelAnswer(label, name, tuple(counts), tuple(risks), None, WITHHELD, None)
        absent = "" if own else self._why_absent(members)
        return LevelAnswer(label, name, tuple(counts), tuple(risks), own, absent, shrunk)

    def _patients(self, rows: Bools) -> int:
        """Only disclosure needs this count, so the analyst's own view is spared the work."""
        return patients_in(self.study, rows) if self.study.disclosure.applies else 0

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
        if members.all() and self.effects.pooled.lacks_interval[self.j]:
            return True
        return any(
            np.array_equal(members, factor.codes == k)
            for factor, alone in zip(self.result.trial.factors, self.result.alone, strict=True)
            for k in np.flatnonzero(alone.few_clusters[self.j])
        )


def _per_100(differences: Intervals, place: Place, firth: object) -> Estimate | None:
    """A difference in risk, per 100 patients."""

    def text(value: float) -> str:
        return format_difference(round(value, 1 if abs(value) >= 1 else 2))

    point, low, high = (100 * float(values[place]) for values in differences)
    if math.isnan(point + low + high):
        return None
    numbers = (point, low, high)
    remarks = ("Firth",) if firth else ()
    return Estimate(numbers, numbers, text(point), f"{text(low)} to {text(high)}", remarks)
