"""Numbers such as 999 that stand for "not known"."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.prose import counted

MISSING_CODES = (-9999, -999, -99, -9, 99, 999, 9999, 99999)
# Questionnaires' further codes. One such value may well be real, so they must recur.
RARER_CODES = (-888, -88, -77, 77, 88, 97, 98, 99.9, 777, 888, 997, 998, 999.9, 7777, 8888, 9998)


def may_hold_code(low: float, high: float) -> bool:
    return high in (9, *MISSING_CODES, *RARER_CODES) or (low <= -9 and low % 1 == 0)


def missing_codes(values: Floats, counts: Ints) -> dict[float, int]:
    """Among distinct values, those such as 999 or −200 that lie far from the rest, with counts."""
    finite = np.isfinite(values)
    values, counts = values[finite], counts[finite]
    if not len(values) or not may_hold_code(values.min(), values.max()):
        return {}
    whole, recurring = values % 1 == 0, counts >= 3
    suspect = np.isin(values, MISSING_CODES) | (np.isin(values, RARER_CODES) & (counts >= 2))
    suspect |= (values == values.min(initial=0)) & (values <= -9) & whole & recurring
    suspect |= (values == 9) & whole.all() & recurring
    rest = values[~suspect]
    return {
        float(code): int(counts[values == code].sum())
        for code in (np.unique(values[suspect]) if len(rest) > 1 else [])
        if max(code - rest.max(), rest.min() - code) > np.ptp(rest) or code < 0 <= rest.min()
    }


def missing_code_note(name: str, code: float, rows: int) -> str:
    return (
        f"“{name}” has {code:g} in {counted(rows, 'row')}, far from its other values. If that is a "
        "code for “not known”, mark it as missing."
    )


def code_in_use(name: str) -> str:
    return f"{name} seems to hold a code for “not known”, which was fitted as a real value."
