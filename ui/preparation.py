"""The controls that add steps of `engine.edit` to a table."""

import re
from collections.abc import Callable
from typing import Any

import pandas as pd
import streamlit as st

import engine
from engine.suggest import DAYS_PER, kind_of, levels_of
from ui.recipes import Data, Source
from ui.state import Visit
from ui.text import literal, show_error
from ui.widgets import choose

Arguments = dict[str, Any]
MOST_LEVELS = 500


def _pick(label: str, frame: pd.DataFrame, *kinds: str) -> Any:
    names = [name for name in frame if not kinds or kind_of(frame[name]) in kinds]
    if not names:
        raise engine.InputError(f"No column has the type {kinds[0]}. Set a type under “Correct”.")
    return st.selectbox(label, names, key=f"step_{label}")


def _levels(label: str, column: pd.Series) -> list[str]:
    return st.multiselect(
        label, list(map(str, levels_of(column)[1][:MOST_LEVELS])), key="step_levels"
    )


def _new_name(suggestion: str) -> str:
    return st.text_input("Name of the new column", suggestion)


def _merge_levels(frame: pd.DataFrame) -> Arguments:
    column = _pick("Column", frame)
    levels = _levels("Values to merge", frame[column])
    return {"column": column, "levels": levels, "into": st.text_input("Into", " or ".join(levels))}


def _merge_small(frame: pd.DataFrame) -> Arguments:
    column, least = _pick("Column", frame), st.number_input("With fewer rows than", 2, value=20)
    return {"column": column, "min_rows": least, "into": st.text_input("Into", "other")}


def _missing_as_level(frame: pd.DataFrame) -> Arguments:
    return {
        "column": _pick("Column", frame, "category"),
        "label": st.text_input("Called", "not recorded"),
    }


def _keep_rows(frame: pd.DataFrame) -> Arguments:
    column = _pick("Column", frame)
    if kind_of(frame[column]) != "number":
        return {"column": column, "values": _levels("Values to keep", frame[column])}
    low, high = (
        st.number_input(label, value=None, format="%g") for label in ("At least", "At most")
    )
    return {"column": column, "low": low, "high": high}


def _cut(frame: pd.DataFrame) -> Arguments:
    column = _pick("Column", frame, "number")
    thirds = pd.to_numeric(frame[column]).quantile([1 / 3, 2 / 3]).unique()
    text = st.text_input(
        "Start a new band at",
        "; ".join(f"{float(f'{value:.2g}'):g}" for value in thirds),
        help="Numbers with semicolons or spaces between them.",
    )
    return {"column": column, "at": cut_points(text), "name": _new_name(f"{column}_band")}


def cut_points(text: str) -> list[float]:
    try:  # a bare comma could be a decimal mark or a separator, so it is neither
        return [float(part) for part in re.split(r",?[;\s]+", text) if part]
    except ValueError:
        raise engine.InputError(
            f"“{text}” is not a list of numbers. Write it as 18.5; 25; 30, with decimal points."
        ) from None


def _cross(frame: pd.DataFrame) -> Arguments:
    columns = st.multiselect("Columns", list(frame.columns))
    return {"columns": columns, "name": _new_name("_by_".join(columns))}


def _follow_up(frame: pd.DataFrame) -> Arguments:
    start = _pick("From", frame, "date")
    end = _pick("To", frame.drop(columns=start), "date")
    unit = st.selectbox("In", list(DAYS_PER))
    return {"start": start, "end": end, "unit": unit, "name": _new_name(f"follow_up_{unit}")}


FORMS: dict[str, tuple[str, Callable[[pd.DataFrame], Arguments]]] = {
    "cut": ("Cut a number into bands", _cut),
    "keep_rows": ("Keep only some rows", _keep_rows),
    "merge_levels": ("Merge values", _merge_levels),
    "merge_small": ("Merge small groups", _merge_small),
    "cross": ("Cross columns", _cross),
    "follow_up": ("Time between two dates", _follow_up),
    "missing_as_level": ("Keep “missing” as a category", _missing_as_level),
}


def preparation(visit: Visit, source: Source, data: Data) -> None:
    for number, change in enumerate(data.table.changes, 1):
        st.markdown(f"{number}\\. {literal(change)}")
    if source.edits and st.button("Undo the last step"):
        source.edits.pop()
        visit.load(source)
        st.rerun()
    titles = {None: "Choose what to do"} | {name: title for name, (title, _) in FORMS.items()}
    name = choose("Add a step", titles, key=f"step{len(source.edits)}", width=360)
    if name is None:
        return
    try:
        with st.container(horizontal=True):
            step = {"do": name, **FORMS[name][1](data.table.frame)}
        if st.button("Apply", type="primary"):
            engine.edit(data.table, [step])  # so that a step that fails is not kept
            source.edits.append(step)
            visit.load(source)
            st.rerun()
    except engine.InputError as error:
        show_error(error)
