"""How rows count: clusters, design strata, weights, frequencies, late entry, and gaps to impute."""

from typing import NamedTuple

import pandas as pd
import streamlit as st

from engine import InputError, Study
from engine.data.imputation.stacking import USUAL_IMPUTATIONS
from engine.data.suggestions import refused_roles, taken_columns
from engine.data.suitability import gaps
from engine.document.blocks import TableBlock
from engine.document.labels import kept_apart
from engine.prose import counted
from ui.session import Choices
from ui.session.visit import Visit
from ui.views.blocks import show
from ui.widgets import bind


class RoleBox(NamedTuple):
    """The words of the box in which a role's column is chosen."""

    label: str
    placeholder: str  # what it means to choose none
    help: str


ROW_ROLES = {
    "cluster": RoleBox(
        "Rows that belong together (the cluster)",
        "None: each row is another patient",
        "The column that the visits of a patient, or the members of a family, share.",
    ),
    "frequency": RoleBox(
        "Patients in each row (the frequency)",
        "None: a row is one patient",
        "For a table of counts, as typed from a paper.",
    ),
    "weights": RoleBox(
        "Sampling or propensity weight",
        "None: all count alike",
        "How much each patient counts, to stand for a population. Its scale does not matter.",
    ),
    "design_strata": RoleBox(
        "The survey's design strata",
        "None: not a stratified survey",
        "The groups within which the survey drew its sample, such as SDMVSTRA in NHANES. Name its "
        "primary sampling unit (PSU) as the cluster. These are not the strata that you compare.",
    ),
    "start": RoleBox(
        "Start of follow-up",
        "None: all are at risk from time 0",
        "On the clock of the follow-up time, such as age at entry. If a patient has several rows, "
        "name the cluster too.",
    ),
}


def split_row_roles(visit: Visit, study: Study | None) -> tuple[list[str], list[str]]:
    """The roles that are chosen or that the data call for, and then the others that could apply."""
    roles = visit.recipe.roles
    notes = study.cautions if study else []
    called_for = [role for note in notes for remedy in note.remedies for role in remedy.roles]
    barred = set(refused_roles(roles))
    if "time" not in roles:
        barred.add("start")
    if "weights" not in roles:
        barred.add("design_strata")
    in_view = [role for role in ROW_ROLES if role in roles or role in called_for]
    folded = [role for role in ROW_ROLES if role not in in_view and role not in barred]
    return in_view, folded


def rows_form(visit: Visit, frame: pd.DataFrame, wanted: list[str]) -> None:
    """Draw a box for each of the `wanted` roles."""
    roles = visit.recipe.roles
    for role in wanted:
        box = ROW_ROLES[role]
        taken = taken_columns(roles | {role: None})
        if role == "design_strata":  # they may be compared too, as regions often are
            taken = [name for name in taken if name not in roles["stratum"]]
        st.selectbox(
            box.label,
            [str(name) for name in frame if name not in taken or name == roles.get(role)],
            index=None,
            format_func=visit.column_title,
            placeholder=box.placeholder,
            help=box.help,
            **bind(visit.roles, role, roles.get(role)),
        )


def gaps_form(visit: Visit, frame: pd.DataFrame) -> None:
    """Where gaps cost many rows, offer to impute them, and show their pattern."""
    roles = visit.recipe.roles
    if roles["outcome"] is None or not roles["covariates"]:
        return
    needed = list(taken_columns(roles))
    if roles.get("start"):
        needed.append(roles["start"])
    try:
        pattern = visit.remember("gaps", (visit.data, roles), lambda: gaps(frame, roles, needed))
    except InputError:  # the study's own error is shown
        return
    is_imputing = pattern.rows > 0 and "impute" in roles
    if not (pattern.worth_imputing or is_imputing):
        return

    if "impute" not in refused_roles(roles):
        _offer_to_impute(visit, roles, pattern.rows)
    labels = visit.labels
    covariates = kept_apart({name: labels.name(name) for name in pattern.shares.index})
    shares = pattern.shares.rename(columns=str)
    strata = kept_apart(
        {label: labels.stratum(roles["stratum"], label) for label in shares.columns}
    )
    shares = shares.rename(index=covariates, columns=strata)
    shares = shares.map(_percent).rename_axis("Missing")
    show(TableBlock("The gaps in each stratum", shares))


def _offer_to_impute(visit: Visit, roles: Choices, incomplete_rows: int) -> None:
    switch = {"on": "impute" in roles}

    def set_imputations() -> None:
        visit.roles["impute"] = USUAL_IMPUTATIONS if switch["on"] else None

    rows = counted(incomplete_rows, "patient" if "frequency" in roles else "row")
    imputations = roles.get("impute", USUAL_IMPUTATIONS)
    st.toggle(
        f"**Impute the gaps**, and keep the {rows} with one",
        help=f"Each gap is filled {imputations} times with a likely value, and the results allow "
        "for not knowing it. The answer says whether complete rows alone would give another.",
        **bind(switch, "on", switch["on"], "impute", then=set_imputations),
    )


def _percent(share: float) -> str:
    """A share in whole percent, which is never rounded to none or to all."""
    if 0 < share < 0.01:
        return "<1%"
    if 0.99 < share < 1:
        return ">99%"
    return f"{share:.0%}"
