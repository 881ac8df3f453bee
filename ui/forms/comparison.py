"""The controls of the Compare page: the button that starts it, and the choice of more methods."""

import streamlit as st

from engine.methods.catalog import VARIANTS
from engine.prose import joined
from engine.questions.strata.comparison import DEFAULT_METHODS
from ui.forms.methods import tick_methods
from ui.session.comparison_plan import ComparisonPlan


def offer_to_start(plan: ComparisonPlan) -> None:
    """Draw the button that starts the comparison, unless the open list of methods has it."""
    if not _is_choosing(plan):
        _start_button(plan, "Compare the methods")


def offer_more_methods(plan: ComparisonPlan) -> None:
    """Draw a button, behind which are the tick boxes of all methods that can fit the study."""
    extras = plan.visit.extras
    if unusable := [VARIANTS[name].title for name in DEFAULT_METHODS if name not in plan.usable]:
        st.caption(f"{joined(unusable)} cannot be used with this model.")
    if not _is_choosing(plan):
        st.button("More methods", on_click=lambda: extras.update(choosing_methods=True))
        return
    with st.container(border=True):
        tick_methods(plan.ticks, "methods", plan.usable)
        with st.container(horizontal=True):
            _start_button(plan, "Compare these")
            st.button("Close", on_click=lambda: extras.update(choosing_methods=False))


def _is_choosing(plan: ComparisonPlan) -> bool:
    return bool(plan.visit.extras.get("choosing_methods"))


def _start_button(plan: ComparisonPlan, label: str) -> None:
    if plan.is_waiting:
        return
    if plan.methods:
        label += f" ({plan.duration})"
    if st.button(label, key="compare", type="primary", disabled=not plan.methods):
        plan.visit.extras["choosing_methods"] = False
        plan.start()
        st.rerun()
