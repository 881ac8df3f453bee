"""Steps that add a column which is worked out from others."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from engine.columns.kinds import as_numbers, describe_rows, kind_of
from engine.columns.levels import as_list
from engine.columns.selection import select_columns, stratum_labels
from engine.data.edits.base import Edited, as_categories, column_named, with_new_column
from engine.errors import InputError, require_choice
from engine.notes import Column, Count, Level, Listing, Phrase, sentences
from engine.prose import listing

DAYS_PER = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}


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
    numbers = as_numbers(column_named(frame, column), "column")
    points = np.unique(np.array(at, float))
    labels = band_labels(at)
    if not labels:
        raise InputError(f"Give at least one number at which to cut “{column}”, such as 40, 65.")
    codes = np.where(np.isnan(numbers), -1, np.searchsorted(points, numbers, side="right"))
    bands = as_categories(codes, labels).as_ordered()
    text = Phrase(
        "“{name}” cuts “{column}” into {bands}.",
        name=Column(name),
        column=Column(column),
        bands=Listing(Level(name, label) for label in labels),
    )
    return Edited(with_new_column(frame, name, bands), text)


def cross(frame: pd.DataFrame, columns: Sequence[str], name: str) -> Edited:
    """Add a column with a level for each combination of several columns' values."""
    if len(set(columns)) < 2:
        raise InputError("Choose at least two columns to cross.")
    crossed = stratum_labels(select_columns(frame, columns), columns).array
    text = Phrase(
        "“{name}” crosses {columns}.", name=Column(name), columns=Listing(map(Column, columns))
    )
    return Edited(with_new_column(frame, name, crossed), text)


def follow_up(frame: pd.DataFrame, start: str, end: str, name: str, unit: str = "days") -> Edited:
    """Add a column with the time from one column of dates to another."""
    require_choice("unit of time", unit, DAYS_PER)
    for column in (start, end):
        if not pd.api.types.is_datetime64_any_dtype(column_named(frame, column)):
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
    return Edited(with_new_column(frame, name, days / DAYS_PER[unit]), text)


def first_recorded(frame: pd.DataFrame, columns: Sequence[str], name: str) -> Edited:
    """Add a column with each row's value from the first of `columns` that has one."""
    names = [str(column) for column in as_list(columns)]
    if len(set(names)) < 2:
        raise InputError("Choose at least two columns, with the one to prefer first.")
    sources = [column_named(frame, column) for column in names]
    filled = [source for source in sources if source.notna().any()] or sources
    are_dates = [pd.api.types.is_datetime64_any_dtype(source) for source in filled]
    if all(are_dates):
        filled = [source.dt.tz_localize(None) for source in filled]
    elif any(are_dates):
        raise InputError(
            f"Only some of {listing(names)} hold dates. Give them one type, or choose others."
        )
    elif any(kind_of(source) == "number" for source in filled):
        filled = [pd.Series(as_numbers(source, "column"), source.index) for source in filled]
    else:
        filled = [source.astype("str") for source in filled]

    values = filled[0]
    overruled = pd.Series(False, values.index)
    for source in filled[1:]:
        overruled |= values.notna() & source.notna() & (values != source)
        values = values.where(values.notna(), source)
    summary = Phrase(
        "“{name}” is the first recorded of {columns}.",
        name=Column(name),
        columns=Listing(map(Column, names), len(names)),
    )
    on_overruled = None
    if overruled.any():
        on_overruled = Phrase(
            "They differ in {rows}, where the one named first was taken.",
            rows=Count(int(overruled.sum())),
        )
    return Edited(with_new_column(frame, name, values.array), sentences(summary, on_overruled))
