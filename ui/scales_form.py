"""What each effect is measured against: a reference level, or a unit."""

from typing import Any

import pandas as pd
import streamlit as st

from engine import InputError, Study
from engine.suggest import MOST_CODES, kind_of, levels_of
from ui.state import Visit
from ui.text import literal
from ui.widgets import bind, choose, unfolded

MOST_UNITS, MOST_LISTED = 60, 8


def _unit(visit: Visit, label: str, name: str, unit: float, **options: Any) -> None:
    bound = bind(visit.roles.setdefault("units", {}), name, unit, f"unit {name}")
    st.number_input(label, min_value=0.0, format="%g", **options, **bound)


def focus_scale(visit: Visit, column: pd.Series) -> None:
    """In plain view, since the wrong reference arm turns the answer upside down."""
    name, chosen = str(column.name), visit.roles
    try:
        term = visit.study().columns[0]
    except InputError:
        return
    numeric, levels = kind_of(column) == "number", visit.study().groups(name)
    if numeric and not levels:
        _unit(visit, "Effect per", name, term.unit, width=120)
        if column.nunique() > MOST_CODES:
            return
    titles: dict[object, str] = (
        {None: "None: it is a quantity"} if numeric and column.nunique() > 2 else {}
    )
    titles |= {v: str(v) for v in levels_of(column)[1] if numeric or str(v) in levels}
    shown = term.two_values[0] if term.two_values else term.reference

    def as_category() -> None:
        chosen["as_categories"] = [*chosen.get("as_categories", []), name]

    references = chosen.setdefault("references", {})
    bound = bind(references, name, shown, "focus_reference", as_category)
    choose("Compared with (the reference)", titles, **bound)


def scales_form(visit: Visit, study: Study) -> None:
    """For all but a focus."""
    levels: dict[str, list[object]] = {}
    if "reference" in study.family.options:
        levels[study.roles.outcome] = list(study.response.levels)
    others = [term for term in study.columns if term.covariate != study.focus and not term.shared]
    for term in others:
        if term.level is not None:
            levels.setdefault(term.covariate, [term.reference]).append(term.level)
    quantities = [term for term in others[:MOST_UNITS] if not term.is_comparison]
    if not levels and not quantities:
        return
    asked = [f"{name} = {v[0]}" for name, v in levels.items() if name not in study.adjusters]
    if asked:
        more = "; and others" * (len(asked) > MOST_LISTED)
        st.markdown(literal(f"Reference levels: {'; '.join(asked[:MOST_LISTED])}{more}."))
    if not (box := unfolded("Change reference levels and units")):
        return
    with box, st.container(horizontal=True):
        references = visit.roles.setdefault("references", {})
        for name, values in levels.items():
            bound = bind(references, name, values[0], f"reference {name}")
            st.selectbox(literal(name), sorted(values, key=str), width=160, **bound)
        for term in quantities:
            _unit(visit, literal(f"{term.covariate}, per"), term.covariate, term.unit, width=160)
