"""The controls that assign columns their roles."""

import pandas as pd
import streamlit as st

from engine.data.families import FAMILIES
from engine.data.labels import levels_of
from engine.data.outcomes import EXTRA_COLUMNS, TIES
from engine.data.study import Study
from engine.data.suggestions import unsuitable
from ui.state import Visit
from ui.text import literal
from ui.widgets import bind, choose

MOST_UNITS = 60
EXTRA_HINTS = {
    "time": "Time to the event or to censoring",
    "exposure": "Time at risk, if it varies",
    "matched_set": "What a set's members share",
}


def roles_form(visit: Visit, frame: pd.DataFrame) -> None:
    chosen, roles = visit.roles, visit.recipe.roles
    outcome = roles["outcome"]

    def forget_family() -> None:
        chosen.pop("family", None)
        chosen.pop("event", None)

    st.selectbox(
        "Outcome",
        list(frame.columns),
        index=None,
        placeholder="What happened to each patient?",
        **bind(chosen, "outcome", outcome, then=forget_family),
    )
    if outcome is None:
        return
    with st.container(horizontal=True):
        choose(
            "Kind of outcome",
            {name: family.title for name, family in FAMILIES.items()},
            help="Suggested from the outcome's values, and from any follow-up time.",
            **bind(chosen, "family", roles["family"]),
        )
        if "event" in roles:
            st.selectbox(
                "Event",
                levels_of(frame[outcome])[1],
                index=None,
                placeholder="Which value?",
                help="The value that means that the event happened.",
                **bind(chosen, "event", roles["event"]),
            )
    others = [str(name) for name in frame if name != outcome]
    with st.container(horizontal=True):
        for role in (role for role in EXTRA_COLUMNS if role in roles):
            st.selectbox(
                EXTRA_COLUMNS[role].capitalize(),
                [name for name in others if name not in roles["stratum"]],
                index=None,
                placeholder=EXTRA_HINTS[role],
                **bind(chosen, role, roles[role]),
            )
            others = [name for name in others if name != roles[role]]
        if FAMILIES[roles["family"]].risk_sets:
            rules = {name: f"{name.capitalize()}'s rule" for name in TIES}
            choose("Tied times", rules, **bind(chosen, "ties", roles.get("ties", TIES[0])))
    st.multiselect(
        "Strata",
        others,
        placeholder="Hospital, age group, rater…",
        help="The groups between which effects may differ. Two columns are crossed.",
        select_all=False,
        **bind(chosen, "stratum", roles["stratum"]),
    )
    free = [name for name in others if name not in roles["stratum"]]
    st.multiselect(
        "Covariates",
        free,
        placeholder="Treatments, risk factors, confounders",
        help="Each gets an effect, adjusted for the others.",
        wrap=True,
        **bind(chosen, "covariates", roles["covariates"]),
    )
    if roles["covariates"] and roles["covariates"] != chosen.get("covariates"):
        _explain_defaults(visit, frame, free)


def _explain_defaults(visit: Visit, frame: pd.DataFrame, free: list[str]) -> None:
    roles = visit.recipe.roles
    asked = free, roles["outcome"], roles["stratum"]
    reasons = visit.remember("unsuitable", (visit.data, asked), lambda: unsuitable(frame, *asked))
    parts = [f"{name} ({reason})" for name, reason in reasons.items()]
    listed = "; ".join(parts[:8]) + (f"; and {len(parts) - 8} more" if len(parts) > 8 else "")
    advice = "Remove any covariate that follows from the outcome."
    st.caption(literal(f"{advice} Not suggested: {listed}." if listed else advice))


def references_form(visit: Visit, study: Study) -> None:
    levels: dict[str, list[object]] = {}
    if study.family.has_levels:
        levels[study.roles.outcome] = list(study.response.levels)
    for term in study.columns:
        if term.level is not None:
            levels.setdefault(term.covariate, [term.reference]).append(term.level)
    with st.expander("Reference levels and units"):
        st.caption(
            "Each other level is compared with the reference. A number's effect is per unit."
        )
        references = visit.roles.setdefault("references", {})
        with st.container(horizontal=True):
            for name, values in levels.items():
                st.selectbox(
                    literal(name),
                    sorted(values, key=str),
                    width=200,
                    **bind(references, name, values[0], f"reference {name}"),
                )
            units = visit.roles.setdefault("units", {})
            for term in study.columns[:MOST_UNITS]:
                if term.level is None and not term.two_values:
                    st.number_input(
                        literal(f"{term.covariate}, per"),
                        min_value=0.0,
                        format="%g",
                        width=200,
                        **bind(units, term.covariate, term.unit, f"unit {term.covariate}"),
                    )
