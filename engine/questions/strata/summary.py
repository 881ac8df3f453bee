"""The answer on strata as the terminal shows it, and a fit as its `repr` does.

Each section is one paragraph of plain text: a table with its title and key, or a few sentences.
"""

import pandas as pd

from engine.document.blocks import Block, Document, Paragraph, Section, TableBlock
from engine.methods.fitted_model import FittedModel
from engine.questions.common.effects import scale_text
from engine.questions.common.findings import note_sections
from engine.questions.strata.absolute_forest import absolute_table
from engine.questions.strata.answer import Answer
from engine.questions.strata.delta import JointEstimates
from engine.questions.strata.fit_text import provenance, selection_headline
from engine.questions.strata.forest import forest_table
from engine.questions.strata.outcomes import HEADING as OUTCOMES_HEADING
from engine.questions.strata.tables import (
    JOINT_KEY,
    MAP_KEY,
    joint_table,
    map_table,
    risks_table,
    steps_table,
    stratum_counts,
)

UNTESTED = "Call assess for the overall effects and the tests."


def answer_summary(answer: Answer) -> list[Section]:
    """What follows the verdict: the tables that bear it out, and then the method's estimates."""
    scale = scale_text(answer.study)
    by_term = []
    for j in answer.leading or answer.quoted[:1]:
        term = answer.term(j)
        absolute = [absolute_table(part, j) for part in answer.in_tables if j in part.ranked]
        of_term = [_table(table.title, table.frame) for table in absolute]
        ratios = _table(f"{term.term.label}. {scale}", forest_table(answer, j))
        of_term.insert(1 if answer.choice.is_on else 0, ratios)
        by_term += of_term
        if not answer.choice.is_on and (risks := risks_table(answer.study, term)):
            by_term.append(_table(risks.title, risks.frame))
    title = f"{scale}: overall, and each stratum's own"
    all_terms = _table(title, map_table(answer, answer.order).frame, MAP_KEY)
    tables = [*by_term, all_terms] if answer.leading else [all_terms, *by_term]
    if answer.outcomes and answer.outcomes.asides:  # the verdict points here
        outcomes = answer.outcomes
        blocks: list[Block] = [Paragraph(outcomes.finding), Paragraph(outcomes.case_mix)]
        tables.append(
            Section(OUTCOMES_HEADING, [*blocks, outcomes.table(), Paragraph(outcomes.selection)])
        )
    return tables + _method_sections(answer.fit, answer.selection)


def fit_summary(fit: FittedModel) -> Document:
    """A fit that has not been assessed."""
    selection = f"{selection_headline(fit.study, fit.penalized, fit.method)} {UNTESTED}"
    return Document("", _method_sections(fit, selection) + note_sections(fit.cautions))


def notebook_summary(fit: FittedModel) -> list[Paragraph | TableBlock]:
    """The same in brief, for a notebook."""
    joint = JointEstimates.of(fit)
    return [
        Paragraph(provenance(fit)),
        Paragraph(f"{selection_headline(fit.study, joint.estimates, fit.method)} {UNTESTED}"),
        Paragraph(f"{joint.title}. {scale_text(fit.study)}"),
        TableBlock("", joint_table(fit.study, joint.estimates)),
        *map(Paragraph, JOINT_KEY.splitlines()),
        *map(Paragraph, fit.notes),
    ]


def _method_sections(fit: FittedModel, selection: str) -> list[Section]:
    joint = JointEstimates.of(fit)
    table = joint_table(fit.study, joint.estimates)
    sections = [
        Section("", [Paragraph(provenance(fit)), Paragraph(selection)]),
        _table(f"{joint.title}. {scale_text(fit.study)}", table, JOINT_KEY),
    ]
    if fit.search:
        steps = steps_table(fit.search)
        sections.append(Section("", [TableBlock("", steps.frame, steps.note)]))
    return [*sections, _table("", stratum_counts(fit.study))]


def _table(title: str, frame: pd.DataFrame, key: str = "") -> Section:
    """The name of a frame's index would take a line of its own, so it is left out."""
    return Section("", [TableBlock(title, frame.rename_axis(None), key, can_split=True)])
