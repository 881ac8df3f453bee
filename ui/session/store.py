"""Visits that outlive a reload: in the server's memory only, and for a stated time.

Two secrets find a visit again. A cookie names the browser, so a copied address shows nothing in
another one. The address names the tab, so two tabs hold two analyses.

A reload and a duplicated tab both come with the address of a stored visit, over a new connection.
What tells them apart is the connection that held the visit: a reload has closed it. So a reload
takes the visit over, with its running jobs, and a duplicate gets a copy under a new address.

The store alone decides which visits exist. One that is forgotten or has expired is emptied, and
the tab that showed it is redrawn with a new one.
"""

import gc
import re
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import streamlit as st

from ui import patches
from ui.session.visit import Visit

HOURS = 4  # for which a visit is kept after its last use
SWEEP_SECONDS = 60
COLLECT_SECONDS = 5  # for tabs to be redrawn and jobs to end, before their memory is freed
TAB_PARAMETER = "work"  # in the address
TAB_TOKEN_BYTES = 16
_BROWSER_TOKEN = re.compile(r"[\w-]{43}", re.ASCII)  # what `secrets.token_urlsafe()` gives


class Tab(NamedTuple):
    """The two secrets by which a visit is found."""

    browser: str
    address: str


@dataclass
class _StoredVisit:
    visit: Visit
    holder: str  # the connection that used it last
    expires_at: float = 0.0
    connections: set[str] = field(default_factory=set)  # Streamlit keeps files for each


class VisitStore:
    """The visit of each tab, until HOURS after it was last used.

    The clock is the wall's, since a monotonic one stands still while a laptop sleeps.
    """

    def __init__(self, clock: Callable[[], float] = time.time) -> None:
        self._clock = clock
        self._lock = threading.RLock()
        self._visits: dict[Tab, _StoredVisit] = {}
        self._timed_out: set[str] = set()  # open connections that have yet to be told so

    def claim(self, tab: Tab, connection: str) -> tuple[Tab, Visit]:
        """The visit that this connection is to use, and its secrets. Its time starts anew.

        The address is a new one unless the visit is the very one that is stored for `tab`.
        """
        self.expire()
        with self._lock:
            stored = self._visits.get(tab)
            if stored is None or self._is_held_by_another(stored, connection):
                visit = Visit() if stored is None else stored.visit.duplicate()
                tab = Tab(tab.browser, secrets.token_urlsafe(TAB_TOKEN_BYTES))
                stored = self._visits[tab] = _StoredVisit(visit, connection)
            stored.holder = connection
            stored.connections.add(connection)
            stored.expires_at = self._clock() + 3600 * HOURS
            return tab, stored.visit

    def holds_work(self, browser: str) -> bool:
        """Whether any tab of this browser, open or closed, has something to forget."""
        with self._lock:
            return any(_has_work(self._visits[tab].visit) for tab in self._tabs_of(browser))

    def forget(self, browser: str) -> None:
        """Let go of every visit of one browser."""
        with self._lock:
            self._drop(self._tabs_of(browser))

    def expire(self) -> None:
        """Let go of the visits whose time is up."""
        with self._lock:
            now = self._clock()
            due = {tab: stored for tab, stored in self._visits.items() if stored.expires_at <= now}
            for stored in due.values():
                if _has_work(stored.visit) and patches.is_connected(stored.holder):
                    self._timed_out.add(stored.holder)
            self._drop(list(due))

    def has_just_timed_out(self, connection: str) -> bool:
        """Whether the work of this open tab has expired since this was last asked."""
        with self._lock:
            has_timed_out = connection in self._timed_out
            self._timed_out.discard(connection)
            return has_timed_out

    def start_sweeping(self, seconds: float = SWEEP_SECONDS) -> threading.Event:
        """Have visits expire on time even if nobody comes back. Setting the result ends that."""
        stopped = threading.Event()

        def sweep() -> None:
            while not stopped.wait(seconds):
                self.expire()

        threading.Thread(target=sweep, daemon=True).start()
        return stopped

    def _tabs_of(self, browser: str) -> list[Tab]:
        return [tab for tab in self._visits if tab.browser == browser]

    @staticmethod
    def _is_held_by_another(stored: _StoredVisit, connection: str) -> bool:
        return stored.holder != connection and patches.is_connected(stored.holder)

    def _drop(self, tabs: list[Tab]) -> None:
        if not tabs:
            return
        connections: set[str] = set()
        for tab in tabs:
            stored = self._visits.pop(tab)
            stored.visit.clear()
            connections |= stored.connections
        # A tab that was cut off for a while may have come back, and gone on with a copy.
        connections -= {stored.holder for stored in self._visits.values()}
        patches.release_connections(connections)
        collecting = threading.Timer(COLLECT_SECONDS, gc.collect)  # an idle server never would
        collecting.daemon = True
        collecting.start()


def _has_work(visit: Visit) -> bool:
    files = (visit.source, visit.failure, visit.saved, visit.put_aside)
    return any(files) or bool(visit.simulating.job or visit.simulating.result)


@st.cache_resource(show_spinner=False)
def _store() -> VisitStore:
    store = VisitStore()
    store.start_sweeping()
    return store


def open_visit() -> Visit:
    """Find this tab's visit, or start one. Call this once, at the top of a page."""
    state = st.session_state
    before: Visit | None = state.get("visit")
    tab, visit = _store().claim(state.get("tokens") or _tab_of_request(), patches.connection_id())
    if before is not None and visit is not before:  # the widgets still hold what that one showed
        state.clear()
    state["tokens"] = tab
    state["visit"] = visit
    return visit


def current_visit() -> Visit:
    """The visit that `open_visit` gave to this page."""
    return cast(Visit, st.session_state["visit"])


def tab_address() -> str:
    """This tab's secret in the address. It changes whenever the tab gets another visit."""
    return cast(Tab, st.session_state["tokens"]).address


def _tab_of_request() -> Tab:
    browser = st.context.cookies.get(_cookie_name())
    if not (isinstance(browser, str) and _BROWSER_TOKEN.fullmatch(browser)):
        browser = secrets.token_urlsafe()
    return Tab(browser, st.query_params.get(TAB_PARAMETER, ""))


def _cookie_name() -> str:
    # A cookie goes to every port of a host, so each server has its own.
    return f"stratalens_{st.get_option('server.port')}"


def remembering_script() -> str:
    """JavaScript that gives the browser the two secrets. The cookie ends with the browser.

    Tabs that open together, before there is a cookie, are each given another. All but the first
    then load again, once, so that the browser has one name and is forgotten as a whole.
    """
    tab = st.session_state["tokens"]
    name = _cookie_name()
    return f"""{{
const cookie = document.cookie.split("; ").find((text) => text.startsWith("{name}="));
const mine = "{name}={tab.browser}";
const [load] = performance.getEntriesByType("navigation");
const isNew = !window.hasCookie && load?.type === "navigate";
if (isNew && cookie && cookie !== mine) location.reload();
else document.cookie = mine + "; path=/; SameSite=Strict";
window.hasCookie = true;
}}
{patches.address_script(TAB_PARAMETER, tab.address)}"""


def browser_has_work() -> bool:
    """Whether the server holds any work of this browser, in whichever tab."""
    return _store().holds_work(st.session_state["tokens"].browser)


def has_just_timed_out() -> bool:
    """Whether this tab's work has expired since its page was last drawn."""
    return _store().has_just_timed_out(patches.connection_id())


def forget_browser() -> None:
    """Clear the tables, choices, results, jobs and files of all this browser's tabs."""
    _store().forget(st.session_state["tokens"].browser)
