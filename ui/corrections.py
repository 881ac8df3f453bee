"""The controls that override the reader's guesses."""

import pandas as pd
import streamlit as st

from engine import Table
from engine.present import counted
from engine.suggest import BY_COLUMN, ENCODINGS, SEPARATORS, TYPES, with_offer
from ui.recipes import Choices, Source
from ui.state import Visit
from ui.text import literal, show_notes
from ui.widgets import ask_for_file, bind, choose

DETECT = {None: "Detect"}
MARKS = {".": "Point (1.5)", ",": "Comma (1,5)"}
ORDERS = {
    "dmy": "Day, month, year",
    "mdy": "Month, day, year",
    "swapped": "Swapped by a spreadsheet",
}
MOST_DOUBTS = 5


def show_doubts(visit: Visit, source: Source, table: Table) -> None:
    """The first doubts, each with the choices that settle it, and the other notes folded."""

    def take(offer: Choices) -> None:
        source.reading = with_offer(source.reading, offer)
        visit.load(source)

    gravest_first = sorted(table.reading_doubts, key=lambda doubt: doubt.caveat is None)
    shown = [doubt.text for doubt in gravest_first[:MOST_DOUBTS]]
    for place, doubt in enumerate(gravest_first[:MOST_DOUBTS]):
        offers = {} if source.error else doubt.offers
        with st.container(gap="xsmall"):
            show_notes([doubt.text], serious=True)
            row = st.container(horizontal=True) if offers else st
            for number, (label, offer) in enumerate(offers.items()):
                row.button(literal(label), f"offer_{place}_{number}", on_click=take, args=[offer])
    if rest := [note for note in table.notes if note not in shown]:
        title = f"{counted(len(rest), 'note')} on how it was read"
        with st.expander(title, len(rest) <= MOST_DOUBTS):
            show_notes(rest, plain=True)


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
    st.toggle(
        "Keep rows that look like units, totals or notes",
        **bind(source.reading, "all_rows", bool(source.reading.get("all_rows")), then=reread),
    )

    def take_dictionary(file: tuple[str, bytes] | None) -> None:
        source.dictionary = file
        reread()

    in_use = f" In use: {literal(source.dictionary[0])}" if source.dictionary else ""
    label = f"Value labels: a SAS catalogue or a REDCap data dictionary.{in_use}"
    ask_for_file(visit, label, "dictionary", take_dictionary)
    if any(source.reading.values()) or source.dictionary or (source.edits and source.error):
        steps = [] if source.error else source.edits
        fresh = Source(source.name, source.content, edits=steps, is_own=source.is_own)
        label = "Undo all corrections" + " and steps" * bool(source.edits and source.error)
        st.button(label, on_click=visit.load, args=[fresh])


def sheet_choice(visit: Visit, source: Source, sheets: list[str]) -> None:
    def reread() -> None:  # corrections name the columns of the other sheet
        visit.load(Source(source.name, source.content, {"sheet": source.reading["sheet"]}))

    titles = {None: "Detect"} | {name: name for name in sheets}
    shown = source.reading.get("sheet")
    bound = bind(source.reading, "sheet", shown if shown in sheets else None, then=reread)
    choose("Sheet or table", titles, width=300, **bound)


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
        if isinstance(entries, str):  # a saved analysis may set it for all columns at once
            entries = source.reading[option] = dict.fromkeys(columns, entries)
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
        choose("Order in a date", DETECT | ORDERS, **bound("date_order"))
    frequent = [str(value).removesuffix(".0") for value in frame[name].value_counts().index[:100]]
    values("Values that mean “not known”", "missing", frequent, "Such as 999 or “unknown”.")
    values(
        "Values to keep as written",
        "keep",
        [],
        "A label such as “NA” that is a real category, or a spelling that should not be merged.",
    )
