"""Widgets whose value lives in the visit.

A Streamlit widget forgets its value when a page does not show it. So each choice is kept in one of
the visit's dictionaries, and `bind` makes a widget show it and write changes back.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import streamlit as st

from ui.session import Choices
from ui.session.sources import Upload
from ui.session.store import tab_address
from ui.session.visit import Visit
from ui.text import literal

Binding = dict[str, Any]  # keywords for a widget


class RemedyButton(NamedTuple):
    """A button that changes the choices so as to settle a note."""

    label: str
    apply: Callable[[], None]
    caveat: str  # that it settles, as a verdict words it


def bind(
    store: Choices,
    name: str,
    shown: object,
    key: str = "",
    then: Callable[[], object] | None = None,
) -> Binding:
    """The keywords that make a widget show `shown`, and write a change to store[name].

    The widget's `key` is `name` unless another is given. `then` is called after each change.
    """
    key = key or name

    def write_back() -> None:
        store[name] = st.session_state[key]
        if then:
            then()

    st.session_state[key] = shown
    return {"key": key, "on_change": write_back}


def bind_stored(store: Choices, name: str, default: object, key: str = "") -> Binding:
    """As `bind`, for a widget that shows store[name], or `default` until that is set."""
    return bind(store, name, store.get(name, default), key)


def choose(label: str, titles: Mapping[Any, str], **options: Any) -> Any:
    """A select box that shows the values of `titles`, and returns the chosen one's key."""
    options.setdefault("placeholder", titles.get(None))  # Streamlit shows None as no choice
    return st.selectbox(label, list(titles), format_func=titles.__getitem__, **options)


def unfolded(title: str, expanded: bool = False) -> AbstractContextManager[object] | None:
    """Draw an expander, and return it only if it is open.

    What is put into a closed expander would be computed and drawn, unseen.
    """
    if expanded:
        return st.expander(title, expanded=True)
    box = st.expander(title, key=f"unfolded {title}", on_change="rerun")
    return box if box.open else None


def show_remedy_buttons(buttons: Iterable[RemedyButton]) -> None:
    """Draw the buttons, into a container that the caller has opened."""
    for button in buttons:
        st.button(literal(button.label), on_click=button.apply, icon=":material/build:")


def open_tab(
    view: Choices, labels: Mapping[str, str]
) -> tuple[str, AbstractContextManager[object]]:
    """Draw a row of tabs, and return the name and the container of the open one.

    `labels` has each tab's label by its name. The name of the open tab is kept in view["tab"], so
    it outlasts a change of its label or of the page. The caller fills that tab alone.
    """
    names = list(labels)
    texts = [literal(label) for label in labels.values()]
    name = view["tab"] if view.get("tab") in names else names[0]

    def write_back() -> None:
        view["tab"] = names[texts.index(st.session_state["tab"])]

    st.session_state["tab"] = texts[names.index(name)]
    tabs = st.tabs(texts, key="tab", on_change=write_back)
    return name, tabs[names.index(name)]


def ask_for_file(
    visit: Visit, label: str, name: str, take: Callable[[Upload | None], None]
) -> None:
    """A box to drop a file in. `take` gets the file, or None when the user removes it."""

    def present_key() -> str:  # the browser goes on showing a file until the key changes
        return f"{name}_{tab_address()}_{visit.times_emptied}"

    key = present_key()

    def changed() -> None:
        if key != present_key():  # the box has been emptied since, and not by the user
            return
        file = st.session_state[key]
        if file is None:
            take(None)
        elif hasattr(file, "getvalue"):  # else the browser names a file that the server has let go
            take(Upload(file.name, file.getvalue()))

    st.container(key=name).file_uploader(label, key=key, on_change=changed)
