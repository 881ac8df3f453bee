"""Numbers as people write them: decimal commas, grouped thousands, percent and currency signs."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.solver.jit import Floats

_GAPS = " \u00a0\u202f\u2009'’"
_SIGNS = "[%$€£]"


def _pattern(decimal: str, group: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}([{group}{_GAPS}][0-9]{{2,3}})*[{group}{_GAPS}][0-9]{{3}}"
    digits = f"(({grouped}|[0-9]+)([{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return f"[-+−]?({_SIGNS} ?)?{digits}([eE][-+]?[0-9]+)?([{_GAPS}]?{_SIGNS})?"


class Readings(NamedTuple):
    """Distinct texts read under each decimal mark, with NaN where a text is then no number."""

    point: Floats
    comma: Floats

    @property
    def evident_mark(self) -> str | None:
        """The mark that reads more of the texts, if one does."""
        point, comma = np.isfinite(self.point).sum(), np.isfinite(self.comma).sum()
        return None if point == comma else "." if point > comma else ","

    def under(self, mark: str) -> Floats:
        return self.point if mark == "." else self.comma


def read_numbers(texts: pd.Series) -> Readings:
    def read(decimal: str, group: str) -> Floats:
        valid = texts.str.fullmatch(_pattern(decimal, group)).to_numpy(bool)
        bare = texts[valid].str.replace(f"[{group}{_GAPS}]|{_SIGNS}", "", regex=True)
        bare = bare.str.replace("−", "-").str.replace(",", ".")
        values = np.full(len(texts), np.nan)
        values[valid] = bare.astype("float64[pyarrow]").to_numpy(float)
        return values

    return Readings(read(".", ","), read(",", "."))


def unit_signs(texts: pd.Series) -> list[str]:
    """The percent and currency signs among the texts."""
    return [sign for sign in _SIGNS[1:-1] if texts.str.contains(sign, regex=False).any()]
