"""Learn: short lessons, computed live."""

import streamlit as st

from ui.frame import open_page
from ui.navigation import next_step
from ui.page_width import side_by_side
from ui.session.visit import Visit
from ui.views.blocks import show
from ui.views.lessons import LESSONS
from ui.widgets import bind_stored

# Pixels.
LEAST_WORDS_WIDTH = 235
LEAST_PICTURE_WIDTH = 500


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
    words_side, picture_side = side_by_side([LEAST_WORDS_WIDTH, LEAST_PICTURE_WIDTH])
    with words_side.container:
        st.markdown(lesson.text)
        figure = lesson.controls()
    with picture_side.container:
        show(figure, key="lesson_picture", alt=topic, width=picture_side.width)
        st.info(f"**Try it.** {lesson.question}", icon=":material/lightbulb:")


show_page()
