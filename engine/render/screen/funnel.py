"""The funnel plot on the screen."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from engine.document.funnel import Funnel, FunnelLimits, Standing
from engine.document.plots import AxisTicks
from engine.render.screen.labels import literal
from engine.render.screen.style import ACCENT, FAINT, NEUTRAL, ORANGE, QUIET, axis, new_figure
from engine.render.widths import text_width

# Pixels.
HEIGHT = 460
ROOM = (70, 12, 36, 56)
NAME_SIZE = 12
GAP = 7

# They differ in shape and filling too, so that no reader needs the colours.
MARKERS: dict[Standing, dict[str, Any]] = {
    Standing.WITHIN: {"symbol": "circle-open", "size": 8, "color": ACCENT, "line": {"width": 1.5}},
    Standing.BEYOND_CHANCE: {"symbol": "circle", "size": 9, "color": ACCENT},
    Standing.STANDS_OUT: {"symbol": "diamond", "size": 12, "color": ORANGE},
}


def draw_funnel(plot: Funnel, width: int) -> go.Figure:
    """Draw the strata over their limits, with what chance explains shaded."""
    left, right, top, bottom = ROOM
    figure = new_figure(HEIGHT, ROOM, xaxis=_axis(plot.across), yaxis=_axis(plot.upwards))
    figure.add_trace(_limits(plot, plot.inner_limits or plot.limits, "dash", FAINT))
    if plot.inner_limits:
        figure.add_trace(_limits(plot, plot.limits, "solid"))
    level = {"color": NEUTRAL, "width": 1}
    figure.add_scatter(x=[0, 1], y=[plot.as_expected] * 2, mode="lines", line=level, **QUIET)

    across = max(width - left - right, 1)
    names = plot.names(
        lambda text: text_width(text, NAME_SIZE) / across,
        line=NAME_SIZE / (HEIGHT - top - bottom),
        gap=GAP / across,
    )
    figure.add_scatter(
        x=[name.point.x + (GAP if name.is_right else -GAP) / across for name in names],
        y=[name.y for name in names],
        text=[literal(name.text) for name in names],
        textposition=["middle right" if name.is_right else "middle left" for name in names],
        textfont={"size": NAME_SIZE},
        mode="text",
        **QUIET,
    )
    for standing, marker in MARKERS.items():
        if points := [point for point in plot.points if point.standing is standing]:
            figure.add_scatter(
                x=[point.x for point in points],
                y=[point.y for point in points],
                name=standing.value,
                mode="markers",
                marker=marker,
                hovertext=["<br>".join(map(literal, point.hover)) for point in points],
                hoverinfo="text",
                cliponaxis=False,
            )
    return figure


def _axis(ticks: AxisTicks) -> dict[str, Any]:
    return axis(
        literal(ticks.title, 55),
        range=[0, 1],
        tickvals=ticks.places.tolist(),
        ticktext=list(ticks.texts),
        ticks="outside",
        tickcolor=NEUTRAL,
        showline=True,
        linecolor=NEUTRAL,
    )


def _limits(plot: Funnel, limits: FunnelLimits, dash: str, fill: str | None = None) -> go.Scatter:
    """One loop, whose ends close outside the plot."""
    lower, upper = limits.heights.clip(-1, 2)
    places = np.r_[-1, plot.places, 2]
    return go.Scatter(
        x=np.r_[places, places[::-1]],
        y=np.r_[np.pad(lower, 1, "edge"), np.pad(upper, 1, "edge")[::-1]],
        name=limits.name,
        mode="lines",
        line={"color": NEUTRAL, "width": 1.5, "dash": dash},
        fill="toself" if fill else None,
        fillcolor=fill,
        hoverinfo="skip",
    )
