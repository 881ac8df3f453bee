"""What a column holds as far as a model is concerned, and how to refuse values that do not suit."""

from typing import Literal

import numpy as np
import pandas as pd
from pandas.api import types

from engine.arrays import Bools, Floats
from engine.columns.beyond_limits import advice_on_limits
from engine.columns.names import names_person
from engine.errors import InputError
from engine.prose import counted, listing

ColumnKind = Literal["number", "category", "mixed", "date", "identifier", "empty"]

MAX_LEVELS = 50  # a column of text with more distinct values is no category, unless they recur
_MOST_RECURRING = 500  # values, such as the sites of a large trial
_ROWS_TO_RECUR = 3  # for each value, on average
# A handful of codes such as 0, 1, 2, 3+ is a category. This many numbers are a measurement.
_LEAST_NUMBERS_OF_A_MEASUREMENT = 6
_FEW_ROWS = 10  # among which all values may well differ by chance


def kind_of(column: pd.Series) -> ColumnKind:
    """Classify a column.

    "mixed" is a measurement with words among its numbers, such as "<5". "identifier" is text with
    too many distinct values for a category, which includes free text. A duration is a "date".
    """
    if np.all(column.array.isna()):
        return "empty"
    if types.is_bool_dtype(column) or isinstance(column.dtype, pd.CategoricalDtype):
        return "category"
    if types.is_numeric_dtype(column):
        return "number"
    if types.is_datetime64_any_dtype(column) or types.is_timedelta64_dtype(column):
        return "date"
    return _kind_of_texts(column.dropna())


def _kind_of_texts(values: pd.Series) -> ColumnKind:
    if types.infer_dtype(values) == "boolean":
        return "category"
    counts = values.value_counts()
    texts = counts.index.astype(str).to_series()
    numeric = pd.to_numeric(texts, errors="coerce").notna().to_numpy()
    if numeric.all() and not texts.str.match(r"0[0-9]").any():  # 01 is a code
        return "number"
    many_numbers = numeric.sum() >= _LEAST_NUMBERS_OF_A_MEASUREMENT
    if many_numbers and counts[numeric].sum() >= len(values) / 2:
        return "mixed"
    all_differ = len(counts) == len(values) and len(values) > _FEW_ROWS
    recur = len(counts) <= min(_MOST_RECURRING, len(values) / _ROWS_TO_RECUR)
    too_many = len(counts) > MAX_LEVELS and (not recur or names_person(values.name))
    if all_differ or too_many:
        return "identifier"
    return "category"


def is_row_number(column: pd.Series) -> bool:
    """Whether a column merely numbers the rows: distinct whole numbers, rising or with few gaps."""
    if not types.is_numeric_dtype(column) or len(column) < _FEW_ROWS or not column.is_unique:
        return False
    values = column.to_numpy(float, na_value=np.nan)
    few_gaps = np.ptp(values) < 1.5 * len(values)
    return bool((values % 1 == 0).all() and (few_gaps or (np.diff(values) > 0).all()))


def describe_rows(column: pd.Series, where: Bools) -> str:
    """Point at offending values for a message, as in “-1” in 2 rows (the first is data row 7).

    The column's index must count the table's rows from 0.
    """
    offending = column[where]
    offending = offending[~offending.index.duplicated()]  # a row with a frequency is still one row
    return (
        f"{listing(offending.unique(), 4)} in {counted(len(offending), 'row')} "
        f"(the first is data row {offending.index[0] + 1:,})"
    )


def refuse_rows(column: pd.Series, role: str, bad: Bools, rule: str, remedy: str) -> None:
    """Raise an `InputError` if any row is `bad`.

    The message says that the column in this `role`, such as "outcome", must be as the `rule` says,
    such as "positive". It ends with the `remedy`, which is a sentence.
    """
    if bad.any():
        raise InputError(
            f"The {role} “{column.name}” must be {rule}, but has {describe_rows(column, bad)}. "
            f"{remedy}"
        )


def as_numbers(column: pd.Series, role: str, remedy: str = "") -> Floats:
    """A column's values as finite numbers, with NaN for the missing ones.

    Args:
        column: The column, whose index counts the table's rows from 0.
        role: What a message calls it, such as "covariate".
        remedy: A further clause, with its own comma, for the advice about words among the numbers.

    Raises:
        InputError: If the column holds dates, words or infinite values.
    """
    if kind_of(column) == "date":
        raise InputError(
            f"The {role} “{column.name}” holds dates. Use a number instead, such as days since "
            "entry."
        )
    numbers = column
    if not types.is_numeric_dtype(column):
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
    values = numbers.to_numpy(float, na_value=np.nan)
    words = np.isnan(values) & ~np.asarray(column.array.isna())
    if words.any():
        if advice := advice_on_limits(str(column.name), column[words].unique()):
            other_types = ""
            if remedy:
                other_types = f" Set the type to number only if those mean “not known”{remedy}."
            raise InputError(
                f"The {role} “{column.name}” must hold numbers, but has "
                f"{describe_rows(column, words)}. {advice.text}{other_types}",
                remedies=advice.remedies,
            )
        raise InputError(
            f"The {role} “{column.name}” must hold numbers, but has "
            f"{describe_rows(column, words)}. Correct those values, or set the column's type to "
            f"number to count them as missing{remedy}."
        )
    infinite = np.isinf(values)
    if infinite.any():
        raise InputError(
            f"The {role} “{column.name}” has {describe_rows(column, infinite)}. "
            "Replace infinite values with numbers, or leave those cells empty."
        )
    return values
