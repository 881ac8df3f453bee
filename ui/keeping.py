"""Work that outlives a reload: in the server's memory only, and for a stated time.

Two secrets find it again. A cookie names the browser, so a copied address shows nothing in another
one. The address names the tab, so two tabs hold two analyses.
"""

import re
import secrets
import threading
import time
from collections.abc import Callable
from typing import cast

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from ui.state import Visit

HOURS = 4
_TOKEN = re.compile(r"[\w-]{43}", re.ASCII)
# A cookie goes to every port of a host, so each server has its own. It ends with the browser.
_SCRIPT = """
document.cookie = "{cookie}={browser}; path=/; SameSite=Strict";
history.replaceState(history.state, "", location.pathname + "?work={tab}");
"""


class Keeper:
    """Visits by browser and tab, each until HOURS after it was last used."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._kept: dict[tuple[str, str], tuple[Visit, float, str]] = {}

    def keep(self, browser: str, tab: str, visit: Visit, session: str = "") -> None:
        with self._lock:
            self._kept[browser, tab] = visit, self._clock() + 3600 * HOURS, session

    def find(self, browser: str, tab: str) -> Visit | None:
        self.expire()
        return self._kept.get((browser, tab), (None,))[0]

    def expire(self) -> None:
        with self._lock:
            self._kept = {key: kept for key, kept in self._kept.items() if kept[1] > self._clock()}

    def forget(self, browser: str) -> list[str]:
        """Everything of one browser, in its open tabs too. Returns their Streamlit sessions."""
        with self._lock:
            gone = [self._kept.pop(key) for key in list(self._kept) if key[0] == browser]
            for visit, _, _ in gone:
                visit.clear()
        return [session for _, _, session in gone]


@st.cache_resource(show_spinner=False)
def _keeper() -> Keeper:
    keeper = Keeper()

    def sweep() -> None:  # so that data go on time even if nobody comes back
        while True:
            time.sleep(60)
            keeper.expire()

    threading.Thread(target=sweep, daemon=True).start()
    return keeper


def _cookie() -> str:
    return f"stratalens_{st.get_option('server.port')}"


def current_visit() -> Visit:
    """An open tab keeps its own visit for as long as it stays connected."""
    state = st.session_state
    if "tokens" not in state:
        browser, tab = st.context.cookies.get(_cookie()), st.query_params.get("work", "")
        if not (isinstance(browser, str) and _TOKEN.fullmatch(browser)):
            browser = secrets.token_urlsafe()
        if (visit := _keeper().find(browser, tab)) is None:
            visit, tab = Visit(), secrets.token_urlsafe(16)
        state["tokens"], state["visit"] = (browser, tab), visit
    browser, tab = state["tokens"]
    context = get_script_run_ctx()
    _keeper().keep(browser, tab, state["visit"], context.session_id if context else "")
    return cast(Visit, state["visit"])


def remembering_script() -> str:
    """Streamlit's own way to set the address adds to the history, and would trap Back."""
    browser, tab = st.session_state["tokens"]
    return _SCRIPT.format(cookie=_cookie(), browser=browser, tab=tab)


def forget() -> None:
    state = st.session_state
    state["visit"].clear()
    sessions = _keeper().forget(state["tokens"][0])
    for key in set(state) - {"tokens", "visit"}:
        del state[key]
    if context := get_script_run_ctx():  # Streamlit has its own copy of each upload
        for session in {context.session_id, *sessions}:
            context.uploaded_file_mgr.remove_session_files(session)
