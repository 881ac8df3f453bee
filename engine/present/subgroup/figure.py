"""The subgroup forest, as journals print it.

Its text is drawn as points on an axis of its own, so that a factor's name can be clicked.
"""

from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from engine.present.answer.by_term import REMARKS
from engine.present.effects import format_p
from engine.present.figures.forest import add_intervals, covered
from engine.present.figures.labels import distinct, literal
from engine.present.figures.style import (
    ABOVE,
    ACCENT,
    FAINT,
    NEUTRAL,
    PAGE_WIDTH,
    axis,
    click_targets,
    new_figure,
    value_axis,
)
from engine.present.subgroup.lines import Line
from engine.present.subgroup.panels import Block, Panel

ROW, HEAD, FOOT = 22, 46, 66  # pixels
MARKS = {"Firth": "†", "widened": "‡"}


class Row(NamedTuple):
    kind: str  # "overall", "section", "factor" or "level"
    label: str
    block: Block | None = None
    line: Line | None = None


def rows_of(panel: Panel) -> list[Row]:
    rows = [Row("overall", "Overall", line=panel.overall)]
    for title, blocks in panel.sections:
        rows += [Row("section", title)] * bool(title)
        for block in blocks:
            rows.append(Row("factor", block.name, block))
            rows += [Row("level", line.label, block, line) for line in block.lines]
    return rows


def estimate_text(line: Line) -> str:
    return line.own.text + "".join(MARKS[r] for r in line.own.remarks) if line.own else line.absent


def p_lines(block: Block) -> tuple[str, str]:
    if np.isnan(block.p):
        return "cannot be", "tested"
    alone = f"({format_p(block.p)} alone)" * (block.finding == "a lead")
    return ", ".join(filter(None, [format_p(block.p_adjusted), block.finding])), alone


def _label(row: Row, panel: Panel, letters: int) -> str:
    if row.kind == "level" and row.block:
        return "\u2003" + distinct(row.label, [line.label for line in row.block.lines], letters, 1)
    if row.kind == "factor" and row.block:  # its row is otherwise empty, so it has more room
        name = distinct(row.label, [block.name for block in panel.blocks], letters + 22, 1)
        lacking = row.block.factor.missing
        return f"<b>{name}</b>" + f" ({lacking:,} not recorded)" * bool(lacking)
    return f"<b>{row.label}</b>" if row.kind == "overall" else f"<i>{row.label.upper()}</i>"


def _columns(panel: Panel, rows: list[Row], with_p: bool) -> list[tuple[str, list[str]]]:
    """Each column's heading and cells: first the counts, and then those right of the plot."""

    lines, columns = [row.line for row in rows], []
    for i, arm in enumerate(panel.arms):
        cells = [
            f"{line.counts[i]}{f' ({line.risks[i]})' if line.risks else ''}" if line else ""
            for line in lines
        ]
        name = f"{panel.term.covariate} {arm}" if len(arm) <= 3 else arm
        name = f"{literal(name, 16, 1) if arm else 'All'}"
        below = panel.counted + (f" (risk at {panel.at:g})" if panel.at else "")
        columns.append((f"<b>{name}</b><br>{below}", [literal(cell) for cell in cells]))
    own = [estimate_text(line) if line else "" for line in lines]
    columns.append((f"<b>Own {panel.measure}</b><br>95% interval", [literal(cell) for cell in own]))
    shrunk = [line.shrunk.point if line and line.shrunk else "" for line in lines]
    columns.append(("<b>Shrunk</b><br>best guess", [literal(cell) for cell in shrunk]))
    tests = [""] * len(rows)
    for i, row in enumerate(rows):
        if row.block and not row.line:  # its two lines take the first level's row too
            bold = "<b>{}</b>" if row.block.confirmed else "{}"
            tests[i : i + 2] = (bold.format(literal(part)) for part in p_lines(row.block))
    return columns + [("<b>Interaction</b><br>adjusted p", tests)] * with_p


def _letters(cells: list[str]) -> int:
    lines = (line for cell in cells for line in cell.split("<br>"))
    return max(
        len(line.replace("<b>", "").replace("</b>", "").replace("&lt;", "<")) for line in lines
    )


def subgroup_plot(panel: Panel, with_p: bool = True, width: int = PAGE_WIDTH) -> go.Figure:
    rows, size = rows_of(panel), 14 if width >= PAGE_WIDTH else 11
    columns, letter, first = (
        _columns(panel, rows, with_p),
        (0.48 if width >= PAGE_WIDTH else 0.52) * size,
        len(panel.arms),
    )
    widths = [12 + letter * _letters([heading, *cells]) for heading, cells in columns]
    spare = width - sum(widths)
    letters = min(max(len(r.label) for r in rows if r.line), max(int(0.4 * spare / letter), 10))
    label_width = 26 + letter * max(letters, 12)
    widths.insert(first, max(spare - label_width, 90))
    edges = label_width + np.cumsum([0, *widths])
    total, y = edges[-1], np.arange(len(rows))

    figure = new_figure(ROW * len(rows) + HEAD + FOOT, (0, 0, HEAD, FOOT), showlegend=False)
    labels = [_label(row, panel, letters) for row in rows]
    starts = [2, *edges[:first], *edges[first + 1 : -1] + 8]
    for x, (heading, cells) in zip(starts, [("<b>Subgroup</b>", labels), *columns], strict=True):
        font = {"size": size}
        text = {
            "mode": "text",
            "textposition": "middle right",
            "textfont": font,
            "hoverinfo": "skip",
        }
        figure.add_scatter(
            x=np.full(len(y), x), y=y, text=np.array(cells), cliponaxis=False, **text
        )
        figure.add_annotation(
            text=heading, x=x, y=1, yref="paper", xanchor="left", yanchor="bottom", align="left",
            showarrow=False, font=font,
        )  # fmt: skip
    named = [i for i, row in enumerate(rows) if row.kind == "factor"]
    across = np.arange(10, label_width + 80, 18)
    hover = [f"Open {literal(rows[i].label, 60)} as strata" for i in named for _ in across]
    figure.add_trace(
        click_targets(np.tile(across, len(named)), np.repeat(named, len(across)), hover, ROW)
    )

    ratio = panel.study.family.multiplicative and not panel.of_risks
    title = literal(
        f"{panel.scale} ({panel.term.label})",
        int(2 * min(edges[first], total - edges[first + 1]) / letter),
        1,
    )
    # A tiny subgroup's estimate may run off the axis too.
    every = [panel.overall.own, *(own for block in panel.blocks for own, _ in block.estimated)]
    usual = np.median([own.margin for own in every if own] or [0])
    telling = [own for own in every if own and own.margin <= 4 * usual]
    scale = value_axis(ratio, title, covered([*telling], ratio))
    scale |= {"domain": edges[first : first + 2] / total, "anchor": "y", "tickangle": 0}
    scale["tickfont"] = scale["title"]["font"] = {"size": size}
    vertical = [len(rows) - 0.5, -0.5]
    stripes = [
        {"type": "rect", "x0": 0, "x1": total, "y0": i - 0.5, "y1": i + len(block.lines) + 0.5}
        | {"line_width": 0, "fillcolor": FAINT}
        for i in named[::2]
        if (block := rows[i].block)
    ]
    figure.update_layout(
        xaxis=axis(range=[0, total], visible=False),
        xaxis2=scale | {"showline": True, "linecolor": NEUTRAL, "ticks": "outside"},
        xaxis3=scale | {"overlaying": "x2", "side": "top", "title": None},
        yaxis=axis(range=vertical, visible=False),
        shapes=stripes,
    )
    plotted = len(figure.data)
    _add_marks(
        figure, panel, rows, 10 ** np.array(scale["range"]) if ratio else scale["range"], ratio
    )
    for trace in figure.data[plotted:]:
        trace.xaxis = "x2"
    figure.add_scatter(x=[None], y=[None], xaxis="x3")  # a long figure needs its scale above too
    return figure


def _add_marks(
    figure: go.Figure, panel: Panel, rows: list[Row], ends: np.ndarray, ratio: bool
) -> None:
    overall = panel.overall.own
    for value, dash in [(1.0 * ratio, "solid")] + ([(overall.values[0], "dot")] if overall else []):
        line, y = {"color": NEUTRAL, "dash": dash, "width": 1}, [len(rows) - 0.5, -0.5]
        figure.add_scatter(x=[value] * 2, y=y, mode="lines", line=line, hoverinfo="skip")
    colours = [ABOVE if row.block and row.block.confirmed else NEUTRAL for row in rows]
    add_intervals(figure, [row.line.own if row.line else None for row in rows], colours, ends, 9)
    shrunk = [row.line.shrunk.values[0] if row.line and row.line.shrunk else np.nan for row in rows]
    marker = {"symbol": "circle-open", "size": 7, "color": ACCENT, "line_width": 1.5}
    figure.add_scatter(
        x=np.clip(shrunk, *ends), y=np.arange(len(rows)) + 0.27, mode="markers", marker=marker,
        hoverinfo="skip",
    )  # fmt: skip


def subgroup_key(panel: Panel, with_p: bool = True) -> str:
    lines = [panel.overall, *(line for block in panel.blocks for line in block.lines)]
    text = [
        "Own (squares): from that subgroup's rows alone. Shrunk (circles): from one model of all "
        "the factors, which sets a subgroup apart only as far as the evidence warrants. It is the "
        "best guess, but understates a true difference. The solid line is no effect, the dotted "
        "line the overall effect, and an arrow an interval that goes on.",
        "Compare a subgroup with the dotted line: that its interval holds or misses no effect "
        "says nothing about a difference.",
    ]
    if with_p:
        text.append(f"The p asks whether a factor's levels differ, and allows for {panel.tried}.")
    if with_p and any(block.factor.number is not None for block in panel.blocks):
        text.append("For a number it also covers a steady change along it.")
    if panel.at:
        text.append(
            f"The risk is Kaplan and Meier's, at {panel.study.roles.time} = {panel.at:g}"
            + (
                ", with – where too few are followed that long."
                if any("–" in x.risks for x in lines)
                else "."
            )
        )
    return " ".join([*text, marks_key(panel)]).strip()


def marks_key(*panels: Panel) -> str:
    shown = (row.line.own for panel in panels for row in rows_of(panel) if row.line)
    used = {remark for own in shown if own for remark in own.remarks}
    return " ".join(f"{m} {REMARKS[r].capitalize()}." for r, m in MARKS.items() if r in used)
