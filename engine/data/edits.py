"""Steps that prepare a table for a study. They are plain data, so an analysis can save them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from engine.columns.kinds import as_numbers, describe_rows, kind_of
from engine.columns.levels import as_list, find_level, levels_of
from engine.columns.selection import select_columns, stratum_labels
from engine.errors import InputError, require_choice, require_kind
from engine.notes import Step
from engine.prose import counted, listing
from engine.reading.table import Table

Edited = tuple[pd.DataFrame, str]  # the new table, and a note on what changed
DAYS_PER = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}


def _step(note: str, arguments: Mapping[str, Any], before: pd.DataFrame, rows: int) -> Step:
    roles, rows_by_value = ("column", "columns", "start", "end", "name"), {}
    columns = [str(name) for role in roles for name in as_list(arguments.get(role, []))]
    if {"levels", "values", "min_rows"} & set(arguments) and arguments["do"] != "blank":
        codes, labels = levels_of(_column(before, columns[0]))
        sizes = np.bincount(codes[codes >= 0]).tolist()
        rows_by_value = dict(zip(map(str, labels), sizes, strict=True))
    # TRANSITIONAL: keep_rows should give its condition as a Phrase.
    condition = note.partition(" where ")[2][:-1] if arguments["do"] == "keep_rows" else None
    return Step(note, len(before), rows, tuple(columns), rows_by_value, condition)


def _column(frame: pd.DataFrame, name: str) -> pd.Series:
    return select_columns(frame, [name])[name]


def _categories(codes: np.ndarray, labels: Sequence[object]) -> pd.Categorical:
    """Equal labels become one level, in the place of the first."""
    distinct = list(dict.fromkeys(map(str, labels)))
    places = np.array([*(distinct.index(str(label)) for label in labels), -1])
    return pd.Categorical.from_codes(list(places[codes]), pd.Index(distinct))


def _with_new(frame: pd.DataFrame, name: str, values: object) -> pd.DataFrame:
    if not name.strip() or name in frame:
        raise InputError(f"The new column needs a name of its own, and “{name}” is not one.")
    return _with(frame, name, values)


def _with(frame: pd.DataFrame, name: str, values: object) -> pd.DataFrame:
    changed = frame.copy(deep=False)
    changed[name] = values
    return changed


def merge_levels(frame: pd.DataFrame, column: str, levels: Sequence[object], into: str) -> Edited:
    (codes, labels), levels = levels_of(_column(frame, column)), as_list(levels)
    chosen = {find_level(level, labels, f"the values of “{column}”") for level in levels}
    if not chosen or not into.strip():
        raise InputError("Choose the values to merge, and give the merged value a name.")
    merged = _categories(codes, [into if i in chosen else v for i, v in enumerate(labels)])
    named = listing(labels[i] for i in sorted(chosen))
    return _with(frame, column, merged), f"In “{column}”, {named} became “{into}”."


def merge_small(frame: pd.DataFrame, column: str, min_rows: int, into: str = "other") -> Edited:
    codes, labels = levels_of(_column(frame, column))
    small = [labels[i] for i in np.flatnonzero(np.bincount(codes[codes >= 0]) < min_rows)]
    if not small:
        return frame, f"In “{column}”, no value has under {min_rows:,} rows, so none was merged."
    frame, note = merge_levels(frame, column, small, into)
    last = [*(v for v in frame[column].cat.categories if v != into), into]
    ordered = frame[column].cat.reorder_categories(last)
    return _with(frame, column, ordered), f"{note[:-1]}, each having under {min_rows:,} rows."


def missing_as_level(frame: pd.DataFrame, column: str, label: str = "not recorded") -> Edited:
    if kind_of(_column(frame, column)) != "category":
        raise InputError(
            f"“{column}” is not a category. Cut it into bands, or set its type, first."
        )
    codes, labels = levels_of(frame[column])
    filled = _categories(np.where(codes < 0, len(labels), codes), [*labels, label])
    count = counted(int((codes < 0).sum()), "missing value")
    return _with(frame, column, filled), f"In “{column}”, {count} became the level “{label}”."


def keep_rows(
    frame: pd.DataFrame,
    column: str,
    values: Sequence[object] | None = None,
    low: float | None = None,
    high: float | None = None,
) -> Edited:
    source = _column(frame, column)
    if values is not None:
        (codes, labels), values = levels_of(source), as_list(values)
        places = [find_level(value, labels, f"the values of “{column}”") for value in values]
        kept, rule = np.isin(codes, places), f"is one of {listing(labels[i] for i in places)}"
    else:
        numbers = as_numbers(source, "column")
        kept = (numbers >= (-np.inf if low is None else low)) & (
            numbers <= (np.inf if high is None else high)
        )
        bounds = [
            f"{word} {v:.12g}"
            for word, v in (("at least", low), ("at most", high))
            if v is not None
        ]
        rule = f"is {' and '.join(bounds) or 'recorded'}"
    if not kept.any():
        raise InputError(f"There is no row where “{column}” {rule}. Widen the filter.")
    return frame[kept], f"Kept the {kept.sum():,} of {len(frame):,} rows where “{column}” {rule}."


def blank(frame: pd.DataFrame, column: str, values: Sequence[float]) -> Edited:
    numbers = as_numbers(_column(frame, column), "column")
    wrong = np.isin(numbers, np.array(as_list(values), float))
    note = (
        f"In “{column}”, {counted(int(wrong.sum()), 'value')} taken for a mistake became missing."
    )
    return _with(frame, column, frame[column].mask(wrong)), note


def band_labels(at: Sequence[float]) -> list[str]:
    """Of the bands that these cut points make, or none if they are not numbers."""
    try:
        points = np.unique(np.array(at, float))
    except (TypeError, ValueError):
        return []
    if not len(points) or not np.isfinite(points).all():
        return []
    inner = [f"{low:.12g} to <{high:.12g}" for low, high in pairwise(points)]
    return [f"<{points[0]:.12g}", *inner, f"≥{points[-1]:.12g}"]


def cut(frame: pd.DataFrame, column: str, at: Sequence[float], name: str) -> Edited:
    numbers, points = as_numbers(_column(frame, column), "column"), np.unique(np.array(at, float))
    if not (labels := band_labels(at)):
        raise InputError(f"Give at least one number at which to cut “{column}”, such as 40, 65.")
    codes = np.where(np.isnan(numbers), -1, np.searchsorted(points, numbers, side="right"))
    bands = _categories(codes, labels).as_ordered()
    return _with_new(frame, name, bands), f"“{name}” cuts “{column}” into {listing(labels)}."


def cross(frame: pd.DataFrame, columns: Sequence[str], name: str) -> Edited:
    if len(set(columns)) < 2:
        raise InputError("Choose at least two columns to cross.")
    crossed = stratum_labels(select_columns(frame, columns), columns).array
    return _with_new(frame, name, crossed), f"“{name}” crosses {listing(columns)}."


def follow_up(frame: pd.DataFrame, start: str, end: str, name: str, unit: str = "days") -> Edited:
    require_choice("unit of time", unit, DAYS_PER)
    for column in (start, end):
        if not pd.api.types.is_datetime64_any_dtype(_column(frame, column)):
            raise InputError(f"“{column}” does not hold dates. Set its type to date first.")
    days = (frame[end].dt.tz_localize(None) - frame[start].dt.tz_localize(None)) / pd.Timedelta(
        days=1
    )
    if (backwards := (days < 0).to_numpy()).any():
        # Swapping day and month moves a date by under a year.
        cause = (
            "A two-digit year may have been given the wrong century: write years with four digits"
            if days.min() < -366
            else "Check whether day or month comes first"
        )
        raise InputError(
            f"“{end}” is before “{start}”: it has {describe_rows(frame[end], backwards)}. {cause}, "
            "or mark those dates as missing."
        )
    return _with_new(
        frame, name, days / DAYS_PER[unit]
    ), f"“{name}” is the {unit} from “{start}” to “{end}”."


STEPS: dict[str, Callable[..., Edited]] = {
    step.__name__: step
    for step in (
        merge_levels,
        merge_small,
        missing_as_level,
        keep_rows,
        blank,
        cut,
        cross,
        follow_up,
    )
}


def edit(table: Table, steps: Sequence[Mapping[str, Any]]) -> Table:
    """Apply steps in turn, each noted in the new table. A step is a dict, with "do" one of:

    merge_levels      column, levels, into
    merge_small       column, min_rows, into="other"
    missing_as_level  column, label="not recorded"
    keep_rows         column, and either values or low and high (both included)
    blank             column, values: numbers that become missing
    cut               column, at, name
    cross             columns, name
    follow_up         start, end, name, unit="days"
    """
    require_kind("table", table, Table, "what read_table returns")
    require_kind("steps", steps, list | tuple, 'a list, as in [{"do": "cut", …}]')
    for step in steps:
        require_kind("A step", step, Mapping, 'a dict, as in {"do": "cut", …}')
        arguments = dict(step)
        require_choice("step", arguments.get("do"), STEPS)
        function = STEPS[arguments.pop("do")]
        try:
            frame, note = function(table.frame, **arguments)
        except InputError:
            raise
        except (TypeError, ValueError, AttributeError) as error:  # an argument of the wrong kind
            raise InputError(f"The step “{step['do']}” is not valid: {error}.") from None
        made = _step(note, step, table.frame, len(frame))
        table = replace(
            table,
            frame=frame,
            steps=[*table.steps, made],
            changes=[*table.changes, note],
            notes=[*table.notes, note],
        )
    return table
