"""A tuning grid on the screen: a term's effects along one row, and the criterion over all of it.

Both are drawn anew at each move of λ, so they keep their traces few.
"""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from engine.document.plots import GridPoint, TermPath, TuningSurface
from engine.render.screen.labels import distinct, literal
from engine.render.screen.style import (
    GREENS,
    NEUTRAL,
    ORANGE,
    STRATUM_COLOURS,
    axis,
    click_targets,
    new_figure,
    stratum_colour,
    value_axis,
)

HEIGHT = 400  # pixels
MOST_NAMED = 5  # strata, where there are more of them than colours
MOST_TARGETS = 20  # along each side of the surface: all 2,500 points would slow each redraw


def draw_term_path(plot: TermPath, width: int) -> go.Figure:
    """Draw each stratum's effect as a line that leaves the broad band of the common effect."""
    current = {
        "type": "line",
        "x0": plot.current,
        "x1": plot.current,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": {"color": NEUTRAL, "dash": "dot"},
    }
    figure = new_figure(
        HEIGHT,
        (80, 8, 80, 70),
        xaxis=axis(
            f"stronger  ←  penalty {literal(plot.penalty_name)}  →  weaker",
            type="log",
            autorange="reversed",
            dtick=1,
            exponentformat="power",
        ),
        yaxis=value_axis(plot.ratios, literal(plot.scale, 40), plot.effects.ravel()),
        showlegend=True,
        shapes=[current],
    )

    informative = np.flatnonzero(~np.isnan(plot.effects).all(axis=0)).tolist()
    colours = _colours_of_named(plot, informative)
    unnamed = [k for k in informative if k not in colours]
    band = {"color": "rgba(128,134,142,0.35)", "width": 9}
    traces = [_line("Common effect", plot.penalties, plot.common, band)]
    if unnamed:
        traces.append(_other_strata(plot, unnamed))
    for k, colour in colours.items():
        name = distinct(plot.strata[k], plot.strata, 24, 1)
        style = {"color": colour, "width": 2.2}
        traces.append(_line(name, plot.penalties, plot.effects[:, k], style))
    return figure.add_traces(traces)


def _colours_of_named(plot: TermPath, informative: list[int]) -> dict[int, str]:
    """By stratum. Where colours would repeat, only the first to leave the common effect get one."""
    if len(plot.strata) <= len(STRATUM_COLOURS):
        return {k: stratum_colour(k) for k in informative}
    steps_apart = plot.apart.sum(axis=0)
    first_to_leave = sorted(informative, key=lambda k: -steps_apart[k])[:MOST_NAMED]
    return {k: stratum_colour(place) for place, k in enumerate(first_to_leave)}


def _line(name: str, x: np.ndarray, y: np.ndarray, style: dict[str, Any]) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": x,
        "y": y,
        "line": style,
        "hoverinfo": "name+y",
        "yhoverformat": ".3g",
    }


def _other_strata(plot: TermPath, strata: list[int]) -> dict[str, Any]:
    """One trace for all of them, with a gap after each."""
    x = np.tile(np.append(plot.penalties, np.nan), len(strata))
    y = np.concatenate([np.append(plot.effects[:, k], np.nan) for k in strata])
    names = np.repeat([literal(plot.strata[k]) for k in strata], len(plot.penalties) + 1)
    trace = _line("Other strata", x, y, {"color": NEUTRAL, "width": 0.8})
    return trace | {"text": names, "hoverinfo": "text+y"}


def draw_tuning_surface(plot: TuningSurface, width: int) -> go.Figure:
    """Draw the grid as a heat map. A click's x is a column of the grid, and its y a row."""
    rows, columns = plot.excess.shape
    has_rows = rows > 1
    figure = new_figure(
        HEIGHT if has_rows else HEIGHT // 2,
        (100 if has_rows else 32, 100, 46, 74),
        xaxis=axis(
            literal(plot.across.title),
            tickvals=plot.across.places,
            ticktext=list(plot.across.texts),
            range=[-0.5, columns - 0.5],
        ),
        yaxis=axis(
            literal(plot.upwards.title),
            tickvals=plot.upwards.places,
            ticktext=list(plot.upwards.texts),
            range=[-0.5, rows - 0.5],
            visible=has_rows,
        ),
    )
    figure.add_heatmap(
        z=plot.excess,
        zmin=0,
        zmax=plot.cap,
        colorscale=GREENS,
        reversescale=True,
        colorbar={
            "thickness": 10,
            "outlinewidth": 0,
            "tickvals": [0, plot.cap],
            "ticktext": ["best", f"+{plot.cap:.2g}<br>or more"],
        },
        hoverinfo="skip",
    )
    _add_mark(figure, "Chosen", plot.chosen, symbol="star", size=15)
    if plot.shown is not None:
        _add_mark(figure, "Shown", plot.shown, symbol="circle-open", size=22)
        figure.add_trace(_surface_targets(plot))
    return figure


def _add_mark(figure: go.Figure, name: str, point: GridPoint, symbol: str, size: int) -> None:
    row, column = point
    outline = {"width": 2, "color": ORANGE}
    figure.add_scatter(
        x=[column],
        y=[row],
        mode="markers",
        marker={"symbol": symbol, "size": size, "color": ORANGE, "line": outline},
        name=name,
        hoverinfo="skip",
        cliponaxis=False,
        unselected={"marker": {"opacity": 1}},
    )


def _surface_targets(plot: TuningSurface) -> go.Scatter:
    rows, columns = plot.excess.shape
    row_step = 1 + rows // MOST_TARGETS
    column_step = 1 + columns // MOST_TARGETS
    y, x = np.indices((rows, columns))[:, ::row_step, ::column_step].reshape(2, -1)
    hover = [_hover(plot, point) for point in zip(y.tolist(), x.tolist(), strict=True)]
    return click_targets(x, y, hover, 18)


def _hover(plot: TuningSurface, point: GridPoint) -> str:
    penalties = f"λ1 = {plot.lambda1[point]:.3g}"
    if plot.lambda2 is not None:
        penalties += f", λ2 = {plot.lambda2[point]:.3g}"
    excess = plot.excess[point]
    amount = f"{excess:.3g}" if excess < plot.cap else f"over {plot.cap:.3g}"
    return f"{penalties}<br>{plot.score_name} {amount} above the best"
