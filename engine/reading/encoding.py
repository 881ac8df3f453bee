"""From the bytes of a text file to its text.

A byte-order mark settles the encoding, and so does being valid UTF-8. Any other file is in one of
the old code pages, which nothing in it declares. The guess is then always a doubt. If the file has
only a few words beyond ASCII, no statistic can settle it but a reader can, so the doubt shows
those words under each code page that makes them words of some language.
"""

import codecs
import re
from itertools import islice

import charset_normalizer

from engine.errors import InputError
from engine.prose import counted
from engine.reading.notes import ReadingLog

# The encodings that the app offers, with what it calls them.
ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Windows, Western Europe",
    "cp1250": "Windows, Central Europe",
    "iso8859_2": "ISO, Central Europe",
    "cp1254": "Windows, Turkish",
    "cp1257": "Windows, Baltic",
    "mac_roman": "Mac",
    "cp850": "DOS",
    "gb18030": "Chinese, simplified",
    "cp1251": "Windows, Cyrillic",
    "cp1253": "Windows, Greek",
    "cp932": "Japanese",
    "cp949": "Korean",
    "big5": "Chinese, traditional",
    "koi8_r": "KOI8, Cyrillic",
    "cp866": "DOS, Cyrillic",
    "cp1255": "Windows, Hebrew",
    "cp1256": "Windows, Arabic",
}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PADDING = "\x1a\x00"  # at a file's end; DOS ended files with Ctrl-Z
_REPLACEMENT = "\ufffd"  # what a byte becomes that cannot be decoded
_SAMPLE_LENGTH = 100_000  # of the start of a file, by which text is told from binary data


def decode(data: bytes, encoding: str | None, log: ReadingLog) -> str:
    """Decode a text file, detecting the encoding unless it is given.

    Raises:
        InputError: If the file is not text, or not in that encoding.
    """
    encoding = encoding or _declared_encoding(data)
    if not encoding:
        text = _as_utf8(data, log)
        if text is not None:
            return _tidy(text)
        encoding = _guess_code_page(data, log)
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise InputError(
            f"The file is not valid {encoding} text, or is cut short. Choose another encoding, or "
            "save it again as “CSV UTF-8”."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"“{encoding}” is not a known text encoding. Try “utf-8”, “cp1252” or “mac_roman”."
        ) from None
    return _tidy(text)


def _declared_encoding(data: bytes) -> str | None:
    """The encoding of a byte-order mark, or UTF-16 if every other byte tends to be zero."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    return None


def _as_utf8(data: bytes, log: ReadingLog) -> str | None:
    """The text if it is UTF-8, but for stray bytes in at most a tenth of what is not ASCII."""
    text = data.decode("utf-8", "replace")
    stray = text.count(_REPLACEMENT) - data.count(_REPLACEMENT.encode())
    if not stray:
        return text
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if beyond_ascii < 10 * stray:
        return None
    log.doubt(
        f"The file is UTF-8 but for {counted(stray, 'byte')}, shown as “{_REPLACEMENT}” (first on "
        f"line {_first_line_with(_REPLACEMENT, text):,})."
    )
    return text


def _first_line_with(character: str, text: str) -> int:
    return text.count("\n", 0, text.find(character)) + 1


def _tidy(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip(_PADDING)
    _require_text(text)
    if "\x00" in text:
        line = _first_line_with("\x00", text)
        raise InputError(
            f"Line {line:,} has a NUL character, which is a sign of damage. Remove it, or export "
            "the file again."
        )
    return text


def _require_text(text: str) -> None:
    """Refuse binary data, which is known by its control characters."""
    sample = text[:_SAMPLE_LENGTH].rstrip(_PADDING)
    controls = len(re.findall(r"[\x00-\x08\x0e-\x1f]", sample))
    if controls > max(len(sample) / 100, 1):
        raise InputError("The file is not a table in a known format. Save it as “CSV UTF-8”.")


# Guessing a code page

_MOST_WORDS = 5000  # that are looked at
_FEW_WORDS = 200  # too few for letter frequencies to be trusted
_WESTERN_CODE_PAGES = ("cp1252", "mac_roman", "cp850")
_DETECTABLE_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "gb18030",
    "cp932",
    "cp949",
    "big5",
]
_SMALL = "àáâãäåæçèéêëìíîïñòóôõöøùúûüœß"
_CAPITAL = "ÀÁÂÄÅÆÇÈÉÊÍÑÓÖØÚÜŒ"
# What Western text does not contain.
_GARBLED = re.compile(
    rf"[^\x00-\x7f{_SMALL}{_CAPITAL}\xa0°µ²³±×≤≥€£%‰–—‘’“”«»…·®©½¼¾ºª¿¡]"  # any other symbol
    rf"|[a-z][{_CAPITAL}]"  # a capital after a small letter
    rf"|[{_SMALL}{_CAPITAL}]{{4}}"  # a word of accents alone
    rf"|(?<![a-z])[{_SMALL}][A-Z]"  # a small accent before a capital
    r"|[a-zA-Z][‰–—‘“”«»…·®©½¼¾±£€³][a-z]"  # punctuation inside a word
)


def _guess_code_page(data: bytes, log: ReadingLog) -> str:
    _require_text(data[:_SAMPLE_LENGTH].decode("latin-1"))
    beyond_ascii = re.finditer(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]*", data)
    words = list(dict.fromkeys(match[0] for match in islice(beyond_ascii, _MOST_WORDS)))
    encoding = _likeliest_code_page(data, words)

    offers = {}
    if len(words) <= _FEW_WORDS:
        for other in _other_code_pages(words, encoding):
            offers[f"{_quoted(words, other)} ({ENCODINGS[other]}, {other})"] = {"encoding": other}
    advice = "choose another encoding"
    if offers:
        advice += f": {'; '.join(offers)}"
    log.doubt(
        f"The file is not UTF-8 and was read as {encoding} ({ENCODINGS.get(encoding, encoding)}), "
        f"which gives {_quoted(words, encoding)}. If that looks wrong, {advice}.",
        offers=offers,
    )
    return encoding


def _likeliest_code_page(data: bytes, words: list[bytes]) -> str:
    """Statistical detection is unreliable on a few accented names, so try Western text first."""
    sample = b" ".join(words)
    texts = {encoding: sample.decode(encoding, "replace") for encoding in _WESTERN_CODE_PAGES}
    flaws = {encoding: len(_GARBLED.findall(text)) for encoding, text in texts.items()}
    capitals = {encoding: sum(map(str.isupper, text)) for encoding, text in texts.items()}
    western = min(texts, key=lambda encoding: (flaws[encoding], capitals[encoding]))
    if flaws[western] <= len(words) / 20:
        return western
    lines = b"\n".join([line for line in data[:1_000_000].splitlines() if not line.isascii()])
    candidates = charset_normalizer.from_bytes(lines or sample, cp_isolation=_DETECTABLE_CODE_PAGES)
    best = candidates.best()
    return best.encoding if best else western


def _quoted(words: list[bytes], encoding: str) -> str:
    """The first few words as an encoding reads them."""
    return ", ".join(f"“{word.decode(encoding, 'replace')[:20]}”" for word in words[:3])


# The other code pages that could have written a few words


def _latin_words(*alphabets: str) -> list[str]:
    """For each language's accented letters, a pattern of its words. Few are of accents alone."""
    return [f"(?=.*[a-z]|.{{1,3}}$)[a-z{letters}]+" for letters in alphabets]


_WESTERN = _latin_words("àâæçèéêëîïôœùûü", "äöüßé", "áéíñóúü", "áàâãçéêíóôõú", "åäöæøé", "àèéìòù")
_CENTRAL = _latin_words("ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž")
_CYRILLIC = ["[а-яёіїєґў]+"]
_CHINESE = ["[\u4e00-\u9fff]+"]
# What a word looks like, in small letters, in each language that a code page serves.
_WORD_PATTERNS = {
    **dict.fromkeys(_WESTERN_CODE_PAGES, _WESTERN),
    **dict.fromkeys(("cp1250", "iso8859_2"), _CENTRAL),
    **dict.fromkeys(("cp1251", "koi8_r", "cp866"), _CYRILLIC),
    **dict.fromkeys(("gb18030", "big5"), _CHINESE),
    "cp1254": _latin_words("çğıöşüâ\u0307"),
    "cp1257": _latin_words("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    "cp1253": ["[ά-ρσ-ώΐ]*[ά-ώ]"],
    "cp932": ["[\u3040-\u30ff\u4e00-\u9fff]+"],
    "cp949": ["[가-힣]+"],
    "cp1255": ["[א-ת]+"],
    "cp1256": ["[\u0621-\u06cc]+"],
}
_SIGNS_AROUND_WORDS = "\xa0°±×≤≥€–—‘’“”«»№（）：，"
_LEAST_SHARE_OF_WORDS = 0.6  # for a code page to be offered
_MOST_OFFERS = 6


def _other_code_pages(words: list[bytes], chosen: str) -> list[str]:
    """The code pages that make most words ones of a single language, best first.

    Of several that read the words alike, or as `chosen` does, only the first counts.
    """
    shares = {name: _share_of_words(words, name) for name in ENCODINGS if name in _WORD_PATTERNS}
    sample = b" ".join(words)
    by_reading = {sample.decode(chosen, "replace"): chosen}
    for encoding in sorted(shares, key=lambda name: -shares[name]):
        if shares[encoding] >= _LEAST_SHARE_OF_WORDS:
            by_reading.setdefault(sample.decode(encoding, "replace"), encoding)
    _, *others = by_reading.values()
    return others[:_MOST_OFFERS]


def _share_of_words(words: list[bytes], encoding: str) -> float:
    """The largest share of the words that one of the encoding's languages could have."""
    texts = [word.decode(encoding, "replace").strip(_SIGNS_AROUND_WORDS) for word in words]
    texts = [text for text in texts if not text.isascii()]
    well_cased = [text.lower() for text in texts if text.isupper() or text[1:] == text[1:].lower()]
    counts = (
        sum(bool(re.fullmatch(pattern, text)) for text in well_cased)
        for pattern in _WORD_PATTERNS[encoding]
    )
    return max(counts) / max(len(texts), 1)
