"""Whether the focus was allocated at random and, if it was not, how to allow for the adjusters."""

import pandas as pd
import streamlit as st

from engine.data.suggestions import can_be_weighted
from ui.session.visit import Visit
from ui.widgets import bind, choose

ANSWERS = {True: "Yes", False: "No"}
WAYS_TO_ADJUST = {
    None: "Regression: hold them equal in the model",
    "all": "Weights: the effect in all patients",
    "treated": "Weights: the effect in those who were treated",
    "overlap": "Overlap weights: the effect in those who could have had either",
}
ABOUT_WEIGHTS = (
    "Propensity weights make the two arms alike in the adjusters, and a tab shows how well. "
    "They suit few events and many adjusters. Overlap weights are the steadiest "
    "where some patients were almost sure of their treatment. None can allow for what the table "
    "lacks."
)


def allocation_form(visit: Visit) -> None:
    """Draw the question, which may stay unanswered. A second click takes an answer back."""
    roles = visit.recipe.roles
    if roles["focus"] is None:
        return

    def drop_weights() -> None:
        if visit.roles["randomised"]:
            visit.roles.pop("propensity", None)

    question = "Was it allocated at random?"
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(
            f":small[{question}]",
            width="content",
            help="As in a randomised trial. The answer may then say that it causes its effect. If "
            "it was not, adjust for what may have influenced both it and the outcome.",
        )
        st.segmented_control(
            question,
            list(ANSWERS),
            format_func=ANSWERS.__getitem__,
            label_visibility="collapsed",
            **bind(visit.roles, "randomised", roles.get("randomised"), then=drop_weights),
        )


def weights_form(visit: Visit, frame: pd.DataFrame) -> None:
    """Offer propensity weights for a focus that was not randomised, or show those in use."""
    roles = visit.recipe.roles
    is_called_for = roles.get("randomised") is False and can_be_weighted(frame, roles)
    if is_called_for or "propensity" in roles:
        binding = bind(visit.roles, "propensity", roles.get("propensity"))
        choose("Allow for the adjusters by", WAYS_TO_ADJUST, help=ABOUT_WEIGHTS, **binding)
