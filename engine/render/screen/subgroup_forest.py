"""The subgroup forest, as journals print it.

Its text is drawn as points on an axis of its own, so that a factor's name can be clicked.
"""

from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from engine.questions.subgroups.forest_text import Row, estimate_text, p_lines, rows_of
from engine.questions.subgroups.panels import Panel
from engine.render.screen.forest import add_intervals, covered
from engine.render.screen.labels import distinct, literal
from engine.render.screen.style import (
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

ROW, FOOT = 22, 80  # pixels
MOST_LINES = 3  # of a label


class Column(NamedTuple):
    heading: list[str]  # its lines
    cells: list[str]

    @property
    def letters(self) -> float:
        """Its width. A bold letter takes a tenth more."""
        tags = ("<b>", "</b>", "lt;", "gt;")
        return max(
            (len(t) - sum(t.count(tag) * len(tag) for tag in tags)) * (1.1 if "<b>" in t else 1)
            for t in self.heading + self.cells
        )


def _labelled(panel: Panel, letters: int, across: int) -> tuple[list[Row], list[str]]:
    """The rows and their labels. A long label takes further rows; a factor's may run `across`."""
    rows, labels = [], []
    for row in rows_of(panel):
        lines = [f"<b>{row.label}</b>" if row.kind == "overall" else f"<i>{row.label.upper()}</i>"]
        if row.block and row.line:
            others = [line.label for line in row.block.levels]
            parts = distinct(row.label, others, letters, MOST_LINES).split("<br>")
            lines = ["\u2003" * min(i + 1, 2) + part for i, part in enumerate(parts)]
        elif row.block:
            parts = distinct(row.label, [b.name for b in panel.factors], across, 2).split("<br>")
            lines, lacking = [f"<b>{part}</b>" for part in parts], row.block.factor.missing
            lines[-1] += f" ({lacking:,} not recorded)" * bool(lacking)
        rows += [row, *[Row("more", "", row.block)] * (len(lines) - 1)]
        labels += lines
    return rows, labels


def _columns(panel: Panel, rows: list[Row], with_p: bool, with_risks: bool) -> list[Column]:
    """First the counts, and then those to the right of the plot."""
    lines, columns = [row.line for row in rows], []
    for i, arm in enumerate(panel.arms):
        name = f"{panel.term.covariate} {arm}" if 0 < len(arm) <= 3 else arm or "All"
        parts = distinct(name, panel.arms, 17 if with_risks else 13, MOST_LINES).split("<br>")
        heading = [*(f"<b>{part}</b>" for part in parts), panel.counted]
        cells = [literal(line.counts[i]) if line else "" for line in lines]
        if with_risks:
            heading.append(f"(risk at {panel.at:g})")
            cells = [literal(f"{x.counts[i]} ({x.risks[i]})") if x else "" for x in lines]
        columns.append(Column(heading, cells))
    own = [literal(estimate_text(line)) if line else "" for line in lines]
    shrunk = [literal(line.shrunk.point) if line and line.shrunk else "" for line in lines]
    columns.append(Column([f"<b>Own {panel.measure}</b>", "95% interval"], own))
    columns.append(Column(["<b>Shrunk</b>", "best guess"], shrunk))
    tests = [""] * len(rows)
    for i, row in enumerate(rows):
        if row.block and row.kind == "factor":  # its second line takes the next row
            bold = "<b>{}</b>" if row.block.confirmed else "{}"
            tests[i : i + 2] = (bold.format(literal(part)) for part in p_lines(row.block))
    heading = ["<b>Interaction</b>", *["of all arms,"] * panel.is_one_of_several, "adjusted p"]
    return columns + [Column(heading, tests)] * with_p


def covered_by(panel: Panel) -> np.ndarray:
    """The same on every printed page. A tiny subgroup's estimate may run off it."""
    every = [panel.overall.own, *(own for block in panel.factors for own, _ in block.own_estimates)]
    usual = np.median([own.margin for own in every if own] or [0])
    return covered([own for own in every if own and own.margin <= 4 * usual], panel.of_ratios)


def _scale(panel: Panel, letters: int, pixels: float) -> dict[str, Any]:
    title = f"{literal(panel.scale, letters, 1)}<br>{literal(panel.term.label, letters, 1)}"
    scale = value_axis(panel.of_ratios, title, covered_by(panel))
    if panel.of_ratios and "tickvals" not in scale and np.ptp(scale["range"]) > 0.3:
        scale["tickvals"] = [0.25, 0.5, 0.7, 1, 1.4, 2, 4]
    return scale | {"nticks": max(int(pixels / 55), 3), "anchor": "y", "tickangle": 0}


def subgroup_plot(panel: Panel, with_p: bool = True, width: int = PAGE_WIDTH) -> go.Figure:
    """Its `layout.meta` has the factor of each row. Only a page is wide enough for the risks."""
    wide, first = width >= PAGE_WIDTH, len(panel.arms)
    (size, letter), with_risks = (14, 6.8) if wide else (11, 5.7), wide and bool(panel.at)
    plain = rows_of(panel)
    widths = [14 + letter * c.letters for c in _columns(panel, plain, with_p, with_risks)]
    spare = width - sum(widths)
    letters = min(max(len(r.label) for r in plain if r.line), max(int(0.4 * spare / letter), 14))
    label_width = 34 + letter * max(letters, 11)
    widths.insert(first, max(spare - label_width, 110))
    edges = label_width + np.cumsum([0, *widths])
    rows, labels = _labelled(panel, letters, int(edges[first] / letter / 1.1))
    columns = [Column(["<b>Subgroup</b>"], labels), *_columns(panel, rows, with_p, with_risks)]

    head = 8 + 1.35 * size * max(len(column.heading) for column in columns)
    figure = new_figure(int(ROW * len(rows) + head + FOOT), (0, 0, head, FOOT), showlegend=False)
    _add_text(figure, columns, [2, *edges[:first], *edges[first + 1 : -1] + 10], size)
    named, across = (
        [i for i, row in enumerate(rows) if row.kind == "factor"],
        np.arange(10, edges[first], 18),
    )
    hover = [f"Open {literal(rows[i].label, 60)} as strata" for i in named for _ in across]
    figure.add_trace(
        click_targets(np.tile(across, len(named)), np.repeat(named, len(across)), hover, ROW)
    )

    scale = _scale(
        panel, int(2 * min(edges[first], edges[-1] - edges[first + 1]) / letter), widths[first]
    )
    scale["domain"] = edges[first : first + 2] / edges[-1]
    scale["tickfont"] = scale["title"]["font"] = {"size": size}
    stripe = {"type": "rect", "x0": 0, "x1": edges[-1], "line_width": 0, "fillcolor": FAINT}
    heights = [sum(row.block is rows[i].block for row in rows) for i in named]
    figure.update_layout(
        xaxis=axis(range=[0, edges[-1]], visible=False),
        xaxis2=scale | {"showline": True, "linecolor": NEUTRAL, "ticks": "outside"},
        xaxis3=scale | {"side": "top", "title": None},
        yaxis=axis(range=[len(rows) - 0.5, -0.5], visible=False),
        shapes=[
            stripe | {"y0": i - 0.5, "y1": i + n - 0.5} for i, n in zip(named, heights, strict=True)
        ][::2],
        meta=[row.block.name if row.block else None for row in rows],
    )
    plotted, ends = len(figure.data), np.array(scale["range"])
    _add_marks(figure, panel, rows, 10**ends if panel.of_ratios else ends)
    for trace in figure.data[plotted:]:
        trace.xaxis = "x2"
    figure.add_scatter(x=[None], y=[None], xaxis="x3")  # a long figure needs its scale above too
    return figure


def _add_text(figure: go.Figure, columns: list[Column], starts: list[float], size: int) -> None:
    for x, (heading, cells) in zip(starts, columns, strict=True):
        figure.add_scatter(
            x=np.full(len(cells), x), y=np.arange(len(cells)), text=np.array(cells), mode="text",
            textposition="middle right", textfont_size=size, hoverinfo="skip", cliponaxis=False,
        )  # fmt: skip
        figure.add_annotation(
            text="<br>".join(heading), x=x, xshift=-2, y=1, yref="paper", xanchor="left",
            yanchor="bottom", align="left", showarrow=False, font_size=size,
        )  # fmt: skip


def _add_marks(figure: go.Figure, panel: Panel, rows: list[Row], ends: np.ndarray) -> None:
    overall = panel.overall.own
    for value, dash in [(1.0 * panel.of_ratios, "solid")] + (
        [(overall.values[0], "dot")] if overall else []
    ):
        line, y = {"color": NEUTRAL, "dash": dash, "width": 1}, [len(rows) - 0.5, -0.5]
        figure.add_scatter(x=[value] * 2, y=y, mode="lines", line=line, hoverinfo="skip")
    # With several arms the test does not say in which the difference lies.
    marked = [row.block and row.block.confirmed and not panel.is_one_of_several for row in rows]
    colours = [ABOVE if each else NEUTRAL for each in marked]
    add_intervals(figure, [row.line.own if row.line else None for row in rows], colours, ends, 9)
    shrunk = [row.line.shrunk.values[0] if row.line and row.line.shrunk else np.nan for row in rows]
    marker = {"symbol": "circle-open", "size": 7, "color": ACCENT, "line_width": 1.5}
    figure.add_scatter(
        x=np.clip(shrunk, *ends), y=np.arange(len(rows)) + 0.27, mode="markers", marker=marker,
        hoverinfo="skip",
    )  # fmt: skip
