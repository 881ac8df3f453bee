"""Text as print can hold it: in fonts that have its characters, and measured in points."""

import re
import unicodedata
from contextlib import suppress
from functools import cache, lru_cache

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.textpath import text_to_path

from engine.render.signs import visible

# Journals ask for the first two. The third has Arial's widths, and the last comes with matplotlib.
PREFERRED = ("Arial", "Helvetica", "Liberation Sans", "DejaVu Sans")


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


def _installed() -> list[font_manager.FontEntry]:
    """A placeholder font claims every character, and one of emoji cannot be embedded."""
    unfit = ("last resort", "lastresort", "emoji", "adobe blank")
    fonts = font_manager.fontManager.ttflist
    fonts = [f for f in fonts if not any(word in f.name.lower() for word in unfit)]
    order = {name: place for place, name in enumerate(PREFERRED)}
    upright = (f for f in fonts if f.style == "normal" and f.weight in (400, "normal", "regular"))
    return sorted(upright, key=lambda f: (order.get(f.name, 9), "Sans" not in f.name, f.name))


@cache
def _find_newer_fonts() -> None:
    """matplotlib lists the fonts once, and would miss one that was installed at our advice."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in set(font_manager.findSystemFonts()) - known:
        with suppress(OSError, RuntimeError, NotImplementedError):
            font_manager.fontManager.addfont(path)


@cache
def font_of(character: str) -> font_manager.FontEntry | None:
    for _ in range(2):
        for font in _installed():
            if ord(character) in _characters(font.fname):
                return font
        _find_newer_fonts()
    return None


def lacking(text: str) -> set[str]:
    return {c for c in visible(text) if font_of(c) is None and unicodedata.category(c) != "Cf"}


def drawable(text: str) -> str:
    """A character that no font has is given by its code, so that two labels never look alike."""
    unknown = lacking(text)
    return "".join(
        f"[U+{ord(c):04X}]" * (c in unknown) or c * bool(font_of(c)) for c in visible(text)
    )


def fonts_of(text: str) -> list[font_manager.FontEntry]:
    return list(dict.fromkeys(font for c in f"a{text}" if (font := font_of(c))))


def properties(text: str, size: float, bold: bool) -> FontProperties:
    families = list(dict.fromkeys(font.name for font in fonts_of(text)))
    return FontProperties(family=[*families, "sans-serif"], weight=700 if bold else 400, size=size)


@lru_cache(maxsize=4096)
def _advance(character: str, bold: bool) -> float:
    """At a size of 1. A lone character would be measured by its ink."""
    texts = (f"|{drawable(character)}|", "||")
    size = text_to_path.get_text_width_height_descent
    wide, bars = (size(text, properties(text, 100, bold), ismath=False)[0] for text in texts)
    return (wide - bars) / 100


def measure(text: str, size: float, bold: bool = False) -> float:
    return size * sum(_advance(character, bold) for character in text)


def wrap(text: str, width: float, size: float, bold: bool = False) -> list[str]:
    """Nothing is cut. A word that is wider than the line is broken."""
    lines = [""]
    for word in visible(text).split(" "):
        if measure(joined := f"{lines[-1]} {word}".strip(), size, bold) <= width + 0.01:
            lines[-1] = joined
            continue
        lines += [""] * bool(lines[-1])
        for part in re.findall(r"[^_/-]*[_/-]?", word):
            for piece in [part] if measure(part, size, bold) <= width else part:
                if lines[-1] and measure(lines[-1] + piece, size, bold) > width + 0.01:
                    lines.append("")
                lines[-1] += piece
    return lines
