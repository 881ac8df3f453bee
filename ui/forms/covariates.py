"""Choosing covariates or adjusters, few or many, and seeing what they cost."""

from functools import partial

import pandas as pd
import streamlit as st

from engine.data.suggestions import taken_columns
from engine.data.suitability import GIVEAWAYS, costly, unsuitable
from engine.prose import counted, listing
from ui.forms.roles import free_columns
from ui.session.visit import Visit
from ui.text import literal, show_hints, show_warnings
from ui.widgets import bind

MOST_OFFERED = 3  # covariates to leave out
AFTER_TREATMENT = (
    "Check this list. A column that was measured after treatment or exposure, such as a side "
    "effect or the length of stay, does not belong in it and would distort the effects."
)


def covariates_form(visit: Visit, frame: pd.DataFrame) -> None:
    """Draw the choice of covariates, which beside a focus are its adjusters."""
    roles = visit.recipe.roles
    if "focus" in roles:
        label = "Adjust for"
        placeholder = "Nothing, or confounders such as age"
        wanted = "what may have influenced both the focus and the outcome"
        if roles.get("randomised"):
            placeholder = "Nothing, or what predicts the outcome"
            wanted = "what predicts the outcome, if you want more precision"
        testing = f"Adjusters are not tested. Add {wanted}, and nothing that was measured later."
        advice = ""
        if roles.get("randomised") is False and not roles["covariates"]:
            advice = f"Add {wanted}, and nothing later. You can then choose regression or weights."
    else:
        label = "Covariates"
        placeholder = "The risk factors"
        testing = "Each is tested."
        advice = (
            "Use only what was known before the outcome: StrataLens cannot tell that from a table."
        )

    free = free_columns(frame, roles)
    st.multiselect(
        label,
        free,
        format_func=visit.column_title,
        placeholder=placeholder,
        help=f"Type part of a name to select all that match. {testing}",
        wrap=True,
        **bind(visit.roles, "covariates", roles["covariates"]),
    )
    arguments = (free, roles["outcome"], roles["stratum"], roles.get("focus"), roles.get("time"))
    labels = visit.labels
    judge = partial(unsuitable, frame, *arguments, labels.name)
    objections = visit.remember("unsuitable", (visit.data, arguments, labels), judge)
    offer_usable(visit, "covariates", free, objections, noun="column")
    if "by" not in roles:  # the factors' form has said it
        explain_giveaways(visit, objections, roles["covariates"])
    if advice:
        st.caption(advice)


def offer_usable(
    visit: Visit, role: str, free: list[str], objections: dict[str, str], noun: str
) -> None:
    """Offer to add to a role all `free` columns without an objection, and list the others."""
    present = visit.recipe.roles[role]
    usable = [name for name in free if name not in objections and name not in present]
    left_out = [
        f"{visit.labels.name(name)} ({reason})"
        for name, reason in objections.items()
        if name not in present
    ]

    def add_all() -> None:
        visit.roles[role] = [*present, *usable]
        visit.extras[f"all {role}"] = [*present, *usable]

    if present and visit.extras.get(f"all {role}") == present:
        show_warnings([AFTER_TREATMENT])
    with st.container(horizontal=True):
        if usable:
            st.button(
                f"Add {counted(len(usable), f'usable {noun}')}",
                on_click=add_all,
                type="tertiary",
                icon=":material/add:",
            )
        if left_out:
            with st.popover(f"{counted(len(left_out), noun)} not suggested", type="tertiary"):
                st.text("\n".join(left_out))


def explain_giveaways(visit: Visit, objections: dict[str, str], chosen: list[str]) -> None:
    """Say in plain view which columns are left out for giving the outcome away."""
    names = [
        visit.labels.name(name)
        for name, reason in objections.items()
        if reason in GIVEAWAYS and name not in chosen
    ]
    if not names:
        return
    if len(names) == 1:
        why = "is left out, because it gives the outcome away and would hide the other effects"
        remedy = "You can still choose it above."
    else:
        why = "are left out, because each gives the outcome away and would hide the other effects"
        remedy = "You can still choose them above."
    show_hints([f"{listing(names)} {why}. {remedy}"])


def offer_to_leave_out(visit: Visit, frame: pd.DataFrame) -> None:
    """Draw a button for each covariate whose missing values cost many rows."""
    roles = visit.recipe.roles
    needed = taken_columns(roles)
    optional = [] if "impute" in roles else roles["covariates"]
    rows_lost = visit.remember(
        "costly", (visit.data, needed, optional), partial(costly, frame, needed, optional)
    )
    for name, rows in list(rows_lost.items())[:MOST_OFFERED]:
        st.button(
            literal(f"Leave out {visit.labels.name(name)}, and keep {counted(rows, 'more row')}"),
            on_click=visit.roles.update,
            kwargs={"covariates": [other for other in roles["covariates"] if other != name]},
        )
