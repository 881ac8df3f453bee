"""`edit`: steps that prepare a table for a study, such as a filter or a cut into bands.

A step is a plain dict, so that a saved analysis can repeat it. Its "do" is the name of a function
in this package, and its other keys are that function's arguments. Those names are thus part of the
format of the analysis file.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from engine.columns.levels import as_list, levels_of
from engine.data.edits.base import Edited, column_named
from engine.data.edits.derived import cross, cut, first_recorded, follow_up
from engine.data.edits.levels import merge_levels, merge_small, missing_as_level, set_order
from engine.data.edits.numbers import beyond_limit, blank
from engine.data.edits.rows import keep_rows, one_row_each
from engine.errors import InputError, require_choice, require_kind
from engine.notes import Step
from engine.reading.table import Table

STEPS: dict[str, Callable[..., Edited]] = {
    "merge_levels": merge_levels,
    "merge_small": merge_small,
    "missing_as_level": missing_as_level,
    "keep_rows": keep_rows,
    "blank": blank,
    "cut": cut,
    "cross": cross,
    "follow_up": follow_up,
    "set_order": set_order,
    "first_recorded": first_recorded,
    "beyond_limit": beyond_limit,
    "one_row_each": one_row_each,
}
_COLUMN_ARGUMENTS = ("column", "columns", "start", "end", "name")
_VALUE_ARGUMENTS = ("levels", "values", "min_rows")  # they pick out values of the step's column


def edit(table: Table, steps: Sequence[Mapping[str, Any]]) -> Table:
    """Prepare a table for a study: filter its rows, merge levels, or derive new columns.

    Args:
        table: What `read_table` returns. It is left as it is.
        steps: The steps, which are applied in turn. Each is a dict whose "do" is one of the names
            below, and whose other keys are the arguments shown.

            merge_levels(column, levels, into)
                Give several levels the one name `into`. Neighbours in an order keep it.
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
            set_order(column, levels)
                Put all of a column's values in this order, along which a trend is then tested.
            first_recorded(columns, name)
                Add the column `name`, with the value of the first of `columns` that has one.
            beyond_limit(column, use="limit", lower_limit=None)
                Make numbers of values such as "<3" and ">90". Each becomes its limit, or with
                use="half", one below a limit becomes half of it. `lower_limit` is the limit for
                words such as "<LOD".
            one_row_each(column, disagree="missing")
                Join the rows that share a value of `column`, such as a patient's number. Where
                they disagree, the value becomes "missing", or is the "first" or the "last".

    Returns:
        A new `Table`. Its `notes` gain a sentence for each step, which a report repeats if it is
        given this table. A doubt of the reader that a step settles is taken out.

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
        settled = _doubts_settled_by(step, table)
        table = replace(
            table,
            frame=edited.frame,
            steps=[*table.steps, _record(step, table.frame, edited)],
            changes=[*table.changes, text],
            notes=[*(note for note in table.notes if note not in settled), text],
            doubts=[doubt for doubt in table.doubts if doubt not in settled],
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


def _doubts_settled_by(step: Mapping[str, Any], table: Table) -> list[str]:
    """The reader's doubts that name this kind of step, on this column, as what settles them."""
    return [
        doubt.text
        for doubt in table.reading_doubts
        if doubt.settled_by == step["do"] and doubt.column == step.get("column")
    ]


def _record(step: Mapping[str, Any], before: pd.DataFrame, edited: Edited) -> Step:
    """What a report needs in order to retell a step, and to withhold its rare values."""
    columns = [str(name) for key in _COLUMN_ARGUMENTS for name in as_list(step.get(key, []))]
    rows_by_value = {}
    picks_values = any(key in step for key in _VALUE_ARGUMENTS)
    if picks_values and step["do"] != "blank":  # whose text quotes no value
        codes, labels = levels_of(column_named(before, columns[0]))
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
        banded=columns[0] if step["do"] == "cut" else None,
    )


def columns_behind(columns: Iterable[str], steps: Sequence[Step]) -> set[str]:
    """These columns, with those that the steps made them from or chose the rows by."""
    behind = set(columns)
    for step in reversed(steps):
        if step.condition is not None or step.made in behind:
            behind.update(step.columns)
    return behind
