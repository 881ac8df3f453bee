"""Numbers such as 999 that stand for "not known".

Such a code is recognised by two signs together: it is one of the usual codes, and it lies far from
the column's other values. It is only ever pointed out, since 99 can be a real age.
"""

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.notes import Column, Count, Phrase

MISSING_CODES = (-9999, -999, -99, -9, 99, 999, 9999, 99999)
# Questionnaires' further codes. One such value may well be real, so they must occur twice.
RARER_CODES = (-888, -88, -77, 77, 88, 97, 98, 99.9, 777, 888, 997, 998, 999.9, 7777, 8888, 9998)
# How often a 9, or a negative number that is on neither list, must occur to be suspected.
LEAST_RECURRENCES = 3


def may_hold_code(low: float, high: float) -> bool:
    """Whether a column with this least and greatest value could hold a code. It is a quick test."""
    return high in (9, *MISSING_CODES, *RARER_CODES) or (low <= -9 and low % 1 == 0)


def missing_codes(values: Floats, counts: Ints) -> dict[float, int]:
    """Find the values of a column, such as 999 or −200, that seem to be codes for "not known".

    Args:
        values: The column's distinct values.
        counts: The number of rows with each.

    Returns:
        The number of rows with each likely code.
    """
    finite = np.isfinite(values)
    values = values[finite]
    counts = counts[finite]
    if not len(values) or not may_hold_code(values.min(), values.max()):
        return {}
    suspect = _look_like_codes(values, counts)
    others = values[~suspect]
    if len(others) <= 1:
        return {}
    return {
        float(code): int(counts[values == code].sum())
        for code in np.unique(values[suspect])
        if _lies_apart(code, others)
    }


def _look_like_codes(values: Floats, counts: Ints) -> Bools:
    whole = values % 1 == 0
    recurring = counts >= LEAST_RECURRENCES
    usual = np.isin(values, MISSING_CODES)
    rarer = np.isin(values, RARER_CODES) & (counts >= 2)
    lowest_negative = (values == values.min(initial=0)) & (values <= -9) & whole & recurring
    nine_on_a_scale = (values == 9) & whole.all() & recurring
    return usual | rarer | lowest_negative | nine_on_a_scale


def _lies_apart(code: float, others: Floats) -> bool:
    """Whether it is further from the other values than they span, or the only negative one."""
    gap = max(code - others.max(), others.min() - code)
    return bool(gap > np.ptp(others) or code < 0 <= others.min())


def missing_code_note(name: str, code: float, rows: int) -> Phrase:
    """The note that points out a likely code in a column."""
    return Phrase(
        "“{column}” has {code:g} in {rows}, far from its other values. If that is a code for "
        "“not known”, mark it as missing.",
        column=Column(name),
        code=code,
        rows=Count(rows),
    )


def code_in_use_phrase(name: str) -> Phrase:
    """The caveat for a result that was fitted with a likely code still in this column."""
    return Phrase(
        "{column} seems to hold a code for “not known”, which was fitted as a real value.",
        column=Column(name),
    )
