"""Columns that seem to be weights, frequencies or entry times, and are not named as such."""

from collections.abc import Collection

import pandas as pd

from engine.columns.kinds import kind_of
from engine.columns.names import names_role
from engine.errors import Caveat

MOST_CELLS = 2000  # rows of a table of counts
_DOUBTS = {
    "weights": ("may be sampling or propensity weights", "the weight", "Rows are not weighted."),
    "frequency": ("seems to count patients", "the frequency", "Each row is taken as one patient."),
    "start": ("may be when follow-up began", "its start", "All are taken to be at risk from 0."),
}


class UnnamedRole(Caveat):
    role: str
    column: str


def _fits(role: str, frame: pd.DataFrame, column: pd.Series, time: str | None) -> bool:
    values = pd.to_numeric(column).dropna()
    if values.min() < 0 or values.nunique() < 2:
        return False
    if role == "start":
        ends = frame[time] if time and kind_of(frame[time]) == "number" else None
        return ends is not None and not (pd.to_numeric(column) > pd.to_numeric(ends)).any()
    if role == "weights":
        return True
    if len(frame) > MOST_CELLS or (values % 1 != 0).any():
        return False
    others = frame.drop(columns=column.name).astype(str)
    return not others.duplicated().any() and others.nunique().max() <= len(frame) / 2


def likely_roles(frame: pd.DataFrame, time: str | None = None) -> dict[str, str]:
    """By role, the first column whose name and values suit it."""
    if not any(names_role(str(name)) for name in frame):
        return {}
    frame, found = frame.set_axis(list(map(str, frame)), axis=1), dict[str, str]()
    for name, column in frame.loc[:, ~frame.columns.duplicated()].items():
        role = names_role(name)
        if role and kind_of(column) == "number" and _fits(role, frame, column, time):
            found.setdefault(role, str(name))
    return found


def notes(
    table: pd.DataFrame, time: str | None, named: Collection[str], used: Collection[str]
) -> list[str]:
    """`named` are the roles that have a column, and `used` the columns that have a role."""
    found: list[str] = []
    for role, column in likely_roles(table, time).items():
        if role not in named and column not in used:
            doubt, part, now = _DOUBTS[role]
            note = UnnamedRole(
                f"“{column}” {doubt}. If so, name it as {part}.", f"{column} {doubt}. {now}"
            )
            note.role, note.column = role, column
            found.append(note)
    return found
