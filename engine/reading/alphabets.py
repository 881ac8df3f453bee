"""Which encodings could have written a few words. No statistic settles that, but a reader can."""

import re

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
MOST_READINGS = 6


def _latin(*alphabets: str) -> list[str]:
    return [f"(?=.*[a-z]|.{{1,3}}$)[a-z{letters}]+" for letters in alphabets]


_WEST = _latin("àâæçèéêëîïôœùûü", "äöüßé", "áéíñóúü", "áàâãçéêíóôõú", "åäöæøé", "àèéìòù")
_CENTRAL = _latin("ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž")
_CYRILLIC, _HAN = ["[а-яёіїєґў]+"], ["[\u4e00-\u9fff]+"]
# What a word looks like, in small letters, in each language that an encoding serves.
_WORDS = {
    **dict.fromkeys(("cp1252", "mac_roman", "cp850"), _WEST),
    **dict.fromkeys(("cp1250", "iso8859_2"), _CENTRAL),
    **dict.fromkeys(("cp1251", "koi8_r", "cp866"), _CYRILLIC),
    **dict.fromkeys(("gb18030", "big5"), _HAN),
    "cp1254": _latin("çğıöşüâ\u0307"),
    "cp1257": _latin("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    "cp1253": ["[ά-ρσ-ώΐ]*[ά-ώ]"],
    "cp932": ["[\u3040-\u30ff\u4e00-\u9fff]+"],
    "cp949": ["[가-힣]+"],
    "cp1255": ["[א-ת]+"],
    "cp1256": ["[\u0621-\u06cc]+"],
}
_SIGNS = "\xa0°±×≤≥€–—‘’“”«»№（）：，"


def _share_of_words(words: list[bytes], encoding: str) -> float:
    texts = [word.decode(encoding, "replace").strip(_SIGNS) for word in words]
    texts = [text for text in texts if not text.isascii()]
    cased = [text.lower() for text in texts if text.isupper() or text[1:] == text[1:].lower()]
    best = max(sum(bool(re.fullmatch(word, text)) for text in cased) for word in _WORDS[encoding])
    return best / max(len(texts), 1)


def other_readings(words: list[bytes], chosen: str) -> list[str]:
    """The encodings under which most words are of one language, and read otherwise."""
    shares = {name: _share_of_words(words, name) for name in ENCODINGS if name in _WORDS}
    sample = b" ".join(words)
    seen = {sample.decode(chosen, "replace"): chosen}
    for name in sorted(shares, key=lambda name: -shares[name]):
        if shares[name] >= 0.6:
            seen.setdefault(sample.decode(name, "replace"), name)
    return list(seen.values())[1 : 1 + MOST_READINGS]
