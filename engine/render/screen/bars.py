"""Stacked bars of an ordered outcome, on the screen.

The vertical axis counts pixels from the top, so the figure's height follows from its rows. The
legend is laid out here too, since Plotly would wrap a long one over the bars.
"""

from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from engine.document.bars import BarPiece, ScaleBars, StackedBar
from engine.render.screen.labels import fitted, literal, markup_width
from engine.render.screen.style import CLEAR, NEUTRAL, QUIET, axis, new_figure
from engine.render.widths import text_width

# Pixels.
SIZE = 13  # of type
SMALL_SIZE = 12
BAR_HEIGHT = 26
ROW_HEIGHT = 32  # which holds a label of two lines
TITLE_HEIGHT = 26
LEGEND_HEIGHT = 21  # of one line
SWATCH = 13
GAP = 8
AXIS_HEIGHT = 52

WIDEST_LABELS = 0.3  # of the figure

# Red, green and blue from pale to dark. Each darkens steadily, so that it keeps its order in grey.
BEST_TO_WORST = ((222, 238, 248), (146, 197, 222), (222, 140, 70), (178, 72, 24), (110, 30, 14))
LOWEST_TO_HIGHEST = ((230, 240, 250), (107, 168, 214), (22, 70, 130))
HATCH = "rgba(128,134,142,0.35)"
DARK = 0.65  # from this darkness on, a piece has white text


class PlacedBar(NamedTuple):
    """A bar, and the pixels from the top to its middle."""

    bar: StackedBar
    title: str  # of its group
    y: float


def draw_scale_bars(plot: ScaleBars, width: int) -> go.Figure:
    """Draw the legend, and under it each group's title and bars."""
    names = [bar.label for bar in plot.bars]
    labels = [fitted(name, WIDEST_LABELS * width, SIZE, 2, names) for name in names]
    left = max(markup_width(label, SIZE) for label in labels) + 2 * GAP
    right = max(text_width(bar.size, SMALL_SIZE) for bar in plot.bars) + 2 * GAP

    swatches, notes, y = _legend(plot, width, left)
    titles = [group.title for group in plot.groups]
    placed = []
    for group in plot.groups:
        if group.title:
            title = f"<b>{fitted(group.title, 0.9 * width, SIZE, 1, titles)}</b>"
            notes.append(_note(title, -left, y + TITLE_HEIGHT / 2 + 2))
            y += TITLE_HEIGHT
        for bar in group.bars:
            placed.append(PlacedBar(bar, group.title, y + ROW_HEIGHT / 2))
            y += ROW_HEIGHT

    bar_width = width - left - right
    shares = axis(range=[0, 1], tickformat=".0%", tickvals=[0, 0.25, 0.5, 0.75, 1], tickangle=0)
    shares["tickfont"] = {"size": SMALL_SIZE}
    shares["title"] = {"text": fitted(plot.share_title, bar_width, SIZE), "font": {"size": SIZE}}
    rows = axis(
        range=[y, 0],
        tickvals=[row.y for row in placed],
        ticktext=labels,
        tickfont={"size": SIZE},
        ticklabelstandoff=GAP // 2,
        ticklabeloverflow="allow",
    )
    figure = new_figure(
        round(y) + AXIS_HEIGHT,
        (left, right, 0, AXIS_HEIGHT),
        xaxis=shares,
        yaxis=rows,
        barmode="overlay",
        annotations=notes,
        shapes=swatches,
    )
    pieces = [_pieces(plot, level, placed, bar_width) for level in plot.legend]
    return figure.add_traces([*pieces, _remarks(placed)])


def _colour(plot: ScaleBars, level: int | None) -> str:
    if level is None:
        return CLEAR
    ramp = np.array(BEST_TO_WORST if plot.better else LOWEST_TO_HIGHEST)
    stops = np.linspace(0, 1, len(ramp))
    red, green, blue = (round(np.interp(plot.darkness(level), stops, part)) for part in ramp.T)
    return f"rgb({red},{green},{blue})"


def _note(markup: str, x: float, y: float) -> dict[str, Any]:
    """A line of text that starts `x` pixels to the right of where the bars do."""
    place = {"xref": "paper", "x": 0, "xshift": x, "xanchor": "left", "y": y}
    return {"text": markup, "showarrow": False, "font": {"size": SIZE}, "borderpad": 0, **place}


def _swatch(shape: str, x: float, y: float, colour: str) -> dict[str, Any]:
    """A small square, or its diagonal, that starts `x` pixels to the right of where the bars do."""
    return {
        "type": shape,
        "xref": "paper",
        "xsizemode": "pixel",
        "xanchor": 0,
        "x0": x + 1,
        "x1": x + SWATCH,
        "y0": y + SWATCH / 2,
        "y1": y - SWATCH / 2,
        "fillcolor": colour,
        "opacity": 1,
        "line": {"color": NEUTRAL, "width": 1},
    }


def _legend(
    plot: ScaleBars, width: int, left: float
) -> tuple[list[dict[str, Any]], list[dict[str, Any]], float]:
    """The swatches and names of the levels, as many in a line as fit, and the height they take."""
    names = list(plot.legend.values())
    swatches = []
    notes = []
    x = 0.0
    y = LEGEND_HEIGHT / 2
    for level, name in plot.legend.items():
        markup = fitted(name, width - SWATCH - 2 * GAP, SIZE, 1, names)
        length = SWATCH + GAP / 2 + markup_width(markup, SIZE)
        if x and x + length > width - GAP:
            x = 0.0
            y += LEGEND_HEIGHT
        if level is None:  # a shape cannot be hatched, so it is struck through
            swatches.append(_swatch("line", x - left, y, CLEAR))
        swatches.append(_swatch("rect", x - left, y, _colour(plot, level)))
        notes.append(_note(markup, x - left + SWATCH + GAP / 2, y))
        x += length + 2 * GAP
    return swatches, notes, y + LEGEND_HEIGHT / 2 + GAP / 2


def _pieces(plot: ScaleBars, level: int | None, placed: list[PlacedBar], width: float) -> go.Bar:
    """One level's piece of every bar that has it."""
    at_level = [
        (row, start, piece)
        for row in placed
        for start, piece in zip(row.bar.starts, row.bar.pieces, strict=True)
        if piece.level == level
    ]
    marker: dict[str, Any] = {"color": _colour(plot, level), "line": {"color": NEUTRAL, "width": 1}}
    ink = NEUTRAL
    if level is None:  # or it could be taken for the palest level
        marker["pattern"] = {"shape": "/", "fgcolor": HATCH, "fgopacity": 1, "solidity": 0.2}
    else:
        ink = "white" if plot.darkness(level) >= DARK else "black"
    return go.Bar(
        orientation="h",
        y=[row.y for row, _, _ in at_level],
        base=[start for _, start, _ in at_level],
        x=[piece.share for _, _, piece in at_level],
        width=BAR_HEIGHT,
        marker=marker,
        text=[_text_that_fits(plot, piece, width) for _, _, piece in at_level],
        textposition="inside",
        insidetextanchor="middle",
        textangle=0,
        constraintext="none",
        textfont={"size": SMALL_SIZE, "color": ink},
        hovertext=[_hover(row, piece) for row, _, piece in at_level],
        hoverinfo="text",
        showlegend=False,
    )


def _text_that_fits(plot: ScaleBars, piece: BarPiece, bar_width: float) -> str:
    room = piece.share * bar_width - 3
    fitting = (text for text in plot.texts(piece) if text_width(text, SMALL_SIZE) <= room)
    return literal(next(fitting, ""))


def _hover(row: PlacedBar, piece: BarPiece) -> str:
    whose = f"{row.title}, {row.bar.label}" if row.title else row.bar.label
    return f"<b>{literal(whose, 60, 3)}</b><br>{literal(piece.details, 60, 6)}"


def _remarks(placed: list[PlacedBar]) -> go.Scatter:
    """Each bar's size after its end, and in place of a bar why there is none."""
    empty = [row for row in placed if row.bar.absent]
    texts = [row.bar.size for row in placed] + [row.bar.absent for row in empty]
    return go.Scatter(
        x=[1] * len(placed) + [0] * len(empty),
        y=[row.y for row in (*placed, *empty)],
        text=[f"\N{NO-BREAK SPACE} {literal(text)}" for text in texts],
        mode="text",
        textposition="middle right",
        textfont={"size": SMALL_SIZE},
        cliponaxis=False,
        **QUIET,
    )
