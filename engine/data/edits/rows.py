"""Steps that change which rows a table has."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.arrays import Bools, Ints
from engine.columns.kinds import as_numbers
from engine.columns.levels import levels_of
from engine.data.edits.base import Edited, column_named, places_of
from engine.errors import InputError, require_choice
from engine.notes import Bound, Column, Count, Joined, Level, Listing, Part, Phrase, sentences

# What `one_row_each` can do where a patient's rows hold different values of a column.
DISAGREEMENTS = {
    "missing": "the value became missing",
    "first": "the first value in the file was taken",
    "last": "the last value in the file was taken",
}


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
    codes, labels = levels_of(column_named(frame, column))
    places = places_of(values, labels, column)
    rule = Phrase("one of {levels}", levels=Listing(Level(column, labels[i]) for i in places))
    return np.isin(codes, places), rule


def _within_bounds(
    frame: pd.DataFrame, column: str, low: float | None, high: float | None
) -> tuple[Bools, Part | str]:
    """The rows that have a number within these bounds, and that rule in words."""
    numbers = as_numbers(column_named(frame, column), "column")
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


def one_row_each(frame: pd.DataFrame, column: str, disagree: str = "missing") -> Edited:
    """Join the rows of each patient, whom `column` names, into one with all their recorded values.

    `disagree` is one of `DISAGREEMENTS`. A row that names no patient stays as it is.
    """
    require_choice("rule for rows that disagree", disagree, DISAGREEMENTS)
    patient = patient_numbers(column_named(frame, column))
    by_patient = frame.groupby(patient)
    joined = by_patient.last() if disagree == "last" else by_patient.first()
    disagrees = by_patient.nunique() > 1
    disputed = list(disagrees.columns[disagrees.any()])
    if disagree == "missing":
        for name in disputed:
            joined[name] = joined[name].mask(disagrees[name])
    _, first_rows = np.unique(patient, return_index=True)
    joined.index = frame.index[first_rows]  # so that messages point at rows of the file

    summary = Phrase(
        "The {before:,} rows were joined into {after:,}, one for each “{column}”.",
        before=len(frame),
        after=len(joined),
        column=Column(column),
    )
    text = sentences(
        summary, _about_disagreement(disagrees[disputed], disagree), _about_unnamed(frame[column])
    )
    return Edited(joined, text)


def patient_numbers(identifiers: pd.Series) -> Ints:
    """Number the patients as they first appear. A row without an identifier is its own patient."""
    codes, _ = pd.factorize(identifiers)
    own_codes = -1 - np.arange(len(codes))
    return pd.factorize(np.where(codes < 0, own_codes, codes))[0].astype(np.int64)


def _about_disagreement(disagrees: pd.DataFrame, rule: str) -> Part | str:
    """What was done where rows disagree. `disagrees` marks the patients, in each such column."""
    if disagrees.columns.empty:
        return "No patient's rows disagreed."
    columns = [
        Phrase(
            "“{column}” ({patients})",
            column=Column(str(name)),
            patients=Count(int(patients), "patient"),
        )
        for name, patients in disagrees.sum().items()
    ]
    return Phrase(
        "Where a patient's rows disagreed, {rule}: in {columns}.",
        rule=DISAGREEMENTS[rule],
        columns=Joined(columns),
    )


def _about_unnamed(identifiers: pd.Series) -> Part | None:
    unnamed = int(identifiers.isna().sum())
    if not unnamed:
        return None
    return Phrase(
        "“{column}” was missing in {rows}, which stayed apart.",
        rows=Count(unnamed),
        column=Column(str(identifiers.name)),
    )
