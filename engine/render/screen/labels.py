"""The user's text in a figure: safe, short enough to fit, and still telling its owners apart.

Widths are in characters here, unless a name says pixels. What is returned is Plotly's markup.
"""

import html
import textwrap
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

CHARACTER = 7.4  # pixels, about, in a tick label
LINE_PIXELS = 18
UPRIGHT_LINES = 3  # at most, in the head of a column
WIDE = 14  # characters in a column whose head is better cut than slanted
LONGEST_SLANTED = 22
SLANTED_CHARACTER = 0.71 * CHARACTER  # what one at 45° takes, upwards and to the right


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


def distinct_term(
    label: str, covariate: str, others: Iterable[str], width: int, lines: int = 1
) -> str:
    """Like `distinct`, and keeps what follows the covariate's name, which says what is compared."""
    return distinct(label, chain([f"{covariate}: "], others), width, lines)


class ColumnHeads(NamedTuple):
    """The names above a map's columns, and the pixels that they need."""

    ticks: dict[str, Any]  # options of the axis
    height: float
    overhang: float  # to the right of the last column

    @property
    def are_slanted(self) -> bool:
        """Whether the names stand at an angle."""
        return bool(self.ticks["tickangle"])


def column_heads(names: Sequence[str], pixels: float) -> ColumnHeads:
    """Set names upright where columns so many `pixels` wide have room, and else at a slant."""
    width = max(int(pixels / CHARACTER), 1)
    wrapped = [textwrap.wrap(name, width, break_long_words=False) for name in names]
    lines = max(map(len, wrapped))
    words_fit = all(len(line) <= width for name in wrapped for line in name)
    fit_whole = words_fit and lines <= UPRIGHT_LINES

    if fit_whole or width >= WIDE:
        texts = [distinct(name, names, width, UPRIGHT_LINES) for name in names]
        lines_taken = max(lines, 2) if fit_whole else UPRIGHT_LINES
        return ColumnHeads(_ticks(texts, angle=0), LINE_PIXELS * lines_taken, overhang=0)

    letters = min(max(map(len, names)), LONGEST_SLANTED)
    texts = [distinct(name, names, letters, 1) for name in names]
    last_reaches = SLANTED_CHARACTER * min(len(names[-1]), letters)
    return ColumnHeads(
        _ticks(texts, angle=-45),
        height=10 + SLANTED_CHARACTER * max(letters, 9),
        overhang=max(last_reaches - pixels / 2, 0),
    )


def _ticks(texts: list[str], angle: int) -> dict[str, Any]:
    return {
        "tickvals": list(range(len(texts))),
        "ticktext": texts,
        "tickangle": angle,
        "ticklabeloverflow": "allow",  # never hide a name
    }
