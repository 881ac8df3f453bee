"""Data: open an example or a file, see what was read, and correct it."""

from dataclasses import replace
from functools import partial

import streamlit as st

from engine import Analysis, InputError, simulation
from engine.data.examples import EXAMPLES, SUBGROUP_EXAMPLE, Example
from engine.document.blocks import Paragraph, Subheading
from engine.document.labels import with_unit
from engine.prose import counted
from engine.reading.formats import format_names
from engine.reading.overview import column_overview
from engine.simulation.raters import rater_names
from ui.forms.corrections import column_corrections, file_corrections, sheet_choice, show_doubts
from ui.forms.preparation import preparation_form
from ui.forms.replacing import open_instead, show_arrival
from ui.frame import open_page
from ui.navigation import ONWARD_ICON, go_to, next_step
from ui.session.sources import Data, Source, Upload
from ui.session.visit import Visit
from ui.text import show_error
from ui.views.blocks import bold, show
from ui.widgets import ask_for_file

RATERS = Example(
    file="simulated_raters.csv",
    title="Do 18 raters agree? (simulated)",
    question="Can four planted disagreements be found among 205 covariates?",
    source="Simulated, not real: 11,544 drivers",
    roles={},
    names=rater_names(),
)
CARDS = {**EXAMPLES, "subgroups": SUBGROUP_EXAMPLE, "raters": RATERS}
CARDS_ACROSS = 3
FIRST_ROWS = 100


def show_page() -> None:
    visit = open_page("data", "Does an effect differ between your strata?")
    st.write(
        "StrataLens finds which effects are common to your hospitals, age groups or raters, which "
        "differ and where, and whether to believe it. Your data never leaves this computer."
    )
    ask_for_table(visit)
    ask_for_saved_analysis(visit)
    repeat_saved_analysis(visit)
    if visit.failure and visit.failure.unread:
        show_unread(visit, visit.failure.unread, visit.failure.reason)
    show_arrival(visit)
    if visit.source and visit.data:
        show_data(visit, visit.source, visit.data)
    show_examples(visit)
    if visit.data:
        next_step("model", "ask your question")
    else:
        next_step("learn", "if you have no table yet, take a short lesson")


def ask_for_table(visit: Visit) -> None:
    def take(upload: Upload | None) -> None:
        if upload:
            visit.load_upload(Source(upload.name, upload.content))
        elif visit.failure and visit.failure.unread:
            visit.dismiss_failure(empty_boxes=False)  # another file may be on its way

    ask_for_file(visit, f"Your table, with one row per patient: {format_names()}", "upload", take)


def ask_for_saved_analysis(visit: Visit) -> None:
    def take(upload: Upload | None) -> None:
        if upload is None:
            return
        try:
            visit.saved = Analysis.from_json(upload.content)
        except InputError as error:
            visit.extras["saved_error"] = str(error)

    def forget() -> None:
        visit.saved = None

    with st.expander("Repeat a saved analysis", expanded=visit.saved is not None):
        ask_for_file(visit, "The analysis file from the Report page", "saved", take)
        if visit.saved:
            show(Paragraph(f"Now open its data above. It was saved with {visit.saved.data_name}."))
            st.button("Forget this analysis", on_click=forget)
    if problem := visit.extras.pop("saved_error", None):
        show_error(problem)


def repeat_saved_analysis(visit: Visit) -> None:
    try:
        if visit.apply_saved():
            go_to(visit.question.page)
    except InputError as error:
        show_error(error)


def show_unread(visit: Visit, source: Source, reason: str) -> None:
    message = f"{source.name} could not be read. {reason}"
    if visit.data:
        message += f" The table read before ({visit.data.name}) and your choices are kept."
    show_failure(visit, message)
    with st.expander("Correct how this file is read", expanded=visit.data is None):
        file_corrections(visit, source)


def show_failure(visit: Visit, message: str) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        show_error(message)
        st.button("Dismiss", on_click=visit.dismiss_failure)


def show_data(visit: Visit, source: Source, data: Data) -> None:
    rows, columns = data.table.frame.shape
    with st.container(horizontal=True, vertical_alignment="center"):
        show(Subheading(f"{data.name}: {counted(rows, 'row')}, {counted(columns, 'column')}"))
        if st.button("Ask your question", type="primary", icon=ONWARD_ICON):
            go_to("model")
        if visit.can_undo:
            st.button("Undo the last change", on_click=visit.undo_change, icon=":material/undo:")
    if len(data.table.sheets) > 1:
        sheet_choice(visit, source, data.table.sheets)
    show_doubts(visit, data.table)
    if visit.failure and not visit.failure.unread:
        show_failure(visit, f"Your last change was not made. {visit.failure.reason}")
    show_tabs(visit, source, data)


def show_tabs(visit: Visit, source: Source, data: Data) -> None:
    # Without a key, a note or a progress bar that comes or goes above would close the open tab.
    columns_tab, rows_tab, correct_tab, prepare_tab = st.tabs(
        ["Columns", "First rows", "Correct", "Prepare"], key="data_tabs"
    )
    meanings = column_meanings(visit, data)
    described = replace(data.table, labels=meanings)
    overview = visit.remember("overview", (data, meanings), partial(column_overview, described))
    columns_tab.dataframe(overview, hide_index=True, alt="Each column's type and missing values")
    first_rows = data.table.frame.head(FIRST_ROWS)
    rows_tab.dataframe(first_rows, hide_index=True, alt=f"The first {FIRST_ROWS} rows")
    with correct_tab:
        column_corrections(visit, source, data.as_read.frame)
        show(bold("The whole file"))
        file_corrections(visit, source)
        if data.reading.keys() - {"sheet"}:
            st.button("Undo all corrections", on_click=visit.remove_corrections)
    with prepare_tab:
        preparation_form(visit, data)


def column_meanings(visit: Visit, data: Data) -> dict[str, str]:
    """The file's labels, and over them the names that the other pages call the columns by."""
    labels = visit.labels
    meanings = dict(data.table.labels)
    for column in labels.entries:
        if name := labels.given_name(column):
            meanings[column] = with_unit(name, labels.unit(column))
    return meanings


def show_examples(visit: Visit) -> None:
    show(Subheading("Or try an example"))
    for place, (name, example) in enumerate(CARDS.items()):
        if place % CARDS_ACROSS == 0:
            row = st.columns(CARDS_ACROSS)
        with row[place % CARDS_ACROSS].container(border=True, height="stretch"):
            st.container(height="stretch").markdown(f"**{example.title}**\n\n{example.question}")
            st.caption(example.source)
            if st.button("Open", key=f"example_{name}", icon=":material/play_arrow:"):
                open_instead(visit, partial(open_example, visit, example))
    st.caption("Their origins, credits and terms are in demo_data/SOURCES.md.")


def open_example(visit: Visit, example: Example) -> None:
    if example is RATERS:  # it has no file
        sample = simulation.rater_agreement()
        visit.open_sample(example.file, sample, example.names, example.question)
    else:
        visit.open_example(example)


show_page()
