"""What is shown of a subgroup: its counts, and its estimates or why it has none."""

import math
from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools
from engine.data.study import Study
from engine.data.terms import Term
from engine.document.disclosure import FEWEST, WITHHELD, patients_in
from engine.document.shown_study import ShownStudy
from engine.inference.intervals import Intervals
from engine.questions.common.effects import format_difference
from engine.questions.strata.term_answer import Estimate, estimate_of
from engine.questions.subgroups.result import Forest, Subgroups


@dataclass(frozen=True)
class Line:
    label: str
    counts: tuple[str, ...]  # in each arm, or of all rows for a focus that is a quantity
    risks: tuple[str, ...]  # in each arm, by a time
    own: Estimate | None
    absent: str  # why there is none
    shrunk: Estimate | None


def _per_100(found: Intervals, at: int | tuple[int, int], firth: bool) -> Estimate | None:
    a, b, c = (100 * float(values[at]) for values in found)
    if math.isnan(a + b + c):
        return None
    point, low, high = (
        format_difference(round(value, 1))
        if abs(value) >= 1
        else format_difference(round(value, 2))
        for value in (a, b, c)
    )
    return Estimate((a, b, c), (a, b, c), point, f"{low} to {high}", ("Firth",) * firth)


def _arms(study: Study, term: Term) -> dict[str, Bools]:
    """The arm whose effect it is, and then the reference."""
    groups = study.groups(term.covariate)
    return (
        {side: groups[side] for side in term.sides} if groups else {"": np.ones(len(study.x), bool)}
    )


def _why_absent(study: Study, term: Term, members: Bools) -> str:
    if lacking := [side for side, arm in _arms(study, term).items() if not (arm & members).any()]:
        return "one arm is empty" if len(lacking) == 1 else "both arms are empty"
    if np.ptp(study.x[members, study.terms.index(term)]) == 0:
        return "the focus does not vary"
    if study.response.once[members].sum() < FEWEST:
        return "too few patients"
    response = study.response.take(members)
    if study.family.uninformative(response):
        return "only events" if response.y.all() else "no events"
    if study.cluster is not None and len(set(study.cluster[members])) < 3:
        return "too few clusters"
    return "too few for the adjusters" if study.adjusters else "too few patients"


class Lines:
    """Of one term of the focus, on one scale."""

    def __init__(self, result: Subgroups, forest: Forest, j: int, at: float | None) -> None:
        self.result, self.forest, self.j, self.at = result, forest, j, at
        self.study, self.term = ShownStudy.of(result.study), result.terms[j]
        self.arms = _arms(self.study, self.term)

    def _estimate(
        self, found: Intervals, at: int | tuple[int, int], firth: bool = False, wide: bool = False
    ) -> Estimate | None:
        if self.forest is not self.result:
            return _per_100(found, at, firth)
        return estimate_of(self.study, self.term, found, at, Firth=firth, widened=wide)

    def _line(
        self,
        label: str,
        members: Bools,
        own: Estimate | None,
        shrunk: Estimate | None,
        personal: bool = False,
    ) -> Line:
        study, rule = self.study, self.study.rule
        events, counts, risks = study.family.events(study.response), [], []
        personal, too_few = self.term.covariate in study.personal or personal, False
        personal = personal or bool(rule.fewest and rule.too_few(patients_in(study, members)))
        for arm in self.arms.values():
            rows = members & arm & study.response.once
            cases = None if events is None else events[rows].sum()
            patients = patients_in(study, rows) if rule.fewest else 0
            too_few |= bool(rule.too_few(patients))
            counts.append("" if personal else rule.events(study, cases, int(rows.sum()), patients))
            if self.at:
                hidden = personal or rule.too_few(patients) or rule.hides(cases or 0, rows.sum())
                risk = math.nan if hidden else self.result.risk(members & arm, self.at)
                risks.append(WITHHELD if hidden else "–" if math.isnan(risk) else f"{risk:.1%}")
        if personal or too_few:
            return Line(label, tuple(counts), tuple(risks), None, WITHHELD, None)
        absent = "" if own else _why_absent(study, self.term, members)
        return Line(label, tuple(counts), tuple(risks), own, absent, shrunk)

    def overall(self) -> Line:
        whole, j = self.result.whole, self.j
        found = self._estimate(
            self.forest.pooled, j, bool(whole.corrected[j]), bool(whole.widened[j])
        )
        return self._line("Overall", np.ones(len(self.study.x), dtype=bool), found, None)

    def of_factor(self, f: int) -> tuple[Line, ...]:
        factor, alone, j = self.result.trial.factors[f], self.result.alone[f], self.j
        shrunk = Intervals.around(self.forest.shrunk[f], np.zeros(1))
        return tuple(
            self._line(
                str(level),
                factor.codes == k,
                self._estimate(
                    self.forest.own[f], (j, k), bool(alone.corrected[k]), bool(alone.widened[j, k])
                ),
                self._estimate(shrunk, (j, k)),
                factor.name in self.study.personal,
            )
            for k, level in enumerate(factor.levels)
        )
