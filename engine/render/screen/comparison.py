"""The shortfalls of a comparison of methods on the screen."""

import numpy as np
import plotly.graph_objects as go

from engine.document.plots import Shortfalls
from engine.render.screen.labels import literal
from engine.render.screen.style import BLUE, NEUTRAL, axis, label_axis, new_figure, top_down

ROW_HEIGHT = 36  # pixels


def draw_shortfalls(plot: Shortfalls, width: int) -> go.Figure:
    """Draw each method's shortfall with its interval, beside a line at 0."""
    names = [literal(shortfall.method) for shortfall in plot.methods]
    estimates = np.array([shortfall.estimate for shortfall in plot.methods])
    highs = np.array([shortfall.high for shortfall in plot.methods])
    figure = new_figure(
        ROW_HEIGHT * len(names) + 80,
        xaxis=axis(literal(plot.scale), exponentformat="none"),
        yaxis=label_axis(names, range=top_down(len(names))),
    )
    figure.add_scatter(
        x=estimates,
        y=np.arange(len(names)),
        mode="markers",
        marker={"size": 10, "color": BLUE},
        error_x={"array": highs - estimates, "color": NEUTRAL, "width": 0},
        hoverinfo="x",
        showlegend=False,
    )
    return figure.add_vline(0, line={"color": NEUTRAL, "width": 1})
