"""The question, and the columns that it names: the outcome, a focus and the strata."""

import pandas as pd
import streamlit as st

from engine import Study
from engine.suggest import (
    EXTRA_COLUMNS,
    FAMILIES,
    TIES,
    can_bend,
    family_doubt,
    is_ordered,
    levels_of,
    taken_columns,
)
from ui.scales_form import focus_scale
from ui.state import Visit
from ui.text import literal
from ui.widgets import bind, choose

QUESTIONS = {
    "focus": (
        "Does one treatment or exposure act alike in my strata?",
        "As in: does the drug work as well in each hospital?",
    ),
    "all": (
        "Do several risk factors act alike in my strata?",
        "As in: which predictors of death differ by age group?",
    ),
    "subgroups": (
        "For whom does a treatment work differently?",
        "As in: a trial's forest plot by sex, age and stage.",
    ),
}
EXTRA_HINTS = {
    "time": "Time to the event or to censoring",
    "exposure": "Time at risk, if it varies",
    "matched_set": "What a set's members share",
}


def question_form(visit: Visit, data_name: str) -> None:
    chosen = visit.roles

    def keep_former_focus() -> None:
        if chosen["question"] == "all" and chosen.get("focus") and chosen.get("covariates"):
            chosen["covariates"] = list(dict.fromkeys([chosen["focus"], *chosen["covariates"]]))

    st.radio(
        literal(f"Your question about {data_name}"),
        list(QUESTIONS),
        index=None,
        format_func=lambda name: f"**{QUESTIONS[name][0]}**",
        captions=[example for _, example in QUESTIONS.values()],
        horizontal=True,
        **bind(chosen, "question", visit.question, then=keep_former_focus),
    )


def roles_form(visit: Visit, frame: pd.DataFrame) -> None:
    chosen, roles = visit.roles, visit.recipe.roles
    _outcome_form(visit, frame)
    if roles["outcome"] is None:
        return
    if "focus" in roles:
        taken = taken_columns(roles | {"focus": None})
        with st.container(horizontal=True):
            st.selectbox(
                "Treatment or exposure (the focus)",
                [str(name) for name in frame if name not in taken],
                index=None,
                format_func=visit.title,
                placeholder="Whose effect do you ask about?",
                **bind(chosen, "focus", roles["focus"]),
            )
            if roles["focus"] is not None:
                focus_scale(visit, frame[roles["focus"]])
    if "by" in roles:
        return
    taken = taken_columns(roles | {"stratum": []})
    st.multiselect(
        "Strata",
        [str(name) for name in frame if name not in taken],
        format_func=visit.title,
        placeholder="Hospital, age group, rater…",
        help="The groups between which an effect may differ. Two columns are crossed.",
        select_all=False,
        wrap=True,
        **bind(chosen, "stratum", roles["stratum"], then=lambda: chosen.pop("ordered", None)),
    )
    _order_form(visit, frame)


def _order_form(visit: Visit, frame: pd.DataFrame) -> None:
    """The strata are shown, since a trend follows the order in which they stand."""
    roles = visit.recipe.roles
    if len(roles["stratum"]) != 1 or len(strata := levels_of(frame[roles["stratum"][0]])[1]) < 3:
        return
    shown = (
        [*map(str, strata)] if len(strata) <= 6 else [*map(str, strata[:3]), "…", str(strata[-1])]
    )
    st.checkbox(
        literal(f"Their order means something: {' → '.join(shown)}"),
        help="As with age bands, stages or years. Adds a test for a trend in this order.",
        **bind(visit.roles, "ordered", is_ordered(frame, roles["stratum"], roles.get("ordered"))),
    )


def curves_form(visit: Visit, frame: pd.DataFrame, study: Study) -> None:
    numbers = [study.terms[j] for j in study.effects if not study.terms[j].is_comparison]
    if names := [*dict.fromkeys(t.covariate for t in numbers if can_bend(frame[t.covariate]))]:
        st.multiselect(
            "Fit as a curve",
            names,
            placeholder="None: numbers are straight lines",
            help="All strata share the bends. Its average slope may still differ, and is tested.",
            **bind(visit.roles, "curves", study.curves),
        )


def _outcome_form(visit: Visit, frame: pd.DataFrame) -> None:
    chosen, roles = visit.roles, visit.recipe.roles
    outcome = roles["outcome"]

    def forget_family() -> None:
        for role in ("family", "event", "censored"):
            chosen.pop(role, None)

    with st.container(horizontal=True):
        st.selectbox(
            "Outcome",
            list(frame.columns),
            index=None,
            format_func=visit.title,
            placeholder="What happened to each patient?",
            **bind(chosen, "outcome", outcome, then=forget_family),
        )
        if outcome is None:
            return
        choose(
            "Kind of outcome",
            {name: family.title for name, family in FAMILIES.items()},
            index=None,
            placeholder="Which kind is it?",
            help="Suggested from the outcome's values, and from any follow-up time.",
            **bind(chosen, "family", roles["family"]),
        )
    if roles["family"] is None:
        doubt = f"{family_doubt(frame, outcome)} Choose its kind above."
        st.warning(literal(doubt), icon=":material/help:")
        return
    if not {"event", *EXTRA_HINTS} & set(roles):
        return
    with st.container(horizontal=True):
        if "event" in roles:
            st.selectbox(
                "Event",
                levels_of(frame[outcome])[1],
                index=None,
                placeholder="Which value?",
                help="The value that means that the event happened.",
                **bind(chosen, "event", roles["event"]),
            )
        if "censored" in roles:
            st.selectbox(
                "Censored",
                [level for level in levels_of(frame[outcome])[1] if level != roles["event"]],
                index=None,
                placeholder="Which value?",
                help="The value that means that nothing happened. Others compete with the event.",
                **bind(chosen, "censored", roles["censored"]),
            )
        for role in (role for role in EXTRA_HINTS if role in roles):
            taken = taken_columns(roles | {role: None})
            st.selectbox(
                "Time at risk" if role == "exposure" else EXTRA_COLUMNS[role].capitalize(),
                [str(name) for name in frame if name not in taken],
                index=None,
                format_func=visit.title,
                placeholder=EXTRA_HINTS[role],
                **bind(chosen, role, roles[role]),
            )


def ties_form(visit: Visit) -> None:
    roles = visit.recipe.roles
    if roles.get("time") is not None:
        rules = {name: f"{name.capitalize()}'s rule" for name in TIES}
        choose("Tied times", rules, **bind(visit.roles, "ties", roles.get("ties", TIES[0])))
