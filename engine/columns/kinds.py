"""What a column holds, as far as a model is concerned."""

from collections.abc import Hashable
from typing import Literal

import numpy as np
import pandas as pd
from pandas.api import types

from engine.arrays import Bools, Floats
from engine.errors import InputError
from engine.prose import counted, listing

Kind = Literal["number", "category", "mixed", "date", "identifier", "empty"]
MAX_LEVELS = 50


def kind_of(column: pd.Series) -> Kind:
    """Classify a column. "mixed" is numbers with words among them; free text is "identifier"."""
    if np.all(column.array.isna()):
        return "empty"
    if types.is_bool_dtype(column) or isinstance(column.dtype, pd.CategoricalDtype):
        return "category"
    if types.is_numeric_dtype(column):
        return "number"
    if types.is_datetime64_any_dtype(column) or types.is_timedelta64_dtype(column):
        return "date"
    present = column.dropna()
    if types.infer_dtype(present) == "boolean":
        return "category"
    counts = present.value_counts()
    labels = counts.index.astype(str).to_series()
    numeric = pd.to_numeric(labels, errors="coerce").notna().to_numpy()
    if numeric.all() and not labels.str.match(r"0[0-9]").any():
        return "number"
    # A handful of codes such as 0, 1, 2, 3+ is a category; more is a measurement.
    if numeric.sum() >= 6 and counts[numeric].sum() >= len(present) / 2:
        return "mixed"
    unique = len(counts) == len(present) and len(counts) > 10
    return "identifier" if unique or len(counts) > MAX_LEVELS else "category"


def is_row_number(column: pd.Series) -> bool:
    """Whether a numeric column merely numbers the rows."""
    if not types.is_numeric_dtype(column) or len(column) < 10 or not column.is_unique:
        return False
    values = column.to_numpy(float, na_value=np.nan)
    dense = np.ptp(values) < 1.5 * len(values)
    return bool((values % 1 == 0).all() and (dense or (np.diff(values) > 0).all()))


def describe_rows(column: pd.Series, where: Bools) -> str:
    """Point at offending values. The column's index must count the table's rows from 0."""
    found = column[where]
    found = found[~found.index.duplicated()]  # a row with a frequency is still one row
    return (
        f"{listing(found.unique(), 4)} in {counted(len(found), 'row')} "
        f"(the first is data row {found.index[0] + 1:,})"
    )


def refuse_rows(column: pd.Series, role: str, bad: Bools, rule: str, remedy: str) -> None:
    if bad.any():
        raise InputError(
            f"The {role} “{column.name}” must be {rule}, but has {describe_rows(column, bad)}. "
            f"{remedy}"
        )


def as_numbers(column: pd.Series, role: str, remedy: str = "") -> Floats:
    """A column's values as finite numbers, with NaN for the missing ones."""
    name: Hashable = column.name
    if kind_of(column) == "date":
        raise InputError(
            f"The {role} “{name}” holds dates. Use a number instead, such as days since entry."
        )
    numeric = types.is_numeric_dtype(column)
    source = column if numeric else pd.to_numeric(column.astype(object), errors="coerce")
    values = source.to_numpy(float, na_value=np.nan)
    words = np.isnan(values) & ~np.asarray(column.array.isna())
    if words.any():
        raise InputError(
            f"The {role} “{name}” must hold numbers, but has {describe_rows(column, words)}. "
            "Correct those values, or set the column's type to number to count them as "
            f"missing{remedy}."
        )
    if np.isinf(values).any():
        raise InputError(
            f"The {role} “{name}” has {describe_rows(column, np.isinf(values))}. "
            "Replace infinite values with numbers, or leave those cells empty."
        )
    return values
