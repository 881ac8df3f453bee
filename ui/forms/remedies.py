"""One-click remedies for what a study's notes point out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import streamlit as st

from engine.document.disclosure import Disclosure
from engine.document.wording import Wording
from engine.notes import Note, Remedy
from engine.questions.common.prognostic import adjusting_remedy, calls_for_adjusting
from ui.session.visit import Visit
from ui.widgets import RemedyButton, show_remedy_buttons

MOST_OFFERED = 4


def offer_remedies(visit: Visit, notes: Iterable[Note], of_error: Iterable[Remedy] = ()) -> None:
    """Draw a button for each remedy of these notes and of an error, before anything is fitted."""
    buttons = [_button(visit, remedy) for remedy in of_error] + _buttons(visit, notes)
    if buttons:
        with st.container(horizontal=True):
            show_remedy_buttons(buttons[:MOST_OFFERED])


def verdict_remedies(
    visit: Visit, notes: Sequence[Note], bent: Mapping[str, str] | None = None
) -> list[RemedyButton]:
    """The buttons for a verdict's caveats. A click also runs the analysis again.

    Args:
        visit: Whose choices they change.
        notes: The answer's cautions, in the same words as its verdict.
        bent: The numbers whose effect seems to bend, each with the topic of the note on that.
    """
    labels = visit.labels_for(visit.recipe.data)
    at_the_top = [_with_adjusting(visit, note) for note in notes if not _is_an_aside(note)]
    buttons = _buttons(visit, at_the_top)
    caveats = {note.topic: str(note.brief) for note in notes}
    curves = visit.recipe.roles.get("curves", [])
    for name, topic in (bent or {}).items():
        if name not in curves:
            label = f"Fit and show the curve in {labels.name(name)}"
            change = partial(visit.roles.update, curves=[*curves, name])
            buttons.append(RemedyButton(label, change, caveats.get(topic, "")))
    return _analysing_again(visit, buttons)


def caution_remedies(visit: Visit, note: Note) -> list[RemedyButton]:
    """The buttons that stand with a note among the cautions, and not with the verdict."""
    if not _is_an_aside(note):
        return []
    return _analysing_again(visit, _buttons(visit, [_with_adjusting(visit, note)]))


def _is_an_aside(note: Note) -> bool:
    """Whether its buttons would make no sense under a lead that does not speak of it."""
    return calls_for_adjusting(note) and note.brief is None


def _with_adjusting(visit: Visit, note: Note) -> Note:
    """Add the offer to adjust to the note that calls for it. It takes the table, and a fit."""
    if not calls_for_adjusting(note):
        return note
    preview = visit.preview()
    study = preview.study
    if study is None:
        return note
    recipe = visit.recipe
    seek = partial(adjusting_remedy, study, recipe.data.table.frame, recipe.roles.get("by", ()))
    remedy = visit.remember("unused predictors", preview, seek)
    if remedy is None:
        return note
    worded = remedy.worded(Wording(study, visit.labels, Disclosure()))
    return replace(note, remedies=(worded, *note.remedies))


def _analysing_again(visit: Visit, buttons: Iterable[RemedyButton]) -> list[RemedyButton]:
    def apply_and_analyse(change: Callable[[], None]) -> None:
        change()
        visit.start_analysis()

    return [button._replace(apply=partial(apply_and_analyse, button.apply)) for button in buttons]


def _buttons(visit: Visit, notes: Iterable[Note]) -> list[RemedyButton]:
    focus = visit.recipe.roles.get("focus")
    by_label = {}  # two notes may have the same remedy
    for note in notes:
        for remedy in note.remedies:
            if focus is None or focus != remedy.roles.get("cluster"):
                button = _button(visit, remedy, str(note.brief))
                by_label[button.label] = button
    return list(by_label.values())


def _button(visit: Visit, remedy: Remedy, caveat: str = "") -> RemedyButton:
    label = str(remedy.label)
    if remedy.roles.get("cluster") in visit.recipe.roles["covariates"]:
        label += ", and not as a covariate"
    return RemedyButton(label, partial(visit.apply_remedy, remedy), caveat)
