"""The bubble plot in print."""

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.document.bubbles import BubblePlot
from engine.render.printed.axes import (
    PlotArea,
    add_frame,
    add_label_left,
    add_tick_below,
    add_title_below,
    add_title_left,
)
from engine.render.printed.banded_curve import BAND
from engine.render.printed.drawing import GREY, LINE, SIZE, SMALL, Drawing, Strip, note
from engine.render.printed.fonts import wrap
from engine.render.printed.scale import Scale

# Points.
HEIGHT = 160.0
LEFT = 50.0  # the room for the labels of the vertical axis
LARGEST = 14.0  # of the bubbles' diameters
SMALLEST = 2.5


def draw_bubbles(plot: BubblePlot, width: float) -> Drawing:
    """Draw the strata as open circles, with the fitted line or the levels' means."""
    strip = Strip()
    area = PlotArea(left=LEFT, top=12.0, width=width - LEFT - 4, height=HEIGHT)
    y = Scale(plot.ratios, plot.covered, area.bottom, -area.height)

    def across(places: ArrayLike) -> Floats:
        return np.interp(np.asarray(places, dtype=float), plot.span, [area.left, area.right])

    def heights(effects: Floats) -> Floats:
        return np.clip([y(effect) for effect in effects], area.top, area.bottom)

    add_frame(strip, area)
    for value, text in y.ticks(LINE).items():
        add_label_left(strip, area, y(value), text)
    add_title_left(strip, area, plot.scale)
    strip.line([area.left, area.right], [y(plot.no_effect)] * 2, color=GREY, linewidth=0.4)

    if plot.line is not None and plot.places is not None:
        estimate, low, high = map(heights, plot.line)
        strip.band(across(plot.places), high, low, facecolor=BAND)
        strip.line(across(plot.places), estimate, linewidth=1.2)
    for bubble in plot.bubbles:
        size = max(LARGEST * bubble.diameter, SMALLEST)
        height = float(heights(np.array([bubble.effect]))[0])
        strip.marker(float(across(bubble.place)), height, "o", size, markerfacecolor="none")
    for mean in plot.means:
        x = float(across(mean.place))
        middle, bottom, top = heights(np.array(mean.effects))
        strip.line([x, x], [bottom, top], linewidth=0.8)
        strip.marker(x, middle, "s", 3.5)

    deepest = _add_ticks(strip, area, across(plot.across.places), plot.across.texts)
    strip.height = add_title_below(strip, deepest, plot.across.title)
    head = Strip()
    head.height = head.lines(0, 0, wrap(plot.test, width, SIZE, bold=True), bold=True)
    return Drawing(width, head=[head], body=[strip], foot=[note(plot.footnote, width)])


def _add_ticks(strip: Strip, area: PlotArea, places: Floats, texts: tuple[str, ...]) -> PlotArea:
    """Draw the ticks, and return the area as lengthened by the labels that take several lines."""
    further_lines = 0
    for x, text in zip(places, texts, strict=True):
        first, *rest = wrap(text, area.width / len(texts) - 2, SMALL)
        add_tick_below(strip, area, x, first)
        strip.lines(x, area.bottom + 7 + LINE / 2, rest, size=SMALL, ha="center")
        further_lines = max(further_lines, len(rest))
    return area._replace(height=area.height + LINE * further_lines)
