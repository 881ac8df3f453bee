"""The answer to "for whom?". The page, the report, the tables and the command line only draw it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.data.study import Study
from engine.errors import Caveat
from engine.inference.step_down import ALPHA
from engine.prose import counted, short_list
from engine.questions.common.design_text import (
    against_complete_cases,
    design_sentences,
    size_text,
    usage_text,
)
from engine.questions.common.effects import outcome_text, p_text
from engine.questions.strata import phrases
from engine.questions.strata.term_answer import TermAnswer, risk_of
from engine.questions.strata.verdict import MOST_DESCRIBED, VAGUE, Outcome, Verdict, adjusters_text
from engine.questions.subgroups.credibility import Credibility, credibility
from engine.questions.subgroups.panels import LEAD, Block, Panel, panels
from engine.questions.subgroups.result import Subgroups


@dataclass(frozen=True, eq=False)
class SubgroupAnswer:
    """All text is plain, and whoever shows it must escape it."""

    result: Subgroups
    question: str
    verdict: Verdict
    ratios: tuple[Panel, ...]  # on the model's own scale, one for each term of the focus
    risks: tuple[Panel, ...]  # as differences in risk, for a yes/no outcome
    credibility: tuple[Credibility, ...]
    leading: int  # the term whose numbers the verdict quotes first

    @property
    def study(self) -> Study:
        return self.result.study

    @property
    def cautions(self) -> list[str]:
        return self.result.notes

    @property
    def provenance(self) -> str:
        study, factors = self.study, self.result.trial.factors
        model, size = study.family.model, size_text(study) + usage_text(study)
        name = f"{model[0].upper()}{model[1:]} of {outcome_text(study)}"
        return f"{name} · {size} · {counted(len(factors), 'factor')}"

    def as_strata(self, name: str) -> str:
        """For a study of one factor alone, whose p does not know of the others."""
        panel = self.ratios[0]
        block = next(block for block in panel.blocks if block.name == name)
        if len(panel.ranked) < 2 or np.isnan(block.p):
            return ""
        finding = "is confirmed" if block.confirmed else "is not confirmed"
        return Caveat(
            f"{name} is one of {panel.tried} that were tried. Allowing for them all, a difference "
            f"{finding} ({p_text(block.p_adjusted)})."
        )


def _widest(choices: Sequence[Panel], name: str) -> tuple[Panel, Block]:
    """Among the arms, the one in which a factor's levels lie most clearly apart."""

    def apart(pair: tuple[Panel, Block]) -> float:
        known = [own for own, _ in pair[1].estimated]
        gaps = (
            (a.coefs[0] - b.coefs[0]) / np.hypot(a.margin, b.margin) for a in known for b in known
        )
        return max(gaps, default=0)

    return max(((p, b) for p in choices for b in p.blocks if b.name == name), key=apart)


def _range(choices: Sequence[Panel], name: str) -> str:
    """Among many levels the shrunk estimates pick the ends, since own ones pick the smallest."""
    panel, block = _widest(choices, name)
    known = [(line.shrunk or own, own, line.label) for own, line in block.estimated]
    if len(known) < 2:
        return "its subgroups are too small for estimates of their own"
    ends = sorted(known, key=lambda each: (each[0] if len(known) > 3 else each[1]).coefs[0])
    low, high = (f"{own.point} in {label}" for _, own, label in (ends[0], ends[-1]))
    which = f" for {panel.term.contrast}" * (len(choices) > 1) + " per 100" * panel.of_risks
    shrunk = " and ".join(found.point for found, _, _ in (ends[0], ends[-1]))
    return f"the own {panel.measure}{which} is {low} and {high} (shrunk: {shrunk})"


def _too_vague(choices: Sequence[Panel]) -> bool:
    """Whether no two levels of any factor can be compared to within a factor of `VAGUE`."""
    margins = [
        math.hypot(*sorted(own.margin for own, _ in block.estimated)[:2]) * panel.term.span
        for panel in choices
        for block in panel.blocks
        if len(block.estimated) > 1
    ]
    return min(margins, default=np.inf) > phrases.as_large_as(choices[0].study, VAGUE)


def _finding(ratios: Sequence[Panel]) -> tuple[Outcome, str, list[str]]:
    panel, ranked, focus = ratios[0], ratios[0].ranked, ratios[0].term.covariate
    unable = f"These data cannot tell for whom the effect of {focus} differs"
    if not ranked:
        why = "No factor has two levels in which the arms can be compared."
        return Outcome.CANNOT_TELL, f"{unable}.", [why]
    best, several = ranked[0], len(ranked) > 1
    p = f"{p_text(best.p_adjusted)}{f', adjusted for {panel.tried}' * several}"
    differing = [block for block in ranked if block.confirmed]
    details = [f"By {b.name}, {_range(ratios, b.name)}." for b in differing[:MOST_DESCRIBED]]
    if len(differing) > 1:
        details.append("Related factors can show one and the same difference.")
    if leads := [block for block in ranked if block.finding and not block.confirmed]:
        lead, more = leads[0], [block.name for block in leads[1:]]
        details.append(
            f"A lead, not confirmed: by {lead.name}, {_range(ratios, lead.name)}. Alone that has "
            f"{p_text(lead.p)}, but among {panel.tried} chance can do that."
            + f" The same goes for {short_list(more)}."
            * bool(more)
        )
    if differing:
        names = short_list([block.name for block in differing])
        tests = "test of interaction," if len(differing) == 1 else "tests of interaction, smallest"
        return Outcome.DIFFERS, f"The effect of {focus} differs by {names} ({tests} {p}).", details
    tests = f"({'tests of interaction, smallest' if several else 'test of interaction,'} {p})"
    if _too_vague(ratios):
        why = "The subgroups are too small to show even a large difference."
        return Outcome.CANNOT_TELL, f"{unable} {tests}.", [why, *details]
    details.append(
        "That does not show that it is the same for all: the intervals below say what is left "
        "open. A subgroup's shrunk estimate is a better guess than its own."
    )
    headline = f"Chance can explain how the effect of {focus} varies between subgroups {tests}."
    return Outcome.UNCONFIRMED, headline, details


def _on_the_other_scale(ratios: Sequence[Panel], risks: Sequence[Panel]) -> str:
    """Only where the scale changes the answer."""
    first, second = ([b.name for b in each[0].ranked if b.confirmed] for each in (ratios, risks))
    said = []
    if more := [block for block in risks[0].ranked if block.confirmed and block.name not in first]:
        said.append(
            f"As a risk difference it does differ by {short_list([b.name for b in more])} "
            f"({p_text(more[0].p_adjusted)}): {_range(risks, more[0].name)}. A like "
            f"{ratios[0].measure} means more where the risk is higher."
        )
    if fewer := [name for name in first if name not in second]:
        said.append(f"As a risk difference, that by {short_list(fewer)} is not confirmed.")
    return " ".join(said)


def _overall(result: Subgroups, ratios: Sequence[Panel]) -> str:
    terms = [
        TermAnswer(
            j,
            p.term,
            p.counted,
            "",
            p.overall.own,
            p.overall.absent,
            risk_of(result.whole.risks, j),
        )
        for j, p in enumerate(ratios[:MOST_DESCRIBED])
    ]
    signs = [
        {own.coefs[0] > 0 for own, _ in block.estimated if own.z > 1}
        for panel in ratios
        for block in panel.blocks
        if block.confirmed
    ]
    opposite = any(len(found) > 1 for found in signs)
    return phrases.overall(result.study, terms) + " That average hides opposite effects." * opposite


def subgroup_answer(result: Subgroups, at: float | None = None) -> SubgroupAnswer:
    """`at` is another time for the arms' risks than the result's."""
    study, ratios = result.study, panels(result, result, at)
    risks = panels(result, result.risk_difference) if result.risk_difference else ()
    outcome, headline, details = _finding(ratios)
    if risks and (other := _on_the_other_scale(ratios, risks)):
        details.append(other)
        if outcome is not Outcome.DIFFERS:
            headline = headline.replace("the effect of", f"the {study.family.effect} of")
    if untested := [block.name for block in ratios[0].blocks if np.isnan(block.p)]:
        details += [f"No test is possible for {short_list(untested)}."] * bool(ratios[0].ranked)
    details.append(adjusters_text(study).replace("The estimates", "Overall and own estimates"))
    confirmed, terms = [b.name for b in ratios[0].blocks if b.confirmed], range(len(ratios))
    same, doubts = against_complete_cases(
        study, result.complete_cases, confirmed, result.pooled, terms, "by"
    )
    details[-1] = " ".join([details[-1], *design_sentences(study), *same])
    caveats = (*doubts, *dict.fromkeys(n.brief for n in result.notes if isinstance(n, Caveat)))
    verdict = Verdict(outcome, _overall(result, ratios), headline, tuple(details), caveats, (0,))

    doubted = {b.name: _widest(ratios, b.name) for b in ratios[0].ranked if b.p < LEAD}
    for block in risks[0].ranked if risks else ():
        if block.p_adjusted < ALPHA:
            doubted.setdefault(block.name, _widest(risks, block.name))
    questions = sorted(doubted.values(), key=lambda pair: not pair[1].factor.planned)
    question = f"For whom does the effect of {study.focus} on {study.roles.outcome} differ?"
    answers = tuple(credibility(*pair) for pair in questions)
    leading = next((result.terms.index(panel.term) for panel, _ in doubted.values()), 0)
    return SubgroupAnswer(result, question, verdict, ratios, risks, answers, leading)
