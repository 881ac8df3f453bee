"""The values of a categorical column: their order, their names, and what they usually mean."""

import re
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import pandas as pd

from engine.arrays import Ints
from engine.errors import InputError
from engine.prose import listing

# Labels that mean "absent" and "present", in small letters. They pick the default reference level
# and the event.
_NO = {"0", "no", "n", "false", "f", "non", "nein"}
_NO_FINDING = {"none", "never", "absent", "negative", "neg", "normal", "healthy"}
_NO_EVENT = {"alive", "survived", "censored"}
_CONTROL = {"control", "placebo", "untreated", "unexposed"}
ABSENT = frozenset(_NO | _NO_FINDING | _NO_EVENT | _CONTROL)

_YES = {"1", "yes", "y", "true", "t", "oui", "ja"}
_FINDING = {"present", "positive", "pos"}
_EVENT = {"dead", "died", "death", "case", "event"}
PRESENT = frozenset(_YES | _FINDING | _EVENT)
_COMPARATOR = (
    r"([a-d] )?(obs|observation|watchful waiting|surveillance|sham|placebo|plac|pbo|vehicle|saline"
    r"|(standard|usual|routine|conventional|supportive|best supportive)( of)?( care| therapy"
    r"| treatment)?|std|soc|bsc|tau|uc|(care|treatment) as usual|wait(ing)? ?list|comparator"
    r"|reference|cont|ctrl|ctl|controls?|contr[oô]le|controllo|kontrolle|t[eé]moin|untreated"
    r"|no (treatment|therapy|intervention))( arm| group| only| alone)?"
)
_DEATH = {"dead", "death", "deaths", "deceased", "died", "mortality"}


def goes_without_saying(column: str, level: Hashable) -> bool:
    """Whether a level adds nothing to its column's name, as in "smoker = yes" or "Death = died"."""
    word = str(level).casefold()
    if word in ("yes", "true"):
        return True
    return word in _DEATH and bool(_DEATH & set(re.findall(r"[a-z]+", column.casefold())))


def natural_key(value: object) -> tuple[object, ...]:
    """The key that sorts as a reader would: 2 before 10, and "<40" before "40-49" before ">49".

    A text is cut into numbers and words, which are compared in turn. Numbers come before words.
    """
    if isinstance(value, int | float):
        return (((0, float(value), ""),), 0, "")
    text = str(value)
    side = 0  # of a bound, which breaks the tie between "<40", "40" and ">40"
    if text.startswith(("<", "≤")):
        side = -1
    elif text.startswith((">", "≥")):
        side = 1
    pieces = re.split(r"((?:^-)?[0-9]+(?:\.[0-9]+)?)", text.lstrip("<>=≤≥ ").casefold())
    keys = []
    for place, piece in enumerate(pieces):
        is_number = place % 2 == 1  # the split puts what it matched at the odd places
        if is_number:
            keys.append((0, float(piece), ""))
        elif piece:
            keys.append((1, 0.0, piece))
    return (tuple(keys), side, text)


def plain(value: Hashable) -> Hashable:
    """A value as Python's own type, and 2.0 as 2: missing values turn whole numbers to floats."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def as_list(values: object) -> list[object]:
    """Several values, or a lone one, as a list. A string is a lone value."""
    if isinstance(values, Iterable) and not isinstance(values, str):
        return list(values)
    return [values]


def levels_of(column: pd.Series) -> tuple[Ints, list[Hashable]]:
    """Each row's level number (−1 if missing), and the levels that occur, in display order.

    That order is a categorical column's own, and otherwise that of `natural_key`.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.array.codes
        categories = column.dtype.categories
        occurs = np.bincount(codes[codes >= 0], minlength=len(categories)) > 0
        levels = [plain(level) for level in categories[occurs]]
        return _renumbered(codes, occurs.cumsum() - 1), levels
    codes, distinct = pd.factorize(column)
    values = [plain(value) for value in distinct]
    order = sorted(range(len(values)), key=lambda i: natural_key(values[i]))
    return _renumbered(codes, np.argsort(order)), [values[i] for i in order]


def _renumbered(codes: np.ndarray, new_numbers: np.ndarray) -> Ints:
    # A missing row's code of −1 picks the last entry, so it stays −1.
    return np.append(new_numbers, -1).astype(np.int64)[codes]


def find_level(wanted: object, levels: Sequence[Hashable], what: str) -> int:
    """The place of the level that the user named, also when typed as text or in another case.

    Raises:
        InputError: If no single level is meant. The message calls the levels `what`.
    """
    named = plain(wanted)
    for form in (_exact_form, str, _loose_form):
        places = [i for i, level in enumerate(levels) if form(level) == form(named)]
        if len(places) == 1:
            return places[0]
    raise InputError(f"“{wanted}” is not among {what}. Choose one of {listing(levels, 12)}.")


def _exact_form(value: object) -> object:
    return value


def _loose_form(value: object) -> str:
    return str(value).strip().casefold()


def default_reference(levels: Sequence[Hashable]) -> int:
    """The place of the level that means "absent" if there is one, and else of the first."""
    words = [str(level).casefold() for level in levels]
    for i, word in enumerate(words):
        if word in ABSENT:
            return i
    for i, word in enumerate(words):
        if re.match(r"(no|never)[ _]|non.?smoker", word):
            return i
    return 0


def usual_comparator(levels: Sequence[Hashable]) -> int | None:
    """The place of the one arm whose name says that it is the comparator, such as "usual care"."""
    places = [i for i, level in enumerate(levels) if re.fullmatch(_COMPARATOR, _words_of(level))]
    return places[0] if len(places) == 1 else None


def _words_of(level: Hashable) -> str:
    """A value's letters, so that "0_Usual-care" is "usual care"."""
    return " ".join(re.findall(r"[^\W\d_]+", str(level).casefold()))
