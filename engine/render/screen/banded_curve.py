"""An effect along a number, on the screen: the curve in its band, above where the patients lie."""

import math
from typing import Any

import numpy as np
import plotly.graph_objects as go

from engine.document.plots import BandedCurve, CurvePoint
from engine.render.screen.labels import distinct, fitted, literal
from engine.render.screen.style import (
    ACCENT,
    FAINT,
    GRID_LINE,
    NEUTRAL,
    QUIET,
    axis,
    label_axis,
    new_figure,
    stratum_colour,
    top_down,
    value_axis,
)

# Pixels.
CURVE_HEIGHT = 300
BARS_HEIGHT = 44
MIDDLE_HEIGHT = 22  # for one stratum
GAP = 10  # between the curve and what is below it
LEFT = 100  # the room for the labels of the vertical axis
LEFT_OF_STRATA = 150
HEADROOM = 42  # above and below the band, for what the sides mean and the points' numbers
LINE_HEIGHT = 20

BAND = "rgba(47,143,207,0.18)"
BARS = "rgba(128,134,142,0.45)"
NEAR_EDGE = 0.12  # of the axis: a point here has its numbers on its inner side

_Trace = dict[str, Any]


def draw_banded_curve(plot: BandedCurve, width: int) -> go.Figure:
    """Draw the curve, above a histogram or a bar for the middle half of each stratum."""
    below = BARS_HEIGHT if plot.bars else MIDDLE_HEIGHT * len(plot.middles)
    height = CURVE_HEIGHT + GAP + below
    left = LEFT_OF_STRATA if plot.middles else LEFT
    room = width - left - 8
    effects = _effects_axis(plot) | {"domain": [(below + GAP) / height, 1]}
    across = axis(
        fitted(plot.across.title, room, 14),
        anchor="y2",
        range=plot.span,
        tickvals=plot.across.places,
        ticktext=[literal(text) for text in plot.across.texts],
        tickangle=0,
        ticks="outside",
        tickcolor=NEUTRAL,
    )
    has_legend = len(plot.names) > 1 or plot.overall is not None
    top = 8 + (LINE_HEIGHT + 6) * (has_legend + bool(plot.test))
    figure = new_figure(
        height + top + 56,
        (left, 8, top, 56),
        xaxis=across,
        yaxis=effects,
        yaxis2=_patients_axis(plot) | {"domain": [0, max(below, 1) / height]},
        showlegend=has_legend,
        hovermode="x",
        annotations=[*_notes(plot, room), *(_numbers(plot, point) for point in plot.points)],
        shapes=[_break(place) for place in plot.breaks],
    )
    return figure.add_traces([*_curves(plot), *_guides(plot), *_points(plot), *_patients(plot)])


def _effects_axis(plot: BandedCurve) -> dict[str, Any]:
    measure, compared = plot.scale
    title = f"{literal(measure, 40)}<br>{literal(compared, 40, 1)}"
    covered = plot.covered
    if plot.sides or plot.points:
        heights = np.log(covered) if plot.ratios else covered
        low = heights.min(initial=0)
        high = heights.max(initial=0)
        more = (high - low) * HEADROOM / CURVE_HEIGHT
        ends = np.array([low - more, high + more])
        covered = np.exp(ends) if plot.ratios else ends
    return value_axis(plot.ratios, title, covered) | {"showgrid": True, "gridcolor": FAINT}


def _patients_axis(plot: BandedCurve) -> dict[str, Any]:
    if plot.bars:
        return axis(range=[0, 1], tickvals=[0.4], ticktext=["Patients"])
    strata = [distinct(middle.stratum, plot.all_strata, 18, 1) for middle in plot.middles]
    return label_axis(strata, range=top_down(len(strata)))


def _line(x: Any, y: Any, **line: Any) -> _Trace:
    return {"type": "scatter", "x": x, "y": y, "mode": "lines", "line": line, **QUIET}


def _curves(plot: BandedCurve) -> list[_Trace]:
    is_alone = len(plot.names) == 1
    traces = []
    for i, name in enumerate(plot.names):
        estimate, low, high = plot.effects[:, i]
        for known in plot.stretches(i):
            x = np.append(plot.places[known], plot.places[known][::-1])
            outline = np.append(low[known], high[known][::-1])
            band = _line(x, outline, width=0 if is_alone else 0.5, color=NEUTRAL)
            traces.append(band | {"fill": "toself", "fillcolor": BAND if is_alone else FAINT})
        colour = ACCENT if is_alone else stratum_colour(i)
        traces.append(
            _line(plot.places, estimate, color=colour, width=2.5)
            | {
                "name": literal(name),
                "showlegend": not is_alone,
                "hovertext": [literal(text) for text in plot.hover[i]],
                "hoverinfo": "text",
            }
        )
    return traces


def _guides(plot: BandedCurve) -> list[_Trace]:
    no_effect = _line(plot.span, [plot.no_effect] * 2, color=NEUTRAL, width=1)
    if plot.overall is None:
        return [no_effect]
    overall = _line(plot.span, [plot.overall.effect] * 2, color=NEUTRAL, width=2, dash="dot")
    return [
        overall | {"name": literal(plot.overall.label), "showlegend": True},
        no_effect | {"name": "No effect", "showlegend": True},
    ]


def _points(plot: BandedCurve) -> list[_Trace]:
    traces = []
    for point in plot.points:
        estimate, low, high = point.effects
        if point.is_apart:
            traces.append(_line([point.place] * 2, [low, high], color=ACCENT, width=2))
        marker = {"color": ACCENT, "size": 10, "symbol": "square" if point.is_apart else "circle"}
        traces.append(_line([point.place], [estimate]) | {"mode": "markers", "marker": marker})
    return traces


def _patients(plot: BandedCurve) -> list[_Trace]:
    traces = [
        _line(middle.quartiles, [row, row], color=NEUTRAL, width=8) | {"yaxis": "y2"}
        for row, middle in enumerate(plot.middles)
    ]
    if plot.bars:
        left, right, heights = np.array(plot.bars).T
        bars = {"type": "bar", "x": (left + right) / 2, "y": heights, "width": 0.9 * (right - left)}
        traces.append(bars | {"yaxis": "y2", "marker": {"color": BARS}, **QUIET})
    return traces


def _break(place: float) -> dict[str, Any]:
    line = {"color": GRID_LINE, "width": 2, "dash": "dash"}
    return {
        "type": "line",
        "x0": place,
        "x1": place,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": line,
    }


def _notes(plot: BandedCurve, room: float) -> list[dict[str, Any]]:
    """The test above the legend, and what the sides mean, in corners that have no numbers."""
    plain = {"showarrow": False, "xref": "x domain", "yref": "y domain", "font": {"size": 13}}
    notes = []
    if plot.test:
        where = {"x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom", "yshift": LINE_HEIGHT + 8}
        notes.append(plain | where | {"text": f"<b>{fitted(plot.test, room, 14)}</b>"})
    for side, is_above in zip(plot.sides, (True, False), strict=False):
        is_right = plot.has_room_on_right(is_above)
        notes.append(
            plain
            | {
                "text": f"{'↑' if is_above else '↓'} {fitted(side, 0.6 * room, 13)}",
                "x": int(is_right),
                "xanchor": "right" if is_right else "left",
                "y": int(is_above),
                "yanchor": "top" if is_above else "bottom",
                "opacity": 0.75,
            }
        )
    return notes


def _numbers(plot: BandedCurve, point: CurvePoint) -> dict[str, Any]:
    is_above = plot.is_labelled_above(point)
    start, end = plot.span
    side = "center"
    shift = 0
    if point.is_apart or not start + NEAR_EDGE < point.place < end - NEAR_EDGE:
        side, shift = ("left", 6) if point.place < 0.5 else ("right", -6)
    effect = point.effects[0]
    return {
        "text": "<br>".join(literal(line, 40, 1) for line in point.lines),
        "x": point.place,
        "y": math.log10(max(effect, 1e-300)) if plot.ratios else effect,
        "xanchor": side,
        "align": side,
        "xshift": shift,
        "yanchor": "bottom" if is_above else "top",
        "yshift": 6 if is_above else -6,
        "showarrow": False,
        "font": {"size": 13},
    }
