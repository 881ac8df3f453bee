"""Model: from the question to the roles, what they would cost, and the fit."""

import streamlit as st

from engine import InputError, Study
from engine.present import counted, size_text, stratum_counts
from engine.suggest import next_choice
from ui.covariates_form import covariates_form, offer_to_leave_out
from ui.factors_form import factors_form, factors_table, plans_form
from ui.frame import open_page, page, require_data
from ui.options_form import OptionsForm
from ui.remedies import offer_remedies
from ui.roles_form import curves_form, question_form, roles_form, ties_form
from ui.rows_form import gaps_form, rows_form, split_roles
from ui.scales_form import scales_form
from ui.text import literal, show_error, show_notes
from ui.widgets import show_table, unfolded

visit = open_page("model", "What do you want to know?")
data = require_data(visit)
frame = data.table.frame
question_form(visit, data.name)
if visit.question is None:
    st.stop()

of_subgroups = visit.question == "subgroups"
choices, preview = st.columns([6, 5], gap="large")
with choices:
    roles_form(visit, frame)
    if visit.recipe.roles["outcome"] is not None:
        if of_subgroups:
            factors_form(visit, frame)
        covariates_form(visit, frame)

study: Study | None = None
if advice := next_choice(visit.recipe.roles):
    preview.info(advice, icon=":material/info:")
else:
    try:
        study = visit.study()
    except InputError as error:
        with preview:
            show_error(error)

trial = visit.trial()
with choices:
    if visit.recipe.roles.get("by"):
        plans_form(visit, trial)
    in_view, folded = split_roles(visit, study)
    rows_form(visit, frame, in_view)
    if study:
        scales_form(visit, study)
    if visit.recipe.roles.get("family") and (
        box := unfolded("Curves, weights and repeated rows", bool(study and study.curves))
    ):
        with box:
            if study:
                curves_form(visit, frame, study)
            rows_form(visit, frame, folded)
            if of_subgroups:
                ties_form(visit)
    if not of_subgroups and (box := unfolded("Method and tuning")):
        with box:
            OptionsForm(visit.options, visit.recipe.options, study).show()
            ties_form(visit)

with preview:
    if study:
        strata = counted(len(study.strata), "stratum", "strata")
        if trial:
            strata = counted(sum(len(factor.levels) for factor in trial.factors), "subgroup")
        st.markdown(literal(f"This would use {size_text(study)} in {strata}."))
        if not (study.stratum_columns or trial):
            show_notes(
                ["Choose strata to look for differences. Without them all rows are one group."]
            )
        show_notes(study.notes, serious=True)
        offer_remedies(visit, study.cautions)
    gaps_form(visit, frame)
    offer_to_leave_out(visit, frame)
    action = "Draw the forest" if of_subgroups else "Fit the model"
    pressed = st.button(action, type="primary", disabled=study is None, width="stretch")
    if trial:
        show_table(factors_table(trial), "Each factor's subgroups")
    elif study:
        show_table(stratum_counts(study), "Rows used and lost in each stratum")

st.divider()
onward = st.button(
    "Next: fit, and see the answer",
    type="tertiary",
    icon=":material/arrow_forward:",
    disabled=study is None,
)
if pressed or onward:
    visit.start_fit()
    st.switch_page(page(visit.answer_page))
