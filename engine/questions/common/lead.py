"""The lead of a verdict: the overall effect, whether it differs, and where, in three sentences.

A clinician reads it in half a minute. It quotes overall and own estimates only, and each of its
numbers stands in the first figure. This module has the parts that every question's lead shares.
"""

from collections.abc import Sequence
from typing import NamedTuple

from engine.data.study import Study
from engine.document.numbers import WITHHELD, Estimate, p_text
from engine.prose import joined
from engine.questions.common.allocation import verbs_for
from engine.questions.common.verdict_text import (
    OverallEffect,
    measure_text,
    quantity_text,
)

MOST_WORDS = 60
MOST_NAMED = 2  # further covariates, factors or strata
NOT_RULED_OUT = "Chance can explain the variation, though a difference is not ruled out."


class GroupEffect(NamedTuple):
    """A stratum's or a subgroup's own effect, as a lead can quote it."""

    name: str
    own: Estimate
    best_guess: float  # its shrunk coefficient, by which the groups are ranked

    @property
    def text(self) -> str:
        """As in "0.11 in the mildest crashes"."""
        return f"{self.own.point} in {self.name}"


def is_quotable(estimate: Estimate | None) -> bool:
    """Whether a lead may give this number. Firth's estimates rest on next to no outcomes."""
    return estimate is not None and "Firth" not in estimate.remarks


def some_of(names: Sequence[str]) -> str:
    """A few names. The rest are not counted, since that number would stand in no figure."""
    if len(names) > MOST_NAMED:
        return joined([*names[:MOST_NAMED], "others"])
    return joined(names)


def smallest_p_text(p: float) -> str:
    """The smallest of several p-values, as in "smallest p = 0.11" or "every p > 0.99"."""
    text = p_text(p)
    return f"every {text}" if ">" in text else f"smallest {text}"


def within_limit(sentences: Sequence[str]) -> tuple[str, ...]:
    """The lead from these sentences. Very long labels cost it the third, which the details have."""
    lead = [sentence for sentence in sentences if sentence]
    if len(" ".join(lead).split()) > MOST_WORDS:
        lead = lead[:2]
    return tuple(lead)


def overall_lead(
    study: Study, overall: OverallEffect, is_linked: bool | None = None, opening: str = "Overall,"
) -> str:
    """The first sentence: one term's overall effect.

    For a term that is one of several parts, `is_linked` is the finding of their joint test.
    """
    term = overall.term
    estimate = overall.estimate
    subject = f"{term.covariate} ({term.contrast})"
    if overall.absent == WITHHELD:
        return f"The overall effect of {subject} is withheld."
    if estimate is None:
        return f"The overall effect of {subject} cannot be estimated."
    quantity = quantity_text(study, term)
    verbs = verbs_for(study, term.covariate)
    if not is_quotable(estimate):
        why = "it predicts some outcomes perfectly"
        if not estimate.is_clear:
            return f"The overall effect of {subject} cannot be estimated, since {why}."
        finding = f"{verbs.of(estimate)} {quantity}"
        return f"{opening} {subject} {finding}, but {why}, so the size of its effect is unknown."

    size = f"{measure_text(study, study.family.effect)} {estimate.text}"
    if term.covariate in study.curves:
        on_average = f"on average, {size} {part_text(study, overall)}"
        return f"{opening} the effect of {term.covariate} is a curve: {on_average}."
    if is_linked is False:
        outcome = study.roles.outcome
        return (
            f"{opening} {term.covariate} {verbs.unclear} {outcome}; the nearest is for "
            f"{part_text(study, overall)}: {size}."
        )
    if is_linked and not estimate.is_clear:
        return (
            f"{opening} {term.covariate} {verbs.linked} {study.roles.outcome}, though not clearly "
            f"for {part_text(study, overall)}: {size}."
        )
    return f"{opening} {subject} {verbs.finding(estimate)} {quantity}: {size}."


def part_text(study: Study, overall: OverallEffect) -> str:
    """Which part of a covariate a term is, as in "drug vs placebo, on severe"."""
    term = overall.term
    if term.outcome is None:
        return term.contrast
    return f"{term.contrast}, on {term.outcome} rather than {study.response.levels[0]}"


def among_shown(sentence: str, is_partial: bool) -> str:
    """A sentence on where an effect is strongest, which says so if some groups are left out."""
    if not is_partial:
        return sentence
    if not sentence:
        return "Some of the estimates that show where are withheld."
    return f"Of those not withheld, {sentence[0].lower()}{sentence[1:]}"


def where_lead(groups: Sequence[GroupEffect]) -> str:
    """The third sentence: the two groups whose effects lie furthest apart, or "" without two.

    The ends are picked by the shrunk estimates, since the most extreme own ones are the noisiest.
    """
    if len(groups) < 2:
        return ""
    ranked = sorted(groups, key=lambda group: group.best_guess)
    low, high = sorted([ranked[0], ranked[-1]], key=lambda group: group.own.coef)
    if low.own.point == high.own.point:
        return ""
    if _point_opposite_ways(low, high):
        return f"It changes direction: {low.text}, against {high.text}."
    strongest, weakest = (low, high) if abs(low.own.coef) > abs(high.own.coef) else (high, low)
    if strongest.own.is_clear:
        return (
            f"It is strongest in {strongest.name}: {strongest.own.point}, against {weakest.text}."
        )
    return f"It runs from {low.text} to {high.text}."


def trend_lead(first: GroupEffect, last: GroupEffect) -> str:
    """The third sentence for ordered groups: how the effect moves from the first to the last."""
    if _point_opposite_ways(first, last):
        change = "changes direction"
    elif first.own.is_clear and abs(last.own.coef) < abs(first.own.coef):
        change = "weakens"
    elif last.own.is_clear and abs(last.own.coef) > abs(first.own.coef):
        change = "grows stronger"
    else:
        change = "rises" if last.own.coef > first.own.coef else "falls"
    return f"It {change} from {first.text} to {last.text}."


def _point_opposite_ways(one: GroupEffect, other: GroupEffect) -> bool:
    return one.own.is_clear and other.own.is_clear and one.own.coef * other.own.coef < 0
