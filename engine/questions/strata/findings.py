"""The findings on strata: which sections, figures and sheets they have, and in which order."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from engine.document.blocks import (
    Block,
    Figure,
    Paragraph,
    Section,
    Sheet,
    SmallPrint,
    Subheading,
    TableBlock,
)
from engine.document.wording import Wording
from engine.methods.fitted_model import FittedModel
from engine.questions.common.absolute_rows import absolute_methods
from engine.questions.common.balance import BalanceChecks
from engine.questions.common.characteristics import characteristics, characteristics_block
from engine.questions.common.effects import scale_text
from engine.questions.common.findings import Findings
from engine.questions.strata import comparison_text
from engine.questions.strata.absolute_forest import absolute_forest, absolute_sheet, absolute_table
from engine.questions.strata.answer import Answer, answer
from engine.questions.strata.balance import strata_balance
from engine.questions.strata.comparison import Comparison
from engine.questions.strata.comparison_figure import shortfall_figure
from engine.questions.strata.evidence import Evidence
from engine.questions.strata.forest import forest_table, plain_strata_forest, strata_forest
from engine.questions.strata.maps import effects_figure, selection_figure, stability_figure
from engine.questions.strata.methods_text import methods_paragraph
from engine.questions.strata.outcomes import HEADING as OUTCOMES_HEADING
from engine.questions.strata.record import answer_record
from engine.questions.strata.scale_bars import StrataBars
from engine.questions.strata.shared_curve import curve_figure
from engine.questions.strata.sheets import sheets_for_programs, sheets_for_reading
from engine.questions.strata.shown import (
    shown_comparison,
    shown_evidence,
    shown_fit,
    shown_stability,
)
from engine.questions.strata.summary import answer_summary
from engine.questions.strata.survival import has_curves, has_standardised_curves, survival_figure
from engine.questions.strata.tables import (
    map_table,
    risks_table,
    steps_table,
    stratum_counts,
    tests_table,
)
from engine.questions.strata.traits import TraitFindings
from engine.questions.strata.tuning_figures import tuning_figure

MOST_FORESTS = 12  # in a report, beyond those that follow the verdict
MOST_DIFFERENCES = 40  # rows in the table of what the other methods selected


@dataclass(frozen=True, eq=False)
class StrataFindings(Findings):
    """A fit with its evidence, and what `compare` and `stability` returned, if they were run."""

    fit: FittedModel
    evidence: Evidence
    comparison: Comparison | None = None
    stability: pd.DataFrame | None = None

    @cached_property
    def wording(self) -> Wording:
        return Wording(self.fit.study, self.settings.labels, self.settings.disclosure)

    @cached_property
    def answer(self) -> Answer:
        wording = self.wording
        evidence = shown_evidence(wording, self.evidence)
        fit = shown_fit(wording, self.fit)
        return answer(fit, evidence, self.showing, self.evidence, wording, self.fit)

    @cached_property
    def shown_comparison(self) -> Comparison | None:
        """The comparison in the readers' words, if any of its methods could be fitted."""
        if self.comparison is None or not self.comparison.entries:
            return None
        return shown_comparison(self.comparison, self.settings.labels, self.settings.disclosure)

    @property
    def shown_stability(self) -> pd.DataFrame | None:
        """The shares of `stability` in the readers' words."""
        return None if self.stability is None else shown_stability(self.wording, self.stability)

    @cached_property
    def balance(self) -> BalanceChecks | None:
        return strata_balance(self.answer.study)

    @cached_property
    def traits(self) -> TraitFindings:
        """What the strata's traits explain, if the study has any."""
        return TraitFindings.of(self.answer.evidence)

    @property
    def short_title(self) -> str:
        return f"{self.study.roles.outcome} by {self.study.stratum_name}"

    @property
    def figure_terms(self) -> list[int]:
        return self.answer.study.effects

    @property
    def terms_by_name(self) -> dict[str, int]:
        study = self.fit.study
        return {study.terms[j].name: j for j in study.effects}

    @property
    def leading_term(self) -> int:
        term = self.showing.term
        if term is None or term not in self.figure_terms:
            return self.answer.quoted[0]
        return term

    def figures(self, term: int, strict: bool = False) -> dict[str, Figure]:
        answer = self.answer
        showing = self.showing
        forest = strata_forest if showing.with_shrunk else plain_strata_forest
        effects = answer.order if showing.unfold else answer.folded
        deltas = answer.joint(showing.refit).order(fold=not showing.unfold_joint)
        figures = {
            "forest": forest(answer, term),
            "effects": effects_figure(answer, answer.among(effects, showing.adjusters) or None),
            "map": selection_figure(
                answer, showing.refit, answer.among(deltas, showing.adjusters) or None
            ),
        }
        if absolute := [part for part in answer.reported if term in part.ranked]:
            of_absolute = {"risk_forest": absolute_forest(absolute[0], term)}
            figures = of_absolute | figures if answer.choice.is_on else figures | of_absolute
        if self._bars:
            figures["bars"] = self._bars.figure()
        covariates = [answer.study.terms[term].covariate]
        if not strict:
            covariates += answer.study.covariates
        if survival := self._survival(covariates):
            figures["survival"] = survival
        if crude := self._crude_survival(covariates):
            figures["crude_survival"] = crude
        if curved := [name for name in covariates if name in answer.evidence.pooled.curves]:
            figures["curve"] = curve_figure(answer, curved[0])
        if bubbles := self.traits.figure(term, showing.trait):
            figures["bubbles"] = bubbles
        if funnel := answer.outcomes and answer.outcomes.figure():
            figures["funnel"] = funnel
        if self.balance:
            figures |= self.balance.figures()
        return figures

    def result_sections(self) -> list[Section]:
        answer = self.answer
        study = answer.study
        curves: list[Block] = [curve_figure(answer, name) for name in answer.evidence.pooled.curves]
        sections = [
            Section("Effects", [block for j in answer.leading for block in self._term_blocks(j)]),
            Section("Each effect, overall and in each stratum", self._all_terms()),
            self.traits.section(),
            Section("The outcome as observed", self._bars.blocks() if self._bars else []),
            Section("A curve that all strata share", curves),
        ]
        leading = study.terms[self.leading_term].covariate
        survival = self._survival([leading, *study.covariates])
        measure = study.family.curve(study.response)
        if survival and measure:
            crude = self._crude_survival([leading, *study.covariates])
            sections.append(Section(measure.heading, [survival, crude] if crude else [survival]))
        if answer.outcomes:
            sections.append(Section(OUTCOMES_HEADING, answer.outcomes.blocks()))
        return sections

    def row_tables(self) -> list[Block]:
        by = self.study.stratum_name
        counts = stratum_counts(self.answer.study).rename_axis(by)
        return [TableBlock(f"Rows used and lost, by {by}", counts)]

    def characteristics(self) -> TableBlock:
        title = f"Characteristics, by {self.study.stratum_name}"
        return characteristics_block(title, characteristics(self.answer.study), in_workbook=True)

    def detail_sections(self) -> list[Section]:
        answer = self.answer
        fit = answer.fit
        # On its own the map's caption also says what the paragraph does here.
        refit = self.showing.refit
        delta_map = replace(
            selection_figure(answer, refit), print_key=answer.joint(refit).explanation
        )
        sections = [
            Section("Tests", [tests_table(answer)]),
            Section("Stratum by stratum", self._further_terms()),
            Section(f"{delta_map.title} (Δ̂)", [Paragraph(answer.selection), delta_map]),
        ]
        if fit.tuning:
            sections.append(Section("Tuning", [tuning_figure(fit.tuning)]))
        elif fit.search:
            sections.append(Section("The search", [steps_table(fit.search)]))
        shares = self.shown_stability
        if shares is not None:
            figure = stability_figure(fit.study, shares, answer.joint().order())
            sections.append(Section("Stability", [figure]))
        return [*sections, Section("Other methods", self._other_methods())]

    def analysis_methods(self) -> str:
        answer = self.answer
        paragraph = methods_paragraph(answer.fit, answer.evidence)
        if scales := [absolute.scale for absolute in answer.in_tables]:
            paragraph += f" {absolute_methods(scales, 'stratum')}"
        if answer.outcomes:
            paragraph += f" {answer.outcomes.methods}"
        return " ".join([paragraph, *self.traits.methods()])

    def result_sheets(self) -> list[Sheet]:
        labels = self.settings.labels
        plain = self.with_settings(labels=labels.for_programs()) if labels else self
        for_programs = sheets_for_programs(
            plain.answer, plain.shown_comparison, plain.shown_stability
        )
        for_reading = sheets_for_reading(self.answer)
        if absolute := self.answer.in_tables:
            for_reading.append(absolute_sheet(absolute))
        if self._bars:
            for_reading.append(self._bars.sheet())
        if self.answer.outcomes:
            for_reading.append(self.answer.outcomes.sheet())
        return for_reading + self.traits.sheets() + for_programs

    def summary_sections(self) -> list[Section]:
        first, *later = answer_summary(self.answer)
        return [first, *self.traits.summary(), *later]

    def record(self) -> dict[str, Any]:
        return answer_record(answer(self.fit, self.evidence, self.showing))

    @cached_property
    def _bars(self) -> StrataBars | None:
        study = self.answer.study
        return StrataBars(study) if study.family.is_graded else None

    def _crude_survival(self, covariates: list[str]) -> Figure | None:
        """The crude curves that go with those of `_survival`, if those are standardised."""
        study = self.answer.study
        name = next((name for name in covariates if has_curves(study, name)), None)
        if name is None or not has_standardised_curves(study, name):
            return None
        return self._survival([name], crude=True)

    def _survival(self, covariates: list[str], crude: bool = False) -> Figure | None:
        """The survival curves of the first of these covariates that has any."""
        panel = self.showing.panel
        strata = None if panel is None else [panel]
        for name in covariates:
            if has_curves(self.answer.study, name):
                return survival_figure(self.answer.study, name, strata, crude=crude)
        return None

    def _term_blocks(self, j: int) -> list[Block]:
        """A term's forest and risks. One that is on show or in the verdict comes in full."""
        answer = self.answer
        study = answer.study
        term = answer.term(j)
        is_asked = j in (*answer.leading, *answer.quoted, self.leading_term)
        blocks: list[Block] = [Subheading(term.term.label)]
        in_tables = [part for part in answer.in_tables if j in part.ranked]
        if answer.choice.is_on and in_tables:
            on_show = in_tables.pop(0)
            table_block = replace(absolute_table(on_show, j), repeats_figure=True)
            blocks += [absolute_forest(on_show, j), table_block]
        blocks.append(strata_forest(answer, j))
        if is_asked:
            # The range for a new stratum is no own estimate, and would be taken for one.
            table = forest_table(answer, j, with_spread=False).rename_axis(study.stratum_name)
            filled_columns = table.loc[:, (table != "").any()]
            title = f"{scale_text(study)}, for {term.term.label}"
            note = "The terms are as in the figure above."
            blocks.append(TableBlock(title, filled_columns, note, repeats_figure=True))
        for absolute in in_tables:
            blocks.append(absolute_table(absolute, j))
            if absolute.disagreement and j == absolute.ranked[0]:
                blocks.append(Paragraph(absolute.disagreement))
        if not answer.choice.is_on and (risks := risks_table(study, term)):
            frame = risks.frame.rename_axis(study.stratum_name)
            blocks.append(replace(risks, frame=frame, note=risks.note if is_asked else ""))
        return blocks

    def _further_terms(self) -> list[Block]:
        """The term on show, those that the verdict quotes, and the others but for adjusters."""
        answer = self.answer
        study = answer.study
        tested = [j for j in answer.folded if study.terms[j].covariate not in study.adjusters]
        in_order = dict.fromkeys([self.leading_term, *answer.quoted, *tested])
        further = [j for j in in_order if j not in answer.leading]
        return [block for j in further[:MOST_FORESTS] for block in self._term_blocks(j)]

    def _all_terms(self) -> list[Block]:
        """The map of effects, and its numbers."""
        answer = self.answer
        blocks: list[Block] = [effects_figure(answer)]
        if len(answer.folded) < len(answer.order):
            shown = f"{len(answer.folded)} of {len(answer.order)} terms are shown"
            blocks.append(SmallPrint(f"{shown}; the tables that go with this report have all."))
        if len(answer.order) > 1:
            blocks.append(map_table(answer, answer.folded))
        return blocks

    def _other_methods(self) -> list[Block]:
        comparison = self.shown_comparison
        if comparison is None:
            return []
        blocks: list[Block] = [Paragraph(" ".join(comparison_text.conclusion(comparison)))]
        if standing := comparison_text.conclusion_note(comparison, self.answer.evidence):
            blocks.append(Paragraph(standing))
        blocks += [Paragraph(failure) for failure in comparison_text.failure_notes(comparison)]
        overview = comparison_text.overview_table(comparison)
        note = comparison_text.method_note(comparison)
        blocks.append(TableBlock("The size and performance of each method", overview, note))
        if not comparison.pending:  # its intervals would draw a conclusion
            blocks.append(shortfall_figure(comparison))
        differences = comparison_text.differences_table(comparison).head(MOST_DIFFERENCES)
        if len(differences):
            title = "The differences that each method selected"
            blocks.append(TableBlock(title, differences.set_index("Covariate")))
        return blocks
