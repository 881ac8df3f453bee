"""The answer to "for whom?": its panels, the verdict, and which findings to question.

The page, the reports, the workbook and the terminal all draw on one `SubgroupAnswer`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from engine.data.study import Study
from engine.document.blocks import Verdict
from engine.document.numbers import p_text
from engine.inference.multiplicity import ALPHA
from engine.notes import Column, Listing, Note, Part, Phrase, Reader, sentences
from engine.prose import counted
from engine.questions.common.design_text import model_text, size_text, usage_text
from engine.questions.common.scale_choice import ScaleChoice
from engine.questions.common.verdict_text import FROM_FOREST
from engine.questions.subgroups.absolute_panels import absolute_panels, with_guarded_risks
from engine.questions.subgroups.credibility import Credibility, credibility
from engine.questions.subgroups.curve_answer import CurveAnswer, SubgroupCurves
from engine.questions.subgroups.number_shapes import LINE
from engine.questions.subgroups.panels import Panel, ratio_panels
from engine.questions.subgroups.result import Subgroups
from engine.questions.subgroups.verdict import (
    clearest_panel,
    leading_curve,
    leading_panel,
    subgroup_verdict,
)

WORTH_A_LOOK = 0.1  # a factor with a smaller p of its own gets the questions on credibility


@dataclass(frozen=True, eq=False)
class SubgroupAnswer:
    """A subgroup analysis, ready to be shown."""

    result: Subgroups
    question: str
    verdict: Verdict  # on the scale that was asked for
    ratios: tuple[Panel, ...]  # on the model's own scale, one for each term of the focus
    risks: tuple[Panel, ...]  # on the absolute scale that is on show, or a yes/no outcome's
    credibility: tuple[Credibility, ...]
    leading: int  # the term of the focus that the verdict's lead quotes
    choice: ScaleChoice  # of the scale that the verdict is on
    measured: Callable[[int], tuple[Panel, ...]] = field(repr=False)  # by place among its scales
    curves: SubgroupCurves = field(repr=False)

    @property
    def leading_curve(self) -> CurveAnswer | None:
        """The curve whose numbers the verdict's lead quotes, if it quotes one."""
        return leading_curve(self.scales[0], self.curves)

    @property
    def numbers(self) -> dict[int, str]:
        """The factors that have a curve, by their places in the trial, with most evidence first."""
        panel = self.scales[0][0]
        places = {factor.name: place for place, factor in enumerate(self.result.trial.factors)}
        in_order = [*panel.ranked, *panel.factors]
        return {places[factor.name]: factor.name for factor in in_order if factor.has_curve}

    def number_on_show(self, place: int | None) -> int | None:
        """The place of the factor to draw: as asked, or else that with most evidence, if any."""
        return place if place in self.numbers else next(iter(self.numbers), None)

    @property
    def reported(self) -> list[tuple[Panel, ...]]:
        """The panels of each absolute scale that a report holds. Any `risks` come first."""
        return [self.measured(place) for place in self.choice.reported]

    @property
    def in_brief(self) -> list[tuple[Panel, ...]]:
        """Those of them that are not among the `scales`, and get a table without a forest."""
        return self.reported[1:] if self.risks else self.reported

    @property
    def study(self) -> Study:
        """The trial as one stratum."""
        return self.result.study

    @property
    def scales(self) -> list[tuple[Panel, ...]]:
        """The panels of each scale that gets a forest. Those of the verdict come first."""
        scales = [self.risks, self.ratios] if self.choice.is_on else [self.ratios, self.risks]
        return [panels for panels in scales if panels]

    @property
    def cautions(self) -> list[Note]:
        """The notes on the data."""
        return self.result.cautions

    @property
    def provenance(self) -> str:
        """Which model and which data made this answer."""
        study = self.study
        size = size_text(study) + usage_text(study)
        factors = counted(len(self.result.trial.factors), "factor")
        return f"{model_text(study)} · {size} · {factors}"

    def as_strata(self, name: str) -> Note:
        """A caveat for a study of this factor as strata, which knows nothing of the forest."""
        panel = self.ratios[0]
        answer = panel.factor_named(name)
        allows: Part = Phrase(
            "The overall effect now allows for {factor}, so it can differ from that in the "
            "subgroup forest.",
            factor=Column(name),
        )
        if left_out := [column for column in self.study.stratified_by if column != name]:
            unstratified = Phrase(
                "Unlike the forest, these results are not stratified by {columns}.",
                columns=Listing(map(Column, left_out)),
            )
            allows = sentences(allows, unstratified)
        if sites := answer.factor.sites:
            of_patients = Phrase(
                "{factor} is the same throughout each {sites}, which the tests here ignore: "
                "go by the forest's ({p}), or name {sites} as the cluster.",
                factor=Column(name),
                sites=Column(sites.column),
                p=p_text(answer.p_adjusted),
            )
            allows = sentences(of_patients, allows)
        if answer.confirmed and answer.shape not in (None, LINE) and answer.p_shape < ALPHA:
            allows = sentences(
                allows, Phrase("The forest found a U or a step along it, which bands can hide.")
            )
        if len(panel.ranked) < 2 or np.isnan(answer.p):
            return Note(allows, brief=allows, topic=FROM_FOREST)
        among_others = Phrase(
            "{factor} is one of {tried} that were tried. Allowing for them all, a difference "
            "{finding} ({p}).",
            factor=Column(name),
            tried=panel.tried,
            finding="is confirmed" if answer.confirmed else "is not confirmed",
            p=p_text(answer.p_adjusted),
        )
        text = sentences(among_others, allows)
        return Note(text, brief=text, topic=FROM_FOREST)


def subgroup_answer(
    result: Subgroups,
    at: float | str | None = None,
    absolute: bool | str = False,
    contrasts: bool = False,
    unlabelled: Subgroups | None = None,
    reader: Reader | None = None,
) -> SubgroupAnswer:
    """Make the panels, and write the verdict.

    `at`, `absolute` and `contrasts` are as in `Showing`, and add to those of the analysis. Absolute
    effects are kept with the `unlabelled` result, so that all readers share them, and their
    notes are worded for the `reader`.
    """
    study = result.study
    source = unlabelled or result
    choice = ScaleChoice.of(source.study, study, absolute, at, reader)
    result = replace(result, cautions=choice.suited(result.cautions))
    ratios = ratio_panels(result, None if isinstance(at, str) else at)
    if contrasts or result.trial.contrasts:
        ratios = tuple(replace(panel, with_contrasts=True) for panel in ratios)
    if choice.scales:
        ratios = tuple(with_guarded_risks(panel, choice.scales[0]) for panel in ratios)
    measured = cache(partial(absolute_panels, source, ratios, choice))
    # The analysis has made a yes/no outcome's already. Others are made only on request.
    risks = measured(choice.chosen) if choice.is_on or result.risk_difference else ()
    questioned = _questioned(ratios, risks)
    findings = [(panel, panel.factor_named(name)) for name, panel in questioned.items()]
    planned_first = sorted(findings, key=lambda finding: not finding[1].factor.planned)
    first, second = (risks, ratios) if choice.is_on else (ratios, risks)
    if choice.is_on and not result.risk_difference:
        notes = source.absolute_effects(choice.at)[choice.chosen].cautions
        result = replace(result, cautions=[*result.cautions, *choice.worded(notes)])
    curves = SubgroupCurves(source, result, choice.at)
    return SubgroupAnswer(
        result=result,
        question=f"For whom does the effect of {study.focus} on {study.roles.outcome} differ?",
        verdict=subgroup_verdict(result, first, second, curves),
        ratios=ratios,
        risks=risks,
        credibility=tuple(credibility(panel, answer) for panel, answer in planned_first),
        leading=first.index(leading_panel(first)),
        choice=choice,
        measured=measured,
        curves=curves,
    )


def _questioned(ratios: Sequence[Panel], risks: Sequence[Panel]) -> dict[str, Panel]:
    """The factors that a reader might take for a finding, each with its clearest panel."""
    questioned = {}
    for answer in ratios[0].ranked:
        if answer.p < WORTH_A_LOOK:
            questioned[answer.name] = clearest_panel(ratios, answer.name)
    if risks:
        for answer in risks[0].ranked:
            if answer.confirmed and answer.name not in questioned:
                questioned[answer.name] = clearest_panel(risks, answer.name)
    return questioned
