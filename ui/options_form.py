"""The controls for the method and its tuning, and the options of `fit` that they amount to."""

import math
from collections.abc import Mapping
from typing import Any

import streamlit as st

from engine import Study
from engine.suggest import METHODS, Method, Settings
from ui.recipes import Choices
from ui.widgets import bind, choose

TUNING = {None: "Automatic", "bic": "By BIC", "cv": "By cross-validation", "given": "I will give λ"}
RULES = {"min": "Lowest error", "1se": "Simplest within one standard error"}
INTERCEPTS = {
    "free": "Its own in each stratum",
    "shrunk": "Shrunk towards a common one",
    "penalized": "Penalised like an effect",
    "none": "None",
}
WEIGHTS = {"size": "By size", "equal": "Equal"}
GRID_STYLES = {"square": "The same values for λ1 and λ2", "nested": "A range of λ2 for each λ1"}
NORMS = {math.inf: "The largest effect (q = ∞)", 2: "The Euclidean norm (q = 2)"}
STARTING_LAMBDA = 0.01


class OptionsForm:
    """Writes to `options`, and shows what is `applied` of them to this method and study."""

    def __init__(self, options: Choices, applied: Mapping[str, Any], study: Study | None) -> None:
        self.options, self.applied, self.study = options, applied, study

    def bound(self, name: str) -> dict[str, Any]:
        shown = self.applied.get(name, getattr(Settings, name))
        return bind(self.options, name, list(shown) if isinstance(shown, tuple) else shown)

    def show(self) -> None:
        titles = {name: method.title for name, method in METHODS.items()}
        method = METHODS[choose("Method", titles, **self.bound("method"))]
        st.caption(method.summary)
        self._special(method)
        if method.penalized:
            self._tuning(method)
            self._penalty()
        if self.study and self.study.focus is None:
            st.multiselect(
                "Always in the model",
                self.study.covariates,
                placeholder="Effects that the penalty may not drop",
                help="Their common effect is not penalised. Their differences still are.",
                **self.bound("forced"),
            )
        if self.study:
            st.multiselect(
                "Held common to all strata",
                [name for name in self.study.covariates if name != self.study.focus],
                placeholder="Effects that you know to be alike",
                help="No difference is looked for in these.",
                **self.bound("held_common"),
            )

    def _special(self, method: Method) -> None:
        with st.container(horizontal=True):
            if "adaptive" in method.takes:
                explained = "Penalises less what each stratum's own fit finds large."
                st.toggle("Adaptive weights", help=explained, **self.bound("adaptive"))
            if "relaxed" in method.takes:
                explained = (
                    "Eases the penalty on what was selected, as far as cross-validation advises."
                )
                st.toggle("Relaxed", help=explained, **self.bound("relaxed"))
            if "reference" in method.takes and self.study:
                strata = {None: "The largest"} | {label: str(label) for label in self.study.strata}
                choose("Reference stratum", strata, **self.bound("reference"))
            if "q" in method.takes:
                choose("A covariate's size is", NORMS, **self.bound("q"))
            for name, label in (("entry", "Enter at p ≤"), ("stay", "Stay at p ≤")):
                if name in method.takes:
                    st.number_input(label, 0.0, 1.0, step=0.01, format="%g", **self.bound(name))

    def _tuning(self, method: Method) -> None:
        tuning = choose(
            "Strength of the penalty (λ)",
            TUNING,
            help="Automatic is BIC, or cross-validation when there are under 10 rows per term.",
            **bind(self.options, "tuning", self.options.get("tuning"), then=self._start_lambdas),
        )
        with st.container(horizontal=True):
            if tuning == "given":
                number: dict[str, Any] = {"min_value": 0.0, "step": 0.001, "format": "%g"}
                st.number_input("On effects (λ1)", **number, **self.bound("lambda1"))
                if method.has_lambda2:
                    tuned: dict[str, Any] = {"value": None, "placeholder": "Empty: tune it"}
                    st.number_input(
                        "On differences (λ2)", **number, **tuned, **self.bound("lambda2")
                    )
            elif tuning == "cv":
                st.number_input("Folds", min_value=2, max_value=100, **self.bound("folds"))
                st.number_input("Seed", min_value=0, **self.bound("seed"))
                choose("Choose the model with", RULES, **self.bound("cv_rule"))
        if tuning != "given" and method.grid == "plane":
            choose("Grid", GRID_STYLES, **self.bound("grid_style"))

    def _start_lambdas(self) -> None:
        for name in ("lambda1", "lambda2"):
            self.options.setdefault(name, STARTING_LAMBDA)

    def _penalty(self) -> None:
        with st.container(horizontal=True):
            if self.study is None or self.study.family.has_intercept:
                choose(
                    "Baseline (intercept)",
                    INTERCEPTS,
                    help="With its own, a stratum's higher risk is never taken for an effect.",
                    **self.bound("intercept"),
                )
            choose(
                "Stratum weights",
                WEIGHTS,
                help="By size, a difference needs about the same evidence in any stratum.",
                **self.bound("stratum_weights"),
            )
        st.toggle(
            "Standardise the covariates",
            help="Makes the penalty independent of units. Results are in your units either way.",
            **self.bound("standardize"),
        )
