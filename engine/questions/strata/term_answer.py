"""What is shown of one term: its overall effect, and each stratum's own effect and contrast."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Bools
from engine.data.study import Study
from engine.data.terms import Term
from engine.document.disclosure import WITHHELD
from engine.document.shown_study import ShownStudy
from engine.inference.intervals import Intervals, Risks
from engine.prose import joined
from engine.questions.common.effects import effect, effect_text, format_difference, is_bare, p_text
from engine.questions.strata.counts import counts_of
from engine.questions.strata.evidence import Evidence


class Estimate(NamedTuple):
    """An effect and its 95% interval: as coefficients, on the scale shown, and in print."""

    coefs: tuple[float, float, float]
    values: tuple[float, float, float]
    point: str
    span: str
    remarks: tuple[str, ...]  # keys of REMARKS

    @property
    def text(self) -> str:
        return f"{self.point} ({self.span})"

    @property
    def margin(self) -> float:
        return self.coefs[2] - self.coefs[0]

    @property
    def z(self) -> float:
        """In margins from no effect, so above 1 where the interval excludes it."""
        return abs(self.coefs[0]) / max(self.margin, 1e-300)


REMARKS = {
    "Firth": "corrected for few or perfectly predicted outcomes, and rough",
    "widened": "wider than the textbook interval, because the data vary more than it assumes",
    "approx.": "an approximation",
}
MARKS = {"Firth": "†", "widened": "‡", "approx.": "§"}


def marked(estimate: Estimate) -> str:
    return estimate.text + "".join(MARKS[remark] for remark in estimate.remarks)


def marks_key(estimates: Iterable[Estimate | None]) -> str:
    used = {remark for estimate in estimates if estimate for remark in estimate.remarks}
    return " ".join(f"{m} {REMARKS[r].capitalize()}." for r, m in MARKS.items() if r in used)


class Risk(NamedTuple):
    """In print: percentages, and their difference in points with its interval."""

    before: str
    after: str
    difference: str
    point: str
    change: float


@dataclass(frozen=True)
class Row:
    """One stratum. `own` and `contrast` are None where there is no such estimate."""

    stratum: str
    name: str  # as in a sentence
    counts: str
    own: Estimate | None
    absent: str  # why there is no own estimate
    contrast: Estimate | None
    against: str  # the strata of the contrast
    repeats: int | None  # the stratum whose row holds this same comparison, seen from its side
    p: float
    confirmed: bool
    risk: Risk | None
    shrunk: Estimate | None  # which has no interval
    risk_withheld: bool = False

    @property
    def test(self) -> str:
        return "" if math.isnan(self.p) else "differs, " * self.confirmed + p_text(self.p)


@dataclass(frozen=True)
class TermAnswer:
    place: int
    term: Term
    counted: str  # what the counts are
    counts: str
    overall: Estimate | None
    absent: str
    risk: Risk | None
    rows: tuple[Row, ...] = ()
    p: float = math.nan  # of the covariate as a whole
    test: str = ""  # that test in print, or why there is none
    is_tested_with_others: bool = False  # of its covariate
    differs: bool = False  # this term, and not merely another of its covariate
    tau: float = math.nan  # the SD of the strata's true effects, as a coefficient per display unit
    new_stratum: Estimate | None = None  # the range in which its effect would lie
    trend: float = math.nan  # its p, if the strata have an order

    @property
    def standing_out(self) -> list[Row]:
        """In the order of their tests. Two strata that differ from each other do not stand out."""
        paired = {row.repeats for row in self.rows}
        found = [
            row
            for k, row in enumerate(self.rows)
            if row.confirmed and row.repeats is None and k not in paired
        ]
        return sorted(found, key=lambda row: (row.against != THE_REST, row.p))


THE_REST = "the rest"


def estimate_of(
    study: Study, term: Term, found: Intervals, at: int | tuple[int, int], **remarks: object
) -> Estimate | None:
    estimate, low, high = (float(values[at]) for values in found)
    if math.isnan(estimate + low + high):
        return None
    point, *ends = (effect_text(study, term, value) for value in (estimate, low, high))
    a, b, c = effect(study, term, (estimate, low, high)).tolist()
    names = tuple(name for name in REMARKS if remarks.get(name.rstrip(".")))
    return Estimate((estimate, low, high), (a, b, c), point, " to ".join(ends), names)


def risk_of(risks: Risks | None, at: int | tuple[int, int]) -> Risk | None:
    if risks is None or np.isnan(risks.before[at]):
        return None
    point, low, high = (format_difference(100 * values[at]) for values in risks.difference)
    before, after = (
        f"{risk:.2%}" if risk < 0.01 else f"{risk:.1%}"
        for risk in (risks.before[at], risks.after[at])
    )
    change = float(risks.difference.estimate[at])
    return Risk(before, after, f"{point} ({low} to {high})", point, change)


def stratum_names(study: Study, link: str = " ") -> list[str]:
    """For sentences, in which a bare number, or a yes, would not be taken for a stratum."""
    return [f"{study.stratum_name}{link}" * is_bare(str(k)) + str(k) for k in study.strata]


def _against(names: list[str], rest: Bools, left_out: Bools) -> str:
    if rest.sum() == 1 or (left_out.any() and rest.sum() <= min(left_out.sum(), 2)):
        return joined([names[k] for k in np.flatnonzero(rest)])
    if left_out.sum() > 2:
        return "the remaining strata"
    but = joined([names[k] for k in np.flatnonzero(left_out)])
    return f"all but {but}" if but else THE_REST


def _test(evidence: Evidence, term: Term) -> tuple[float, str]:
    study, p = evidence.study, float(evidence.covariates["p_adjusted"][term.covariate])
    if term.covariate not in evidence.asked:
        return p, "adjuster, not tested" if term.covariate in study.adjusters else "held common"
    if math.isnan(p):
        return p, "cannot be tested"
    return p, "differs, " * bool(evidence.covariates["confirmed"][term.covariate]) + p_text(p)


def term_answer(evidence: Evidence, j: int) -> TermAnswer:
    study, own, contrasts = ShownStudy.of(evidence.study), evidence.own, evidence.contrasts
    term, names, shrinkage = study.terms[j], stratum_names(study), evidence.shrinkage
    (counted, counts, hidden), pooled = counts_of(study, term), evidence.pooled
    tested = np.isfinite(evidence.p_adjusted[j])

    def row(k: int) -> Row:
        rest = contrasts.rest(j, k) & tested[k]
        left_out = tested & ~rest & (np.arange(len(rest)) != k)
        flags = {"widened": contrasts.widened[j, k], "approx": contrasts.approximate[j, k]}
        found = Row(
            str(study.strata[k]),
            names[k],
            counts[k],
            estimate_of(
                study, term, own.effects, (j, k), Firth=own.corrected[k], widened=own.widened[j, k]
            ),
            "not estimable alone" if evidence.informative[j, k] else "no information",
            estimate_of(study, term, contrasts.effects, (j, k), **flags),
            _against(names, rest, left_out) if tested[k] else "",
            int(rest.argmax()) if rest.sum() == 1 and rest.argmax() > k else None,
            float(evidence.p_adjusted[j, k]),
            bool(evidence.confirmed[j, k]),
            None if hidden[k] else risk_of(own.risks, (j, k)),
            estimate_of(
                study, term, Intervals.around(shrinkage.shrunk[j], np.zeros(len(names))), k
            ),
            bool(hidden[k] and own.risks),
        )
        if not study.withheld[j, k]:
            return found
        nothing: dict[str, Any] = dict.fromkeys(("own", "contrast", "risk", "shrunk"))
        nothing |= {} if found.confirmed else {"p": math.nan, "repeats": None, "against": ""}
        return replace(found, absent=WITHHELD, risk_withheld=bool(own.risks), **nothing)

    (p, test), several = _test(evidence, term), len(study.terms_of(term.covariate)) > 1
    whole = evidence.covariates["confirmed"][term.covariate]
    found = TermAnswer(
        j,
        term,
        counted,
        counts[-1],
        estimate_of(
            study, term, pooled.effects, j, Firth=pooled.corrected[j], widened=pooled.widened[j]
        ),
        "not estimable" if evidence.informative[j].any() else "no information",
        None if hidden[-1] else risk_of(pooled.risks, j),
        tuple(map(row, range(len(study.strata)))),
        p,
        test,
        several and not math.isnan(p),
        bool(evidence.confirmed[j].any() or (whole and not several)),
        float(shrinkage.tau[j] * term.unit),
        estimate_of(study, term, Intervals.around(shrinkage.mean, shrinkage.reach), j),
        # Alone it leaves out the other tests, which share its level.
        float(np.maximum(evidence.covariates["p_trend"][term.covariate], p)),
    )
    if study.withheld[j, -1]:
        return replace(found, overall=None, absent=WITHHELD, risk=None, new_stratum=None)
    return found
