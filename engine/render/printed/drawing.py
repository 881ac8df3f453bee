"""A figure as strips that stand one below the other, and its files.

Lengths are in points, from a strip's top left. A page break can fall between any two strips.
"""

import io
import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.transforms import Affine2D
from PIL import Image

from engine.errors import InputError
from engine.render.printed import fonts

SIZE, SMALL, LINE = 7.0, 6.0, 8.6  # type sizes, and the distance of lines
GREY, PALE = "0.35", "0.93"
DPI, MARGIN, MOST_PIXELS = 300, 2.0, 20_000
PICTURES: dict[str, dict[str, Any]] = {"png": {}, "tiff": {"compression": "tiff_lzw"}}
_DRAWING = threading.Lock()  # matplotlib's settings and fonts are shared by all threads


class Mark(NamedTuple):
    kind: type  # of matplotlib's artist
    at: tuple[Any, ...]
    style: dict[str, Any]
    top: float = 0.0


@dataclass
class Strip:
    height: float = 0.0
    marks: list[Mark] = field(default_factory=list)

    def text(
        self, x: float, y: float, text: str, size: float = SIZE, bold: bool = False, **style: Any
    ) -> None:
        """Its middle is at y."""
        if text:
            turned = bool(style.get("rotation"))
            place = (x + 0.35 * size * turned, y + 0.35 * size * (not turned), text)
            self.marks.append(Mark(Text, place, {"size": size, "bold": bold, **style}))

    def lines(self, x: float, top: float, lines: Sequence[str], **style: Any) -> float:
        """Returns where they end."""
        for i, line in enumerate(lines):
            self.text(x, top + (i + 0.5) * LINE, line, **style)
        return top + len(lines) * LINE

    def line(self, x: Any, y: Any, **style: Any) -> None:
        usual = {"color": "black", "linewidth": 0.6, "solid_capstyle": "butt"}
        self.marks.append(Mark(Line2D, (x, y), usual | style))

    def marker(self, x: float, y: float, shape: str, size: float, **style: Any) -> None:
        self.line([x], [y], marker=shape, markersize=size, markeredgewidth=0.6, zorder=4, **style)

    def box(self, x: float, y: float, width: float, height: float, **style: Any) -> None:
        usual = {"facecolor": PALE, "edgecolor": "none", "zorder": 0}
        self.marks.append(Mark(Rectangle, ((x, y), width, height), usual | style))

    def add(self, below: "Strip") -> None:
        self.marks += [mark._replace(top=mark.top + self.height) for mark in below.marks]
        self.height += below.height


def note(text: str, width: float) -> Strip:
    strip = Strip()
    if text:
        strip.height = strip.lines(0, 2, fonts.wrap(text, width, SMALL), size=SMALL, color=GREY)
    return strip


class Drawing(NamedTuple):
    """The head and the foot stand on every page."""

    width: float
    head: list[Strip]
    body: list[Strip]
    foot: list[Strip]

    @property
    def strips(self) -> list[Strip]:
        return [*self.head, *self.body, *self.foot]

    @property
    def texts(self) -> list[str]:
        return [mark.at[2] for strip in self.strips for mark in strip.marks if mark.kind is Text]

    def pages(self, height: float) -> Iterator["Drawing"]:
        room, body = height - sum(strip.height for strip in self.head + self.foot), list[Strip]()
        for strip in self.body:
            if body and sum(each.height for each in [*body, strip]) > room:
                yield self._replace(body=body)
                body = []
            body.append(strip)
        yield self._replace(body=body)

    def file(self, kind: str) -> bytes:
        """`kind` is pdf, svg, png or tiff."""
        height = sum(strip.height for strip in self.strips) + 2 * MARGIN
        if kind in PICTURES and height * DPI / 72 > MOST_PIXELS:
            raise InputError(
                f"This figure is {height / 28.35:,.0f} cm tall, too much for a picture. Save it as "
                "PDF or SVG, or use fewer strata or factors."
            )
        used = fonts.fonts_of(fonts.drawable("".join(set("".join(self.texts)))))
        # Only TrueType outlines can be embedded as such.
        true_type = all(font.fname.lower().endswith(".ttf") for font in used)
        settings = {"pdf.fonttype": 42 if true_type else 3, "svg.fonttype": "none"}
        output = io.BytesIO()
        with _DRAWING, matplotlib.style.context(["default", settings]):
            if kind in PICTURES:
                _in_greys(self._figure(height)).save(output, kind, dpi=(DPI, DPI), **PICTURES[kind])
            else:
                self._figure(height).savefig(output, format=kind)
        return output.getvalue()

    def _figure(self, height: float) -> Figure:
        height = math.ceil(height * DPI / 72) * 72 / DPI
        figure, whole = Figure(((self.width + 2 * MARGIN) / 72, height / 72), DPI), Strip(MARGIN)
        for strip in self.strips:
            whole.add(strip)
        for kind, at, style, top in whole.marks:
            place = Affine2D().scale(1, -1).translate(MARGIN, height - top).scale(1 / 72)
            if kind is Text:
                (x, y, text), style = at, dict(style)
                at = (x, y, text := fonts.drawable(text))
                font = fonts.properties(text, style.pop("size"), style.pop("bold"))
                style |= {"fontproperties": font, "parse_math": False, "rotation_mode": "anchor"}
            figure.add_artist(kind(*at, transform=place + figure.dpi_scale_trans, **style))
        return figure


def _in_greys(figure: Figure) -> Image.Image:
    """A quarter of the bytes to compress, and no transparency, which journals' checks refuse."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("L")
