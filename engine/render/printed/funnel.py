"""The funnel plot in print."""

from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.document.funnel import Funnel, FunnelLimits, Standing
from engine.render.printed.axes import (
    PlotArea,
    add_frame,
    add_label_left,
    add_tick_below,
    add_title_below,
    add_title_left,
)
from engine.render.printed.curves import DASHED
from engine.render.printed.drawing import GREY, SMALL, Drawing, Strip, note
from engine.render.printed.fonts import measure
from engine.render.printed.weighting import marker_legend

# Points.
HEIGHT = 190.0
LEFT = 42.0  # the room for the labels of the vertical axis
GAP = 4.0  # from a point to its name

MARKERS: dict[Standing, dict[str, Any]] = {
    Standing.WITHIN: {"shape": "o", "size": 3.2, "markerfacecolor": "white"},
    Standing.BEYOND_CHANCE: {"shape": "o", "size": 3.2},
    Standing.STANDS_OUT: {"shape": "D", "size": 4.2},
}


def draw_funnel(plot: Funnel, width: float) -> Drawing:
    """Draw the strata over their limits, with what chance explains shaded."""
    strip = Strip()
    area = PlotArea(left=LEFT, top=6.0, width=width - LEFT - 8, height=HEIGHT)
    add_frame(strip, area)
    for place, text in zip(plot.across.places, plot.across.texts, strict=True):
        add_tick_below(strip, area, area.left + area.width * place, text)
    for place, text in zip(plot.upwards.places, plot.upwards.texts, strict=True):
        add_label_left(strip, area, area.bottom - area.height * place, text)
    add_title_left(strip, area, [plot.upwards.title])
    strip.height = add_title_below(strip, area, plot.across.title)

    across = area.left + area.width * plot.places
    of_chance = plot.inner_limits or plot.limits
    strip.band(across, *(area.bottom - area.height * of_chance.heights.clip(0, 1)))
    _add_limits(strip, area, across, of_chance, linestyle=DASHED, color=GREY)
    if plot.inner_limits:
        _add_limits(strip, area, across, plot.limits)
    level = area.bottom - area.height * plot.as_expected
    strip.line([area.left, area.right], [level, level], color=GREY, linewidth=0.4)

    for point in plot.points:
        x = area.left + area.width * point.x
        strip.marker(x, area.bottom - area.height * point.y, **MARKERS[point.standing])
    names = plot.names(
        lambda text: measure(text, SMALL) / area.width, SMALL / area.height, GAP / area.width
    )
    for point, text, is_right, height in names:
        x = area.left + area.width * point.x + (GAP if is_right else -GAP)
        y = area.bottom - area.height * height
        strip.text(x, y, text, SMALL, ha="left" if is_right else "right")

    drawn = {point.standing for point in plot.points}
    legend = [(standing.value, MARKERS[standing]) for standing in MARKERS if standing in drawn]
    return Drawing(
        width, head=[marker_legend(legend, width)], body=[strip], foot=[note(plot.footnote, width)]
    )


def _add_limits(
    strip: Strip, area: PlotArea, across: Floats, limits: FunnelLimits, **style: Any
) -> None:
    for heights in limits.heights:
        inside = np.where((heights >= 0) & (heights <= 1), heights, np.nan)
        strip.line(across, area.bottom - area.height * inside, **style)
