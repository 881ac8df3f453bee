"""What a sentence or a heading calls an arm or a subgroup."""

import re

from engine.columns.levels import ABSENT, PRESENT
from engine.data.study import Study
from engine.document.labels import BAND, with_column
from engine.document.shown_study import ShownStudy

GRADES = frozenset({"low", "medium", "high", "mild", "moderate", "severe", "other", "unknown"})


def unit_of(study: Study, column: str) -> str:
    """A column's unit, or "" if readers are told none."""
    return ShownStudy.of(study).unit_names.get(column, "")


def level_name(study: Study, column: str, label: str) -> str:
    """A subgroup or an arm as a sentence names it: "female", "stage = 2" or "age <61 years"."""
    if _speaks_for_itself(label):
        return label
    return with_column(label, column, unit_of(study, column))


def _speaks_for_itself(label: str) -> bool:
    """A word does, unless many columns could have it. A code, a numeral or a band does not."""
    word = label.casefold()
    if word in ("placebo", "control"):
        return True
    if word in PRESENT | ABSENT | GRADES or BAND.match(label):
        return False
    is_roman_numeral = re.fullmatch(r"[ivx]+[abc]?", word)
    has_a_word = re.search(r"[^\W\d_]{4}", word)
    return bool(has_a_word) and not is_roman_numeral
