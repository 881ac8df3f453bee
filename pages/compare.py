"""Compare: what other methods find in the same data, and whether they predict better."""

from dataclasses import replace
from typing import NoReturn

import streamlit as st

from engine import Comparison, Evidence, InputError
from engine.data.suggestions import next_choice
from engine.document.blocks import Paragraph, SmallPrint, TableBlock
from engine.document.disclosure import Disclosure
from engine.methods.catalog import VARIANTS
from engine.prose import capitalised
from engine.questions.common.effects import scale_text
from engine.questions.strata import comparison_text
from engine.questions.strata.comparison_figure import maps_figure, shortfall_figure
from engine.questions.strata.shown import shown_comparison
from engine.questions.strata.tables import JOINT_KEY, joint_table, steps_table
from ui.forms.comparison import offer_more_methods, offer_to_start
from ui.frame import open_page
from ui.navigation import link, next_step
from ui.session.comparison_plan import ComparisonPlan, fit_for
from ui.session.experiments import Compared
from ui.session.questions.strata import STRATA
from ui.session.visit import Visit
from ui.text import show_error, show_warnings
from ui.views.blocks import show
from ui.views.prerequisites import mark_out_of_date, put_on_show, require_data
from ui.views.progress import show_task
from ui.views.strata import labelled_fit
from ui.widgets import bind_stored, unfolded


def show_page() -> None:
    visit = open_page("compare", "Do other methods agree?")
    require_strata(visit)
    comparing = visit.comparing
    comparing.collect()
    plan = ComparisonPlan(visit)
    if plan.starts_by_itself:
        plan.start()
    show_task(comparing, "comparing")

    compared = comparing.to_show(plan.recipe)
    if compared is None:
        st.write(
            "Several methods look for differences in the same data. Each is then tested on "
            "patients that it has not seen, against one fit that pools the strata."
        )
        offer_to_start(plan)
        offer_more_methods(plan)
    else:
        show_result(visit, plan, compared)
    next_step("report", "take the report with you", heterogeneity="go back to the answer")


def require_strata(visit: Visit) -> None:
    """End the page here unless the choices make a study of strata."""
    require_data(visit)
    if visit.question is not STRATA:
        st.write("This page needs strata. Open a factor as strata, or ask another question.")
        link(visit.question.page, f"Go to {visit.question.page.capitalize()}")
        send_to_model()
    put_on_show(visit, STRATA)
    if advice := next_choice(visit.recipe.roles):
        st.write(f"There is no model yet. {advice}")
        send_to_model()
    try:
        visit.study()
    except InputError as error:
        show_error(error)
        send_to_model()


def send_to_model() -> NoReturn:
    link("model", "Go to Model")
    st.stop()


def show_result(visit: Visit, plan: ComparisonPlan, compared: Compared) -> None:
    comparison = labelled_comparison(visit, compared)
    is_current = compared.recipe == plan.recipe
    concludes = is_current and compared.is_finished
    if concludes:
        change = plan.change_of_methods(compared)
        if change and not plan.is_waiting:
            mark_out_of_date(change)
            offer_to_start(plan)
        show_conclusion(comparison, evidence_beside(visit, compared))
        if visit.comparing.was_stopped:
            show(SmallPrint("The last run did not finish. This is the comparison from before it."))
    else:
        if is_current:
            show_warnings(comparison_text.conclusion(comparison))
        else:
            mark_out_of_date(
                "The data or the settings have changed since this comparison was made, so it "
                "concludes nothing."
            )
        offer_to_start(plan)
    show_warnings(comparison_text.failure_notes(comparison))

    if comparison.selecting_methods():
        show_maps(visit, comparison)
    offer_more_methods(plan)
    if comparison.entries:
        offer_predictions(comparison, with_figure=concludes)
        offer_selections(comparison)
        offer_searches(comparison)


def labelled_comparison(visit: Visit, compared: Compared) -> Comparison:
    labels = visit.labels_for(compared.recipe.data)
    if not labels:
        return compared.comparison
    return visit.remember(
        "labelled comparison",
        (compared, labels),
        lambda: shown_comparison(compared.comparison, labels, Disclosure()),
    )


def evidence_beside(visit: Visit, compared: Compared) -> Evidence | None:
    """The tests, if they were made from the same data and choices."""
    result = fit_for(visit, compared.recipe)
    return labelled_fit(visit, result).answer.evidence if result else None


def show_conclusion(comparison: Comparison, evidence: Evidence | None) -> None:
    with st.container(border=True, key="conclusion", gap="xsmall"):
        show(Paragraph(" ".join(comparison_text.conclusion(comparison))))
        show(SmallPrint(comparison_text.conclusion_note(comparison, evidence)))


def show_maps(visit: Visit, comparison: Comparison) -> None:
    with_adjusters = visit.extras.get("compare_adjusters", False)
    show(maps_figure(comparison, with_adjusters), key="maps")
    if comparison.study.adjusters:
        st.toggle("Show the adjusters", **bind_stored(visit.extras, "compare_adjusters", False))


def offer_predictions(comparison: Comparison, with_figure: bool) -> None:
    box = unfolded("How well each method predicts")
    if not box:
        return
    with box:
        if with_figure:
            show(shortfall_figure(comparison), key="shortfall")
        overview = comparison_text.overview_table(comparison)
        note = comparison_text.method_note(comparison)
        show(TableBlock("Size and performance of each method", overview, note))

        any_method = next(iter(comparison.entries.values()))
        measures = list(any_method.overall)
        titles = [f"{capitalised(measure)} by stratum" for measure in measures]
        for tab, measure, title in zip(st.tabs(titles), measures, titles, strict=True):
            with tab:
                show(TableBlock(title, comparison_text.stratum_table(comparison, measure)))


def offer_selections(comparison: Comparison) -> None:
    differences = comparison_text.differences_table(comparison)
    if differences.empty:
        return
    if box := unfolded("The selected differences, as a table"):
        with box:
            st.dataframe(differences, hide_index=True, alt="Which methods selected each difference")


def offer_searches(comparison: Comparison) -> None:
    study = comparison.study
    for name, fit in comparison.fits.items():
        if not fit.search:
            continue
        box = unfolded(f"{VARIANTS[name].title}, step by step")
        if not box:
            continue
        with box:
            steps = steps_table(fit.search)
            caveat = "These p-values ignore the search, so they are too small."
            show(replace(steps, note=f"{steps.note} {caveat}"))
            show(Paragraph(f"The final model: {scale_text(study)}"))
            estimates = fit.estimates(fit.prefers_refit)
            show(TableBlock("The final model", joint_table(study, estimates)))
            st.text(JOINT_KEY)


show_page()
