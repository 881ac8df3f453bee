"""How far each method's predictions fall short of the best."""

import numpy as np
import plotly.graph_objects as go

from engine.inference.performance import loss_name
from engine.methods.catalog import VARIANTS
from engine.questions.strata.comparison import Comparison
from engine.render.screen.style import NEUTRAL, axis, label_axis, new_figure


def shortfall_plot(comparison: Comparison) -> go.Figure:
    gaps = dict(sorted(comparison.shortfalls().items(), key=lambda item: item[1][0]))
    estimate, _, high = np.array(list(gaps.values())).T
    title = f"Out-of-sample {loss_name(comparison.study)} per row, above the best method's"
    figure = new_figure(
        36 * len(gaps) + 80,
        xaxis=axis(title, exponentformat="none"),
        yaxis=label_axis([VARIANTS[name].title for name in gaps], range=[len(gaps) - 0.5, -0.5]),
    )
    figure.add_scatter(
        x=estimate,
        y=np.arange(len(gaps)),
        mode="markers",
        marker={"size": 10, "color": "#0072B2"},
        error_x={"array": high - estimate, "color": NEUTRAL, "width": 0},
        hoverinfo="x",
        showlegend=False,
    )
    figure.add_vline(0, line={"color": NEUTRAL, "width": 1})
    return figure
