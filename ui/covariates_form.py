"""Choosing covariates or adjusters, few or many, and seeing what they cost."""

import pandas as pd
import streamlit as st

from engine.present import counted
from engine.suggest import costly, taken_columns, unsuitable
from ui.recipes import Choices
from ui.state import Visit
from ui.text import literal
from ui.widgets import bind

MOST_OFFERED = 3


def covariates_form(visit: Visit, frame: pd.DataFrame) -> None:
    chosen, roles = visit.roles, visit.recipe.roles
    taken, adjusting, present = taken_columns(roles), "focus" in roles, roles["covariates"]
    free = [str(name) for name in frame if name not in taken]
    st.multiselect(
        "Adjust for" if adjusting else "Covariates",
        free,
        format_func=visit.title,
        placeholder="Nothing, or confounders such as age" if adjusting else "The risk factors",
        help="Type part of a name to select all that match. "
        + ("Adjusters are kept in the model, but not tested." if adjusting else "Each is tested."),
        wrap=True,
        **bind(chosen, "covariates", present),
    )
    asked = free, roles["outcome"], roles["stratum"], roles.get("focus")
    reasons = visit.remember("unsuitable", (visit.data, asked), lambda: unsuitable(frame, *asked))
    offer_usable(chosen, "covariates", present, free, reasons, "column")
    advice = "Use only what was known before the outcome: StrataLens cannot tell that from a table."
    if adjusting:
        advice = (
            "A randomised treatment needs no adjusting. Otherwise add what may have influenced "
            "both it and the outcome, and nothing that was measured after it."
        )
    st.caption(advice)


def offer_usable(
    chosen: Choices,
    role: str,
    present: list[str],
    free: list[str],
    reasons: dict[str, str],
    noun: str,
) -> None:
    """One click for all columns against which there is no reason."""
    with st.container(horizontal=True):
        if more := [name for name in free if name not in reasons and name not in present]:
            st.button(
                f"Add {counted(len(more), f'usable {noun}')}",
                on_click=lambda: chosen.update({role: [*present, *more]}),
                type="tertiary",
                icon=":material/add:",
            )
        if left_out := [f"{name} ({why})" for name, why in reasons.items() if name not in present]:
            with st.popover(f"{counted(len(left_out), noun)} not suggested", type="tertiary"):
                st.text("\n".join(left_out))


def offer_to_leave_out(visit: Visit, frame: pd.DataFrame) -> None:
    """A button for each covariate whose missing values cost many rows."""
    roles = visit.recipe.roles
    asked = taken_columns(roles), [] if "impute" in roles else roles["covariates"]
    costs = visit.remember("costly", (visit.data, asked), lambda: costly(frame, *asked))
    for name, rows in list(costs.items())[:MOST_OFFERED]:
        st.button(
            literal(f"Leave out {name}, and keep {counted(rows, 'more row')}"),
            on_click=visit.roles.update,
            kwargs={"covariates": [other for other in roles["covariates"] if other != name]},
        )
