"""What a page says when a step before it is missing, or has changed since."""

from typing import Any

import streamlit as st

from ui.navigation import ONWARD_ICON, go_to, link
from ui.session.questions.base import AppQuestion
from ui.session.sources import Data
from ui.session.visit import Visit
from ui.text import literal


def require_data(visit: Visit) -> Data:
    """The table. Without one the page ends here, with a link to the Data page."""
    if visit.data is None:
        st.write("There is no table yet. Open an example or a file of your own first.")
        link("data", "Go to Data")
        st.stop()
    return visit.data


def put_on_show(visit: Visit, question: AppQuestion[Any]) -> None:
    """Note that the user is looking at this question's result, so that Report takes that one."""
    visit.extras["report"] = question.page


def ask_for_a_fit() -> None:
    """Say that there is no result yet, and where to make one."""
    st.write("No model is fitted yet. Choose an outcome and fit one first.")
    link("model", "Go to Model")


def warn_if_out_of_date(visit: Visit, question: AppQuestion[Any]) -> None:
    """Warn if a question's result no longer matches the choices, and no new one is on its way."""
    if visit.task(question).job or not visit.is_out_of_date(question):
        return
    mark_out_of_date("The data or the settings have changed since this result was made.")
    link_to_model(visit, question, question.review_label)


def mark_out_of_date(reason: str) -> None:
    """Draw the warning that stands above any result that the present choices would not give."""
    st.warning(f"**Out of date.** {literal(reason)}", icon=":material/history:")


def link_to_model(visit: Visit, question: AppQuestion[Any], label: str) -> None:
    """Draw a link to the Model page, which chooses the question's own framing if it has one."""
    framing = question.own_framing
    if framing is None:
        link("model", label)
    elif st.button(label, type="tertiary", icon=ONWARD_ICON):
        visit.roles["question"] = framing.name
        go_to("model")
