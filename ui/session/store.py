"""Visits that outlive a reload: in the server's memory only, and for a stated time.

Two secrets find a visit again. A cookie names the browser, so a copied address shows nothing in
another one. The address names the tab, so two tabs hold two analyses.
"""

import re
import secrets
import threading
import time
from collections.abc import Callable
from typing import NamedTuple, cast

import streamlit as st

from ui.patches import address_script, connection_id, free_uploads
from ui.session.visit import Visit

HOURS = 4  # for which a visit is kept after its last use
SWEEP_SECONDS = 60
TAB_PARAMETER = "work"  # in the address
TAB_TOKEN_BYTES = 16
_BROWSER_TOKEN = re.compile(r"[\w-]{43}", re.ASCII)  # what `secrets.token_urlsafe()` gives


class _StoredVisit(NamedTuple):
    visit: Visit
    expires_at: float
    connection: str  # over which its files were uploaded


class VisitStore:
    """Visits by the tokens of their browser and tab, each until HOURS after it was last used."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._visits: dict[tuple[str, str], _StoredVisit] = {}

    def keep(self, browser: str, tab: str, visit: Visit, connection: str = "") -> None:
        """Store a visit, and start its time anew."""
        with self._lock:
            expires_at = self._clock() + 3600 * HOURS
            self._visits[browser, tab] = _StoredVisit(visit, expires_at, connection)

    def find(self, browser: str, tab: str) -> Visit | None:
        """The visit of this tab, unless it has expired or was forgotten."""
        self.expire()
        stored = self._visits.get((browser, tab))
        return stored.visit if stored else None

    def expire(self) -> None:
        """Let go of the visits whose time is up."""
        with self._lock:
            now = self._clock()
            self._visits = {
                tokens: stored for tokens, stored in self._visits.items() if stored.expires_at > now
            }

    def forget(self, browser: str) -> list[str]:
        """Empty every visit of one browser, in its open tabs too, and return their connections."""
        connections = []
        with self._lock:
            for owner, tab in list(self._visits):
                if owner == browser:
                    stored = self._visits.pop((owner, tab))
                    stored.visit.clear()
                    connections.append(stored.connection)
        return connections


@st.cache_resource(show_spinner=False)
def _store() -> VisitStore:
    store = VisitStore()

    def sweep() -> None:  # so that data go on time even if nobody comes back
        while True:
            time.sleep(SWEEP_SECONDS)
            store.expire()

    threading.Thread(target=sweep, daemon=True).start()
    return store


def current_visit() -> Visit:
    """This tab's visit. An open tab keeps its own for as long as it stays connected."""
    state = st.session_state
    if "tokens" not in state:
        _find_or_start_visit()
    browser, tab = state["tokens"]
    _store().keep(browser, tab, state["visit"], connection_id())
    return cast(Visit, state["visit"])


def _find_or_start_visit() -> None:
    browser = st.context.cookies.get(_cookie_name())
    if not (isinstance(browser, str) and _BROWSER_TOKEN.fullmatch(browser)):
        browser = secrets.token_urlsafe()
    tab = st.query_params.get(TAB_PARAMETER, "")
    visit = _store().find(browser, tab)
    if visit is None:
        visit = Visit()
        tab = secrets.token_urlsafe(TAB_TOKEN_BYTES)
    st.session_state["tokens"] = (browser, tab)
    st.session_state["visit"] = visit


def _cookie_name() -> str:
    # A cookie goes to every port of a host, so each server has its own.
    return f"stratalens_{st.get_option('server.port')}"


def remembering_script() -> str:
    """JavaScript that gives the browser the two secrets. The cookie ends with the browser."""
    browser, tab = st.session_state["tokens"]
    set_cookie = f'document.cookie = "{_cookie_name()}={browser}; path=/; SameSite=Strict";'
    return f"{set_cookie}\n{address_script(TAB_PARAMETER, tab)}"


def forget_browser() -> None:
    """Clear the tables, choices, results and uploads of all this browser's tabs."""
    state = st.session_state
    browser, _ = state["tokens"]
    state["visit"].clear()
    connections = _store().forget(browser)
    for key in set(state) - {"tokens", "visit"}:
        del state[key]
    free_uploads({connection_id(), *connections})
