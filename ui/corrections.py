"""The controls that override the reader's guesses."""

import pandas as pd
import streamlit as st

from engine.data.reading.delimited import SEPARATORS
from engine.data.reading.options import TYPES
from ui.state import Source, Visit
from ui.widgets import bind, choose

DETECT = {None: "Detect"}
ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Windows, Western Europe",
    "cp1250": "Windows, Central Europe",
    "cp1251": "Windows, Cyrillic",
    "cp1253": "Windows, Greek",
    "cp1254": "Windows, Turkish",
    "mac_roman": "Mac",
    "cp850": "DOS",
    "gb18030": "Chinese",
    "cp932": "Japanese",
}
MARKS = {".": "Point (1.5)", ",": "Comma (1,5)"}
BY_COLUMN = ("types", "missing", "keep", "decimal")


def file_corrections(visit: Visit, source: Source) -> None:
    def reread() -> None:
        visit.load(source)

    def bound(name: str) -> dict[str, object]:
        return bind(source.reading, name, source.reading.get(name), then=reread)

    with st.container(horizontal=True):
        choose("Columns are separated by", DETECT | SEPARATORS, **bound("separator"))
        choose("Text encoding", DETECT | ENCODINGS, **bound("encoding"))
        st.number_input(
            "Line with the column names",
            min_value=0,
            value=None,
            placeholder="Detect",
            help="Counted from 1. Give 0 if the file has no column names.",
            **bound("header_row"),  # type: ignore[call-overload]
        )
    if any(source.reading.values()):
        st.button(
            "Undo all corrections", on_click=visit.load, args=[Source(source.name, source.content)]
        )


def column_corrections(visit: Visit, source: Source, frame: pd.DataFrame) -> None:
    columns = list(frame.columns)
    shown = visit.extras.get("column")
    name = st.selectbox(
        "Column", columns, **bind(visit.extras, "column", shown if shown in columns else columns[0])
    )

    def reread() -> None:
        for option in BY_COLUMN:
            entries = source.reading.pop(option, {})
            if entries := {column: value for column, value in entries.items() if value}:
                source.reading[option] = entries
        visit.load(source)

    def bound(option: str, default: object = None) -> dict[str, object]:
        entries = source.reading.setdefault(option, {})
        return bind(entries, name, entries.get(name, default), f"column_{option}", reread)

    def values(label: str, option: str, offered: list[str], help_text: str) -> None:
        listed = list(dict.fromkeys([*source.reading.get(option, {}).get(name, []), *offered]))
        st.multiselect(
            label,
            listed,
            accept_new_options=True,
            placeholder="Choose or type values",
            help=help_text,
            **bound(option, []),  # type: ignore[call-overload]
        )

    with st.container(horizontal=True):
        choose("Type", DETECT | {kind: kind.capitalize() for kind in TYPES}, **bound("types"))
        choose("Decimal mark", DETECT | MARKS, **bound("decimal"))
    frequent = [str(value).removesuffix(".0") for value in frame[name].value_counts().index[:100]]
    values("Values that mean “not known”", "missing", frequent, "Such as 999 or “unknown”.")
    values(
        "Values to keep as written",
        "keep",
        [],
        "A label such as “NA” that is a real category, or a spelling that should not be merged.",
    )
