"""The frame, ticks and titles around a plot's area in print."""

from collections.abc import Iterable
from typing import NamedTuple

from engine.render.printed.drawing import LINE, SIZE, SMALL, Strip
from engine.render.printed.fonts import wrap

TICK = 2.5  # its length


class PlotArea(NamedTuple):
    """The rectangle of a strip in which data are drawn."""

    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        """Its right edge."""
        return self.left + self.width

    @property
    def bottom(self) -> float:
        """Its lower edge."""
        return self.top + self.height

    @property
    def middle(self) -> float:
        """Half way from left to right."""
        return self.left + self.width / 2


def add_frame(strip: Strip, area: PlotArea) -> None:
    """Draw the area's left and lower edge."""
    strip.line([area.left, area.left, area.right], [area.top, area.bottom, area.bottom])


def add_tick_below(strip: Strip, area: PlotArea, x: float, text: str) -> None:
    """Draw a tick of the horizontal axis."""
    strip.line([x, x], [area.bottom, area.bottom + TICK])
    strip.text(x, area.bottom + 7, text, SMALL, ha="center")


def add_label_left(strip: Strip, area: PlotArea, y: float, text: str) -> None:
    """Write a value of the vertical axis."""
    strip.text(area.left - 3, y, text, SMALL, ha="right")


def add_title_below(strip: Strip, area: PlotArea, text: str) -> float:
    """Write the title of the horizontal axis, and return where it ends."""
    return strip.lines(area.middle, area.bottom + 11, wrap(text, area.width, SIZE), ha="center")


def add_title_left(strip: Strip, area: PlotArea, texts: Iterable[str]) -> None:
    """Write the title of the vertical axis at the strip's left edge. Each text starts a line."""
    room = area.height + 24  # it may reach a little above and below
    lines = [line for text in texts for line in wrap(text, room, SIZE)]
    for i, line in enumerate(lines):
        strip.text(4 + i * LINE, area.top + area.height / 2, line, rotation=90, ha="center")
