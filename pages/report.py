"""Report: what to take away."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from engine.present.cells import Cells
from engine.present.figures.forest import forest_plot
from engine.present.figures.heat_map import heat_map
from engine.present.figures.tuning import score_plot
from engine.present.takeaway import spreadsheets
from engine.present.takeaway.methods_text import methods_paragraph
from engine.present.takeaway.report import render_report
from engine.present.takeaway.script import python_script
from ui.frame import open_page, require_result
from ui.term_map import choose_term
from ui.widgets import show_figure

visit = open_page("report", "Take the results with you")
result = require_result(visit)
fit, evidence, findings = result.fit, result.evidence, visit.findings()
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
st.code(methods_paragraph(fit, evidence), language=None, wrap_lines=True)

st.subheader("Figures", anchor=False)
image = st.radio("Save with the camera above each figure, as", ["PNG", "SVG"], horizontal=True)
estimates = fit.estimates(result.view.get("refit", fit.prefers_refit))
cells = Cells(fit.study, estimates, evidence)
show_figure(
    heat_map(cells, cells.order()), "heterogeneity_map", "Map of differences", save_as=image
)
term = choose_term(result.view, fit.study)
forest = forest_plot(fit.study, estimates, evidence, term)
show_figure(forest, "forest_plot", "Forest plot by stratum", save_as=image)
if fit.tuning:
    show_figure(score_plot(fit.tuning), "tuning_surface", "The tuning criterion", save_as=image)
