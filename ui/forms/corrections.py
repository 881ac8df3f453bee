"""The controls that override the reader's guesses. Each change has the file read again."""

from functools import partial

import pandas as pd
import streamlit as st

from engine import Table
from engine.prose import counted
from engine.reading.delimited import SEPARATORS
from engine.reading.encoding import ENCODINGS
from engine.reading.options import BY_COLUMN, TYPES
from ui.session import Choices
from ui.session.sources import Source, Upload
from ui.session.visit import Visit
from ui.text import literal, show_warnings
from ui.views.blocks import bullets, show
from ui.widgets import Binding, ask_for_file, bind, choose

DETECT = {None: "Detect"}
DECIMAL_MARKS = {".": "Point (1.5)", ",": "Comma (1,5)"}
DATE_ORDERS = {
    "dmy": "Day, month, year",
    "mdy": "Month, day, year",
    "swapped": "Swapped by a spreadsheet",
}
MOST_DOUBTS = 5  # that get a box of their own; more notes than this are folded
MOST_VALUES = 100  # that are offered as codes for a missing value


def show_doubts(visit: Visit, table: Table) -> None:
    """Show the reader's gravest doubts, each with buttons that settle it, and its other notes."""
    gravest_first = sorted(table.reading_doubts, key=lambda doubt: doubt.caveat is None)
    doubts = gravest_first[:MOST_DOUBTS]
    for place, doubt in enumerate(doubts):
        with st.container(gap="xsmall"):
            show_warnings([doubt.text])
            if not (doubt.offers or doubt.remedies):
                continue
            with st.container(horizontal=True):
                for number, (label, offer) in enumerate(doubt.offers.items()):
                    key = f"offer_{place}_{number}"
                    st.button(literal(label), key, on_click=visit.correct, args=[offer])
                for number, remedy in enumerate(doubt.remedies):
                    key = f"remedy_{place}_{number}"
                    label = literal(str(remedy.label))
                    st.button(label, key, on_click=visit.add_steps, args=[remedy.steps])

    already_shown = [*(doubt.text for doubt in doubts), *table.changes]  # the latter under Prepare
    other_notes = [note for note in table.notes if note not in already_shown]
    if other_notes:
        title = f"{counted(len(other_notes), 'note')} on how it was read"
        with st.expander(title, expanded=len(other_notes) <= MOST_DOUBTS):
            show(bullets(other_notes))


def file_corrections(visit: Visit, source: Source) -> None:
    """Draw the corrections that apply to the whole file, which may be one that was refused."""
    reread = partial(visit.reread, source)
    prefix = "" if source is visit.source else "unread_"  # both can be on the page

    def bound(option: str) -> Binding:
        return bind(source.reading, option, source.reading.get(option), prefix + option, reread)

    with st.container(horizontal=True):
        choose("Columns are separated by", DETECT | SEPARATORS, **bound("separator"))
        choose("Text encoding", DETECT | ENCODINGS, **bound("encoding"))
        st.number_input(
            "Line with the column names",
            min_value=0,
            value=None,
            placeholder="Detect",
            help="Counted from 1. Give 0 if the file has no column names.",
            **bound("header_row"),
        )
    keeps_all = bool(source.reading.get("all_rows"))
    st.toggle(
        "Keep rows that look like units, totals or notes",
        **bind(source.reading, "all_rows", keeps_all, f"{prefix}all_rows", reread),
    )
    _ask_for_dictionary(visit, source, f"{prefix}dictionary")


def _ask_for_dictionary(visit: Visit, source: Source, key: str) -> None:
    def take(upload: Upload | None) -> None:
        source.dictionary = upload
        visit.reread(source)

    label = "Value labels: a SAS catalogue or a REDCap data dictionary."
    if source.dictionary:
        label += f" In use: {literal(source.dictionary.name)}"
    ask_for_file(visit, label, key, take)


def sheet_choice(visit: Visit, source: Source, sheets: list[str]) -> None:
    """Draw the choice among a file's sheets or tables."""
    sheet = source.reading.get("sheet")
    choice = {"sheet": sheet if sheet in sheets else None}
    titles = DETECT | {name: name for name in sheets}
    binding = bind(choice, "sheet", choice["sheet"], then=lambda: visit.open_sheet(choice["sheet"]))
    choose("Sheet or table", titles, width=300, **binding)


def column_corrections(visit: Visit, source: Source, frame: pd.DataFrame) -> None:
    """Draw the choice of a column, and the corrections that apply to it."""
    columns = list(frame.columns)
    last_chosen = visit.extras.get("column")
    shown = last_chosen if last_chosen in columns else columns[0]
    column = st.selectbox("Column", columns, **bind(visit.extras, "column", shown))

    def reread() -> None:
        _drop_empty_entries(source.reading)
        visit.reread(source)

    def bound(option: str, default: object = None) -> Binding:
        by_column = source.reading.setdefault(option, {})
        if isinstance(by_column, str):  # a saved analysis may set it for all columns at once
            by_column = dict.fromkeys(columns, by_column)
            source.reading[option] = by_column
        return bind(by_column, column, by_column.get(column, default), f"column_{option}", reread)

    def choose_values(label: str, option: str, offered: list[str], help_text: str) -> None:
        chosen = source.reading.get(option, {}).get(column, [])
        st.multiselect(
            label,
            list(dict.fromkeys([*chosen, *offered])),
            accept_new_options=True,
            placeholder="Choose or type values",
            help=help_text,
            **bound(option, default=[]),
        )

    with st.container(horizontal=True):
        choose("Type", DETECT | {name: name.capitalize() for name in TYPES}, **bound("types"))
        choose("Decimal mark", DETECT | DECIMAL_MARKS, **bound("decimal"))
        choose("Order in a date", DETECT | DATE_ORDERS, **bound("date_order"))
    commonest = frame[column].value_counts().index[:MOST_VALUES]
    choose_values(
        "Values that mean “not known”",
        "missing",
        offered=[str(value).removesuffix(".0") for value in commonest],
        help_text="Such as 999 or “unknown”.",
    )
    choose_values(
        "Values to keep as written",
        "keep",
        offered=[],
        help_text="A label such as “NA” that is a real category, or a spelling that should not be "
        "merged.",
    )


def _drop_empty_entries(reading: Choices) -> None:
    for option in BY_COLUMN:
        by_column = reading.pop(option, {})
        filled = {column: value for column, value in by_column.items() if value}
        if filled:
            reading[option] = filled
