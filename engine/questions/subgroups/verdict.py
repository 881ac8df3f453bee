"""The verdict on subgroups: the overall effect, and for whom it differs.

It quotes only what is in the panels, so that each of its numbers stands in the forest below it,
or on the curve of a numeric factor.
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.document.blocks import Conclusion, Verdict
from engine.document.numbers import Estimate, p_text
from engine.notes import briefs
from engine.prose import short_list
from engine.questions.common.absolute_rows import (
    overall_absolute_lead,
    overall_absolute_sentences,
    why_scales_disagree,
)
from engine.questions.common.design_text import design_sentences
from engine.questions.common.effects import risks_of
from engine.questions.common.lead import (
    NOT_RULED_OUT,
    GroupEffect,
    among_shown,
    is_quotable,
    overall_lead,
    smallest_p_text,
    some_of,
    where_lead,
    within_limit,
)
from engine.questions.common.verdict_text import (
    MOST_DESCRIBED,
    OPPOSITE_EFFECTS,
    VAGUE,
    OverallEffect,
    adjusters_sentence,
    as_large_as,
    imputation_check,
    is_linked,
    overall_sentence,
    point_both_ways,
)
from engine.questions.subgroups.curve_answer import CurveAnswer, SubgroupCurves
from engine.questions.subgroups.curve_shape import ShapeKind
from engine.questions.subgroups.curve_text import NO_CUT_POINT, shape_sentence
from engine.questions.subgroups.footing import gap_sentences
from engine.questions.subgroups.panels import FactorAnswer, LevelAnswer, Panel, factor_name
from engine.questions.subgroups.result import Subgroups

FEW_LEVELS = 3  # among more, the most extreme own estimates are those of the smallest levels


def subgroup_verdict(
    result: Subgroups, shown: Sequence[Panel], other: Sequence[Panel], curves: SubgroupCurves
) -> Verdict:
    """The verdict on the scale of the `shown` panels. `other` has those of any other scale."""
    study = result.study
    panel = shown[0]  # the tests cover all terms of the focus, so any panel has them
    on_other_scale = on_the_other_scale(shown, other, curves) if other else ""
    conclusion = _conclusion(shown)
    # Where the scale changes the answer, or is not the usual one, the verdict names it.
    names_scale = panel.absolute or (on_other_scale and conclusion is not Conclusion.DIFFERS)
    measure = panel.measure if names_scale else "effect"
    headline = _headline(panel, conclusion, measure)

    ratios = other if panel.absolute else shown
    overall = _overall(result, ratios)
    details = _details(shown, conclusion, curves)
    leading = leading_panel(shown)
    if leading.absolute and leading.overall.arms:
        details.append(overall)
        overall = overall_absolute_sentences(leading.absolute, leading.term, leading.overall.arms)
    details += gap_sentences(leading)
    if on_other_scale:
        details.append(on_other_scale)
    if _describes_a_number(shown, other):
        details.append(NO_CUT_POINT)
    untested = [answer.name for answer in panel.factors if np.isnan(answer.p)]
    if untested and panel.ranked:
        details.append(f"No test is possible for {short_list(untested)}.")
    imputation = imputation_check(
        study,
        result.complete_cases,
        confirmed=[answer.name for answer in ratios[0].factors if answer.confirmed],
        overall=result.pooled,
        quoted=range(len(shown)),
        preposition="by",
    )
    adjusters = adjusters_sentence(study, "Overall and own estimates")
    details.append(" ".join([adjusters, *design_sentences(study), *imputation.details]))
    return Verdict(
        conclusion=conclusion,
        lead=_lead(result, shown, other, conclusion, measure, curves=curves),
        overall=overall,
        headline=headline,
        details=tuple(details),
        caveats=(*imputation.caveats, *briefs(result.cautions)),
    )


def _describes_a_number(shown: Sequence[Panel], other: Sequence[Panel]) -> bool:
    described = [answer for answer in shown[0].ranked if answer.confirmed or answer.is_lead]
    if other:
        described += _differing(other[0])
    return any(answer.has_curve for answer in described)


def leading_panel(panels: Sequence[Panel]) -> Panel:
    """The panel of the lead: the one that shows a difference best, or else the clearest effect."""
    if differing := _differing(panels[0]):
        return clearest_panel(panels, differing[0].name)

    def clarity(panel: Panel) -> float:
        overall = panel.overall.own
        return overall.clarity if overall and is_quotable(overall) else 0.0

    return max(panels, key=clarity)


def leading_curve(panels: Sequence[Panel], curves: SubgroupCurves) -> CurveAnswer | None:
    """The curve that the lead quotes, if it tells where the effect differs better than bands do."""
    panel = leading_panel(panels)
    first = next(iter(_differing(panel)), None)
    if first is None or not _rests_on_curve(first):
        return None
    curve = curves.of(panel, first.name)
    if curve.shape.kind is ShapeKind.UNCLEAR and not first.is_hidden_by_bands:
        return None
    return curve if shape_sentence(curve) else None


def _rests_on_curve(answer: FactorAnswer) -> bool:
    """Bands that the user chose are quoted, if they show the difference."""
    return answer.is_hidden_by_bands or (answer.has_curve and not answer.factor.cut_by_user)


def _lead(
    result: Subgroups,
    shown: Sequence[Panel],
    other: Sequence[Panel],
    conclusion: Conclusion,
    measure: str,
    *,
    curves: SubgroupCurves,
) -> tuple[str, ...]:
    panel = leading_panel(shown)
    opening = _overall_lead(result, panel)
    unable = f"These data cannot tell for whom the {measure} differs"
    if not panel.ranked:
        return within_limit([opening, f"{unable}."])
    p = p_text(panel.ranked[0].p_adjusted)
    if differing := _differing(panel):
        first, *others = differing
        finding = f"The {measure} differs by {factor_name(panel.study, first.name)} ({p})"
        if others:
            finding += f", and by {_some_factors(panel, others)}"
        if curve := leading_curve(shown, curves):
            return within_limit([opening, f"{finding}.", shape_sentence(curve)])
        if _rests_on_curve(first) and not first.is_partial:
            curve = curves.of(panel, first.name)
            if first.is_hidden_by_bands or curve.withholds:
                return within_limit([opening, f"{finding}.", _undrawn(curve)])
        groups = [
            GroupEffect(level.name, own, (level.shrunk or own).coef)
            for own, level in first.own_estimates
            if is_quotable(own)
        ]
        where = among_shown(where_lead(groups), first.is_partial)
        return within_limit([opening, f"{finding}.", where])

    if len(panel.ranked) > 1:
        p = smallest_p_text(panel.ranked[0].p_adjusted)
    test = f"({p})"
    if conclusion is Conclusion.CANNOT_TELL:
        sentences = [f"{unable} {test}.", "The subgroups are too small."]
    else:
        sentences = [
            f"The {measure} is not shown to differ between subgroups {test}.",
            NOT_RULED_OUT,
        ]
    if other and (elsewhere := _differing(other[0])):
        sentences[1] = f"The {other[0].measure} does differ by {_some_factors(panel, elsewhere)}."
    return within_limit([opening, *sentences])


def _undrawn(curve: CurveAnswer) -> str:
    """For a difference that neither the bands nor the curve can show."""
    if curve.withholds:
        return "The estimates that show where are withheld."
    return "The data are too few to show where."


def _some_factors(panel: Panel, factors: Sequence[FactorAnswer]) -> str:
    return some_of([factor_name(panel.study, factor.name) for factor in factors])


def _overall_lead(result: Subgroups, panel: Panel) -> str:
    if panel.absolute and panel.overall.arms:
        return overall_absolute_lead(panel.absolute, panel.term, panel.overall.arms)
    overall = OverallEffect(panel.term, panel.overall.own, panel.overall.absent, None)
    return overall_lead(panel.study, overall, is_linked(result.p_joint))


def clearest_panel(panels: Sequence[Panel], name: str) -> Panel:
    """Among the terms of the focus, the one in which a factor's levels lie most clearly apart."""

    def widest_gap(panel: Panel) -> float:
        estimates = [own for own, _ in panel.factor_named(name).own_estimates]
        gaps = [
            (first.coef - second.coef) / np.hypot(first.margin, second.margin)
            for first in estimates
            for second in estimates
        ]
        return max(gaps, default=0)

    return max(panels, key=widest_gap)


def _differing(panel: Panel) -> list[FactorAnswer]:
    return [answer for answer in panel.ranked if answer.confirmed]


def _conclusion(panels: Sequence[Panel]) -> Conclusion:
    if _differing(panels[0]):
        return Conclusion.DIFFERS
    if not panels[0].ranked or _is_too_vague(panels):
        return Conclusion.CANNOT_TELL
    return Conclusion.UNCONFIRMED


def _is_too_vague(panels: Sequence[Panel]) -> bool:
    """Whether even the two best measured levels of any factor could differ vastly, unseen."""
    narrowest = np.inf
    for panel in panels:
        for answer in panel.factors:
            margins = sorted(answer.margins)
            if len(margins) > 1:
                span = 1 if panel.absolute else panel.term.span
                narrowest = min(narrowest, math.hypot(margins[0], margins[1]) * span)
    if scale := panels[0].absolute:
        return narrowest > scale.vague
    return narrowest > as_large_as(panels[0].study, VAGUE)


def _headline(panel: Panel, conclusion: Conclusion, measure: str) -> str:
    preposition = "for" if measure.startswith("difference") else "of"
    effect = f"{measure} {preposition} {panel.term.covariate}"
    unable = f"These data cannot tell for whom the {effect} differs"
    if not panel.ranked:
        return f"{unable}."
    p = p_text(panel.ranked[0].p_adjusted)
    if len(panel.ranked) > 1:
        p += f", adjusted for {panel.tried}"
    cited = _differing(panel) or panel.ranked
    tests = "test of interaction," if len(cited) == 1 else "tests of interaction, smallest"
    if conclusion is Conclusion.DIFFERS:
        names = short_list([answer.name for answer in cited])
        return f"The {effect} differs by {names} ({tests} {p})."
    if conclusion is Conclusion.CANNOT_TELL:
        return f"{unable} ({tests} {p})."
    return f"Chance can explain how the {effect} varies between subgroups ({tests} {p})."


def _details(panels: Sequence[Panel], conclusion: Conclusion, curves: SubgroupCurves) -> list[str]:
    panel = panels[0]
    if not panel.ranked:
        return ["No factor has two levels in which the arms can be compared."]
    details = []
    if conclusion is Conclusion.CANNOT_TELL:
        details.append("The subgroups are too small to show even a large difference.")
    differing = _differing(panel)
    for answer in differing[:MOST_DESCRIBED]:
        details.append(_difference(panels, answer, curves))
    if len(differing) > 1:
        details.append("Related factors can show one and the same difference.")
    if leads := [answer for answer in panel.ranked if answer.is_lead]:
        details.append(_leads(panels, leads, curves))
    if conclusion is Conclusion.UNCONFIRMED:
        text = (
            "That does not show that it is the same for all: the intervals say what is left open."
        )
        if panel.has_shrunk:
            text += " A subgroup's shrunk estimate is a better guess than its own."
        details.append(text)
    return details


def _difference(panels: Sequence[Panel], answer: FactorAnswer, curves: SubgroupCurves) -> str:
    """A confirmed difference: between the factor's levels, and along it if it is a number."""
    sentences = [f"By {answer.name}, {_span(panels, answer.name)}."]
    if answer.is_hidden_by_bands:
        sentences.append("Those bands hide the difference, which lies along the number.")
    if answer.has_curve:
        curve = curves.of(clearest_panel(panels, answer.name), answer.name)
        if shape := shape_sentence(curve, in_full=True):
            sentences.append(shape)
        elif answer.is_hidden_by_bands or curve.withholds:
            sentences.append(_undrawn(curve))
    return " ".join(sentences)


def _leads(panels: Sequence[Panel], leads: list[FactorAnswer], curves: SubgroupCurves) -> str:
    first, *others = leads
    text = (
        f"A lead, not confirmed: by {first.name}, {_where(panels, first.name, curves)}. "
        f"Alone that has {p_text(first.p)}, but among {panels[0].tried} chance can do that."
    )
    if others:
        text += f" The same goes for {short_list([answer.name for answer in others])}."
    return text


def _where(panels: Sequence[Panel], name: str, curves: SubgroupCurves) -> str:
    """As `_span`, unless the levels would seem to belie the test."""
    if not panels[0].factor_named(name).is_hidden_by_bands:
        return _span(panels, name)
    curve = curves.of(clearest_panel(panels, name), name)
    shape = shape_sentence(curve, in_full=True) or _undrawn(curve)
    hidden = "the change lies along the number, and the forest's bands hide it."
    return f"{hidden} {shape}".removesuffix(".")


def _span(panels: Sequence[Panel], name: str) -> str:
    """The lowest and the highest effect among a factor's levels."""
    panel = clearest_panel(panels, name)
    estimated = panel.factor_named(name).own_estimates
    is_partial = panel.factor_named(name).is_partial
    if len(estimated) < 2 and is_partial:
        return "the estimates that would show it are withheld"
    if len(estimated) < 2:
        return "its subgroups are too small for estimates of their own"

    def position(pair: tuple[Estimate, LevelAnswer]) -> float:
        own, level = pair
        if len(estimated) > FEW_LEVELS and level.shrunk:
            return level.shrunk.coef
        return own.coef

    ordered = sorted(estimated, key=position)
    ends = (ordered[0], ordered[-1])
    measure = panel.measure
    if len(panels) > 1:
        measure += f" for {panel.term.contrast}"
    measure += panel.unit
    own_text = " and ".join(f"{own.point} in {level.name}" for own, level in ends)
    shrunk_text = " and ".join((level.shrunk or own).point for own, level in ends)
    span = f"the own {measure} is {own_text}"
    if panel.has_shrunk:
        span += f" (shrunk: {shrunk_text})"
    return f"{span}, leaving out the subgroups that are withheld" if is_partial else span


def on_the_other_scale(
    shown: Sequence[Panel], other: Sequence[Panel], curves: SubgroupCurves
) -> str:
    """What the other scale says, only where that changes the answer."""
    here = [answer.name for answer in _differing(shown[0])]
    there = [answer.name for answer in _differing(other[0])]
    scale = shown[0].absolute or other[0].absolute
    assert scale is not None
    is_other_absolute = other[0].absolute is not None
    article = "an" if other[0].measure.startswith("o") else "a"
    as_other = f"As {article} {other[0].measure}"
    sentences = []
    if gained := [name for name in there if name not in here]:
        p = other[0].factor_named(gained[0]).p_adjusted
        sentences.append(
            f"{as_other} it does differ by {short_list(gained)} ({p_text(p)}): "
            f"{_where(other, gained[0], curves)}. {why_scales_disagree(scale, is_other_absolute)}"
        )
    if lost := [name for name in here if name not in there]:
        sentences.append(f"{as_other}, that by {short_list(lost)} is not confirmed.")
        sentences.append(why_scales_disagree(scale, not is_other_absolute))
    return " ".join(sentences)


def _overall(result: Subgroups, ratios: Sequence[Panel]) -> str:
    effects = []
    for j, panel in enumerate(ratios):
        overall = panel.overall
        risks = None if overall.hides_counts else risks_of(result.whole.risks, j)
        effects.append(OverallEffect(panel.term, overall.own, overall.absent, risks))
    clearest = sorted(
        effects, key=lambda effect: -effect.estimate.clarity if effect.estimate else 0
    )
    effects = [effect for effect in effects if effect in clearest[:MOST_DESCRIBED]]
    sentence = overall_sentence(result.study, effects, p_joint=result.p_joint)
    for panel in ratios:
        for answer in _differing(panel):
            if point_both_ways([own for own, _ in answer.own_estimates]):
                return f"{sentence} {OPPOSITE_EFFECTS}"
    return sentence
