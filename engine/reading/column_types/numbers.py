"""Numbers as people write them: decimal commas, grouped thousands, percent and currency signs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats

SIGNS = "%$€£"  # that are dropped from a number
_GAPS = " \u00a0\u202f\u2009'’"  # that group thousands under either decimal mark
_PLAIN = r"-?[0-9]+(\.[0-9]+)?"
_LIKE_THOUSANDS = r"-?[1-9][0-9]{0,2}\.[0-9]{3}"  # plain, but also 1,234 under a decimal comma
# The full-width characters of East Asian keyboards, and the typographic minus.
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {ord("−"): ord("-")}


class NumberReadings(NamedTuple):
    """Texts read under each decimal mark, with NaN where a text is then no number."""

    point: Floats
    comma: Floats
    plain: Bools  # digits with at most a minus and a point: most numbers, and the quick case

    @property
    def evident_mark(self) -> str | None:
        """The decimal mark that reads more of the texts, if one does."""
        with_point = np.isfinite(self.point).sum()
        with_comma = np.isfinite(self.comma).sum()
        if with_point == with_comma:
            return None
        return "." if with_point > with_comma else ","

    def under(self, mark: str) -> Floats:
        """The numbers if this is the decimal mark."""
        return self.point if mark == "." else self.comma


def read_numbers(texts: pd.Series) -> NumberReadings:
    """Read texts as numbers, once with a decimal point and once with a decimal comma."""
    plain = texts.str.fullmatch(_PLAIN).to_numpy(bool)
    point = np.full(len(texts), np.nan)
    point[plain] = _to_floats(texts[plain])
    has_point = texts.str.contains(".", regex=False).to_numpy(bool)
    comma = np.where(has_point, np.nan, point)

    others = ~plain | texts.str.fullmatch(_LIKE_THOUSANDS).to_numpy(bool)
    other_texts = texts[others]
    if other_texts.str.contains("[−！-～]").any():
        other_texts = other_texts.str.translate(_TO_ASCII)
    point[others] = _read_under(other_texts, decimal=".", group=",")
    comma[others] = _read_under(other_texts, decimal=",", group=".")
    return NumberReadings(point, comma, plain)


def numbers_named(values: Sequence[object]) -> Floats:
    """The numbers that the user or a dictionary means by these values, with NaN for words."""
    return read_numbers(pd.Series([str(value) for value in values], dtype="str")).point


def whole_if_possible(values: Floats) -> np.ndarray:
    """The values as integers if all are whole and none is missing, and else as they are."""
    whole = (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
    return values.astype(np.int64) if whole else values


def _read_under(texts: pd.Series, decimal: str, group: str) -> Floats:
    gap = f"[{group}{_GAPS}]"
    grouped = f"[1-9][0-9]{{0,2}}({gap}[0-9]{{2,3}})*{gap}[0-9]{{3}}"  # India groups by two
    digits = f"(({grouped}|[0-9]+)([{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    pattern = f"[-+]?([{SIGNS}] ?)?{digits}([eE][-+]?[0-9]+)?([{_GAPS}]?[{SIGNS}])?"
    valid = texts.str.fullmatch(pattern).to_numpy(bool)
    bare = texts[valid].str.replace(f"[{group}{_GAPS}{SIGNS}]", "", regex=True)
    values = np.full(len(texts), np.nan)
    values[valid] = _to_floats(bare.str.replace(",", "."))
    return values


def _to_floats(texts: pd.Series) -> Floats:
    return texts.astype("float64[pyarrow]").to_numpy(float)
