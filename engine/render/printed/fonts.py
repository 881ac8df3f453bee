"""Text as print can hold it: in fonts that have its characters, and measured in points.

Labels can be in any script, and no one font has them all. So each character is looked up among the
fonts that are installed, and one that none of them has is written as its code.
"""

import re
import unicodedata
from contextlib import suppress
from functools import cache, lru_cache

from matplotlib import font_manager
from matplotlib.font_manager import FontEntry, FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.textpath import text_to_path

from engine.render.signs import visible

# Journals ask for the first two. The third has Arial's widths, and the last comes with matplotlib.
PREFERRED = ("Arial", "Helvetica", "Liberation Sans", "DejaVu Sans")
# A placeholder font claims every character, and one of emoji cannot be embedded.
UNFIT = ("last resort", "lastresort", "emoji", "adobe blank")
MEASURING_SIZE = 100  # large, so that rounding to pixels hardly counts
SLACK = 0.01  # points by which rounding may make a text seem wider than the room made for it
INVISIBLE = "Cf"  # Unicode's category for joiners and marks of direction


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


def _is_usable(font: FontEntry) -> bool:
    is_regular = font.style == "normal" and font.weight in (400, "normal", "regular")
    return is_regular and not any(word in font.name.lower() for word in UNFIT)


def _preference(font: FontEntry) -> tuple[int, bool, str]:
    place = PREFERRED.index(font.name) if font.name in PREFERRED else len(PREFERRED)
    return place, "Sans" not in font.name, font.name


def _best_font(character: str) -> FontEntry | None:
    usable = [font for font in font_manager.fontManager.ttflist if _is_usable(font)]
    for font in sorted(usable, key=_preference):
        if ord(character) in _characters(font.fname):
            return font
    return None


@cache
def _find_newer_fonts() -> None:
    """matplotlib lists the fonts once, and would miss one that was installed at our advice."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in set(font_manager.findSystemFonts()) - known:
        with suppress(OSError, RuntimeError, NotImplementedError):
            font_manager.fontManager.addfont(path)


@cache
def font_of(character: str) -> FontEntry | None:
    """The most preferred font that has a character, or None if no font has it."""
    font = _best_font(character)
    if font is None:
        _find_newer_fonts()
        font = _best_font(character)
    return font


def lacking(text: str) -> set[str]:
    """The characters of a text that a reader would miss, since no font has them."""
    return {
        character
        for character in visible(text)
        if font_of(character) is None and unicodedata.category(character) != INVISIBLE
    }


def drawable(text: str) -> str:
    """Give each character that no font has by its code, so that two labels never look alike."""
    parts = []
    for character in visible(text):
        if font_of(character):
            parts.append(character)
        elif unicodedata.category(character) != INVISIBLE:
            parts.append(f"[U+{ord(character):04X}]")
    return "".join(parts)


def fonts_of(text: str) -> list[FontEntry]:
    """The fonts that a text needs. The one for Latin letters always comes first."""
    fonts = (font_of(character) for character in f"a{text}")
    return list(dict.fromkeys(font for font in fonts if font))


def properties(text: str, size: float, bold: bool) -> FontProperties:
    """What matplotlib needs in order to set a text in its fonts."""
    families = list(dict.fromkeys(font.name for font in fonts_of(text)))
    return FontProperties(family=[*families, "sans-serif"], weight=700 if bold else 400, size=size)


@lru_cache(maxsize=4096)
def _advance(character: str, bold: bool) -> float:
    """A character's width at a size of 1."""

    def width(text: str) -> float:
        font = properties(text, MEASURING_SIZE, bold)
        return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]

    # A lone character would be measured by its ink, so it stands between two bars.
    return (width(f"|{drawable(character)}|") - width("||")) / MEASURING_SIZE


def measure(text: str, size: float, bold: bool = False) -> float:
    """The width of one line of text, in points."""
    return size * sum(_advance(character, bold) for character in text)


def wrap(text: str, width: float, size: float, bold: bool = False) -> list[str]:
    """Break a text into lines of at most `width` points. Nothing is cut off.

    A word that is wider than a line is broken after "_", "/" or "-", and failing that anywhere.
    """

    def fits(line: str) -> bool:
        return measure(line, size, bold) <= width + SLACK

    lines = [""]
    for word in visible(text).split(" "):
        longer = f"{lines[-1]} {word}".strip()
        if fits(longer):
            lines[-1] = longer
            continue
        if lines[-1]:
            lines.append("")
        for part in re.findall(r"[^_/-]*[_/-]?", word):
            pieces = [part] if measure(part, size, bold) <= width else list(part)
            for piece in pieces:
                if lines[-1] and not fits(lines[-1] + piece):
                    lines.append("")
                lines[-1] += piece
    return lines
