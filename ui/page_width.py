"""The width of the page, for which its figures are laid out.

Streamlit does not tell the server how wide a page is, so an unseen component measures it. It
reports only a width unlike the one that the server assumes, which at first is a laptop's. So a
laptop costs no further run. A narrower window costs one when it opens, before it has any figure,
and one when it is resized. Figures stretch, so a wider window counts as a laptop's.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import streamlit as st

from engine.render.screen.style import PAGE_WIDTH
from ui.patches import WHILE_RUNNING
from ui.session.store import current_visit
from ui.session.visit import Visit

KEY = "page_width"  # of the component, and in the visit's extras, where it survives a reload

# Pixels.
NARROWEST = 320
COLUMN_GAP = 32  # Streamlit's "medium"

MEASURING_SCRIPT = """
export default function ({ data, parentElement, setStateValue }) {
  const TOLERANCE = 20;  // pixels, so that a scroll bar may come and go
  const PAUSE = 150;  // milliseconds, so that dragging a window's edge reports once
  const GRACE = 1000;  // milliseconds from a click or a key until its run has surely begun
  const ruler = parentElement.host;
  const listening = new AbortController();
  let timer;
  let actedAt = -Infinity;
  for (const action of ["pointerdown", "click", "keydown", "change"]) {
    const options = { capture: true, signal: listening.signal };
    addEventListener(action, () => (actedAt = performance.now()), options);
  }
  const report = () => {
    const width = Math.min(Math.max(ruler.offsetWidth, data.least), data.most);
    const isUnlike = Math.abs(width - data.assumed) > TOLERANCE;
    if (!ruler.offsetWidth || !isUnlike) return;
    // A report starts a run, and that would cut short one that is answering a click.
    const isBusy = performance.now() - actedAt < GRACE || document.querySelector(data.whileRunning);
    if (isBusy) timer = setTimeout(report, PAUSE);
    else setStateValue("width", width);
  };
  const observer = new ResizeObserver(() => {
    clearTimeout(timer);
    timer = setTimeout(report, PAUSE);
  });
  observer.observe(ruler);
  return () => {
    clearTimeout(timer);
    observer.disconnect();
    listening.abort();
  };
}
"""


class PageColumn(NamedTuple):
    """A part of the page, and its width in pixels."""

    container: Any
    width: int


def measure_page(visit: Visit) -> None:
    """Put the component on the page. Call this once, outside any column."""
    reported = st.session_state.get(KEY, {}).get("width")
    if isinstance(reported, int):
        visit.extras[KEY] = min(max(reported, NARROWEST), PAGE_WIDTH)

    ruler = st.components.v2.component(KEY, js=MEASURING_SCRIPT)
    widths = {"assumed": page_width(), "least": NARROWEST, "most": PAGE_WIDTH}
    ruler(key=KEY, data=widths | {"whileRunning": WHILE_RUNNING}, on_width_change=lambda: None)


def page_width() -> int:
    """The pixels for a figure that fills the page."""
    return int(current_visit().extras.get(KEY, PAGE_WIDTH))


def side_by_side(least_widths: Sequence[int]) -> list[PageColumn]:
    """Columns in proportion to the pixels that each needs, or else one below the other."""
    room = page_width() - COLUMN_GAP * (len(least_widths) - 1)
    needed = sum(least_widths)
    if room < needed:
        return [PageColumn(st.container(), page_width()) for _ in least_widths]
    columns = st.columns(least_widths, gap="medium")
    return [
        PageColumn(column, room * least // needed)
        for column, least in zip(columns, least_widths, strict=True)
    ]
