"""The shortfalls of a comparison of methods in print."""

import numpy as np

from engine.document.plots import Shortfall, Shortfalls
from engine.render.printed.axes import PlotArea, add_tick_below, add_title_below
from engine.render.printed.drawing import GREY, LINE, SIZE, Drawing, Strip
from engine.render.printed.fonts import measure, wrap
from engine.render.printed.scale import Scale

# Points.
GAP = 10.0  # on each side of the plot
PAD = 2.5  # above and below a row's text

MOST_LABELS = 0.4  # of the figure's width


def draw_shortfalls(plot: Shortfalls, width: float) -> Drawing:
    """Draw each method's shortfall with its interval, beside a line at 0."""
    widest = max(measure(shortfall.method, SIZE) for shortfall in plot.methods)
    labels_width = min(widest, MOST_LABELS * width)
    area = PlotArea(left=labels_width + GAP, top=0, width=width - labels_width - 2 * GAP, height=0)
    values = np.array([(entry.estimate, entry.low, entry.high) for entry in plot.methods])
    scale = Scale(False, values[np.isfinite(values)], area.left, area.width)

    axis = Strip()
    axis.line([area.left, area.right], [0, 0])
    for value, text in scale.ticks().items():
        add_tick_below(axis, area, scale(value), text)
    axis.height = add_title_below(axis, area, plot.scale) + PAD
    body = [_row(shortfall, labels_width, scale) for shortfall in plot.methods]
    return Drawing(width, head=[], body=body, foot=[axis])


def _row(shortfall: Shortfall, labels_width: float, scale: Scale) -> Strip:
    lines = wrap(shortfall.method, labels_width, SIZE)
    strip = Strip(LINE * len(lines) + 2 * PAD)
    y = strip.height / 2
    strip.lines(0, PAD, lines)
    strip.line([scale(0), scale(0)], [0, strip.height], color=GREY)
    strip.line([scale(shortfall.low), scale(shortfall.high)], [y, y], linewidth=0.8, zorder=3)
    strip.marker(scale(shortfall.estimate), y, "s", 3.4)
    return strip
