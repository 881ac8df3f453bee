"""Opening an example, without losing a table of the user's own unasked."""

from collections.abc import Callable

import streamlit as st

from ui.navigation import go_to
from ui.session.visit import Visit
from ui.text import literal


def open_instead(visit: Visit, open_data: Callable[[], None]) -> None:
    """Call `open_data` and go to its answer. If that would close the user's table, ask first."""

    def go_ahead() -> None:
        open_data()
        go_to(visit.question.page)

    @st.dialog("Replace your table?")
    def ask(table_name: str) -> None:
        st.markdown(
            f"This closes {literal(table_name)}, with your choices and results. To come back to "
            "them later, first save the analysis on the Report page."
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
