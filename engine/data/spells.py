"""Follow-up that comes in several rows: who the patients are, and what changes between the rows.

A hazard ratio needs neither. A risk does, since it is that of patients who keep their covariates
from the start, and an average over rows would count long survivors several times.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.data.recurrence import (
    FEWEST_MATCHES,
    LEAST_ENTRIES_MATCHED,
    LEAST_FROM_ORIGIN,
    clusters_are_patients,
)
from engine.data.study import Study
from engine.errors import InputError
from engine.notes import Column, Listing, Phrase


class Spells(NamedTuple):
    """How a study's rows make up its patients."""

    opening: Floats  # by row: 1 if it is a patient's first, and 0 if it goes on from another
    changing: list[str]  # the covariates that change between the rows of a patient


def spells_of(study: Study) -> Spells:
    """Find the patients by the study's cluster, or else by rows that begin as others end."""
    start = study.response.start
    if start is None or not len(start) or not np.ptp(start):
        return Spells(np.ones(len(study.x)), [])
    if not _knows_patients(study):
        return _by_matching_times(study)
    patient = study.units
    first_start = pd.Series(start).groupby(patient).transform("min").to_numpy()
    by_patient = _recorded(study).groupby(patient)
    varies = (by_patient.max() > by_patient.min()).any()
    changing = dict.fromkeys(study.columns[j].covariate for j in np.flatnonzero(varies))
    return Spells(1.0 * (start == first_start), list(changing))


def require_steady(study: Study) -> None:
    """Raise an `InputError` if a covariate changes during follow-up."""
    changing = spells_of(study).changing
    if not changing:
        return
    template = (
        "There are no absolute effects, since {columns} can change during a patient's follow-up, "
        "and a risk is that of patients who stay as they began. Use the values at the start, or "
        "read the ratios."
    )
    if not _knows_patients(study):
        template += (
            " This is judged from rows that begin as others end. If those are different patients, "
            "name the column that identifies each as the cluster."
        )
    raise InputError(Phrase(template, columns=Listing(map(Column, changing))))


def _knows_patients(study: Study) -> bool:
    return study.response.patient is not None or clusters_are_patients(study.recorded)


def _recorded(study: Study) -> pd.DataFrame:
    """The design matrix of all rows, with NaN for what was imputed."""
    x = study.x.copy()
    for j, term in enumerate(study.columns):
        if term.covariate in study.gaps:
            x[study.gaps[term.covariate], j] = np.nan
    return pd.DataFrame(x)


def _by_matching_times(study: Study) -> Spells:
    """Rows are taken as split if nearly every late entry meets the end of a row without an event.

    True late entries can meet those by chance on a clock such as age, but there few rows begin at
    the first time.
    """
    response = study.response
    start = response.start
    assert start is not None
    is_late = start > start.min()
    matches = response.share @ _continuing(study, np.zeros(len(start), dtype=np.int64))
    needed = max(FEWEST_MATCHES, LEAST_ENTRIES_MATCHED * (response.share @ is_late))
    if matches < needed or (~is_late).mean() < LEAST_FROM_ORIGIN:
        return Spells(np.ones(len(start)), [])

    recorded = _recorded(study)

    def continuing_with_same(covariates: list[str]) -> Floats:
        columns = [j for j, term in enumerate(study.columns) if term.covariate in covariates]
        return _continuing(study, recorded.groupby(columns, dropna=False).ngroup().to_numpy())

    def changes(covariates: list[str]) -> bool:
        return bool(response.share @ continuing_with_same(covariates) < matches - 0.5)

    changing = [name for name in study.covariates if changes([name])]
    if not changing and changes(study.covariates):
        changing = study.covariates
    return Spells(1 - continuing_with_same(study.covariates), changing)


def _continuing(study: Study, profile: Ints) -> Floats:
    """By row, the share of those like it that begin as one of the same profile ends eventless."""
    response = study.response
    assert response.start is not None
    times, place = np.unique(np.append(response.start, response.time), return_inverse=True)
    keys, key = np.unique(np.tile(profile, 2) * len(times) + place, return_inverse=True)
    begins, ends = np.split(key, 2)
    beginning = np.bincount(begins, response.share, len(keys))
    ending = np.bincount(ends, response.share * (response.leaving == 0), len(keys))
    return np.minimum(ending[begins] / beginning[begins], 1)
