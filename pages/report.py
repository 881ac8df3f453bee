"""Report: what to take away."""

import streamlit as st

from ui.frame import next_step, open_page, require_result, require_subgroups
from ui.takeaway import offer_result, offer_subgroups
from ui.widgets import bind

RESULTS = {"heterogeneity": "The strata", "subgroups": "The subgroup forest"}

visit = open_page("report", "Take the results with you")
shown = "subgroups" if visit.subgrouping.result and not visit.result else "heterogeneity"
if visit.subgrouping.result and visit.result:
    bound = bind(visit.extras, "report", visit.extras.get("report", visit.answer_page))
    shown = st.radio("Of", list(RESULTS), format_func=RESULTS.__getitem__, horizontal=True, **bound)
if shown == "subgroups":
    offer_subgroups(require_subgroups(visit))
else:
    offer_result(require_result(visit), visit.findings())

next_step("model", "ask another question of this table", data="open another table")
