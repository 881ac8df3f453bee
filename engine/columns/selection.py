"""Picking a table's columns by name, and making its strata from them."""

import difflib
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from engine.arrays import Ints
from engine.columns.levels import levels_of
from engine.errors import InputError
from engine.prose import listing


def columns_of(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The same as `frame[names]`, which spends far longer on looking the names up."""
    place = {name: i for i, name in enumerate(frame)}
    return frame.take([place[name] for name in names], axis=1)


def select_columns(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The columns that the user named, with rows numbered so that messages can point at them.

    An index of distinct whole numbers is kept, so the rows keep their numbers after a filter.

    Raises:
        InputError: If `frame` is no DataFrame, or a name is not that of exactly one column.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"Expected a pandas DataFrame, not {type(frame).__name__}. "
            "After read_table, pass table.frame."
        )
    present = [str(name) for name in frame.columns]
    for name in names:
        if name not in present:
            raise _no_such_column(name, present)
        if present.count(name) > 1:
            raise InputError(f"Several columns are named “{name}”. Give each its own name.")
    chosen = columns_of(frame.set_axis(present, axis=1), names)
    if pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique:
        return chosen
    return chosen.reset_index(drop=True)


def _no_such_column(name: str, present: list[str]) -> InputError:
    by_lower_case = {other.casefold(): other for other in present}
    closest = difflib.get_close_matches(name.casefold(), by_lower_case, n=1)
    sentences = [f"The table has no column “{name}”."]
    if closest:
        sentences.append(f"Did you mean “{by_lower_case[closest[0]]}”?")
    sentences.append(f"Choose from {listing(present, 20)}.")
    return InputError(" ".join(sentences))


def stratum_labels(frame: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """Each row's stratum, as a categorical column in display order.

    Several columns are crossed, into labels such as "female / Lyon". With no column there is one
    stratum, "all".

    Raises:
        InputError: If two different strata would have the same label.
    """
    name = " × ".join(columns)
    if not columns:
        return pd.Series(pd.Categorical.from_codes([0] * len(frame), pd.Index(["all"])), name=name)
    if len(columns) == 1:
        codes, labels = levels_of(frame[columns[0]])
    else:
        codes, labels = _crossed_levels(frame, columns)
    clashes = [label for label, uses in Counter(map(str, labels)).items() if uses > 1]
    if clashes:
        raise InputError(
            f"Different strata of “{name}” are all written {listing(clashes)}. Rename the values "
            "so that they can be told apart."
        )
    categories = pd.Index(labels, dtype=object)
    return pd.Series(pd.Categorical.from_codes(codes, categories), name=name)


def _crossed_levels(frame: pd.DataFrame, columns: Sequence[str]) -> tuple[Ints, list[Hashable]]:
    """As `levels_of`, for the combinations that occur. A row that lacks any part is missing."""
    codes_by_column, levels_by_column = zip(
        *(levels_of(frame[column]) for column in columns), strict=True
    )
    code_matrix = np.column_stack(codes_by_column)
    complete = (code_matrix >= 0).all(axis=1)
    combinations, places = np.unique(code_matrix[complete], axis=0, return_inverse=True)
    codes = np.full(len(frame), -1)
    codes[complete] = places.ravel()
    labels: list[Hashable] = []
    for combination in combinations:
        parts = [levels[i] for levels, i in zip(levels_by_column, combination, strict=True)]
        labels.append(" / ".join(map(str, parts)))
    return codes, labels


def is_ordered(frame: pd.DataFrame, columns: Sequence[str], asked: bool | None) -> bool:
    """Whether the strata's order means something: as `asked`, or else as their column says.

    Raises:
        InputError: If an order is asked of strata that do not come from exactly one column.
    """
    if asked and len(columns) != 1:
        raise InputError(
            "Only the strata of one column have an order. Choose one, or leave it out."
        )
    if asked is None and len(columns) == 1:
        return bool(getattr(frame[columns[0]].dtype, "ordered", False))
    return bool(asked)
