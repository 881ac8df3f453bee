"""Heterogeneity: the verdict, the figures behind it, and what the method selected."""

from dataclasses import replace

import streamlit as st

from engine.document.blocks import Paragraph, SmallPrint, Subheading, TableBlock
from engine.questions.strata.answer import Answer
from engine.questions.strata.delta import JointEstimates
from engine.questions.strata.fit_text import method_text
from engine.questions.strata.forest import forest_table, strata_forest
from engine.questions.strata.maps import delta_figure, delta_limit, effects_figure, stability_figure
from engine.questions.strata.shared_curve import curve_figure
from engine.questions.strata.survival import has_curves, survival_figure, survival_title
from engine.questions.strata.tables import (
    JOINT_KEY,
    MAP_KEY,
    joint_table,
    map_table,
    risks_table,
    steps_table,
    tests_table,
)
from engine.simulation.figures import true_estimates
from ui.forms.remedies import verdict_remedies
from ui.frame import open_page
from ui.navigation import next_step
from ui.session import Choices
from ui.session.questions.strata import STRATA, StrataResult
from ui.session.visit import Visit
from ui.views.blocks import Click, bold, bullets, show, show_verdict, without_caption
from ui.views.progress import show_progress
from ui.views.strata import choose_term, labelled_fit, require_fit, show_delta_map
from ui.widgets import bind, bind_stored, choose, unfolded

RESAMPLES = 100
MOST_PANELS = 5  # strata whose survival curves are all drawn


def show_page() -> None:
    visit = open_page("heterogeneity", heading)
    # What is shown has the user's labels. What is acted on has the table's own names.
    unlabelled = require_fit(visit)
    result = labelled_fit(visit, unlabelled)
    answer = result.answer

    remedies = []
    if not visit.is_out_of_date(STRATA):
        remedies = verdict_remedies(visit, answer.cautions, bent_numbers(unlabelled.answer))
    show_verdict(answer.verdict, f"{result.recipe.data.name} · {answer.provenance}", remedies)
    if answer.leading:
        terms = show_forests_first(answer, result.view)
    else:
        terms = show_map_first(answer, result.view)
    show_shared_curves(answer)
    if answer.cautions:
        show(Subheading("Cautions about these data"))
        show(bullets(answer.cautions))
    offer_tables(answer, terms, result.view)

    mapped_terms = show_selection(result, unlabelled)
    show_stability(result, unlabelled, mapped_terms)
    next_step("report", "take the report with you", paths="see what the penalty does")


def heading(visit: Visit) -> str:
    result = visit.task(STRATA).result
    return labelled_fit(visit, result).heading if result else "Which effects differ?"


def bent_numbers(answer: Answer) -> dict[str, str]:
    """The numbers whose curve could explain a difference, with the topic of the note on that."""
    explanations = answer.evidence.explanations
    return {name: explanation.topic for explanation in explanations for name in explanation.curves}


def show_forests_first(answer: Answer, view: Choices) -> list[int]:
    """Lead with the terms that the verdict is about, and return them."""
    terms = list(answer.leading)
    for place, term in enumerate(terms):
        show_forest(answer, term, key=f"forest_{place}" if place else "forest")
    show_risks(answer, terms)
    show_survival(answer, terms[0], view)
    if len(answer.order) > 1:
        show(Subheading("Each effect, overall and in each stratum"))
        show_effects(answer, view, clickable=False)
    return terms


def show_map_first(answer: Answer, view: Choices) -> list[int]:
    """Lead with all terms, and follow with the one that the user chooses, which is returned."""
    show_effects(answer, view, clickable=True)
    show(Subheading("One effect, stratum by stratum"))
    term = choose_term(view, answer.fit.study)
    show_forest(answer, term, key="forest")
    show_risks(answer, [term])
    show_survival(answer, term, view)
    return [term]


def show_forest(answer: Answer, term: int, key: str) -> None:
    alt = f"Forest plot of {answer.term(term).term.label}"
    show(strata_forest(answer, term), key=key, alt=alt)


def show_risks(answer: Answer, terms: list[int]) -> None:
    candidates = [risks_table(answer.study, answer.term(term)) for term in terms]
    tables = [table for table in candidates if table is not None]
    if not tables:
        return
    show(Subheading("Absolute risks"))
    for table in tables:
        show(replace(table, note=""), alt="Absolute risks by stratum")
    show(SmallPrint(tables[0].note))  # it is the same for all


def show_survival(answer: Answer, term: int, view: Choices) -> None:
    study = answer.study
    covariate = study.terms[term].covariate
    if not has_curves(study, covariate):
        return
    title = survival_title(study)
    show(Subheading(f"{title} by {covariate}"))
    if len(study.strata) > MOST_PANELS:
        strata = [choose_panel(answer, term, view)]
    elif len(study.strata) > 1:
        strata = list(range(len(study.strata)))
    else:
        strata = []
    show(survival_figure(study, covariate, strata), key="survival", alt=f"{title} curves")


def choose_panel(answer: Answer, term: int, view: Choices) -> int:
    """The stratum whose curves to draw: at first the largest, among any that are confirmed."""
    strata = answer.term(term).strata

    def interest(k: int) -> tuple[bool, int]:
        return strata[k].confirmed, (answer.study.stratum == k).sum()

    first = max(range(len(strata)), key=interest)
    labels = {k: stratum.label for k, stratum in enumerate(strata)}
    return choose("Beside all strata, show", labels, width=300, **bind_stored(view, "panel", first))


def terms_in_view(answer: Answer, view: Choices) -> tuple[int, ...]:
    return answer.order if view.get("unfold") else answer.folded


def show_effects(answer: Answer, view: Choices, clickable: bool) -> None:
    terms = terms_in_view(answer, view)
    alt = "Each effect overall and in each stratum, with its test"

    def choose_row(click: Click) -> None:
        view["term"] = terms[click.row]

    if clickable:
        figure = effects_figure(answer, terms, marked=view["term"])
        caption = f"{figure.key} ► marks the row shown below; click another to see it."
        show(replace(figure, key=caption), key="effects", alt=alt, on_click=choose_row)
    else:
        show(effects_figure(answer, terms), key="effects", alt=alt)
    if len(answer.order) > len(answer.folded):
        st.toggle(f"Show all {len(answer.order)} terms", **bind_stored(view, "unfold", False))


def show_shared_curves(answer: Answer) -> None:
    for place, covariate in enumerate(answer.evidence.pooled.curves):
        figure = curve_figure(answer, covariate)
        show(Subheading(figure.title))
        show(figure, key=f"curve_{place}", alt="The shared curve")


def offer_tables(answer: Answer, terms: list[int], view: Choices) -> None:
    box = unfolded("These figures as tables, and the tests")
    if not box:
        return
    with box:
        for term in terms:
            show(bold(answer.term(term).term.label))
            show(TableBlock("The forest plot as a table", forest_table(answer, term)))
        effects = map_table(answer, terms_in_view(answer, view))
        show(replace(effects, note=""), alt="Overall and own effects")
        st.text(MAP_KEY)
        show(tests_table(answer), alt="Tests by covariate")


def show_selection(result: StrataResult, unlabelled: StrataResult) -> list[int]:
    """Show the method's Δ̂, and return the terms in its map."""
    fit = result.fit
    show(Subheading(f"What {fit.settings.title} selects (Δ̂)"))
    show(Paragraph(result.answer.selection))
    refit = result.view.get("refit", fit.prefers_refit)
    joint = result.answer.joint(refit)
    terms = show_delta_map(result.view, joint, key="map")
    show_truth(unlabelled, joint, terms)
    if fit.lambda1 is not None:
        st.toggle(
            "Refit the selected model without penalty",
            help="The penalty pulls every estimate towards no effect and no difference. A refit "
            "undoes that, but is optimistic about what was selected.",
            **bind(result.view, "refit", refit),
        )
    show(SmallPrint(method_text(fit)))

    if box := unfolded("Δ̂ as a table"):
        with box:
            show(TableBlock("Joint estimates", joint_table(fit.study, joint.estimates)))
            st.text(JOINT_KEY)
    if fit.search:
        box = unfolded("The steps of the search")
        if box:
            with box:
                show(steps_table(fit.search))
    return terms


def show_truth(unlabelled: StrataResult, joint: JointEstimates, mapped_terms: list[int]) -> None:
    """For simulated data, map the terms that truly differ or were selected."""
    true_effects = unlabelled.recipe.data.truth
    if true_effects is None:
        return
    unlabelled_truth = true_estimates(unlabelled.fit.study, true_effects)
    if unlabelled_truth is None:
        return
    truth = JointEstimates(joint.study, unlabelled_truth.estimates)
    differing = [j for j in truth.order() if truth.selected[j].any() or joint.selected[j].any()]
    in_order_of_map = [j for j in dict.fromkeys(mapped_terms + differing) if j in differing]
    terms = in_order_of_map or mapped_terms

    st.markdown("**The truth**, which is known because these data are simulated")
    figure = delta_figure(truth, terms, limit=delta_limit(joint), compact=True)
    show(without_caption(figure), key="truth", alt="The true differences")


def show_stability(result: StrataResult, unlabelled: StrataResult, terms: list[int]) -> None:
    task = result.stability
    show_progress(task, "stability")
    if task.result is not None:
        show(Subheading("Would another sample select the same?"))
        caption = (
            f"The share of {RESAMPLES} bootstrap samples in which each difference was selected. "
            "Resampling repeats this sample's noise, so a chance difference can score high too."
        )
        figure = replace(stability_figure(result.fit.study, task.result, terms), key=caption)
        show(figure, key="stability", alt="How often each difference was selected")
    elif not task.job:
        label = f"Repeat the fit on {RESAMPLES} resamples"
        if st.button(label, help="To see how stable the selection is."):
            unlabelled.start_stability(RESAMPLES)
            st.rerun()


show_page()
