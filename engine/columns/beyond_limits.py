"""Values that only say on which side of a limit a measurement lies, such as "<3" and ">90".

They are the lowest or the highest of their column. Counting them as missing would drop patients by
the very value that is studied, so the advice is to put a number in their place.
"""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from engine.notes import Remedy

BELOW = -1
ABOVE = 1
STEP = "beyond_limit"  # of `edit`

_SIGNS = {
    BELOW: r"<=?|=<|[≤≦⩽]|less than|below|under",
    ABOVE: r">=?|=>|[≥≧⩾]|(?:more|greater) than|above|over",
}
_NUMBER = r"[-−]?[.,]?[0-9]+(?:[.,' ][0-9]+)*(?:e[-+]?[0-9]+)?(?: ?%)?"
_UNDETECTED = (
    r"(<|below) ?(l?lo[dq]|dl|(the )?(detection|limit).*)|blq|bql|bloq|bdl|undetect(able|ed)"
    r"|not detect(able|ed)"
)


class Beyond(NamedTuple):
    """A value beyond a limit."""

    side: int  # BELOW or ABOVE
    limit: str  # as written. It is empty for a word such as "<LOD"


def read_beyond(value: object) -> Beyond | None:
    """The limit that a value lies beyond, or None if it is anything else."""
    text = unicodedata.normalize("NFKC", str(value)).strip().casefold()
    for side, signs in _SIGNS.items():
        if match := re.fullmatch(rf"(?:{signs}) *({_NUMBER})", text):
            return Beyond(side, match[1])
    if re.fullmatch(_UNDETECTED, text):
        return Beyond(BELOW, "")
    return None


class LimitAdvice(NamedTuple):
    """What to do about a column's values beyond a limit, in sentences and as buttons."""

    text: str
    remedies: tuple[Remedy, ...]


def advice_on_limits(column: str, values: Iterable[object]) -> LimitAdvice | None:
    """The advice if any of these values of a column is beyond a limit, and else None."""
    beyond = [limit for limit in map(read_beyond, values) if limit]
    if not beyond:
        return None
    why = "A value beyond a limit is not missing: leaving it out would drop the most extreme rows."
    how = f"(the step “{STEP}”, under Prepare)"
    if not all(value.limit for value in beyond):
        return LimitAdvice(f"{why} Give the laboratory's limit, to stand in for it {how}.", ())

    def remedy(label: str, use: str) -> Remedy:
        return Remedy(label, steps=({"do": STEP, "column": column, "use": use},))

    at_limit = remedy(f"Use the limit in “{column}”", "limit")
    lower_limits = [value.limit for value in beyond if value.side == BELOW]
    if not lower_limits or not all(map(_is_positive, lower_limits)):
        text = f"{why} Use the limit itself, which makes it less extreme than it was {how}."
        return LimitAdvice(text, (at_limit,))
    text = (
        f"{why} Put a number in its place {how}. The limit itself overstates a value below it. "
        "Half the limit is the middle of what a concentration could be, and is the usual choice."
    )
    if len(lower_limits) < len(beyond):
        text += " A value above a limit becomes that limit either way."
    return LimitAdvice(text, (remedy(f"Use half the limit in “{column}”", "half"), at_limit))


def _is_positive(number: str) -> bool:
    return not number.startswith(("-", "−")) and bool(re.search("[1-9]", number))
