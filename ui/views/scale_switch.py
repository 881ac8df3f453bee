"""The switch to absolute effects, which the Heterogeneity and Subgroups pages share."""

from collections.abc import Callable
from contextlib import AbstractContextManager

import streamlit as st

from engine.prose import capitalised
from engine.questions.common.durations import time_unit
from engine.questions.common.scale_choice import ScaleChoice
from ui.session import Choices
from ui.session.visit import Visit
from ui.text import literal
from ui.widgets import bind, choose

TIME_UNITS = ("hours", "days", "weeks", "months", "years")
WHAT_IT_DOES = (
    "How much changes for the patients, such as deaths per 100, in place of a ratio. The forest, "
    "its test, the verdict and every file follow this switch."
)


def offer_switch(
    view: Choices, choice: ScaleChoice, then: Callable[[], None] | None = None
) -> None:
    """Draw the switch, if the outcome has absolute effects."""
    if choice.scales:
        binding = bind(view, "absolute", choice.is_on, then=then)
        st.toggle("Absolute effects", help=WHAT_IT_DOES, **binding)


def offer_measure(visit: Visit, view: Choices, choice: ScaleChoice) -> None:
    """While the switch is on, draw what there is to choose: a measure, and its time or level."""
    if choice.is_on and (choice.levels or choice.scales[0].time):
        with _together():
            _draw_measure(visit, view, choice)


def _together() -> AbstractContextManager[object]:
    """Controls that read as one phrase, and so wrap as one."""
    return st.container(horizontal=True, vertical_alignment="center", width="content")


def _draw_measure(visit: Visit, view: Choices, choice: ScaleChoice) -> None:
    scales = choice.scales
    if levels := choice.levels:
        outcome = choice.study.roles.outcome
        st.markdown(literal(f"The chance that {outcome} reaches"), width="content")
        binding = bind(view, "at", choice.at_in_use, key="level")
        choose("Level to reach", levels, width=240, label_visibility="collapsed", **binding)
    elif time := scales[0].time:
        if len(scales) > 1:
            names = {scale.measure.key: capitalised(scale.value_name) for scale in scales}
            binding = bind(view, "absolute", scales[choice.chosen].measure.key, key="measure")
            choose("Measure", names, width=210, label_visibility="collapsed", **binding)
        _draw_time(visit, view, choice, time, opening="at")


def offer_time(visit: Visit, view: Choices, choice: ScaleChoice, time: float, opening: str) -> None:
    """Draw the box for a time of follow-up, and its unit, which becomes that column's label."""
    with _together():
        _draw_time(visit, view, choice, time, opening)


def _draw_time(visit: Visit, view: Choices, choice: ScaleChoice, time: float, opening: str) -> None:
    def forget_zero() -> None:
        if not view["at"]:
            del view["at"]

    st.markdown(literal(opening), width="content")
    st.number_input(
        "Time of follow-up",
        min_value=0.0,
        format="%g",
        width=110,
        label_visibility="collapsed",
        **bind(view, "at", time, then=forget_zero),
    )
    column = str(choice.original.roles.time)
    unit = time_unit(choice.study)
    units = {name: name for name in (*TIME_UNITS, unit) if name}
    choose(
        "Unit of time",
        units,
        index=None,
        placeholder="unit?",
        width=130,
        label_visibility="collapsed",
        **bind(visit.names.setdefault(column, {}), "unit", unit or None, key="time_unit"),
    )
