"""The bubble plot on the screen."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from engine.document.bubbles import BubblePlot
from engine.render.screen.banded_curve import BAND
from engine.render.screen.labels import fitted, literal
from engine.render.screen.style import ACCENT, FAINT, NEUTRAL, QUIET, axis, new_figure, value_axis

# Pixels.
HEIGHT = 420
LEFT = 100  # the room for the labels of the vertical axis
LARGEST = 34  # of the bubbles' diameters
SMALLEST = 6

FILL = "rgba(128,134,142,0.35)"

_Trace = dict[str, Any]


def draw_bubbles(plot: BubblePlot, width: int) -> go.Figure:
    """Draw the strata as bubbles, with the fitted line or the levels' means."""
    room = width - LEFT - 8
    texts = plot.across.texts
    across = axis(
        fitted(plot.across.title, room, 14),
        range=plot.span,
        tickvals=plot.across.places,
        ticktext=[fitted(text, room / len(texts) - 6, 14, 2, texts) for text in texts],
        tickangle=0,
        ticks="outside",
        tickcolor=NEUTRAL,
    )
    measure, compared = plot.scale
    title = f"{literal(measure, 45)}<br>{literal(compared, 45, 1)}"
    effects = value_axis(plot.ratios, title, plot.covered) | {"showgrid": True, "gridcolor": FAINT}
    figure = new_figure(HEIGHT, (LEFT, 8, 18, 56), xaxis=across, yaxis=effects, showlegend=False)
    no_effect = _line(plot.span, [plot.no_effect] * 2, color=NEUTRAL, width=1)
    return figure.add_traces([no_effect, *_fitted_line(plot), _bubbles(plot), *_means(plot)])


def _line(x: Any, y: Any, **line: Any) -> _Trace:
    return {"type": "scatter", "x": x, "y": y, "mode": "lines", "line": line, **QUIET}


def _markers(x: Any, y: Any, hover: list[str], **marker: Any) -> _Trace:
    shown = {"mode": "markers", "marker": marker, "hovertext": hover, "hoverinfo": "text"}
    return _line(x, y) | shown


def _fitted_line(plot: BubblePlot) -> list[_Trace]:
    if plot.line is None or plot.places is None:
        return []
    estimate, low, high = plot.line
    band = _line(np.append(plot.places, plot.places[::-1]), np.append(low, high[::-1]), width=0)
    return [
        band | {"fill": "toself", "fillcolor": BAND},
        _line(plot.places, estimate, color=ACCENT, width=2.5),
    ]


def _bubbles(plot: BubblePlot) -> _Trace:
    bubbles = plot.bubbles
    markers = _markers(
        [bubble.place for bubble in bubbles],
        [bubble.effect for bubble in bubbles],
        ["<br>".join(map(literal, bubble.hover)) for bubble in bubbles],
        size=[max(LARGEST * bubble.diameter, SMALLEST) for bubble in bubbles],
        color=FILL,
        opacity=1,
        line={"color": NEUTRAL, "width": 1},
    )
    return markers | {"cliponaxis": False}


def _means(plot: BubblePlot) -> list[_Trace]:
    traces = []
    for mean in plot.means:
        estimate, low, high = mean.effects
        hover = [literal(mean.text)]
        traces += [
            _line([mean.place] * 2, [low, high], color=ACCENT, width=2.5),
            _markers([mean.place], [estimate], hover, color=ACCENT, size=12, symbol="square"),
        ]
    return traces
