"""The files, the methods text and the figures for print that a result offers."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from engine import Analysis, InputError
from engine.exporting import EXPORT_FORMATS
from engine.questions.catalog import FIGURE_NAMES
from engine.questions.common.findings import Findings
from engine.questions.strata.findings import StrataFindings
from engine.render.pictures import MILLIMETRES, PICTURE_FORMATS, drawing_of, font_notes
from engine.saved.script import python_script
from ui.state import Visit
from ui.text import literal, show_error, show_notes
from ui.widgets import bind, choose

Download = tuple[str, str, Callable[[], str | bytes]]  # a label, a file's name, and its maker
PIXELS = 5  # of the preview, in a millimetre


def _buttons(downloads: list[Download]) -> None:
    """Files are made on a click, in a thread that cannot see the session."""
    with st.container(horizontal=True):
        for label, name, make in downloads:
            st.download_button(label, make, name, on_click="ignore", icon=":material/download:")


def offer_files(findings: Findings, analysis: Callable[[], Analysis]) -> None:
    def made(kind: str) -> Callable[[], bytes]:
        return lambda: EXPORT_FORMATS[kind].render(findings).content

    compared = isinstance(findings, StrataFindings) and findings.comparison
    more = ", the comparison of methods" * bool(compared)
    groups: dict[str, list[Download]] = {
        f"**The report.** The verdict, tables, figures{more} and methods.": [
            ("Report (Word)", "report.docx", made("docx")),
            ("Report (HTML)", "report.html", made("html")),
        ],
        "**The tables.** Every estimate and test, as numbers.": [
            ("Excel", "tables.xlsx", made("xlsx")),
            ("CSV (zip)", "tables.zip", made("zip")),
        ],
        "**The analysis**, to repeat it. It holds any value that your choices name, so check it "
        "before you share it.": [
            ("Analysis (JSON)", "analysis.json", lambda: analysis().to_json()),
            ("Script", "analysis.py", lambda: python_script(analysis())),
        ],
    }
    for column, (text, downloads) in zip(st.columns(3), groups.items(), strict=True):
        with column.container(border=True, height="stretch"):
            st.markdown(text)
            _buttons(downloads)


def offer_figures(visit: Visit, findings: Findings) -> None:
    view, study = visit.extras, findings.study
    terms, first = findings.figure_terms, findings.leading_term
    chosen = view.get("print_term") if view.get("print_of") == findings.answer.provenance else None
    term, view["print_of"] = chosen if chosen in terms else first, findings.answer.provenance
    view["print_term"], figures = term, findings.figures(term)
    kind = view["print_kind"] if view.get("print_kind") in figures else "forest"
    with st.container(horizontal=True):
        choose(
            "Figure",
            {k: FIGURE_NAMES[k] for k in figures},
            width=280,
            **bind(view, "print_kind", kind),
        )
        if len(terms) > 1 and kind not in ("effects", "map"):
            labels = {j: study.terms[j].label for j in terms}
            choose("Of", labels, width=340, **bind(view, "print_term", term))
        widths = {1: "One column (85 mm)", 2: "Two columns (175 mm)"}
        bound = bind(view, "print_width", view.get("print_width", 2))
        columns = choose("Width", widths, width=240, **bound)
    figure, asked = figures[kind], (findings, term, kind, columns)
    drawing = visit.remember(
        "drawing",
        asked,
        partial(drawing_of, figure, columns, findings.settings.disclosure.figure_note),
    )
    try:
        preview = visit.remember("preview", asked, partial(drawing.file, "png"))
    except InputError as error:
        show_error(error)
        preview = None
    formats = PICTURE_FORMATS if preview else PICTURE_FORMATS[:2]
    _buttons([(f.upper(), f"{kind}.{f}", partial(drawing.file, f)) for f in formats])
    show_notes(font_notes(drawing), serious=True)
    if preview:
        st.image(preview, width=PIXELS * MILLIMETRES[columns], alt=figure.title)
    st.caption(literal(f"{figure.title}. {figure.key_in_print}"))
