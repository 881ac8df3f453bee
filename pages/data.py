"""Data: open an example or a file, see what was read, and correct it."""

from functools import partial

import streamlit as st

from engine import Analysis, InputError, simulation
from engine.present import column_overview, counted
from engine.suggest import EXAMPLES, SUBGROUP_EXAMPLE, Example, format_names
from ui.corrections import column_corrections, file_corrections, sheet_choice, show_doubts
from ui.frame import next_step, open_page, page
from ui.preparation import preparation
from ui.recipes import Source
from ui.replacing import open_instead
from ui.text import literal, show_error
from ui.widgets import ask_for_file

RATERS = Example(
    "simulated_raters.csv",
    "Do 18 raters agree? (simulated)",
    "Can four planted disagreements be found among 205 covariates?",
    "Simulated, not real: 11,544 drivers",
    {},
)

visit = open_page("data", "Does an effect differ between your strata?")
st.write(
    "StrataLens finds which effects are common to your hospitals, age groups or raters, which "
    "differ and where, and whether to believe it. Your data never leaves this computer."
)


def take_upload(file: tuple[str, bytes] | None) -> None:
    if file:
        visit.load_upload(Source(*file))


def open_card(card: Example) -> None:
    if card is RATERS:
        visit.open_sample(card.file, simulation.rater_agreement(), card.question)
    else:
        visit.open_example(card)


def take_saved(file: tuple[str, bytes] | None) -> None:
    try:
        if file:
            visit.saved = Analysis.from_json(file[1])
    except InputError as error:
        visit.extras["saved_error"] = str(error)


ask_for_file(
    visit,
    f"Your table, with one row per patient: {format_names()}",
    "upload",
    take_upload,
)
with st.expander("Repeat a saved analysis", expanded=visit.saved is not None):
    ask_for_file(visit, "The analysis file from the Report page", "saved", take_saved)
    if visit.saved:
        st.markdown(literal(f"Now open its data above. It was saved with {visit.saved.data_name}."))
        st.button("Forget this analysis", on_click=setattr, args=(visit, "saved", None))
if problem := visit.extras.pop("saved_error", None):
    show_error(problem)
try:
    if visit.apply_saved():
        st.switch_page(page(visit.answer_page))
except InputError as error:
    show_error(error)
source, data = visit.source, visit.data

if source and source.error:
    kept = f" The table read before ({data.name}) and your choices are kept." if data else ""
    show_error(f"{source.name} could not be read. {source.error}{kept}")
    file_corrections(visit, source)

if source and data:
    frame, table = data.table.frame, data.table
    with st.container(horizontal=True, vertical_alignment="center"):
        size = f"{counted(len(frame), 'row')}, {counted(frame.shape[1], 'column')}"
        st.subheader(literal(f"{data.name}: {size}"), anchor=False)
        if st.button("Ask your question", type="primary", icon=":material/arrow_forward:"):
            st.switch_page(page("model"))
    if len(table.sheets) > 1 and data.name == source.name:
        sheet_choice(visit, source, table.sheets)
    show_doubts(visit, source, data.as_read)
    # Without a key, a note or a progress bar that comes or goes above would close the open tab.
    titles = ["Columns", "First rows", "Correct", "Prepare"]
    columns, rows, corrections, steps = st.tabs(titles, key="data_tabs")
    overview = visit.remember("overview", data, lambda: column_overview(table))
    columns.dataframe(overview, hide_index=True, alt="Each column's type and missing values")
    rows.dataframe(frame.head(100), hide_index=True, alt="The first 100 rows")
    if source.error:
        for tab in (corrections, steps):
            tab.write("Settle the error above first, or upload a file again.")
    else:
        with corrections:
            column_corrections(visit, source, data.as_read.frame)
            st.markdown("**The whole file**")
            file_corrections(visit, source)
        with steps:
            preparation(visit, source, data)

st.subheader("Or try an example", anchor=False)
cards = {**EXAMPLES, "subgroups": SUBGROUP_EXAMPLE, "raters": RATERS}
for place, (name, card) in enumerate(cards.items()):
    if place % 3 == 0:
        row = st.columns(3)
    with row[place % 3].container(border=True, height="stretch"):
        st.container(height="stretch").markdown(f"**{card.title}**\n\n{card.question}")
        st.caption(card.source)
        if st.button("Open", key=f"example_{name}", icon=":material/play_arrow:"):
            open_instead(visit, partial(open_card, card))
st.caption("Their origins, credits and terms are in demo_data/SOURCES.md.")
if data:
    next_step("model", "ask your question")
else:
    next_step("learn", "if you have no table yet, take a short lesson")
