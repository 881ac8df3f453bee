"""Opening an example, without losing a table of the user's own unasked."""

from collections.abc import Callable

import streamlit as st

from ui.frame import page
from ui.state import Visit
from ui.text import literal


def open_instead(visit: Visit, opening: Callable[[], None]) -> None:
    def go_ahead() -> None:
        opening()
        st.switch_page(page(visit.answer_page))

    @st.dialog("Replace your table?")
    def ask(name: str) -> None:
        st.markdown(
            f"This closes {literal(name)}, with your choices and results. To come back to them "
            "later, first save the analysis on the Report page."
        )
        with st.container(horizontal=True):
            if st.button("Keep my table", type="primary"):
                st.rerun()
            if st.button("Replace it"):
                go_ahead()

    if visit.data and visit.data.is_own:
        ask(visit.data.name)
    else:
        go_ahead()
