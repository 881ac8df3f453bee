"""The sentences that every verdict has: the overall effect, the adjusters and the imputation.

Their verbs come from `allocation`, since only a trial can prove a cause.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.columns.levels import PRESENT, goes_without_saying
from engine.data.study import Study
from engine.data.terms import Term
from engine.document.numbers import WITHHELD, Estimate, p_text
from engine.document.shown_study import ShownStudy
from engine.document.wording import Wording
from engine.inference.complete_cases import CompleteCases
from engine.inference.intervals import Intervals
from engine.inference.multiplicity import ALPHA
from engine.prose import counted, joined, short_list
from engine.questions.common.allocation import verbs_for
from engine.questions.common.effects import PrintedRisks, higher_grade_text

MOST_DESCRIBED = 3  # terms or factors whose numbers a verdict gives
LARGE = 2  # a ratio that a clinician would call a large effect
VAGUE = 4  # the data cannot tell if no difference is known to within this ratio
FROM_FOREST = "from forest"  # the topic of the caveat on a factor that is studied as strata
OPPOSITE_EFFECTS = "That average hides opposite effects."
# An event with such a name is told as “died”, and any other as "status = dead".
PLAIN_YES = PRESENT - {"dead", "died", "death", "case"}


@dataclass(frozen=True)
class OverallEffect:
    """A term's one effect for all rows."""

    term: Term
    estimate: Estimate | None
    absent: str  # why there is no estimate
    risks: PrintedRisks | None

    @property
    def text(self) -> str:
        """The estimate with its interval, or why there is none."""
        return self.estimate.text if self.estimate else self.absent


def as_large_as(study: Study, ratio: float) -> float:
    """The coefficient of an effect that is as large as this ratio."""
    return study.family.scale.as_large_as(ratio, study.response)


def overall_sentence(
    study: Study,
    effects: Sequence[OverallEffect],
    hides_opposites: bool = False,
    p_joint: float = math.nan,
) -> str:
    """The overall effect of one covariate, which can have several terms.

    Those are judged by `p_joint`, the test of them all, and `effects` are the clearest of them.
    """
    if len(effects) > 1:
        return _of_several_terms(study, effects, p_joint)
    overall = effects[0]
    term = overall.term
    estimate = overall.estimate
    subject = f"{term.covariate} ({term.contrast})"
    if overall.absent == WITHHELD:
        return f"The overall effect of {subject} is withheld, since it could identify a patient."
    if estimate is None:
        return f"The overall effect of {subject} cannot be estimated from these data."
    size = f"{study.family.effect} {estimate.text}"
    if term.covariate in study.curves:
        return (
            f"Overall, the effect of {term.covariate} is a curve, which has its own figure. "
            f"On average: {size} {term.contrast}."
        )

    finding = verbs_for(study, term.covariate).finding(estimate)
    if overall.risks and term.is_comparison:
        size += f", a modelled risk of {overall.risks.exposed} against {overall.risks.reference}"
    sentence = f"Overall, {subject} {finding} {quantity_text(study, term)}: {size}."
    if hides_opposites:
        return f"{sentence} {OPPOSITE_EFFECTS}"
    largest_plausible = (abs(estimate.coef) + estimate.margin) * term.span
    if not estimate.is_clear and largest_plausible > as_large_as(study, LARGE):
        return f"{sentence} The interval leaves room for a large effect."
    return sentence


def measure_text(study: Study, measure: str) -> str:
    """A measure of effect with what it allows for, as in "adjusted hazard ratio"."""
    qualifiers = []
    if len(study.covariates) > 1:
        qualifiers.append("adjusted")
    elif study.stratified_by:
        qualifiers.append("stratified")
    if study.weighted_by:
        qualifiers.append("weighted")
    return f"{', '.join(qualifiers)} {measure}".lstrip()


def direction_of(estimate: Estimate) -> str:
    """Which way an effect points: "higher" or "lower"."""
    return "higher" if estimate.coef > 0 else "lower"


def quantity_text(study: Study, term: Term) -> str:
    """What an effect acts on, as in "odds of death"."""
    return study.family.quantity.format(event_text(study, term))


def event_text(study: Study, term: Term) -> str:
    """The outcome as a sentence names it, with the level that is modelled if that needs saying."""
    if study.family.is_graded:
        return higher_grade_text(study)
    outcome = study.roles.outcome
    levels = study.response.levels
    if term.outcome is not None:
        outcome = f"{outcome} = {term.outcome} rather than {levels[0]}"
    elif levels and not _is_plain_yes(outcome, levels[1]):
        outcome = f"{outcome} = {levels[1]}"
    elif levels and outcome not in ShownStudy.of(study).labelled:
        outcome = f"“{outcome}”"  # a column's own name, such as "died", may be no noun
    return outcome


def _is_plain_yes(outcome: str, event: Hashable) -> bool:
    return str(event).casefold() in PLAIN_YES or goes_without_saying(outcome, event)


def is_linked(p_joint: float) -> bool | None:
    """What the joint test of a covariate's parts finds, or None if there was no such test."""
    return None if math.isnan(p_joint) else p_joint < ALPHA


def _of_several_terms(study: Study, effects: Sequence[OverallEffect], p_joint: float) -> str:
    """Several arms against one reference, or one effect on several levels of the outcome."""
    first = effects[0].term
    one_contrast = all(overall.term.contrast == first.contrast for overall in effects)
    subject = f"{first.covariate} ({first.contrast})" if one_contrast else first.covariate

    sizes = []
    directions: set[str | None] = set()
    for overall in effects:
        which = []
        if not one_contrast:
            which.append(overall.term.contrast)
        if overall.term.outcome is not None:
            which.append(f"{overall.term.outcome} rather than {study.response.levels[0]}")
        sizes.append(f"{overall.text} for {', on '.join(which)}")
        if overall.estimate and overall.estimate.is_clear:
            directions.add(direction_of(overall.estimate))
        else:
            directions.add(None)

    outcome = study.roles.outcome
    linked = is_linked(p_joint)
    if linked is None:
        linked = directions != {None}
    every_part = len(effects) == len(study.terms_of(first.covariate))
    verbs = verbs_for(study, first.covariate)
    if not linked:
        finding = f"{verbs.unclear} {outcome}"
    elif every_part and directions in ({"higher"}, {"lower"}):
        target = higher_grade_text(study) if study.family.is_graded else outcome
        verb = verbs.higher if directions == {"higher"} else verbs.lower
        finding = f"{verb} {study.family.quantity.format(target)}"
    else:
        finding = f"{verbs.linked} {outcome}"
    if not math.isnan(p_joint):
        finding += f" (joint test of its parts, {p_text(p_joint)})"
    if not every_part:
        finding += ". The clearest parts"
    return f"Overall, {subject} {finding}: {study.family.effect} {joined(sizes)}."


def point_both_ways(estimates: Sequence[Estimate]) -> bool:
    """Whether some of these effects are clearly above no effect, and some clearly below it."""
    return len({direction_of(estimate) for estimate in estimates if estimate.is_clear}) > 1


def adjusters_sentence(study: Study, estimates: str = "The estimates") -> str:
    """What the estimates of a focus allow for."""
    if study.stratified_by:
        stratified = f"{estimates} are stratified by {short_list(study.stratified_by)}"
        if study.adjusters:
            return f"{stratified}, and allow for {short_list(study.adjusters)}."
        return f"{stratified}."
    if study.adjusters:
        return f"{estimates} allow for {short_list(study.adjusters)}."
    if study.randomised and not study.propensity:
        return f"{estimates} are not adjusted for any covariate."
    if study.propensity:
        return f"{estimates} allow for {short_list(study.propensity.adjusters)}, by weighting."
    if study.weighted_by:
        return f"{estimates} allow for confounders only through the weights."
    return f"{estimates} do not allow for any confounder."


def shown_complete_cases(wording: Wording, complete: CompleteCases | None) -> CompleteCases | None:
    """The answer from the complete rows, in a reader's words."""
    if complete is None:
        return None
    return complete._replace(confirmed=wording.names(complete.confirmed))


class ImputationCheck(NamedTuple):
    """What a verdict says of an imputation: a detail, or a caveat if it changed the answer."""

    details: list[str]
    caveats: list[str]


def imputation_check(
    study: Study,
    complete: CompleteCases | None,
    confirmed: Sequence[str],
    overall: Intervals,
    quoted: Sequence[int],
    preposition: str = "for",
) -> ImputationCheck:
    """Set the answer against that of the complete rows alone.

    Args:
        study: The imputed study.
        complete: The answer from its complete rows, or None if nothing was imputed.
        confirmed: What the imputed study confirms a difference for.
        overall: Its overall effects, by term.
        quoted: The terms whose overall effects the verdict gives.
        preposition: As in "a difference for age", or "a difference by age".
    """
    if complete is None:
        return ImputationCheck([], [])
    with_gaps = [name for name in study.unweighted.covariates if name in study.gaps]
    imputed = f"Gaps in {short_list(with_gaps)} are imputed."
    disclosure = ShownStudy.of(study).disclosure
    if complete.overall is None:
        too_few = (
            f"Too few rows are complete ({disclosure.in_prose(complete.n)}) to check that against."
        )
        return ImputationCheck([f"{imputed} {too_few}"], [])

    changes = []
    if gained := [name for name in complete.confirmed if name not in confirmed]:
        changes.append(f"confirm a difference {preposition} {short_list(gained)}")
    if lost := [name for name in confirmed if name not in complete.confirmed]:
        changes.append(f"do not confirm the difference {preposition} {short_list(lost)}")
    by_covariate = {
        study.terms[j].covariate: _overall_change(overall.at(j), complete.overall.at(j))
        for j in quoted
    }
    for name, change in by_covariate.items():
        if change:
            changes.append(f"give an overall effect of {name} that {change}")
            break

    rows = counted(complete.n, "complete row")
    if disclosure.too_few([complete.n, study.n - complete.n]).any():
        rows = "complete rows"
    alone = f"{imputed} The {rows} alone would give"
    if changes:
        caveat = f"{alone} another answer: they {joined(changes)}. Report both."
        return ImputationCheck([], [caveat])
    return ImputationCheck([f"{alone} the same answer."], [])


def _overall_change(imputed: Intervals, complete: Intervals) -> str:
    """How one effect in the complete rows differs from that after imputation, if it matters."""
    if np.isnan(imputed.estimate + complete.low):
        return ""
    imputed_is_clear = imputed.low * imputed.high > 0
    complete_is_clear = complete.low * complete.high > 0
    if imputed_is_clear != complete_is_clear:
        return "is clear" if complete_is_clear else "is not clear"
    if imputed.low <= complete.estimate <= imputed.high:
        return ""
    if imputed.estimate * complete.estimate < 0:
        return "is reversed" if imputed_is_clear else ""
    return "is stronger" if abs(complete.estimate) > abs(imputed.estimate) else "is weaker"
