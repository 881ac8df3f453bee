"""Showing the user's text as text, in the many Streamlit elements that read Markdown."""

import re
from collections.abc import Iterable

import streamlit as st

_JOINER = "\u2060"  # invisible
# Streamlit rewrites these after Markdown's escapes are gone: emoji and icon codes, arrows and
# dashes, and web or e-mail addresses.
_REWRITTEN = re.compile(r":(?=\S)|[<>~-](?=[=>-])|www(?=\.)|@", re.IGNORECASE)


def literal(text: object) -> str:
    """Markdown that shows exactly this text."""
    unbroken = _REWRITTEN.sub(lambda found: found[0] + _JOINER, " ".join(str(text).split()))
    return re.sub(r"[!-/:-@\[-`{-~]", lambda found: "\\" + found[0], unbroken)


def bullets(lines: Iterable[str]) -> str:
    items = [literal(line) for line in lines]
    return items[0] if len(items) == 1 else "\n".join(f"- {item}" for item in items)


def show_error(message: object) -> None:
    st.error(literal(message), icon=":material/error:")


def show_notes(notes: list[str], serious: bool = False, plain: bool = False) -> None:
    if notes and plain:
        st.markdown(bullets(notes))
    elif notes and serious:
        st.warning(bullets(notes), icon=":material/warning:")
    elif notes:
        st.info(bullets(notes), icon=":material/info:")
