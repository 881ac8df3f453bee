"""Signs that a column is not what the model takes it for. Each can fake a difference.

A number may hold a code for "not known", or be a code for groups. A column without a role may be a
weight, a frequency or an entry time. These checks only write notes, and never change the data.
`outliers` and `repeats` hold the two larger ones.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.columns.kinds import kind_of
from engine.columns.missing_codes import (
    code_in_use_phrase,
    may_hold_code,
    missing_code_note,
    missing_codes,
)
from engine.columns.names import names_role
from engine.data.terms import Term
from engine.families.roles import Roles
from engine.notes import Column, Count, Listing, Note, Phrase, Remedy
from engine.reading.variables import DECLARED_WEIGHT

MOST_CODES = 6  # a number with no more values than this may stand for categories
MOST_CELLS = 2000  # the rows of a table of counts


class _RoleWords(NamedTuple):
    """The pieces of the note on a column that seems to play a role."""

    suspicion: str
    name: str  # of the role, after "name it as"
    consequence: str  # of leaving the role without a column
    button: str  # a template, for giving the column that role


_ROLE_WORDS = {
    "weights": _RoleWords(
        "may be sampling or propensity weights",
        "the weight",
        "Rows are not weighted.",
        "Weight the rows by {column}",
    ),
    "frequency": _RoleWords(
        "seems to count patients",
        "the frequency",
        "Each row is taken as one patient.",
        "Count each row as {column} patients",
    ),
    "start": _RoleWords(
        "may be when follow-up began",
        "its start",
        "All are taken to be at risk from 0.",
        "Start follow-up at {column}",
    ),
}


def about_numbers(name: str, values: Floats) -> list[Note]:
    """A caveat on each likely code for "not known", such as 999, among a column's finite values."""
    if not may_hold_code(values.min(), values.max()):  # spare the sorting
        return []
    distinct, counts = np.unique(values, return_counts=True)
    return [
        Note(missing_code_note(name, code, rows), brief=code_in_use_phrase(name))
        for code, rows in missing_codes(distinct, counts).items()
    ]


def about_terms(terms: Sequence[Term], x: Floats) -> list[Note]:
    """Notes on the numeric covariates that seem to hold missing codes, or to be codes for groups.

    `x` has a column for each of the terms, with NaN where a value is missing.
    """
    notes = []
    coded_groups = []
    for term, column in zip(terms, x.T, strict=True):
        if not term.is_quantity:
            continue
        values = column[np.isfinite(column)]
        notes += about_numbers(term.covariate, values)
        if _may_code_groups(values):
            coded_groups.append(Column(term.covariate))
    if coded_groups:
        text = Phrase(
            "{columns}: a few whole numbers are fitted as a quantity, with one effect per step. If "
            "they are codes for groups, set the column's type to category.",
            columns=Listing(coded_groups),
        )
        notes.append(Note(text))
    return notes


def _may_code_groups(values: Floats) -> bool:
    are_digits = values.min() >= 0 and values.max() <= 9 and (values % 1 == 0).all()
    return bool(are_digits) and 2 < len(np.unique(values)) <= MOST_CODES


def about_unnamed_roles(table: pd.DataFrame, roles: Roles, in_use: Collection[str]) -> list[Note]:
    """A caveat on each column that seems to play a role for which the user has named no column.

    The columns `in_use` have another role already, and are passed over.
    """
    notes = []
    declared = table.attrs.get(DECLARED_WEIGHT)
    is_unweighted = roles.weights is None and roles.frequency is None
    if is_unweighted and declared in list(table) and declared not in in_use:
        notes += _about_declared_weight(table[declared], roles)
    for role, name in likely_roles(table, roles.time).items():
        if getattr(roles, role) is not None or name in in_use or name == declared:
            continue
        parts = {"column": Column(name), **_ROLE_WORDS[role]._asdict()}
        text = Phrase("“{column}” {suspicion}. If so, name it as {name}.", **parts)
        brief = Phrase("{column} {suspicion}. {consequence}", **parts)
        label = Phrase(_ROLE_WORDS[role].button, column=Column(name))
        notes.append(Note(text, brief=brief, remedies=(Remedy(label, roles={role: name}),)))
    return notes


def _about_declared_weight(column: pd.Series, roles: Roles) -> list[Note]:
    """A caveat on the column by which the file weights its cases, with each role that suits it."""
    values = pd.to_numeric(column, errors="coerce").dropna()
    if (values == 1).all():
        return []
    name = str(column.name)
    suitable = [] if roles.matched_set else ["weights"]
    as_frequency: Phrase | str = ""
    if (values % 1 == 0).all():
        suitable.insert(0, "frequency")
        as_frequency = Phrase(
            " If its counts stand for {patients}, name it as the frequency.",
            patients=Count(int(values.sum()), "patient"),
        )
    text = Phrase(
        "The file weights its cases by “{column}”.{as_frequency} If it is a sampling weight, name "
        "it as the weight.",
        column=Column(name),
        as_frequency=as_frequency,
    )
    brief = Phrase(
        "The file weights its cases by {column}, but here each row counts once.",
        column=Column(name),
    )
    remedies = tuple(
        Remedy(Phrase(_ROLE_WORDS[role].button, column=Column(name)), roles={role: name})
        for role in suitable
    )
    return [Note(text, brief=brief, remedies=remedies)]


def likely_roles(frame: pd.DataFrame, time: str | None = None) -> dict[str, str]:
    """For "weights", "frequency" and "start", the first column whose name and values suit the role.

    A role that no column suits is left out. So is "start", unless a follow-up `time` is named.
    """
    if not any(names_role(str(name)) for name in frame):
        return {}
    frame = frame.set_axis(list(map(str, frame)), axis=1)
    columns: dict[str, str] = {}
    for name, column in frame.loc[:, ~frame.columns.duplicated()].items():
        role = names_role(name)
        if role and kind_of(column) == "number" and _values_suit(role, column, frame, time):
            columns.setdefault(role, str(name))
    return columns


def _values_suit(role: str, column: pd.Series, frame: pd.DataFrame, time: str | None) -> bool:
    values = pd.to_numeric(column).dropna()
    if values.min() < 0 or values.nunique() < 2:
        return False
    if role == "start":
        if not time or kind_of(frame[time]) != "number":
            return False
        return not (pd.to_numeric(column) > pd.to_numeric(frame[time])).any()
    if role == "frequency":
        are_counts = len(frame) <= MOST_CELLS and (values % 1 == 0).all()
        return bool(are_counts) and _lists_combinations(frame.drop(columns=column.name))
    return True


def _lists_combinations(frame: pd.DataFrame) -> bool:
    """Whether each row is a different combination of a few categories, as in a table of counts."""
    labels = frame.astype(str)
    return not labels.duplicated().any() and labels.nunique().max() <= len(frame) / 2
