"""Learn: short lessons, computed live."""

import streamlit as st

from ui.frame import open_page
from ui.lessons import GLOSSARY, LESSONS
from ui.widgets import bind, show_figure

visit = open_page("learn", "Why estimate strata jointly?")
topics = [*LESSONS, "Glossary"]
topic = st.pills(
    "Lesson",
    topics,
    required=True,
    wrap=True,
    label_visibility="collapsed",
    **bind(visit.extras, "lesson", visit.extras.get("lesson", topics[0])),
)
if topic not in LESSONS:
    words = [f"**{word}.** {meaning}" for word, meaning in GLOSSARY.items()]
    for column, half in zip(st.columns(2, gap="large"), (words[:8], words[8:]), strict=True):
        column.markdown("\n\n".join(half))
    st.stop()

lesson = LESSONS[topic]
words_side, picture_side = st.columns([1, 2], gap="large")
with words_side:
    st.markdown(lesson.text)
    figure = lesson.show()
with picture_side:
    show_figure(figure, "lesson_picture", topic)
    st.info(f"**Try it.** {lesson.question}", icon=":material/lightbulb:")
