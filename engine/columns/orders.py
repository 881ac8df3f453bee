"""The order along which a trend runs, where a column's values are words.

Text is listed alphabetically, which puts "none" between "moderate" and "severe". That does for a
list, but a trend needs the order that the words mean. It can come from three places: the column's
own order, the numbers or letters in its labels, or a usual scale that this module knows. Where none
of them gives one, no trend is tested until the user has set the order.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from string import ascii_lowercase
from typing import NamedTuple

import pandas as pd

from engine.columns.levels import levels_of, natural_key
from engine.notes import Column, Level, Listing, Note, Phrase, Remedy

FEWEST_FOR_A_TREND = 3  # levels
MOST_LEVELS_LISTED = 8
CORRECTION = "the order along which a trend is tested"

# In a scale, ">" parts the steps and "," the words for one step. Words have no accents or hyphens.
_NONE = (
    "none, no, nil, absent, never, not at all, zero, aucun, aucune, jamais, kein, keine, nie, "
    "ninguno, ninguna, nunca, ausente, nenhum, nenhuma, nessuno, nessuna, assente, mai, geen, nooit"
)
_MIDDLE = (
    "medium, middle, mid, moderate, intermediate, average, normal, standard, moyen, moyenne, "
    "intermediaire, modere, mittel, medio, media, intermedio, moderado, gemiddeld, midden"
)
_SCALES = (
    f"{_NONE}, normal, asymptomatic > minimal, trace, very mild > mild, slight, light, minor, "
    "leger, legere, leicht, leve, lieve, licht > mild to moderate > moderate, modere, moderee, "
    "mittel, massig, mittelschwer, mittelgradig, moderado, moderada, moderato, moderata, matig > "
    "moderately severe, moderate to severe > severe, marked, heavy, major, serious, schwer, grave, "
    "severo, severa, ernstig > very severe, very heavy, extreme, profound, critical, life "
    "threatening, tres severe, sehr schwer, muy grave > fatal",
    f"{_NONE} > very low, lowest > low, lower, faible, bas, basse, niedrig, gering, bajo, baja, "
    "baixo, baixa, basso, bassa, laag > lower middle, low intermediate, below average > "
    f"{_MIDDLE} > upper middle, high intermediate, above average > high, higher, upper, elevated, "
    "eleve, elevee, haut, haute, hoch, alto, alta, hoog > very high, highest",
    f"{_NONE} > almost never > rarely, seldom, rarement, selten, raramente > occasionally, "
    "occasional, gelegentlich > sometimes, parfois, manchmal, a veces, soms > often, frequently, "
    "frequent, regularly, regular, souvent, oft, haufig, a menudo, spesso, vaak > usually, very "
    "often > almost always > always, daily, toujours, immer, siempre, sempre, altijd",
    f"{_NONE} > yearly, rarely, occasionally, less than monthly > monthly, mensuel, monatlich, "
    "mensual > weekly, hebdomadaire, wochentlich, semanal > most days, almost daily > daily, every "
    "day, quotidien, taglich, diario",
    "never, non > former, ex, past, previous > current",
    "very poor, very bad > poor, bad > fair, average, moderate > good > very good > excellent",
    "well > moderate, moderately > poor, poorly > undifferentiated",
    "much worse > worse, worsened > same, unchanged, no change, stable > better, improved > much "
    "better, much improved",
    "strongly disagree > disagree > neutral, neither agree nor disagree > agree > strongly agree",
    "not at all, none > a little > some, somewhat, moderately > quite a bit > a lot, very much > "
    "extremely",
    "underweight > normal, normal weight, healthy weight > overweight > obese, obesity > severely "
    "obese, morbidly obese",
    "neonate, newborn > infant > child > adolescent > young, younger, young adult > adult, middle, "
    "middle aged > old, older, older adult, elderly > very old, oldest",
    f"{_NONE} > primary > secondary > tertiary, higher, university",
    "small, short > medium > large, long > very large, very long",
    "early > middle, mid, intermediate > late > very late",
    "in situ > local, localised, localized > regional, locally advanced > distant, metastatic",
    "first > second > third > fourth > fifth > sixth",
    "one > two > three > four > five > six",
    "january, jan > february, feb > march, mar > april, apr > may > june, jun > july, jul > "
    "august, aug > september, sep, sept > october, oct > november, nov > december, dec",
    "monday, mon > tuesday, tue > wednesday, wed > thursday, thu > friday, fri > saturday, sat > "
    "sunday, sun",
)
_ROMAN = ("0", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_UNDER = r"<|≤|\b(under|below|less|fewer|younger|up to|before)\b"
_OVER = r">|≥|\b(over|above|more|greater|older|at least|after)\b"
_UNIT_AFTER_NUMBER = r"[0-9] ?(hour|day|week|month|year|mcg|mg|kg|g|mm|cm)s?\b"

Ranks = Sequence[tuple[object, ...]]  # for each level, a key to sort by


def ranks_of(scales: Sequence[str]) -> list[dict[str, int]]:
    """For each scale, the step that each of its words stands for."""
    return [
        {word: rank for rank, words in enumerate(scale.split(" > ")) for word in words.split(", ")}
        for scale in scales
    ]


_RANKS = ranks_of(_SCALES)


def has_order(column: pd.Series) -> bool:
    """Whether the column is an ordered categorical one."""
    return bool(getattr(column.dtype, "ordered", False))


def in_given_order(column: pd.Series, levels: Sequence[Hashable]) -> pd.Categorical:
    """A column's values as an ordered category. `levels` are those of `levels_of`, in any order."""
    codes, listed = levels_of(column)
    values = pd.Categorical.from_codes(codes, pd.Index(listed))
    return values.reorder_categories(list(levels), ordered=True)


def usual_order(levels: Sequence[Hashable]) -> list[Hashable] | None:
    """The levels from lowest to highest, or None unless all are steps of one known scale."""
    labels = [plain_words(level) for level in levels]
    for texts in (labels, _without_shared_words(labels)):
        for ranks in (on_a_scale(texts, _RANKS), _as_roman(texts), _as_amounts(levels)):
            if ranks and len(set(ranks)) == len(levels):
                return [levels[i] for i in sorted(range(len(levels)), key=ranks.__getitem__)]
    return None


def order_for_trend(column: pd.Series) -> list[Hashable] | None:
    """The levels in the order that a trend would take, or None if only the alphabet orders them."""
    _, levels = levels_of(column)
    are_words = any(isinstance(level, str) for level in levels)
    if has_order(column) or len(levels) < FEWEST_FOR_A_TREND or not are_words:
        return levels
    texts = [str(level) for level in levels]
    is_alphabetical = texts in (sorted(texts, key=natural_key), sorted(texts))
    usual = usual_order(levels)
    if usual is not None:
        return levels if usual[::-1] == levels else usual  # backwards, the test is the same
    if not is_alphabetical or _are_enumerated(texts):  # so somebody chose this order
        return levels
    return None


class TrendColumn(NamedTuple):
    """A column that is ready for a trend, unless it turned out not to be `ordered`."""

    values: pd.Series
    ordered: bool
    notes: list[Note]


def for_trend(column: pd.Series) -> TrendColumn:
    """Put a column in the order for the trend that was asked for, and note what that took."""
    name = str(column.name)
    _, listed = levels_of(column)
    order = order_for_trend(column)
    if order == listed:
        return TrendColumn(column, True, [])
    if order is None:
        return TrendColumn(column, False, [_about_unknown_order(name, listed)])
    text = Phrase(
        "The trend along “{column}” takes its values in their usual order: {levels}. The step "
        "“set_order”, under Prepare, sets another.",
        column=Column(name),
        levels=_listed(name, order),
    )
    reordered = pd.Series(in_given_order(column, order), column.index, name=column.name)
    return TrendColumn(reordered, True, [Note(text, correction=CORRECTION)])


def offer_of_usual_order(column: pd.Series) -> Remedy | None:
    """The step that orders a column of words, if they are a known scale and have no order yet."""
    if has_order(column) or not FEWEST_FOR_A_TREND <= column.nunique() <= len(_ROMAN):
        return None
    _, levels = levels_of(column)
    order = usual_order(levels) if all(isinstance(level, str) for level in levels) else None
    if order is None:
        return None
    name = str(column.name)
    label = Phrase(
        "Test “{column}” for a trend, from “{first}” to “{last}”",
        column=Column(name),
        first=Level(name, order[0]),
        last=Level(name, order[-1]),
    )
    return Remedy(label, steps=({"do": "set_order", "column": name, "levels": order},))


def _about_unknown_order(name: str, levels: list[Hashable]) -> Note:
    brief = Phrase(
        "No trend is tested along “{column}”, since the order of its values is not known.",
        column=Column(name),
    )
    text = Phrase(
        "{brief} They stand alphabetically: {levels}. Set their order with the step “set_order”, "
        "under Prepare on the Data page.",
        brief=brief,
        levels=_listed(name, levels),
    )
    confirm = Remedy(
        Phrase("The alphabetical order of “{column}” is right", column=Column(name)),
        steps=({"do": "set_order", "column": name, "levels": levels},),
    )
    return Note(text, brief=brief, remedies=(confirm,), correction=CORRECTION)


def _listed(name: str, levels: Sequence[Hashable]) -> Listing:
    return Listing((Level(name, level) for level in levels), MOST_LEVELS_LISTED)


def plain_words(level: Hashable) -> str:
    """A label in small letters, without accents, and with one space between its words."""
    letters = unicodedata.normalize("NFKD", str(level).casefold())
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", unaccented))


def _without_shared_words(labels: list[str]) -> list[str]:
    """Take out words such as "stage" and "risk", which all labels have, or all but one."""
    uses = Counter(word for label in labels for word in set(label.split()))
    shared = {word for word, times in uses.items() if times >= max(len(labels) - 1, 2)}
    shared -= {word for word in shared if any(word in ranks for ranks in _RANKS)}
    return [" ".join(word for word in label.split() if word not in shared) for label in labels]


def on_a_scale(labels: list[str], scales: Sequence[dict[str, int]]) -> Ranks | None:
    """The ranks of these `plain_words` on the first of the scales that has them all."""
    for ranks in scales:
        if all(label in ranks for label in labels):
            return [(ranks[label],) for label in labels]
    return None


def _as_roman(labels: list[str]) -> Ranks | None:
    """Ranks for stages such as "ii" and "iiib"."""
    ranks = []
    for label in labels:
        match = re.fullmatch(r"(0|[ivx]+) ?([a-d]?[0-9]?)", label)
        if match is None or match[1] not in _ROMAN:
            return None
        ranks.append((_ROMAN.index(match[1]), match[2]))
    return ranks


def _as_amounts(levels: Sequence[Hashable]) -> Ranks | None:
    """Ranks for amounts such as "none", "under 5", "5-9" and "10 or more", by their first number.

    Labels that differ in any other word, as "6 months" and "1 year" do, are not ranked.
    """
    ranks: list[tuple[float, int]] = []
    other_words = set()
    for level in levels:
        text = str(level).casefold()
        if plain_words(level) in _NONE.split(", "):
            ranks.append((float("-inf"), 0))
            continue
        number = re.search(r"(?:(?<![\w ])-)?[0-9]+(?:\.[0-9]+)?", text)
        if number is None or re.search(r"[0-9],[0-9]", text):  # a comma could mean three things
            return None
        side = 0
        if re.search(_UNDER, text):
            side = -1
        elif re.search(_OVER, text):
            side = 1
        if re.search(r"[0-9].*[0-9]", text[number.end() - 1 :]):  # a range, such as "40 to <65"
            side = 0
        ranks.append((float(number[0]), side))
        rest = re.sub(rf"{_UNDER}|{_OVER}|\b(to|or|and|than)\b", " ", text)
        other_words.add(tuple(word.rstrip("s") for word in re.findall(r"[^\W\d_]+", rest)))
    return ranks if len(other_words - {()}) <= 1 else None


def _are_enumerated(labels: list[str]) -> bool:
    """Whether a number or a letter sets the labels' order, as in "1 mild", "T2a" or "Child B"."""
    text = " ".join(labels).casefold()
    if len(set(re.findall(_UNIT_AFTER_NUMBER, text))) > 1 or re.search(r"[0-9],[0-9]{3}", text):
        return False  # "6 months" sorts after "1 year", and "2,500" before "500"
    if all(re.match(r"[\W_]*[0-9]", label) for label in labels):
        return True
    words = [plain_words(label) for label in labels]
    before_number = {re.split("[0-9]", word)[0] for word in words}
    if len(before_number) == 1:
        return True
    if all(re.match(r"[A-Za-z][.):_]", label) for label in labels):
        return _run_like_the_alphabet([word[:1] for word in words])
    if len({word[:-1] for word in words}) == 1:
        return _run_like_the_alphabet([word[-1:] for word in words])
    return False


def _run_like_the_alphabet(letters: list[str]) -> bool:
    """Whether letters count, as A, B and D do. Initials such as H, L and M do not."""
    return "".join(letters) in ascii_lowercase or set(letters) <= set("abcde")
