"""The forest of one term: overall, then each stratum's own estimate, its contrast and its test.

To add a column, write a function that returns it and list it in `forest_of_term`. It then appears
on the screen, in print and in the table. A stratum's row has the stratum's place as its key.

The app opens with `plain_forest`, which has only what the verdict's lead draws on: counts, own
estimates, any random-effects mean and the marks of the tests.
"""

import math
from collections.abc import Hashable
from dataclasses import replace

import pandas as pd

from engine.data.study import Study
from engine.document.blocks import Figure
from engine.document.forest import (
    LABELS,
    Folding,
    Forest,
    ForestAxis,
    ForestCell,
    ForestColumn,
    ForestGroup,
    ForestRow,
    Highlight,
    Medium,
    RowKind,
    effects_to_cover,
)
from engine.document.numbers import REMARKS, WITHHELD, Estimate, format_p, format_tau, p_text
from engine.document.shown_study import ShownStudy
from engine.inference.multiplicity import ALPHA
from engine.inference.predictions import FEWEST_TO_PREDICT
from engine.questions.common.absolute_scale import AbsoluteScale
from engine.questions.common.design_text import counts_key
from engine.questions.common.effects import scale_text
from engine.questions.strata.answer import Answer
from engine.questions.strata.term_answer import (
    SampleAnswer,
    StratumAnswer,
    TermAnswer,
    stratum_names,
)

GAP = "Gap between them"  # the contrast of two differences

# The keys of the rows that are not strata.
OVERALL = "overall"
MEAN = "mean"
SPREAD = "spread"
PAIR = "pair"
ANY_DIFFERENCE = "any difference"
TREND = "trend"


def strata_forest(answer: Answer, j: int) -> Figure:
    """The forest of term j, with its caption."""
    return _figure(answer, j, forest_of_term(answer, j), forest_key(answer, j))


def plain_strata_forest(answer: Answer, j: int) -> Figure:
    """The plain forest of term j, with its short caption."""
    return _figure(answer, j, plain_forest(answer, j), plain_key(answer, j))


def _figure(answer: Answer, j: int, forest: Forest, key: str) -> Figure:
    study = answer.study
    title = f"The effect of {study.terms[j].label}, by {study.stratum_name}"
    return Figure(title, forest, key, withholds=answer.term(j).withholds)


def forest_table(answer: Answer, j: int, with_spread: bool = True) -> pd.DataFrame:
    """The forest of term j as a table, with or without the row for a new stratum."""
    forest = forest_of_term(answer, j)
    if not with_spread:
        groups = tuple(group for group in forest.groups if group.rows[0].key != SPREAD)
        forest = replace(forest, groups=groups)
    return forest.table()


def forest_of_term(answer: Answer, j: int) -> Forest:
    """The rows, the columns and the axis of the forest of term j."""
    study = answer.study
    term = answer.term(j)
    rows = [*_average_rows(term), *_stratum_rows(study, term)]
    if term.has_spread:
        rows.append(_spread_row(term.sample))
    columns = (
        _counts_column(term),
        _own_column(study, term),
        _shrunk_column(term),
        _contrast_column(answer, term),
        _against_column(term),
        _test_column(term),
    )
    return _forest(study, term, [*rows, *_test_rows(term)], columns)


def plain_forest(answer: Answer, j: int) -> Forest:
    """The forest of term j without shrunk estimates, spread, contrasts or each stratum's p.

    Two strata have one contrast, whose meaning needs no comparator, so it gets a row.
    """
    term = replace(answer.term(j), tau=math.nan)  # which leaves out the circles too
    return plain_forest_of(answer.study, term)


def plain_forest_of(study: Study, term: TermAnswer, scale: AbsoluteScale | None = None) -> Forest:
    """The plain forest of a term's answer: on the model's own scale, or on this absolute one."""
    rows = [*_average_rows(term), *_stratum_rows(study, term)]
    own = _own_column(study, term)
    if stratum := _only_contrast(term):
        title = GAP if scale else _pair_title(study)
        label = ForestCell(title, (f"{stratum.name} against {stratum.against}",))
        rows.append(ForestRow(PAIR, label))
        own = replace(own, cells={**own.cells, PAIR: _estimate_cell(stratum.contrast, "")})
    columns = (_counts_column(term), own, _marks_column(term))
    return _forest(study, term, [*rows, *_test_rows(term)], columns, scale)


def _forest(
    study: Study,
    term: TermAnswer,
    rows: list[ForestRow],
    columns: tuple[ForestColumn, ...],
    scale: AbsoluteScale | None = None,
) -> Forest:
    return Forest(
        heading=ForestCell(study.stratum_name, in_table="Stratum"),
        groups=tuple(ForestGroup((row,)) for row in rows),
        columns=columns,
        axis=_axis(study, term, rows, scale),
    )


def _only_contrast(term: TermAnswer) -> StratumAnswer | None:
    """If just two strata were tested, the one that has their contrast."""
    tested = [stratum for stratum in term.strata if not math.isnan(stratum.p)]
    if len(tested) != 2:
        return None
    first, second = tested
    if first.repeats is None or second.contrast is None:
        return None
    return second


def _pair_title(study: Study) -> str:
    return "Ratio of ratios" if study.family.scale.is_ratio else GAP


def _axis(
    study: Study, term: TermAnswer, rows: list[ForestRow], scale: AbsoluteScale | None
) -> ForestAxis:
    of_ratios = study.family.scale.is_ratio and scale is None
    return ForestAxis(
        of_ratios=of_ratios,
        covered=effects_to_cover([row.estimate for row in rows], of_ratios),
        measure=scale.title if scale else scale_text(study),
        subject=term.term.label,
        # What follows the covariate's name must survive a cut, since it says what is compared.
        other_subjects=(f"{term.term.covariate}: ", *(other.label for other in study.terms)),
    )


# The rows


def _average_rows(term: TermAnswer) -> list[ForestRow]:
    overall = ForestRow(OVERALL, ForestCell("Overall"), RowKind.OVERALL, estimate=term.overall)
    if term.sample is None:
        return [overall]
    title = "Random-effects mean"
    remark = "in a typical stratum" if term.sample.can_predict else "rough, from so few strata"
    label = ForestCell(title, (remark,), in_table=title)
    return [overall, ForestRow(MEAN, label, RowKind.OVERALL, estimate=term.sample.mean)]


def _stratum_rows(study: Study, term: TermAnswer) -> list[ForestRow]:
    names = stratum_names(study, " = ")
    return [
        ForestRow(
            key=k,
            label=ForestCell(names[k], in_table=stratum.label),
            estimate=stratum.own,
            shrunk=stratum.shrunk if term.has_spread else None,
            highlight=_highlight(term, stratum),
        )
        for k, stratum in enumerate(term.strata)
    ]


def _highlight(term: TermAnswer, stratum: StratumAnswer) -> Highlight | None:
    """The same colours as in the map of effects."""
    if not (stratum.confirmed and stratum.own and term.overall):
        return None
    return Highlight.DIFFERS if stratum.own.coef > term.overall.coef else Highlight.LOWER


def _spread_row(sample: SampleAnswer | None) -> ForestRow:
    if sample is None:  # there are no others like them to predict
        return ForestRow(SPREAD, ForestCell("Their spread"))
    title = "A new stratum"
    remark = "95% prediction" if sample.can_predict else "too few to go by"
    return ForestRow(SPREAD, ForestCell(title, (remark,), in_table=title), span=sample.new_stratum)


def _test_rows(term: TermAnswer) -> list[ForestRow]:
    """The tests of all strata. Beside the overall effect, a p would be read as the effect's."""

    def label(title: str, scope: str) -> ForestCell:
        if term.is_tested_with_others:
            scope = "all its terms together"
        return ForestCell(title, (scope,), bold=True, in_table=title)

    any_difference = label("Any difference", "between the strata")
    rows = [ForestRow(ANY_DIFFERENCE, any_difference, dropped=_dropped_if_untested(term))]
    if not math.isnan(term.trend):
        rows.append(ForestRow(TREND, label("A trend", "along the strata")))
    return rows


def _dropped_if_untested(term: TermAnswer) -> Medium:
    """Without a test, only the table keeps its place for one, and says why there is none."""
    return Medium.FIGURES if math.isnan(term.p) else Medium.NOWHERE


# The columns


def _counts_column(term: TermAnswer) -> ForestColumn:
    cells: dict[Hashable, ForestCell] = {OVERALL: ForestCell(term.counts)}
    for k, stratum in enumerate(term.strata):
        cells[k] = ForestCell(stratum.counts)
    folding = Folding(LABELS, Medium.FIGURES, heading=term.counted)
    return ForestColumn("counts", ForestCell(term.counted), cells, folding=folding)


def _own_column(study: Study, term: TermAnswer) -> ForestColumn:
    cells: dict[Hashable, ForestCell] = {OVERALL: _estimate_cell(term.overall, term.absent)}
    for k, stratum in enumerate(term.strata):
        cells[k] = _estimate_cell(stratum.own, stratum.absent)
    if term.sample:
        cells[MEAN] = _mean_cell(term.sample)
    if term.has_spread:
        cells[SPREAD] = _spread_cell(term)

    measure = study.family.effect.capitalize()
    heading = ForestCell(
        measure,
        ("overall and own",),
        in_print=ForestCell(measure, ("95% interval",)),
        in_table="Own (95% interval)",
    )
    return ForestColumn("own", heading, cells)


def _shrunk_column(term: TermAnswer) -> ForestColumn:
    cells: dict[Hashable, ForestCell] = {SPREAD: ForestCell(in_table=_tau_text(term))}
    for k, stratum in enumerate(term.strata):
        if stratum.shrunk:
            cells[k] = ForestCell.of_shrunk(stratum.shrunk)
    return ForestColumn(
        "shrunk",
        ForestCell("Shrunk"),
        cells,
        dropped=Medium.NARROW_PRINT if term.has_spread else Medium.FIGURES,
        folding=Folding("own", Medium.SCREEN, prefix="shrunk "),
    )


def _contrast_column(answer: Answer, term: TermAnswer) -> ForestColumn:
    cells: dict[Hashable, ForestCell] = {}
    for k, stratum in enumerate(term.strata):
        if stratum.repeats is None:
            cells[k] = _estimate_cell(stratum.contrast, "", bold=stratum.confirmed)
        else:
            other = term.strata[stratum.repeats].name
            cells[k] = ForestCell(remarks=(f"see the row of {other}",), in_table=f"see {other}")

    if answer.evidence.explanations:
        meaning = "what is left unexplained"
    elif answer.study.family.scale.is_ratio:
        meaning = "a ratio of ratios"
    else:
        meaning = "a gap between effects"
    heading = ForestCell("Contrast", (meaning,), in_table="Contrast")
    dropped = Medium.NARROW_PRINT | _dropped_if_untested(term)
    return ForestColumn("contrast", heading, cells, dropped=dropped)


def _against_column(term: TermAnswer) -> ForestColumn:
    cells: dict[Hashable, ForestCell] = {}
    for k, stratum in enumerate(term.strata):
        if stratum.repeats is None:
            text = stratum.against if stratum.contrast else ""
            cells[k] = ForestCell(text, in_table=stratum.against)
    folding = Folding("contrast", Medium.FIGURES, prefix="against ")
    return ForestColumn("against", ForestCell("Against"), cells, folding=folding)


def _test_column(term: TermAnswer) -> ForestColumn:
    together = " (terms together)" if term.is_tested_with_others else ""
    cells: dict[Hashable, ForestCell] = {
        ANY_DIFFERENCE: _joint_test_cell(term.p, in_table=term.test + together),
        TREND: _joint_test_cell(term.trend, in_table=p_text(term.trend) + together),
    }
    for k, stratum in enumerate(term.strata):
        if stratum.repeats is None and not math.isnan(stratum.p):
            cells[k] = _stratum_test_cell(stratum)
    return ForestColumn(
        "test",
        ForestCell("Differs?", ("adjusted p",), in_table="Adjusted p"),
        cells,
        dropped=_dropped_if_untested(term),
        footnote="p: for a difference, adjusted for all comparisons.",
    )


def _marks_column(term: TermAnswer) -> ForestColumn:
    """The column of tests, in which a stratum has only a word, and only if it differs."""
    tests = _test_column(term)
    cells: dict[Hashable, ForestCell] = {key: tests.cells[key] for key in (ANY_DIFFERENCE, TREND)}
    for k, stratum in enumerate(term.strata):
        if stratum.confirmed:
            cells[k] = ForestCell("differs", bold=True)
    pair = _only_contrast(term)
    if pair and pair.contrast and pair.contrast.is_clear and not pair.confirmed:
        cells[PAIR] = ForestCell(remarks=("may be chance",))
    return replace(tests, cells=cells)


def _estimate_cell(estimate: Estimate | None, absent: str, bold: bool = False) -> ForestCell:
    """Print has signs for the estimate's remarks, and the others have room for the words."""
    if estimate is None:
        return ForestCell(absent)
    in_print = ForestCell.marked(estimate, bold)
    return ForestCell(estimate.text, estimate.remarks, bold, in_print=in_print)


def _mean_cell(sample: SampleAnswer) -> ForestCell:
    cell = _estimate_cell(sample.mean, WITHHELD)
    if math.isnan(sample.i2):
        return cell
    i2 = f"I² = {sample.i2:.0%}"
    in_print = cell.in_print and replace(cell.in_print, remarks=(i2,))
    return replace(cell, remarks=(*cell.remarks, i2), in_print=in_print)


def _spread_cell(term: TermAnswer) -> ForestCell:
    sample = term.sample
    if sample is None:
        return ForestCell(_tau_text(term), in_table="")
    if sample.new_stratum:
        text = sample.new_stratum.span
    else:
        text = WITHHELD if sample.can_predict else "cannot be predicted"
    return ForestCell(text, (_tau_text(term),), in_table=text)


def _tau_text(term: TermAnswer) -> str:
    if math.isnan(term.tau):
        return ""
    return f"τ = {format_tau(term.tau)}"


def _p_cell(p: float, finding: str, in_table: str) -> ForestCell:
    """A p-value, which is bold if it comes with a finding."""
    remarks = (finding,) if finding else ()
    in_print = ForestCell(format_p(p), remarks, bold=bool(finding))
    return replace(in_print, text=p_text(p), in_print=in_print, in_table=in_table)


def _joint_test_cell(p: float, in_table: str) -> ForestCell:
    return _p_cell(p, "confirmed" if p < ALPHA else "", in_table)


def _stratum_test_cell(stratum: StratumAnswer) -> ForestCell:
    if stratum.confirmed:
        return _p_cell(stratum.p, "differs", stratum.test)
    cell = _p_cell(stratum.p, "", stratum.test)
    if stratum.contrast and stratum.contrast.is_clear:  # its interval alone would mislead
        return replace(cell, remarks=("may be chance",))
    return cell


# The key


def forest_key(answer: Answer, j: int) -> str:
    """How to read the forest of term j. It explains only what that forest has."""
    study = answer.study
    term = answer.term(j)
    measure = study.family.effect
    of_ratios = study.family.scale.is_ratio
    sentences = [
        "Brackets hold 95% intervals. Own: from that stratum's rows alone. The solid line is no "
        "effect, the dotted line the overall effect.",
        *_mean_key(term),
        *counts_key(study),
    ]
    if term.has_spread:
        sentences += _spread_key(study, term)
    if any(stratum.contrast for stratum in term.strata):
        operation = "divided by" if of_ratios else "less"
        sentences.append(
            f"Contrast: the stratum's {measure} {operation} that of the strata it is set against, "
            f"so {study.family.scale.null:g} is no difference. The adjusted p allows for the "
            "number of comparisons, and the intervals do not: go by the p."
        )
    if answer.evidence.explanations:
        causes = " and ".join(str(reason.cause) for reason in answer.evidence.explanations)
        sentences.append(f"Contrasts and tests allow for {causes}; own estimates do not.")
    if any(stratum.confirmed for stratum in term.strata):
        sentences.append("A stratum that stands out is left out of the later comparisons.")
    disclosure = ShownStudy.of(study).disclosure
    if term.withholds and disclosure.withholds_counts:
        sentences.append(disclosure.complement_note)
    estimates = [term.overall, term.sample.mean if term.sample else None]
    for stratum in term.strata:
        estimates += [stratum.own, stratum.contrast]
    return " ".join([*sentences, *explained_remarks(estimates)])


def plain_key(answer: Answer, j: int) -> str:
    """How to read the plain forest of term j. It explains only what that forest has."""
    study = answer.study
    term = answer.term(j)
    estimates = [
        term.overall,
        term.sample.mean if term.sample else None,
        *(stratum.own for stratum in term.strata),
    ]
    lines = "The solid line is no effect"
    if term.overall:
        lines += ", the dotted line the overall effect"
    sentences = ["Own: from that stratum's rows alone, with its 95% interval.", f"{lines}."]
    sentences += [*_mean_key(term), *counts_key(study)]

    pair = _only_contrast(term)
    if pair:
        operation = "divided by" if study.family.scale.is_ratio else "less"
        sentences.append(
            f"{_pair_title(study)}: one stratum's {study.family.effect} {operation} the other's, "
            f"so {study.family.scale.null:g} is no difference."
        )
        estimates.append(pair.contrast)
    if not math.isnan(term.p):
        sentences.append("Each p allows for all comparisons.")
    confirmed = sum(stratum.confirmed for stratum in term.strata)
    if confirmed:
        others = "the rest" if confirmed == 1 or pair else "the strata that stand out less"
        colours = "blue: below the overall effect; orange: above"
        sentences.append(f"Differs: confirmed as unlike {others} ({colours}).")
    if answer.evidence.explanations:
        causes = " and ".join(str(reason.cause) for reason in answer.evidence.explanations)
        allowing = f"The {_pair_title(study).lower()} and the tests" if pair else "The tests"
        sentences.append(f"{allowing} allow for {causes}; own estimates do not.")
    return " ".join([*sentences, *explained_remarks(estimates)])


def _mean_key(term: TermAnswer) -> list[str]:
    sample = term.sample
    if sample is None or sample.mean is None:
        return []
    of_which = f" of {sample.strata} estimates" if sample.strata < len(term.strata) else ""
    sentences = [f"Only the mean{of_which} lets effects vary."]
    if not math.isnan(sample.i2):
        sentences.append("I²: the share of variation beyond chance.")
    return sentences


def _spread_key(study: Study, term: TermAnswer) -> list[str]:
    measure = study.family.effect
    modelled = f"log {measure}" if study.family.scale.is_ratio else measure
    sentences = [
        "Shrunk (circles): drawn towards the other strata as far as chance warrants, and the "
        f"best guess. τ is the SD of the strata's true {modelled}s."
    ]
    if term.sample and term.sample.new_stratum:
        sentences.append(
            "The shrunk intervals and a new stratum's range allow for τ being uncertain."
        )
    elif term.sample and not term.sample.can_predict:
        sentences.append(
            f"It takes {FEWEST_TO_PREDICT} strata with an estimate to predict another."
        )
    return sentences


def explained_remarks(estimates: list[Estimate | None]) -> list[str]:
    """A sentence for each remark that these estimates carry."""
    used = {remark for estimate in estimates if estimate for remark in estimate.remarks}
    return [
        f"{remark.capitalize()}: {meaning}."
        for remark, meaning in REMARKS.items()
        if remark in used
    ]
