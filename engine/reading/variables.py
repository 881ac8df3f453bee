"""Columns that come with types: those of SPSS, Stata, SAS, R and Parquet files.

Each column is first decoded, by what its file says of dates, missing codes and labels. It then
keeps its type, unless it is text or the user corrects it. Those columns are written out as text
and read as a CSV file's are, so that one set of rules holds for every format.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from engine.columns.levels import plain
from engine.prose import counted, listing
from engine.reading.column_types.dates import counted_from
from engine.reading.column_types.deciding import type_columns
from engine.reading.column_types.numbers import numbers_named, whole_if_possible
from engine.reading.missing import (
    doubt_missing_codes,
    doubt_no_answers,
    keep_as_written,
    no_answers_among,
)
from engine.reading.native.contents import Calendar, Variable
from engine.reading.notes import Change, ReadingLog
from engine.reading.options import ReadOptions
from engine.reading.precision import as_typed, shortest
from engine.reading.value_labels import with_value_labels

DECLARED_WEIGHT = "declared_weight"  # the key in a frame's `attrs`, where `prepare` looks for it


def declare_weight(frame: pd.DataFrame, variables: list[Variable], log: ReadingLog) -> None:
    """Raise a doubt if the file weights its cases. It does not say by which kind of weight."""
    for name in (variable.name for variable in variables if variable.is_weight):
        frame.attrs[DECLARED_WEIGHT] = name
        log.doubt(
            f"The file weights its cases by “{name}”. When you choose the model, name that column "
            "as the frequency if it counts patients, or as the weight if it is a sampling weight. "
            "Until then, each row counts once."
        )


def type_variables(
    variables: list[Variable], options: ReadOptions, log: ReadingLog
) -> dict[str, Any]:
    """Each variable's array of values as the table will hold it, by name."""
    unlabelled = [variable.name for variable in variables if variable.lacks_catalogue]
    if unlabelled:
        log.doubt(
            f"The labels of {listing(unlabelled)} are in a SAS catalogue (.sas7bcat). Give it as "
            "the dictionary to see them.",
            listed=unlabelled,
        )
    decoded = {variable.name: _decoded(variable, options, log) for variable in variables}
    typed = {name: _in_stored_type(name, column, options, log) for name, column in decoded.items()}
    undecided = {name: decoded[name] for name, values in typed.items() if values is None}
    return typed | _read_as_text(undecided, options, log)


def _decoded(variable: Variable, options: ReadOptions, log: ReadingLog) -> pd.Series:
    """A variable's values, with its calendar, missing codes and value labels applied."""
    name = variable.name
    column = pd.Series(variable.values)
    if column.dtype == object and types.infer_dtype(column) in ("floating", "string"):
        column = column.infer_objects()
    if types.is_timedelta64_dtype(column):
        column = column / pd.Timedelta(days=1)
        variable.unit = "days"
    if variable.unit:
        log.note(f"“{name}” is a duration, and is given in {variable.unit}.", name)
    if "width" in variable.once_ignored:
        change = Change("numbers of unusual width")
        log.note(f"“{name}” is not stored as doubles, and is read as typed.", name, change=change)

    if variable.calendar and options.types.get(name) != "number":
        return _as_dates(variable, variable.calendar, options, log)
    if types.is_numeric_dtype(column) and not types.is_bool_dtype(column):
        column = _as_typed_numbers(column, variable, options, log)
    if variable.declared_missing:
        column = _without_declared_missing(column, variable, options, log)
    if variable.value_labels:
        column = with_value_labels(column, variable, options, log)
    return column


def _as_dates(
    variable: Variable, calendar: Calendar, options: ReadOptions, log: ReadingLog
) -> pd.Series:
    name = variable.name
    numbers = pd.Series(variable.values, dtype=float)
    if variable.declared_missing:
        variable.once_ignored.add("declared_missing")
        numbers = _without_declared_missing(numbers, variable, options, log)
    dates = pd.Series(counted_from(numbers.to_numpy(), calendar.unit, calendar.origin))
    lost = int((dates.isna() & numbers.notna()).sum())
    if lost:
        log.doubt(
            f"“{name}” has {counted(lost, 'date')} beyond the year 9999 or before the year 1, "
            "counted as missing.",
            name,
        )
    if "calendar" in variable.once_ignored:
        change = Change("dates that were numbers", former_type="number")
        log.note(f"“{name}” is read as dates, as its format says.", name, change=change)
    return dates


def _as_typed_numbers(
    column: pd.Series, variable: Variable, options: ReadOptions, log: ReadingLog
) -> pd.Series:
    """Floats without single precision's noise. The variable's codes lose the same noise."""
    stored = column.to_numpy(float, na_value=np.nan)
    typed = as_typed(variable.name, stored, log)
    column = pd.Series(typed)
    if typed is stored:
        return column
    variable.declared_missing = [
        (_typed_code(low), _typed_code(high)) for low, high in variable.declared_missing
    ]
    variable.value_labels = {
        _typed_code(code): label for code, label in variable.value_labels.items()
    }
    marked = options.missing.get(variable.name)
    if marked:  # the user may have named a value with its noise
        return column.mask(np.isin(stored, numbers_named(marked)))
    return column


def _typed_code(code: Any) -> Any:
    # From 2**24 on, single precision holds only whole numbers.
    if isinstance(code, float) and abs(code) < 2**24 and float(np.float32(code)) == code:
        return float(shortest(np.array([code]))[0])
    return code


def _without_declared_missing(
    column: pd.Series, variable: Variable, options: ReadOptions, log: ReadingLog
) -> pd.Series:
    name = variable.name
    declared = np.zeros(len(column), dtype=bool)
    for low, high in variable.declared_missing:
        declared |= column.between(low, high).to_numpy(bool, na_value=False)
    kept = options.kept_in(name)
    codes = [code for code in map(plain, column[declared].unique()) if str(code) not in kept]
    if not codes:
        return column
    missing = column.isin(codes).to_numpy()
    once_ignored = "declared_missing" in variable.once_ignored
    log.note(
        f"In “{name}”, {listing(codes, 4)} ({counted(missing.sum(), 'row')}) counts as missing, as "
        "the file declares.",
        name,
        offers=keep_as_written(name, codes),
        change=Change("declared missing codes") if once_ignored else None,
    )
    return column.mask(missing)


def _in_stored_type(name: str, column: pd.Series, options: ReadOptions, log: ReadingLog) -> Any:
    """The values of a column of numbers, categories or dates. None if it is to be read as text."""
    if options.corrects(name):
        return None
    if column.dtype == float:
        values = column.to_numpy()
        distinct, counts = np.unique(values, return_counts=True)
        doubt_missing_codes(name, distinct, counts, options, log)
        return whole_if_possible(values)
    if isinstance(column.dtype, pd.CategoricalDtype):
        if not log.offered_as_missing(name):
            levels = map(str, column.cat.remove_unused_categories().cat.categories)
            doubt_no_answers(name, no_answers_among(levels), options, log)
        return column.array
    if types.is_datetime64_any_dtype(column):
        return column.array
    return None


def _read_as_text(
    columns: dict[str, pd.Series], options: ReadOptions, log: ReadingLog
) -> dict[str, Any]:
    marks = {}
    for name, column in columns.items():
        mark = options.decimal_of(name)
        if mark:
            marks[name] = mark
        elif not types.is_string_dtype(column.dtype) or options.corrects(name):
            marks[name] = "."  # only the file's own text can have a decimal comma
    cells = ((name, _as_text(column)) for name, column in columns.items())
    typed = type_columns(cells, None, replace(options, decimal=marks), log)
    return {
        name: _in_stored_order(values, columns[name], options.types.get(name))
        for name, values in typed.items()
    }


def _as_text(column: pd.Series) -> pa.Array:
    if column.dtype != "str":
        spell = _spell_number if column.dtype == float else str
        column = column.astype(object).map(spell, na_action="ignore").astype("str")
    texts = pa.array(column.fillna("").str.strip()).cast(pa.large_string())
    return texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts


def _spell_number(value: Any) -> str:
    return str(plain(value))


def _in_stored_order(values: Any, stored: pd.Series, wanted_type: str | None) -> Any:
    """Give a categorical column the order of its levels back, after it was read as text."""
    if not isinstance(stored.dtype, pd.CategoricalDtype) or wanted_type not in (None, "category"):
        return values
    labels = pd.Series(values).astype("str")
    present = set(labels.dropna())
    order = [level for level in map(str, stored.cat.categories) if level in present]
    return pd.Categorical(labels.where(labels.isin(order)), order)
