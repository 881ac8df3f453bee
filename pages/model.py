"""Model: from the question to the roles, what they would cost, and the fit.

The choices stand on the left, and their preview on the right. This page alone has controls that
differ by question.
"""

from functools import partial

import pandas as pd
import streamlit as st

from engine import Study
from engine.data.suggestions import better_family, next_choice
from engine.document.blocks import Paragraph, TableBlock
from engine.document.disclosure import Disclosure
from engine.document.wording import Wording
from engine.notes import texts
from engine.prose import counted
from engine.questions.common.design_text import size_text
from engine.questions.strata.tables import stratum_counts
from ui.forms.allocation import allocation_form, weights_form
from ui.forms.covariates import covariates_form, offer_to_leave_out
from ui.forms.factors import factors_form, factors_table, plans_form
from ui.forms.methods import OptionsForm
from ui.forms.remedies import offer_remedies
from ui.forms.roles import (
    curves_form,
    focus_form,
    outcome_form,
    question_form,
    strata_form,
    ties_form,
)
from ui.forms.rows import gaps_form, rows_form, split_row_roles
from ui.forms.scales import scales_form
from ui.frame import open_page
from ui.navigation import ONWARD_ICON, go_to
from ui.session.questions.base import Preview
from ui.session.questions.strata import STRATA
from ui.session.questions.subgroups import SUBGROUPS, trial_of
from ui.session.visit import Visit
from ui.text import show_error, show_hints, show_warnings
from ui.views.blocks import show
from ui.views.prerequisites import require_data
from ui.widgets import unfolded


def show_page() -> None:
    visit = open_page("model", "What do you want to know?")
    data = require_data(visit)
    frame = data.table.frame
    question_form(visit, data.name)
    if visit.framing is None:
        return

    choices_side, preview_side = st.columns([6, 5], gap="large")
    with choices_side:
        choose_columns(visit, frame)
        preview = visit.preview()
        choose_details(visit, frame, preview)
    with preview_side:
        show_what_was_set_aside(visit)
        wording = wording_of(visit, preview)
        show_preview(visit, preview, wording)
        gaps_form(visit, frame)
        offer_to_leave_out(visit, frame)
        cannot_start = preview.study is None
        label = visit.question.start_label
        pressed = st.button(label, type="primary", disabled=cannot_start, width="stretch")
        show_groups(visit, preview, wording)

    st.divider()
    label = "Next: fit, and see the answer"
    went_on = st.button(label, type="tertiary", icon=ONWARD_ICON, disabled=cannot_start)
    if pressed or went_on:
        visit.start_analysis()
        go_to(visit.question.page)


def choose_columns(visit: Visit, frame: pd.DataFrame) -> None:
    outcome_form(visit, frame)
    roles = visit.recipe.roles
    if roles["outcome"] is None:
        return
    if "focus" in roles:
        focus_form(visit, frame)
        allocation_form(visit)
    if visit.question is STRATA:
        strata_form(visit, frame)
    if visit.question is SUBGROUPS:
        factors_form(visit, frame)
    covariates_form(visit, frame)
    weights_form(visit, frame)


def choose_details(visit: Visit, frame: pd.DataFrame, preview: Preview) -> None:
    study = preview.study
    roles = visit.recipe.roles
    if roles.get("by") or roles.get("risk_from"):
        plans_form(visit, frame, trial_of(preview))
    roles_in_view, folded_roles = split_row_roles(visit, study)
    rows_form(visit, frame, roles_in_view)
    if study:
        scales_form(visit, study)
    if roles.get("family"):
        offer_curves_and_weights(visit, frame, study, folded_roles)
    if visit.question is STRATA:
        offer_methods(visit, study)


def offer_curves_and_weights(
    visit: Visit, frame: pd.DataFrame, study: Study | None, row_roles: list[str]
) -> None:
    has_curves = study is not None and bool(study.unweighted.curves)
    if box := unfolded("Curves, weights and repeated rows", expanded=has_curves):
        with box:
            if study:
                curves_form(visit, frame, study)
            rows_form(visit, frame, row_roles)
            if visit.question is not STRATA:  # which has it beside the method
                ties_form(visit)


def offer_methods(visit: Visit, study: Study | None) -> None:
    if box := unfolded("Method and tuning"):
        with box:
            OptionsForm(visit, study).show()
            ties_form(visit)


def show_what_was_set_aside(visit: Visit) -> None:
    recipe = visit.recipe
    notices = visit.role_ledger.notices(recipe.roles, analysed=False)
    if visit.question is STRATA:
        notices += visit.option_ledger.notices(recipe.options, analysed=False)
    show_hints(notices)


def wording_of(visit: Visit, preview: Preview) -> Wording | None:
    """The user's words for the preview's study, or None if there is no study or no label."""
    labels = visit.labels
    if preview.study is None or not labels:
        return None
    make = partial(Wording, preview.study, labels, Disclosure())
    return visit.remember("wording of preview", (preview, labels), make)


def show_preview(visit: Visit, preview: Preview, wording: Wording | None) -> None:
    """Say what is left to choose, what is wrong, or what the analysis would use."""
    study = preview.study
    if study is None:
        if advice := next_choice(visit.recipe.roles):
            st.info(advice, icon=":material/info:")
        else:
            show_error(preview.problem)
            offer_remedies(visit, (), preview.remedies)
        return

    trial = trial_of(preview)
    if trial:
        groups = counted(sum(len(factor.levels) for factor in trial.factors), "subgroup")
    else:
        groups = counted(len(study.strata), "stratum", "strata")
    show(Paragraph(f"This would use {size_text(study)} in {groups}."))
    if not trial and not study.stratum_columns:
        show_hints(["Choose strata to look for differences. Without them all rows are one group."])
    offer = visit.remember("better family", preview, partial(better_family, study))
    notes = [*offer, *study.cautions]
    if wording:
        notes = wording.notes(notes)
    show_warnings(texts(notes))
    offer_remedies(visit, notes)


def show_groups(visit: Visit, preview: Preview, wording: Wording | None) -> None:
    if trial := trial_of(preview):
        show(factors_table(visit, trial))
    elif preview.study:
        study = wording.study if wording else preview.study
        counts = stratum_counts(study)
        if not study.counts["lost"].any():  # a column of zeros would crowd out long names
            counts = counts.drop(columns="Lost to missing values")
        show(TableBlock("Rows used and lost in each stratum", counts))


show_page()
