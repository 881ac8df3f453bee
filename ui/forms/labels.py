"""What readers see: the names of columns, values and units, and what is withheld from them."""

import pandas as pd
import streamlit as st

from engine.columns.kinds import kind_of
from engine.columns.levels import levels_of
from engine.document.disclosure import FEWEST
from engine.document.labels import Labels
from engine.questions.common.findings import Findings
from ui.session import Choices
from ui.session.visit import Visit
from ui.text import literal
from ui.widgets import bind, bind_stored, choose

MOST_LISTED = 12  # columns that are all in view at once
MOST_VALUES = 40  # of a column, for them to be named


def labels_form(visit: Visit, findings: Findings) -> None:
    """Draw the fields for the name of each column in the findings, and its unit or values."""
    wording = findings.wording
    table = visit.recipe.data.table
    columns = [name for name in wording.columns if name in table.frame]
    st.caption("They show on every result and in every file, and are saved with the analysis.")
    if len(columns) > MOST_LISTED:
        columns = [_choose_column(visit, columns)]

    from_file = Labels({}, table.labels)
    with_levels = {*wording.levels, *wording.original.stratum_columns}
    for name in columns:
        entry = visit.names.setdefault(name, {})
        with st.container(horizontal=True, vertical_alignment="bottom"):
            binding = bind_stored(entry, "name", "", f"name {name}")
            st.text_input(literal(name), placeholder=from_file.name(name), width=360, **binding)
            if name in with_levels:
                _name_values(entry, name, table.frame[name])
            elif kind_of(table.frame[name]) == "number":
                binding = bind_stored(entry, "unit", "", f"unit_name {name}")
                st.text_input(literal(f"Unit of {name}"), width=200, **binding)


def _choose_column(visit: Visit, columns: list[str]) -> str:
    shown = visit.extras.get("naming")
    if shown not in columns:
        shown = columns[0]
    titles = {name: visit.column_title(name) for name in columns}
    return choose("Column", titles, width=360, **bind(visit.extras, "naming", shown))


def _name_values(entry: Choices, name: str, column: pd.Series) -> None:
    _, levels = levels_of(column)
    if len(levels) > MOST_VALUES:
        return
    with st.popover(literal(f"Name its {len(levels)} values")):
        value_names = entry.setdefault("values", {})
        for value in map(str, levels):
            binding = bind_stored(value_names, value, "", f"value {name} {value}")
            st.text_input(literal(f"{name} = {value}"), placeholder=value, **binding)


def disclosure_form(visit: Visit, findings: Findings) -> None:
    """Draw the threshold for small counts, and which columns could identify a patient."""
    st.number_input(
        "Withhold what comes from fewer patients than",
        min_value=1,
        max_value=1000,
        width=360,
        help=f"{FEWEST} is usual. Lower it only if your readers may see single patients.",
        **bind(vars(visit), "fewest", visit.fewest),  # which sets visit.fewest
    )
    for name in findings.wording.columns:
        is_personal = name in findings.wording.personal
        was_decided = "personal" in visit.names.get(name, {})
        if is_personal or was_decided:
            entry = visit.names.setdefault(name, {})
            binding = bind(entry, "personal", is_personal, f"personal {name}")
            st.checkbox(literal(f"The values of {name} could identify a patient"), **binding)
