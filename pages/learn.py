"""Learn: short lessons, computed live."""

import streamlit as st

from ui.frame import open_page
from ui.navigation import next_step
from ui.session.visit import Visit
from ui.views.blocks import show
from ui.views.lessons import LESSONS
from ui.widgets import bind_stored


def show_page() -> None:
    visit = open_page("learn", "Why estimate strata jointly?")
    show_lesson(choose_topic(visit))
    next_step("simulate", "run the paper's simulations", data="try an example")


def choose_topic(visit: Visit) -> str:
    topics = list(LESSONS)
    return st.pills(
        "Lesson",
        topics,
        required=True,
        wrap=True,
        label_visibility="collapsed",
        **bind_stored(visit.extras, "lesson", topics[0]),
    )


def show_lesson(topic: str) -> None:
    lesson = LESSONS[topic]
    words_side, picture_side = st.columns([1, 2], gap="large")
    with words_side:
        st.markdown(lesson.text)
        figure = lesson.controls()
    with picture_side:
        show(figure, key="lesson_picture", alt=topic)
        st.info(f"**Try it.** {lesson.question}", icon=":material/lightbulb:")


show_page()
