"""The forest of one term's absolute effects in the strata, and its table and sheet."""

import math
from dataclasses import replace

from engine.document.blocks import Figure, Sheet, TableBlock
from engine.document.forest import Forest, ForestCell, Medium
from engine.document.shown_study import ShownStudy
from engine.prose import capitalised
from engine.questions.common.absolute_rows import (
    Rows,
    absolute_sheet_of,
    arm_columns,
    arm_names,
    number_needed_columns,
    number_needed_key,
    sheet_columns,
    values_key,
)
from engine.questions.common.design_text import counts_key
from engine.questions.common.level_names import level_name
from engine.questions.common.verdict_text import measure_text
from engine.questions.strata.absolute_answer import AbsoluteAnswer
from engine.questions.strata.forest import OVERALL, explained_remarks, plain_forest_of
from engine.questions.strata.term_answer import TermAnswer


def absolute_forest(answer: AbsoluteAnswer, j: int) -> Figure:
    """The forest of term j, with its caption."""
    term = answer.term(j)
    title = f"The absolute effect of {term.term.label}, by {answer.study.stratum_name}"
    return Figure(title, _forest(answer, term), _key(answer, term), withholds=term.withholds)


def absolute_table(answer: AbsoluteAnswer, j: int) -> TableBlock:
    """That forest as a table, with the numbers needed to treat."""
    term = answer.term(j)
    scale = answer.scale
    note = [
        *_on_values(answer, term),
        *number_needed_key(scale, term.term),
        *_on_gaps(answer, term),
    ]
    frame = _forest(answer, term).table().rename_axis(answer.study.stratum_name)
    return TableBlock(f"{scale.title}: {term.term.label}", frame, " ".join(note))


def absolute_sheet(answers: list[AbsoluteAnswer]) -> Sheet:
    """Every term's absolute effects, in each of these measures."""
    rows = []
    for answer in answers:
        for term in map(answer.term, sorted(answer.ranked)):
            groups = [("Overall", term.absolute_row, term.p, term.differs)]
            for stratum in term.strata:
                # A p would tell a withheld estimate, given the others.
                p = stratum.p if stratum.confirmed or not term.withholds else math.nan
                groups.append((stratum.label, stratum.absolute_row, p, stratum.confirmed))
            for label, row, p, confirmed in groups:
                place = {"Effect": term.term.label, "Stratum": label}
                tests = {"Adjusted p": p, "Difference confirmed": confirmed}
                remark = ", ".join(row.difference.remarks) if row.difference else row.absent
                numbers = sheet_columns(answer.scale, term.term, row)
                rows.append(place | numbers | tests | {"Remark": remark})
    return absolute_sheet_of(rows)


def _forest(answer: AbsoluteAnswer, term: TermAnswer) -> Forest:
    """The plain forest of the ratio, with the arms' values."""
    scale = answer.scale
    study = answer.study
    forest = plain_forest_of(study, term, scale)
    counts, own, marks = forest.columns

    rows: Rows = {OVERALL: term.absolute_row} | {
        k: stratum.absolute_row for k, stratum in enumerate(term.strata)
    }
    covariate = term.term.covariate
    sides = term.term.sides if term.term.is_comparison else ()
    names = arm_names(term.term, [level_name(study, covariate, side) for side in sides])
    measure = capitalised(measure_text(study, scale.name))
    remarks = (f"{scale.unit} (95% interval)" if scale.unit else "95% interval",)
    columns = (
        replace(counts, dropped=Medium.TABLE),
        *arm_columns(scale, names, rows),
        replace(own, heading=ForestCell(measure, remarks)),
        *number_needed_columns(scale, term.term, rows),
        marks,
    )
    return replace(forest, columns=columns)


def _key(answer: AbsoluteAnswer, term: TermAnswer) -> str:
    lines = "The solid line is no effect"
    if term.overall:
        lines += ", the dotted line the overall effect"
    sentences = [*_on_values(answer, term), f"{lines}.", *counts_key(answer.study)]
    if any(stratum.confirmed for stratum in term.strata):
        colours = "blue: below the overall effect; orange: above"
        sentences.append(f"Differs: confirmed as unlike the other strata ({colours}).")
    return " ".join([*sentences, *_on_gaps(answer, term)])


def _on_values(answer: AbsoluteAnswer, term: TermAnswer) -> list[str]:
    sentences = values_key(answer.scale, term.term, "stratum")
    if meaning := answer.overall_meaning(term):
        sentences += [meaning, "Each p is for this scale, and allows for all comparisons."]
    return sentences


def _on_gaps(answer: AbsoluteAnswer, term: TermAnswer) -> list[str]:
    sentences = explained_remarks([term.overall, *(stratum.own for stratum in term.strata)])
    disclosure = ShownStudy.of(answer.study).disclosure
    if term.withholds and disclosure.withholds_counts:
        sentences.append(disclosure.complement_note)
    return sentences
