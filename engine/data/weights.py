"""Rows that stand for several patients (frequencies), or that count for more than others (weights).

A frequency is applied by repeating its row, so nothing after `prepare` needs to know of it. A
sampling or propensity weight stays with its row, in the study's `Response`.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.columns import limits
from engine.columns.kinds import as_numbers, refuse_rows
from engine.columns.selection import stratum_labels
from engine.errors import InputError
from engine.families.roles import Roles
from engine.notes import Column, Count, Listing, Note, Part, Phrase, Stratum
from engine.prose import counted

EXTREME = 10  # times the mean weight of the stratum
DOMINANT = 0.05  # one row's share of its stratum's total weight
LEAST_EFFICIENCY = 0.25  # a stratum's effective sample size, as a share of its rows
SMALLEST_WEIGHT = 1e-8  # relative to the largest


def _complete_numbers(column: pd.Series, role: str) -> Floats:
    """A column's values as numbers, of which none may be missing."""
    values = as_numbers(column, role, ", and leave those rows out")
    empty_rows = column[np.isnan(values)].index.unique()
    if len(empty_rows):
        raise InputError(
            f"The {role} “{column.name}” is missing in {counted(len(empty_rows), 'row')} (the "
            f"first is data row {empty_rows[0] + 1:,}). Fill it in, or leave those rows out with "
            "a filter."
        )
    return values


def expand_frequencies(frame: pd.DataFrame, roles: Roles, notes: list[Note]) -> Ints:
    """Each patient's row in the table: a row with a frequency of 3 is listed three times.

    Without a frequency, each row is listed once. `notes` gains a note if any frequency is 0.
    """
    name = roles.frequency
    if name is None:
        return np.arange(len(frame))
    counts = _frequencies(frame[name])
    limits.check_memory(4 * counts.sum() * frame.shape[1], "Use fewer columns or patients.")

    if roles.matched_set and counts.max() > 1:
        by_set = pd.Series(counts).groupby(frame[roles.matched_set].to_numpy())
        if by_set.nunique().max() == 1:
            raise InputError(
                f"“{name}” is the same for all rows of a matched set, so it seems to count sets "
                "and not their members. Give each set its own rows, and leave the frequency out."
            )

    zeros = int((counts == 0).sum())
    if zeros:
        text = Phrase(
            "“{column}” is 0 in {rows}, which stand for nobody. If a count was not known, fill "
            "it in.",
            column=Column(name),
            rows=Count(zeros),
        )
        notes.append(Note(text))
    return np.repeat(np.arange(len(frame)), counts.astype(np.int64))


def _frequencies(column: pd.Series) -> Floats:
    counts = _complete_numbers(column, "frequency")
    refuse_rows(
        column,
        "frequency",
        bad=(counts < 0) | (counts % 1 != 0),
        rule="a count of patients (0, 1, 2, …)",
        remedy="Correct those rows. If they are sampling weights, name the column as the weight.",
    )
    if not 0 < counts.sum() <= limits.ROWS:
        raise InputError(
            f"The frequency “{column.name}” adds up to {counts.sum():,.0f} patients, and must come "
            f"to between 1 and {limits.ROWS:,}. Choose the column that counts the patients of each "
            "row. For a whole population, give the cases as a count and its size as the exposure."
        )
    return counts


def without_zero_weights(
    frame: pd.DataFrame, rows: Ints, roles: Roles, stratum_columns: Sequence[str], notes: list[Note]
) -> Ints:
    """Those of the table's `rows` whose weight is not 0, which is how a survey marks the rows
    outside a subsample. `notes` gains a note on the others, and on any stratum that they empty."""
    name = roles.weights
    if name is None:
        return rows
    weight = pd.to_numeric(frame[name].iloc[rows], errors="coerce")
    is_zero = weight.to_numpy(float, na_value=np.nan) == 0
    if not is_zero.any():
        return rows
    if is_zero.all():
        raise InputError(f"The weight “{name}” is 0 in every row. Choose another column, or none.")

    strata = stratum_labels(frame.iloc[rows], stratum_columns)
    left = set(strata[~is_zero].dropna().unique())
    emptied = [Stratum(label) for label in strata[is_zero].dropna().unique() if label not in left]
    consequence: Part | str = ""
    if emptied:
        consequence = Phrase(" That leaves no row in {strata}.", strata=Listing(emptied, 3))
    text = Phrase(
        "Left out for a weight of 0 in “{column}”: {rows}. Surveys mark the rows outside a "
        "subsample in that way.{consequence}",
        column=Column(name),
        rows=Count(int(is_zero.sum())),
        consequence=consequence,
    )
    notes.append(Note(text))
    return rows[~is_zero]


def sampling_weights(column: pd.Series) -> Floats:
    """Check a column of sampling or propensity weights, and scale it to a mean of 1."""
    values = _complete_numbers(column, "weight")
    remedy = "Correct those rows, or leave them out with a filter."
    refuse_rows(column, "weight", values <= 0, "0 or above", remedy)
    relative = values / values.max()
    rule = "within a factor of 100 million of its largest value"
    refuse_rows(column, "weight", relative < SMALLEST_WEIGHT, rule, remedy)
    return relative / relative.mean()


def kish_sizes(weight: Floats, stratum: Ints) -> Floats:
    """Kish's effective sample size of each stratum, (Σw)² / Σw².

    That many equally weighted rows would give as precise a mean.
    """
    return np.bincount(stratum, weight) ** 2 / np.bincount(stratum, weight**2)


def about_extreme_weights(
    name: str, weight: Floats, stratum: Ints, labels: Sequence[Hashable]
) -> list[Note]:
    """A note if some weights are far above the mean of their stratum.

    It is a caveat where one row dominates its stratum, or the weights cost most of its precision.
    """
    rows = np.bincount(stratum)
    largest = np.zeros(len(labels))
    np.maximum.at(largest, stratum, weight)
    largest_share = largest / np.bincount(stratum, weight)
    times_the_mean = largest_share * rows
    efficiency = kish_sizes(weight, stratum) / rows

    has_extreme = times_the_mean > EXTREME
    serious = (has_extreme & (largest_share > DOMINANT)) | (efficiency < LEAST_EFFICIENCY)
    affected = has_extreme | serious
    if not affected.any():
        return []

    where: Part | str = ""
    if len(labels) > 1:
        strata = [Stratum(labels[k]) for k in np.flatnonzero(affected).tolist()]
        where = Phrase(" in {strata}", strata=Listing(strata, 3))
    text = Phrase(
        "Some weights in “{column}” are extreme{where}: up to {times:,.0f} times the mean, and the "
        "effective sample size falls to {efficiency:.0%} of the rows. Check those weights, and see "
        "whether the answer holds with the largest ones capped.",
        column=Column(name),
        where=where,
        times=times_the_mean.max(),
        efficiency=efficiency.min(),
    )
    if not serious.any():
        return [Note(text)]
    brief = "A few patients have extreme weights, so estimates are unsteady and intervals rough."
    return [Note(text, brief=brief)]
