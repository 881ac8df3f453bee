"""The tab that lists a result's cautions."""

from collections.abc import Sequence

import streamlit as st

from engine.notes import Note
from ui.forms.remedies import caution_remedies
from ui.session.visit import Visit
from ui.views.blocks import bullets, show
from ui.widgets import show_remedy_buttons


def show_cautions(visit: Visit, notes: Sequence[Note], is_current: bool) -> None:
    """List the notes. If the result `is_current`, those with remedies of their own come last."""
    remedies = [caution_remedies(visit, note) if is_current else [] for note in notes]
    if plain := [note for note, buttons in zip(notes, remedies, strict=True) if not buttons]:
        show(bullets(plain))
    for note, buttons in zip(notes, remedies, strict=True):
        if buttons:
            show(bullets([note]))
            with st.container(horizontal=True):
                show_remedy_buttons(buttons)
