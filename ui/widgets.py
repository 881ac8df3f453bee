"""Widgets whose value lives in the visit's choices, and clickable figures."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st
from streamlit.delta_generator import DeltaGenerator
from streamlit.runtime.uploaded_file_manager import UploadedFile

from engine.suggest import GROUPS, VARIANTS
from ui.page_figure import PageFigure
from ui.recipes import Choices
from ui.state import Visit


def bind(
    store: Choices,
    name: str,
    shown: object,
    key: str = "",
    then: Callable[[], object] = lambda: None,
) -> dict[str, Any]:
    """The arguments that make a widget show `shown`, and write a change to store[name]."""
    key = key or name

    def write_back() -> None:
        store[name] = st.session_state[key]
        then()

    st.session_state[key] = shown
    return {"key": key, "on_change": write_back}


def unfolded(title: str, expanded: bool = False) -> DeltaGenerator | None:
    """An expander, once the user has opened it. What is put in a closed one is drawn, unseen."""
    if expanded:
        return st.expander(title, expanded=True)
    box = st.expander(title, key=f"unfolded {title}", on_change="rerun")
    return box if box.open else None


def choose(label: str, titles: Mapping[Any, str], **options: Any) -> Any:
    """A select box over the keys of `titles`."""
    options.setdefault("placeholder", titles.get(None))  # Streamlit shows None as no choice
    return st.selectbox(label, list(titles), format_func=titles.__getitem__, **options)


def choose_methods(store: Choices, name: str, default: Sequence[str], expanded: bool) -> list[str]:
    """Tick boxes by group, each with a line on what the method is."""
    ticked = store.setdefault(name, dict.fromkeys(default, True))
    chosen = [method for method in VARIANTS if ticked.get(method)]
    with st.expander("Methods", expanded):
        for column, (title, methods) in zip(st.columns(len(GROUPS)), GROUPS.items(), strict=True):
            column.markdown(f"**{title}**")
            for method in methods:
                with column.container(gap=None):
                    bound = bind(ticked, method, method in chosen, f"{name}_{method}")
                    st.checkbox(VARIANTS[method].title, **bound)
                    st.caption(VARIANTS[method].summary)
    return chosen


def ask_for_file(
    visit: Visit, label: str, name: str, take: Callable[[tuple[str, bytes] | None], None]
) -> None:
    """`take` gets a file's name and content, or None when the user removes it."""
    key = f"{name}_{visit.times_cleared}"  # the browser goes on showing a file until this changes

    def changed() -> None:
        upload = st.session_state[key]
        if isinstance(upload, UploadedFile):
            take((upload.name, upload.getvalue()))
        elif upload is None:  # else the browser still names a file that the server has let go
            take(None)

    st.container(key=name).file_uploader(label, key=key, on_change=changed)


def show_table(table: pd.DataFrame, alt: str) -> None:
    """With its index as a column, which Streamlit would otherwise grey out and cut short."""
    index = str(table.index.name)
    while index in table.columns:
        index += " "
    longest = max(len(str(label)) for label in [index, *table.index])
    wide = st.column_config.Column(width=min(7 * longest + 16, 320))
    shown = table.rename_axis(index).reset_index()
    st.dataframe(
        shown, hide_index=True, alt=alt, column_config={index: wide} if longest > 14 else None
    )


def show_figure(
    figure: go.Figure,
    key: str,
    alt: str,
    on_click: Callable[[int, int], None] | None = None,
) -> None:
    """Draw a figure. `on_click` gets the x and y of a clicked point."""

    def clicked() -> None:
        points = st.session_state[key]["selection"]["points"]
        if points and on_click:
            on_click(round(points[-1]["x"]), round(points[-1]["y"]))

    st.plotly_chart(
        PageFigure(figure, clickable=on_click is not None),
        theme=None,
        key=key,
        alt=alt,
        config={"displayModeBar": False, "showSendToCloud": False},
        on_select=clicked if on_click else "ignore",
        selection_mode="points",
    )
