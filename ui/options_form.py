"""The controls for the method and its tuning."""

from typing import Any

import streamlit as st

from engine.methods.catalog import METHODS
from engine.methods.settings import Settings
from ui.state import Choices
from ui.widgets import bind, choose

TUNING = {
    None: "Automatic",
    "bic": "By BIC",
    "cv": "By cross-validation",
    "given": "I will give λ",
}
RULES = {"min": "Lowest error", "1se": "Simplest within one standard error"}
INTERCEPTS = {
    "free": "Its own in each stratum",
    "shrunk": "Shrunk towards a common one",
    "penalized": "Penalised like an effect",
    "none": "None",
}
WEIGHTS = {"size": "By size", "equal": "Equal"}
GRID_STYLES = {"square": "The same values for λ1 and λ2", "nested": "A range of λ2 for each λ1"}
STARTING_LAMBDA = 0.01


def options_form(options: Choices) -> None:
    def bound(name: str) -> dict[str, Any]:
        return bind(options, name, options.get(name, getattr(Settings, name)))

    titles = {name: method.title for name, method in METHODS.items()}
    method = METHODS[choose("Method", titles, **bound("method"))]
    st.caption(method.summary)
    tuning = choose(
        "Strength of the penalty (λ)",
        TUNING,
        help="Automatic is BIC, or cross-validation when there are under 10 rows per term.",
        **bound("tuning"),
    )
    with st.container(horizontal=True):
        if tuning == "given":
            labels = {"lambda1": "On effects (λ1)", "lambda2": "On differences (λ2)"}
            for name in list(labels)[: 1 + method.has_lambda2]:
                options.setdefault(name, STARTING_LAMBDA)
                st.number_input(labels[name], min_value=0.0, step=0.001, format="%g", **bound(name))
        elif tuning == "cv":
            st.number_input("Folds", min_value=2, max_value=100, **bound("folds"))
            st.number_input("Seed", min_value=0, **bound("seed"))
            choose("Choose the model with", RULES, **bound("cv_rule"))
    if tuning != "given" and method.grid == "plane":
        choose("Grid", GRID_STYLES, **bound("grid_style"))
    with st.container(horizontal=True):
        choose(
            "Baseline (intercept)",
            INTERCEPTS,
            help="With its own baseline, a stratum's higher risk is never taken for an effect.",
            **bound("intercept"),
        )
        choose(
            "Stratum weights",
            WEIGHTS,
            help="By size, a difference needs about the same evidence in small and large strata.",
            **bound("stratum_weights"),
        )
    st.toggle(
        "Standardise the covariates",
        help="Makes the penalty independent of units. Results are in your units either way.",
        **bound("standardize"),
    )
