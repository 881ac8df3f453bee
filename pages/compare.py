"""Compare: what other methods find in the same data, and how well each predicts."""

from dataclasses import replace
from typing import NoReturn

import streamlit as st

from engine import Comparison, InputError, Study
from engine.data.suggestions import next_choice
from engine.document.blocks import Paragraph, SmallPrint, Subheading, TableBlock
from engine.document.disclosure import Disclosure
from engine.methods.catalog import VARIANTS
from engine.questions.common.effects import scale_text
from engine.questions.strata import comparison_text
from engine.questions.strata.comparison import DEFAULT_METHODS
from engine.questions.strata.comparison_figure import shortfall_figure
from engine.questions.strata.delta import JointEstimates, shared_order
from engine.questions.strata.maps import delta_figure, delta_key, delta_limit
from engine.questions.strata.shown import shown_comparison
from engine.questions.strata.tables import JOINT_KEY, joint_table, steps_table
from engine.render.screen.style import PAGE_WIDTH
from ui.forms.methods import choose_methods
from ui.frame import open_page
from ui.navigation import link, next_step
from ui.session.experiments import Compared
from ui.session.questions.strata import STRATA
from ui.session.visit import Visit
from ui.text import show_error
from ui.views.blocks import bold, show, without_caption
from ui.views.prerequisites import require_data
from ui.views.progress import show_progress
from ui.widgets import unfolded

# Two maps fit side by side up to this many strata, with labels of up to this many characters.
MOST_STRATA_IN_HALF = 8
LONGEST_LABEL_IN_HALF = 20


def show_page() -> None:
    visit = open_page("compare", "Do other methods agree?")
    require_strata(visit)
    offer_to_compare(visit)
    compared = visit.comparing.result
    if compared is None:
        st.caption(
            "Each method is fitted to all rows, then five times more to test its predictions."
        )
        next_step("report", "take the report with you")
        return

    comparison = labelled_comparison(visit, compared)
    if compared.recipe != visit.recipe.for_comparison():
        st.warning("**Out of date.** The data or the settings have changed. Compare again.")
    for name, reason in comparison.failures.items():
        show_error(f"{VARIANTS[name].title} could not be fitted. {reason}")
    if not comparison.entries:
        return

    estimates = {
        name: JointEstimates(comparison.study, fit.estimates(fit.prefers_refit))
        for name, fit in comparison.fits.items()
    }
    show_conclusion(comparison)
    show_selections(comparison, estimates, compared.recipe.data.name)
    show_predictions(comparison)
    show_searches(comparison, estimates)
    next_step("report", "take the report with you", heterogeneity="go back to the answer")


def require_strata(visit: Visit) -> None:
    """End the page here unless the choices make a study of strata."""
    require_data(visit)
    if visit.question is not STRATA:
        st.write("This page needs strata. Open a factor as strata, or ask another question.")
        link(visit.question.page, f"Go to {visit.question.page.capitalize()}")
        send_to_model()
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


def offer_to_compare(visit: Visit) -> None:
    is_first_time = visit.comparing.result is None and visit.comparing.job is None
    methods = choose_methods(visit.extras, "methods", DEFAULT_METHODS, expanded=is_first_time)
    if st.button("Compare", key="compare", type="primary", disabled=not methods):
        visit.start_comparison(methods)
    show_progress(visit.comparing, "comparing")


def labelled_comparison(visit: Visit, compared: Compared) -> Comparison:
    labels = visit.labels_for(compared.recipe.data)
    if not labels:
        return compared.comparison
    return shown_comparison(compared.comparison, labels, Disclosure())


def show_conclusion(comparison: Comparison) -> None:
    agreement = comparison_text.agreement(comparison)
    prediction = comparison_text.prediction(comparison)
    with st.container(border=True):
        show(Paragraph(f"{agreement} {prediction}"))
        show(SmallPrint(comparison_text.agreement_note(comparison)))


def show_selections(
    comparison: Comparison, estimates: dict[str, JointEstimates], data_name: str
) -> None:
    show(Subheading("What each method found"))
    fullest_key = max((delta_key(joint) for joint in estimates.values()), key=len)
    show(SmallPrint(f"{data_name} · {fullest_key}"))

    # All maps have the same rows and the same scale of colours.
    terms = shared_order(list(estimates.values()))
    limit = delta_limit(*estimates.values())
    across = maps_across(comparison.study)
    for place, (name, joint) in enumerate(estimates.items()):
        if place % across == 0:
            row = st.columns(across, gap="medium")
        title = VARIANTS[name].title
        with row[place % across]:
            show(bold(title))
            show(
                without_caption(delta_figure(joint, terms, limit=limit, compact=True)),
                key=f"map_{name}",
                alt=f"Differences found by {title}",
                width=PAGE_WIDTH // across,
            )

    differences = comparison_text.differences_table(comparison)
    if len(differences):
        st.dataframe(differences, hide_index=True, alt="Which methods found each difference")


def maps_across(study: Study) -> int:
    longest_label = max(len(str(stratum)) for stratum in study.strata)
    if len(study.strata) <= MOST_STRATA_IN_HALF and longest_label <= LONGEST_LABEL_IN_HALF:
        return 2
    return 1


def show_predictions(comparison: Comparison) -> None:
    show(Subheading("How well each predicts"))
    show(SmallPrint(comparison_text.method_note(comparison)))
    overview = comparison_text.overview_table(comparison)
    show(TableBlock("Size and performance of each method", overview))
    show(shortfall_figure(comparison), key="shortfall")

    if box := unfolded("Stratum by stratum"):
        any_method = next(iter(comparison.entries.values()))
        measures = list(any_method.overall)
        with box:
            for tab, measure in zip(st.tabs(measures), measures, strict=True):
                with tab:
                    table = comparison_text.stratum_table(comparison, measure)
                    show(TableBlock(f"{measure} by stratum", table))


def show_searches(comparison: Comparison, estimates: dict[str, JointEstimates]) -> None:
    study = comparison.study
    for name, fit in comparison.fits.items():
        if not fit.search:
            continue
        show(Subheading(f"{VARIANTS[name].title}, step by step"))
        steps = steps_table(fit.search)
        caveat = "These p-values ignore the search, so they are too small."
        show(replace(steps, note=f"{steps.note} {caveat}"))
        show(Paragraph(f"The final model: {scale_text(study)}"))
        show(TableBlock("The final model", joint_table(study, estimates[name].estimates)))
        st.text(JOINT_KEY)


show_page()
