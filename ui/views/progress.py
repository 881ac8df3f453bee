"""The progress of background work, and of compiling the solver at a first start."""

import time
import warnings
from typing import Any

import streamlit as st

import engine
from engine.warm_up import compile_ahead, is_compiled
from ui.session.jobs import Job, Task
from ui.text import literal, show_error

COMPILING = "Preparing the solver for this computer, which takes about half a minute, once."
FIRST_PAGE_SECONDS = 1  # for the first page to be drawn, before the solver takes the processor
POLL_SECONDS = 0.3


@st.cache_resource(show_spinner=False)
def start_up() -> Job[None]:
    """Load or compile the solver in the background, once for each server."""
    for category in (engine.DataWarning, engine.ConvergenceWarning):  # pages show them as notes
        warnings.simplefilter("ignore", category)

    def work(job: Job[None]) -> None:
        time.sleep(FIRST_PAGE_SECONDS)
        compile_ahead()

    return Job(work)


def is_compiling() -> bool:
    """Whether the solver is still being compiled, so that a fit would have to wait."""
    return start_up().running and not is_compiled()


def show_progress(task: Task[Any], name: str) -> None:
    """Take over a task's results, and then show it as `show_task` does."""
    task.collect()
    show_task(task, name)


def show_task(task: Task[Any], name: str) -> None:
    """Show a task's progress or its failure. `name` tells its Cancel button from others."""
    if task.job:
        _poll(task, name)
    elif task.failure:
        show_error(task.failure)


@st.fragment(run_every=POLL_SECONDS)
def _poll(task: Task[Any], name: str) -> None:
    """Redraw the bar alone, and the whole page once there is something new to show."""
    job = task.job
    if job is None or task.has_news:
        st.rerun()
    text = COMPILING if is_compiling() else job.text
    with st.container(horizontal=True, vertical_alignment="center", border=True):
        st.progress(job.share, literal(text))
        st.button("Cancel", key=f"cancel_{name}", on_click=task.cancel)
