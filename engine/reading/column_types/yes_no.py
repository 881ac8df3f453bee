"""Yes and no that one column spells in several ways, as in TRUE, 1, Y and yes.

A word says what it means. A letter or a digit may mean something else: N can be a stage, and 1 a
count. So those join a word only where the rest of the column bears that out.
"""

from collections.abc import Mapping
from typing import NamedTuple

from engine.reading.missing import MISSING_AMONG_NUMBERS, means_no_answer


class _Answer(NamedTuple):
    """The spellings of one answer, in small letters. Earlier fields give the better name."""

    words: list[str]
    truth_values: list[str]  # as spreadsheets show them in each language
    letter: str
    digits: list[str]


_YES_WORDS = "yes oui ja si sí sì sim tak ano da да evet igen kyllä ναι 是 はい 예"
_NO_WORDS = "no non nein nee nej nei não nao nie ne нет hayır nem ei όχι 否 いいえ 아니오"
_TRUE_WORDS = "true wahr vrai verdadero verdadeiro vero waar prawda истина"
_FALSE_WORDS = "false falsch faux falso onwaar fałsz ложь"
_YES = _Answer(_YES_WORDS.split(), _TRUE_WORDS.split(), letter="y", digits=["1", "1.0", "1,0"])
_NO = _Answer(_NO_WORDS.split(), _FALSE_WORDS.split(), letter="n", digits=["0", "0.0", "0,0"])
_WORDS = frozenset(_YES.words + _YES.truth_values + _NO.words + _NO.truth_values)
_MOST_OTHER_LABELS = 2  # such as "maybe"; among more, "NO" and "SI" may be countries
MOST_SPELLINGS = 30


def usual_answers(counts: Mapping[str, int]) -> dict[str, str]:
    """For each further spelling of yes or of no, the one that is to stand for it.

    `counts` has the number of rows with each of a column's labels.
    """
    forms = {label: label.casefold().removesuffix(".") for label in counts}
    present = set(forms.values())
    if present.isdisjoint(_WORDS) and not present >= {_YES.letter, _NO.letter}:
        return {}
    yes = _ranks(_YES, present)
    no = _ranks(_NO, present)
    others = [
        label
        for label, form in forms.items()
        if form not in yes | no and form not in MISSING_AMONG_NUMBERS and not means_no_answer(form)
    ]
    other_rows = sum(counts[label] for label in others)
    if len(others) > _MOST_OTHER_LABELS or 2 * other_rows > sum(counts.values()):
        return {}

    usual: dict[str, str] = {}
    for answer, ranks in ((_YES, yes), (_NO, no)):
        spellings = [label for label in counts if forms[label] in ranks]
        if others:  # beside 2 or "former", nothing says what 1 stands for
            spellings = [label for label in spellings if forms[label] not in answer.digits]
        ordered = sorted(spellings, key=lambda label: (ranks[forms[label]], -counts[label], label))
        if ordered:
            usual |= dict.fromkeys(ordered[1:], ordered[0])
    return usual


def _ranks(answer: _Answer, present: set[str]) -> dict[str, int]:
    """The spellings that mean this answer beside those `present`, the best names lowest."""
    spelled_out = present.intersection(answer.words + answer.truth_values)
    initials = [word[0] for word in spelled_out]
    groups = (answer.words, answer.truth_values, [answer.letter, *initials], answer.digits)
    ranks: dict[str, int] = {}
    for rank, spellings in enumerate(groups):
        for spelling in spellings:
            ranks.setdefault(spelling, rank)
    return ranks
