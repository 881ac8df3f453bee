"""What every page starts with: navigation, set-up, and the steps that must come before it."""

import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import streamlit as st
from streamlit.navigation.page import Page

import engine
from engine.suggest import next_choice
from engine.warm_up import is_compiled, start_compiling, warm_up
from ui import STYLE
from ui.jobs import Job, Task
from ui.keeping import HOURS, current_visit, forget, remembering_script
from ui.readership import named_result
from ui.recipes import Data, Result, Subgrouped
from ui.state import Visit
from ui.subgrouping import is_current
from ui.text import literal, show_error

COMPILING = "Preparing the solver for this computer, which takes about half a minute, once."
HERE, FOLDER = Path(__file__).parent, Path(__file__).parents[1] / "pages"
SECTIONS = {
    "Analysis": ("data", "model", "heterogeneity", "subgroups", "paths", "compare", "report"),
    "Teaching": ("learn", "simulate", "glossary"),
}
PAGES = tuple(name for names in SECTIONS.values() for name in names)
# Streamlit keeps the scroll position from the page before, which would hide a verdict. It runs a
# script again only when its text changes, so each page adds its name.
_ON_OPENING = """<script data-page="{}">
document.querySelector(".stMain")?.scrollTo(0, 0);{}</script>"""


def page(name: str) -> Page:
    # No icon: it would become the tab's icon too, which Streamlit fetches from the internet.
    first = name == PAGES[0]
    path = FOLDER / f"{name}.py"
    return st.Page(path, title=name.capitalize(), url_path="home" if first else name, default=first)


def navigation() -> Page:
    # The default page lives at "/", so a link to it by name needs a hidden twin.
    twin = st.Page(FOLDER / f"{PAGES[0]}.py", url_path=PAGES[0], visibility="hidden")
    sections = {title: list(map(page, names)) for title, names in SECTIONS.items()}
    sections["Analysis"].append(twin)
    return st.navigation(sections, expanded=True)


@st.cache_resource(show_spinner=False)
def _start_up() -> Job[None]:
    for category in (engine.DataWarning, engine.ConvergenceWarning):  # pages show them as notes
        warnings.simplefilter("ignore", category)

    def work(job: Job[None]) -> None:
        time.sleep(1)  # let the first page draw first
        other = start_compiling()
        warm_up()
        if other:
            other.wait()

    return Job(work)


def _picture(name: str) -> str:
    return (HERE / f"{name}.svg").read_text(encoding="utf-8")


def _sidebar(visit: Visit) -> None:
    st.logo(_picture("logo"), size="large")
    if visit.source or visit.saved:
        with st.sidebar:
            st.caption(
                f"Your work survives a reload for {HOURS} hours after your last click. It is held "
                "only in this computer's memory, for this browser."
            )
            with st.popover("Forget my data"):
                st.write("This clears the tables, choices and results of all this browser's tabs.")
                st.button("Forget it all now", type="primary", on_click=forget)


def open_page(name: str, heading: str | Callable[[Visit], str | None]) -> Visit:
    """Call this first. A deep link to a fresh server runs a page without running app.py."""
    title = f"{name.capitalize()} · StrataLens"
    # An emoji would have Streamlit compile its pattern of all emojis before the first page.
    st.set_page_config(title, page_icon=_picture("icon"), layout="wide")
    navigation()
    _start_up()
    visit = current_visit()
    visit.fitting.collect()
    visit.subgrouping.collect()
    st.html(STYLE)
    st.html(_ON_OPENING.format(name, remembering_script()), unsafe_allow_javascript=True)
    _sidebar(visit)
    text = heading if isinstance(heading, str) else heading(visit) or "Which effects differ?"
    st.header(literal(text), anchor=False)
    _show_task(visit.fitting, "fitting")
    _show_task(visit.subgrouping, "subgrouping")
    if _start_up().running and not is_compiled() and not visit.fitting.job:
        st.caption(f"{COMPILING} You can go ahead meanwhile.")
    return visit


def show_progress(task: Task[Any], name: str) -> None:
    """Take over a task's results, and show its progress or its failure."""
    task.collect()
    _show_task(task, name)


def _show_task(task: Task[Any], name: str) -> None:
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


def next_step(name: str, doing: str, **others: str) -> None:
    """The foot of a page: where to go next, and where else."""
    st.divider()
    with st.container(horizontal=True, gap="large", key="next_step"):
        link(name, f"**Next: {doing}**")
        for other, label in others.items():
            st.page_link(page(other), label=f"Or {label}")


def require_data(visit: Visit) -> Data:
    if visit.data is None:
        st.write("There is no table yet. Open an example or a file of your own first.")
        link("data", "Go to Data")
        st.stop()
    return visit.data


def require_study(visit: Visit) -> engine.Study:
    require_data(visit)
    if visit.question == "subgroups":
        st.write("This page needs strata. Open a factor as strata, or ask another question.")
        link("subgroups", "Go to Subgroups")
        _send_to_model()
    if advice := next_choice(visit.recipe.roles):
        st.write(f"There is no model yet. {advice}")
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


def require_result(visit: Visit, named: bool = True) -> Result:
    """The latest result, with a warning if it no longer matches the choices."""
    require_data(visit)
    if visit.result is None:
        if visit.subgrouping.result and not visit.fitting.job:
            st.write("This page shows one factor at a time. Click one in the subgroup forest.")
            link("subgroups", "Go to Subgroups")
        elif not visit.fitting.job:
            st.write("No model is fitted yet. Choose an outcome and fit one first.")
            link("model", "Go to Model")
        st.stop()
    if visit.out_of_date and not visit.fitting.job:
        _out_of_date()
        link("model", "Review the model and fit again")
    return named_result(visit, visit.result) if named else visit.result


def _out_of_date() -> None:
    st.warning(
        "**Out of date.** The data or the settings have changed since this result was made.",
        icon=":material/history:",
    )


def ask_about_subgroups(visit: Visit, label: str) -> None:
    """Like a link to Model, which also chooses the question there."""
    if st.button(label, type="tertiary", icon=":material/arrow_forward:"):
        visit.roles["question"] = "subgroups"
        st.switch_page(page("model"))


def require_subgroups(visit: Visit) -> Subgrouped:
    require_data(visit)
    found, working = visit.subgrouping.result, visit.subgrouping.job
    if found is None:
        if not working:
            st.write(
                "This page shows one treatment's effect in the subgroups of many factors, such as "
                "sex, age and stage, with tests that allow for having tried them all."
            )
            ask_about_subgroups(visit, "Choose the treatment and the factors")
        st.stop()
    if not working and not is_current(visit, found):
        _out_of_date()
        ask_about_subgroups(visit, "Review the choices and draw it again")
    return found
