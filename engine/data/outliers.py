"""Outliers: single values so far from the rest that a whole result could rest on them.

The rule is meant for slips such as a height of 1,750 cm, and must not fire on the tail of a skewed
measurement. So it asks for a gap. Up to three patients' values are outliers if they lie over twice
as far from the median as any other value, and over six SDs of the other values from it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.notes import Column, Note, Phrase, Remedy
from engine.prose import joined

MOST_OUTLIERS = 3  # in a column; more are a second group, or a code
FEWEST_UNITS = 20  # with a value other than the median
GAP = 2  # times as far from the median as any other value
DEVIATIONS = 6  # SDs of the other values


class Outliers(NamedTuple):
    """The outliers of one column: their rows in the study, and their values."""

    column: str
    rows: Ints
    values: Floats


def find(study: Study) -> list[Outliers]:
    """Find the outliers in the numeric covariates, and in an outcome that is a measurement."""
    columns = {
        term.covariate: values
        for term, values in zip(study.columns, study.x.T, strict=True)
        if term.is_quantity
    }
    columns |= study.family.measurements(study.roles, study.response)

    units = study.units
    if study.roles.matched_set and study.cluster is None:
        units = np.arange(study.n)  # the members of a matched set are different patients

    outliers = []
    for name, column in columns.items():
        values = _with_median_in_gaps(column, study.gaps.get(name))
        rows = _outlying_rows(values, units)
        if len(rows):
            outliers.append(Outliers(name, rows, values[rows]))
    return outliers


def about_outliers(study: Study, table_rows: pd.Index) -> list[Note]:
    """A caveat on each column with outliers. It quotes patients' values, so it is private.

    `table_rows` has the number in the table, from 0, of each of the study's rows.
    """
    notes = []
    for name, rows, values in find(study):
        places = [
            f"{value:.12g} in data row {table_rows[row] + 1:,}"
            for row, value in zip(rows, values, strict=True)
        ]
        text = Phrase(
            "“{column}” has {places}, far from all its other values. One such value can decide an "
            "estimate. If it is a mistake, correct it or leave it out.",
            column=Column(name),
            places=joined(places[:MOST_OUTLIERS]),
        )
        brief = Phrase(
            "{column} has a value far from all its others, which may distort the estimates.",
            column=Column(name),
        )
        remedy = _leaving_out(name, np.unique(values).tolist())
        notes.append(Note(text, brief=brief, private=True, remedies=(remedy,)))
    return notes


def _leaving_out(name: str, values: list[float]) -> Remedy:
    shown = ", ".join(f"{value:.12g}" for value in values)
    label = Phrase("Leave out {column} = {values}", column=Column(name), values=shown)
    return Remedy(label, steps=({"do": "blank", "column": name, "values": values},))


def _with_median_in_gaps(values: Floats, imputed: Bools | None) -> Floats:
    """A missing value is no outlier, whatever was imputed for it."""
    values = np.ascontiguousarray(values)
    gaps = np.isnan(values) if imputed is None else imputed
    if gaps.all() or not gaps.any():
        return values
    return np.where(gaps, np.median(values[~gaps]), values)


def _outlying_rows(values: Floats, units: Ints) -> Ints:
    no_rows = np.zeros(0, dtype=np.int64)
    distance = np.abs(values - _median(values))
    if distance.max() < DEVIATIONS * _median(distance):  # spare the sorting
        return no_rows

    # A patient's value may stand in each of their rows, so each unit counts once.
    by_unit = np.zeros(units.max() + 1)
    np.maximum.at(by_unit, units, distance)
    if np.count_nonzero(by_unit) < FEWEST_UNITS:
        return no_rows

    furthest_first = -np.sort(np.partition(-by_unit, MOST_OUTLIERS)[: MOST_OUTLIERS + 1])
    for count in range(MOST_OUTLIERS, 0, -1):
        nearest_outlier = furthest_first[count - 1]
        furthest_other = furthest_first[count]
        others = distance <= furthest_other
        if nearest_outlier > max(GAP * furthest_other, DEVIATIONS * values[others].std()):
            return np.flatnonzero(~others)
    return no_rows


def _median(values: Floats) -> float:
    """The median, several times as fast as NumPy's, which partitions at three places at once."""
    half = len(values) // 2
    parted = np.partition(values, half)
    if len(values) % 2:
        return float(parted[half])
    return float((parted[:half].max() + parted[half]) / 2)
