"""Choosing subgroup factors, their cut points, and which were planned."""

import pandas as pd
import streamlit as st

from engine import InputError
from engine.present import counted
from engine.suggest import Factor, Trial, poor_factors, taken_columns
from ui.covariates_form import offer_usable
from ui.preparation import cut_points
from ui.state import Visit
from ui.text import literal, show_error
from ui.widgets import bind, choose


def factors_form(visit: Visit, frame: pd.DataFrame) -> None:
    chosen, roles = visit.roles, visit.recipe.roles
    free = [str(name) for name in frame if name not in taken_columns(roles)]
    st.multiselect(
        "Subgroup factors",
        free,
        format_func=visit.title,
        placeholder="Sex, age, stage…",
        help="Each makes its own subgroups. A number is split at its median. Use only what was "
        "known before the treatment.",
        wrap=True,
        select_all=False,
        **bind(chosen, "by", roles["by"]),
    )
    asked = free, roles["outcome"], roles["focus"]
    reasons = visit.remember("factors", (visit.data, asked), lambda: poor_factors(frame, *asked))
    offer_usable(chosen, "by", roles["by"], free, reasons, "factor")


def plans_form(visit: Visit, trial: Trial | None) -> None:
    """It stays in view when a cut point is refused, so that the user can mend it."""
    chosen, roles = visit.roles, visit.recipe.roles
    factors = {factor.name: factor for factor in trial.factors} if trial else {}
    with st.expander("Planned factors, and cut points"):
        planned = roles.get("planned", {})

        def keep_directions() -> None:
            chosen["planned"] = {name: planned.get(name) for name in visit.extras["planned"]}

        st.multiselect(
            "Planned in advance",
            roles["by"],
            placeholder="None: all are exploratory",
            help="Those that the protocol named before anyone saw the outcomes.",
            select_all=False,
            **bind(visit.extras, "planned", list(planned), then=keep_directions),
        )
        for name in (name for name in planned if name in factors):
            _direction(visit, factors[name])
        banded = [name for name, factor in factors.items() if factor.cuts]
        for name in dict.fromkeys([*banded, *roles.get("cuts", {})]):
            _cuts(visit, name, factors.get(name))
        if problem := visit.extras.pop("cut_error", None):
            show_error(problem)


def _direction(visit: Visit, factor: Factor) -> None:
    levels = {None: "No direction was stated"} | {str(level): str(level) for level in factor.levels}
    shown = None if factor.foreseen is None else str(factor.levels[factor.foreseen])
    bound = bind(visit.roles["planned"], factor.name, shown, f"foreseen {factor.name}")
    choose(literal(f"By {factor.name}, the effect was to be strongest in"), levels, **bound)


def _cuts(visit: Visit, name: str, factor: Factor | None) -> None:
    cuts, typed = visit.roles.setdefault("cuts", {}), dict[str, str]()

    def take() -> None:
        try:
            cuts[name] = cut_points(typed[name])
        except InputError as error:
            visit.extras["cut_error"] = str(error)
        if name in visit.roles.get("planned", {}):  # its bands have other names now
            visit.roles["planned"][name] = None

    median = f": {factor.cuts[0]:g}" if factor and not factor.cut_by_user else ""
    st.text_input(
        literal(f"Split {name} at"),
        placeholder=f"Its median{median}",
        help="Numbers with semicolons between them. Each starts a new band.",
        **bind(
            typed, name, "; ".join(f"{v:.12g}" for v in cuts.get(name) or ()), f"cut {name}", take
        ),
    )


def factors_table(trial: Trial) -> pd.DataFrame:
    def levels(factor: Factor) -> str:
        listed = ", ".join(map(str, factor.levels))
        return listed if len(listed) <= 28 else counted(len(factor.levels), "level")

    rows = [{"Subgroups": levels(f), "Not recorded": f.missing} for f in trial.factors]
    return pd.DataFrame(rows, pd.Index([f.name for f in trial.factors], name="Factor"))
