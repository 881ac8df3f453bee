"""How rows count: clusters, weights, frequencies, late entry, and gaps to impute."""

import pandas as pd
import streamlit as st

from engine import InputError, Study
from engine.present import counted
from engine.suggest import (
    USUAL_IMPUTATIONS,
    gaps,
    refused_roles,
    taken_columns,
)
from ui.state import Visit
from ui.widgets import bind, show_table

# By role: its label, what it means to name none, and its help.
ROLES = {
    "cluster": (
        "Rows that belong together (the cluster)",
        "None: each row is another patient",
        "The column that the visits of a patient, or the members of a family, share.",
    ),
    "frequency": (
        "Patients in each row (the frequency)",
        "None: a row is one patient",
        "For a table of counts, as typed from a paper.",
    ),
    "weights": (
        "Sampling or propensity weight",
        "None: all count alike",
        "How much each patient counts, to stand for a population. Its scale does not matter.",
    ),
    "start": (
        "Start of follow-up",
        "None: all are at risk from time 0",
        "On the clock of the follow-up time, such as age at entry. If a patient has several rows, "
        "name the cluster too.",
    ),
}


def split_roles(visit: Visit, study: Study | None) -> tuple[list[str], list[str]]:
    """The roles that are chosen or that the data call for, and the others that could apply."""
    roles, notes = visit.recipe.roles, study.cautions if study else []
    called = [note.remedy.action for note in notes if note.remedy]
    barred = ["start"] * ("time" not in roles) + refused_roles(roles)
    in_view = [role for role in ROLES if role in roles or role in called]
    return in_view, [role for role in ROLES if role not in (*in_view, *barred)]


def rows_form(visit: Visit, frame: pd.DataFrame, wanted: list[str]) -> None:
    roles = visit.recipe.roles
    for role in wanted:
        (label, none, about), taken = ROLES[role], taken_columns(roles | {role: None})
        st.selectbox(
            label,
            [str(name) for name in frame if name not in taken or name == roles.get(role)],
            index=None,
            format_func=visit.title,
            placeholder=none,
            help=about,
            **bind(visit.roles, role, roles.get(role)),
        )


def gaps_form(visit: Visit, frame: pd.DataFrame) -> None:
    """Where gaps cost many rows: their pattern, and the offer to impute them."""
    roles = visit.recipe.roles
    if roles["outcome"] is None or not roles["covariates"]:
        return
    needed = [*taken_columns(roles), *filter(None, [roles.get("start")])]
    try:
        found = visit.remember("gaps", (visit.data, roles), lambda: gaps(frame, roles, needed))
    except InputError:  # the study's own error is shown
        return
    if not (found.worth_imputing or (found.rows and "impute" in roles)):
        return
    switch = {"on": "impute" in roles}
    if "impute" not in refused_roles(roles):
        rows = counted(found.rows, "patient" if "frequency" in roles else "row")
        st.toggle(
            f"**Impute the gaps**, and keep the {rows} with one",
            help=f"Each gap is filled {roles.get('impute', USUAL_IMPUTATIONS)} times with a likely "
            "value, and the results allow for not knowing it. The answer says whether complete "
            "rows alone would give another.",
            **bind(
                switch, "on", switch["on"], "impute",
                then=lambda: visit.roles.update(impute=USUAL_IMPUTATIONS if switch["on"] else None),
            ),
        )  # fmt: skip
    shares = found.shares.map(
        lambda s: "<1%" if 0 < s < 0.01 else ">99%" if 0.99 < s < 1 else f"{s:.0%}"
    )
    show_table(shares.rename(columns=str).rename_axis("Missing"), "The gaps in each stratum")
