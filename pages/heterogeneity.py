"""Heterogeneity: the answer in words, the map of differences, and a forest plot."""

import streamlit as st

from engine.present import sentences
from engine.present.comparison import steps_table
from engine.present.figures.forest import forest_plot
from engine.present.tables import EFFECTS_KEY, effects_table
from ui.frame import open_page, require_result
from ui.term_map import choose_term, show_map
from ui.text import literal, show_notes
from ui.widgets import bind, show_figure

visit = open_page("heterogeneity", "Which effects differ?")
result = require_result(visit)
fit, study, view = result.fit, result.fit.study, result.view
refit = view.get("refit", fit.prefers_refit)
estimates = fit.estimates(refit)

with st.container(border=True):
    st.markdown(f"**{literal(sentences.headline(study, estimates, fit.method))}**")
    if found := sentences.findings(study, estimates, fit.method):
        st.markdown(literal(" ".join(found)))
    st.caption(sentences.EXPLORATORY)
show_notes(fit.notes, serious=True)

show_map(view, study, estimates, "map")
if not fit.search:
    st.toggle(
        "Refit the selected model without penalty",
        help="The penalty pulls every estimate towards no effect and no difference. A refit "
        "undoes that, but tends to overstate what was selected.",
        **bind(view, "refit", refit),
    )

st.subheader("One covariate, stratum by stratum", anchor=False)
term = choose_term(view, study)
show_figure(forest_plot(study, estimates, result.own, term), "forest", "Forest plot by stratum")

with st.expander("The map as a table"):
    st.dataframe(effects_table(study, estimates), alt="Effects by term and stratum")
    st.text(EFFECTS_KEY)
if fit.search:
    with st.expander("The steps of the search"):
        st.dataframe(steps_table(fit), alt="The steps of the search")
        st.caption(fit.search.stopped)
