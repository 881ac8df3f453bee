"""Report: what to take away."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from engine import present
from engine.present import methods_paragraph, python_script, render_report, spreadsheets
from ui.frame import next_step, open_page, require_result
from ui.term_map import choose_term
from ui.text import literal
from ui.widgets import show_figure

visit = open_page("report", "Take the results with you")
result = require_result(visit)
fit, answer, findings = result.fit, result.answer, visit.findings()
st.caption(literal(f"{result.recipe.data.name} · {present.provenance(fit)}"))
# Downloads are made on a click, in a thread that cannot see the session: bind the values now.
sheets, analysis = partial(spreadsheets.sheets, findings), result.recipe.analysis
extras = " It includes the comparison of methods." if findings.comparison else ""
DOWNLOADS: dict[str, list[tuple[str, str, Callable[[], str | bytes]]]] = {
    f"**The report.** One page that opens offline and prints cleanly.{extras}": [
        ("Report (HTML)", "report.html", partial(render_report, findings)),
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
for column, (text, buttons) in zip(st.columns(3), DOWNLOADS.items(), strict=True):
    with column.container(border=True, height="stretch"):
        st.markdown(text)
        with st.container(horizontal=True):
            for label, name, make in buttons:
                st.download_button(label, make, name, on_click="ignore", icon=":material/download:")
st.caption("None of these files holds a patient's row.")

st.subheader("For a manuscript", anchor=False)
st.code(methods_paragraph(fit, answer.evidence), language=None, wrap_lines=True)

st.subheader("Figures", anchor=False)
image = st.radio("Save with the camera above each figure, as", ["PNG", "SVG"], horizontal=True)
term, joint = choose_term(result.view, fit.study, "Term"), answer.joint(result.view.get("refit"))
figures = {
    "forest_plot": ("Forest plot by stratum", present.forest_plot(answer, term)),
    "effects_map": ("Overall and own effects", present.effects_map(answer, answer.folded)),
    "heterogeneity_map": ("Map of differences", present.heat_map(joint, joint.order())),
}
if fit.tuning:
    figures["tuning_surface"] = "The tuning criterion", present.score_plot(fit.tuning)
for key, (alt, figure) in figures.items():
    show_figure(figure, key, alt, save_as=image)

next_step("model", "ask another question of this table", data="open another table")
