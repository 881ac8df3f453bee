"""The user's text in a figure: safe, short enough to fit, and still telling its owners apart.

Widths are in characters here, unless a name says pixels. What is returned is Plotly's markup.
"""

import html
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from engine.document.maps import MapAxes
from engine.render.widths import text_width

LETTER = 0.45  # of the type's size: the width of a letter in a narrow word
FEWEST_LETTERS = 4  # to which a text is cut
LINE_PIXELS = 18
UPRIGHT_LINES = 3  # at most, in the head of a column
WIDE = 100  # pixels of a column whose head is better cut than slanted
LONGEST_SLANTED = 22
SLANT = 0.71  # of its length, a text at 45° takes so much upwards and to the right
HEAD_GAP = 4  # pixels between the heads of two columns

_TAG = re.compile(r"<[^>]*>")
_OWN_SIZE = re.compile(r"font-size:(\d+)px")


def markup_width(markup: str, size: float) -> float:
    """The pixels of the widest line of some markup. A line that is partly bold counts as bold."""
    widest = 0.0
    for line in markup.split("<br>"):
        own_size = _OWN_SIZE.search(line)
        text = html.unescape(_TAG.sub("", line))
        width = text_width(text, int(own_size[1]) if own_size else size, bold="<b>" in line)
        widest = max(widest, width)
    return widest


def literal(text: object, width: int = 0, lines: int = 2) -> str:
    """Escape plain text, which Plotly would read as HTML.

    With a `width` it is wrapped, and cut off if it needs more than so many `lines`.
    """
    parts = textwrap.wrap(str(text), width) if width else [str(text)]
    if len(parts) > lines:
        rest = " ".join(parts[lines - 1 :])
        parts = [*parts[: lines - 1], rest[: width - 1].rstrip() + "…"]
    return "<br>".join(html.escape(part, quote=False) for part in parts)


def distinct(text: str, others: Iterable[str], width: int, lines: int) -> str:
    """Like `literal`, but a text that must be cut stays unlike the `others`.

    It keeps its start, and resumes at the word where it parts from the most alike of them.
    """
    if len(textwrap.wrap(text, width)) <= lines:
        return literal(text, width, lines)
    shared = max((_shared_start(text, other) for other in others if other != text), default=0)
    start_of_word = text.rfind(" ", 0, shared) + 1
    resume_at = max(start_of_word, shared - width // 3)
    kept = width // 3 if lines == 1 else width * (lines - 1) - 1
    if resume_at <= kept:
        return literal(text, width, lines)
    ending = text[resume_at:]
    if lines == 1:
        kept = max(kept, width - 1 - len(ending))
        return literal(f"{text[:kept].rstrip()}…{ending}", width, 1)
    return f"{literal(text[:resume_at], width, lines - 1)}<br>{literal(ending, width, 1)}"


def _shared_start(text: str, other: str) -> int:
    """The number of characters before two texts part."""
    for place, (ours, theirs) in enumerate(zip(text, other, strict=False)):
        if ours != theirs:
            return place
    return min(len(text), len(other))


def fitted(
    text: str, pixels: float, size: float, lines: int = 1, others: Sequence[str] = ()
) -> str:
    """Like `distinct`, for a room of so many `pixels` and type of this `size`."""
    letters = max(min(int(pixels / (LETTER * size)), len(text)), FEWEST_LETTERS)
    markup = distinct(text, others, letters, lines)
    while letters > FEWEST_LETTERS and markup_width(markup, size) > pixels:
        letters -= 1
        markup = distinct(text, others, letters, lines)
    return markup


def term_labels(axes: MapAxes, pixels: float, size: float, lines: int = 1) -> list[str]:
    """The labels of a map's rows.

    A cut keeps what follows the covariate's name, since that says what is compared.
    """
    return [
        fitted(term.label, pixels, size, lines, [f"{term.covariate}: ", *axes.all_labels])
        for term in axes.terms
    ]


class ColumnHeads(NamedTuple):
    """The names above a map's columns, and the pixels that they need."""

    ticks: dict[str, Any]  # options of the axis
    height: float
    overhang: float  # to the right of the last column

    @property
    def are_slanted(self) -> bool:
        """Whether the names stand at an angle."""
        return bool(self.ticks["tickangle"])


def column_heads(names: Sequence[str], pixels: float, size: float = 14) -> ColumnHeads:
    """Set names upright where columns so many `pixels` wide have room, and else at a slant."""
    room = pixels - HEAD_GAP
    words_fit = all(text_width(word, size) <= room for name in names for word in name.split())
    if words_fit or pixels >= WIDE:
        texts = [fitted(name, room, size, UPRIGHT_LINES, names) for name in names]
        if pixels >= WIDE or not any("…" in text for text in texts):
            lines = 1 + max(text.count("<br>") for text in texts)
            return ColumnHeads(_ticks(texts, angle=0), LINE_PIXELS * max(lines, 2), overhang=0)

    texts = [distinct(name, names, LONGEST_SLANTED, 1) for name in names]
    reaches = [SLANT * (markup_width(text, size) + size) for text in texts]
    beyond_the_last = [reach - (i + 0.5) * pixels for i, reach in enumerate(reversed(reaches))]
    return ColumnHeads(
        _ticks(texts, angle=-45),
        height=max(6 + max(reaches), 3 * LINE_PIXELS),
        overhang=max(*beyond_the_last, 0),
    )


def _ticks(texts: list[str], angle: int) -> dict[str, Any]:
    return {
        "tickvals": list(range(len(texts))),
        "ticktext": texts,
        "tickangle": angle,
        "ticklabeloverflow": "allow",  # never hide a name
    }
