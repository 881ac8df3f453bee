"""One-click remedies for what a study's notes point out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import streamlit as st

from engine.document.labels import Labels
from engine.notes import Note
from ui.session.visit import Visit
from ui.widgets import RemedyButton, show_remedy_buttons

MOST_OFFERED = 3  # in one row
# The buttons that give a column a role, by that role.
ROLE_LABELS = {
    "weights": "Weight the rows by {}",
    "frequency": "Count each row as {} patients",
    "start": "Start follow-up at {}",
}


def offer_remedies(visit: Visit, notes: Iterable[Note]) -> None:
    """Draw a button for each note's remedy, before anything is fitted."""
    if buttons := _buttons(visit, notes, Labels())[:MOST_OFFERED]:
        with st.container(horizontal=True):
            show_remedy_buttons(buttons)


def verdict_remedies(
    visit: Visit, notes: Sequence[Note], bent: Mapping[str, str] | None = None
) -> list[RemedyButton]:
    """The buttons for a verdict's caveats. A click also runs the analysis again.

    Args:
        visit: Whose choices they change.
        notes: The answer's cautions, in the same words as its verdict.
        bent: The numbers whose effect seems to bend, each with the topic of the note on that.
    """

    def apply_and_analyse(change: Callable[[], None]) -> None:
        change()
        visit.start_analysis()

    labels = visit.labels_for(visit.recipe.data)
    buttons = _buttons(visit, notes, labels)
    caveats = {note.topic: str(note.brief) for note in notes}
    curves = visit.recipe.roles.get("curves", [])
    for name, topic in (bent or {}).items():
        if name not in curves:
            label = f"Fit and show the curve in {labels.name(name)}"
            change = partial(visit.roles.update, curves=[*curves, name])
            buttons.append(RemedyButton(label, change, caveats.get(topic, "")))
    return [button._replace(apply=partial(apply_and_analyse, button.apply)) for button in buttons]


def _buttons(visit: Visit, notes: Iterable[Note], labels: Labels) -> list[RemedyButton]:
    roles = visit.recipe.roles
    by_label = {}  # two notes may have the same remedy
    for note in notes:
        remedy = note.remedy
        if remedy is None:
            continue
        column = remedy.column
        name = labels.name(column)
        change: Callable[[], None]
        if remedy.action == "blank":
            values = ", ".join(f"{value:.12g}" for value in remedy.values)
            label = f"Leave out {name} = {values}"
            change = partial(visit.blank_values, column, remedy.values)
        elif remedy.action == "cluster" and column != roles.get("focus"):
            label = f"Take rows with the same {name} together"
            if column in roles["covariates"]:
                label += ", and not as a covariate"
            change = partial(visit.roles.update, cluster=column)
        elif remedy.action in ROLE_LABELS:
            label = ROLE_LABELS[remedy.action].format(name)
            change = partial(visit.roles.update, {remedy.action: column})
        else:
            continue
        by_label[label] = RemedyButton(label, change, str(note.brief))
    return list(by_label.values())
