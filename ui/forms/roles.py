"""The question, and the columns that it names: the outcome, a focus and the strata.

A form shows the recipe's roles, which hold the engine's suggestions too, and writes to the visit's.
Which roles an outcome needs is told by which keys the recipe's roles have.
"""

import pandas as pd
import streamlit as st

from engine import Study
from engine.columns.levels import levels_of
from engine.columns.orders import order_for_trend
from engine.columns.selection import is_ordered
from engine.data.suggestions import can_bend, taken_columns
from engine.families.registry import FAMILIES
from engine.families.roles import EXTRA_COLUMNS, TIES
from ui.forms.event import ask_for_kind, event_boxes, event_count, offer_other_question
from ui.forms.grades import grades_form
from ui.forms.scales import focus_scale
from ui.session import Choices
from ui.session.questions.catalog import FRAMINGS
from ui.session.visit import Visit
from ui.text import literal
from ui.widgets import bind, choose

# The further columns that an outcome can need, each with its box's placeholder.
EXTRA_HINTS = {
    "time": "Time to the event or to censoring",
    "exposure": "Time at risk, if it varies",
    "matched_set": "What a set's members share",
}
FEWEST_FOR_A_TREND = 3  # strata
MOST_STRATA_LISTED = 6
FIRST_STRATA_LISTED = 3  # of more than that


def free_columns(frame: pd.DataFrame, roles: Choices) -> list[str]:
    """The columns that these roles have not taken."""
    taken = taken_columns(roles)
    return [str(name) for name in frame if name not in taken]


def question_form(visit: Visit, data_name: str) -> None:
    """Draw the choice among the framings of all questions."""
    chosen = visit.roles

    def keep_former_focus() -> None:  # as a covariate, where the new framing has no focus
        takes_focus = "focus" in FRAMINGS[chosen["question"]].takes
        if not takes_focus and chosen.get("focus") and chosen.get("covariates"):
            chosen["covariates"] = list(dict.fromkeys([chosen["focus"], *chosen["covariates"]]))

    shown = visit.framing.name if visit.framing else None
    st.radio(
        literal(f"Your question about {data_name}"),
        list(FRAMINGS),
        index=None,
        format_func=lambda name: f"**{FRAMINGS[name].label}**",
        captions=[framing.example for framing in FRAMINGS.values()],
        horizontal=True,
        **bind(chosen, "question", shown, then=keep_former_focus),
    )


def outcome_form(visit: Visit, frame: pd.DataFrame) -> None:
    """Draw the choice of the outcome, its kind, and whatever else that kind needs."""
    roles = visit.recipe.roles
    outcome = roles["outcome"]
    with st.container(horizontal=True):
        st.selectbox(
            "Outcome",
            list(frame.columns),
            index=None,
            format_func=visit.column_title,
            placeholder="What happened to each patient?",
            **bind(visit.roles, "outcome", outcome),
        )
        if outcome is None:
            return
        choose(
            "Kind of outcome",
            {name: family.title for name, family in FAMILIES.items()},
            index=None,
            placeholder="Which kind is it?",
            help="Suggested from the outcome's values, and from any follow-up time.",
            **bind(visit.roles, "family", roles["family"]),
        )

    if roles["family"] is None:
        ask_for_kind(visit, frame, outcome)
    elif any(role in roles for role in ("event", *EXTRA_HINTS)):
        with st.container(horizontal=True):
            event_boxes(visit, frame[outcome])
            _choose_extra_columns(visit, roles, frame)
        event_count(visit, frame[outcome])
        offer_other_question(visit)
    grades_form(visit, frame[outcome])


def _choose_extra_columns(visit: Visit, roles: Choices, frame: pd.DataFrame) -> None:
    for role, hint in EXTRA_HINTS.items():
        if role not in roles:
            continue
        st.selectbox(
            "Time at risk" if role == "exposure" else EXTRA_COLUMNS[role].capitalize(),
            free_columns(frame, roles | {role: None}),
            index=None,
            format_func=visit.column_title,
            placeholder=hint,
            **bind(visit.roles, role, roles[role]),
        )


def focus_form(visit: Visit, frame: pd.DataFrame) -> None:
    """Draw the choice of the treatment or exposure, and of what it is compared with."""
    roles = visit.recipe.roles
    with st.container(horizontal=True):
        st.selectbox(
            "Treatment or exposure (the focus)",
            free_columns(frame, roles | {"focus": None}),
            index=None,
            format_func=visit.column_title,
            placeholder="Whose effect do you ask about?",
            **bind(visit.roles, "focus", roles["focus"]),
        )
        if roles["focus"] is not None:
            focus_scale(visit, frame[roles["focus"]])


def strata_form(visit: Visit, frame: pd.DataFrame) -> None:
    """Draw the choice of the strata, and of whether their order means something."""
    roles = visit.recipe.roles
    st.multiselect(
        "Strata",
        free_columns(frame, roles | {"stratum": []}),
        format_func=visit.column_title,
        placeholder="Hospital, age group, rater…",
        help="The groups between which an effect may differ. Two columns are crossed.",
        select_all=False,
        wrap=True,
        **bind(visit.roles, "stratum", roles["stratum"]),
    )
    if len(roles["stratum"]) == 1:
        _ask_about_order(visit, roles, frame)


def _ask_about_order(visit: Visit, roles: Choices, frame: pd.DataFrame) -> None:
    column = roles["stratum"][0]
    _, strata = levels_of(frame[column])
    if len(strata) < FEWEST_FOR_A_TREND:
        return
    # The strata are listed in the order that a trend would follow.
    in_order = order_for_trend(frame[column]) or strata
    listed = list(visit.level_titles(column, in_order).values())
    if len(listed) > MOST_STRATA_LISTED:
        listed = [*listed[:FIRST_STRATA_LISTED], "…", listed[-1]]
    ordered = is_ordered(frame, roles["stratum"], roles.get("ordered"))
    st.checkbox(
        literal(f"Their order means something: {' → '.join(listed)}"),
        help="As with age bands, stages or years. Adds a test for a trend in this order.",
        wrap=True,
        **bind(visit.roles, "ordered", ordered),
    )


def curves_form(visit: Visit, frame: pd.DataFrame, study: Study) -> None:
    """Draw the choice of the numbers to fit as curves, if any has enough values for one."""
    study = study.unweighted
    terms = [study.terms[j] for j in study.effects]
    numbers = dict.fromkeys(term.covariate for term in terms if not term.is_comparison)
    bendable = [name for name in numbers if can_bend(frame[name])]
    if bendable:
        st.multiselect(
            "Fit as a curve",
            bendable,
            format_func=visit.column_title,
            placeholder="None: numbers are straight lines",
            help="All strata share the bends. Its average slope may still differ, and is tested.",
            **bind(visit.roles, "curves", study.curves),
        )


def ties_form(visit: Visit) -> None:
    """Draw the choice of a rule for tied times, if there is a follow-up time."""
    roles = visit.recipe.roles
    if roles.get("time") is not None:
        rules = {name: f"{name.capitalize()}'s rule" for name in TIES}
        choose("Tied times", rules, **bind(visit.roles, "ties", roles.get("ties", TIES[0])))
