"""The files, the methods text and the figures that a result offers."""

from collections.abc import Callable
from functools import partial

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from engine import Analysis, present
from engine.present import Findings, python_script, spreadsheets
from ui.recipes import Result, Subgrouped
from ui.term_map import choose_term
from ui.text import literal
from ui.widgets import show_figure

Download = tuple[str, str, Callable[[], str | bytes]]  # a label, a file's name, and its maker


def _downloads(
    report: Callable[[], str],
    sheets: Callable[[], dict[str, pd.DataFrame]],
    analysis: Callable[[], Analysis],
    methods: str,
    extras: str = "",
) -> None:
    """Files are made on a click, in a thread that cannot see the session."""
    groups: dict[str, list[Download]] = {
        f"**The report.** One page that opens offline and prints cleanly.{extras}": [
            ("Report (HTML)", "report.html", report),
        ],
        "**The tables.** Every estimate and test, as numbers.": [
            ("Excel", "tables.xlsx", lambda: spreadsheets.excel(sheets())),
            ("CSV (zip)", "tables.zip", lambda: spreadsheets.csv_archive(sheets())),
        ],
        "**The analysis.** Your choices, to repeat it here (on the Data page) or in Python.": [
            ("Analysis (JSON)", "analysis.json", lambda: analysis().to_json()),
            ("Script", "analysis.py", lambda: python_script(analysis())),
        ],
    }
    for column, (text, buttons) in zip(st.columns(3), groups.items(), strict=True):
        with column.container(border=True, height="stretch"):
            st.markdown(text)
            row = st.container(horizontal=True)
            for label, name, make in buttons:
                row.download_button(
                    label, make, name, on_click="ignore", icon=":material/download:"
                )
    st.caption("None of these files holds a patient's row.")
    st.subheader("For a manuscript", anchor=False)
    st.code(methods, language=None, wrap_lines=True)
    st.subheader("Figures", anchor=False)


def _figures(figures: dict[str, tuple[str, go.Figure]]) -> None:
    image = st.radio("Save with the camera above each figure, as", ["PNG", "SVG"], horizontal=True)
    for key, (alt, figure) in figures.items():
        show_figure(figure, key, alt, save_as=image)


def offer_result(result: Result, findings: Findings) -> None:
    fit, answer = result.fit, result.answer
    st.caption(literal(f"{result.recipe.data.name} · {present.provenance(fit)}"))
    _downloads(
        partial(present.render_report, findings),
        partial(spreadsheets.sheets, findings),
        result.recipe.analysis,
        present.methods_paragraph(fit, answer.evidence),
        " It includes the comparison of methods." if findings.comparison else "",
    )
    term, joint = (
        choose_term(result.view, fit.study, "Term"),
        answer.joint(result.view.get("refit")),
    )
    figures = {
        "forest_plot": ("Forest plot by stratum", present.forest_plot(answer, term)),
        "effects_map": ("Overall and own effects", present.effects_map(answer, answer.folded)),
        "heterogeneity_map": ("Map of differences", present.heat_map(joint, joint.order())),
    }
    if fit.tuning:
        figures["tuning_surface"] = "The tuning criterion", present.score_plot(fit.tuning)
    _figures(figures)


def offer_subgroups(found: Subgrouped) -> None:
    answer, data, with_p = found.as_viewed(), found.recipe.data, found.view.get("with_p", True)
    st.caption(literal(f"{data.name} · {answer.provenance}"))
    _downloads(
        partial(present.render_subgroups, answer, data.name, data.table.changes, with_p),
        partial(present.subgroup_sheets, answer, data.table.changes),
        found.analysis,
        present.subgroup_methods(answer.result, answer.ratios[0].at),
    )
    _figures(
        {
            f"subgroup_forest_{place}": (panel.scale, present.subgroup_plot(panel, with_p))
            for place, panel in enumerate((*answer.ratios, *answer.risks), 1)
        }
    )
