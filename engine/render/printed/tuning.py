"""The surface of a tuning criterion in print.

It is drawn in a few steps of grey, and neighbours of one grey make one box. A box for each of
2,500 points would be slow to draw, and print could not tell their greys apart.
"""

from itertools import groupby

import numpy as np

from engine.document.plots import TuningSurface
from engine.render.printed.axes import (
    PlotArea,
    add_frame,
    add_label_left,
    add_tick_below,
    add_title_below,
    add_title_left,
)
from engine.render.printed.drawing import GREY, LINE, SMALL, Drawing, Strip, grey
from engine.render.printed.fonts import measure

# Points.
HEIGHT = 120.0
ONE_ROW_HEIGHT = 22.0
LEFT = 42.0  # the room for the labels of the vertical axis
MARGIN = 10.0  # for a tick's label that is centred at the edge
SWATCH = 9.0

STEPS = 6  # of grey between the best point and the cap, which has a further one
DARKEST = 0.3


def draw_tuning_surface(plot: TuningSurface, width: float) -> Drawing:
    """Draw the grid darker where it scores better, with a star on the chosen point."""
    rows, columns = plot.excess.shape
    left = LEFT if rows > 1 else MARGIN
    area = PlotArea(left, 6.0, width - left - MARGIN, HEIGHT if rows > 1 else ONE_ROW_HEIGHT)
    column_width = area.width / columns
    row_height = area.height / rows

    def x(column: float) -> float:
        return area.left + (column + 0.5) * column_width

    def y(row: float) -> float:
        return area.bottom - (row + 0.5) * row_height

    strip = Strip()
    steps = np.floor(plot.excess / plot.cap * STEPS).astype(int)
    for row in range(rows):
        first = 0
        for step, run in groupby(steps[row]):
            length = len(list(run))
            corner = (x(first - 0.5), y(row + 0.5))
            _add_box(strip, corner, length * column_width, row_height, step)
            first += length

    add_frame(strip, area)
    for column, text in zip(plot.across.places, plot.across.texts, strict=True):
        add_tick_below(strip, area, x(column), text)
    if rows > 1:
        for row, text in zip(plot.upwards.places, plot.upwards.texts, strict=True):
            add_label_left(strip, area, y(row), text)
        add_title_left(strip, area, [plot.upwards.title])
    chosen_row, chosen_column = plot.chosen
    _add_star(strip, x(chosen_column), y(chosen_row))
    strip.height = add_title_below(strip, area, plot.across.title) + 2
    return Drawing(width, head=[], body=[strip], foot=[_key(plot)])


def _add_box(
    strip: Strip, corner: tuple[float, float], width: float, height: float, step: int
) -> None:
    shade = grey(1 - step / STEPS, DARKEST)
    # An edge of its own grey hides the hairline that would show between two boxes.
    strip.box(*corner, width, height, facecolor=shade, edgecolor=shade, linewidth=0.3)


def _add_star(strip: Strip, x: float, y: float) -> None:
    strip.marker(x, y, "*", 8, markerfacecolor="white")


def _key(plot: TuningSurface) -> Strip:
    """The star, and the greys from the best to the cap."""
    strip = Strip(LINE + 3)
    y = strip.height / 2

    def write(x: float, text: str) -> float:
        strip.text(x, y, text, SMALL, color=GREY)
        return x + measure(text, SMALL)

    _add_star(strip, 4, y)
    x = write(10, "Chosen") + 12
    x = write(x, f"{plot.score_name}: best") + 3
    for step in range(STEPS + 1):
        _add_box(strip, (x, y - 3), SWATCH, 6, step)
        x += SWATCH
    write(x + 3, f"+{plot.cap:.2g} or more")
    return strip
