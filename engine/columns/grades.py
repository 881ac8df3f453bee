"""Whether a column is an ordered outcome, in which order, and which of its ends is the better.

A wrong guess here would be worse than none, so each answer comes in two strengths. A column *is* a
scale only where its own order or the meaning of its words says so. Whole numbers and numbered
labels only *may be* one, since "1, 2, 3" can as well be codes or a count.
"""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from engine.columns.kinds import kind_of
from engine.columns.levels import levels_of, natural_key
from engine.columns.orders import (
    has_order,
    on_a_scale,
    order_for_trend,
    plain_words,
    ranks_of,
    usual_order,
)

FEWEST_GRADES = 3
MOST_GRADES = 20
ROWS_PER_GRADE = 5  # on average, below which a few numbers are a small sample of a measurement
LARGEST_SCORE = 20

HIGHER = 1  # is better
LOWER = -1
NEITHER = 0

# Scales of outcomes, beyond those along which a trend may run. They are written as those are.
_OUTCOME_SCALES = ranks_of(
    [
        "dead, death, died > vegetative, vegetative state, persistent vegetative state > severe "
        "disability, severely disabled, dependent > moderate disability, moderately disabled, not "
        "recovered, independent > good recovery, recovered, full recovery",
        "dead, death, died > much worse, considerable deterioration, marked deterioration > worse, "
        "worsened, deteriorated, deterioration, moderate deterioration > slightly worse > same, "
        "unchanged, no change, stable > slightly better > better, improved, improvement, moderate "
        "improvement > much better, much improved, considerable improvement, marked improvement > "
        "cured, recovered, resolved",
        "pd, progressive disease, progression > sd, stable disease, stable > pr, partial response, "
        "partial remission > cr, complete response, complete remission",
        "uninjured, no injury, none > minor, slight > moderate > serious, severe > fatal, killed",
        "none > some > marked",
    ]
)
_CALENDAR = re.compile(
    "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun"
)
_BAD = re.compile(
    r"\b(dead|death|died|fatal|killed|severe|worse|worst|worsened|deteriorat\w+|poor|bad"
    r"|progressive disease|pd|vegetative|life threatening)\b"
)
_GOOD = re.compile(
    r"\b(recovered|recovery|cured|resolved|excellent|good|better|best|improved|improvement"
    r"|complete (response|remission)|cr|asymptomatic|uninjured)\b"
)
_DENIED = re.compile(r"\b(no|not|non|never|without|free|less)\b")


def order_of_grades(column: pd.Series) -> list[Hashable] | None:
    """An outcome's levels from lowest to highest, or None if only the alphabet orders them."""
    order = order_for_trend(column)
    _, levels = levels_of(column)
    if has_order(column) or not any(isinstance(level, str) for level in levels):
        return order
    meant = usual_order(levels) or _on_outcome_scale(levels)
    if meant is None:
        return order
    # Somebody may have listed a scale backwards, but "better, same, worse" is only the alphabet.
    is_listed_backwards = levels == meant[::-1] and levels != sorted(levels, key=natural_key)
    return levels if is_listed_backwards else meant


def is_scale(column: pd.Series) -> bool:
    """Whether a column is surely an ordered outcome of a size that can be modelled as one."""
    if not _has_few_levels(column) or kind_of(column) != "category":
        return False
    _, levels = levels_of(column)
    if all(_CALENDAR.match(plain_words(level)) for level in levels):  # they run in a circle
        return False
    if has_order(column):
        return True
    if not all(isinstance(level, str) and re.search(r"[^\W\d_]", level) for level in levels):
        return False
    order = order_of_grades(column)
    if order is None:
        return False
    meant = usual_order(levels) or _on_outcome_scale(levels)
    if meant is not None:
        return meant in (order, order[::-1]) and not _are_only_numbered(levels)
    # Numbered labels may be codes, unless they run from something bad to something good.
    is_numbered = all(re.match(r"\W*[0-9]", str(level)) for level in levels)
    return is_numbered and _merit(order[0]) * _merit(order[-1]) < 0


def may_be_scale(column: pd.Series) -> bool:
    """Whether an ordered outcome is worth offering: for a scale, a score or numbered labels."""
    if not _has_few_levels(column):
        return False
    if kind_of(column) == "number":
        return is_score(column)
    return kind_of(column) == "category" and order_of_grades(column) is not None


def is_score(column: pd.Series) -> bool:
    """Whether a column holds a short run of small whole numbers, such as 0 to 6, with few gaps."""
    if kind_of(column) != "number" or not _has_few_levels(column):
        return False
    numbers = pd.to_numeric(column).dropna()
    values = np.unique(numbers.to_numpy(float))
    if (values % 1 != 0).any() or np.abs(values).max() > LARGEST_SCORE:
        return False
    has_few_gaps = len(values) >= 0.8 * (np.ptp(values) + 1)
    return bool(has_few_gaps and len(numbers) >= ROWS_PER_GRADE * len(values))


def better_end(levels: Sequence[Hashable]) -> int:
    """Which end the words of these levels, lowest first, call better. NEITHER if they do not."""
    return int(np.sign(_merit(levels[-1]) - _merit(levels[0])))


def end_of(best: str, levels: Sequence[Hashable]) -> int:
    """At which end of the levels the `best` value lies. NEITHER if at none.

    A number may lie beyond an end, since the rows that are used need not have it.
    """
    names = [str(level) for level in levels]
    if best in (names[0], names[-1]):
        return HIGHER if best == names[-1] else LOWER
    try:
        number, first, last = float(best), float(names[0]), float(names[-1])
    except ValueError:
        return NEITHER
    if min(first, last) <= number <= max(first, last):
        return NEITHER
    return HIGHER if abs(number - last) < abs(number - first) else LOWER


def _has_few_levels(column: pd.Series) -> bool:
    return FEWEST_GRADES <= column.nunique() <= MOST_GRADES


def _on_outcome_scale(levels: Sequence[Hashable]) -> list[Hashable] | None:
    ranks = on_a_scale([plain_words(level) for level in levels], _OUTCOME_SCALES)
    if ranks is None or len(set(ranks)) < len(levels):
        return None
    return [levels[i] for i in sorted(range(len(levels)), key=ranks.__getitem__)]


def _are_only_numbered(levels: Sequence[Hashable]) -> bool:
    """Whether labels merely count, as "type 1" and "II" do. Those may well be kinds."""
    texts = [plain_words(level) for level in levels]
    if any(re.search(r"\b(stage|grade|class|level|score|degree)", text) for text in texts):
        return False
    return all(re.fullmatch(r"[^\d]*\d+|(.* )?[ivx]+", text) for text in texts)


def _merit(level: Hashable) -> int:
    """1 if a level's words say that it is good, −1 if bad, and 0 if they do not say."""
    words = plain_words(level)
    if words == "no symptoms":
        return 1
    if _DENIED.search(words):
        return 0
    return bool(_GOOD.search(words)) - bool(_BAD.search(words))
