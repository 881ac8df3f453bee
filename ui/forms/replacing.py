"""What the user sees when one table takes the place of another, and the way back."""

from collections.abc import Callable

import streamlit as st

from engine.data.likeness import Kinship
from engine.prose import counted
from ui.navigation import go_to
from ui.session.put_aside import PutAside, Worth
from ui.session.visit import Visit
from ui.text import literal, show_warnings

BACK_ICON = ":material/undo:"


def open_instead(visit: Visit, open_data: Callable[[], None]) -> None:
    """Call `open_data`, which puts the present work aside, and go to the new table's answer."""
    open_data()
    go_to(visit.question.page)


def show_way_back(visit: Visit) -> None:
    """Offer all work that was put aside, in the sidebar."""
    if not visit.put_aside:
        return
    with st.sidebar.container(gap="xxsmall", key="way_back"):
        st.caption("Your earlier work")
        for place, entry in enumerate(visit.put_aside):
            _back_button(visit, entry, f"back_{place}")


def tell_of_way_back(visit: Visit, page_name: str) -> None:
    """Say that work was put aside, on the first page after that. The sidebar may be folded."""
    if not visit.put_aside or visit.arrival:
        return
    latest = visit.put_aside[0]
    if latest.is_news_on(page_name) and latest.worth >= Worth.EXAMPLE:
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            st.markdown(f"Your work on {_name(latest.work)} is put aside, with any results.")
            _back_button(visit, latest, "back_at_once")


def _back_button(visit: Visit, entry: PutAside[Visit], key: str) -> None:
    work = entry.work
    assert work.data is not None
    label = f"Back to {_name(work)}"
    namesakes = [visit, *(other.work for other in visit.put_aside if other is not entry)]
    if any(_name(other) == _name(work) for other in namesakes):
        minute = f"{entry.at:%H:%M}"
        in_that_minute = [other for other in visit.put_aside if f"{other.at:%H:%M}" == minute]
        time = minute if len(in_that_minute) == 1 else f"{entry.at:%H:%M:%S}"
        label += f" as of {literal(time)}"
    about = counted(len(work.data.table.frame), "row")
    if outcome := work.roles.get("outcome"):
        about += f", with the outcome {work.labels.name(outcome)}"
    if st.button(label, key, help=literal(about), type="tertiary", icon=BACK_ICON):
        visit.go_back(entry)
        task = visit.task(visit.question)
        go_to(visit.question.page if task.result or task.job else "data")


def _name(work: Visit) -> str:
    """A table's name as Markdown, with its sheet if one was chosen."""
    if work.data is None:
        return ""
    sheet = work.data.reading.get("sheet")
    return literal(f"{work.data.name} ({sheet})" if sheet else work.data.name)


def show_arrival(visit: Visit) -> None:
    """Say what became of the work on the table before this one, or ask if that is in doubt."""
    arrival = visit.arrival
    if arrival is None:
        return
    earlier = _name(arrival.earlier)

    def answer(label: str, is_new_version: bool) -> None:
        st.button(label, on_click=visit.settle_arrival, args=[is_new_version])

    with st.container(border=True, key="arrival"):
        if arrival.kinship == Kinship.IN_DOUBT:
            st.markdown(f"**Is this a new version of {earlier}?** It has much in common with it.")
            with st.container(horizontal=True):
                answer("Yes, keep my steps and choices", True)
                answer("No, start afresh", False)
        elif arrival.kinship == Kinship.UNRELATED:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.markdown(
                    f"**This is another table, so it starts afresh.** Your work on {earlier} is "
                    "put aside."
                )
                for entry in visit.put_aside:
                    if entry.work is arrival.earlier:
                        _back_button(visit, entry, "back_at_once")
                answer("OK", False)
        else:
            but = ", with these changes" if arrival.changes else ""
            st.markdown(
                f"**This is a new version of {earlier}.** Your corrections, steps, choices and "
                f"names are kept{but}."
            )
            show_warnings(arrival.changes)
            with st.container(horizontal=True):
                answer("OK", True)
                answer("Start afresh instead", False)
