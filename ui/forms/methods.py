"""The controls for one method and its tuning, and for choosing several methods."""

import math
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import streamlit as st

from engine import Study
from engine.document.labels import kept_apart
from engine.methods.catalog import GROUPS, METHODS, VARIANTS, Method
from engine.methods.settings import Settings
from ui.session import Choices
from ui.session.visit import Visit
from ui.widgets import Binding, bind, choose

TUNING = {None: "Automatic", "bic": "By BIC", "cv": "By cross-validation", "given": "I will give λ"}
CV_RULES = {"min": "Lowest error", "1se": "Simplest within one standard error"}
INTERCEPTS = {
    "free": "Its own in each stratum",
    "shrunk": "Shrunk towards a common one",
    "penalized": "Penalised like an effect",
    "none": "None",
}
STRATUM_WEIGHTS = {"size": "By size", "equal": "Equal"}
GRID_STYLES = {"square": "The same values for λ1 and λ2", "nested": "A range of λ2 for each λ1"}
NORMS = {math.inf: "The largest effect (q = ∞)", 2: "The Euclidean norm (q = 2)"}
SEARCH_THRESHOLDS = {"entry": "Enter at p ≤", "stay": "Stay at p ≤"}
STARTING_LAMBDA = 0.01
LAMBDA_FIELD: dict[str, Any] = {"min_value": 0.0, "step": 0.001, "format": "%g"}


class OptionsForm:
    """The method and its options.

    It writes to the visit's options, and shows those of them that apply to this method and study.
    """

    def __init__(self, visit: Visit, study: Study | None) -> None:
        self.visit = visit
        self.chosen = visit.options
        self.applied = visit.recipe.options
        self.study = study

    def show(self) -> None:
        """Draw the controls that the chosen method has a use for."""
        titles = {name: method.title for name, method in METHODS.items()}
        method = METHODS[choose("Method", titles, **self._bound("method"))]
        st.caption(method.summary)
        self._special_options(method)
        if method.penalized:
            self._tuning(method)
            self._penalty()
        if self.study:
            self._constraints(self.study)

    def _strata_titles(self, study: Study) -> dict[Any, str]:
        name_of = partial(self.visit.labels.stratum, study.stratum_columns)
        titles = kept_apart({str(label): name_of(label) for label in study.strata})
        return {label: titles[str(label)] for label in study.strata}

    def _bound(self, name: str) -> Binding:
        shown = self.applied.get(name, getattr(Settings, name))
        if isinstance(shown, tuple):
            shown = list(shown)
        return bind(self.chosen, name, shown)

    def _special_options(self, method: Method) -> None:
        with st.container(horizontal=True):
            if "adaptive" in method.takes:
                st.toggle(
                    "Adaptive weights",
                    help="Penalises less what each stratum's own fit finds large.",
                    **self._bound("adaptive"),
                )
            if "relaxed" in method.takes:
                st.toggle(
                    "Relaxed",
                    help="Eases the penalty on what was selected, as far as cross-validation "
                    "advises.",
                    **self._bound("relaxed"),
                )
            if "reference" in method.takes and self.study:
                strata = {None: "The largest"} | self._strata_titles(self.study)
                choose("Reference stratum", strata, **self._bound("reference"))
            if "q" in method.takes:
                choose("A covariate's size is", NORMS, **self._bound("q"))
            for name, label in SEARCH_THRESHOLDS.items():
                if name in method.takes:
                    st.number_input(label, 0.0, 1.0, step=0.01, format="%g", **self._bound(name))

    def _tuning(self, method: Method) -> None:
        is_given = self.chosen.get("lambda1") is not None
        box = {"tuning": "given" if is_given else self.chosen.get("tuning")}
        tuning = choose(
            "Strength of the penalty (λ)",
            TUNING,
            help="Automatic is BIC, or cross-validation when there are under 10 rows per term.",
            **bind(box, "tuning", box["tuning"], then=lambda: self._take_tuning(box["tuning"])),
        )
        with st.container(horizontal=True):
            if tuning == "given":
                self._lambdas(method)
            elif tuning == "cv":
                self._cross_validation()
        if tuning != "given" and method.grid == "plane":
            choose("Grid", GRID_STYLES, **self._bound("grid_style"))

    def _take_tuning(self, tuning: str | None) -> None:
        """Write the box's choice as options of `fit`, to which a λ is given by naming it."""
        is_given = tuning == "given"
        self.chosen["tuning"] = None if is_given else tuning
        for name in ("lambda1", "lambda2"):
            if is_given:
                self.chosen[name] = self.visit.option_ledger.left_behind(name, STARTING_LAMBDA)
            else:
                self.chosen.pop(name, None)

    def _lambdas(self, method: Method) -> None:
        st.number_input("On effects (λ1)", **LAMBDA_FIELD, **self._bound("lambda1"))
        if method.has_lambda2:
            st.number_input(
                "On differences (λ2)",
                value=None,
                placeholder="Empty: tune it",
                **LAMBDA_FIELD,
                **self._bound("lambda2"),
            )

    def _cross_validation(self) -> None:
        st.number_input("Folds", min_value=2, max_value=100, **self._bound("folds"))
        st.number_input("Seed", min_value=0, **self._bound("seed"))
        choose("Choose the model with", CV_RULES, **self._bound("cv_rule"))

    def _penalty(self) -> None:
        with st.container(horizontal=True):
            if self.study is None or self.study.family.has_intercept:
                choose(
                    "Baseline (intercept)",
                    INTERCEPTS,
                    help="With its own, a stratum's higher risk is never taken for an effect.",
                    **self._bound("intercept"),
                )
            choose(
                "Stratum weights",
                STRATUM_WEIGHTS,
                help="By size, a difference needs about the same evidence in any stratum.",
                **self._bound("stratum_weights"),
            )
        st.toggle(
            "Standardise the covariates",
            help="Makes the penalty independent of units. Results are in your units either way.",
            **self._bound("standardize"),
        )

    def _constraints(self, study: Study) -> None:
        if study.focus is None:
            st.multiselect(
                "Always in the model",
                study.covariates,
                format_func=self.visit.column_title,
                placeholder="Effects that the penalty may not drop",
                help="Their common effect is not penalised. Their differences still are.",
                **self._bound("forced"),
            )
        st.multiselect(
            "Held common to all strata",
            [name for name in study.covariates if name != study.focus],
            format_func=self.visit.column_title,
            placeholder="Effects that you know to be alike",
            help="No difference is looked for in these.",
            **self._bound("held_common"),
        )


def choose_methods(store: Choices, name: str, default: Sequence[str]) -> list[str]:
    """Draw a folded list of all methods, and return those ticked. store[name] keeps the ticks."""
    ticks = store.setdefault(name, dict.fromkeys(default, True))
    with st.expander("Methods"):
        tick_methods(ticks, name, VARIANTS)
    return [method for method in VARIANTS if ticks.get(method)]


def tick_methods(ticks: Choices, name: str, offered: Collection[str]) -> None:
    """Draw a tick box for each method that is offered. Their keys start with `name`."""
    groups = {title: methods for title, methods in GROUPS.items() if set(methods) & set(offered)}
    for column, (title, methods) in zip(st.columns(len(GROUPS)), groups.items(), strict=False):
        column.markdown(f"**{title}**")
        for method in methods:
            if method not in offered:
                continue
            with column.container(gap=None):
                binding = bind(ticks, method, bool(ticks.get(method)), f"{name}_{method}")
                st.checkbox(VARIANTS[method].title, **binding)
                st.caption(VARIANTS[method].summary)
