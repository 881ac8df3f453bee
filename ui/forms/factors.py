"""Choosing subgroup factors, their cut points, and which were planned."""

from functools import partial

import pandas as pd
import streamlit as st

from engine import InputError
from engine.columns.names import BASELINE_RISK
from engine.columns.orders import offer_of_usual_order
from engine.data.suitability import poor_factors
from engine.document.blocks import TableBlock
from engine.prose import counted
from engine.questions.subgroups.factors import Factor, Trial
from ui.forms.covariates import explain_giveaways, offer_usable
from ui.forms.preparation import cut_points
from ui.forms.remedies import offer_remedies
from ui.forms.roles import free_columns
from ui.session.visit import Visit
from ui.text import literal, show_error
from ui.widgets import bind, choose

LONGEST_LIST = 28  # characters of a factor's levels, beyond which they are only counted


def factors_form(visit: Visit, frame: pd.DataFrame) -> None:
    """Draw the choice of factors."""
    roles = visit.recipe.roles
    free = free_columns(frame, roles)
    st.multiselect(
        "Subgroup factors",
        free,
        format_func=visit.column_title,
        placeholder="Sex, age, stage…",
        help="Each makes its own subgroups. A number is split at its median. Use only what was "
        "known before the treatment.",
        wrap=True,
        select_all=False,
        **bind(visit.roles, "by", roles["by"]),
    )
    arguments = (free, roles["outcome"], roles["focus"], roles.get("time"))
    labels = visit.labels
    judge = partial(poor_factors, frame, *arguments, labels.name)
    objections = visit.remember("factors", (visit.data, arguments, labels), judge)
    offer_usable(visit, "by", free, objections, noun="factor")
    in_use = [*roles["by"], *roles.get("risk_from", ()), *roles["covariates"]]
    explain_giveaways(visit, objections, in_use)
    orders = [offer_of_usual_order(frame[name]) for name in roles["by"]]
    offer_remedies(visit, (), [remedy for remedy in orders if remedy])
    st.multiselect(
        "Baseline risk, from",
        free,
        format_func=visit.column_title,
        placeholder="Optional: what predicts the outcome, or one ready score",
        help="Adds the factor “baseline risk”, to show who gains most. A score is fitted to these "
        "columns, which must have been known before the treatment. One numeric column is taken "
        "for an established score, and is used as it is.",
        wrap=True,
        select_all=False,
        **bind(visit.roles, "risk_from", roles.get("risk_from", [])),
    )


def plans_form(visit: Visit, frame: pd.DataFrame, trial: Trial | None) -> None:
    """Draw which factors were planned, their cut points, and the strata of randomisation.

    It needs no `trial`, so that it stays in view when a cut point is refused, and can be mended.
    """
    roles = visit.recipe.roles
    factors = {factor.name: factor for factor in trial.factors} if trial else {}
    planned = roles.get("planned", {})

    def keep_directions() -> None:
        visit.roles["planned"] = {name: planned.get(name) for name in visit.extras["planned"]}

    is_observational = roles.get("randomised") is False or bool(roles.get("propensity"))
    may_be_stratified = "stratified_by" in roles or not is_observational
    title = "Planned factors, and cut points"
    if may_be_stratified:
        title = "Planned factors, cut points and strata of randomisation"
    with st.expander(title):
        st.multiselect(
            "Planned in advance",
            [*roles["by"], BASELINE_RISK] if "risk_from" in roles else roles["by"],
            format_func=visit.column_title,
            placeholder="None: all are exploratory",
            help="Those that the protocol named before anyone saw the outcomes.",
            select_all=False,
            **bind(visit.extras, "planned", list(planned), then=keep_directions),
        )
        for name in planned:
            if name in factors:
                _choose_direction(visit, factors[name])
        banded = [name for name, factor in factors.items() if factor.cuts]
        for name in dict.fromkeys([*banded, *roles.get("cuts", {})]):
            _ask_for_cuts(visit, name, factors.get(name))
        if problem := visit.extras.pop("cut_error", None):
            show_error(problem)
        if may_be_stratified:
            _choose_strata_of_randomisation(visit, frame)


def _choose_strata_of_randomisation(visit: Visit, frame: pd.DataFrame) -> None:
    roles = visit.recipe.roles
    st.multiselect(
        "Randomisation was stratified by",
        free_columns(frame, roles),
        format_func=visit.column_title,
        placeholder="Nothing",
        help="Such as the site. Each combination of their values gets a baseline of its own in "
        "every model, as in the trial's main analysis.",
        select_all=False,
        **bind(visit.roles, "stratified_by", roles.get("stratified_by", [])),
    )


def _choose_direction(visit: Visit, factor: Factor) -> None:
    titles = visit.level_titles(factor.name, map(str, factor.levels))
    levels = {None: "No direction was stated"} | titles
    foreseen = None if factor.foreseen is None else str(factor.levels[factor.foreseen])
    binding = bind(visit.roles["planned"], factor.name, foreseen, f"foreseen {factor.name}")
    label = f"By {visit.labels.name(factor.name)}, the effect was to be strongest in"
    choose(literal(label), levels, **binding)


def _ask_for_cuts(visit: Visit, name: str, factor: Factor | None) -> None:
    cuts = visit.roles.setdefault("cuts", {})
    typed: dict[str, str] = {}

    def take_cuts() -> None:
        try:
            cuts[name] = cut_points(typed[name])
        except InputError as error:
            visit.extras["cut_error"] = str(error)
        if name in visit.roles.get("planned", {}):  # the direction named one of the old bands
            visit.roles["planned"][name] = None

    placeholder = "Its median"
    if factor and factor.score:
        placeholder = "Its quartiles"
        if factor.score.is_fitted:
            placeholder += ": the percentiles 25; 50; 75"
    elif factor and not factor.cut_by_user:
        placeholder += f": {factor.cuts[0]:g}"
    shown = "; ".join(f"{cut:.12g}" for cut in cuts.get(name) or ())
    st.text_input(
        literal(f"Split {visit.labels.name(name)} at"),
        placeholder=placeholder,
        help="Numbers with semicolons between them. Each starts a new band.",
        **bind(typed, name, shown, f"cut {name}", then=take_cuts),
    )


def factors_table(visit: Visit, trial: Trial) -> TableBlock:
    """Each factor's subgroups, and the number of rows in which it is not recorded."""
    rows = [
        {"Subgroups": _levels_text(visit, factor), "Not recorded": factor.missing}
        for factor in trial.factors
    ]
    names = pd.Index([visit.labels.name(factor.name) for factor in trial.factors], name="Factor")
    return TableBlock("Each factor's subgroups", pd.DataFrame(rows, names))


def _levels_text(visit: Visit, factor: Factor) -> str:
    listed = ", ".join(visit.level_titles(factor.name, factor.levels).values())
    return listed if len(listed) <= LONGEST_LIST else counted(len(factor.levels), "level")
