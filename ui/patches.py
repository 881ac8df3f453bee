"""All Python and JavaScript that relies on what Streamlit does not promise.

Each patch adds a nicety. If a later Streamlit moves its target, the app works on without that
nicety. The same holds for the rules in assets/style.css and the marked settings in
.streamlit/config.toml. requirements.txt ends at the version on which all of them were tested.

This module is imported before the first element is sent, so it must stay light.
"""

import logging
import re
from collections.abc import Collection
from typing import Any
from zlib import crc32

import plotly.graph_objects as go
from plotly.io.json import to_json_plotly

_MOVED = (
    ImportError,
    AttributeError,
    TypeError,
    RuntimeError,
)  # if a target has moved

# Streamlit keeps the scroll position from the page before, which would hide a verdict.
# If the class is renamed, a page opens where the last one was left.
SCROLL_TO_TOP = 'document.querySelector(".stMain")?.scrollTo(0, 0);'

# This selects an element for as long as a page's script runs, or has been asked to. If the
# attribute is renamed, a click in the moment of resizing the window may have to be repeated.
WHILE_RUNNING = "[data-test-script-state]:not([data-test-script-state=notRunning])"

# A box sends what was typed only when it is left, and a download button offers the file of the last
# run. So a click straight from the one to the other would get the file from before the typing. This
# holds such a click back until the page has been redrawn, and then repeats it. While a box shows a
# value that it refuses, the click leads to that box instead. If the names in the selectors change,
# a click is passed on at once.
HOLD_DOWNLOADS = """
if (!window.holdsDownloads) {
  window.holdsDownloads = true;
  const RUNNING = "WHILE_RUNNING";
  const BUTTONS = `.stDownloadButton button,
    button:is([aria-label^="Download as CSV"], [aria-label^="Copy to clipboard"])`;
  const BOXES = ":is(.stTextInput, .stNumberInput) input";
  const CHOICES = "[role=option], .stCheckbox, .stRadio, .stNumberInput button";
  const REFUSED = `${BOXES}[aria-invalid=true]`;
  const PAUSE = 50;  // milliseconds between looks at the page
  // Milliseconds to wait for a change's run to begin. Mostly it is seen to begin long before.
  const IF_CERTAIN = 10000;
  const IF_DOUBTFUL = 2000;  // it may bring no run, or one that follows another without a gap
  let before;  // what the box held before the typing that it has yet to send, if there is any
  let runIsDueUntil = 0;
  let isRepeating = false;

  const listen = (kind, listener) => addEventListener(kind, listener, true);
  const expectRun = (wait) => (runIsDueUntil = Math.max(runIsDueUntil, performance.now() + wait));
  const send = ({ target: box }) => {
    const sent = before;
    before = undefined;
    if (sent === undefined || box.value === sent) return;
    if (box.validity.rangeOverflow || box.validity.rangeUnderflow) return;
    const mayBeSame = box.type === "number" && (!box.value || Number(box.value) === Number(sent));
    expectRun(mayBeSame || document.querySelector(RUNNING) ? IF_DOUBTFUL : IF_CERTAIN);
  };
  listen("beforeinput", ({ target }) => target.matches(BOXES) && (before ??= target.value));
  listen("focusout", send);
  listen("keydown", (event) => event.key === "Enter" && send(event));
  listen("click", ({ target }) => target.closest?.(CHOICES) && expectRun(IF_DOUBTFUL));
  new MutationObserver(() => {
    if (document.querySelector(RUNNING)) runIsDueUntil = 0;
  }).observe(document, { subtree: true, attributeFilter: ["data-test-script-state"] });

  const isBehind = () => performance.now() < runIsDueUntil || document.querySelector(RUNNING);
  const labelOf = (button) => button.ariaLabel || button.textContent;
  const buttonsCalled = (label) =>
    [...document.querySelectorAll(BUTTONS)].filter((button) => labelOf(button) === label);
  const hold = async (event) => {
    const clicked = event.target.closest?.(BUTTONS);
    if (!clicked || isRepeating) return;
    document.querySelector(`${BOXES}:focus`)?.blur();  // a touch may leave the cursor in the box
    if (!isBehind() && !document.querySelector(REFUSED)) return;
    event.stopImmediatePropagation();
    const label = labelOf(clicked);
    const place = buttonsCalled(label).indexOf(clicked);  // a run may replace the button itself
    for (let calm = 0; calm < 2; calm = isBehind() ? 0 : calm + 1) {
      await new Promise((go) => setTimeout(go, PAUSE));
    }
    const refused = document.querySelector(REFUSED);
    if (refused) {
      refused.closest("details:not([open])")?.querySelector("summary").click();
      refused.focus();
      return;
    }
    isRepeating = true;
    buttonsCalled(label)[place]?.click();
    isRepeating = false;
  };
  listen("click", hold);
}
""".replace("WHILE_RUNNING", WHILE_RUNNING)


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

    return get_script_run_ctx(suppress_warning=True)


def connection_id() -> str:
    """Streamlit's name for this tab's connection, or "" if that cannot be told."""
    try:
        return str(_script_context().session_id)
    except _MOVED:
        return ""


def _runtime() -> Any:
    from streamlit.runtime import get_instance

    return get_instance()


def is_connected(connection: str) -> bool:
    """Whether a tab is open on this connection.

    If that cannot be told it counts as open, so a reload gets a copy of its work, without the jobs.
    """
    try:
        return bool(_runtime().is_active_session(connection))
    except _MOVED:
        return True


def release_connections(connections: Collection[str]) -> None:
    """Drop all that Streamlit keeps for these connections, and redraw the tabs that are open.

    It keeps their uploads, pictures and downloads, and the widgets of a tab that was closed. This
    may be called on any thread. If it fails, a tab is redrawn at its next click, and Streamlit
    drops the files some time after the tab is closed.
    """
    try:
        runtime = _runtime()
        for connection in connections:
            runtime.uploaded_file_mgr.remove_session_files(connection)
            runtime.media_file_mgr.clear_session_refs(connection)
        runtime.media_file_mgr.remove_orphaned_files()
        runtime.media_file_mgr.remove_orphaned_files()  # the first call only marks a download
        loop = runtime._get_async_objs().eventloop
        for connection in set(connections) - {connection_id()}:  # this one is being redrawn
            loop.call_soon_threadsafe(_redraw_or_close, runtime, connection)
    except _MOVED:
        message = "Streamlit's copies of the uploads stay in memory until their tabs are closed."
        logging.getLogger("stratalens").warning(message)


def _redraw_or_close(runtime: Any, connection: str) -> None:
    """This runs on the server's event loop, which only logs an error."""
    connected = runtime._session_mgr.get_active_session_info(connection)
    if connected is None:
        runtime.close_session(connection)
    else:
        connected.session.request_rerun(connected.session._client_state)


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
