"""One term across the strata: overall, then each stratum's own estimate, contrast and test."""

from collections.abc import Iterable

import numpy as np
import plotly.graph_objects as go

from engine.arrays import Floats
from engine.document.numbers import Estimate
from engine.questions.common.effects import effect, scale_text
from engine.questions.strata.answer import Answer
from engine.questions.strata.term_answer import StratumAnswer, TermAnswer
from engine.render.screen.forest_text import text_columns
from engine.render.screen.labels import literal, term_label
from engine.render.screen.style import (
    ABOVE,
    ACCENT,
    FAINT,
    NEUTRAL,
    PAGE_WIDTH,
    SMALL,
    effect_axis,
    label_axis,
    new_figure,
)

ROW_HEIGHT = 44
THIRD_LINE = 14
GAP = 8  # between the plot and the text to its right
SIZE_PER_SHIFT = 1.6  # Plotly sets text off by a marker's size over this
FOOT = 90  # the ticks, and a title of two lines


def _has_third_line(cells: Iterable[str]) -> bool:
    return any(cell.count("<br>") > 1 for cell in cells)


def _pixels(cells: list[str], size: int) -> float:
    """About the width of a column."""
    opening, closing = SMALL.split("{}")

    def measure(line: str) -> float:
        letters = line.replace(opening, "").replace(closing, "").replace("<b>", "")
        return len(letters.replace("</b>", "")) * (5.6 if opening in line else 0.51 * size)

    return 14 + max(measure(line) for cell in cells for line in cell.split("<br>"))


def forest_plot(answer: Answer, j: int, width: int = PAGE_WIDTH) -> go.Figure:
    study, term, size = answer.study, answer.term(j), 14 if width >= PAGE_WIDTH else 12
    estimates = [term.overall, *(row.own for row in term.strata)]
    columns = text_columns(answer, term, width)
    rows = max(map(len, columns.values()))
    vertical = [rows - 0.5, -0.5]
    widths = [_pixels([heading, *cells], size) for heading, cells in columns.items()]
    letters = int((width + widths[0] - sum(widths[1:])) / 7)  # centred under the plot
    title = f"{term_label(study, j, letters)}<br>{literal(scale_text(study), letters, 1)}"
    scale = effect_axis(study, title, covered(estimates, study.family.multiplicative))
    head = 42 + THIRD_LINE * _has_third_line(columns)
    row = ROW_HEIGHT + THIRD_LINE * any(map(_has_third_line, columns.values()))
    margins = widths[0], GAP + sum(widths[1:]), head, FOOT
    labels, *numbers = columns.values()
    axes = {
        "xaxis": scale | {"tickangle": 0},
        "xaxis2": {"range": [0, 1], "visible": False, "fixedrange": True},
        "yaxis": label_axis(labels, range=vertical, tickfont={"size": size}, automargin=False),
    }
    shifts = [0, *(GAP + sum(widths[1:i]) for i in range(1, len(widths)))]
    headings = []
    for i, (heading, shift) in enumerate(zip(columns, shifts, strict=True)):
        side = "left" if i else "right"
        above = {"y": 1, "yref": "paper", "yanchor": "bottom", "xref": "paper", "showarrow": False}
        beside = {"x": min(i, 1), "xshift": shift, "xanchor": side, "align": side}
        headings.append({"text": heading, "font": {"size": size}} | above | beside)
    # Stripes carry the eye from a label across the plot to its numbers.
    stripe = {
        "type": "rect",
        "xref": "paper",
        "x0": -5,
        "x1": 9,
        "line_width": 0,
        "fillcolor": FAINT,
    }
    stripes = [stripe | {"y0": y - 0.5, "y1": y + 0.5} for y in range(0, rows, 2)]
    # Given at once: `update_layout` would take several times as long as all the rest.
    layout = axes | {"annotations": headings, "shapes": stripes, "showlegend": False}
    figure = new_figure(row * rows + head + FOOT, margins, **layout)
    _add_columns(figure, numbers, shifts[1:], size)

    ends = 10 ** np.array(scale["range"]) if scale.get("type") == "log" else scale["range"]
    guides = [(float(effect(study, term.term, 0)), "solid")]
    for value, dash in guides + ([(term.overall.values[0], "dot")] if term.overall else []):
        line = {"color": NEUTRAL, "dash": dash, "width": 1}
        figure.add_scatter(x=[value] * 2, y=vertical, mode="lines", line=line, hoverinfo="skip")
    if term.new_stratum:
        _add_shrunk(figure, term, ends, not study.ordered)
    add_intervals(figure, estimates, [NEUTRAL, *(_colour(term, row) for row in term.strata)], ends)
    return figure


def _add_columns(
    figure: go.Figure, columns: list[list[str]], shifts: list[float], size: int
) -> None:
    """Text at fixed pixels right of the plot, however wide that is. An axis for each column would
    double the time to draw the figure, so unseen markers on the plot's edge hold the text off."""
    lengths = list(map(len, columns))
    figure.add_scatter(
        x=np.ones(sum(lengths)),
        y=np.concatenate([np.arange(length) for length in lengths]),
        xaxis="x2",
        text=np.concatenate(columns),
        mode="markers+text",
        marker={"size": SIZE_PER_SHIFT * np.repeat(shifts, lengths), "opacity": 0},
        textposition="middle right",
        textfont={"size": size},
        cliponaxis=False,
        hoverinfo="skip",
    )


def _add_shrunk(figure: go.Figure, term: TermAnswer, ends: Floats, with_new: bool) -> None:
    shrunk = np.array([row.shrunk.values[0] if row.shrunk else np.nan for row in term.strata])
    marker = {"symbol": "circle-open", "size": 8, "color": NEUTRAL, "line_width": 1.5}
    rows = np.arange(len(shrunk)) + 1.25
    figure.add_scatter(
        x=np.clip(shrunk, *ends), y=rows, mode="markers", marker=marker, hoverinfo="skip"
    )
    if term.new_stratum and with_new:
        span, row = np.array(term.new_stratum.values[1:]), len(shrunk) + 1
        line = {"color": "rgba(128,134,142,0.45)", "width": 7}
        figure.add_scatter(
            x=np.clip(span, *ends), y=[row] * 2, mode="lines", line=line, hoverinfo="skip"
        )
        _add_arrows(figure, span[None], ends, row)


def _add_arrows(figure: go.Figure, spans: Floats, ends: Floats, first_row: int = 0) -> None:
    """Where a row's span runs off the axis."""
    rows, sides = np.nonzero(np.column_stack([spans[:, 0] < ends[0], spans[:, 1] > ends[1]]))
    if len(rows):
        symbols = [("arrow-left", "arrow-right")[side] for side in sides]
        figure.add_scatter(
            x=np.take(ends, sides),
            y=first_row + rows,
            mode="markers",
            marker={"symbol": symbols, "size": 10, "color": NEUTRAL},
            hoverinfo="skip",
        )


def _colour(term: TermAnswer, row: StratumAnswer) -> str:
    """As in the map of effects."""
    if not (row.confirmed and row.own and term.overall):
        return NEUTRAL
    return ABOVE if row.own.coefs[0] > term.overall.coefs[0] else ACCENT


def add_intervals(
    figure: go.Figure,
    estimates: list[Estimate | None],
    colours: list[str],
    ends: np.ndarray,
    size: int = 11,
) -> None:
    values = np.array([e.values if e else (np.nan,) * 3 for e in estimates])
    centre, low, high = np.clip(values, *ends).T
    rows = np.arange(len(estimates))
    later = len(rows) - 1
    figure.add_scatter(
        x=centre,
        y=rows,
        mode="markers",
        marker={
            "color": colours,
            "size": np.array([size + 6, *[size] * later]) * (centre == values[:, 0]),
            "symbol": ["diamond", *["square"] * later],
        },
        error_x={"array": high - centre, "arrayminus": centre - low, "color": NEUTRAL, "width": 0},
        hoverinfo="skip",
    )
    _add_arrows(figure, values[:, 1:], ends)


def covered(estimates: list[Estimate | None], ratios: bool) -> np.ndarray:
    """The effects that the axis must cover. One vast interval may run off its ends."""
    found = np.array([estimate.values for estimate in estimates if estimate]).reshape(-1, 3).T
    found = np.log(found) if ratios else found
    usual = np.median(found[2] - found[1]) if found.size else 0
    ends = np.clip(found[1:], found[0] - 1.2 * usual, found[0] + 1.2 * usual).ravel()
    return np.exp(ends) if ratios else ends
