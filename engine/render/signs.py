"""Readable stand-ins for characters that a stream, a font or XML cannot hold.

A pipe on Windows, for example, cannot encode "λ" or "−".
"""

import codecs
import io
import re
import sys

PLAIN = {
    # Punctuation
    "–": "-",
    "—": "--",
    "·": ".",
    "•": "*",
    "…": "...",
    "“": '"',
    "”": '"',
    "‘": "'",
    "’": "'",
    "\N{NO-BREAK SPACE}": " ",
    "\N{EM SPACE}": " ",
    # Pointers, and the marks of footnotes
    "→": "->",
    "←": "<-",
    "►": ">",
    "†": "*",
    "‡": "**",
    "§": "***",
    # Mathematics
    "−": "-",
    "±": "+/-",
    "×": "x",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "∞": "inf",
    "²": "^2",
    "³": "^3",
    "½": "1/2",
    "√": "sqrt ",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "-hat",
    # Greek
    "α": "alpha",
    "λ": "lambda",
    "ρ": "rho",
    "τ": "tau",
    "φ": "phi",
    "χ": "chi",
    "Δ": "Delta",
    "Σ": "Sum",
}

# Control characters, halves of surrogate pairs, and Unicode's non-characters.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def visible(text: str) -> str:
    """Spell out by their codes what XML and fonts cannot hold. A tab or line break is a space."""

    def spelled(match: re.Match[str]) -> str:
        character = match[0]
        if character in "\t\n\r":
            return " "
        return ascii(character).strip("'")

    return _UNPRINTABLE.sub(spelled, text)


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    """Characters without a stand-in are the user's. They are escaped, so labels stay distinct."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    plain = "".join(PLAIN.get(sign, sign) for sign in error.object[error.start : error.end])
    return plain.encode("ascii", "backslashreplace").decode(), error.end


def use_plain_signs() -> None:
    """Let `print` write “-” for “−”, “lambda” for “λ” and so on, where it would otherwise fail.

    Call it at the start of a program whose output may go to a file or a pipe on Windows. It changes
    how `sys.stdout` and `sys.stderr` treat characters that their encoding lacks, and nothing else.
    Such a character in your own labels is written by its code.

    Example:
        >>> engine.use_plain_signs()
        >>> print(engine.fit(study))
    """
    codecs.register_error("plain_signs", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="plain_signs")
