"""One-click remedies for what a study's notes point out."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import streamlit as st

from engine.notes import Note
from ui.state import Visit
from ui.text import literal

MOST_OFFERED = 3
ROLE_REMEDIES = {
    "weights": "Weight the rows by {}",
    "frequency": "Count each row as {} patients",
    "start": "Start follow-up at {}",
}


def offer_remedies(
    visit: Visit, notes: Iterable[Note], curves: Sequence[str] = (), refit: bool = False
) -> None:
    """`curves` are numbers that seem to bend."""
    remedies: dict[str, Callable[[], None]] = {}
    roles = visit.recipe.roles
    for note in (note.remedy for note in notes if note.remedy):
        if note.action == "blank":
            values = ", ".join(f"{value:.12g}" for value in note.values)
            remedies[f"Leave out {note.column} = {values}"] = partial(
                visit.blank, note.column, note.values
            )
        if note.action == "cluster" and (name := note.column) != roles.get("focus"):
            label = f"Take rows with the same {name} together"
            label += ", and not as a covariate" * (name in roles["covariates"])
            remedies[label] = partial(visit.roles.update, cluster=name)
        if note.action in ROLE_REMEDIES:
            label = ROLE_REMEDIES[note.action].format(note.column)
            remedies[label] = partial(visit.roles.update, {note.action: note.column})
    fitted = roles.get("curves", [])
    for name in (name for name in curves if name not in fitted):
        remedies[f"Fit and show the curve in {name}"] = partial(
            visit.roles.update, curves=[*fitted, name]
        )

    def apply(remedy: Callable[[], None]) -> None:
        remedy()
        if refit:
            visit.start_fit()

    if remedies:
        with st.container(horizontal=True):
            for label, remedy in list(remedies.items())[:MOST_OFFERED]:
                st.button(literal(label), on_click=apply, args=(remedy,), icon=":material/build:")
