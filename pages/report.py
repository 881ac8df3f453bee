"""Report: what to take away."""

from functools import partial

import streamlit as st

from ui.frame import next_step, open_page, require_result, require_subgroups
from ui.readers_form import names_form, privacy_form
from ui.readership import findings_of, saved_analysis
from ui.recipes import Result, Subgrouped
from ui.takeaway import offer_figures, offer_files
from ui.text import literal, show_notes
from ui.widgets import bind

RESULTS = {"heterogeneity": "The strata", "subgroups": "The subgroup forest"}

visit = open_page("report", "Take the results with you")
shown = "subgroups" if visit.subgrouping.result and not visit.result else "heterogeneity"
if visit.subgrouping.result and visit.result:
    bound = bind(visit.extras, "report", visit.extras.get("report", visit.answer_page))
    shown = st.radio("Of", list(RESULTS), format_func=RESULTS.__getitem__, horizontal=True, **bound)
result: Result | Subgrouped
result = require_subgroups(visit) if shown == "subgroups" else require_result(visit, named=False)
findings = findings_of(visit, result)

st.caption(literal(f"{findings.settings.data_name} · {findings.answer.provenance}"))
offer_files(findings, partial(saved_analysis, result, visit.given_names, visit.fewest))
st.caption(findings.settings.disclosure.notice)
hidden = sorted(findings.wording.personal)
show_notes([f"The values of “{name}” may identify patients, and are withheld." for name in hidden])
with st.expander("Names for the reader"):
    names_form(visit, findings)
with st.expander("Change what is withheld"):
    privacy_form(visit, findings)

st.subheader("Figures for print", anchor=False)
offer_figures(visit, findings)
st.subheader("Methods, for a manuscript", anchor=False)
text, references = findings.methods
st.code("\n".join([text, "", *references]), language=None, wrap_lines=True)

next_step("model", "ask another question of this table", data="open another table")
