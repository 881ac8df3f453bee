"""The findings on subgroups: which sections, figures and sheets they have, and in which order."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from engine.document.blocks import (
    Block,
    Bullets,
    Figure,
    Paragraph,
    Section,
    Sheet,
    Subheading,
    TableBlock,
)
from engine.document.labels import with_column
from engine.document.wording import Grouping, Wording
from engine.errors import InputError, require_choice
from engine.questions.common.absolute_rows import absolute_methods
from engine.questions.common.balance import BalanceChecks
from engine.questions.common.characteristics import (
    CountedColumn,
    characteristics,
    characteristics_block,
)
from engine.questions.common.findings import Findings
from engine.questions.common.level_names import level_name
from engine.questions.common.verdict_text import shown_complete_cases
from engine.questions.subgroups.answer import SubgroupAnswer, subgroup_answer
from engine.questions.subgroups.balance import subgroup_balance
from engine.questions.subgroups.counts import by_arm
from engine.questions.subgroups.credibility import Credibility
from engine.questions.subgroups.curve_answer import CurveAnswer
from engine.questions.subgroups.curve_figure import curve_blocks, curve_figure, curve_table
from engine.questions.subgroups.curve_text import why_absent
from engine.questions.subgroups.factors import Factor
from engine.questions.subgroups.forest import (
    panel_title,
    subgroup_forest,
    subgroup_table,
)
from engine.questions.subgroups.methods_text import subgroup_methods
from engine.questions.subgroups.panels import Panel
from engine.questions.subgroups.result import Subgroups
from engine.questions.subgroups.risk_section import BY_RISK, RiskSection
from engine.questions.subgroups.scale_bars import SubgroupBars
from engine.questions.subgroups.sheets import subgroup_sheets, subgroups_record
from engine.questions.subgroups.verdict import clearest_panel, on_the_other_scale

MOST_CURVES = 3  # in a report, unless more are confirmed or planned


@dataclass(frozen=True, eq=False)
class SubgroupFindings(Findings):
    """A subgroup analysis for given readers."""

    result: Subgroups

    @cached_property
    def wording(self) -> Wording:
        groupings = [
            Grouping(factor.name, factor.levels, factor.codes, is_banded=bool(factor.cuts))
            for factor in self.result.trial.factors
        ]
        return Wording(self.result.study, self.settings.labels, self.settings.disclosure, groupings)

    @cached_property
    def answer(self) -> SubgroupAnswer:
        shown = _shown_subgroups(self.wording, self.result)
        showing = self.showing
        return subgroup_answer(
            shown, showing.at, showing.absolute, showing.contrasts, self.result, self.wording
        )

    @cached_property
    def balance(self) -> BalanceChecks | None:
        return subgroup_balance(self.answer)

    @property
    def short_title(self) -> str:
        return f"{self.study.focus} in subgroups"

    @property
    def figure_terms(self) -> list[int]:
        return list(range(len(self.result.terms)))

    @property
    def terms_by_name(self) -> dict[str, int]:
        return {term.name: j for j, term in enumerate(self.result.terms)}

    @property
    def leading_term(self) -> int:
        term = self.showing.term
        return self.answer.leading if term is None else term

    def along(self, factor: str) -> Self:
        factors = self.result.trial.factors
        places = {factors[place].name: place for place in self.answer.numbers}
        if not places:
            raise InputError("No factor is a number with enough values for a curve. Add one.")
        require_choice("factor", factor, places)
        return replace(self, showing=replace(self.showing, along=places[factor]))

    def figures(self, term: int, strict: bool = False) -> dict[str, Figure]:
        figures = self._figures_but_curves(term)
        for panels in self.answer.scales:
            curve = self._curve_on_show(panels[term])
            if curve and not curve.absent:
                name = "risk_curve" if curve.panel.absolute else "curve"
                figures[name] = curve_figure(curve, self.showing.with_p)
        return figures

    def figure(self, name: str, term: int, strict: bool = False) -> Figure | None:
        answer = self.answer
        if name not in ("curve", "risk_curve"):  # each of which takes a fit of its own
            return self._figures_but_curves(term).get(name)
        scales = [answer.ratios] if name == "curve" else answer.reported
        curve = self._curve_on_show(scales[0][term]) if scales else None
        if curve and curve.absent:
            raise InputError(f"{why_absent(curve)} Draw the forest, or another factor's curve.")
        return curve_figure(curve, self.showing.with_p) if curve else None

    def _curve_on_show(self, panel: Panel) -> CurveAnswer | None:
        answer = self.answer
        along = answer.number_on_show(self.showing.along)
        return None if along is None else answer.curves.of(panel, answer.numbers[along])

    def _figures_but_curves(self, term: int) -> dict[str, Figure]:
        showing = self.showing
        answer = self.answer
        figures = {}
        for panels in answer.scales if answer.risks else [answer.ratios, *answer.reported[:1]]:
            panel = panels[term]
            name = "risk_forest" if panel.absolute else "forest"
            figures[name] = subgroup_forest(panel, showing.with_p, with_shrunk=showing.with_shrunk)
        if by_risk := self._by_risk(term):
            figures["baseline_risk"] = by_risk.forest()
        if self._bars:
            figures["bars"] = self._bars.figure()
        if self.balance:
            figures |= self.balance.figures()
        return figures

    def result_sections(self) -> list[Section]:
        answer = self.answer
        forests: list[Block] = []
        by_risk = self._by_risk(self.leading_term)
        curves: list[Block] = []
        for curve in self._reported_curves():
            if by_risk and curve is by_risk.curve:  # its own section has it
                continue
            blocks = forests if curve is answer.leading_curve else curves
            blocks += curve_blocks(curve, self.showing.with_p)
        for j in self._terms_in_order():
            for panels in answer.scales:
                forests += self._panel_blocks(panels[j])
            for panels in answer.in_brief:
                forests.append(subgroup_table(panels[j], self.showing.with_p))
        for panels in answer.in_brief:
            if disagreement := on_the_other_scale(answer.ratios, panels, answer.curves):
                forests.append(Paragraph(disagreement))
        questions: list[Block] = []
        for factor in answer.credibility:
            questions += credibility_blocks(factor)
        return [
            Section("Subgroups", forests),
            Section(BY_RISK, by_risk.blocks() if by_risk else []),
            Section("The effect along a number", curves),
            Section("The outcome as observed", self._bars.blocks() if self._bars else []),
            Section("Should you believe it?", questions),
        ]

    def characteristics(self) -> TableBlock:
        table = self._by_arm()
        title = "Characteristics"
        if len(table.columns) > 1:
            title += f" by {self.study.focus}"
        return characteristics_block(title, table, in_workbook=False)

    def analysis_methods(self) -> str:
        answer = self.answer
        paragraph = subgroup_methods(answer.result, answer.ratios[0].at)
        scales = [answer.choice.scales[place] for place in answer.choice.reported]
        if scales and not answer.result.risk_difference:  # which has its own sentence
            paragraph += f" {absolute_methods(scales, 'subgroup')}"
            if any(factor.hides_values for factor in answer.result.trial.factors):
                paragraph += " On that scale, the tests along a number compared its quarters."
        return paragraph

    def result_sheets(self) -> list[Sheet]:
        sheets = subgroup_sheets(self.answer)
        if self._bars:
            sheets.append(self._bars.sheet())
        return sheets

    def summary_sections(self) -> list[Section]:
        answer = self.answer
        sections = []
        order = self._terms_in_order()
        panels = [panels[j] for panels in (*answer.scales, *answer.in_brief) for j in order]
        for panel in panels:
            table = subgroup_table(panel, self.showing.with_p)
            title = f"{panel.term.label}. {panel.scale}"
            untitled_rows = table.frame.rename_axis(None)
            sections.append(Section("", [TableBlock(title, untitled_rows), Paragraph(table.note)]))
        if curve := answer.leading_curve:
            sections.insert(0, Section("", [curve_table(curve)]))
        if by_risk := self._by_risk(self.leading_term):
            sections.append(Section("", [Subheading(BY_RISK), *by_risk.paragraphs()]))
        sections += [Section("", credibility_blocks(factor)) for factor in answer.credibility]
        return [*sections, Section("", [Paragraph(answer.provenance)])]

    def record(self) -> dict[str, Any]:
        return subgroups_record(
            subgroup_answer(self.result, self.showing.at, self.showing.absolute)
        )

    @cached_property
    def _bars(self) -> SubgroupBars | None:
        if not self.study.family.is_graded:
            return None
        return SubgroupBars(self.answer, self.showing.factor)

    def _by_risk(self, term: int) -> RiskSection | None:
        return RiskSection.of(self.answer, term, self.showing.with_p)

    def _terms_in_order(self) -> list[int]:
        """The leading term comes first."""
        return sorted(self.figure_terms, key=lambda j: j != self.leading_term)

    def _reported_curves(self) -> list[CurveAnswer]:
        """On the verdict's scale: those with most evidence, and any that are confirmed, planned or
        on show. On the other scale: any that is confirmed there."""
        answer = self.answer
        shown, *others = answer.scales
        curves = []
        for rank, (place, name) in enumerate(answer.numbers.items()):
            factor = shown[0].factor_named(name)
            panels = []
            if factor.confirmed:
                panels.append(clearest_panel(shown, name))
            if rank < MOST_CURVES or factor.factor.planned or place == self.showing.along:
                panels.append(shown[self.leading_term])
            for other in [*others, *answer.in_brief[:1]]:
                if other[0].factor_named(name).confirmed:
                    panels.append(clearest_panel(other, name))
            curves += [answer.curves.of(panel, name) for panel in dict.fromkeys(panels)]
        return curves

    def _panel_blocks(self, panel: Panel) -> list[Block]:
        return [
            Subheading(panel_title(panel)),
            subgroup_forest(panel, self.showing.with_p),
            replace(subgroup_table(panel, self.showing.with_p), repeats_figure=True),
        ]

    def _by_arm(self) -> pd.DataFrame:
        """The patients of each arm, with the factors. A focus that is a quantity has one column."""
        study = self.wording.study
        focus = str(study.focus)
        factors = {
            factor.name: CountedColumn(
                [str(level) for level in factor.levels], factor.codes[study.response.once]
            )
            for factor in self.answer.result.trial.factors
            if factor.name not in study.personal
        }
        table = characteristics(by_arm(study), factors, self.answer.ratios[0].tallies)
        if len(table.columns) == 1:
            return table
        arms = list(table.columns)
        rows_of_focus = [with_column(arm, focus, study.unit_names.get(focus)) for arm in arms]
        table = table.drop(rows_of_focus, errors="ignore")
        return table.rename(columns={arm: level_name(study, focus, arm) for arm in arms})


def credibility_blocks(factor: Credibility) -> list[Block]:
    """The questions on one factor under their heading, each with its answer."""
    replies = [Paragraph(reply, opening=question) for question, reply in factor.answers.items()]
    return [Subheading(factor.title), Bullets(tuple(replies))]


def _shown_factor(wording: Wording, factor: Factor) -> Factor:
    score = factor.score
    return replace(
        factor,
        name=wording.column(factor.name),
        levels=wording.grouping_levels[factor.name],
        score=score and replace(score, predictors=wording.names(score.predictors)),
    )


def _shown_subgroups(wording: Wording, result: Subgroups) -> Subgroups:
    """A copy in the readers' words. It keeps all its estimates, and the panels withhold them."""
    factors = [_shown_factor(wording, factor) for factor in result.trial.factors]
    trial = replace(result.trial, study=wording.study, factors=tuple(factors))
    risks = result.risk_difference
    return replace(
        result,
        trial=trial,
        cautions=wording.notes(result.cautions) + wording.study.rare_reference_notes(),
        risk_difference=None if risks is None else replace(risks, trial=trial),
        complete_cases=shown_complete_cases(wording, result.complete_cases),
    )
