"""From bytes to text."""

import codecs
import re

import charset_normalizer

from engine.errors import InputError
from engine.prose import counted
from engine.reading.alphabets import ENCODINGS, other_readings
from engine.reading.notes import ReadingLog

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FEW_WORDS = 200  # too few for letter frequencies to be trusted
_WESTERN = ("cp1252", "mac_roman", "cp850")
_OTHERS = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "gb18030", "cp932",
           "cp949", "big5"]  # fmt: skip
_SMALL, _CAPITAL = "àáâãäåæçèéêëìíîïñòóôõöøùúûüœß", "ÀÁÂÄÅÆÇÈÉÊÍÑÓÖØÚÜŒ"
# What Western text does not contain: other symbols, a capital after a small letter, a word of
# accents alone, a small accent before a capital, or punctuation inside a word.
_GARBLED = re.compile(
    rf"[^\x00-\x7f{_SMALL}{_CAPITAL}\xa0°µ²³±×≤≥€£%‰–—‘’“”«»…·®©½¼¾ºª¿¡]"
    rf"|[a-z][{_CAPITAL}]|[{_SMALL}{_CAPITAL}]{{4}}|(?<![a-z])[{_SMALL}][A-Z]"
    r"|[a-zA-Z][‰–—‘“”«»…·®©½¼¾±£€³][a-z]"
)


def decode(data: bytes, encoding: str | None, notes: ReadingLog) -> str:
    """Decode a text file, detecting the encoding unless it is given."""
    if not encoding and not _declared(data) and (text := _nearly_utf8(data, notes)) is not None:
        return _tidy(text)
    chosen = encoding or _declared(data) or _guess(data, notes)
    try:
        text = data.decode(chosen)
    except UnicodeError:
        raise InputError(
            f"The file is not valid {chosen} text, or is cut short. Choose another encoding, or "
            "save it again as “CSV UTF-8”."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"“{chosen}” is not a known text encoding. Try “utf-8”, “cp1252” or “mac_roman”."
        ) from None
    return _tidy(text)


def _tidy(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")  # DOS ended files with Ctrl-Z
    _require_text(text)
    if (place := text.find("\x00")) >= 0:
        raise InputError(
            f"Line {text.count(chr(10), 0, place) + 1:,} has a NUL character, which is a sign of "
            "damage. Remove it, or export the file again."
        )
    return text


def _nearly_utf8(data: bytes, notes: ReadingLog) -> str | None:
    """The text if it is UTF-8, but for at most a few stray bytes."""
    text = data.decode("utf-8", "replace")
    if not (stray := text.count("\ufffd") - data.count("\ufffd".encode())):
        return text
    if len(text) - len(text.encode("ascii", "ignore")) < 10 * stray:
        return None
    line = text.count("\n", 0, text.find("\ufffd")) + 1
    notes.doubt(
        f"The file is UTF-8 but for {counted(stray, 'byte')}, shown as “\ufffd” (first on line "
        f"{line:,})."
    )
    return text


def _require_text(text: str) -> None:
    sample = text[:100_000].rstrip("\x1a\x00")
    controls = len(re.findall(r"[\x00-\x08\x0e-\x1f]", sample))
    if controls > max(len(sample) / 100, 1):
        raise InputError("The file is not a table in a known format. Save it as “CSV UTF-8”.")


def _declared(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:2000]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return name
    return None


def _guess(data: bytes, notes: ReadingLog) -> str:
    _require_text(data[:100_000].decode("latin-1"))
    found = re.finditer(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]*", data)
    words = list(dict.fromkeys(match[0] for match, _ in zip(found, range(5000), strict=False)))
    sample = b" ".join(words)
    # Statistical detection is unreliable on a few accented names, so try the usual ones first.
    flaws = {name: len(_GARBLED.findall(sample.decode(name, "replace"))) for name in _WESTERN}
    capitals = {name: sum(map(str.isupper, sample.decode(name, "replace"))) for name in _WESTERN}
    name = min(flaws, key=lambda candidate: (flaws[candidate], capitals[candidate]))
    if flaws[name] > len(words) / 20:
        lines = b"\n".join([line for line in data[:1_000_000].splitlines() if not line.isascii()])
        best = charset_normalizer.from_bytes(lines or sample, cp_isolation=_OTHERS).best()
        name = best.encoding if best else name
    system, shown = ENCODINGS.get(name, name), _shown(words, name)
    others = other_readings(words, name) if len(words) <= FEW_WORDS else []
    offers = {f"{_shown(words, o)} ({ENCODINGS[o]}, {o})": {"encoding": o} for o in others}
    notes.doubt(
        f"The file is not UTF-8 and was read as {name} ({system}), which gives {shown}. If that "
        f"looks wrong, choose another encoding{': ' * bool(offers)}{'; '.join(offers)}.",
        offers=offers,
    )
    return name


def _shown(words: list[bytes], encoding: str) -> str:
    return ", ".join(f"“{word.decode(encoding, 'replace')[:20]}”" for word in words[:3])
