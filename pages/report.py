"""Report: the files, the figures for print and the methods text of any question's result."""

from typing import Any

import streamlit as st

from engine.document.blocks import SmallPrint, Subheading
from engine.questions.common.findings import Findings
from ui.forms.labels import disclosure_form, labels_form
from ui.frame import open_page
from ui.navigation import next_step
from ui.session.questions.base import AppQuestion, AppResult
from ui.session.questions.catalog import DEFAULT_QUESTION, QUESTIONS
from ui.session.visit import Visit
from ui.text import show_hints
from ui.views.blocks import show
from ui.views.export import offer_figures, offer_files
from ui.views.prerequisites import ask_for_a_fit, require_data, warn_if_out_of_date
from ui.widgets import bind


def show_page() -> None:
    visit = open_page("report", "Take the results with you")
    question = choose_question(visit)
    result = require_result(visit, question)
    findings = visit.findings(result)

    show(SmallPrint(f"{findings.settings.data_name} · {findings.answer.provenance}"))
    offer_files(visit, result, findings)
    show_what_is_withheld(findings)
    with st.expander("Names for the reader"):
        labels_form(visit, findings)
    with st.expander("Change what is withheld"):  # folded, since its choices loosen the rule
        disclosure_form(visit, findings)

    show(Subheading("Figures for print"))
    offer_figures(visit, result.view, findings, question.figures_of_all_terms)
    show(Subheading("Methods, for a manuscript"))
    show_methods(findings)
    next_step("model", "ask another question of this table", data="open another table")


def choose_question(visit: Visit) -> AppQuestion[Any]:
    """The question whose result was last on show. If several have one, the user can choose."""
    answered = {question.page: question for question in QUESTIONS if visit.task(question).result}
    if len(answered) < 2:
        return next(iter(answered.values()), DEFAULT_QUESTION)
    shown = visit.extras.get("report", visit.question.page)
    if shown not in answered:
        shown = next(iter(answered))
    page = st.radio(
        "Of",
        list(answered),
        format_func=lambda page: answered[page].title,
        horizontal=True,
        **bind(visit.extras, "report", shown),
    )
    return answered[page]


def require_result(visit: Visit, question: AppQuestion[Any]) -> AppResult:
    """The question's result, with a warning if it is out of date. Without one the page ends."""
    require_data(visit)
    task = visit.task(question)
    if task.result is None:
        if not task.job:
            ask_for_a_fit()
        st.stop()
    warn_if_out_of_date(visit, question)
    return task.result


def show_what_is_withheld(findings: Findings) -> None:
    show(SmallPrint(findings.settings.disclosure.notice))
    notes = [
        f"The values of “{name}” may identify patients, and are withheld."
        for name in sorted(findings.wording.personal)
    ]
    show_hints(notes)


def show_methods(findings: Findings) -> None:
    text, references = findings.methods
    st.code("\n".join([text, "", *references]), language=None, wrap_lines=True)


show_page()
