"""What every page starts with: the menu, the visit, the heading and any analysis under way."""

from collections.abc import Callable

import streamlit as st

from ui import ASSETS, STYLE
from ui.forms.replacing import show_way_back, tell_of_way_back
from ui.navigation import navigation
from ui.page_width import measure_page
from ui.patches import HOLD_DOWNLOADS, SCROLL_TO_TOP
from ui.session.questions.catalog import DEFAULT_QUESTION, QUESTIONS
from ui.session.store import (
    HOURS,
    browser_has_work,
    forget_browser,
    has_just_timed_out,
    open_visit,
    remembering_script,
)
from ui.session.visit import Visit
from ui.text import literal
from ui.views.progress import COMPILING, is_compiling, show_task, start_up


def open_page(name: str, heading: str | Callable[[Visit], str]) -> Visit:
    """Draw the top of a page, and return the visit. `heading` may be a function of the visit.

    Every page calls this first, because a deep link to a fresh server does not run app.py.
    """
    title = f"{name.capitalize()} · StrataLens"
    # An emoji would have Streamlit compile its pattern of all emojis before the first page.
    st.set_page_config(title, page_icon=_svg("icon"), layout="wide")
    navigation()
    start_up()
    visit = open_visit()
    for question in QUESTIONS:
        visit.task(question).collect()

    st.html(STYLE)
    _run_opening_script(name)
    measure_page(visit)
    show_way_back(visit)
    _show_sidebar()
    text = heading if isinstance(heading, str) else heading(visit)
    st.header(literal(text), anchor=False)
    if has_just_timed_out():
        st.info(f"Your work was cleared, because this tab was not used for {HOURS} hours.")
    tell_of_way_back(visit, name)
    for question in QUESTIONS:
        show_task(visit.task(question), question.task_name)
    if is_compiling() and not visit.task(DEFAULT_QUESTION).job:
        st.caption(f"{COMPILING} You can go ahead meanwhile.")
    return visit


def _svg(name: str) -> str:
    return (ASSETS / f"{name}.svg").read_text(encoding="utf-8")


def _run_opening_script(page_name: str) -> None:
    # The browser runs a script again only when its text changes, so each page adds its name.
    code = "\n".join([remembering_script(), SCROLL_TO_TOP, HOLD_DOWNLOADS])
    st.html(f'<script data-page="{page_name}">\n{code}</script>', unsafe_allow_javascript=True)


def _show_sidebar() -> None:
    st.logo(_svg("logo"), size="large")
    if not browser_has_work():
        return
    with st.sidebar:
        st.caption(
            f"Your work survives a reload, and is cleared {HOURS} hours after your last click. "
            "It is held only in this computer's memory, for this browser."
        )
        with st.popover("Forget my data"):
            st.write("This clears the tables, choices and results of all this browser's tabs.")
            st.button("Forget it all now", type="primary", on_click=forget_browser)
