"""The lead on strata, where one term's effect differs: which average to go by, and where."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from engine.data.study import Study
from engine.document.numbers import WITHHELD, Estimate, p_text
from engine.inference.multiplicity import ALPHA
from engine.questions.common.lead import (
    GroupEffect,
    among_shown,
    is_quotable,
    overall_lead,
    some_of,
    trend_lead,
    where_lead,
)
from engine.questions.strata.term_answer import TermAnswer

VAGUE_END = 2.5  # times the median margin of the strata's own estimates


def typical_lead(study: Study, answer: TermAnswer, is_linked: bool | None) -> str:
    """A first sentence on the random-effects mean, or "" if the overall effect must serve."""
    mean = answer.sample and answer.sample.firm_mean
    is_plain = is_linked is not False and answer.term.covariate not in study.curves
    if not (mean and is_plain and is_quotable(answer.overall)):
        return ""
    opening = f"In a typical {study.stratum_name} (random-effects mean),"
    return overall_lead(study, replace(answer.overall_effect, estimate=mean), is_linked, opening)


def doubt_lead(answer: TermAnswer) -> str:
    """For an effect that is not shown to differ: that a clear overall one hinges on that, or ""."""
    mean = answer.sample and answer.sample.firm_mean
    overall = answer.overall
    if not (mean and overall and is_quotable(overall) and answer.tau > 0):
        return ""
    if mean.is_clear or not overall.is_clear:
        return ""
    return f"If it does, its mean is less certain: {mean.text}."


def differs_lead(answer: TermAnswer, by: str, others: Sequence[str], after_mean: bool) -> str:
    """That the effect differs, and which `others` of the covariates do.

    In a sample of strata it qualifies the overall effect, unless it comes `after_mean`.
    """
    differs = f"differs by {by} ({p_text(answer.p)})"
    if answer.sample and is_quotable(answer.overall) and not after_mean:
        differs += ", though the overall figure assumes that it does not"
    differs += "."
    if not others:
        return f"The effect {differs}"
    # The others come first, so that the "It" of the next sentence is still this effect.
    like = "Like that" if len(others) == 1 else "Like those"
    return f"{like} of {some_of(others)}, this effect {differs}"


def place_lead(answer: TermAnswer) -> str:
    """Where it differs: along the strata, in some that stand out, or between the extremes."""
    groups = own_effects(answer)
    if trend := _ends_of_trend(answer, groups):
        return among_shown(trend_lead(*trend), answer.is_partial)
    if answer.standing_out:
        return _standing_out(answer)
    if trend := _ends_of_trend(answer, _without_vague_ends(groups)):
        sentence = f"{trend_lead(*trend).removesuffix('.')}; beyond that, data are few."
        return among_shown(sentence, answer.is_partial)
    if course := general_course(answer):
        return f"On the whole, it {course}."
    if not answer.differs:
        return "No one stratum stands out."
    return among_shown(where_lead(groups), answer.is_partial)


def own_effects(answer: TermAnswer) -> list[GroupEffect]:
    """The strata's own effects that a lead may quote, in the strata's order."""
    return [
        GroupEffect(stratum.name, own, (stratum.shrunk or own).coef)
        for own, stratum in answer.own_estimates
        if is_quotable(own)
    ]


def _without_vague_ends(groups: list[GroupEffect]) -> list[GroupEffect]:
    """A small stratum at either end says little about a trend, and can seem to contradict it."""
    if not groups:
        return groups
    widest = VAGUE_END * median(group.own.margin for group in groups)
    measured = [k for k, group in enumerate(groups) if group.own.margin <= widest]
    return groups[measured[0] : measured[-1] + 1]


def _ends_of_trend(
    answer: TermAnswer, groups: list[GroupEffect]
) -> tuple[GroupEffect, GroupEffect] | None:
    """The first and last groups, if a trend is confirmed and their own effects bear it out."""
    if not answer.trend < ALPHA or len(groups) < 2:
        return None
    first = groups[0]
    last = groups[-1]
    if first.own.point == last.own.point or (last.own.coef - first.own.coef) * answer.slope <= 0:
        return None
    return first, last


def general_course(answer: TermAnswer) -> str:
    """Which way a confirmed trend runs, without numbers, as in "weakens from A to D". Else ""."""
    if not answer.trend < ALPHA or answer.slope == 0:
        return ""
    keeps_direction = not answer.changes_direction
    if answer.overall and answer.overall.is_clear and keeps_direction:
        change = "grows stronger" if answer.slope * answer.overall.coef > 0 else "weakens"
    else:
        change = "rises" if answer.slope > 0 else "falls"
    return f"{change} from {answer.strata[0].name} to {answer.strata[-1].name}"


def _standing_out(answer: TermAnswer) -> str:
    first, *others = answer.standing_out
    sentence = f"It stands out in {first.name}"
    if first.own and is_quotable(first.own):
        if change := _against_overall(first.own, answer.overall):
            sentence = f"It is {change} in {first.name} ({first.own.point})"
        else:
            sentence += f" ({first.own.point})"
    elif first.absent == WITHHELD:
        sentence += ", whose estimate is withheld"
    if others:
        sentence += f", and also stands out in {some_of([stratum.name for stratum in others])}"
    return f"{sentence}."


def _against_overall(own: Estimate, overall: Estimate | None) -> str:
    """A word for how a stratum's effect departs from a clear overall one, or "" if none fits."""
    if overall is None or not overall.is_clear:
        return ""
    if own.coef * overall.coef < 0:
        return "reversed" if own.is_clear else "not seen"
    return "stronger" if abs(own.coef) > abs(overall.coef) else "weaker"
