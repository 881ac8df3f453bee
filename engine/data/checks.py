"""Signs that a table is not what a model takes it for. Each can fake a difference."""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats
from engine.columns.missing_codes import (
    code_in_use,
    may_hold_code,
    missing_code_note,
    missing_codes,
)
from engine.data.terms import Term
from engine.errors import Caveat
from engine.prose import listing

MOST_CODES = 6  # a number with no more values than this may stand for categories


def about_numbers(name: str, values: Floats) -> list[str]:
    """Notes on the missing codes in a column that a model uses as a quantity."""
    if not may_hold_code(values.min(), values.max()):  # spare the sorting
        return []
    found = missing_codes(*np.unique(values, return_counts=True))
    return [Caveat(missing_code_note(name, *item), code_in_use(name)) for item in found.items()]


def about_terms(terms: Sequence[Term], x: Floats) -> list[str]:
    notes, coded = [], []
    for term, values in zip(terms, x.T, strict=True):
        if term.level is None and not (term.two_values or term.shared):
            column = values[np.isfinite(values)]
            notes += about_numbers(term.covariate, column)
            small = column.min() >= 0 and column.max() <= 9 and (column % 1 == 0).all()
            if small and 2 < len(np.unique(column)) <= MOST_CODES:
                coded.append(term.covariate)
    if coded:
        notes.append(
            f"{listing(coded)}: a few whole numbers are fitted as a quantity, with one effect per "
            "step. If they are codes for groups, set the column's type to category."
        )
    return notes
