"""Heterogeneity: the verdict, and in tabs the figures behind it and what the method selected.

Only the open tab is computed. The first holds the numbers of the verdict's lead.
"""

from collections.abc import Sequence
from dataclasses import replace

import streamlit as st

from engine.document.blocks import Paragraph, SmallPrint, Subheading, TableBlock
from engine.prose import counted
from engine.questions.strata.absolute_forest import absolute_forest, absolute_table
from engine.questions.strata.answer import Answer
from engine.questions.strata.balance import strata_balance
from engine.questions.strata.delta import REFITTED, JointEstimates, count_selected, selection_label
from engine.questions.strata.fit_text import method_text
from engine.questions.strata.forest import forest_table, plain_strata_forest, strata_forest
from engine.questions.strata.maps import delta_figure, delta_limit, effects_figure, stability_figure
from engine.questions.strata.scale_bars import StrataBars
from engine.questions.strata.shared_curve import curve_figure
from engine.questions.strata.survival import (
    has_curves,
    has_standardised_curves,
    survival_figure,
    survival_title,
)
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
from ui.navigation import link, next_step
from ui.session import Choices
from ui.session.questions.strata import STRATA, StrataResult
from ui.session.visit import Visit
from ui.views.balance import BALANCE_LABEL, BALANCE_TAB, show_balance
from ui.views.bars import show_bars
from ui.views.blocks import Click, show, show_verdict, without_caption
from ui.views.cautions import show_cautions
from ui.views.outcomes import OUTCOMES_LABEL, OUTCOMES_TAB, show_outcomes
from ui.views.progress import show_progress
from ui.views.scale_switch import offer_measure, offer_switch
from ui.views.strata import (
    SELECTION_TAB,
    choose_term,
    labelled_fit,
    offer_to_unfold,
    require_fit,
    show_delta_map,
    shown_estimates,
)
from ui.views.traits import TRAITS_LABEL, TRAITS_TAB, show_traits
from ui.widgets import bind, bind_stored, choose, open_tab, unfolded

FOREST_TAB = "forest"
EFFECTS_TAB = "effects"
CAUTIONS_TAB = "cautions"
FIGURE_OF_TAB = {FOREST_TAB: "forest", EFFECTS_TAB: "effects", SELECTION_TAB: "map"}

SHOW_ADJUSTERS = "Show the adjusters too"
WHAT_DELTA_IS = "Δ̂ is how far each stratum's effect lies from a common effect."

RESAMPLES = 100
MOST_PANELS = 5  # strata whose survival curves are all drawn


def show_page() -> None:
    visit = open_page("heterogeneity", heading)
    # What is shown has the user's labels. What is acted on has the table's own names.
    unlabelled = require_fit(visit)
    result = labelled_fit(visit, unlabelled)
    answer = result.answer
    view = result.view

    remedies = []
    if not visit.is_out_of_date(STRATA):
        remedies = verdict_remedies(visit, answer.cautions, bent_numbers(unlabelled.answer))
    show_verdict(answer.verdict, f"{result.recipe.data.name} · {answer.provenance}", remedies)

    name, tab = open_tab(view, tab_labels(answer, view, bool(result.offered_traits)))
    if name in FIGURE_OF_TAB:
        view["figure"] = FIGURE_OF_TAB[name]
    with tab:
        if name == FOREST_TAB:
            show_forest_tab(visit, answer, view)
        elif name == EFFECTS_TAB:
            show_effects_tab(answer, view)
        elif name == BALANCE_TAB:
            show_balance(strata_balance(answer.study), view)
        elif name == TRAITS_TAB:
            show_traits(visit, result)
        elif name == OUTCOMES_TAB:
            show_outcomes(answer.outcomes, view)
        elif name == SELECTION_TAB:
            show_selection_tab(result, unlabelled)
        else:
            show_cautions(visit, answer.cautions, is_current=not visit.is_out_of_date(STRATA))
    next_step("report", "take the report with you")


def heading(visit: Visit) -> str:
    result = visit.task(STRATA).result
    return labelled_fit(visit, result).heading if result else "Which effects differ?"


def bent_numbers(answer: Answer) -> dict[str, str]:
    """The numbers whose curve could explain a difference, with the topic of the note on that."""
    explanations = answer.evidence.explanations
    return {name: explanation.topic for explanation in explanations for name in explanation.curves}


def tab_labels(answer: Answer, view: Choices, has_traits: bool) -> dict[str, str]:
    """The tabs in their order. Where no one term leads, the lead's numbers are in the map."""
    forest = {FOREST_TAB: "Forest plot"}
    effects = {EFFECTS_TAB: "All effects"} if len(answer.order) > 1 else {}
    labels = forest | effects if answer.leading else effects | forest
    if has_traits:
        labels[TRAITS_TAB] = TRAITS_LABEL
    if answer.study.propensity:
        labels[BALANCE_TAB] = BALANCE_LABEL
    if answer.outcomes:
        labels[OUTCOMES_TAB] = OUTCOMES_LABEL
    terms = asked_for(answer, view, answer.order)
    labels[SELECTION_TAB] = f"Δ̂: {selection_label(answer.fit, terms)} (not a test)"
    if answer.cautions:
        labels[CAUTIONS_TAB] = f"Cautions ({len(answer.cautions)})"
    return labels


def asked_for(answer: Answer, view: Choices, terms: Sequence[int]) -> list[int]:
    """These terms, less those of adjusters unless the user wants to see them."""
    return answer.among(terms, view.get("adjusters", False))


def offer_adjusters(answer: Answer, view: Choices, label: str = SHOW_ADJUSTERS) -> None:
    if answer.study.adjusters:
        st.toggle(label, **bind_stored(view, "adjusters", False))


# The forest


def show_forest_tab(visit: Visit, answer: Answer, view: Choices) -> None:
    if view.pop("new_scale", False) and answer.study.focus is None:
        view["term"] = answer.quoted[0]  # the lead may now be about another covariate
    # An adjuster that was chosen on Paths stays on offer.
    terms = list(dict.fromkeys([*asked_for(answer, view, answer.order), view["term"]]))
    term = view["term"]
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        if len(terms) > 1:
            term = choose_term(view, answer.study, terms, label_visibility="collapsed")
        offer_switch(view, answer.choice, then=lambda: view.update(new_scale=True))
        offer_measure(visit, view, answer.choice)

    absolute = answer.absolute
    if absolute and term in absolute.ranked:
        view["figure"] = "risk_forest"
        alt = f"Forest plot of the absolute effect of {answer.term(term).term.label}"
        show(absolute_forest(absolute, term), key="forest", alt=alt)
        table = absolute_table(absolute, term)
    else:
        show_ratios(answer, term, view)
        table = TableBlock("The forest plot as a table", forest_table(answer, term))
    show_survival(answer, term, view)
    if answer.study.family.is_graded:
        bars = StrataBars(answer.study)
        show_bars(bars.figure(), bars.table)
    if answer.leading:
        show_shared_curves(answer)
    if box := unfolded("The forest as a table, and the tests"):
        with box:
            show(table)
            if not answer.choice.is_on:
                show(tests_table(answer), alt="Tests by covariate")


def show_ratios(answer: Answer, term: int, view: Choices) -> None:
    forest = strata_forest if view.get("with_shrunk") else plain_strata_forest
    show(forest(answer, term), key="forest", alt=f"Forest plot of {answer.term(term).term.label}")
    if len(answer.study.strata) > 1:
        st.toggle(
            "Show contrasts and shrunk estimates",
            help="How far each stratum lies from the others, with its test; the best guess for "
            "each; and how widely the strata's true effects spread.",
            **bind_stored(view, "with_shrunk", False, key="full_forest"),
        )

    if risks := risks_table(answer.study, answer.term(term)):
        show(Subheading(risks.title))
        show(risks, alt="Absolute risks by stratum")


def show_survival(answer: Answer, term: int, view: Choices) -> None:
    study = answer.study
    covariate = study.terms[term].covariate
    if not has_curves(study, covariate):
        return
    title = survival_title(study)
    show(Subheading(f"{title} by {covariate}"))
    crude = False
    if has_standardised_curves(study, covariate):
        bases = {False: "Standardised for the adjusters", True: "Crude"}
        binding = bind_stored(view, "crude_curves", False)
        crude = st.radio(
            "Curves",
            list(bases),
            format_func=bases.__getitem__,
            horizontal=True,
            label_visibility="collapsed",
            **binding,
        )
    if len(study.strata) > MOST_PANELS:
        strata = [choose_panel(answer, term, view)]
    elif len(study.strata) > 1:
        strata = list(range(len(study.strata)))
    else:
        strata = []
    figure = survival_figure(study, covariate, strata, crude=crude)
    show(figure, key="survival", alt=f"{title} curves")


def choose_panel(answer: Answer, term: int, view: Choices) -> int:
    """The stratum whose curves to draw: at first the largest, among any that are confirmed."""
    strata = answer.term(term).strata

    def interest(k: int) -> tuple[bool, int]:
        return strata[k].confirmed, (answer.study.stratum == k).sum()

    first = max(range(len(strata)), key=interest)
    labels = {k: stratum.label for k, stratum in enumerate(strata)}
    return choose("Beside all strata, show", labels, width=300, **bind_stored(view, "panel", first))


def show_shared_curves(answer: Answer) -> None:
    for place, covariate in enumerate(answer.evidence.pooled.curves):
        figure = curve_figure(answer, covariate)
        show(Subheading(figure.title))
        show(figure, key=f"curve_{place}", alt="The shared curve")


# All effects


def show_effects_tab(answer: Answer, view: Choices) -> None:
    all_terms = asked_for(answer, view, answer.order)
    folded = asked_for(answer, view, answer.folded)
    terms = all_terms if view.get("unfold") else folded

    def open_forest(click: Click) -> None:
        view.update(term=terms[click.row], tab=FOREST_TAB)

    figure = effects_figure(answer, terms)
    show(
        replace(figure, key=f"Click a number to see its row's forest plot. {figure.key}"),
        key="effects",
        alt="Each effect overall and in each stratum, with its test",
        on_click=open_forest,
    )
    with st.container(horizontal=True, gap="medium"):
        offer_adjusters(answer, view)
        if len(folded) < len(all_terms):
            offer_to_unfold(view, "unfold", len(all_terms))

    if not answer.leading:
        show_shared_curves(answer)
    if box := unfolded("The map as a table, and the tests"):
        with box:
            show(replace(map_table(answer, terms), note=""), alt="Overall and own effects")
            st.text(MAP_KEY)
            show(tests_table(answer), alt="Tests by covariate")


# What the method selected


def show_selection_tab(result: StrataResult, unlabelled: StrataResult) -> None:
    answer = result.answer
    fit = result.fit
    view = result.view
    joint = shown_estimates(result)

    show(Paragraph(answer.selection, opening=WHAT_DELTA_IS))
    among = asked_for(answer, view, joint.order(fold=False))
    terms = show_delta_map(view, joint, key="map", among=among)
    with st.container(horizontal=True, gap="medium"):
        offer_adjusters(answer, view, adjusters_label(answer))
        if fit.lambda1 is not None:
            offer_refit(view, joint)
    show(SmallPrint(method_text(fit)))
    show_truth(unlabelled, joint, terms)
    show_stability(result, unlabelled, terms)

    with st.container(horizontal=True, gap="large"):
        if fit.lambda1 is not None:
            link("paths", "Paths: what another penalty would select")
        link("compare", "Compare: what other methods select")
    if box := unfolded("Δ̂ as a table"):
        with box:
            table = joint_table(fit.study, joint.estimates).iloc[among]
            show(TableBlock(joint.title, table, joint.explanation))
            st.text(JOINT_KEY)
    if fit.search:
        box = unfolded("The steps of the search")
        if box:
            with box:
                show(steps_table(fit.search))


def adjusters_label(answer: Answer) -> str:
    """The text above the map names all that was selected, so this says where the rest is."""
    study = answer.study
    terms = [j for j in answer.order if study.terms[j].covariate in study.adjusters]
    if cells := count_selected(answer.fit, terms):
        return f"{SHOW_ADJUSTERS} ({counted(cells, 'difference')})"
    return SHOW_ADJUSTERS


def offer_refit(view: Choices, joint: JointEstimates) -> None:
    st.toggle(
        "Refitted estimates (Paths shows the penalised ones)",
        help="The penalty pulls every estimate towards no effect and no difference. A refit of the "
        "selected model undoes that, but is optimistic about what was selected. Switch this off "
        "for the penalised estimates.",
        **bind(view, "refit", joint.name == REFITTED),
    )


def show_truth(unlabelled: StrataResult, joint: JointEstimates, mapped_terms: list[int]) -> None:
    """For simulated data, map the terms that truly differ or were selected."""
    true_effects = unlabelled.recipe.data.truth
    if true_effects is None:
        return
    unlabelled_truth = true_estimates(unlabelled.fit.study, true_effects)
    if unlabelled_truth is None:
        return
    truth = replace(unlabelled_truth, study=joint.study)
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
        label = f"Stability: repeat the fit on {RESAMPLES} resamples"
        if st.button(label, help="Would another sample select the same?"):
            unlabelled.start_stability(RESAMPLES)
            st.rerun()


show_page()
