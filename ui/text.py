"""Showing the user's text as text, in the many Streamlit elements that read Markdown."""

import re
from collections.abc import Sequence

import streamlit as st

_JOINER = "\u2060"  # invisible
# Streamlit rewrites these after Markdown's escapes are gone: emoji and icon codes, arrows and
# dashes, and web or e-mail addresses.
_REWRITTEN = re.compile(r":(?=\S)|[<>~-](?=[=>-])|www(?=\.)|@", re.IGNORECASE)
_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")  # all of ASCII's


def literal(text: object) -> str:
    """Markdown that shows exactly this text, on one line."""
    one_line = " ".join(str(text).split())
    protected = _REWRITTEN.sub(lambda match: match[0] + _JOINER, one_line)
    return _PUNCTUATION.sub(lambda match: "\\" + match[0], protected)


def markdown_list(items: Sequence[str]) -> str:
    """Join pieces of Markdown as a list. A single piece gets no bullet."""
    if len(items) == 1:
        return items[0]
    return "\n".join(f"- {item}" for item in items)


def show_error(message: object) -> None:
    """Show a message or an exception in a red box."""
    st.error(literal(message), icon=":material/error:")


def show_warnings(notes: Sequence[str]) -> None:
    """Show any notes in one yellow box."""
    if notes:
        st.warning(markdown_list([literal(note) for note in notes]), icon=":material/warning:")


def show_hints(notes: Sequence[str]) -> None:
    """Show any notes in one blue box."""
    if notes:
        st.info(markdown_list([literal(note) for note in notes]), icon=":material/info:")
