"""Numbers as people write them: decimal commas, grouped thousands, percent and currency signs."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats

_GAPS = " \u00a0\u202f\u2009'’"
SIGNS = "%$€£"
_PLAIN = r"-?[0-9]+(\.[0-9]+)?"
_LIKE_THOUSANDS = r"-?[1-9][0-9]{0,2}\.[0-9]{3}"
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {ord("−"): ord("-")}


class Readings(NamedTuple):
    """Distinct texts read under each decimal mark, with NaN where a text is then no number."""

    point: Floats
    comma: Floats
    plain: Bools  # digits with at most a minus and a point: most numbers, and the quick case

    @property
    def evident_mark(self) -> str | None:
        """The mark that reads more of the texts, if one does."""
        point, comma = np.isfinite(self.point).sum(), np.isfinite(self.comma).sum()
        return None if point == comma else "." if point > comma else ","

    def under(self, mark: str) -> Floats:
        return self.point if mark == "." else self.comma


def _floats(texts: pd.Series) -> Floats:
    return texts.astype("float64[pyarrow]").to_numpy(float)


def _read(texts: pd.Series, decimal: str, group: str) -> Floats:
    grouped = f"[1-9][0-9]{{0,2}}([{group}{_GAPS}][0-9]{{2,3}})*[{group}{_GAPS}][0-9]{{3}}"
    digits = f"(({grouped}|[0-9]+)([{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    pattern = f"[-+]?([{SIGNS}] ?)?{digits}([eE][-+]?[0-9]+)?([{_GAPS}]?[{SIGNS}])?"
    valid, values = texts.str.fullmatch(pattern).to_numpy(bool), np.full(len(texts), np.nan)
    bare = texts[valid].str.replace(f"[{group}{_GAPS}{SIGNS}]", "", regex=True)
    values[valid] = _floats(bare.str.replace(",", "."))
    return values


def read_numbers(texts: pd.Series) -> Readings:
    plain = texts.str.fullmatch(_PLAIN).to_numpy(bool)
    point = np.full(len(texts), np.nan)
    point[plain] = _floats(texts[plain])
    comma = np.where(texts.str.contains(".", regex=False).to_numpy(bool), np.nan, point)
    others = ~plain | texts.str.fullmatch(_LIKE_THOUSANDS).to_numpy(bool)
    rest = texts[others]
    if rest.str.contains("[−！-～]").any():
        rest = rest.str.translate(_FULL_WIDTH)
    point[others], comma[others] = _read(rest, ".", ","), _read(rest, ",", ".")
    return Readings(point, comma, plain)
