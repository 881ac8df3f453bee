"""The files and the figures for print that any result offers."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import streamlit as st

from engine import Analysis, InputError
from engine.document.blocks import Figure, SmallPrint
from engine.document.disclosure import FEWEST
from engine.exporting import EXPORT_FORMATS, ExportFormat
from engine.questions.catalog import FIGURE_NAMES
from engine.questions.common.findings import Findings
from engine.render.pictures import MILLIMETRES, PICTURE_FORMATS, drawing_of, font_notes
from engine.saved.analysis import ready_to_save
from engine.saved.script import python_script
from ui.session import Choices
from ui.session.questions.base import AppResult
from ui.session.visit import Visit
from ui.text import show_error, show_warnings
from ui.views.blocks import show
from ui.widgets import bind, bind_stored, choose

PREVIEW_PIXELS_PER_MILLIMETRE = 5
VECTOR_FORMATS = ("pdf", "svg")  # these can be written however large a figure is
PRINT_WIDTHS = {1: "One column (85 mm)", 2: "Two columns (175 mm)"}


class Download(NamedTuple):
    """A file behind a button."""

    label: str
    file_name: str
    make: Callable[[], str | bytes]  # called on a click, in a thread that cannot see the session


def offer_files(visit: Visit, result: AppResult, findings: Findings) -> None:
    """Offer the report and the tables in every format of `EXPORT_FORMATS`, and the analysis."""
    contents = "The verdict, tables, figures"
    comparison = visit.comparison_for(result)
    if comparison and comparison.pending:
        contents += ", an unfinished comparison of methods"
    elif comparison:
        contents += ", the comparison of methods"
    names = visit.names_for(result.recipe.data)
    cards = {
        f"**The report.** {contents} and methods.": _exports(findings, "report"),
        "**The tables.** Every estimate and test, as numbers.": _exports(findings, "tables"),
        "**The analysis**, to repeat it. It holds any value that your choices name, so check it "
        "before you share it.": _analysis_files(result, findings, names, visit.fewest),
    }
    for column, (text, downloads) in zip(st.columns(len(cards)), cards.items(), strict=True):
        with column.container(border=True, height="stretch"):
            st.markdown(text)
            _show_buttons(downloads)
    if comparison is None and visit.comparing.result and result.can_be_compared:
        st.caption("The comparison of methods is left out: it was made with other data or choices.")


def _exports(findings: Findings, content: str) -> list[Download]:
    def render(file_format: ExportFormat) -> bytes:
        return file_format.render(findings).content

    return [
        Download(file_format.label, f"{content}.{ending}", partial(render, file_format))
        for ending, file_format in EXPORT_FORMATS.items()
        if file_format.content == content
    ]


def _analysis_files(
    result: AppResult, findings: Findings, names: Choices, fewest: int
) -> list[Download]:
    def analysis() -> Analysis:
        saved = ready_to_save(result.analysis(), findings.answer.cautions)
        return replace(saved, names=names, fewest=None if fewest == FEWEST else fewest)

    return [
        Download("Analysis (JSON)", "analysis.json", lambda: analysis().to_json()),
        Download("Script", "analysis.py", lambda: python_script(analysis())),
    ]


def _show_buttons(downloads: list[Download]) -> None:
    with st.container(horizontal=True):
        for label, file_name, make in downloads:
            st.download_button(
                label, make, file_name, on_click="ignore", icon=":material/download:"
            )


def offer_figures(
    visit: Visit, view: Choices, findings: Findings, of_all_terms: Collection[str]
) -> None:
    """Offer each of `Findings.figures` for print. Those `of_all_terms` need no choice of a term.

    The figure and the term are those of the result's `view`, which its pages show too.
    """
    term = findings.leading_term
    figures = findings.figures(term)
    name = view.get("figure", "")
    if name not in figures:
        name = next(iter(figures))

    with st.container(horizontal=True):
        titles = {offered: FIGURE_NAMES[offered] for offered in figures}
        choose("Figure", titles, width=280, **bind(view, "figure", name, key="print_kind"))
        terms = findings.figure_terms
        if len(terms) > 1 and name not in of_all_terms:
            labels = {j: findings.study.terms[j].label for j in terms}
            choose("Of", labels, width=340, **bind(view, "term", term, key="print_term"))
        columns = choose(
            "Width", PRINT_WIDTHS, width=240, **bind_stored(visit.extras, "print_width", 2)
        )

    _offer_figure(visit, findings, figures[name], name=name, term=term, columns=columns)


def _offer_figure(
    visit: Visit, findings: Findings, figure: Figure, *, name: str, term: int, columns: int
) -> None:
    key = (findings, term, name, columns)
    withheld_note = findings.settings.disclosure.figure_note
    drawing = visit.remember("drawing", key, partial(drawing_of, figure, columns, withheld_note))
    try:
        preview = visit.remember("preview of figure", key, partial(drawing.file, "png"))
    except InputError as error:
        show_error(error)
        preview = None

    downloads = [
        Download(ending.upper(), f"{name}.{ending}", partial(drawing.file, ending))
        for ending in (PICTURE_FORMATS if preview else VECTOR_FORMATS)
    ]
    _show_buttons(downloads)
    show_warnings(font_notes(drawing))
    if preview:
        width = PREVIEW_PIXELS_PER_MILLIMETRE * MILLIMETRES[columns]
        st.image(preview, width=width, alt=figure.title)
    show(SmallPrint(f"{figure.title}. {figure.key_in_print}"))
