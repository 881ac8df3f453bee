"""The answer in words: the overall effect, whether it differs, where, and what could undo that.

Every number is copied from a `TermAnswer`, so it stands in the figures under the same name.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from engine.data.study import Study
from engine.document.disclosure import WITHHELD
from engine.document.shown_study import ShownStudy
from engine.inference.step_down import ALPHA
from engine.prose import joined, short_list
from engine.questions.common.design_text import against_complete_cases, design_sentences
from engine.questions.common.effects import p_text
from engine.questions.strata import phrases
from engine.questions.strata.evidence import NO_NOISE, Evidence
from engine.questions.strata.term_answer import TermAnswer

MOST_DESCRIBED = 3
# The data cannot tell if no contrast is known to within this factor.
VAGUE = 4


class Outcome(Enum):
    DIFFERS = "Differs"
    UNCONFIRMED = "Not shown to differ"
    CANNOT_TELL = "Cannot tell"


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    overall: str
    headline: str  # whether it differs
    details: tuple[str, ...]
    caveats: tuple[str, ...]
    quoted: tuple[int, ...]  # the terms whose numbers it gives; a contrast is that of the first

    @property
    def sentences(self) -> list[str]:
        return [self.overall, self.headline, *self.details, *self.caveats]


def _too_vague(evidence: Evidence) -> bool:
    study, (estimate, _, high) = evidence.study, evidence.contrasts.effects
    spans = np.array([term.span for term in study.terms])[:, None]
    narrowest = np.fmin.reduce(((high - estimate) * spans).ravel(), initial=np.inf)
    return bool(narrowest > phrases.as_large_as(study, VAGUE))


def _clearest(evidence: Evidence) -> list[int]:
    """The terms whose overall interval excludes no effect, the clearest first."""
    estimate, _, high = evidence.pooled.effects
    withheld = ShownStudy.of(evidence.study).withheld[:, -1]
    effects = {j for j in evidence.study.effects if not withheld[j]}
    z = np.nan_to_num(np.abs(estimate) / (high - estimate).clip(1e-300))
    return [int(j) for j in np.argsort(-z, kind="stable") if z[j] > 1 and j in effects]


def _without_difference(evidence: Evidence, lead: TermAnswer) -> tuple[Outcome, str, list[str]]:
    study, one = evidence.study, len(evidence.asked) == 1
    by, what = study.stratum_name, f"the effect of {lead.term.covariate}" if one else "any effect"
    if len(study.strata) == 1:
        return Outcome.CANNOT_TELL, "There is one stratum, so there is nothing to compare.", []
    unable = f"These data cannot tell whether {what} differs by {by}"
    if math.isnan(evidence.p_global):
        why = "Fewer than two strata hold information on it. Merge strata, or choose others."
        why = why if evidence.asked else "Every covariate is held common, so none was tested."
        return (
            Outcome.CANNOT_TELL,
            f"{unable}.",
            [NO_NOISE if NO_NOISE in evidence.warnings else why],
        )
    least = evidence.covariates["p_adjusted"].min()
    p = f"({'test' if one else 'tests'} of interaction, {'smallest ' * (not one)}"
    p += f"adjusted {p_text(least)})"
    left_open = phrases.left_open(study, lead, named=not _lone(study))
    if evidence.p_global < ALPHA:
        headline = f"Taken together, the effects differ by {by} "
        headline += f"(test of all interactions, {p_text(evidence.p_global)})."
        why = "Each differs too little to be singled out, so go by the shrunk estimates."
        return Outcome.DIFFERS, headline, [why]
    if explained := [found for found in evidence.explanations if not found.partly]:
        seeming = joined(list(explained[-1].covariates))
        seeming = f"The effect of {seeming} seems" if seeming else "The effects seem"
        headline = f"{seeming} to differ by {by}, but {explained[-1].cause} can explain that {p}."
        why = "do not allow for that, and so still look different. The contrasts and tests do."
        return Outcome.UNCONFIRMED, headline, [f"The own estimates below {why}"]
    if _too_vague(evidence):
        details = [f"The strata are too small to show even a large difference. {left_open}"]
        return Outcome.CANNOT_TELL, f"{unable} {p}.", details
    varying = f"{what} varies" if one else "the effects vary"
    equal = f"That does not show that {'it is' if one else 'they are'} the same in all strata."
    headline = f"Chance can explain how {varying} by {by} {p}."
    return Outcome.UNCONFIRMED, headline, [f"{equal} {left_open}"]


def _lone(study: Study) -> bool:
    """Whether the question is about a single term."""
    return len(study.terms_of(study.focus) if study.focus else study.effects) == 1


def adjusters_text(study: Study) -> str:
    allowed = f"The estimates allow for {short_list(study.adjusters)}."
    return allowed if study.adjusters else "The estimates do not allow for any confounder."


def verdict(
    evidence: Evidence,
    term: Callable[[int], TermAnswer],
    ranked: list[int],
    caveats: tuple[str, ...],
) -> Verdict:
    study, lead = evidence.study, term(ranked[0])
    telling = {study.terms[j].covariate: j for j in reversed(ranked)}
    confirmed = set(evidence.covariates.index[evidence.covariates["confirmed"]])
    differing = sorted((telling[name] for name in confirmed), key=ranked.index)

    if study.focus is not None or len(study.covariates) == 1:
        quoted = sorted(
            [j for j in ranked if j in study.terms_of(study.covariates[0])][:MOST_DESCRIBED]
        )
        overall = phrases.overall(study, [term(j) for j in quoted])
    elif differing:
        quoted, overall = differing[:MOST_DESCRIBED], phrases.overall(study, [lead])
    else:
        quoted = _clearest(evidence)[:MOST_DESCRIBED]
        overall = phrases.clearest(study, [term(j) for j in quoted], lead)

    bent = {name for found in evidence.explanations for name in found.curves} - set(study.curves)
    told = {study.terms[j].covariate for j in ([lead.place] if differing else quoted)}
    if names := sorted(bent & told):
        overall += f" That is a straight line, and the effect of {joined(names)} bends."
    if differing:
        name, outcome = lead.term.covariate, Outcome.DIFFERS
        headline = f"The effect of {name} differs by {study.stratum_name} "
        headline += f"(test of interaction, adjusted {p_text(lead.p)})."
        details = [phrases.where(study, lead, _lone(study))]
        details += [phrases.in_absolute_terms(lead)] * _lone(study)
        details += [phrases.also_differs(study, term(j)) for j in differing[1:MOST_DESCRIBED]]
        if others := [study.terms[j].covariate for j in differing[1:]]:
            headline += f" So {'does that' if len(others) == 1 else 'do those'} of "
            headline += f"{short_list(others)}."
        tested = evidence.covariates["p_adjusted"].dropna().index
        if quiet := [name for name in tested if name not in confirmed]:
            details.append(
                f"No difference is confirmed for {short_list(quiet)}, which does not rule one out."
            )
    else:
        outcome, headline, details = _without_difference(evidence, lead)
        causes = [found.cause for found in evidence.explanations if found.cause in headline]
        caveats = tuple(text for text in caveats if not any(cause in text for cause in causes))

    if study.focus is not None:
        last = [adjusters_text(study)]
        unknown = (row for row in lead.rows if row.own is None and row.absent != WITHHELD)
        silent = [row.name for row in unknown if math.isnan(row.p)]
        if silent and len(silent) < len(lead.rows):
            last.insert(0, f"There is no estimate for {short_list(silent)}.")
        details.append(" ".join(last))
    elif len(study.covariates) > 1 and details:
        details[-1] += " Each estimate allows for the other covariates."
    found = [study.terms[j].covariate for j in differing]
    same, other = against_complete_cases(
        study, evidence.complete_cases, found, evidence.pooled.effects, quoted
    )
    details[-1:] = [" ".join(filter(None, [*details[-1:], *design_sentences(study), *same]))]
    caveats = (*other, *caveats)
    quoted = list(dict.fromkeys([lead.place, *quoted]))
    return Verdict(outcome, overall, headline, tuple(filter(None, details)), caveats, (*quoted,))
