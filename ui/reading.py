"""Reading an upload, with a progress bar once that takes a while."""

import io
import time
from typing import Any

import streamlit as st

import engine
from ui.recipes import Choices, Source

PATIENCE = 0.5  # seconds


def read_with_progress(source: Source, reading: Choices) -> engine.Table:
    due = time.monotonic() + PATIENCE
    bar: Any = None

    def show(share: float, text: str) -> None:
        nonlocal due, bar
        if time.monotonic() > due:
            due, bar = time.monotonic() + 0.2, bar or st.empty()
            bar.progress(min(share, 1.0), text)

    dictionary = io.BytesIO(source.dictionary[1]) if source.dictionary else None
    try:
        content = io.BytesIO(source.content)
        return engine.read_table(content, dictionary=dictionary, progress=show, **reading)
    finally:
        if bar:
            bar.empty()
