"""What every page starts with: navigation, set-up, and the steps that must come before it."""

import time
import warnings
from pathlib import Path
from typing import Any, NoReturn

import streamlit as st
from streamlit.navigation.page import Page

import engine
from engine.present.sentences import provenance
from engine.solver.jit import is_compiled
from engine.warm_up import warm_up
from ui.jobs import Job, Task
from ui.recipes import Data, Result
from ui.state import Visit, current_visit
from ui.text import literal, show_error

COMPILING = "Preparing the solver for this computer, which takes about a minute, once."
FOLDER = Path(__file__).parents[1] / "pages"
PAGES = ("data", "model", "heterogeneity", "paths", "compare", "report", "simulate", "learn")
# Streamlit greys the text of figures, which is too faint on coloured cells and on a projector.
_STYLE = """<style>
.stMainBlockContainer { max-width: 82rem; padding-top: 4.5rem; padding-bottom: 4rem; }
.stElementContainer:has(script[data-page]) { display: none; }
.stPlotlyChart :is(.cartesianlayer, .infolayer) text {
    fill: currentColor !important; fill-opacity: 1 !important;
}
</style>"""
# Streamlit keeps the scroll position from the page before, which would hide a verdict. It runs a
# script again only when its text changes, so each page adds its name.
_TO_TOP = """<script data-page="{}">
document.querySelector(".stMain")?.scrollTo(0, 0);
</script>"""


def page(name: str) -> Page:
    # No icon: it would become the tab's icon too, which Streamlit fetches from the internet.
    first = name == PAGES[0]
    path = FOLDER / f"{name}.py"
    return st.Page(path, title=name.capitalize(), url_path="home" if first else name, default=first)


def navigation() -> Page:
    # The default page lives at "/", so a link to it by name needs a hidden twin.
    twin = st.Page(FOLDER / f"{PAGES[0]}.py", url_path=PAGES[0], visibility="hidden")
    return st.navigation([*map(page, PAGES), twin], position="top")


@st.cache_resource(show_spinner=False)
def _start_up() -> Job[None]:
    for category in (engine.DataWarning, engine.ConvergenceWarning):  # pages show them as notes
        warnings.simplefilter("ignore", category)

    def work(job: Job[None]) -> None:
        time.sleep(1.5)  # let the first page draw first
        warm_up()

    return Job(work)


def open_page(name: str, heading: str) -> Visit:
    """Call this first. A deep link to a fresh server runs a page without running app.py."""
    st.set_page_config(f"{name.capitalize()} · StrataLens", page_icon="🔬", layout="wide")
    navigation()
    _start_up()
    st.html(_STYLE)
    st.html(_TO_TOP.format(name), unsafe_allow_javascript=True)
    st.header(heading, anchor=False)
    visit = current_visit()
    show_progress(visit.fitting, "fitting")
    if _start_up().running and not is_compiled() and not visit.fitting.job:
        st.caption(f"{COMPILING} You can go ahead meanwhile.")
    return visit


def show_progress(task: Task[Any], name: str) -> None:
    """Take over a task's results, and show its progress or its failure."""
    task.collect()
    if task.job:
        _poll(task, name)
    elif task.failure:
        show_error(task.failure)


@st.fragment(run_every=0.3)
def _poll(task: Task[Any], name: str) -> None:
    job = task.job
    if job is None or task.has_news:
        st.rerun()
    text = COMPILING if _start_up().running and not is_compiled() else job.text
    with st.container(horizontal=True, vertical_alignment="center", border=True):
        st.progress(job.share, literal(text))
        st.button("Cancel", key=f"cancel_{name}", on_click=task.cancel)


def link(name: str, label: str) -> None:
    st.page_link(page(name), label=label, icon=":material/arrow_forward:")


def require_data(visit: Visit) -> Data:
    if visit.data is None:
        st.write("There is no table yet. Open an example or a file of your own first.")
        link("data", "Go to Data")
        st.stop()
    return visit.data


def require_study(visit: Visit) -> engine.Study:
    require_data(visit)
    if visit.recipe.roles["outcome"] is None:
        st.write("There is no model yet. Choose an outcome, strata and covariates first.")
        _send_to_model()
    try:
        study = visit.study()
    except engine.InputError as error:
        show_error(error)
        _send_to_model()
    return study


def _send_to_model() -> NoReturn:
    link("model", "Go to Model")
    st.stop()


def require_result(visit: Visit) -> Result:
    """The latest result, with what made it and whether it still matches the choices."""
    require_data(visit)
    if visit.result is None:
        if not visit.fitting.job:
            st.write("No model is fitted yet. Choose an outcome and fit one first.")
            link("model", "Go to Model")
        st.stop()
    if visit.out_of_date and not visit.fitting.job:
        st.warning(
            "**Out of date.** The data or the settings have changed since this result was made.",
            icon=":material/history:",
        )
        link("model", "Review the model and fit again")
    st.caption(literal(f"{visit.result.recipe.data.name} · {provenance(visit.result.fit)}"))
    return visit.result
