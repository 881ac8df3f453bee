"""Noticing that what a model needs lies in two columns, or on several rows of a patient.

Both look like missing values, and both are lost if they are treated so. A registry keeps the time
of death in one column and the last contact in another, so that either alone leaves out a whole
outcome. A trial's database keeps the treatment on the baseline row and the outcome on a later one,
so that no row has both. Each finding comes with the steps of `edit` that gather the values.
"""

import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types

from engine.columns.levels import levels_of
from engine.columns.names import names_birth, names_follow_up, names_patient
from engine.data.edits.derived import DAYS_PER
from engine.data.edits.rows import patient_numbers
from engine.errors import InputError
from engine.families.follow_up import MOST_ENDINGS
from engine.families.response import Response
from engine.families.roles import Roles
from engine.notes import Column, Count, Joined, Level, Listing, Note, Phrase, Remedy, sentences
from engine.prose import listing

NEARLY_ALL = 0.9  # of some rows
MOST = 0.5
FEWEST_LOST = 3  # rows of an outcome, below which their times may be missing by chance
FEWEST_PATIENTS = 10  # for a column to pass as their identifier by its values alone
MOST_OFFERS = 2
_LAST_CONTACT = r"last|follow|contact|censor|seen|alive|(?<![a-z])l?fup?(?![a-z])|derni|letzt|ultim"
_TIME_OF_EVENT = r"(day|week|month|year|time|date).*(death|event)|(death|event).*(day|time|date)"


# Follow-up in two columns.


@dataclass(frozen=True)
class SplitFollowUp:
    """A time that is missing for all, or nearly all, of the rows with certain outcomes."""

    outcome: str
    time: str
    levels: list[Hashable]  # those outcomes
    rows: int  # that have one of them and no time
    is_total: bool  # none of them has a time
    partners: list[str]  # the columns that seem to hold their times
    remedies: tuple[Remedy, ...]

    def note(self, response: Response) -> Note:
        """The caveat for a study that was made all the same, with these coded outcomes."""
        if response.y.all():
            finding = "No censored row is left"
        else:
            finding = "Rows are left out according to their outcome"
        brief = Phrase(
            "{finding}, which biases the result: {cause}.", finding=finding, cause=self._cause()
        )
        return Note(sentences(brief, self._advice()), brief=brief, remedies=self.remedies)

    def explanation(self) -> Joined:
        """The cause and the remedy, for an error."""
        return sentences(Phrase("{cause}.", cause=self._cause()), self._advice())

    def _cause(self) -> Phrase:
        return Phrase(
            "“{time}” is missing for {every} patient whose “{outcome}” is {levels} ({rows})",
            time=Column(self.time),
            every="every" if self.is_total else "nearly every",
            outcome=Column(self.outcome),
            levels=Joined((Listing([Level(self.outcome, level)]) for level in self.levels), " or "),
            rows=Count(self.rows),
        )

    def _advice(self) -> Phrase | str:
        if not self.partners:
            return (
                "Each patient needs a time: that of the event, or else of the last contact. If "
                "those are in two columns, join them (the step “first_recorded”, under Prepare)."
            )
        return Phrase(
            "Their follow-up seems to end at {partners}. Work out the time from the first recorded "
            "of the two columns (the step “first_recorded”, under Prepare).",
            partners=Joined((Listing([Column(name)]) for name in self.partners), " or "),
        )


def split_follow_up(table: pd.DataFrame, frame: pd.DataFrame, roles: Roles) -> SplitFollowUp | None:
    """Whether the time is missing by outcome. `frame` has the columns of `table` in use."""
    if roles.time is None or not frame[roles.time].hasnans:
        return None
    codes, levels = levels_of(frame[roles.outcome])
    if not 2 <= len(levels) <= MOST_ENDINGS:
        return None
    untimed = frame[roles.time].isna().to_numpy()
    rows = np.bincount(codes[codes >= 0])
    lost = np.bincount(codes[(codes >= 0) & untimed], minlength=len(levels))
    is_lost = (lost >= NEARLY_ALL * rows) & (lost >= FEWEST_LOST)
    if not is_lost.any() or lost[~is_lost].sum() >= MOST * rows[~is_lost].sum():
        return None

    table = _with_plain_names(table)
    lacking = pd.Series(untimed & np.isin(codes, np.flatnonzero(is_lost)))
    unused = table.drop(columns=list(frame.columns))
    offers = _offers_from_dates(table, roles.time, lacking)
    if not offers and types.is_numeric_dtype(table[roles.time]):
        numbers = unused.select_dtypes("number")
        for partner in _partners(table[roles.time], numbers, lacking):
            offers[partner] = _joined_times(table, roles.time, partner)
    return SplitFollowUp(
        outcome=roles.outcome,
        time=roles.time,
        levels=[levels[i] for i in np.flatnonzero(is_lost)],
        rows=int(lacking.sum()),
        is_total=bool((lost == rows)[is_lost].all()),
        partners=list(offers),
        remedies=tuple(offers.values()),
    )


@contextmanager
def explained_by(split: SplitFollowUp | None) -> Iterator[None]:
    """Tell of a split follow-up, if there is one, in place of an error about the outcomes left."""
    try:
        yield
    except InputError as error:
        if split is None or not (split.is_total or split.remedies):
            raise
        raise InputError(split.explanation(), remedies=split.remedies) from error


def _partners(end: pd.Series, candidates: pd.DataFrame, lacking: pd.Series) -> list[str]:
    """The columns that could hold the end of follow-up in the rows that are `lacking` it.

    Such a column is filled in those rows. It is named for follow-up, or is empty in most others.
    """
    filling = [str(name) for name in candidates if candidates[name][lacking].notna().mean() > MOST]
    named = [name for name in filling if _names_an_end(name)]
    complementary = [name for name in filling if candidates[name][end.notna()].isna().mean() > MOST]
    both = [name for name in named if name in complementary]
    return (both or named or complementary)[:MOST_OFFERS]


def _names_an_end(name: str) -> bool:
    if re.search(r"age|weight|score|status|bmi|dose", name.lower()):  # as in "last_weight"
        return False
    return names_follow_up(name) or bool(
        re.search(f"{_LAST_CONTACT}|{_TIME_OF_EVENT}", name.lower())
    )


def _event_first(one: str, other: str) -> list[str]:
    """Two columns with the last contact second, since a patient who died may have both."""
    return sorted([one, other], key=lambda name: bool(re.search(_LAST_CONTACT, name.lower())))


def _joined_times(table: pd.DataFrame, time: str, partner: str) -> Remedy:
    columns = _event_first(time, partner)
    name = _free_name(table, "follow_up_time")
    label = Phrase("Use the first recorded of {columns}", columns=Listing(map(Column, columns)))
    step = {"do": "first_recorded", "columns": columns, "name": name}
    return Remedy(label, steps=(step,), roles={"time": name})


def _offers_from_dates(table: pd.DataFrame, time: str, lacking: pd.Series) -> dict[str, Remedy]:
    """By partner, the remedies for a time that is a date or was worked out from two dates."""
    names = [name for name in table if types.is_datetime64_any_dtype(table[name])]
    dates = pd.DataFrame({name: table[name].dt.tz_localize(None) for name in names}, table.index)
    span = _span_behind(table[time], dates)
    if span is None:
        return {}
    start, end, unit = span
    others = dates.drop(columns=[start, end])
    later = others.loc[:, ~others.lt(dates[start], axis=0).any()]
    last_day = _free_name(table, "end_of_follow_up")
    name = _free_name(table, f"follow_up_{unit}")
    offers = {}
    for partner in _partners(dates[end], later, lacking):
        columns = _event_first(end, partner)
        label = Phrase(
            "Use the time from “{start}” to the first recorded of {columns}",
            start=Column(start),
            columns=Listing(map(Column, columns)),
        )
        steps = (
            {"do": "first_recorded", "columns": columns, "name": last_day},
            {"do": "follow_up", "start": start, "end": last_day, "name": name, "unit": unit},
        )
        offers[partner] = Remedy(label, steps=steps, roles={"time": name})
    return offers


def _span_behind(time: pd.Series, dates: pd.DataFrame) -> tuple[str, str, str] | None:
    """The columns of dates from which and to which a time runs, and its unit."""
    timed = time.notna()
    if time.name in dates:  # so the start is open, and is offered only if one date can be it
        end = str(time.name)
        starts = [
            str(name)
            for name in dates.drop(columns=end)
            if dates[name].notna().mean() >= NEARLY_ALL
            and not (dates[name] > dates[end]).any()
            and not names_birth(name)
            and not _names_an_end(str(name))
        ]
        return (starts[0], end, "days") if len(starts) == 1 else None
    if not types.is_numeric_dtype(time):
        return None
    known = dates[timed].dropna(axis=1)
    for end in map(str, known):
        for start in map(str, known.drop(columns=end)):
            days = (known[end] - known[start]) / pd.Timedelta(days=1)
            for unit, length in DAYS_PER.items():
                if np.allclose(days / length, time[timed].to_numpy(float)):
                    return start, end, unit
    return None


def _free_name(table: pd.DataFrame, wanted: str) -> str:
    name = wanted
    number = 1
    while name in table:
        number += 1
        name = f"{wanted}_{number}"
    return name


def _with_plain_names(table: pd.DataFrame) -> pd.DataFrame:
    """The table with each name once and as text, and with its rows counted from 0."""
    renamed = table.rename(columns=str).reset_index(drop=True)
    return renamed.loc[:, ~renamed.columns.duplicated()]


# A patient's values on several rows.


@contextmanager
def offering_one_row_each(
    table: pd.DataFrame, columns: Sequence[str], cluster: str | None
) -> Iterator[None]:
    """Replace an error that no row has all `columns`, if some patient's rows together have them."""
    try:
        yield
    except InputError as error:
        better = _about_rows_apart(_with_plain_names(table), list(columns), cluster)
        if better is None:
            raise
        raise better from error


def _about_rows_apart(
    table: pd.DataFrame, columns: list[str], cluster: str | None
) -> InputError | None:
    recorded = table[columns].notna()
    if not recorded.any().all() or recorded.all(axis=1).any():
        return None
    candidates = [str(name) for name in table if name not in columns or name == cluster]
    candidates.sort(key=lambda name: not names_patient(name))
    patient = next((name for name in candidates if _gathers(table[name], recorded)), None)
    if patient is None:
        return None

    values = table[columns].groupby(patient_numbers(table[patient])).nunique()
    disputed = list(values.columns[(values > 1).any()])
    roles = {"cluster": None} if patient == cluster else {}

    def remedy(ending: str, disagree: str) -> Remedy:
        label = Phrase("Make one row for each “{id}”{ending}", id=Column(patient), ending=ending)
        step = {"do": "one_row_each", "column": patient, "disagree": disagree}
        return Remedy(label, steps=(step,), roles=roles)

    finding = (
        f"No row has {_never_together(recorded)}: they are on different rows of the same "
        f"“{patient}”. Make one row for each patient (the step “one_row_each”, under Prepare)."
    )
    if not disputed:
        rule = (
            "A patient's rows agree in the model's columns. Where they disagree in another, the "
            "value becomes missing."
        )
        return InputError(f"{finding} {rule}", remedies=[remedy("", "missing")])
    rule = (
        f"Some patients have several values of {listing(disputed)}. Choose the first or the last "
        "in the file, which then holds for every column, or first keep only the visits that you "
        "want."
    )
    remedies = [remedy(f", with the {which} values", which) for which in ("first", "last")]
    return InputError(f"{finding} {rule}", remedies=remedies)


def _gathers(identifiers: pd.Series, recorded: pd.DataFrame) -> bool:
    """Whether a column names patients whose rows, taken together, have every column.

    Unless its name says so, it must do that for most of many patients, and have some column that
    is recorded just once for each. A centre or a visit does not pass.
    """
    if identifiers.notna().mean() < NEARLY_ALL:
        return False
    times_recorded = recorded.groupby(patient_numbers(identifiers)).sum()
    is_complete = (times_recorded > 0).all(axis=1)
    if names_patient(identifiers.name):
        return bool(is_complete.any())
    is_recorded_once = bool((times_recorded.max() == 1).any())
    return is_recorded_once and len(is_complete) >= FEWEST_PATIENTS and is_complete.mean() > MOST


def _never_together(recorded: pd.DataFrame) -> str:
    """Name two columns that no row has both of, or failing that all those with gaps."""
    with_gaps = recorded.loc[:, ~recorded.all()].astype(float)
    apart = np.argwhere((with_gaps.T @ with_gaps).to_numpy() == 0)
    if len(apart):
        return f"both {listing(with_gaps.columns[apart[0]])}"
    return f"all of {listing(with_gaps.columns)}"
