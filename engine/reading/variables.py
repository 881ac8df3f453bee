"""Columns that come with types. Each keeps its own, unless it is text or the user corrects it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from engine.columns.levels import plain
from engine.prose import counted, listing
from engine.reading.absence import means_no_answer
from engine.reading.column_types import type_columns
from engine.reading.columns import (
    note_missing_codes,
    note_no_answers,
    numbers_named,
    whole_if_possible,
)
from engine.reading.dates import counted_from
from engine.reading.labelled import with_labels, without_declared
from engine.reading.native.contents import Variable
from engine.reading.notes import Change, ReadingLog
from engine.reading.options import ReadOptions
from engine.reading.precision import as_typed, shortest


def type_variables(
    variables: list[Variable], options: ReadOptions, notes: ReadingLog
) -> dict[str, Any]:
    if unlabelled := [variable.name for variable in variables if variable.lacks_catalogue]:
        notes.doubt(
            f"The labels of {listing(unlabelled)} are in a SAS catalogue (.sas7bcat). Give it as "
            "the dictionary to see them."
        )
    columns = {variable.name: _decoded(variable, options, notes) for variable in variables}
    typed = {name: _settled(name, column, options, notes) for name, column in columns.items()}
    waiting = {name: columns[name] for name, found in typed.items() if found is None}
    # Only the file's own text can have a decimal comma.
    points = {
        name: options.decimal_of(name) or "."
        for name, column in waiting.items()
        if not types.is_string_dtype(column.dtype) or options.corrects(name)
    }
    marks = {name: mark for name in waiting if (mark := options.decimal_of(name))} | points
    cells = ((name, _as_text(column)) for name, column in waiting.items())
    for name, found in type_columns(cells, None, replace(options, decimal=marks), notes).items():
        typed[name] = _in_own_order(found, waiting[name], options.types.get(name))
    return typed


def _decoded(variable: Variable, options: ReadOptions, notes: ReadingLog) -> pd.Series:
    name, column = variable.name, pd.Series(variable.values)
    if column.dtype == object and types.infer_dtype(column) in ("floating", "string"):
        column = column.infer_objects()
    if types.is_timedelta64_dtype(column):
        column, variable.unit = column / pd.Timedelta(days=1), "days"
    if variable.unit:
        notes.note(f"“{name}” is a duration, and is given in {variable.unit}.")
    if "width" in variable.once_ignored:
        change = Change("numbers of unusual width")
        notes.note(f"“{name}” is not stored as doubles, and is read as typed.", name, change=change)
    if variable.calendar and options.types.get(name) != "number":
        return _dates(variable, variable.calendar, options, notes)
    if types.is_numeric_dtype(column) and not types.is_bool_dtype(column):
        stored = column.to_numpy(float, na_value=np.nan)
        column = pd.Series(typed := as_typed(name, stored, notes))
        if typed is not stored:
            _retype_codes(variable)
            if marked := options.missing.get(name):
                column = column.mask(np.isin(stored, numbers_named(marked)))
    if variable.declared:
        column = without_declared(column, variable, options, notes)
    return with_labels(column, variable, options, notes) if variable.value_labels else column


def _retype_codes(variable: Variable) -> None:
    """The file's codes may have the same noise as its values."""

    def typed(code: Any) -> Any:
        noisy = isinstance(code, float) and abs(code) < 2**24 and float(np.float32(code)) == code
        return float(shortest(np.array([code]))[0]) if noisy else code

    variable.declared = [(typed(low), typed(high)) for low, high in variable.declared]
    variable.value_labels = {typed(code): text for code, text in variable.value_labels.items()}


def _dates(
    variable: Variable, calendar: tuple[str, str], options: ReadOptions, notes: ReadingLog
) -> pd.Series:
    name, numbers = variable.name, pd.Series(variable.values, dtype=float)
    if variable.declared:
        variable.once_ignored.add("declared")
        numbers = without_declared(numbers, variable, options, notes)
    dates = pd.Series(counted_from(numbers.to_numpy(), *calendar))
    if lost := int((dates.isna() & numbers.notna()).sum()):
        notes.doubt(
            f"“{name}” has {counted(lost, 'date')} beyond the year 9999 or before the year 1, "
            "counted as missing."
        )
    if "calendar" in variable.once_ignored:
        change = Change("dates that were numbers", former_type="number")
        notes.note(f"“{name}” is read as dates, as its format says.", name, change=change)
    return dates


def _settled(name: str, column: pd.Series, options: ReadOptions, notes: ReadingLog) -> Any:
    """None if the column is to be read as text."""
    if options.corrects(name):
        return None
    if column.dtype == float:
        values = column.to_numpy()
        note_missing_codes(name, *np.unique(values, return_counts=True), options, notes)
        return whole_if_possible(values)
    if isinstance(column.dtype, pd.CategoricalDtype):
        if not notes.offered_as_missing(name):
            used = map(str, column.cat.remove_unused_categories().cat.categories)
            note_no_answers(name, list(filter(means_no_answer, used)), options, notes)
        return column.array
    return column.array if types.is_datetime64_any_dtype(column) else None


def _as_text(column: pd.Series) -> pa.Array:
    spell = (lambda value: str(plain(value))) if column.dtype == float else str
    if column.dtype != "str":
        column = column.astype(object).map(spell, na_action="ignore").astype("str")
    texts = pa.array(column.fillna("").str.strip()).cast(pa.large_string())
    return texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts


def _in_own_order(typed: Any, column: pd.Series, wanted: str | None) -> Any:
    if not isinstance(column.dtype, pd.CategoricalDtype) or wanted not in (None, "category"):
        return typed
    labels = pd.Series(typed).astype("str")
    present = set(labels.dropna())
    order = [level for level in map(str, column.cat.categories) if level in present]
    return pd.Categorical(labels.where(labels.isin(order)), order)
