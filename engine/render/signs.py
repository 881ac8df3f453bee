"""Readable stand-ins for our signs, on streams that cannot encode them, like a Windows pipe."""

import codecs
import io
import re
import sys

PLAIN = {
    "−": "-", "–": "-", "—": "--", "±": "+/-", "×": "x", "·": ".", "•": "*", "…": "...",
    "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "→": "->", "←": "<-", "►": ">", "∞": "inf",
    "“": '"', "”": '"', "‘": "'", "’": "'", "²": "^2", "³": "^3", "½": "1/2", "√": "sqrt ",
    "λ": "lambda", "τ": "tau", "φ": "phi", "χ": "chi", "ρ": "rho", "α": "alpha", "Σ": "Sum",
    "Δ": "Delta", "\N{COMBINING CIRCUMFLEX ACCENT}": "-hat", "\N{NO-BREAK SPACE}": " ",
    "†": "*", "§": "***", "‡": "**", "\N{EM SPACE}": " ",
}  # fmt: skip


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    """Other characters are the user's, and are escaped so that two labels never look alike."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    plain = "".join(PLAIN.get(sign, sign) for sign in error.object[error.start : error.end])
    return plain.encode("ascii", "backslashreplace").decode(), error.end


def visible(text: str) -> str:
    """Spell out what XML and fonts cannot hold. A tab or a line break is a space."""
    unfit = r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"
    return re.sub(unfit, lambda c: " " if c[0] in "\t\n\r" else ascii(c[0])[1:-1], text)


def use_plain_signs() -> None:
    """Let `print` write “-” for “−”, “lambda” for “λ” and so on, where it would otherwise fail."""
    codecs.register_error("plain_signs", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="plain_signs")
