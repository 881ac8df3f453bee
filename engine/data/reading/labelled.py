"""Columns that come with types: their declared missing codes, value labels, and corrections."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from engine.data.labels import natural_key, plain
from engine.data.reading.columns import TextColumn, note_missing_codes
from engine.data.reading.options import Notes, ReadOptions
from engine.errors import counted, listing

MOST_UNLABELLED = 10  # with more distinct values than this, a partly labelled column is a quantity


@dataclass(frozen=True)
class Codebook:
    """What a file, or its dictionary, says about its columns."""

    labels: Mapping[str, str] = field(default_factory=dict)
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    declared: Mapping[str, Sequence[Mapping[str, Any]]] = field(default_factory=dict)


def apply_codebook(
    column: pd.Series, book: Codebook, options: ReadOptions, notes: Notes
) -> pd.Series:
    name = str(column.name)
    absent = np.zeros(len(column), dtype=bool)
    for span in book.declared.get(name, ()) if not types.is_datetime64_any_dtype(column) else ():
        absent |= column.between(span["lo"], span["hi"]).to_numpy(bool, na_value=False)
    if absent.any():
        absent &= (
            ~column.map(plain).astype(str).isin(map(str, options.keep.get(name, ()))).to_numpy()
        )
    if absent.any():
        found = listing(map(plain, column[absent].unique()), 4)
        notes.add(
            f"In “{name}”, {found} ({counted(absent.sum(), 'row')}) counts as missing, as the file "
            "declares."
        )
        column = column.mask(absent)

    labels = {str(plain(code)): text for code, text in book.value_labels.get(name, {}).items()}
    if not labels or options.types.get(name) == "number":
        return column
    codes = sorted((v for v in map(plain, column.dropna().unique()) if v != ""), key=natural_key)
    named = [code for code in codes if str(code) in labels]
    if len(codes) - len(named) > MOST_UNLABELLED and options.types.get(name) != "category":
        if named:
            meanings = listing([f"{code} = {labels[str(code)]}" for code in named], 4)
            notes.doubt(
                f"“{name}” is kept as numbers, but the file labels {meanings}. If those mean “not "
                "known”, mark them as missing."
            )
        return column
    texts = [labels.get(str(code), str(code)).strip() or str(code) for code in codes]
    # Two codes with one label are still two levels.
    texts = [f"{t} ({c})" if texts.count(t) > 1 else t for c, t in zip(codes, texts, strict=True)]
    marked = set(map(str, options.missing.get(name, ())))
    shown = {code: text for code, text in zip(codes, texts, strict=True) if str(code) not in marked}
    return column.map(shown).astype(pd.CategoricalDtype(list(shown.values())))


def settle(column: pd.Series, options: ReadOptions, notes: Notes) -> pd.Series:
    """Keep a column's own type, unless it is text or the user has corrected it."""
    name = str(column.name)
    corrected = name in options.types or name in options.missing
    if types.is_timedelta64_dtype(column):
        notes.add(f"“{name}” is a duration, and is given in days.")
        column = column / pd.Timedelta(days=1)
    if types.is_numeric_dtype(column) and not types.is_bool_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
        if not corrected:
            note_missing_codes(name, *np.unique(values, return_counts=True), options, notes)
            whole = (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
            return pd.Series(values.astype(np.int64) if whole else values)
        column = (
            pd.Series(values)
            .map(plain, na_action="ignore")
            .map(lambda v: str(plain(v)), na_action="ignore")
        )
    levels = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else None
    if not corrected and (levels is not None or types.is_datetime64_any_dtype(column)):
        return column

    text = column.astype(object).map(str, na_action="ignore").astype("str").fillna("").str.strip()
    if not types.is_string_dtype(column.dtype) or corrected:
        options = replace(options, decimal=options.decimal_of(name) or ".")
    typed = TextColumn(name, text, options).convert(None, ".", notes)
    if levels is None or options.types.get(name, "category") != "category":
        return typed
    order = [level for level in map(str, levels) if (typed.astype("str") == level).any()]
    return typed.astype("str").astype(pd.CategoricalDtype(order))
