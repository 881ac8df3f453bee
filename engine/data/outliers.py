"""Single values so far from the rest that a whole result could rest on them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.errors import Caveat
from engine.prose import joined

MOST_WILD = 3  # in a column; more are a second group, or a code
FEWEST_UNITS = 20
GAP, DEVIATIONS = 2, 6  # times as far out as any other value, and SDs of the others


class Wild(NamedTuple):
    column: str
    rows: Ints
    values: Floats


class WildValue(Caveat):
    """It quotes a patient's value, so it is private."""

    column: str
    values: tuple[float, ...]


def _median(values: Floats) -> float:
    """Several times as fast as NumPy's, which partitions around three places at once."""
    parted = np.partition(values, half := len(values) // 2)
    return float(parted[half] if len(values) % 2 else (parted[:half].max() + parted[half]) / 2)


def _wild_rows(values: Floats, units: Ints) -> Ints:
    distance = np.abs(values - _median(values))
    none = np.zeros(0, dtype=np.int64)
    if distance.max() < DEVIATIONS * _median(distance):  # spare the sorting
        return none
    furthest = np.zeros(units.max() + 1)
    np.maximum.at(furthest, units, distance)  # a patient's value may be in each of their rows
    if np.count_nonzero(furthest) < FEWEST_UNITS:
        return none
    top = -np.sort(np.partition(-furthest, MOST_WILD)[: MOST_WILD + 1])
    for count in range(MOST_WILD, 0, -1):
        tame = distance <= top[count]
        if top[count - 1] > max(GAP * top[count], DEVIATIONS * values[tame].std()):
            return np.flatnonzero(~tame)
    return none


def _without_gaps(values: Floats, imputed: Bools | None) -> Floats:
    """A gap is no wild value, whatever was put in it."""
    values = np.ascontiguousarray(values)
    gaps = np.isnan(values) if imputed is None else imputed
    return np.where(gaps, np.median(values[~gaps]), values) if 0 < gaps.mean() < 1 else values


def find(study: Study) -> list[Wild]:
    """In the numeric covariates, and in an outcome that is a measurement."""
    numbers = {
        term.covariate: values
        for term, values in zip(study.columns, study.x.T, strict=True)
        if not (term.is_comparison or term.shared)
    }
    numbers |= study.family.measurements(study.roles, study.response)
    units = np.arange(study.n) if study.roles.matched_set and study.cluster is None else study.units
    found = []
    for name, column in numbers.items():
        values = _without_gaps(column, study.gaps.get(name))
        if len(rows := _wild_rows(values, units)):
            found.append(Wild(name, rows, values[rows]))
    return found


def notes(study: Study, index: pd.Index) -> list[str]:
    found: list[str] = []
    for column, rows, values in find(study):
        places = [
            f"{v:.12g} in data row {index[i] + 1:,}" for i, v in zip(rows, values, strict=True)
        ]
        note = WildValue(
            f"“{column}” has {joined(places[:MOST_WILD])}, far from all its other values. One such "
            "value can decide an estimate. If it is a mistake, correct it or leave it out.",
            f"{column} has a value far from all its others, which may distort the estimates.",
            private=True,
        )
        note.column, note.values = column, tuple(np.unique(values).tolist())
        found.append(note)
    return found
