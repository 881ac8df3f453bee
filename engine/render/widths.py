"""How wide a text is in Arial, for the formats whose text is set on the reader's computer.

Word has Arial. A browser may not, and its stand-in can be much wider: DejaVu Sans and Verdana are,
by a seventh. So the report and the app use CSS's `font-size-adjust` to scale whatever font they get
until its digits are no wider than Arial's. Its words are then about as wide as Arial's too.
"""

import unicodedata
from functools import lru_cache

# Characters by their width, as a share of the type's size.
_PLAIN = {
    0.22: "'ijl‘’",
    0.28: " \N{NO-BREAK SPACE}!,./:;I[\\]ft·|",
    0.33: "()-`r{}“”",
    0.39: '"•*',
    0.5: "^Jcksvxyzλτ",
    0.56: "#$0123456789?L_abdeghnopqu–†‡§≤≥≠±",
    0.61: "+<=>~−×FTZ",
    0.67: "&ABEKPSVXY",
    0.72: "CDHNRUw",
    0.78: "GOQ",
    0.89: "Mm%",
    1.0: "W@…—►\N{EM SPACE}",
}
_BOLD = {
    0.28: " \N{NO-BREAK SPACE}',./I\\ijl|·‘’",
    0.33: "!()-:;[]`ft",
    0.39: "•*r{}",
    0.5: '"z“”τ',
    0.56: "#$0123456789J_aceksvxy–†‡§λ≤≥≠±",
    0.61: "+<=>^~−×?FLTZbdghnopqu",
    0.67: "EPSVXY",
    0.72: "&ABCDHKNRU",
    0.78: "GOQw",
    0.89: "M%m",
    1.0: "W@…—►\N{EM SPACE}",
}
_WIDTHS = {
    bold: {character: width for width, characters in table.items() for character in characters}
    for bold, table in ((False, _PLAIN), (True, _BOLD))
}
OTHER_LETTER = 0.68  # of another alphabet
FULL_WIDTH = 1.15  # of an ideograph
SLACK = 1.04  # for another font's shapes, and for rounding to pixels


def text_width(text: str, size: float, bold: bool = False) -> float:
    """The room for one line of plain text, in the units of its `size`."""
    return SLACK * size * sum(_character_width(character, bold) for character in text)


@lru_cache(maxsize=4096)
def _character_width(character: str, bold: bool) -> float:
    if unicodedata.combining(character):
        return 0.0
    if unicodedata.east_asian_width(character) in ("W", "F"):
        return FULL_WIDTH
    without_accent = unicodedata.normalize("NFD", character)[0]
    return _WIDTHS[bold].get(character) or _WIDTHS[bold].get(without_accent, OTHER_LETTER)
