"""Survival curves with their numbers at risk, on the screen."""

import math
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from engine.document.plots import StepCurve, SurvivalCurves
from engine.render.screen.labels import fitted, literal, markup_width
from engine.render.screen.style import (
    GRID_LINE,
    QUIET,
    axis,
    label_axis,
    new_figure,
    stratum_colour,
    top_down,
)

# The parts of a survival panel from top to bottom, in pixels.
TITLE_HEIGHT = 34
CURVES_HEIGHT = 190
TIME_AXIS_HEIGHT = 62  # with the heading "At risk"
AT_RISK_HEIGHT = 19  # for one level
PANEL_GAP = 14
LEFT = 110  # the room for the labels of the vertical axes
LEAST_PANEL = 210

PANEL_SHARE = 0.92  # of its column
TIME_PADDING = 0.07  # at each end, for the numbers at risk that are centred on the ticks
DASHES = ("solid", "dash", "dot", "dashdot")


class PanelPlace(NamedTuple):
    """Where a survival panel stands, in shares of the whole plot, and the names of its axes."""

    number: int  # from 1, as Plotly numbers axes
    left: float
    right: float
    top: float

    @property
    def time_axis(self) -> str:
        """The horizontal axis, which the curves and the numbers at risk share."""
        return f"x{self.number}"

    @property
    def share_axis(self) -> str:
        """The vertical axis of the curves."""
        return f"y{2 * self.number - 1}"

    @property
    def at_risk_axis(self) -> str:
        """The vertical axis of the numbers at risk."""
        return f"y{2 * self.number}"


def draw_survival(plot: SurvivalCurves, width: int) -> go.Figure:
    """Draw the panels in rows of up to three, each above its table of those at risk."""
    across = _panels_across(plot, width - LEFT)
    panel_width = PANEL_SHARE * (width - LEFT) / across
    table_height = AT_RISK_HEIGHT * len(plot.levels)
    panel_height = TITLE_HEIGHT + CURVES_HEIGHT + TIME_AXIS_HEIGHT + table_height + PANEL_GAP
    height = panel_height * math.ceil(len(plot.panels) / across)

    axes: dict[str, Any] = {}
    titles = []
    traces = []
    in_legend = set()
    for i, panel in enumerate(plot.panels):
        row, column = divmod(i, across)
        left = column / across
        top = 1 - (row * panel_height + TITLE_HEIGHT) / height
        place = PanelPlace(number=i + 1, left=left, right=left + PANEL_SHARE / across, top=top)
        axes |= _panel_axes(plot, place, panel_width, height)
        titles.append(_panel_title(plot, panel.title, place, panel_width))
        for curve in panel.curves:
            traces.append(_steps(plot, curve, place, named=curve.level not in in_legend))
            traces.append(_numbers_at_risk(plot, curve, place))
            in_legend.add(curve.level)
    figure = new_figure(height + 40, (LEFT, 8, 32, 8), annotations=titles, **axes)
    return figure.add_traces(traces)


def _panels_across(plot: SurvivalCurves, width: float) -> int:
    """As many as leave room for the numbers at risk to stand apart."""
    counts = {count for panel in plot.panels for curve in panel.curves for count in curve.at_risk}
    widest = max((markup_width(literal(count), 12) for count in counts), default=0)
    needed = max((widest + 4) * len(plot.ticks) / PANEL_SHARE, LEAST_PANEL)
    return max(min(len(plot.panels), 3, int(width // needed)), 1)


def _panel_axes(
    plot: SurvivalCurves, place: PanelPlace, width: float, height: int
) -> dict[str, Any]:
    """A panel's three axes, by their keys in the layout. Only the first column's have labels."""
    labelled = place.left == 0
    font = {"size": 12}
    begin, end = plot.time_range
    padding = TIME_PADDING * (end - begin)
    time = axis(
        domain=[place.left, place.right],
        anchor=place.share_axis,
        range=[begin - padding, end + padding],
        tickvals=plot.ticks,
        tickangle=0,
        tickfont=font,
    )
    time["title"] = {"text": fitted(plot.time_title, width, 12), "font": font, "standoff": 2}
    share = axis(
        f"{literal(plot.share_title)}<br>{literal(plot.outcome, 24, 1)}" if labelled else "",
        domain=[place.top - CURVES_HEIGHT / height, place.top],
        anchor=place.time_axis,
        range=plot.share_range,
        tickformat=".0%" if plot.as_percent else ",~g",
        hoverformat=".0%" if plot.as_percent else ",.2f",
        showticklabels=labelled,
        showgrid=True,
        gridcolor=GRID_LINE,
        tickfont=font,
    )
    rows = [
        "<b>At risk</b>",
        *(fitted(level, LEFT - 12, 12, others=plot.levels) for level in plot.levels),
    ]
    table_top = place.top - (CURVES_HEIGHT + TIME_AXIS_HEIGHT - AT_RISK_HEIGHT) / height
    at_risk = label_axis(
        rows,
        domain=[max(table_top - AT_RISK_HEIGHT * len(rows) / height, 0), table_top],
        anchor=place.time_axis,
        range=top_down(len(rows)),
        showticklabels=labelled,
        tickfont=font,
    )
    return {
        _layout_key(place.time_axis): time,
        _layout_key(place.share_axis): share,
        _layout_key(place.at_risk_axis): at_risk,
    }


def _layout_key(name: str) -> str:
    """The axis that a trace calls "y3" is "yaxis3" in a layout, where "y1" has no number."""
    number = name[1:]
    return f"{name[0]}axis{'' if number == '1' else number}"


def _panel_title(
    plot: SurvivalCurves, title: str, place: PanelPlace, width: float
) -> dict[str, Any]:
    if place.number == 1:
        markup = f"<b>{literal(title)}</b>"
        time_axis = "x"  # an annotation does not take "x1"
    else:
        markup = fitted(title, width, 14, others=plot.all_strata)
        time_axis = place.time_axis
    return {
        "text": markup,
        "x": 0.5,
        "xref": f"{time_axis} domain",
        "y": place.top,
        "yref": "paper",
        "yanchor": "bottom",
        "showarrow": False,
    }


def _steps(
    plot: SurvivalCurves, curve: StepCurve, place: PanelPlace, named: bool
) -> dict[str, Any]:
    dash = DASHES[curve.level % len(DASHES)]
    return {
        "type": "scatter",
        "x": curve.time,
        "y": curve.share,
        "xaxis": place.time_axis,
        "yaxis": place.share_axis,
        "mode": "lines",
        "line": {"color": stratum_colour(curve.level), "shape": "hv", "dash": dash},
        "name": literal(plot.legend[curve.level], 40, 1),
        "legendgroup": str(curve.level),
        "showlegend": named,
        "hoverinfo": "name+x+y",
    }


def _numbers_at_risk(plot: SurvivalCurves, curve: StepCurve, place: PanelPlace) -> dict[str, Any]:
    return {
        "type": "scatter",
        "x": plot.ticks,
        "y": np.full(len(plot.ticks), curve.level + 1),
        "text": [literal(count) for count in curve.at_risk],
        "xaxis": place.time_axis,
        "yaxis": place.at_risk_axis,
        "mode": "text",
        "textfont": {"size": 12},
        **QUIET,
    }
