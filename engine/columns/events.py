"""Which of an outcome's values is the event, as far as its words, its codes and its name can tell.

Taking the wrong one reverses every result. So each function here gives None where there is doubt.
"""

import re
import unicodedata
from collections.abc import Hashable, Sequence

import pandas as pd

from engine.columns.levels import ABSENT, PRESENT

# The key in `DataFrame.attrs` under which the reader keeps, by column, the label whose code is 1,
# where a file labels the codes 0 and 1.
LABELS_OF_ONE = "labels_of_one"

# In small letters and without accents, in the main languages of clinical files.
_YES = "si sim tak ano da igen kylla evet wahr vrai verdadero vero checked ticked да 是 はい 有"
_NO = (
    "nao nie ne nee nej nei ei nem nu hayır falsch faux falso unchecked unticked "
    "нет 否 いいえ 無 无"
)
_DEAD = (
    "deceased expired fatal exitus fallecido fallecida fallecio muerto muerta muerte obito "
    "falecido falecida morto morta deceduto deceduta decesso decede decedee deces mort morte tot "
    "verstorben gestorben overleden dood dod død avliden kuollut zmarł zmarły zgon "
    "умер умерла 死亡 사망"
)
_ALIVE = (
    "living survivor surviving vivo viva vivos vivant vivante vivente lebend lebt lebendig "
    "uberlebt levend levande levende elossa zyje zywy жив жива 生存 存活 생존 "
    "censurado censure zensiert"
)
_HAPPENED = PRESENT | {*_YES.split(), *_DEAD.split()}
_DID_NOT_HAPPEN = ABSENT | {*_NO.split(), *_ALIVE.split()}
# These answer the column's name, so in a column named "alive" they mean the opposite.
_ANSWERS = {
    *_YES.split(),
    *_NO.split(),
    *["yes", "no", "y", "n", "true", "false", "t", "f", "oui", "non", "ja", "nein"],
}

_CODE_AND_WORD = r"(?P<code>\d+)\s*[\s:=.,)_–-]\s*\(?(?P<word>[^\W\d].*?)\)?"
_WORD_AND_CODE = r"(?P<word>[^\W\d].*?)\s*[(=:]\s*(?P<code>\d+)\)?"
_DENIAL = (
    r"(no|not|non|without|never|sin|sem|senza|sans|pas de|keine?|ohne|geen)[ _-].+|.+[ _-]free"
)
_CENSORING = r"(right.)?censor.*|alive.*|still.*|no.event|event.free|lost.*|end.of.*|withdr[ae]w.*"


def _plain(level: Hashable) -> str:
    """A value in small letters and without accents."""
    letters = unicodedata.normalize("NFD", str(level).strip().casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", bare)


def _code_and_word(level: Hashable) -> tuple[str, str]:
    """The two parts of a value such as "1:DECEASED" or "No (0)". Either may be empty."""
    text = _plain(level)
    if re.fullmatch(r"-?[0-9.]+", text):
        return text, ""
    parts = re.fullmatch(_CODE_AND_WORD, text) or re.fullmatch(_WORD_AND_CODE, text)
    return (parts["code"], parts["word"]) if parts else ("", text)


def _by_words(words: Sequence[str], happened: frozenset[str], not_so: frozenset[str]) -> int | None:
    for i in (0, 1):
        if words[i] in happened or words[1 - i] in not_so:
            return i
    return None


def _by_codes(codes: Sequence[str]) -> int | None:
    """Other codes, such as 1 and 2, are used both ways round."""
    return codes.index("1") if set(codes) in ({"0", "1"}, {"-1", "1"}) else None


def plain_event(levels: Sequence[Hashable]) -> int | None:
    """The place of the event among two values that are bare codes or common English words.

    Every release has known these. `evident_event` knows more.
    """
    words = [str(level).casefold() for level in levels]
    if not any(_code_and_word(level)[1] for level in levels):
        return _by_codes(words)
    return _by_words(words, PRESENT, ABSENT)


def evident_event(column: pd.Series, levels: Sequence[Hashable]) -> int | None:
    """The place of the event among a column's two `levels`.

    Words come before codes, since a file may code death as 0. The codes may stand in the values,
    as in "1:Recurred", or lie behind the labels of a statistical package.
    """
    codes, words = zip(*map(_code_and_word, levels), strict=True)
    for place in (plain_event(levels), _by_words(words, _HAPPENED, _DID_NOT_HAPPEN)):
        if place is not None:
            return place
    label_of_one = column.attrs.get(LABELS_OF_ONE, {}).get(column.name)
    if label_of_one in levels:
        return levels.index(label_of_one)
    return _by_codes(codes)


def undenied(levels: Sequence[Hashable]) -> int | None:
    """The place of "relapse" among two values of which the other is such as "no relapse"."""
    denials = [bool(re.fullmatch(_DENIAL, _code_and_word(level)[1])) for level in levels]
    return denials.index(False) if sum(denials) == 1 else None


def are_answers(levels: Sequence[Hashable]) -> bool:
    """Whether the values only say yes or no, so that their meaning rests on the column's name."""
    words = [_code_and_word(level)[1] for level in levels]
    return all(not word or word in _ANSWERS for word in words)


def means_censored(level: Hashable) -> bool:
    """Whether a value plainly says that follow-up ended with no event of any kind."""
    if str(level).casefold() in ABSENT or says_alive(level):
        return True
    return _code_and_word(level)[1] in _DID_NOT_HAPPEN


def says_alive(level: Hashable) -> bool:
    """Whether a value says that the patient is alive or censored, which is hardly an event."""
    word = _code_and_word(level)[1]
    return word in _ALIVE.split() or bool(re.fullmatch(_CENSORING, word))


def words_settle_event(levels: Sequence[Hashable]) -> bool:
    """Whether two values tell the event by their words alone."""
    words = [_code_and_word(level)[1] for level in levels]
    return _by_words(words, _HAPPENED, _DID_NOT_HAPPEN) is not None
