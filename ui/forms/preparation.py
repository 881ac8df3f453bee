"""The controls that add steps of `engine.edit` to a table.

Each kind of step has a function that draws its controls and returns its arguments.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

import engine
from engine import InputError
from engine.columns.beyond_limits import read_beyond
from engine.columns.kinds import kind_of
from engine.columns.levels import levels_of
from engine.columns.names import names_patient
from engine.columns.orders import order_for_trend
from engine.data.edits.derived import DAYS_PER
from ui.session import Choices
from ui.session.sources import Data
from ui.session.visit import Visit
from ui.text import literal, show_error
from ui.widgets import choose

MOST_LEVELS = 500  # in a list to choose from
MOST_CODES = 100  # a column with no more whole numbers may hold codes, such as those of centres
NUMBERS_FOR_LIMITS = {"half": "Half the limit", "limit": "The limit"}
RULES_FOR_DISAGREEMENT = {
    "missing": "Count the value as missing",
    "first": "Take the first in the file",
    "last": "Take the last in the file",
}


def preparation_form(visit: Visit, data: Data) -> None:
    """List the steps so far, and offer to undo the last or to add another."""
    for number, change in enumerate(data.table.changes, 1):
        st.markdown(f"{number}\\. {literal(change)}")
    if data.edits:
        st.button("Undo the last step", on_click=visit.remove_last_step)

    titles = {None: "Choose what to do"} | {name: form.title for name, form in STEP_FORMS.items()}
    name = choose("Add a step", titles, key=f"step{len(data.edits)}", width=360)
    if name is None:
        return
    try:
        with st.container(horizontal=True):
            step = {"do": name, **STEP_FORMS[name].ask(data.table.frame)}
        if st.button("Apply", type="primary"):
            engine.edit(data.table, [step])  # so that any error stands beside its form
            visit.add_steps([step])
            st.rerun()
    except InputError as error:
        show_error(error)


def cut_points(text: str) -> list[float]:
    """The numbers that the user typed. Raises `InputError` if they cannot be read."""
    # A bare comma could be a decimal mark or a separator, so it is neither.
    parts = re.split(r",?[;\s]+", text)
    try:
        return [float(part) for part in parts if part]
    except ValueError:
        raise InputError(
            f"“{text}” is not a list of numbers. Write it as 18.5; 25; 30, with decimal points."
        ) from None


def _choose_column(label: str, frame: pd.DataFrame, of_type: str | None = None) -> Any:
    names = [name for name in frame if of_type is None or kind_of(frame[name]) == of_type]
    if not names:
        raise InputError(f"No column has the type {of_type}. Set a type under “Correct”.")
    return st.selectbox(label, names, key=f"step_{label}")


def _choose_levels(label: str, column: pd.Series) -> list[str]:
    _, levels = levels_of(column)
    return st.multiselect(label, [str(level) for level in levels[:MOST_LEVELS]], key="step_levels")


def _ask_for_name(suggestion: str) -> str:
    return st.text_input("Name of the new column", suggestion)


def _cut(frame: pd.DataFrame) -> Choices:
    column = _choose_column("Column", frame, of_type="number")
    tertiles = pd.to_numeric(frame[column]).quantile([1 / 3, 2 / 3]).unique()
    rounded = [float(f"{tertile:.2g}") for tertile in tertiles]
    text = st.text_input(
        "Start a new band at",
        "; ".join(f"{cut:g}" for cut in rounded),
        help="Numbers with semicolons or spaces between them.",
    )
    cuts = cut_points(text)
    name = _ask_for_name(f"{column}_band")
    return {"column": column, "at": cuts, "name": name}


def _keep_rows(frame: pd.DataFrame) -> Choices:
    column = _choose_column("Column", frame)
    if kind_of(frame[column]) != "number":
        return {"column": column, "values": _choose_levels("Values to keep", frame[column])}
    if _may_hold_codes(frame[column]):
        values = _choose_levels("Values to keep", frame[column])
        if values:
            return {"column": column, "values": values}
    low = st.number_input("At least", value=None, format="%g")
    high = st.number_input("At most", value=None, format="%g")
    return {"column": column, "low": low, "high": high}


def _may_hold_codes(column: pd.Series) -> bool:
    numbers = pd.to_numeric(column).dropna().unique()
    return len(numbers) <= MOST_CODES and bool((numbers % 1 == 0).all())


def _merge_levels(frame: pd.DataFrame) -> Choices:
    column = _choose_column("Column", frame)
    levels = _choose_levels("Values to merge", frame[column])
    into = st.text_input("Into", " or ".join(levels))
    return {"column": column, "levels": levels, "into": into}


def _merge_small(frame: pd.DataFrame) -> Choices:
    column = _choose_column("Column", frame)
    min_rows = st.number_input("With fewer rows than", min_value=2, value=20)
    into = st.text_input("Into", "other")
    return {"column": column, "min_rows": min_rows, "into": into}


def _cross(frame: pd.DataFrame) -> Choices:
    columns = st.multiselect("Columns", list(frame.columns))
    name = _ask_for_name("_by_".join(columns))
    return {"columns": columns, "name": name}


def _follow_up(frame: pd.DataFrame) -> Choices:
    start = _choose_column("From", frame, of_type="date")
    end = _choose_column("To", frame.drop(columns=start), of_type="date")
    unit = st.selectbox("In", list(DAYS_PER))
    name = _ask_for_name(f"follow_up_{unit}")
    return {"start": start, "end": end, "unit": unit, "name": name}


def _missing_as_level(frame: pd.DataFrame) -> Choices:
    column = _choose_column("Column", frame, of_type="category")
    label = st.text_input("Called", "not recorded")
    return {"column": column, "label": label}


def _set_order(frame: pd.DataFrame) -> Choices:
    column = _choose_column("Column", frame, of_type="category")
    _, levels = levels_of(frame[column])
    suggested = order_for_trend(frame[column]) or []
    in_order = st.multiselect(
        "Its values, from first to last",
        [str(level) for level in levels[:MOST_LEVELS]],
        default=[str(level) for level in suggested[:MOST_LEVELS]],
        placeholder="Pick each in turn",
        help="They stand in the order in which you pick them. Clear the box to start again.",
        select_all=False,
        wrap=True,
        key=f"step_order_{column}",
    )
    return {"column": column, "levels": in_order}


def _first_recorded(frame: pd.DataFrame) -> Choices:
    columns = st.multiselect(
        "Columns, with the one to prefer first",
        list(frame.columns),
        help="Such as the date of death, and then the date of the last contact.",
        select_all=False,
        key="step_columns",
    )
    name = _ask_for_name("_or_".join(columns))
    return {"columns": columns, "name": name}


def _beyond_limit(frame: pd.DataFrame) -> Choices:
    beyond = {}
    for name in frame.select_dtypes(exclude=["number", "datetime"]):
        values = map(read_beyond, frame[name].value_counts().index[:MOST_LEVELS])
        if limits := [value for value in values if value]:
            beyond[name] = limits
    if not beyond:
        raise InputError("No column has values such as “<3” or “>90”.")
    column = _choose_column("Column", frame[list(beyond)])
    use = choose(
        "A value below a limit becomes",
        NUMBERS_FOR_LIMITS,
        help="The limit overstates it. Half the limit is usual for a concentration. A value above "
        "a limit always becomes that limit.",
    )
    arguments = {"column": column, "use": use}
    if not all(value.limit for value in beyond[column]):
        arguments["lower_limit"] = st.number_input("The lower limit", value=None, format="%g")
    return arguments


def _one_row_each(frame: pd.DataFrame) -> Choices:
    likeliest_first = sorted(frame.columns, key=lambda name: not names_patient(name))
    column = _choose_column("The column that names the patient", frame[likeliest_first])
    disagree = choose("Where a patient's rows disagree", RULES_FOR_DISAGREEMENT)
    return {"column": column, "disagree": disagree}


class StepForm(NamedTuple):
    """How one kind of step is offered."""

    title: str
    ask: Callable[[pd.DataFrame], Choices]


# By the step's "do".
STEP_FORMS = {
    "cut": StepForm("Cut a number into bands", _cut),
    "keep_rows": StepForm("Keep only some rows", _keep_rows),
    "merge_levels": StepForm("Merge values", _merge_levels),
    "merge_small": StepForm("Merge small groups", _merge_small),
    "cross": StepForm("Cross columns", _cross),
    "follow_up": StepForm("Time between two dates", _follow_up),
    "missing_as_level": StepForm("Keep “missing” as a category", _missing_as_level),
    "set_order": StepForm("Put values in order", _set_order),
    "first_recorded": StepForm("First recorded of several columns", _first_recorded),
    "beyond_limit": StepForm("Values beyond a limit, such as <3", _beyond_limit),
    "one_row_each": StepForm("One row for each patient", _one_row_each),
}
