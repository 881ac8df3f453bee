"""The values of a categorical column: their order, their names, and what they usually mean."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import cast

import numpy as np
import pandas as pd

from engine.arrays import Ints
from engine.errors import InputError
from engine.prose import listing

# Labels that mean "absent" and "present". They pick default reference and event levels.
ABSENT = frozenset(
    {"0", "no", "n", "false", "f", "none", "never", "absent", "negative", "neg", "normal", "alive",
     "survived", "censored", "control", "placebo", "untreated", "unexposed", "healthy", "non",
     "nein"}
)  # fmt: skip
PRESENT = frozenset(
    {"1", "yes", "y", "true", "t", "present", "positive", "pos", "dead", "died", "death", "case",
     "event", "oui", "ja"}
)  # fmt: skip


def natural_key(value: object) -> tuple[object, ...]:
    """Sort as a reader would: 2 before 10, and "<40" before "40-49" before ">49"."""
    if isinstance(value, int | float):
        return (((0, float(value), ""),), 0, "")
    text = str(value)
    bound = -1 if text.startswith(("<", "≤")) else int(text.startswith((">", "≥")))
    pieces = re.split(r"((?:^-)?[0-9]+(?:\.[0-9]+)?)", text.lstrip("<>=≤≥ ").casefold())
    parts = [(0, float(p), "") if i % 2 else (1, 0.0, p) for i, p in enumerate(pieces) if p]
    return (tuple(parts), bound, text)


def plain(value: Hashable) -> Hashable:
    """A value as Python's own type, and 2.0 as 2: missing values turn whole numbers to floats."""
    if isinstance(value, np.generic):
        value = value.item()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def as_list(values: object) -> list[object]:
    """Several values, or a lone one, as a list."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(cast(Iterable[object], values)) if several else [values]


def levels_of(column: pd.Series) -> tuple[Ints, list[Hashable]]:
    """Each row's level number (−1 if missing), and the levels that occur, in display order."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, levels = column.array.codes, column.dtype.categories
        used = np.bincount(codes[codes >= 0], minlength=len(levels)) > 0
        rank = np.append(used.cumsum() - 1, -1).astype(np.int64)
        return rank[codes], [plain(level) for level in levels[used]]
    codes, found = pd.factorize(column)
    values = [plain(value) for value in found]
    order = sorted(range(len(values)), key=lambda i: natural_key(values[i]))
    rank = np.append(np.argsort(order), -1).astype(np.int64)
    return rank[codes], [values[i] for i in order]


def find_level(wanted: object, levels: Sequence[Hashable], what: str) -> int:
    """The place of the level that the user named, also when typed as text or in another case."""
    for same in (lambda v: v, str, lambda v: str(v).strip().casefold()):
        places = [i for i, level in enumerate(levels) if same(level) == same(plain(wanted))]
        if len(places) == 1:
            return places[0]
    raise InputError(f"“{wanted}” is not among {what}. Choose one of {listing(levels, 12)}.")


def default_reference(levels: Sequence[Hashable]) -> int:
    """The level that means "absent" if there is one, and else the first."""
    words = [str(level).casefold() for level in levels]
    exact = (i for i, word in enumerate(words) if word in ABSENT)
    negated = (i for i, word in enumerate(words) if re.match(r"(no|never)[ _]|non.?smoker", word))
    return next(exact, next(negated, 0))


def evident_event(levels: Sequence[Hashable]) -> int | None:
    """Which of two outcome values is the event, where their labels leave no doubt."""
    words = [str(level).casefold() for level in levels]
    if all(re.fullmatch(r"-?[0-9.]+", word) for word in words):
        return words.index("1") if set(words) in ({"0", "1"}, {"-1", "1"}) else None
    for i in (0, 1):
        if words[i] in PRESENT or words[1 - i] in ABSENT:
            return i
    return None
