"""Picking a table's columns by name, and its strata from them."""

import difflib
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.columns.levels import levels_of
from engine.errors import InputError
from engine.prose import listing


def columns_of(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """As `frame[names]`, which spends far longer on looking the names up."""
    place = {name: i for i, name in enumerate(frame)}
    return frame.take([place[name] for name in names], axis=1)


def select_columns(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The named columns, with rows numbered from 0 so that messages can point at them."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"Expected a pandas DataFrame, not {type(frame).__name__}. "
            "After read_table, pass table.frame."
        )
    present = [str(name) for name in frame.columns]
    for name in names:
        if name not in present:
            folded = {other.casefold(): other for other in present}
            close = [folded[c] for c in difflib.get_close_matches(name.casefold(), folded, 1)]
            advice = f"Did you mean “{close[0]}”? " if close else ""
            raise InputError(
                f"The table has no column “{name}”. {advice}Choose from {listing(present, 20)}."
            )
        if present.count(name) > 1:
            raise InputError(f"Several columns are named “{name}”. Give each its own name.")
    chosen = columns_of(frame.set_axis(present, axis=1), names)
    numbered = pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique
    return chosen if numbered else chosen.reset_index(drop=True)


def stratum_labels(frame: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """Each row's stratum, as a categorical column in display order."""
    name = " × ".join(columns)
    if not columns:
        return pd.Series(pd.Categorical.from_codes([0] * len(frame), pd.Index(["all"])), name=name)
    coded = [levels_of(frame[column]) for column in columns]
    codes, labels = coded[0]
    if len(coded) > 1:
        table = np.column_stack([codes for codes, _ in coded])
        known = (table >= 0).all(axis=1)
        crossings, found = np.unique(table[known], axis=0, return_inverse=True)
        codes = np.full(len(frame), -1)
        codes[known] = found.ravel()
        labels = [
            " / ".join(str(levels[i]) for i, (_, levels) in zip(row, coded, strict=True))
            for row in crossings
        ]
    if clashes := [text for text, times in Counter(map(str, labels)).items() if times > 1]:
        raise InputError(
            f"Different strata of “{name}” are all written {listing(clashes)}. Rename the values "
            "so that they can be told apart."
        )
    categories = pd.Index(labels, dtype=object)
    return pd.Series(pd.Categorical.from_codes(codes, categories), name=name)


def is_ordered(frame: pd.DataFrame, columns: Sequence[str], asked: bool | None) -> bool:
    """Whether the strata's order means something: as asked, or else as their column says."""
    if asked and len(columns) != 1:
        raise InputError(
            "Only the strata of one column have an order. Choose one, or leave it out."
        )
    if asked is None and len(columns) == 1:
        asked = getattr(frame[columns[0]].dtype, "ordered", False)
    return bool(asked)
