"""Rows that stand for several patients, or that weigh more than others."""

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.columns import limits
from engine.columns.kinds import as_numbers, refuse_rows
from engine.errors import Caveat, InputError
from engine.families.roles import Roles
from engine.prose import counted, listing

EXTREME = 10  # times the mean weight of the stratum
DOMINANT, LEAST_KEPT = 0.05, 0.25  # one row's share of a stratum's weight; effective rows per row


def _filled_in(column: pd.Series, role: str) -> Floats:
    values = as_numbers(column, role, ", and leave those rows out")
    if (empty := column[np.isnan(values)].index.unique()).size:
        raise InputError(
            f"The {role} “{column.name}” is missing in {counted(len(empty), 'row')} (the first is "
            f"data row {empty[0] + 1:,}). Fill it in, or leave those rows out with a filter."
        )
    return values


def expanded(frame: pd.DataFrame, roles: Roles, notes: list[str]) -> Ints:
    """The table's row for each patient. Nothing after this need know of frequencies."""
    if roles.frequency is None:
        return np.arange(len(frame))
    column, name = frame[roles.frequency], roles.frequency
    counts = _filled_in(column, "frequency")
    remedy = "Correct those rows. If they are sampling weights, name the column as the weight."
    rule = "a count of patients (0, 1, 2, …)"
    refuse_rows(column, "frequency", (counts < 0) | (counts % 1 != 0), rule, remedy)
    if not 0 < counts.sum() <= limits.ROWS:
        raise InputError(
            f"The frequency “{name}” adds up to {counts.sum():,.0f} patients, and must come to "
            f"between 1 and {limits.ROWS:,}. Choose the column that counts the patients of each "
            "row. For a whole population, give the cases as a count and its size as the exposure."
        )
    limits.check_memory(4 * counts.sum() * frame.shape[1], "Use fewer columns or patients.")
    if roles.matched_set and counts.max() > 1:
        by_set = pd.Series(counts).groupby(frame[roles.matched_set].to_numpy())
        if by_set.nunique().max() == 1:
            raise InputError(
                f"“{name}” is the same for all rows of a matched set, so it seems to count sets "
                "and not their members. Give each set its own rows, and leave the frequency out."
            )
    if empty := int((counts == 0).sum()):
        notes.append(
            f"“{name}” is 0 in {counted(empty, 'row')}, which stand for nobody. If a count was "
            "not known, fill it in."
        )
    return np.repeat(np.arange(len(frame)), counts.astype(np.int64))


def sampling_weights(column: pd.Series) -> Floats:
    """Scaled to a mean of 1."""
    values = _filled_in(column, "weight")
    remedy = "Correct those rows, or leave them out with a filter."
    refuse_rows(column, "weight", values <= 0, "above 0", remedy)
    values = values / values.max()
    rule = "within a factor of 100 million of its largest value"
    refuse_rows(column, "weight", values < 1e-8, rule, remedy)
    return values / values.mean()


def effective_sizes(weight: Floats, stratum: Ints) -> Floats:
    """Kish's: by stratum, the number of equal rows that would be as precise."""
    return np.bincount(stratum, weight) ** 2 / np.bincount(stratum, weight**2)


def about_extremes(name: str, weight: Floats, stratum: Ints, labels: list[object]) -> list[str]:
    rows, largest = np.bincount(stratum), np.zeros(len(labels))
    np.maximum.at(largest, stratum, weight)
    share, kept = largest / np.bincount(stratum, weight), effective_sizes(weight, stratum) / rows
    serious = ((share * rows > EXTREME) & (share > DOMINANT)) | (kept < LEAST_KEPT)
    if not (extreme := serious | (share * rows > EXTREME)).any():
        return []
    where = f" in {listing([labels[k] for k in np.flatnonzero(extreme)], 3)}" * (len(labels) > 1)
    text = (
        f"Some weights in “{name}” are extreme{where}: up to {(share * rows).max():,.0f} times the "
        f"mean, and the effective sample size falls to {kept.min():.0%} of the rows. Check those "
        "weights, and see whether the answer holds with the largest ones capped."
    )
    brief = "A few patients have extreme weights, so estimates are unsteady and intervals rough."
    return [Caveat(text, brief) if serious.any() else text]
