"""Model: assign the roles, see what would be fitted, and fit it."""

import streamlit as st

from engine import InputError, Study
from engine.errors import counted
from engine.present.tables import stratum_counts
from ui.frame import open_page, page, require_data
from ui.options_form import OptionsForm
from ui.roles_form import references_form, roles_form
from ui.text import literal, show_error, show_notes
from ui.widgets import show_table

visit = open_page("model", "What do you want to compare?")
data = require_data(visit)
st.caption(literal(data.name))
choices, preview = st.columns(2, gap="large")

with choices:
    roles_form(visit, data.table.frame)
if visit.recipe.roles["outcome"] is None:
    preview.info("Choose the outcome to begin.", icon=":material/info:")
    st.stop()

study: Study | None
try:
    study = visit.study()
except InputError as error:
    with preview:
        show_error(error)
    study = None

with choices:
    if study:
        references_form(visit, study)
    with st.expander("Advanced"):
        OptionsForm(visit.options, visit.recipe.options, study).show()

with preview:
    if st.button("Fit the model", type="primary", disabled=study is None, width="stretch"):
        visit.start_fit()
        st.switch_page(page("heterogeneity"))
    if study:
        strata = counted(len(study.strata), "stratum", "strata")
        st.markdown(f"**{counted(study.n, 'row')} in {strata}**")
        show_table(stratum_counts(study), "Rows used and lost in each stratum")
        if not study.stratum_columns:
            show_notes(
                ["Choose strata to look for differences. Without them, all rows are one group."]
            )
        show_notes(study.notes, serious=True)
