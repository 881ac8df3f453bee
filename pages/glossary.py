"""Glossary: what the words on the other pages mean."""

import streamlit as st

from engine.document.blocks import Subheading
from ui.frame import open_page
from ui.navigation import next_step
from ui.session.questions.catalog import DEFAULT_QUESTION
from ui.views.blocks import show
from ui.views.glossary import GLOSSARY


def show_page() -> None:
    visit = open_page("glossary", "What do the words mean?")
    for theme, meanings in GLOSSARY.items():
        show(Subheading(theme))
        show_in_two_columns(meanings)
    if visit.task(DEFAULT_QUESTION).result:
        next_step(DEFAULT_QUESTION.page, "go back to the answer")
    else:
        next_step("data", "open a table or an example")


def show_in_two_columns(meanings: dict[str, str]) -> None:
    entries = [f"**{word}.** {meaning}" for word, meaning in meanings.items()]
    middle = (len(entries) + 1) // 2
    left, right = st.columns(2, gap="large")
    left.markdown("\n\n".join(entries[:middle]))
    right.markdown("\n\n".join(entries[middle:]))


show_page()
