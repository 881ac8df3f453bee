"""Glossary: what the words on the other pages mean."""

import streamlit as st

from ui.frame import next_step, open_page
from ui.glossary import GLOSSARY

visit = open_page("glossary", "What do the words mean?")
for theme, words in GLOSSARY.items():
    st.subheader(theme, anchor=False)
    entries = [f"**{word}.** {meaning}" for word, meaning in words.items()]
    middle = (len(entries) + 1) // 2
    halves = entries[:middle], entries[middle:]
    for column, half in zip(st.columns(2, gap="large"), halves, strict=True):
        column.markdown("\n\n".join(half))
if visit.result:
    next_step("heterogeneity", "go back to the answer")
else:
    next_step("data", "open a table or an example")
