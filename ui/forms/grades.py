"""An ordered outcome: the offer to analyse it as one, its order, and which end is better.

The order is a step of the table's preparation, since it decides the sign of every effect. The
better end is one of the outcome's names for readers, since it changes only words and colours.
"""

from collections.abc import Hashable, Mapping, Sequence

import pandas as pd
import streamlit as st

from engine.columns.grades import MOST_GRADES, may_be_scale, order_of_grades
from engine.columns.levels import levels_of
from engine.families.registry import FAMILIES, graded_family
from ui.session.visit import Visit
from ui.text import literal

MOST_LISTED = 8  # levels
LISTED_AT_EACH_END = 2  # of more than that
BEST_ICON = ":material/thumb_up:"
SWAP_ICON = ":material/swap_horiz:"


def grades_form(visit: Visit, outcome: pd.Series) -> None:
    """Draw the order of an ordered outcome, or offer that kind if the user has chosen none."""
    family = visit.recipe.roles["family"]
    if family is not None and FAMILIES[family].is_graded:
        if outcome.nunique() <= MOST_GRADES:
            _show_order(visit, outcome)
    elif not visit.roles.get("family") and may_be_scale(outcome):
        _offer_scale(visit, outcome)


def _offer_scale(visit: Visit, outcome: pd.Series) -> None:
    family = graded_family()
    order = order_of_grades(outcome)
    if family is None or order is None:
        return
    titles = visit.level_titles(str(outcome.name), order)
    st.button(
        literal(f"Take it as an ordered scale, from {titles[order[0]]} to {titles[order[-1]]}"),
        on_click=visit.choose,
        kwargs={"family": family.name},
        icon=":material/stairs:",
        help="Uses the order of the values, and not the distances between them. It gives one "
        "common odds ratio, as in the shift analysis of a stroke trial.",
    )


def _show_order(visit: Visit, outcome: pd.Series) -> None:
    name = str(outcome.name)
    _, levels = levels_of(outcome)
    titles = visit.level_titles(name, levels)
    order = order_of_grades(outcome)
    if order is None:
        _pick_order(visit, name, titles)
        return

    better = visit.labels.better_end(name, order)
    listed = _listed([titles[level] for level in order])
    st.markdown(f"**From lowest to highest:** {literal(listed)}")
    if not better:
        st.markdown("Which end is better, if either? That changes only words and colours.")
    with st.container(horizontal=True, vertical_alignment="center", key="grades"):
        if better:
            best, worst = (order[-1], order[0]) if better > 0 else (order[0], order[-1])
            st.markdown(f"**Best:** {literal(titles[best])}", width="content")
            _offer_as_best(visit, name, worst, "Swap best and worst", SWAP_ICON)
        else:
            for end in (order[0], order[-1]):
                _offer_as_best(visit, name, end, f"{titles[end]} is best", BEST_ICON)
        st.button(
            "Reverse the order",
            on_click=visit.set_order,
            args=(name, order[::-1]),
            type="tertiary",
            icon=":material/swap_vert:",
            help="An odds ratio above 1 means a higher level, so this turns each one over.",
        )
        with st.popover("Set another order", type="tertiary"):
            _pick_order(visit, name, titles)


def _listed(titles: Sequence[str]) -> str:
    if len(titles) > MOST_LISTED:
        titles = [*titles[:LISTED_AT_EACH_END], "…", *titles[-LISTED_AT_EACH_END:]]
    return " → ".join(titles)


def _offer_as_best(visit: Visit, name: str, level: Hashable, label: str, icon: str) -> None:
    def take_as_best() -> None:
        visit.names.setdefault(name, {})["best"] = str(level)

    st.button(literal(label), on_click=take_as_best, type="tertiary", icon=icon)


def _pick_order(visit: Visit, name: str, titles: Mapping[Hashable, str]) -> None:
    """A box in which the levels are picked one by one. The last pick sets the order."""
    key = f"grade_order_{name}"

    def set_if_complete() -> None:
        picked = st.session_state[key]
        if len(picked) == len(titles):
            visit.set_order(name, picked)
            st.session_state[key] = []

    st.multiselect(
        "Pick all its values, from the lowest to the highest",
        list(titles),
        format_func=titles.__getitem__,
        placeholder="The lowest first",
        select_all=False,
        wrap=True,
        key=key,
        on_change=set_if_complete,
    )
