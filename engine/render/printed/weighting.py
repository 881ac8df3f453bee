"""The balance of the covariates and the overlap of propensity scores, in print."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from engine.document.weighting import (
    AFTER,
    BEFORE,
    DIFFERENCE_TITLE,
    BalanceDots,
    BalancePanel,
    OverlapPanel,
    ScoreOverlap,
    panels_across,
)
from engine.render.printed.axes import PlotArea, add_tick_below
from engine.render.printed.drawing import GREY, LINE, SIZE, SMALL, Drawing, Strip
from engine.render.printed.fonts import measure, wrap

# Points.
INSET = 9  # of a panel's axis from each side of its column
LEAST_PANEL = 62
LEAST_HISTOGRAM = 80
WIDEST_PANEL = 240
HISTOGRAM_HEIGHT = 28.0  # of one arm
PAD = 0.8  # above and below a row's label
TICKS_HEIGHT = 16
MOST_ROWS_HEIGHT = 430  # in one strip, which must fit a page with its titles

MOST_LABELS = 0.36  # of the figure's width

BEFORE_MARKER: dict[str, Any] = {
    "shape": "o",
    "size": 3.8,
    "markerfacecolor": "white",
    "color": GREY,
}
AFTER_MARKER: dict[str, Any] = {"shape": "o", "size": 2.8}
BEYOND_MARKER: dict[str, Any] = {"shape": "D", "size": 4.0}
UPPER_GREY = "0.35"
LOWER_GREY = "0.85"


def marker_legend(markers: Sequence[tuple[str, Mapping[str, Any]]], width: float) -> Strip:
    """Each marker before its name, as many in a line as fit."""
    strip = Strip()
    x = 0.0
    y = 0.0
    for name, marker in markers:
        lines = wrap(name, width - LINE, SIZE)
        length = LINE + measure(name, SIZE)
        if x and x + length > width:
            x = 0.0
            y = strip.height
        strip.marker(x + 3, y + LINE / 2, **marker)
        strip.height = strip.lines(x + LINE, y, lines)
        x += length + LINE
    strip.height += 4
    return strip


def _rows_of_panels(
    titles: Sequence[str], left: float, width: float, least_panel: float, height: float
) -> Iterator[tuple[Strip, dict[int, PlotArea]]]:
    """For each row of panels, a strip with their titles, and each panel's area by its place."""
    across = panels_across(len(titles), width - left, least_panel)
    column = min((width - left) / across, WIDEST_PANEL)
    for first in range(0, len(titles), across):
        row = [wrap(title, column - 4, SIZE, bold=True) for title in titles[first : first + across]]
        top = LINE * max(map(len, row)) + 2
        strip = Strip(top + height + TICKS_HEIGHT)
        areas = {}
        for i, lines in enumerate(row):
            area = PlotArea(left + i * column + INSET, top, column - 2 * INSET, height)
            strip.lines(area.middle, top - 2 - LINE * len(lines), lines, bold=True, ha="center")
            areas[first + i] = area
        yield strip, areas


def _add_axis(strip: Strip, area: PlotArea, ticks: Mapping[float, str], end: float) -> None:
    strip.line([area.left, area.right], [area.bottom, area.bottom])
    for value, text in ticks.items():
        add_tick_below(strip, area, area.left + area.width * value / end, text)


def _axis_title(title: str, left: float, width: float) -> Strip:
    strip = Strip()
    lines = wrap(title, width - left, SIZE)
    strip.height = strip.lines((left + width) / 2, 0, lines, ha="center")
    return strip


def draw_balance(plot: BalanceDots, width: float) -> Drawing:
    """Draw a row for each covariate in each row of panels. A long list is cut to fit pages."""
    left = min(max(measure(name, SIZE) for name in plot.covariates) + 1, MOST_LABELS * width)
    labels = [wrap(name, left, SIZE) for name in plot.covariates]
    heights = np.array([LINE * len(lines) + 2 * PAD for lines in labels])
    part_of_row = (heights.cumsum() - 1) // MOST_ROWS_HEIGHT
    titles = [panel.title for panel in plot.panels]

    body = []
    for part in np.unique(part_of_row):
        rows = np.flatnonzero(part_of_row == part)
        ends = heights[rows].cumsum()
        for strip, areas in _rows_of_panels(titles, left, width, LEAST_PANEL, ends[-1]):
            last = areas[max(areas)]
            tops = last.top + ends - heights[rows]
            for place, (j, top) in enumerate(zip(rows, tops, strict=True)):
                strip.lines(0, top + PAD, labels[j])
                if place % 2 == 0:
                    strip.box(0, top, last.right + INSET, heights[j])
            middles = dict(zip(rows.tolist(), tops + heights[rows] / 2, strict=True))
            for i, area in areas.items():
                _add_dots(strip, area, plot, plot.panels[i], middles)
            body.append(strip)

    legend = [(BEFORE, BEFORE_MARKER), (AFTER, AFTER_MARKER)]
    if any((panel.after > plot.limit).any() for panel in plot.panels):
        legend.append((plot.beyond_limit, BEYOND_MARKER))
    foot = _axis_title(DIFFERENCE_TITLE, left, width)
    return Drawing(width, head=[marker_legend(legend, width)], body=body, foot=[foot])


def _add_dots(
    strip: Strip,
    area: PlotArea,
    plot: BalanceDots,
    panel: BalancePanel,
    middles: Mapping[int, float],
) -> None:
    """One panel. `middles` has the height of each of its rows, by the covariate's place."""
    end = plot.axis_end

    def x(size: float) -> float:
        return area.left + area.width * min(size / end, 1)

    _add_axis(strip, area, plot.ticks, end)
    if panel.absent:
        strip.text(area.middle, min(middles.values()), panel.absent, SMALL, ha="center")
        return
    upright = [area.top, area.bottom]
    strip.line([area.left] * 2, upright)
    strip.line([x(plot.limit)] * 2, upright, color=GREY, linestyle=(0, (3, 2)))
    for j, y in middles.items():
        after_marker = BEYOND_MARKER if panel.after[j] > plot.limit else AFTER_MARKER
        for size, marker in ((panel.before[j], BEFORE_MARKER), (panel.after[j], after_marker)):
            if not np.isnan(size):
                strip.marker(x(size), y, **marker)


def draw_overlap(plot: ScoreOverlap, width: float) -> Drawing:
    """Draw each group's two histograms back to back, dark above and pale below."""
    titles = [panel.title for panel in plot.panels]
    body = []
    for strip, areas in _rows_of_panels(
        titles, 0, width, LEAST_HISTOGRAM, 2 * HISTOGRAM_HEIGHT + 2
    ):
        for i, area in areas.items():
            _add_axis(strip, area, plot.ticks, 1)
            _add_histograms(strip, area, plot.panels[i])
        body.append(strip)
    legend = [
        (name, {"shape": "s", "size": 5, "markerfacecolor": grey})
        for name, grey in zip(plot.legend, (UPPER_GREY, LOWER_GREY), strict=True)
    ]
    foot = _axis_title(plot.score_title, 0, width)
    return Drawing(width, head=[marker_legend(legend, width)], body=body, foot=[foot])


def _add_histograms(strip: Strip, area: PlotArea, panel: OverlapPanel) -> None:
    middle = area.top + HISTOGRAM_HEIGHT
    if panel.absent:
        strip.text(area.middle, middle, panel.absent, SMALL, ha="center")
        return
    strip.line([area.left, area.right], [middle, middle], linewidth=0.4)
    for bars, grey, direction in (
        (panel.exposed, UPPER_GREY, -1),
        (panel.reference, LOWER_GREY, 1),
    ):
        for bar in bars:
            strip.box(
                area.left + area.width * bar.low,
                middle,
                area.width * (bar.high - bar.low),
                direction * HISTOGRAM_HEIGHT * bar.density / panel.tallest,
                facecolor=grey,
                edgecolor="black",
                linewidth=0.3,
            )
