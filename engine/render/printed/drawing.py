"""A figure for print as strips that stand one below the other, and its files.

A renderer only lists marks, at lengths in points from a strip's top left. So a figure's height
follows from its text, a page break can fall between any two strips, and matplotlib does no layout.
"""

import io
import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import matplotlib.figure
import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon, Rectangle
from matplotlib.text import Text
from matplotlib.transforms import Affine2D
from PIL import Image

from engine.errors import InputError
from engine.render.printed.fonts import drawable, fonts_of, properties, wrap

# Points.
SIZE = 7.0  # of type
SMALL = 6.0  # of small type
LINE = 8.6  # from one line of text to the next
MARGIN = 2.0  # around a figure

# Greys, from "0" for black to "1" for white.
GREY = "0.35"
PALE = "0.93"

POINTS_PER_INCH = 72
POINTS_PER_CM = 28.35
DPI = 300
MOST_PIXELS = 20_000  # in a picture's height
HALF_CAPITAL = 0.35  # from the baseline to the middle of a line, as a share of the type's size
PICTURES: dict[str, dict[str, Any]] = {"png": {}, "tiff": {"compression": "tiff_lzw"}}

_DRAWING = threading.Lock()  # matplotlib's settings and fonts are shared by all threads


def grey(strength: float, darkest: float) -> str:
    """The grey that is pale at a `strength` of 0, and `darkest` at 1."""
    palest = float(PALE)
    return f"{palest + strength * (darkest - palest):.3f}"


class Mark(NamedTuple):
    """One of matplotlib's artists, still to be made."""

    artist: type
    arguments: tuple[Any, ...]
    style: dict[str, Any]
    top: float = 0.0  # of the strip that it was drawn on, within the strip that now holds it


@dataclass
class Strip:
    """A part of a figure that is never split. `style` takes the options of matplotlib's artists."""

    height: float = 0.0
    marks: list[Mark] = field(default_factory=list)

    def text(
        self, x: float, y: float, text: str, size: float = SIZE, bold: bool = False, **style: Any
    ) -> None:
        """Write one line whose middle is at y or, if it is rotated, at x."""
        if not text:
            return
        if style.get("rotation"):
            x += HALF_CAPITAL * size
        else:
            y += HALF_CAPITAL * size
        self.marks.append(Mark(Text, (x, y, text), {"size": size, "bold": bold, **style}))

    def lines(self, x: float, top: float, lines: Sequence[str], **style: Any) -> float:
        """Write lines of text one below the other, and return where they end."""
        for i, line in enumerate(lines):
            self.text(x, top + (i + 0.5) * LINE, line, **style)
        return top + len(lines) * LINE

    def line(self, x: Any, y: Any, **style: Any) -> None:
        """Draw a line through the points, by default thin and black."""
        usual = {"color": "black", "linewidth": 0.6, "solid_capstyle": "butt"}
        self.marks.append(Mark(Line2D, (x, y), usual | style))

    def marker(self, x: float, y: float, shape: str, size: float, **style: Any) -> None:
        """Draw one of matplotlib's markers, in front of lines and text."""
        self.line([x], [y], marker=shape, markersize=size, markeredgewidth=0.6, zorder=4, **style)

    def box(self, x: float, y: float, width: float, height: float, **style: Any) -> None:
        """Draw a rectangle from its top left corner, by default pale and behind all else."""
        usual = {"facecolor": PALE, "edgecolor": "none", "zorder": 0}
        self.marks.append(Mark(Rectangle, ((x, y), width, height), usual | style))

    def band(self, x: Any, upper: Any, lower: Any, **style: Any) -> None:
        """Fill the space between two lines, by default pale and behind all else."""
        usual = {"facecolor": PALE, "edgecolor": "none", "zorder": 0}
        corners = np.column_stack([np.append(x, x[::-1]), np.append(upper, lower[::-1])])
        self.marks.append(Mark(Polygon, (corners,), usual | style))

    def add(self, below: "Strip") -> None:
        """Join another strip to the bottom of this one."""
        self.marks += [mark._replace(top=mark.top + self.height) for mark in below.marks]
        self.height += below.height


def note(text: str, width: float) -> Strip:
    """A footnote in small grey type. Without text it takes no room."""
    strip = Strip()
    if text:
        strip.height = strip.lines(0, 2, wrap(text, width, SMALL), size=SMALL, color=GREY)
    return strip


class Drawing(NamedTuple):
    """A figure that is laid out. If it is cut into pages, its head and foot stand on each."""

    width: float
    head: list[Strip]
    body: list[Strip]
    foot: list[Strip]

    @property
    def strips(self) -> list[Strip]:
        """All strips, from the top."""
        return [*self.head, *self.body, *self.foot]

    @property
    def texts(self) -> list[str]:
        """Every line of text."""
        marks = (mark for strip in self.strips for mark in strip.marks)
        return [mark.arguments[-1] for mark in marks if mark.artist is Text]

    def pages(self, height: float) -> Iterator["Drawing"]:
        """Cut it into drawings that are no taller than `height`, unless a single strip is."""
        room = height - _height(self.head + self.foot)
        body: list[Strip] = []
        for strip in self.body:
            if body and _height([*body, strip]) > room:
                yield self._replace(body=body)
                body = []
            body.append(strip)
        yield self._replace(body=body)

    def file(self, file_format: str) -> bytes:
        """The drawing as a file: "pdf", "svg", "png" or "tiff"."""
        height = _height(self.strips) + 2 * MARGIN
        if file_format in PICTURES and height * DPI / POINTS_PER_INCH > MOST_PIXELS:
            raise InputError(
                f"This figure is {height / POINTS_PER_CM:,.0f} cm tall, too much for a picture. "
                "Save it as PDF or SVG, or use fewer strata or factors."
            )
        settings = self._font_settings()
        output = io.BytesIO()
        with _DRAWING, matplotlib.style.context(["default", settings]):
            figure = self._figure(height)
            if file_format in PICTURES:
                _in_greys(figure).save(output, file_format, dpi=(DPI, DPI), **PICTURES[file_format])
            else:
                figure.savefig(output, format=file_format)
        return output.getvalue()

    def _font_settings(self) -> dict[str, Any]:
        """Keep text as text, so that a journal can edit it."""
        characters = "".join(set("".join(self.texts)))
        # Only TrueType outlines can be embedded as such (type 42).
        true_type = all(
            font.fname.lower().endswith(".ttf") for font in fonts_of(drawable(characters))
        )
        return {"pdf.fonttype": 42 if true_type else 3, "svg.fonttype": "none"}

    def _figure(self, height: float) -> matplotlib.figure.Figure:
        pixels = math.ceil(height * DPI / POINTS_PER_INCH)
        height = pixels * POINTS_PER_INCH / DPI
        inches = ((self.width + 2 * MARGIN) / POINTS_PER_INCH, height / POINTS_PER_INCH)
        figure = matplotlib.figure.Figure(inches, DPI)
        whole = Strip(MARGIN)
        for strip in self.strips:
            whole.add(strip)
        for mark in whole.marks:
            if mark.artist is Text:
                mark = _with_font(mark)
            # matplotlib measures in inches from the bottom left.
            upwards = Affine2D().scale(1, -1).translate(MARGIN, height - mark.top)
            transform = upwards.scale(1 / POINTS_PER_INCH) + figure.dpi_scale_trans
            figure.add_artist(mark.artist(*mark.arguments, transform=transform, **mark.style))
        return figure


def _height(strips: Sequence[Strip]) -> float:
    return sum(strip.height for strip in strips)


def _with_font(mark: Mark) -> Mark:
    """A mark of text in fonts that have its characters, and in which $…$ is no mathematics."""
    x, y, text = mark.arguments
    text = drawable(text)
    style = dict(mark.style)
    font = properties(text, style.pop("size"), style.pop("bold"))
    style |= {"fontproperties": font, "parse_math": False, "rotation_mode": "anchor"}
    return mark._replace(arguments=(x, y, text), style=style)


def _in_greys(figure: matplotlib.figure.Figure) -> Image.Image:
    """A quarter of the bytes to compress, and no transparency, which journals' checks refuse."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("L")
