"""Whether events recur: whether a patient is at risk again after an event.

Several rows in one cluster do not show that. They may be two eyes or a hospital's patients, which
are at risk at the same time, or the stretches of a covariate that changes, of which only the last
can end in the event. Events recur if the rows of each cluster follow one another in time, and rows
that end in the event are followed by others.

Where no such cluster is named, the table's other columns and the times themselves can still show
it. Then no risk is given, since it would be none, and a caveat asks for the patient's column.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.columns.levels import levels_of
from engine.columns.names import names_patient
from engine.data.repeats import suspects, taking_together
from engine.data.study import Study
from engine.errors import InputError
from engine.families.follow_up import COMPETING
from engine.families.recurrent import RECURRENT_FORMS
from engine.families.response import Response
from engine.notes import Column, Count, Level, Listing, Note, Phrase

MOST_OVERLAPS = 0.05  # the share of a patient's successive rows that may overlap, by mistake
LEAST_RESUMED = 0.1  # the share of events that rows must follow. Fewer are likelier to be mistakes.

# Without a patient's column, rows that begin as an event happens must be this many, this share of
# the late entries, and this share of both the earlier and the later events.
FEWEST_MATCHES = 5
LEAST_ENTRIES_MATCHED = 0.9
LEAST_EVENTS_MATCHED = 1 / 3
LEAST_FROM_ORIGIN = 0.1  # on a coarse clock, the share of rows that must begin at the first time


class _Succession(NamedTuple):
    """How the rows of each cluster lie in time."""

    is_of_patients: bool  # they follow one another, as one patient's do
    is_followed: Bools  # by row: a later row of its cluster begins once it has ended
    resumed: int  # the events that are followed so
    recurs: bool


def with_recurrence(study: Study, table: pd.DataFrame) -> Study:
    """The study, as one of recurrent events if it is one. Its notes say what was found.

    `table` is the whole table, with the columns that the study does not use.
    """
    response = study.response
    if response.start is None or not response.y.any():
        return study
    if response.start.max() < response.time[response.y == 1].min():
        return study

    if study.cluster is not None and study.cluster_column is not None:
        succession = _succession(response, study.cluster, study.cluster_column)
        if succession.recurs:
            return _as_recurrent(study, table, succession)
        if succession.is_of_patients:
            if succession.resumed:
                study.cautions.append(_about_stray_rows(study.cluster_column, succession.resumed))
            return study

    doubt = _about_unnamed_patient(study, table)
    if doubt is None:
        return study
    study.cautions.append(doubt)
    return replace(study, response=replace(response, may_recur=True))


def clusters_are_patients(study: Study) -> bool:
    """Whether each cluster is one patient, whose rows are stretches of one follow-up."""
    if study.response.start is None or study.cluster is None or study.cluster_column is None:
        return False
    return _succession(study.response, study.cluster, study.cluster_column).is_of_patients


def _succession(response: Response, cluster: Ints, name: str) -> _Succession:
    start = response.start
    assert start is not None
    order = np.lexsort((response.time, start, cluster))
    continues = cluster[order[1:]] == cluster[order[:-1]]
    before = order[:-1][continues]
    gaps = start[order[1:][continues]] - response.time[before]
    is_followed = np.zeros(len(order), dtype=bool)
    is_followed[before[gaps >= 0]] = True

    # Relatives who are each followed briefly seldom overlap either. But their rows do not meet,
    # and they enter at all times.
    entries = start[order[np.append(True, ~continues)]]
    is_of_patients = (gaps < 0).sum() <= MOST_OVERLAPS * len(gaps) and (
        names_patient(name)
        or (gaps == 0).sum() >= len(gaps) / 2
        or (entries == start.min()).mean() >= 0.5
    )
    resumed = int(response.y[is_followed].sum())
    recurs = is_of_patients and resumed >= LEAST_RESUMED * response.total
    return _Succession(bool(is_of_patients), is_followed, resumed, bool(recurs))


def _as_recurrent(study: Study, table: pd.DataFrame, succession: _Succession) -> Study:
    cluster = str(study.cluster_column)
    family = RECURRENT_FORMS.get(study.family)
    if family is None:
        raise InputError(
            f"Events recur for the same “{cluster}”, but {study.family.model} is for one event a "
            "patient. Choose the cox family, or keep each patient's rows up to their first event."
        )
    outcome = _column(study, table, study.roles.outcome)
    terminal = _terminal_events(study.response, outcome, succession.is_followed)
    response = replace(study.response, patient=study.cluster, terminal=terminal.astype(float))

    text = Phrase(
        "Events recur: the same “{cluster}” is at risk again after one. So effects are rate "
        "ratios, and the mean number of events per patient takes the place of a risk.",
        cluster=Column(cluster),
    )
    notes = [note for note in study.cautions if note.topic != COMPETING]
    notes.append(Note(text))
    if response.competing is not None:
        notes.append(_about_other_endings(study.roles.outcome, outcome, response))
    return replace(study, family=family, response=response, cautions=notes)


def _column(study: Study, table: pd.DataFrame, name: str) -> pd.Series:
    """A column of the table, for the study's rows."""
    assert study.source is not None
    return table.iloc[study.source, list(map(str, table)).index(name)]


def _terminal_events(response: Response, outcome: pd.Series, is_followed: Bools) -> Bools:
    """The rows that end in a competing event of a kind after which patients are not followed."""
    if response.competing is None:
        return np.zeros(len(outcome), dtype=bool)
    kind, _ = levels_of(outcome)
    is_final = np.bincount(kind, is_followed) < LEAST_RESUMED * np.bincount(kind)
    return (response.competing == 1) & is_final[kind] & ~is_followed


def _about_other_endings(name: str, outcome: pd.Series, response: Response) -> Note:
    """What becomes of the values that are neither the event nor censoring."""
    assert response.competing is not None
    kind, levels = levels_of(outcome)
    is_terminal = response.leaving == 1
    brief = None
    if np.isnan(response.competing).any():
        named = np.isnan(response.competing)
        template = "For the mean number of events, name which of {endings} means censored."
        brief = "Any ending but the event counts as censoring in the rate ratios."
    elif is_terminal.any():
        named = is_terminal
        template = (
            "After {endings} a patient can have no more events, which the mean number allows for. "
            "Rate ratios compare the patients who remain."
        )
        brief = (
            "Rate ratios compare patients who have had no terminal event, such as death, and need "
            "not match the change in the mean number of events."
        )
    else:
        named = response.competing == 1
        template = "Patients stay at risk after {endings}, so those rows count as having no event."
    text = Phrase(
        "In “{outcome}”, “{event}” is the event. " + template,
        outcome=Column(name),
        event=Level(name, response.levels[1]),
        endings=Listing(Level(name, levels[code]) for code in np.unique(kind[named])),
    )
    return Note(text, brief=brief, private=brief is not None)


def _about_stray_rows(cluster: str, resumed: int) -> Note:
    text = Phrase(
        "After {events}, the same “{cluster}” is at risk again. That is too seldom for recurrent "
        "events, so risks take each later row as another patient's. Check those rows.",
        events=Count(resumed, "event"),
        cluster=Column(cluster),
    )
    return Note(text)


def _about_unnamed_patient(study: Study, table: pd.DataFrame) -> Note | None:
    """A caveat if events seem to recur, by a column that is not the cluster or by the times."""
    response = study.response
    times_match = _rows_begin_at_events(response)
    taken = [*study.roles.columns.values(), *study.stratum_columns, str(study.cluster_column)]
    names = [name for name in map(str, table) if names_patient(name) and name not in taken]
    if times_match or study.suspected is not None:
        names += suspects(table, [*taken, *names])

    has_single_events = False
    for name in names:
        codes = pd.factorize(_column(study, table, name).astype("string"))[0]
        missing = codes < 0  # each such row is a patient apart
        succession = _succession(response, np.where(missing, -np.cumsum(missing), codes), name)
        if succession.recurs:
            return _about_patient_column(name)
        has_single_events |= succession.is_of_patients and names_patient(name) and not missing.all()
    if has_single_events or not times_match:
        return None
    return Note(
        "Many rows begin just as another ends in the event, so events seem to recur. A risk would "
        "then be wrong, and none is shown. Name the column that identifies each patient as the "
        "cluster, and add one if the table has none.",
        brief="Events seem to recur, but the patient is not known, so no risks are shown and the "
        "intervals may be too narrow. Name the patient's column as the cluster.",
    )


def _about_patient_column(name: str) -> Note:
    text = Phrase(
        "Events seem to recur: the same “{column}” is at risk again after one. A risk would then "
        "be wrong, and none is shown. Name “{column}” as the cluster, for rate ratios and the mean "
        "number of events.",
        column=Column(name),
    )
    brief = Phrase(
        "Events seem to recur for each {column}, so no risks are shown. Name it as the cluster, "
        "for rate ratios and the mean number of events.",
        column=Column(name),
    )
    return Note(text, brief=brief, remedies=(taking_together(name),))


def _rows_begin_at_events(response: Response) -> bool:
    """Whether the times alone show that rows go on from others that ended in the event.

    A row that begins as one without the event ends may only carry a new covariate, and is set
    aside. On a coarse clock true late entries meet events by chance. But they thin out before the
    events do, or else the clock is one such as age, on which few rows begin at the first time.
    """
    start = response.start
    assert start is not None
    times, place = np.unique(np.append(start, response.time), return_inverse=True)
    begins, ends = np.split(place, 2)

    def by_time(places: Ints, values: Floats | Bools) -> Floats:
        return np.bincount(places, values, len(times)).astype(float)

    events = by_time(ends, response.y)
    entries = (by_time(begins, start > start.min()) - by_time(ends, 1 - response.y)).clip(0)
    matched = np.minimum(entries, events)
    if matched.sum() < max(FEWEST_MATCHES, LEAST_ENTRIES_MATCHED * entries.sum()):
        return False
    is_coarse = np.count_nonzero(events) < events.sum() / 2
    if is_coarse and (start == start.min()).mean() < LEAST_FROM_ORIGIN:
        return False
    is_early = times <= np.median(response.time[response.y == 1])
    return all(
        matched[half].sum() >= LEAST_EVENTS_MATCHED * events[half].sum()
        for half in (is_early, ~is_early)
    )
