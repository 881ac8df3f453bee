"""All Python and JavaScript that relies on what Streamlit does not promise.

Each patch adds a nicety. If a later Streamlit moves its target, the app works on without that
nicety. The same holds for the rules in assets/style.css and the marked settings in
.streamlit/config.toml. requirements.txt ends at the version on which all of them were tested.

This module is imported before the first element is sent, so it must stay light.
"""

import logging
import re
from collections.abc import Iterable
from typing import Any
from zlib import crc32

import plotly.graph_objects as go
from plotly.io.json import to_json_plotly

# Streamlit keeps the scroll position from the page before, which would hide a verdict.
# If the class is renamed, a page opens where the last one was left.
SCROLL_TO_TOP = 'document.querySelector(".stMain")?.scrollTo(0, 0);'

# This selects an element for as long as a page's script runs, or has been asked to. If the
# attribute is renamed, a click in the moment of resizing the window may have to be repeated.
WHILE_RUNNING = "[data-test-script-state]:not([data-test-script-state=notRunning])"


def address_script(parameter: str, value: str) -> str:
    """JavaScript that puts a parameter into the address, behind Streamlit's back.

    Streamlit's own way adds to the browser's history, and would trap Back. If Streamlit comes to
    reset the address, a reload starts a fresh visit.
    """
    return f'history.replaceState(history.state, "", location.pathname + "?{parameter}={value}");'


def scrolling_style(key: str, pixels: int) -> str:
    """A style that keeps the figure with this key so many pixels wide, in a box that scrolls.

    If Streamlit comes to nest a figure otherwise, the figure is squeezed to the page's width.
    """
    box = ".st-key-" + re.sub(r"[^\w-]", "-", key.strip(), flags=re.ASCII)
    scrolls = "overflow: auto hidden; scrollbar-color: #7f868e transparent;"
    return f"<style>{box} {{ {scrolls} }} {box} > * {{ min-width: {pixels}px; }}</style>"


def server_is_running() -> bool:
    """Whether a Streamlit server runs in this process. False if that cannot be told."""
    try:
        from streamlit.runtime import exists
    except ImportError:
        return False
    return exists()


def _script_context() -> Any:
    from streamlit.runtime.scriptrunner import get_script_run_ctx

    return get_script_run_ctx()


def connection_id() -> str:
    """Streamlit's name for this tab's connection, or "" if that cannot be told."""
    try:
        return str(_script_context().session_id)
    except (ImportError, AttributeError, TypeError):
        return ""


def free_uploads(connections: Iterable[str]) -> None:
    """Drop Streamlit's own copies of the files that were uploaded over these connections.

    If that fails, Streamlit still drops each copy when its tab is closed.
    """
    try:
        uploads = _script_context().uploaded_file_mgr
        for connection in connections:
            uploads.remove_session_files(connection)
    except (ImportError, AttributeError, TypeError):
        message = "Streamlit's copies of the uploads stay in memory until their tabs are closed."
        logging.getLogger("stratalens").warning(message)


Spec = dict[str, Any]  # a figure or a part of one, as Plotly's JavaScript takes it

FONT = '"Source Sans", sans-serif'  # Streamlit's own
GREY = "#7f868e"
PAGE_LOOK: Spec = {
    "font": {"family": FONT, "color": GREY},  # style.css gives text the theme's colour
    "paper_bgcolor": "rgba(0,0,0,0)",
    "margin": {"pad": 8},
    "legend": {"valign": "top"},
    "hoverlabel": {
        "bgcolor": "#31333f",
        "bordercolor": GREY,
        "font": {"family": FONT, "color": "white", "size": 13},
    },
}
AXIS_LOOKS: dict[str, Spec] = {
    "xaxis": {"title": {"standoff": 20}},
    "yaxis": {"title": {"standoff": 24}},
}


class PageFigure(go.Figure):
    """A figure in the form that the browser draws once.

    Streamlit draws a figure unseen, measures it, and hands Plotly a copy. Plotly draws that anew if
    it finds a change, and it takes any template, packed array or overlaid axis for one. So the
    page's look is written into the layout, in colours that suit both themes, and arrays go as
    lists.

    This is a subclass because Streamlit sends what a figure's `to_dict` returns as it is, whereas
    it checks a plain dictionary item by item and adds a template. Read in any other way it is the
    original figure, which the browser draws twice.
    """

    def __init__(self, figure: go.Figure, clickable: bool) -> None:
        self.__dict__.update(vars(figure))  # share its traces and layout, with no new checks
        self._spec: Spec = {
            "data": [trace.to_plotly_json() for trace in figure.data],
            "layout": _page_layout(figure, clickable),
        }
        # Without a revision, Plotly takes a copied list for a changed one too.
        self._spec["layout"]["datarevision"] = crc32(to_json_plotly(self._spec).encode())

    def to_dict(self) -> Spec:
        return self._spec


def _page_layout(figure: go.Figure, clickable: bool) -> Spec:
    layout = figure.layout.to_plotly_json()
    layout.pop("template", None)
    defaults = dict(PAGE_LOOK)
    for name in layout:
        axis = name.rstrip("0123456789")  # further axes are numbered, as in "xaxis2"
        if axis in AXIS_LOOKS:
            defaults[name] = AXIS_LOOKS[axis]
    if clickable:
        defaults["clickmode"] = "event+select"  # as Streamlit would set it
    return _with_defaults(layout, defaults)


def _with_defaults(given: Spec, defaults: Spec) -> Spec:
    """Merge two nested dictionaries. Where both have a value, the given one wins."""
    merged = defaults | given
    for name, default in defaults.items():
        if isinstance(default, dict) and name in given:
            merged[name] = _with_defaults(given[name], default)
    return merged
