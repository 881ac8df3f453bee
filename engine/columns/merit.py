"""Whether an event is a good thing or a bad one, as far as its name says.

Only plain cases are judged, since calling a benefit a harm is worse than calling it neither.
"""

import re
from collections.abc import Hashable

from engine.columns.names import words_of

_AFFIRMING = {"1", "1.0", "yes", "y", "true", "t", "event", "present"}
_DEATH = r"dead|deaths?|died|deceased|mortality|killed"
_BAD = (
    r"fatal|relapsed?|recurrence|recurred|progression|progressed|stroke|infarction|infection|sepsis"
    r"|bleed(ing)?|complications?|failure|readmission|readmitted|fracture|toxicity|[a-z]{3,}itis"
)
_GOOD = r"alive|survived|cured?|recovered|recovery|healed|remission|responded|success|improved"
# Beside one of these words, a name may mean the opposite of what it seems to.
_REVERSING = {"no", "not", "non", "never", "without", "free", "censored", "prevented", "avoided"}
# And with one of these, it may be about more than death.
_JOINING = {"or", "and", "composite", "dependent", "dependency", "disabled", "disability"}


def merit_of_event(outcome: str, event: Hashable) -> int:
    """1 if this value of the outcome is good, −1 if it is bad, and 0 if its words do not say."""
    words = _words_for(outcome, event)
    return _has(words, _GOOD) - _has(words, f"{_DEATH}|{_BAD}")


def means_death(outcome: str, event: Hashable) -> bool:
    """Whether this value of the outcome is death, and nothing else."""
    words = _words_for(outcome, event)
    is_more = _has(words, f"{_BAD}|{_GOOD}") or bool(words & _JOINING)
    return _has(words, _DEATH) and not is_more


def _words_for(outcome: str, event: Hashable) -> set[str]:
    """The words that name the event: its own, or the column's if it only says yes."""
    value = str(event)
    words = words_of(outcome if value.casefold() in _AFFIRMING else value)
    return set() if words & _REVERSING else words


def _has(words: set[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)
