"""What every step returns, and the helpers with which steps read and write columns."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Ints
from engine.columns.levels import as_list, find_level
from engine.columns.selection import select_columns
from engine.errors import InputError
from engine.notes import Part, Phrase


class Edited(NamedTuple):
    """What one step makes of a table."""

    frame: pd.DataFrame
    text: Part  # what changed
    condition: Phrase | None = None


def column_named(frame: pd.DataFrame, name: str) -> pd.Series:
    """As `frame[name]`, but with advice if there is no such column."""
    return select_columns(frame, [name])[name]


def places_of(values: Sequence[object], labels: Sequence[Hashable], column: str) -> list[int]:
    """The places among a column's labels of the values that the user named."""
    return [find_level(value, labels, f"the values of “{column}”") for value in as_list(values)]


def as_categories(codes: Ints, labels: Sequence[object]) -> pd.Categorical:
    """A categorical column from codes. Equal labels become one level, in the place of the first."""
    distinct = list(dict.fromkeys(map(str, labels)))
    places = [distinct.index(str(label)) for label in labels]
    new_codes = np.array([*places, -1])[codes]  # the code −1, for missing, picks the last entry
    return pd.Categorical.from_codes(list(new_codes), pd.Index(distinct))


def with_column(frame: pd.DataFrame, name: str, values: object) -> pd.DataFrame:
    """A table with these values in a column. The given table is left as it is."""
    changed = frame.copy(deep=False)
    changed[name] = values
    return changed


def with_new_column(frame: pd.DataFrame, name: str, values: object) -> pd.DataFrame:
    """As `with_column`, but it refuses a name that is empty or taken."""
    if not name.strip() or name in frame:
        raise InputError(f"The new column needs a name of its own, and “{name}” is not one.")
    return with_column(frame, name, values)
