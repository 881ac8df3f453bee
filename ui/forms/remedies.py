"""One-click remedies for what a study's notes point out."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import streamlit as st

from engine.notes import Note
from ui.session.visit import Visit
from ui.text import literal

Change = Callable[[], None]  # to the visit's choices

MOST_OFFERED = 3
# The buttons that give a column a role, by that role.
ROLE_LABELS = {
    "weights": "Weight the rows by {}",
    "frequency": "Count each row as {} patients",
    "start": "Start follow-up at {}",
}


def offer_remedies(
    visit: Visit, notes: Iterable[Note], bent: Sequence[str] = (), refit: bool = False
) -> None:
    """Draw a button for each note's remedy, and for each number whose effect seems `bent`.

    With `refit`, a click also runs the analysis again.
    """

    def apply(change: Change) -> None:
        change()
        if refit:
            visit.start_analysis()

    changes = _changes_by_label(visit, notes, bent)
    if not changes:
        return
    with st.container(horizontal=True):
        for label, change in list(changes.items())[:MOST_OFFERED]:
            st.button(literal(label), on_click=apply, args=(change,), icon=":material/build:")


def _changes_by_label(
    visit: Visit, notes: Iterable[Note], bent: Sequence[str]
) -> dict[str, Change]:
    roles = visit.recipe.roles
    changes: dict[str, Change] = {}
    for remedy in [note.remedy for note in notes if note.remedy]:
        column = remedy.column
        if remedy.action == "blank":
            values = ", ".join(f"{value:.12g}" for value in remedy.values)
            label = f"Leave out {column} = {values}"
            changes[label] = partial(visit.blank_values, column, remedy.values)
        elif remedy.action == "cluster" and column != roles.get("focus"):
            label = f"Take rows with the same {column} together"
            if column in roles["covariates"]:
                label += ", and not as a covariate"
            changes[label] = partial(visit.roles.update, cluster=column)
        elif remedy.action in ROLE_LABELS:
            label = ROLE_LABELS[remedy.action].format(column)
            changes[label] = partial(visit.roles.update, {remedy.action: column})

    curves = roles.get("curves", [])
    for name in bent:
        if name not in curves:
            label = f"Fit and show the curve in {name}"
            changes[label] = partial(visit.roles.update, curves=[*curves, name])
    return changes
