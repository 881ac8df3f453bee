"""The rows and the words of a subgroup forest."""

from typing import NamedTuple

import numpy as np

from engine.document.numbers import format_p, marks_key
from engine.questions.common.design_text import risk_estimator
from engine.questions.subgroups.panels import FactorAnswer, LevelAnswer, Panel


class Row(NamedTuple):
    kind: str  # "overall", "section", "factor", "level", or "more" for the rest of a long label
    label: str
    block: FactorAnswer | None = None
    line: LevelAnswer | None = None


def rows_of(panel: Panel) -> list[Row]:
    rows = [Row("overall", "Overall", line=panel.overall)]
    for title, blocks in panel.sections:
        rows += [Row("section", title)] * bool(title)
        for block in blocks:
            rows.append(Row("factor", block.name, block))
            rows += [Row("level", line.label, block, line) for line in block.levels]
    return rows


def estimate_text(line: LevelAnswer) -> str:
    return line.own.marked if line.own else line.absent


def p_lines(block: FactorAnswer) -> tuple[str, str]:
    if np.isnan(block.p):
        return "cannot be", "tested"
    p = format_p(block.p_adjusted)
    if block.is_lead:
        return f"{p}, a lead", f"({format_p(block.p)} alone)"
    return (f"{p}, differs" if block.confirmed else p), ""


def subgroup_key(panel: Panel, with_p: bool = True, with_risks: bool = True) -> str:
    lines = [panel.overall, *(line for block in panel.factors for line in block.levels)]
    text = [
        "Own (squares): from that subgroup's rows alone. Shrunk (circles): from one model of all "
        "the factors, which sets a subgroup apart only as far as the evidence warrants. It is the "
        "best guess, but understates a true difference. The solid line is no effect, the dotted "
        "line the overall effect, and an arrow an interval that goes on.",
        "Compare a subgroup with the dotted line: whether its interval crosses the solid one "
        "says nothing about a difference.",
    ]
    if with_p:
        text.append(f"The p asks whether a factor's levels differ, and allows for {panel.tried}.")
    if with_p and any(block.factor.number is not None for block in panel.factors):
        text.append("For a number it also covers a steady change along it.")
    if panel.at and with_risks:
        text.append(
            f"The risk is the {risk_estimator(panel.study)} estimate "
            f"at {panel.study.roles.time} = {panel.at:g}"
            + (
                ", with – where too few are followed that long."
                if any("–" in x.risks for x in lines)
                else "."
            )
        )
    return " ".join([*text, marks_of(panel)]).strip()


def marks_of(*panels: Panel) -> str:
    return marks_key(row.line.own for panel in panels for row in rows_of(panel) if row.line)
