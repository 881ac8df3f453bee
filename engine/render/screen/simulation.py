"""The curves of a simulation and the pictures of the lessons. Only the screen shows them."""

import math
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.colors import hex_to_rgb
from plotly.subplots import make_subplots

from engine.arrays import Floats
from engine.document.plots import (
    EffectPanels,
    MatrixPicture,
    MeanCurve,
    MethodPanel,
    SimulationCurves,
    SuccessBars,
)
from engine.render.screen.labels import fitted, literal, markup_width
from engine.render.screen.style import (
    BLUE,
    FAINT,
    GRID_LINE,
    NEUTRAL,
    ORANGE,
    QUIET,
    STRATUM_COLOURS,
    axis,
    label_axis,
    new_figure,
    stratum_colour,
    top_down,
)

SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "star")
PANELS_ACROSS = 3
PANEL_HEIGHT = 380  # pixels
LEAST_PANEL = 250
AXIS_WIDTH = 70  # with its ticks and title
LESSON_HEIGHT = 370


def draw_simulation_curves(plot: SimulationCurves, width: int) -> go.Figure:
    """Draw each method as a line in its error band, in rows of up to three panels."""
    across = max(min(len(plot.panels), PANELS_ACROSS, (width - AXIS_WIDTH) // LEAST_PANEL), 1)
    panel_width = 0.9 * (width - AXIS_WIDTH) / across
    down = math.ceil(len(plot.panels) / across)
    title_lines = len(plot.panels[0].settings)
    titles = ["<br>".join(map(literal, panel.settings)) for panel in plot.panels]
    figure = make_subplots(
        down,
        across,
        subplot_titles=titles if title_lines else None,
        vertical_spacing=0.44 / down if down > 1 else 0,
        figure=new_figure(
            PANEL_HEIGHT * down, (8, 8, 8 + 22 * title_lines, 8), legend={"font": {"size": 14}}
        ),
    )
    for place, panel in enumerate(plot.panels):
        row, column = divmod(place, across)
        for curve in panel.curves:
            look = plot.methods.index(curve.method)
            for trace in (_error_band(curve, look), _mean_line(curve, look, named=place == 0)):
                figure.add_scatter(**trace, row=row + 1, col=column + 1)

    scale = "log" if plot.values.min() > 0 else "linear"
    figure.update_xaxes(
        axis(fitted(plot.factor, panel_width, 14, 2), type=scale, tickvals=plot.values)
    )
    figure.update_yaxes(axis(showgrid=True, gridcolor=GRID_LINE))
    figure.update_yaxes(title_text=literal(plot.metric, 36), col=1)
    if plot.as_percent:
        figure.update_yaxes(tickformat=".0%", range=[-0.03, 1.03])
    return figure.update_annotations(font_size=13)


def _error_band(curve: MeanCurve, look: int) -> dict[str, Any]:
    red, green, blue = hex_to_rgb(stratum_colour(look))
    return {
        "x": np.append(curve.values, curve.values[::-1]),
        "y": np.append(curve.means + curve.margins, (curve.means - curve.margins)[::-1]),
        "mode": "none",
        "fill": "toself",
        "fillcolor": f"rgba({red}, {green}, {blue}, 0.16)",
        "legendgroup": str(look),
        **QUIET,
    }


def _mean_line(curve: MeanCurve, look: int, named: bool) -> dict[str, Any]:
    dash = "dot" if look >= len(STRATUM_COLOURS) else None  # its colour is taken already
    return {
        "x": curve.values,
        "y": curve.means,
        "mode": "lines+markers",
        "line": {"color": stratum_colour(look), "width": 2.5, "dash": dash},
        "marker": {"symbol": SYMBOLS[look % len(SYMBOLS)], "size": 9},
        "name": literal(curve.method),
        "legendgroup": str(look),
        "showlegend": named,
        "yhoverformat": ".3g",
    }


def draw_effect_panels(plot: EffectPanels, width: int) -> go.Figure:
    """Draw the methods side by side, each with its estimates among the rings of the truth."""
    room = 0.95 * (width - AXIS_WIDTH) / len(plot.panels)
    titles = [f"<b>{literal(panel.method)}</b>: {literal(panel.summary)}" for panel in plot.panels]
    if any(markup_width(title, 14) > room for title in titles):
        titles = [
            f"<b>{fitted(panel.method, room, 15, 2)}:</b> <br>{fitted(panel.summary, room, 14, 2)}"
            for panel in plot.panels
        ]
    title_height = 10 + 19 * (1 + max(title.count("<br>") for title in titles))
    legend = {"orientation": "h", "x": 0.5, "xanchor": "center", "y": -0.2, "yanchor": "top"}
    figure = make_subplots(
        1,
        len(plot.panels),
        subplot_titles=titles,
        shared_yaxes=True,
        horizontal_spacing=0.03,
        figure=new_figure(
            LESSON_HEIGHT + title_height - 30, (8, 8, title_height, 8), legend=legend
        ),
    )
    strata = np.arange(1, len(plot.truth) + 1)
    for column, panel in enumerate(plot.panels, 1):
        for trace in _method_traces(panel, strata, plot.truth):
            figure.add_scatter(
                **trace, showlegend=column == 1, yhoverformat=".3f", row=1, col=column
            )
    figure.update_xaxes(axis("stratum", tickvals=strata, tickangle=0))
    figure.update_yaxes(axis(range=plot.limits, zeroline=True, zerolinecolor=NEUTRAL))
    figure.update_yaxes(title_text="effect", col=1)
    return figure.update_annotations(font_size=14)


def _method_traces(panel: MethodPanel, strata: np.ndarray, truth: Floats) -> list[dict[str, Any]]:
    def points(name: str, y: Floats, **marker: object) -> dict[str, Any]:
        return {"name": name, "x": strata, "y": y, "mode": "markers", "marker": marker}

    common = {
        "name": "Common effect",
        "x": [0.5, strata[-1] + 0.5],
        "y": [panel.common, panel.common],
        "mode": "lines",
        "line": {"color": BLUE, "dash": "dash", "width": 1.5},
    }
    at_common = np.where(panel.selected, np.nan, panel.effects)
    set_apart = np.where(panel.selected, panel.effects, np.nan)
    return [
        common,
        points("Truth", truth, symbol="circle-open", size=17, color=NEUTRAL),
        points("Estimate at the common effect", at_common, size=9, color=BLUE),
        points("Estimate set apart", set_apart, symbol="diamond", size=10, color=ORANGE),
    ]


def draw_success_bars(plot: SuccessBars, width: int) -> go.Figure:
    """Draw a pair of bars for each group, with their counts above them."""
    shares = axis(literal(plot.scale), tickformat=".0%", range=[0, 1.12], dtick=0.25)
    figure = new_figure(LESSON_HEIGHT, (8, 8, 30, 8), xaxis=axis(), yaxis=shares)
    for series, colour in zip(plot.series, (BLUE, ORANGE), strict=True):
        counts = zip(series.successes, series.patients, strict=True)
        figure.add_bar(
            x=[literal(group) for group in series.groups],
            y=np.divide(series.successes, series.patients),
            text=[f"{some / total:.0%}<br>{some} of {total}" for some, total in counts],
            name=literal(series.name),
            marker_color=colour,
            textposition="outside",
            hoverinfo="skip",
        )
    return figure


def draw_matrix(plot: MatrixPicture, width: int) -> go.Figure:
    """Draw the entries on tiles: grey if zero, blue if common, and orange if a stratum's own."""
    matrix = plot.matrix
    columns = ["<br>".join(map(literal, lines)) for lines in plot.column_labels]
    rows = [literal(label) for label in plot.row_labels]
    size = int(np.clip(width / len(columns) / 5.5, 11, 14))
    figure = new_figure(
        340,
        xaxis=label_axis(columns, side="top", tickangle=0, tickfont={"size": size}),
        yaxis=label_axis(rows, range=top_down(len(rows))),
    )
    is_common = np.arange(len(columns)) < plot.common_columns
    figure.add_heatmap(
        z=np.where(matrix == 0, 0, np.where(is_common, 1, 2)),
        colorscale=[(0, FAINT), (0.5, "rgba(30,130,215,0.35)"), (1, "rgba(235,115,15,0.35)")],
        showscale=False,
        xgap=3,
        ygap=3,
        hoverinfo="skip",
    )
    y, x = np.indices(matrix.shape).reshape(2, -1)
    texts = [f"{value:g}" for value in matrix.ravel()]
    return figure.add_scatter(x=x, y=y, text=texts, mode="text", **QUIET)
