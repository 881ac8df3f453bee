"""What readers see: the names of columns, values and units, and what is withheld from them."""

import pandas as pd
import streamlit as st

from engine.columns.kinds import kind_of
from engine.columns.levels import levels_of
from engine.document.disclosure import FEWEST
from engine.questions.common.findings import Findings
from ui.session import Choices
from ui.session.visit import Visit
from ui.text import literal
from ui.widgets import bind, bind_stored, choose

MOST_LISTED = 12  # columns that are all in view at once
MOST_VALUES = 40  # of a column, for them to be named


def labels_form(visit: Visit, findings: Findings) -> None:
    """Draw the fields for the name, and the unit or values, of each column in a report."""
    table = visit.recipe.data.table
    columns = [name for name in findings.mentioned_columns if name in table.frame]
    st.caption("They show on every result and in every file, and are saved with the analysis.")
    if len(columns) > MOST_LISTED:
        columns = [_choose_column(visit, columns)]

    for name in columns:
        entry = visit.names.setdefault(name, {})
        with st.container(horizontal=True, vertical_alignment="bottom"):
            binding = bind_stored(entry, "name", "", f"name {name}")
            default = visit.labels.default_name(name)
            st.text_input(literal(name), placeholder=default, width=360, **binding)
            if values := _quoted_values(findings, name, table.frame[name]):
                _name_values(entry, name, values)
            elif kind_of(table.frame[name]) == "number":
                binding = bind_stored(entry, "unit", "", f"unit_name {name}")
                st.text_input(literal(f"Unit of {name}"), width=200, **binding)


def _quoted_values(findings: Findings, name: str, column: pd.Series) -> list[str]:
    """The values of a column that a report may quote, with those that a step has merged away."""
    wording = findings.wording
    values: list[str] = []
    if name in wording.levels or name in wording.original.stratum_columns:
        _, levels = levels_of(column)
        values += map(str, levels)
    for step in findings.settings.steps:
        if step.columns[0] == name:
            values += step.rows_by_value
    return list(dict.fromkeys(values))


def _choose_column(visit: Visit, columns: list[str]) -> str:
    shown = visit.extras.get("naming")
    if shown not in columns:
        shown = columns[0]
    titles = {name: visit.column_title(name) for name in columns}
    return choose("Column", titles, width=360, **bind(visit.extras, "naming", shown))


def _name_values(entry: Choices, name: str, values: list[str]) -> None:
    if len(values) > MOST_VALUES:
        return
    with st.popover(literal(f"Name its {len(values)} values")):
        value_names = entry.setdefault("values", {})
        for value in values:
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
