"""`edit`: steps that prepare a table for a study, such as a filter or a cut into bands.

A step is a plain dict, so that a saved analysis can repeat it. Its "do" is the name of a function
here, and its other keys are that function's arguments. Those names are thus part of the format of
the analysis file.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Ints
from engine.columns.kinds import as_numbers, describe_rows, kind_of
from engine.columns.levels import as_list, find_level, levels_of
from engine.columns.selection import select_columns, stratum_labels
from engine.errors import InputError, require_choice, require_kind
from engine.notes import Bound, Column, Count, Joined, Level, Listing, Part, Phrase, Step
from engine.reading.table import Table

DAYS_PER = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
_COLUMN_ARGUMENTS = ("column", "columns", "start", "end", "name")
_VALUE_ARGUMENTS = ("levels", "values", "min_rows")  # they pick out values of the step's column


class Edited(NamedTuple):
    """What one step makes of a table."""

    frame: pd.DataFrame
    text: Phrase  # what changed
    condition: Phrase | None = None  # of a filter: what the kept rows have


def edit(table: Table, steps: Sequence[Mapping[str, Any]]) -> Table:
    """Prepare a table for a study: filter its rows, merge levels, or derive new columns.

    Args:
        table: What `read_table` returns. It is left as it is.
        steps: The steps, which are applied in turn. Each is a dict whose "do" is one of the names
            below, and whose other keys are the arguments shown.

            merge_levels(column, levels, into)
                Give several levels the one name `into`.
            merge_small(column, min_rows, into="other")
                Merge the levels that have under `min_rows` rows.
            missing_as_level(column, label="not recorded")
                Make a level of a category's missing values, so that their rows are kept.
            keep_rows(column, values=None, low=None, high=None)
                Keep the rows that have one of `values`, or else a number from `low` to `high`.
                Both bounds are included, and either may be left out.
            blank(column, values)
                Make these numbers missing.
            cut(column, at, name)
                Add the ordered column `name`, with bands of a number. Each of the cut points `at`
                belongs to the band above it.
            cross(columns, name)
                Add the column `name`, with a level for each combination of the columns' values.
            follow_up(start, end, name, unit="days")
                Add the column `name`, with the time between two dates in "days", "weeks",
                "months" or "years".

    Returns:
        A new `Table`. Its `notes` gain a sentence for each step, which a report repeats if it is
        given this table.

    Raises:
        InputError: If a step is unknown, lacks an argument, or does not suit its column.

    Example:
        >>> table = engine.read_table("demo_data/blood_pressure.csv")
        >>> adults = {"do": "keep_rows", "column": "age", "low": 30}
        >>> bands = {"do": "cut", "column": "age", "at": [45, 65], "name": "band"}
        >>> engine.edit(table, [adults, bands]).notes[-1]
        '“band” cuts “age” into “<45”, “45 to <65” and “≥65”.'
    """
    require_kind("table", table, Table, "what read_table returns")
    require_kind("steps", steps, list | tuple, 'a list, as in [{"do": "cut", …}]')
    for step in steps:
        edited = _apply(step, table.frame)
        text = str(edited.text)
        table = replace(
            table,
            frame=edited.frame,
            steps=[*table.steps, _record(step, table.frame, edited)],
            changes=[*table.changes, text],
            notes=[*table.notes, text],
        )
    return table


def _apply(step: Mapping[str, Any], frame: pd.DataFrame) -> Edited:
    require_kind("A step", step, Mapping, 'a dict, as in {"do": "cut", …}')
    arguments = dict(step)
    action = arguments.pop("do", None)
    require_choice("step", action, STEPS)
    try:
        return STEPS[action](frame, **arguments)
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError) as error:  # an argument of the wrong kind
        raise InputError(f"The step “{action}” is not valid: {error}.") from None


def _record(step: Mapping[str, Any], before: pd.DataFrame, edited: Edited) -> Step:
    """What a report needs in order to retell a step, and to withhold its rare values."""
    columns = [str(name) for key in _COLUMN_ARGUMENTS for name in as_list(step.get(key, []))]
    rows_by_value = {}
    picks_values = any(key in step for key in _VALUE_ARGUMENTS)
    if picks_values and step["do"] != "blank":  # whose text quotes no value
        codes, labels = levels_of(_column(before, columns[0]))
        sizes = np.bincount(codes[codes >= 0]).tolist()
        rows_by_value = dict(zip(map(str, labels), sizes, strict=True))
    return Step(
        text=edited.text,
        rows_before=len(before),
        rows_after=len(edited.frame),
        columns=tuple(columns),
        rows_by_value=rows_by_value,
        condition=edited.condition,
        made=step.get("name"),
    )


def columns_behind(columns: Iterable[str], steps: Sequence[Step]) -> set[str]:
    """These columns, with those that the steps made them from or chose the rows by."""
    behind = set(columns)
    for step in reversed(steps):
        if step.condition is not None or step.made in behind:
            behind.update(step.columns)
    return behind


def merge_levels(frame: pd.DataFrame, column: str, levels: Sequence[object], into: str) -> Edited:
    """Give several levels one name. The merged level takes the place of the first of them."""
    codes, labels = levels_of(_column(frame, column))
    chosen = set(_places(levels, labels, column))
    if not chosen or not into.strip():
        raise InputError("Choose the values to merge, and give the merged value a name.")
    renamed = [into if i in chosen else label for i, label in enumerate(labels)]
    text = Phrase(
        "In “{column}”, {levels} became “{into}”.",
        column=Column(column),
        levels=Listing(Level(column, labels[i]) for i in sorted(chosen)),
        into=Level(column, into),
    )
    merged = _with_column(frame, column, _categories(codes, renamed))
    return Edited(merged, text)


def merge_small(frame: pd.DataFrame, column: str, min_rows: int, into: str = "other") -> Edited:
    """Merge the levels that have under `min_rows` rows into one, which comes last."""
    codes, labels = levels_of(_column(frame, column))
    sizes = np.bincount(codes[codes >= 0])
    small = [labels[i] for i in np.flatnonzero(sizes < min_rows)]
    threshold = f"under {min_rows:,} rows"
    if not small:
        text = Phrase(
            "In “{column}”, no value has {threshold}, so none was merged.",
            column=Column(column),
            threshold=threshold,
        )
        return Edited(frame, text)

    merged = merge_levels(frame, column, small, into).frame[column]
    others = [level for level in merged.cat.categories if level != into]
    reordered = merged.cat.reorder_categories([*others, into])
    text = Phrase(
        "In “{column}”, {levels} became “{into}”, each having {threshold}.",
        column=Column(column),
        levels=Listing(Level(column, level) for level in small),
        into=Level(column, into),
        threshold=threshold,
    )
    return Edited(_with_column(frame, column, reordered), text)


def missing_as_level(frame: pd.DataFrame, column: str, label: str = "not recorded") -> Edited:
    """Make a level of the missing values of a category."""
    if kind_of(_column(frame, column)) != "category":
        raise InputError(
            f"“{column}” is not a category. Cut it into bands, or set its type, first."
        )
    codes, labels = levels_of(frame[column])
    missing = codes < 0
    filled = _categories(np.where(missing, len(labels), codes), [*labels, label])
    text = Phrase(
        "In “{column}”, {values} became the level “{label}”.",
        column=Column(column),
        values=Count(int(missing.sum()), "missing value"),
        label=Level(column, label),
    )
    return Edited(_with_column(frame, column, filled), text)


def keep_rows(
    frame: pd.DataFrame,
    column: str,
    values: Sequence[object] | None = None,
    low: float | None = None,
    high: float | None = None,
) -> Edited:
    """Keep the rows that have one of `values`, or else a number from `low` to `high`."""
    if values is None:
        kept, rule = _within_bounds(frame, column, low, high)
    else:
        kept, rule = _among_values(frame, column, values)
    condition = Phrase("“{column}” is {rule}", column=Column(column), rule=rule)
    if not kept.any():
        raise InputError(f"There is no row where {condition}. Widen the filter.")
    text = Phrase(
        "Kept the {kept:,} of {rows:,} rows where {condition}.",
        kept=int(kept.sum()),
        rows=len(frame),
        condition=condition,
    )
    return Edited(frame[kept], text, condition)


def _among_values(frame: pd.DataFrame, column: str, values: Sequence[object]) -> tuple[Bools, Part]:
    """The rows that have one of these values, and that rule in words."""
    codes, labels = levels_of(_column(frame, column))
    places = _places(values, labels, column)
    rule = Phrase("one of {levels}", levels=Listing(Level(column, labels[i]) for i in places))
    return np.isin(codes, places), rule


def _within_bounds(
    frame: pd.DataFrame, column: str, low: float | None, high: float | None
) -> tuple[Bools, Part | str]:
    """The rows that have a number within these bounds, and that rule in words."""
    numbers = as_numbers(_column(frame, column), "column")
    kept = ~np.isnan(numbers)
    bounds = []
    if low is not None:
        kept &= numbers >= low
        bounds.append(Phrase("at least {bound}", bound=Bound(column, f"{low:.12g}")))
    if high is not None:
        kept &= numbers <= high
        bounds.append(Phrase("at most {bound}", bound=Bound(column, f"{high:.12g}")))
    if not bounds:
        return kept, "recorded"
    return kept, Joined(bounds)


def blank(frame: pd.DataFrame, column: str, values: Sequence[float]) -> Edited:
    """Make some numbers missing. The text does not quote them, since they are patients' own."""
    numbers = as_numbers(_column(frame, column), "column")
    mistaken = np.isin(numbers, np.array(as_list(values), float))
    text = Phrase(
        "In “{column}”, {values} taken for a mistake became missing.",
        column=Column(column),
        values=Count(int(mistaken.sum()), "value"),
    )
    return Edited(_with_column(frame, column, frame[column].mask(mistaken)), text)


def band_labels(at: Sequence[float]) -> list[str]:
    """The labels of the bands that these cut points make, such as "<40", "40 to <65" and "≥65".

    The list is empty unless the cut points are finite numbers.
    """
    try:
        points = np.unique(np.array(at, float))
    except (TypeError, ValueError):
        return []
    if not len(points) or not np.isfinite(points).all():
        return []
    inner = [f"{low:.12g} to <{high:.12g}" for low, high in pairwise(points)]
    return [f"<{points[0]:.12g}", *inner, f"≥{points[-1]:.12g}"]


def cut(frame: pd.DataFrame, column: str, at: Sequence[float], name: str) -> Edited:
    """Add an ordered column with bands of a number. A cut point belongs to the band above it."""
    numbers = as_numbers(_column(frame, column), "column")
    points = np.unique(np.array(at, float))
    labels = band_labels(at)
    if not labels:
        raise InputError(f"Give at least one number at which to cut “{column}”, such as 40, 65.")
    codes = np.where(np.isnan(numbers), -1, np.searchsorted(points, numbers, side="right"))
    bands = _categories(codes, labels).as_ordered()
    text = Phrase(
        "“{name}” cuts “{column}” into {bands}.",
        name=Column(name),
        column=Column(column),
        bands=Listing(Level(name, label) for label in labels),
    )
    return Edited(_with_new_column(frame, name, bands), text)


def cross(frame: pd.DataFrame, columns: Sequence[str], name: str) -> Edited:
    """Add a column with a level for each combination of several columns' values."""
    if len(set(columns)) < 2:
        raise InputError("Choose at least two columns to cross.")
    crossed = stratum_labels(select_columns(frame, columns), columns).array
    text = Phrase(
        "“{name}” crosses {columns}.", name=Column(name), columns=Listing(map(Column, columns))
    )
    return Edited(_with_new_column(frame, name, crossed), text)


def follow_up(frame: pd.DataFrame, start: str, end: str, name: str, unit: str = "days") -> Edited:
    """Add a column with the time from one column of dates to another."""
    require_choice("unit of time", unit, DAYS_PER)
    for column in (start, end):
        if not pd.api.types.is_datetime64_any_dtype(_column(frame, column)):
            raise InputError(f"“{column}” does not hold dates. Set its type to date first.")
    elapsed = frame[end].dt.tz_localize(None) - frame[start].dt.tz_localize(None)
    days = elapsed / pd.Timedelta(days=1)

    backwards = (days < 0).to_numpy()
    if backwards.any():
        if days.min() < -366:  # swapping day and month moves a date by under a year
            advice = (
                "A two-digit year may have been given the wrong century: write years with four "
                "digits"
            )
        else:
            advice = "Check whether day or month comes first"
        raise InputError(
            f"“{end}” is before “{start}”: it has {describe_rows(frame[end], backwards)}. "
            f"{advice}, or mark those dates as missing."
        )
    text = Phrase(
        "“{name}” is the {unit} from “{start}” to “{end}”.",
        name=Column(name),
        unit=unit,
        start=Column(start),
        end=Column(end),
    )
    return Edited(_with_new_column(frame, name, days / DAYS_PER[unit]), text)


STEPS: dict[str, Callable[..., Edited]] = {
    "merge_levels": merge_levels,
    "merge_small": merge_small,
    "missing_as_level": missing_as_level,
    "keep_rows": keep_rows,
    "blank": blank,
    "cut": cut,
    "cross": cross,
    "follow_up": follow_up,
}


def _column(frame: pd.DataFrame, name: str) -> pd.Series:
    """As `frame[name]`, but with advice if there is no such column."""
    return select_columns(frame, [name])[name]


def _places(values: Sequence[object], labels: Sequence[Hashable], column: str) -> list[int]:
    """The places among a column's labels of the values that the user named."""
    return [find_level(value, labels, f"the values of “{column}”") for value in as_list(values)]


def _categories(codes: Ints, labels: Sequence[object]) -> pd.Categorical:
    """A categorical column from codes. Equal labels become one level, in the place of the first."""
    distinct = list(dict.fromkeys(map(str, labels)))
    places = [distinct.index(str(label)) for label in labels]
    new_codes = np.array([*places, -1])[codes]  # the code −1, for missing, picks the last entry
    return pd.Categorical.from_codes(list(new_codes), pd.Index(distinct))


def _with_column(frame: pd.DataFrame, name: str, values: object) -> pd.DataFrame:
    changed = frame.copy(deep=False)
    changed[name] = values
    return changed


def _with_new_column(frame: pd.DataFrame, name: str, values: object) -> pd.DataFrame:
    if not name.strip() or name in frame:
        raise InputError(f"The new column needs a name of its own, and “{name}” is not one.")
    return _with_column(frame, name, values)
