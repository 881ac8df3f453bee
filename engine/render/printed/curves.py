"""Survival curves with their numbers at risk, in print."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.polynomial import Polynomial

from engine.document.numbers import WITHHELD
from engine.document.plots import SurvivalCurves, SurvivalPanel
from engine.render.printed.axes import (
    PlotArea,
    add_frame,
    add_label_left,
    add_tick_below,
    add_title_below,
    add_title_left,
)
from engine.render.printed.drawing import GREY, LINE, SIZE, SMALL, Drawing, Strip
from engine.render.printed.fonts import measure, wrap

# Points.
PLOT_HEIGHT = 88.0
LEFT = 58.0  # the room for the labels of the vertical axis
PANEL_GAP = 10
INSET = 9  # of the ends of the time axis, for the numbers at risk that are centred there
NARROW = 400  # a figure less wide has one panel in a row
LEGEND_LINE = 18

# Without colour, curves differ by their grey and their dashes.
DASHED = (0, (4, 1.5))
LONG_DASHED = (0, (8, 2))
DOTTED = (0, (1, 1.2))
DASH_DOTTED = (0, (5, 1.5, 1, 1.5))
LOOKS = (
    ("black", "-"),
    ("0.5", DASHED),
    ("black", DOTTED),
    ("0.65", "-"),
    ("black", DASH_DOTTED),
    ("0.5", DOTTED),
    ("black", LONG_DASHED),
    ("0.5", DASH_DOTTED),
)


def curve_style(curve: int, thickness: float = 1.0) -> dict[str, Any]:
    """The look of the curve at this place in a legend."""
    colour, dashes = LOOKS[curve % len(LOOKS)]
    return {"color": colour, "linestyle": dashes, "linewidth": thickness}


def _linear(values: Sequence[float], places: Sequence[float]) -> Polynomial:
    """The function that takes two values to two places on the page."""
    return Polynomial.fit(values, places, 1)


def curve_legend(labels: Sequence[str], width: float) -> Strip:
    """A sample of each curve before its label, as many in a line as fit."""
    strip = Strip()
    indent = LEGEND_LINE + 4
    x = 0.0
    y = 0.0
    for i, label in enumerate(labels):
        lines = wrap(label, width - indent, SIZE)
        length = measure(label, SIZE)
        if x and (len(lines) > 1 or x + indent + length > width):
            x = 0.0
            y = strip.height
        strip.line([x, x + LEGEND_LINE], [y + LINE / 2] * 2, **curve_style(i))
        strip.height = strip.lines(x + LEGEND_LINE + 3, y, lines)
        x += LEGEND_LINE + 13 + length
    strip.height += 4
    return strip


def draw_survival(plot: SurvivalCurves, width: float) -> Drawing:
    """Draw the panels in rows of up to three, each row above its table of those at risk."""
    across = _panels_across(len(plot.panels), width)
    panel_width = (width - LEFT + PANEL_GAP) / across - PANEL_GAP
    rows = [plot.panels[first : first + across] for first in range(0, len(plot.panels), across)]
    body = [_row_of_panels(plot, panels, panel_width) for panels in rows]
    return Drawing(width, head=[curve_legend(plot.legend, width)], body=body, foot=[])


def _panels_across(panels: int, width: float) -> int:
    if width < NARROW:
        return 1
    if panels == 4:  # or one would stand alone
        return 2
    return min(panels, 3)


def _row_of_panels(plot: SurvivalCurves, panels: Sequence[SurvivalPanel], width: float) -> Strip:
    strip = Strip()
    titles = [wrap(panel.title, width, SIZE, bold=True) for panel in panels]
    top = 4 + LINE * max(map(len, titles))
    areas = [
        PlotArea(LEFT + (width + PANEL_GAP) * i, top, width, PLOT_HEIGHT)
        for i in range(len(panels))
    ]
    add_title_left(strip, areas[0], [plot.share_title, plot.outcome])
    for panel, title, area in zip(panels, titles, areas, strict=True):
        strip.lines(area.middle, 0, title, bold=True, ha="center")
        _add_panel(strip, area, plot, panel, labelled=area is areas[0])
        y = add_title_below(strip, area, plot.time_title)

    y = strip.lines(0, y - LINE / 2, ["At risk"], size=SMALL, bold=True)
    for level, name in enumerate(plot.levels):
        for panel, area in zip(panels, areas, strict=True):
            _add_at_risk(strip, area, y + LINE / 2, plot, panel, level)
        y = strip.lines(0, y, wrap(name, LEFT - 4, SMALL), size=SMALL)
    strip.height = y + 8
    return strip


def _time_scale(plot: SurvivalCurves, area: PlotArea) -> Polynomial:
    return _linear(plot.time_range, [area.left + INSET, area.right - INSET])


def _add_panel(
    strip: Strip, area: PlotArea, plot: SurvivalCurves, panel: SurvivalPanel, labelled: bool
) -> None:
    x = _time_scale(plot, area)
    y = _linear(plot.share_range, [area.bottom, area.top])
    low, high = plot.share_range
    for share in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high):
        if not low <= share <= high:
            continue
        strip.line([area.left, area.right], [y(share)] * 2, color="0.88", linewidth=0.4, zorder=1)
        if labelled:
            label = f"{100 * share:.3g}%" if plot.as_percent else f"{share:,.4g}"
            add_label_left(strip, area, y(share), label)
    add_frame(strip, area)
    for tick in plot.ticks:
        add_tick_below(strip, area, x(tick), f"{tick:,.10g}")

    _, end = plot.time_range
    for curve in panel.curves:
        inside = curve.time <= end
        times = curve.time[inside]
        shares = curve.share[inside]
        if len(times) and not inside.all():  # it goes on, so its last step reaches the edge
            times = np.append(times, end)
            shares = np.append(shares, shares[-1])
        strip.line(x(times), y(shares), drawstyle="steps-post", **curve_style(curve.level))
    if not panel.curves:
        strip.text(area.middle, area.top + area.height / 2, WITHHELD, color=GREY, ha="center")


def _add_at_risk(
    strip: Strip, area: PlotArea, y: float, plot: SurvivalCurves, panel: SurvivalPanel, level: int
) -> None:
    counts = next((curve.at_risk for curve in panel.curves if curve.level == level), None)
    if counts is None:
        strip.text(area.middle, y, f"{WITHHELD}, or none", SMALL, ha="center")
        return
    x = _time_scale(plot, area)
    for tick, count in zip(plot.ticks, counts, strict=True):
        strip.text(x(tick), y, count, SMALL, ha="center")
