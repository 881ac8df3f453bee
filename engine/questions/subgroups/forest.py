"""The subgroup forest, as journals print it: overall, then each factor's test and its levels.

To add a column, write a function that returns it and list it in `forest_of_panel`. It then appears
on the screen, in print and in the table. A factor's row has the factor's name as its key, and
`_levels` gives the keys of the rows that have an estimate.
"""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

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
from engine.document.numbers import WITHHELD, format_p, marks_key
from engine.questions.subgroups.panels import UNKNOWN_RISK, FactorAnswer, LevelAnswer, Panel

OVERALL = ()  # the key of the first row, which no factor's name can be
LONGEST_BARE_ARM = 3  # letters. A name as short as "1" or "yes" follows that of its column.
WIDEST_ON_AXIS = 4  # times the median margin. A vaguer estimate may run off the axis.


def subgroup_forest(panel: Panel, with_p: bool = True, with_risks: bool = True) -> Figure:
    """A panel's forest with its caption, and with or without the tests and the arms' risks."""
    return Figure(
        title=f"{panel.measure.capitalize()} for {panel.term.label}, in subgroups",
        plot=forest_of_panel(panel, with_p, with_risks),
        key=subgroup_key(panel, with_p, with_risks),
        withholds=_withholds(panel),
    )


def subgroup_table(panel: Panel, with_p: bool = True) -> pd.DataFrame:
    """A panel's forest as a table."""
    return forest_of_panel(panel, with_p).table()


def risks_by_arm(panel: Panel) -> pd.DataFrame:
    """The arms' risks alone, to go with a forest that is too narrow for them."""
    return replace(forest_of_panel(panel), columns=tuple(_risk_columns(panel))).table()


def forest_of_panel(panel: Panel, with_p: bool = True, with_risks: bool = True) -> Forest:
    """The rows, the columns and the axis of a panel's forest."""
    columns = [*_count_columns(panel), _joined_counts_column(panel)]
    if with_risks:
        columns += _risk_columns(panel)
    columns += [_own_column(panel), _shrunk_column(panel)]
    if with_p:
        columns.append(_test_column(panel))

    overall = ForestRow(OVERALL, ForestCell("Overall"), RowKind.OVERALL, panel.overall.own)
    groups = [ForestGroup((overall,)), *(_group(panel, factor) for factor in panel.factors)]
    return Forest(ForestCell("Subgroup"), tuple(groups), tuple(columns), _axis(panel))


def _levels(panel: Panel) -> dict[Hashable, LevelAnswer]:
    """All rows together and then each subgroup, by the keys of their rows."""
    levels: dict[Hashable, LevelAnswer] = {OVERALL: panel.overall}
    for factor in panel.factors:
        for k, level in enumerate(factor.levels):
            levels[factor.name, k] = level
    return levels


def _axis(panel: Panel) -> ForestAxis:
    estimates = [level.own for level in _levels(panel).values() if level.own]
    if estimates:
        widest = WIDEST_ON_AXIS * np.median([estimate.margin for estimate in estimates])
        estimates = [estimate for estimate in estimates if estimate.margin <= widest]
    covered = effects_to_cover(estimates, panel.of_ratios)
    return ForestAxis(panel.of_ratios, covered, measure=panel.scale, subject=panel.term.label)


def _withholds(panel: Panel) -> bool:
    """Whether a count, an estimate or a label in the forest is withheld."""
    for level in _levels(panel).values():
        counts = "".join(level.counts)
        if "<" in counts or ">" in counts:
            return True
        if any(WITHHELD in text for text in (counts, level.label, level.absent, *level.risks)):
            return True
    return False


# The rows


def _group(panel: Panel, factor: FactorAnswer) -> ForestGroup:
    missing = factor.factor.missing
    remarks = (f"{missing:,} not recorded",) if missing else ()
    heading = ForestRow(
        key=factor.name,
        label=ForestCell(factor.name, remarks, in_table=factor.name),
        kind=RowKind.HEADING,
        target=factor.name,
        hint=f"Open {factor.name} as strata",
    )
    # With several arms, the test does not say in which of them the difference lies.
    stands_out = factor.confirmed and not panel.is_one_of_several
    members = [
        ForestRow(
            key=(factor.name, k),
            label=ForestCell(level.label),
            kind=RowKind.MEMBER,
            estimate=level.own,
            shrunk=level.shrunk,
            highlight=Highlight.DIFFERS if stands_out else None,
        )
        for k, level in enumerate(factor.levels)
    ]
    return ForestGroup((heading, *members), _section(panel, factor))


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
    if len(arm) <= LONGEST_BARE_ARM:
        return f"{panel.term.covariate} = {arm}"
    return arm


def _count_columns(panel: Panel) -> list[ForestColumn]:
    counted = panel.counted
    columns = []
    for i, arm in enumerate(panel.arms):
        in_table = f"{arm or 'All'}: {counted}"
        column = ForestColumn(
            f"counts {i}",
            ForestCell(_arm_name(panel, arm), (counted,), in_table=in_table),
            {key: ForestCell(level.counts[i]) for key, level in _levels(panel).items()},
            before_plot=True,
            dropped=Medium.NARROW_PRINT,
        )
        columns.append(column)
    return columns


def _joined_counts_column(panel: Panel) -> ForestColumn:
    """The counts of both arms under the label, where there is no room for a column for each."""
    arms = " vs ".join(_arm_name(panel, arm) for arm in panel.arms)
    heading = f"{panel.counted}: {arms}"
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
    risk = f"risk at {panel.at:g}"
    return [
        ForestColumn(
            f"risks {i}",
            ForestCell(f"{arm}: {risk}"),
            {key: ForestCell(level.risks[i]) for key, level in _levels(panel).items()},
            dropped=Medium.NARROW,
            folding=Folding(f"counts {i}", Medium.FIGURES, in_brackets=True, heading=f"({risk})"),
            footnote=f"Risks are at {panel.study.roles.time} = {panel.at:g}.",
        )
        for i, arm in enumerate(panel.arms)
    ]


def _own_column(panel: Panel) -> ForestColumn:
    title = f"Own {panel.measure}"
    remarks = ("95% interval",)
    in_print = ForestCell(panel.measure.capitalize(), remarks)
    cells = {
        key: ForestCell.marked(level.own) if level.own else ForestCell(level.absent)
        for key, level in _levels(panel).items()
    }
    return ForestColumn("own", ForestCell(title, remarks, in_print=in_print, in_table=title), cells)


def _shrunk_column(panel: Panel) -> ForestColumn:
    cells = {
        key: ForestCell(level.shrunk.point) for key, level in _levels(panel).items() if level.shrunk
    }
    heading = ForestCell("Shrunk", ("best guess",), in_table="Shrunk")
    return ForestColumn("shrunk", heading, cells, dropped=Medium.NARROW_PRINT)


def _test_column(panel: Panel) -> ForestColumn:
    remarks = ["adjusted p"]
    tested = "the interaction"
    if panel.is_one_of_several:
        remarks.insert(0, "of all arms,")
        tested += " of all arms"
    return ForestColumn(
        "test",
        ForestCell("Interaction", tuple(remarks), in_table="Adjusted p"),
        {factor.name: _test_cell(factor) for factor in panel.factors},
        footnote=f"p: for {tested}, adjusted for {panel.tried}.",
    )


def _test_cell(factor: FactorAnswer) -> ForestCell:
    if math.isnan(factor.p):
        return ForestCell("cannot be", ("tested",))  # on two lines, to keep the column narrow
    p = format_p(factor.p_adjusted)
    if factor.confirmed:
        return ForestCell(f"{p}, differs", bold=True)
    if factor.is_lead:
        return ForestCell(f"{p}, a lead", (f"({format_p(factor.p)} alone)",))
    return ForestCell(p)


# The key


def subgroup_key(panel: Panel, with_p: bool = True, with_risks: bool = True) -> str:
    """How to read a panel's forest. It explains only what that forest has."""
    sentences = [
        "Own (squares): from that subgroup's rows alone. Shrunk (circles): from one model of all "
        "the factors, which sets a subgroup apart only as far as the evidence warrants. It is the "
        "best guess, but understates a true difference. The solid line is no effect, the dotted "
        "line the overall effect, and an arrow an interval that goes on.",
        "Compare a subgroup with the dotted line: whether its interval crosses the solid one "
        "says nothing about a difference.",
    ]
    if with_p:
        sentences.append(
            f"The p asks whether a factor's levels differ, and allows for {panel.tried}."
        )
        if any(factor.factor.number is not None for factor in panel.factors):
            sentences.append("For a number it also covers a steady change along it.")
    if panel.at and with_risks:
        sentences.append(_risks_sentence(panel))
    if marks := marks_of(panel):
        sentences.append(marks)
    return " ".join(sentences)


def _risks_sentence(panel: Panel) -> str:
    study = panel.study
    assert study.family.follow_up  # or the panel would have no time
    estimator = study.family.follow_up.risk_method(study.response)
    time = f"{study.roles.time} = {panel.at:g}"
    sentence = f"The risk is the {estimator} estimate at {time}"
    if any(UNKNOWN_RISK in level.risks for level in _levels(panel).values()):
        sentence += f", with {UNKNOWN_RISK} where too few are followed that long"
    return sentence + "."


def marks_of(*panels: Panel) -> str:
    """Explain the signs that the own estimates of these panels carry."""
    return marks_key(level.own for panel in panels for level in _levels(panel).values())
