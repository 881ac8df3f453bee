"""Learn: short lessons, computed live."""

import streamlit as st

from ui.frame import next_step, open_page
from ui.lessons import LESSONS
from ui.widgets import bind, show_figure

visit = open_page("learn", "Why estimate strata jointly?")
topics = list(LESSONS)
topic = st.pills(
    "Lesson",
    topics,
    required=True,
    wrap=True,
    label_visibility="collapsed",
    **bind(visit.extras, "lesson", visit.extras.get("lesson", topics[0])),
)
lesson = LESSONS[topic]
words_side, picture_side = st.columns([1, 2], gap="large")
with words_side:
    st.markdown(lesson.text)
    figure = lesson.show()
with picture_side:
    show_figure(figure, "lesson_picture", topic)
    st.info(f"**Try it.** {lesson.question}", icon=":material/lightbulb:")
next_step("simulate", "run the paper's simulations", data="try an example")
