"""The verdict on subgroups: the overall effect, and for whom it differs.

It quotes only what is in the panels, so that each of its numbers stands in the forest below it.
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.document.blocks import Conclusion, Verdict
from engine.document.numbers import Estimate, p_text
from engine.notes import briefs
from engine.prose import short_list
from engine.questions.common.design_text import design_sentences
from engine.questions.common.effects import risks_of
from engine.questions.common.verdict_text import (
    MOST_DESCRIBED,
    OPPOSITE_EFFECTS,
    VAGUE,
    OverallEffect,
    adjusters_sentence,
    as_large_as,
    imputation_check,
    overall_sentence,
    point_both_ways,
)
from engine.questions.subgroups.panels import FactorAnswer, LevelAnswer, Panel
from engine.questions.subgroups.result import Subgroups

FEW_LEVELS = 3  # among more, the most extreme own estimates are those of the smallest levels


def subgroup_verdict(result: Subgroups, ratios: Sequence[Panel], risks: Sequence[Panel]) -> Verdict:
    """The verdict, from the panels on the model's own scale and those of risk differences."""
    study = result.study
    panel = ratios[0]  # the tests cover all terms of the focus, so any panel has them
    on_other_scale = _on_the_other_scale(ratios, risks) if risks else ""
    conclusion = _conclusion(ratios)
    # Where the scale changes the answer, a headline that finds nothing names its scale.
    names_scale = on_other_scale and conclusion is not Conclusion.DIFFERS
    headline = _headline(panel, conclusion, panel.measure if names_scale else "effect")

    details = _details(ratios, conclusion)
    if on_other_scale:
        details.append(on_other_scale)
    untested = [answer.name for answer in panel.factors if np.isnan(answer.p)]
    if untested and panel.ranked:
        details.append(f"No test is possible for {short_list(untested)}.")
    imputation = imputation_check(
        study,
        result.complete_cases,
        confirmed=[answer.name for answer in panel.factors if answer.confirmed],
        overall=result.pooled,
        quoted=range(len(ratios)),
        preposition="by",
    )
    adjusters = adjusters_sentence(study, "Overall and own estimates")
    details.append(" ".join([adjusters, *design_sentences(study), *imputation.details]))
    return Verdict(
        conclusion=conclusion,
        overall=_overall(result, ratios),
        headline=headline,
        details=tuple(details),
        caveats=(*imputation.caveats, *briefs(result.cautions)),
    )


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


def _conclusion(ratios: Sequence[Panel]) -> Conclusion:
    if _differing(ratios[0]):
        return Conclusion.DIFFERS
    if not ratios[0].ranked or _is_too_vague(ratios):
        return Conclusion.CANNOT_TELL
    return Conclusion.UNCONFIRMED


def _is_too_vague(panels: Sequence[Panel]) -> bool:
    """Whether even the two best measured levels of any factor could differ vastly, unseen."""
    narrowest = np.inf
    for panel in panels:
        for answer in panel.factors:
            margins = sorted(own.margin for own, _ in answer.own_estimates)
            if len(margins) > 1:
                narrowest = min(narrowest, math.hypot(margins[0], margins[1]) * panel.term.span)
    return narrowest > as_large_as(panels[0].study, VAGUE)


def _headline(panel: Panel, conclusion: Conclusion, measure: str) -> str:
    effect = f"{measure} of {panel.term.covariate}"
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


def _details(ratios: Sequence[Panel], conclusion: Conclusion) -> list[str]:
    panel = ratios[0]
    if not panel.ranked:
        return ["No factor has two levels in which the arms can be compared."]
    details = []
    if conclusion is Conclusion.CANNOT_TELL:
        details.append("The subgroups are too small to show even a large difference.")
    differing = _differing(panel)
    for answer in differing[:MOST_DESCRIBED]:
        details.append(f"By {answer.name}, {_span(ratios, answer.name)}.")
    if len(differing) > 1:
        details.append("Related factors can show one and the same difference.")
    if leads := [answer for answer in panel.ranked if answer.is_lead]:
        details.append(_leads(ratios, leads))
    if conclusion is Conclusion.UNCONFIRMED:
        details.append(
            "That does not show that it is the same for all: the intervals below say what is left "
            "open. A subgroup's shrunk estimate is a better guess than its own."
        )
    return details


def _leads(ratios: Sequence[Panel], leads: list[FactorAnswer]) -> str:
    first, *others = leads
    text = (
        f"A lead, not confirmed: by {first.name}, {_span(ratios, first.name)}. Alone that has "
        f"{p_text(first.p)}, but among {ratios[0].tried} chance can do that."
    )
    if others:
        text += f" The same goes for {short_list([answer.name for answer in others])}."
    return text


def _span(panels: Sequence[Panel], name: str) -> str:
    """The lowest and the highest effect among a factor's levels."""
    panel = clearest_panel(panels, name)
    estimated = panel.factor_named(name).own_estimates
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
    if panel.of_risks:
        measure += " per 100"
    own_text = " and ".join(f"{own.point} in {level.label}" for own, level in ends)
    shrunk_text = " and ".join((level.shrunk or own).point for own, level in ends)
    return f"the own {measure} is {own_text} (shrunk: {shrunk_text})"


def _on_the_other_scale(ratios: Sequence[Panel], risks: Sequence[Panel]) -> str:
    """What risk differences say, only where that changes the answer."""
    as_ratios = [answer.name for answer in _differing(ratios[0])]
    as_risks = [answer.name for answer in _differing(risks[0])]
    sentences = []
    if gained := [name for name in as_risks if name not in as_ratios]:
        p = risks[0].factor_named(gained[0]).p_adjusted
        sentences.append(
            f"As a risk difference it does differ by {short_list(gained)} ({p_text(p)}): "
            f"{_span(risks, gained[0])}. A like {ratios[0].measure} means more where the risk is "
            "higher."
        )
    if lost := [name for name in as_ratios if name not in as_risks]:
        sentences.append(f"As a risk difference, that by {short_list(lost)} is not confirmed.")
    return " ".join(sentences)


def _overall(result: Subgroups, ratios: Sequence[Panel]) -> str:
    effects = [
        OverallEffect(
            panel.term, panel.overall.own, panel.overall.absent, risks_of(result.whole.risks, j)
        )
        for j, panel in enumerate(ratios[:MOST_DESCRIBED])
    ]
    sentence = overall_sentence(result.study, effects)
    for panel in ratios:
        for answer in _differing(panel):
            if point_both_ways([own for own, _ in answer.own_estimates]):
                return f"{sentence} {OPPOSITE_EFFECTS}"
    return sentence
