"""The user's text in a figure: safe, short enough to fit, and still telling its owners apart."""

import html
import textwrap
from collections.abc import Iterable
from itertools import chain, takewhile
from typing import Any, NamedTuple

from engine.data.study import Study

CHARACTER = 7.4  # pixels, about, in a tick label
UPRIGHT_LINES = 3
WIDE = 14  # characters in a column whose head is better cut than slanted
LONGEST_SLANTED = 22


def literal(text: object, width: int = 0, lines: int = 2) -> str:
    """The user's text as a label: Plotly would read it as HTML. A width wraps it."""
    parts = textwrap.wrap(str(text), width) if width else [str(text)]
    if len(parts) > lines:
        parts[lines - 1 :] = [" ".join(parts[lines - 1 :])[: width - 1].rstrip() + "…"]
    return "<br>".join(html.escape(part, quote=False) for part in parts)


def _shared_start(a: str, b: str) -> int:
    return sum(takewhile(bool, map(str.__eq__, a, b)))


def distinct(text: str, others: Iterable[str], width: int, lines: int) -> str:
    """If it must be cut, keep the start, and the word at which it parts from the most alike."""
    if len(textwrap.wrap(text, width)) <= lines:
        return literal(text, width, lines)
    shared = max((_shared_start(text, other) for other in others if other != text), default=0)
    head = width * lines // 3 if lines == 1 else width * (lines - 1) - 1
    tail = max(text.rfind(" ", 0, shared) + 1, shared - width // 3)
    if tail <= head:
        return literal(text, width, lines)
    if lines == 1:
        head = max(head, width - 1 - len(text[tail:]))
        return literal(f"{text[:head].rstrip()}…{text[tail:]}", width, 1)
    start = literal(text[:tail], width, lines - 1)
    return f"{start}<br>{literal(text[tail:], width, 1)}"


def stratum_label(study: Study, k: int, width: int, lines: int = 1) -> str:
    return distinct(str(study.strata[k]), map(str, study.strata), width, lines)


def term_label(study: Study, j: int, width: int, lines: int = 1) -> str:
    """What follows the covariate's name is kept too, since it says what is compared."""
    term = study.terms[j]
    others = chain([f"{term.covariate}: "], (other.label for other in study.terms))
    return distinct(term.label, others, width, lines)


class Heads(NamedTuple):
    """The strata's names above their columns, and the pixels that they need."""

    ticks: dict[str, Any]
    height: float
    overhang: float  # to the right of the last column


def column_heads(study: Study, pixels: float) -> Heads:
    """Upright where columns this wide have room for that, and slanted otherwise."""
    width, names = max(int(pixels / CHARACTER), 1), list(map(str, study.strata))
    wrapped = [textwrap.wrap(name, width, break_long_words=False) for name in names]
    lines = max(map(len, wrapped))
    whole = lines <= UPRIGHT_LINES and all(len(line) <= width for name in wrapped for line in name)
    ticks: dict[str, Any] = {"ticklabeloverflow": "allow", "tickangle": 0}  # never hide a name
    if whole or width >= WIDE:
        ticks["ticktext"] = [
            stratum_label(study, k, width, UPRIGHT_LINES) for k in range(len(names))
        ]
        return Heads(ticks, 18 * (max(lines, 2) if whole else UPRIGHT_LINES), 0)
    letters = min(max(map(len, names)), LONGEST_SLANTED)
    ticks |= {
        "tickangle": -45,
        "ticktext": [stratum_label(study, k, letters) for k in range(len(names))],
    }
    reach = 0.71 * CHARACTER  # of a letter, upwards and to the right
    last = reach * min(len(names[-1]), letters)
    return Heads(ticks, 10 + reach * max(letters, 9), max(last - pixels / 2, 0))
