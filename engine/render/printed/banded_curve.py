"""An effect along a number, in print: the curve in its band, above where the patients lie."""

import numpy as np

from engine.arrays import Floats
from engine.document.plots import BandedCurve, CurvePoint
from engine.render.printed.axes import (
    PlotArea,
    add_frame,
    add_label_left,
    add_tick_below,
    add_title_below,
    add_title_left,
)
from engine.render.printed.curves import DASHED, DOTTED, curve_legend, curve_style
from engine.render.printed.drawing import GREY, LINE, SIZE, SMALL, Drawing, Strip, note
from engine.render.printed.fonts import measure, wrap
from engine.render.printed.scale import Scale

# Points.
CURVE_HEIGHT = 130.0
BARS_HEIGHT = 18.0
LEFT = 50.0  # the room for the labels of the vertical axis
HEADROOM = 20.0  # above and below the band, for what the sides mean and the points' numbers

BAND = "0.88"
BARS = "0.65"


def draw_banded_curve(plot: BandedCurve, width: float) -> Drawing:
    """Draw the curve above its histogram. The strata's middle halves are left to the screen."""
    strip = Strip()
    area = PlotArea(left=LEFT, top=12.0, width=width - LEFT - 4, height=CURVE_HEIGHT)
    whole = area._replace(height=area.height + (BARS_HEIGHT if plot.bars else 0))
    headroom = HEADROOM if plot.sides or plot.points else 0
    y = Scale(plot.ratios, plot.covered, area.bottom - headroom, 2 * headroom - area.height)

    add_frame(strip, whole)
    for value, text in y.ticks(LINE).items():
        add_label_left(strip, area, y(value), text)
    for place, text in zip(_across(plot, area, plot.across.places), plot.across.texts, strict=True):
        add_tick_below(strip, whole, place, text)
    for place in _across(plot, area, np.array(plot.breaks)):
        strip.line([place, place], [whole.top, whole.bottom], color=BARS, linestyle=DASHED)
    add_title_left(strip, area, plot.scale)

    _add_guides(strip, area, plot, y)
    _add_curves(strip, area, plot, y)
    for point in plot.points:
        _add_point(strip, area, plot, y, point)
    _add_bars(strip, whole, plot)
    strip.height = add_title_below(strip, whole, plot.across.title)

    head = Strip()
    if plot.test:
        head.height = head.lines(0, 0, wrap(plot.test, width, SIZE, bold=True), bold=True)
    if len(plot.names) > 1:
        head.add(curve_legend(plot.names, width))
    footnote = plot.footnote
    if plot.overall:
        footnote = f"Dotted line: {plot.overall.label}. {footnote}"
    return Drawing(width, head=[head], body=[strip], foot=[note(footnote, width)])


def _across(plot: BandedCurve, area: PlotArea, places: Floats) -> Floats:
    return np.interp(places, plot.span, [area.left, area.right])


def _heights(area: PlotArea, y: Scale, effects: Floats) -> Floats:
    return np.clip([y(effect) for effect in effects], area.top, area.bottom)


def _add_guides(strip: Strip, area: PlotArea, plot: BandedCurve, y: Scale) -> None:
    ends = [area.left, area.right]
    strip.line(ends, [y(plot.no_effect)] * 2, color=GREY, linewidth=0.4)
    if plot.overall:
        strip.line(ends, [y(plot.overall.effect)] * 2, linestyle=DOTTED, linewidth=0.8)
    for side, is_above in zip(plot.sides, (True, False), strict=False):
        lines = wrap(f"{'↑' if is_above else '↓'} {side}", area.width - 6, SMALL)
        top = area.top if is_above else area.bottom - LINE * len(lines)
        x, align = area.left + 3, "left"
        if plot.has_room_on_right(is_above):
            x, align = area.right, "right"
        strip.lines(x, top, lines, size=SMALL, color=GREY, ha=align)


def _add_curves(strip: Strip, area: PlotArea, plot: BandedCurve, y: Scale) -> None:
    """One curve has a grey band. Several would hide each other's, so they have thin lines."""
    x = _across(plot, area, plot.places)
    for i in range(len(plot.names)):
        estimate, low, high = (_heights(area, y, effects) for effects in plot.effects[:, i])
        strip.line(x, estimate, **curve_style(i, 1.2))
        if len(plot.names) == 1:
            for known in plot.stretches(i):
                strip.band(x[known], high[known], low[known], facecolor=BAND)
        else:
            strip.line(x, low, **curve_style(i, 0.4))
            strip.line(x, high, **curve_style(i, 0.4))


def _add_point(
    strip: Strip, area: PlotArea, plot: BandedCurve, y: Scale, point: CurvePoint
) -> None:
    x = float(_across(plot, area, np.array(point.place)))
    estimate, low, high = _heights(area, y, np.array(point.effects))
    if point.is_apart:
        strip.line([x, x], [low, high], linewidth=0.8)
    strip.marker(x, estimate, "s" if point.is_apart else "o", 3.5)

    lines = [part for line in point.lines for part in wrap(line, area.width / 2, SMALL)]
    length = max(measure(line, SMALL) for line in lines)
    left = x - length / 2
    if point.is_apart:  # beside its interval
        left = x + 3 if point.place < 0.5 else x - 3 - length
    left = min(max(left, area.left + 2), area.right - length)
    top = estimate - 2 - LINE * len(lines) if plot.is_labelled_above(point) else estimate + 3
    strip.lines(left, top, lines, size=SMALL)


def _add_bars(strip: Strip, whole: PlotArea, plot: BandedCurve) -> None:
    for bar in plot.bars:
        left, right = _across(plot, whole, np.array([bar.left, bar.right]))
        height = bar.height * (BARS_HEIGHT - 2)
        strip.box(left, whole.bottom - height, 0.9 * (right - left), height, facecolor=BARS)
    if plot.bars:
        add_label_left(strip, whole, whole.bottom - LINE / 2, "Patients")
