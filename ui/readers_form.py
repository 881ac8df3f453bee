"""What readers see: the names of columns, values and units, and what is withheld from them."""

import pandas as pd
import streamlit as st

from engine.present import FEWEST, Labels
from engine.questions.common.findings import Findings
from engine.suggest import kind_of, levels_of
from ui.recipes import Choices
from ui.state import Visit
from ui.text import literal
from ui.widgets import bind, choose

MOST_LISTED, MOST_VALUES = 12, 40  # columns that are all in view; values that can be named


def _column(visit: Visit, name: str, column: pd.Series, default: str, has_values: bool) -> None:
    entry: Choices = visit.names.setdefault(name, {})
    with st.container(horizontal=True, vertical_alignment="bottom"):
        bound = bind(entry, "name", entry.get("name", ""), f"name {name}")
        st.text_input(literal(name), placeholder=default, width=360, **bound)
        if not has_values and kind_of(column) == "number":
            bound = bind(entry, "unit", entry.get("unit", ""), f"unit_name {name}")
            st.text_input(literal(f"Unit of {name}"), width=200, **bound)
        elif has_values and len(levels := levels_of(column)[1]) <= MOST_VALUES:
            with st.popover(literal(f"Name its {len(levels)} values")):
                values = entry.setdefault("values", {})
                for value in map(str, levels):
                    bound = bind(values, value, values.get(value, ""), f"value {name} {value}")
                    st.text_input(literal(f"{name} = {value}"), placeholder=value, **bound)


def names_form(visit: Visit, findings: Findings) -> None:
    words, table = findings.wording, visit.recipe.data.table
    names = [name for name in words.columns if name in table.frame]
    st.caption("They show on every result and in every file, and are saved with the analysis.")
    if len(names) > MOST_LISTED:
        shown = visit.extras["naming"] if visit.extras.get("naming") in names else names[0]
        titles = {name: visit.title(name) for name in names}
        names = [choose("Column", titles, width=360, **bind(visit.extras, "naming", shown))]
    defaults = Labels({}, table.labels)
    for name in names:
        has_values = name in (*words.levels, *words.original.stratum_columns)
        _column(visit, name, table.frame[name], defaults.name(name), has_values)


def privacy_form(visit: Visit, findings: Findings) -> None:
    """Both choices loosen the rule, so neither is in plain view."""
    st.number_input(
        "Withhold what comes from fewer patients than",
        min_value=1,
        max_value=1000,
        width=360,
        help=f"{FEWEST} is usual. Lower it only if your readers may see single patients.",
        **bind(vars(visit), "fewest", visit.fewest),
    )
    personal = findings.wording.personal
    for name in findings.wording.columns:
        if name in personal or "personal" in visit.names.get(name, {}):
            bound = bind(
                visit.names.setdefault(name, {}), "personal", name in personal, f"personal {name}"
            )
            st.checkbox(literal(f"The values of {name} could identify a patient"), **bound)
