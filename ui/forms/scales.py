"""What each effect is measured against: a reference level, or a unit."""

import pandas as pd
import streamlit as st

from engine import InputError, Study
from engine.columns.kinds import kind_of
from engine.columns.levels import levels_of
from engine.data.checks import MOST_CODES
from engine.data.terms import Term
from engine.document.labels import Labels
from ui.session.visit import Visit
from ui.text import literal
from ui.widgets import bind, choose, unfolded

MOST_UNITS = 60  # terms whose unit can be changed
MOST_LISTED = 8  # reference levels in the line above the form


def focus_scale(visit: Visit, column: pd.Series) -> None:
    """Draw the focus's unit or reference level, or both for a number that may be a code.

    They are in plain view, since the wrong reference arm turns the answer upside down.
    """
    try:
        study = visit.study()
    except InputError:
        return
    name = str(column.name)
    term = study.columns[0]  # the focus comes first
    groups = study.groups(name)
    is_number = kind_of(column) == "number"
    if is_number and not groups:
        _ask_for_unit(visit, "Effect per", name, term.unit, width=120)
        if column.nunique() > MOST_CODES:
            return

    titles: dict[object, str] = {}
    if is_number and column.nunique() > 2:
        titles[None] = "None: it is a quantity"
    _, levels = levels_of(column)
    offered = [level for level in levels if is_number or str(level) in groups]
    titles |= visit.level_titles(name, offered)

    def take_as_category() -> None:
        visit.roles["as_categories"] = [*visit.roles.get("as_categories", []), name]

    shown = term.two_values[0] if term.two_values else term.reference
    references = visit.roles.setdefault("references", {})
    binding = bind(references, name, shown, "focus_reference", then=take_as_category)
    choose("Compared with (the reference)", titles, **binding)


def scales_form(visit: Visit, study: Study) -> None:
    """List the reference levels of all but a focus, and offer to change them and the units."""
    terms = [term for term in study.columns if term.covariate != study.focus and not term.shared]
    levels = _levels_by_column(study, terms)
    quantities = [term for term in terms[:MOST_UNITS] if not term.is_comparison]
    if not levels and not quantities:
        return
    _list_references(visit.labels, study, levels)

    box = unfolded("Change reference levels and units")
    if not box:
        return
    with box, st.container(horizontal=True):
        references = visit.roles.setdefault("references", {})
        for name, values in levels.items():
            binding = bind(references, name, values[0], f"reference {name}")
            titles = visit.level_titles(name, sorted(values, key=str))
            choose(literal(visit.labels.name(name)), titles, width=160, **binding)
        for term in quantities:
            label = literal(f"{visit.labels.name(term.covariate)}, per")
            _ask_for_unit(visit, label, term.covariate, term.unit, width=160)


def _levels_by_column(study: Study, terms: list[Term]) -> dict[str, list[object]]:
    """The levels of each column that has a reference level, with that one first."""
    levels: dict[str, list[object]] = {}
    if "reference" in study.family.options:
        levels[study.roles.outcome] = list(study.response.levels)
    for term in terms:
        if term.level is not None:
            levels.setdefault(term.covariate, [term.reference]).append(term.level)
    return levels


def _list_references(labels: Labels, study: Study, levels: dict[str, list[object]]) -> None:
    references = [
        f"{labels.name(name)} = {labels.level(name, values[0])}"
        for name, values in levels.items()
        if name not in study.adjusters
    ]
    if len(references) > MOST_LISTED:
        references = [*references[:MOST_LISTED], "and others"]
    if references:
        st.markdown(literal(f"Reference levels: {'; '.join(references)}."))


def _ask_for_unit(visit: Visit, label: str, name: str, unit: float, width: int) -> None:
    binding = bind(visit.roles.setdefault("units", {}), name, unit, f"unit {name}")
    st.number_input(label, min_value=0.0, format="%g", width=width, **binding)
