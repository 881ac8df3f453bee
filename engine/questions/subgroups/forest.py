"""The subgroup forest, as journals print it: overall, then each factor's test and its levels.

To add a column, write a function that returns it and list it in `forest_of_panel`. It then appears
on the screen, in print and in the table. A factor's row has the factor's name as its key, and
`_levels` gives the keys of the rows that have an estimate.
"""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from engine.document.blocks import Figure, TableBlock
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
from engine.document.labels import unit_after, with_unit
from engine.document.numbers import WITHHELD, format_p, marks_key
from engine.document.shown_study import ShownStudy
from engine.prose import capitalised
from engine.questions.common.absolute_rows import (
    Rows,
    arm_columns,
    arm_names,
    number_needed_columns,
    number_needed_key,
    values_key,
)
from engine.questions.common.design_text import counts_key
from engine.questions.common.durations import exact_time_text
from engine.questions.common.level_names import level_name, unit_of
from engine.questions.subgroups import footing
from engine.questions.subgroups.panels import UNKNOWN_RISK, FactorAnswer, LevelAnswer, Panel

OVERALL = ()  # the key of the first row, which no factor's name can be
WIDEST_ON_AXIS = 4  # times the median margin. A vaguer estimate may run off the axis.


def subgroup_forest(panel: Panel, with_p: bool = True, *, with_shrunk: bool = True) -> Figure:
    """A panel's forest with its caption. The tests or the shrunk estimates may be left out."""
    with_shrunk &= panel.has_shrunk
    return Figure(
        title=f"{panel_title(panel)}, in subgroups",
        plot=forest_of_panel(panel, with_p, with_shrunk=with_shrunk),
        key=subgroup_key(panel, with_p, with_shrunk=with_shrunk),
        withholds=panel.withholds,
    )


def subgroup_table(panel: Panel, with_p: bool = True, *, with_shrunk: bool = True) -> TableBlock:
    """A panel's forest as a table, with a note on what its numbers allow for."""
    with_shrunk &= panel.has_shrunk
    forest = forest_of_panel(panel, with_p, with_shrunk=with_shrunk)
    sentences = footing.crude_sentences(panel)
    if scale := panel.absolute:  # its table has no counts
        sentences = [*sentences[:1], *values_key(scale, panel.term, "subgroup")]
        sentences += number_needed_key(scale, panel.term)
    if with_shrunk:
        sentences += [footing.shrunk_sentence(panel), *footing.gap_sentences(panel)]
    if panel.with_contrasts:
        sentences.append(_contrast_sentence(panel))
    if with_p:
        sentences.append(_test_sentence(panel))
    if panel.at:
        sentences.append(_risks_sentence(panel))
    if marks := _marks_of(panel):
        sentences.append(marks)
    return TableBlock(f"{panel_title(panel)}, in subgroups", forest.table(), " ".join(sentences))


def panel_title(panel: Panel) -> str:
    """As in "Adjusted odds ratio for arm: drug vs placebo"."""
    label = capitalised(footing.estimates_label(panel))
    if panel.absolute and panel.absolute.when:
        label += f" {panel.absolute.when}"
    return f"{label} for {panel.term.label}"


def forest_of_panel(panel: Panel, with_p: bool = True, *, with_shrunk: bool = True) -> Forest:
    """The rows, the columns and the axis of a panel's forest."""
    columns = [*_count_columns(panel), _joined_counts_column(panel)]
    columns += [*_risk_columns(panel), *_summary_columns(panel), *_absolute_columns(panel)]
    columns.append(_own_column(panel, with_shrunk))
    if panel.absolute:
        columns += number_needed_columns(panel.absolute, panel.term, _absolute_rows(panel))
    if with_shrunk:
        columns.append(_shrunk_column(panel))
    if panel.with_contrasts:
        columns.append(_contrast_column(panel))
    if with_p and panel.with_contrasts:
        columns.append(_unadjusted_column(panel))
    if with_p:
        columns.append(_test_column(panel))

    overall = ForestRow(
        key=OVERALL,
        label=ForestCell("Overall"),
        kind=RowKind.OVERALL,
        estimate=panel.overall.own,
        shrunk=panel.overall.shrunk if with_shrunk else None,
    )
    groups = [ForestGroup((overall,))]
    groups += [_group(panel, factor, with_shrunk) for factor in panel.factors]
    return Forest(ForestCell("Subgroup"), tuple(groups), tuple(columns), _axis(panel, with_shrunk))


def _levels(panel: Panel) -> dict[Hashable, LevelAnswer]:
    """All rows together and then each subgroup, by the keys of their rows."""
    levels: dict[Hashable, LevelAnswer] = {OVERALL: panel.overall}
    for factor in panel.factors:
        for k, level in enumerate(factor.levels):
            levels[factor.name, k] = level
    return levels


def _axis(panel: Panel, with_shrunk: bool) -> ForestAxis:
    estimates = [level.own for level in _levels(panel).values() if level.own]
    if estimates:
        widest = WIDEST_ON_AXIS * np.median([estimate.margin for estimate in estimates])
        estimates = [estimate for estimate in estimates if estimate.margin <= widest]
    covered = effects_to_cover(estimates, panel.of_ratios)
    if with_shrunk and panel.overall.shrunk:  # under confounding it can lie beyond every interval
        covered += (panel.overall.shrunk.values[0],)
    return ForestAxis(panel.of_ratios, covered, measure=panel.scale, subject=panel.term.label)


# The rows


def _group(panel: Panel, factor: FactorAnswer, with_shrunk: bool) -> ForestGroup:
    title = with_unit(factor.name, unit_of(panel.study, factor.name))
    missing = factor.not_recorded
    remarks: tuple[str, ...] = ()
    if missing == WITHHELD:
        remarks = ("some not recorded",)
    elif missing:
        count = missing if isinstance(missing, str) else f"{missing:,}"
        remarks = (f"{count} not recorded",)
    heading = ForestRow(
        key=factor.name,
        label=ForestCell(title, remarks, in_table=title),
        kind=RowKind.HEADING,
        target=factor.name,
        hint=_hint(factor),
    )
    # With several arms, the test does not say in which of them the difference lies.
    stands_out = factor.confirmed and not (panel.is_one_of_several or factor.is_hidden_by_bands)
    members = [
        ForestRow(
            key=(factor.name, k),
            label=ForestCell(level.label),
            kind=RowKind.MEMBER,
            estimate=level.own,
            shrunk=level.shrunk if with_shrunk else None,
            highlight=Highlight.DIFFERS if stands_out else None,
        )
        for k, level in enumerate(factor.levels)
    ]
    return ForestGroup((heading, *members), _section(panel, factor))


def _hint(factor: FactorAnswer) -> str:
    if factor.has_curve:
        return f"Show the effect along {factor.name}"
    return f"Open {factor.name} as strata"


def _section(panel: Panel, factor: FactorAnswer) -> str:
    """There are sections only if some factors were planned."""
    if factor.factor.planned:
        return "Planned in advance"
    if any(other.factor.planned for other in panel.factors):
        return "Exploratory"
    return ""


# The columns


def _arm_name(panel: Panel, arm: str) -> str:
    if not arm:
        return "All"
    return level_name(panel.study, panel.term.covariate, arm)


def _count_columns(panel: Panel) -> list[ForestColumn]:
    counted = footing.counts_label(panel)
    dropped = Medium.NARROW_PRINT
    if panel.absolute:  # its table needs the room, and that of the ratios has them
        dropped |= Medium.TABLE
    columns = []
    for i, arm in enumerate(panel.arms):
        in_table = f"{_arm_name(panel, arm)}: {counted}"
        column = ForestColumn(
            f"counts {i}",
            ForestCell(_arm_name(panel, arm), (counted,), in_table=in_table),
            {key: ForestCell(level.counts[i]) for key, level in _levels(panel).items()},
            before_plot=True,
            dropped=dropped,
        )
        columns.append(column)
    return columns


def _joined_counts_column(panel: Panel) -> ForestColumn:
    """The counts of both arms under the label, where there is no room for a column for each."""
    arms = " vs ".join(_arm_name(panel, arm) for arm in panel.arms)
    heading = f"{footing.counts_label(panel)}: {arms}"
    cells = {
        key: ForestCell(" vs ".join(count for count in level.counts if count))
        for key, level in _levels(panel).items()
    }
    return ForestColumn(
        "counts",
        ForestCell(heading),
        cells,
        dropped=~Medium.NARROW_PRINT,
        folding=Folding(LABELS, Medium.NARROW_PRINT, heading=heading),
    )


def _risk_columns(panel: Panel) -> list[ForestColumn]:
    if not panel.at:
        return []
    risk = f"{footing.risks_label(panel)} at {panel.at:g}"
    unit = unit_of(panel.study, str(panel.study.roles.time))
    risk_with_unit = f"{risk} {unit_after(panel.at, unit)}".rstrip()
    are = "are standardised, and are" if panel.risks_are_standardised else "are"
    footnote = (
        f"{panel.curve.plural.capitalize()} {are} at {exact_time_text(panel.study, panel.at)}."
    )
    return [
        ForestColumn(
            f"risks {i}",
            ForestCell(f"{_arm_name(panel, arm)}: {risk_with_unit}"),
            {key: _risk_cell(level.risks[i]) for key, level in _levels(panel).items()},
            dropped=Medium.NARROW_PRINT,
            folding=Folding(f"counts {i}", Medium.FIGURES, in_brackets=True, heading=f"({risk})"),
            footnote=footnote,
            in_key=(_risks_sentence(panel), *_on_crude_numbers(panel)),
        )
        for i, arm in enumerate(panel.arms)
    ]


def _absolute_rows(panel: Panel) -> Rows:
    return {key: level.arms for key, level in _levels(panel).items() if level.arms}


def _absolute_columns(panel: Panel) -> list[ForestColumn]:
    """Each arm's value on an absolute scale. A figure has it after the arm's counts."""
    scale = panel.absolute
    if scale is None:
        return []
    names = arm_names(panel.term, [_arm_name(panel, arm) for arm in panel.arms])
    columns = arm_columns(scale, names, _absolute_rows(panel))
    if not panel.term.is_comparison:
        return columns
    heading = f"({scale.value_label})"
    if scale.measure.is_chance and scale.when:  # else it would seem to be the events over n
        heading = f"({scale.value_label} {scale.when})"
    return [
        replace(
            column,
            cells={key: _risk_cell(cell.text) for key, cell in column.cells.items()},
            folding=Folding(f"counts {i}", Medium.FIGURES, in_brackets=True, heading=heading),
        )
        for i, column in enumerate(columns)
    ]


def _summary_columns(panel: Panel) -> list[ForestColumn]:
    """Each arm's mean or rate. A figure has it after the arm's counts: "120: 5.2 (1.3)"."""
    if panel.arm_summary is None:
        return []
    label = footing.summaries_label(panel)
    levels = _levels(panel)
    columns = []
    for i, arm in enumerate(panel.arms):
        host = f"counts {i}"
        folding = Folding(host, Medium.FIGURES, in_brackets=True, heading=f"({label})")
        if panel.arm_summary.has_brackets:  # its own brackets must not be nested
            folding = Folding(host, Medium.FIGURES, after=": ", heading=label)
        column = ForestColumn(
            f"summaries {i}",
            ForestCell(f"{_arm_name(panel, arm)}: {label}"),
            {key: _risk_cell(level.summaries[i]) for key, level in levels.items()},
            dropped=Medium.NARROW_PRINT,
            folding=folding,
            in_key=_on_crude_numbers(panel),
        )
        columns.append(column)
    return columns


def _on_crude_numbers(panel: Panel) -> tuple[str, ...]:
    """The key's sentences that set the arms' numbers apart from the estimates."""
    return tuple(footing.crude_sentences(panel)[1:])


def _risk_cell(risk: str) -> ForestCell:
    """In a figure a risk follows its counts, which already show that something is withheld."""
    return ForestCell(in_table=risk) if risk == WITHHELD else ForestCell(risk)


def _own_column(panel: Panel, with_shrunk: bool) -> ForestColumn:
    measure = footing.estimates_label(panel) + panel.unit
    title = f"Own {measure}"
    remarks = ("95% interval",)
    in_print = ForestCell(capitalised(measure), remarks)
    heading = ForestCell(title, remarks, in_print=in_print, in_table=f"{title} (95% interval)")
    cells = {
        key: ForestCell.marked(level.own) if level.own else ForestCell(level.absent)
        for key, level in _levels(panel).items()
    }
    # Print may drop the other columns and keep the circles, so this one carries their footnote.
    footnotes = footing.crude_sentences(panel, with_risks=False)
    if with_shrunk:
        footnotes.append(footing.shrunk_sentence(panel))
    return ForestColumn("own", heading, cells, footnote=" ".join(footnotes))


def _shrunk_column(panel: Panel) -> ForestColumn:
    cells = {
        key: ForestCell.of_shrunk(level.shrunk)
        for key, level in _levels(panel).items()
        if level.shrunk
    }
    heading = ForestCell("Shrunk,", ("allowing for", footing.all_factors(panel)))
    dropped = Medium.NARROW_PRINT
    if panel.with_contrasts:  # which need the room. The circles stay, and the table has the values.
        dropped = Medium.PRINT | Medium.NARROW_SCREEN
    return ForestColumn("shrunk", heading, cells, dropped=dropped)


def _contrast_column(panel: Panel) -> ForestColumn:
    cells: dict[Hashable, ForestCell] = {}
    for factor in panel.factors:
        first, *others = factor.levels
        if any(level.contrast for level in others):
            cells[factor.name, 0] = ForestCell("reference")
        for k, level in enumerate(others, start=1):
            if level.contrast:
                cells[factor.name, k] = ForestCell.marked(level.contrast)
            elif WITHHELD in (first.absent, level.absent):
                cells[factor.name, k] = ForestCell(WITHHELD)
    title = footing.contrast_label(panel).capitalize()
    heading = ForestCell(title, ("95% interval",), in_table=f"{title} (95% interval)")
    return ForestColumn("contrast", heading, cells, footnote=_contrast_sentence(panel))


def _unadjusted_column(panel: Panel) -> ForestColumn:
    cells: dict[Hashable, ForestCell] = {
        factor.name: ForestCell(format_p(factor.p)) for factor in panel.ranked
    }
    remarks = ("of all arms,", "unadjusted p") if panel.is_one_of_several else ("unadjusted p",)
    return ForestColumn(
        "unadjusted",
        ForestCell("Interaction", remarks, in_table="Unadjusted p"),
        cells,
        folding=Folding("test", Medium.NARROW, prefix="unadjusted "),
    )


def _test_column(panel: Panel) -> ForestColumn:
    remarks = ["adjusted p"]
    tested = "the interaction"
    if panel.is_one_of_several:
        remarks.insert(0, "of all arms,")
        tested += " of all arms"
    footnote = f"p: for {tested}, adjusted for {panel.tried}."
    if panel.with_contrasts:
        footnote = f"p: for {tested}, unadjusted, and adjusted for {panel.tried}."
    return ForestColumn(
        "test",
        ForestCell("Interaction", tuple(remarks), in_table="Adjusted p"),
        {factor.name: _test_cell(factor, panel.with_contrasts) for factor in panel.factors},
        footnote=footnote,
    )


def _test_cell(factor: FactorAnswer, is_beside_unadjusted: bool) -> ForestCell:
    if math.isnan(factor.p):
        return ForestCell("cannot be", ("tested",))  # on two lines, to keep the column narrow
    p = format_p(factor.p_adjusted)
    where = ("along its curve",) if factor.is_hidden_by_bands else ()
    if factor.confirmed:
        return ForestCell(f"{p}, differs", where, bold=True)
    if factor.is_lead and is_beside_unadjusted:
        return ForestCell(f"{p}, a lead", where)
    if factor.is_lead:
        return ForestCell(f"{p}, a lead", (f"({format_p(factor.p)} alone)",))
    return ForestCell(p)


# The key


def subgroup_key(panel: Panel, with_p: bool = True, *, with_shrunk: bool = True) -> str:
    """How to read a panel's forest. It explains only what that forest has."""
    sentences = [
        "Own (squares): from that subgroup's rows alone. The solid line is no effect, the dotted "
        "line the overall effect, and an arrow an interval that goes on.",
        "Compare a square with the dotted line: whether its interval crosses the solid one says "
        "nothing about a difference.",
        *counts_key(panel.study),
        *footing.crude_sentences(panel),
    ]
    if panel.absolute:
        sentences += values_key(panel.absolute, panel.term, "subgroup")
    if with_shrunk:
        sentences += [
            "Shrunk (circles): from one model that sets a subgroup apart only as far as the "
            "evidence warrants. It is the best guess, but understates a true difference.",
            footing.shrunk_sentence(panel),
            *footing.gap_sentences(panel),
        ]
    if panel.with_contrasts:
        sentences.append(_contrast_sentence(panel))
    if with_p:
        sentences.append(_test_sentence(panel))
    if panel.at:
        sentences.append(_risks_sentence(panel))
    if marks := _marks_of(panel):
        sentences.append(marks)
    disclosure = ShownStudy.of(panel.study).disclosure
    if panel.withholds and disclosure.withholds_counts:
        sentences.append(disclosure.complement_note)
    return " ".join(sentences)


def _contrast_sentence(panel: Panel) -> str:
    operation, same = ("divided by", 1) if panel.of_ratios else ("minus", 0)
    return (
        f"The {footing.contrast_label(panel)} is the interaction: a subgroup's own estimate "
        f"{operation} that of the reference, so {same} means the same effect. Its interval does "
        "not allow for the other comparisons."
    )


def _test_sentence(panel: Panel) -> str:
    sentence = "The p asks whether a factor's levels differ"
    if len(panel.ranked) > 1 and panel.with_contrasts:
        sentence += f". Go by the adjusted one, which allows for having tried {panel.tried}"
    elif len(panel.ranked) > 1:
        sentence += f", and is adjusted for having tried {panel.tried}"
    if any(factor.has_curve for factor in panel.factors):
        sentence += (
            ". For a number it also covers a slope, a U or a step anywhere along it, which its "
            "curve can show where its bands look alike"
        )
    elif any(factor.factor.number is not None for factor in panel.factors):
        sentence += ". For a number it also covers a steady change along it"
    return sentence + "."


def _risks_sentence(panel: Panel) -> str:
    study = panel.study
    assert panel.at
    estimator = panel.curve.estimator
    if study.weighted_by:
        estimator = f"weighted {estimator}"
    time = exact_time_text(study, panel.at)
    sentence = f"The {panel.curve.meaning} is the {estimator} estimate at {time}"
    lacking = "too few are followed that long"
    if panel.risks_are_standardised:
        sentence = (
            f"The {panel.curve.meaning} at {time} is standardised: it is "
            "what the subgroup's own model expects if all its patients had been in that arm"
        )
        lacking += " or there is no own estimate"
    if any(UNKNOWN_RISK in level.risks for level in _levels(panel).values()):
        sentence += f", with {UNKNOWN_RISK} where {lacking}"
    return sentence + "."


def _marks_of(panel: Panel) -> str:
    """Explain the signs that a panel's own estimates carry."""
    return marks_key(level.own for level in _levels(panel).values())
