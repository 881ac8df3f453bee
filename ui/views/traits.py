"""The tab of the Heterogeneity page that sets the strata's effects against traits of theirs."""

import streamlit as st

from engine.document.blocks import Figure, Paragraph, SmallPrint
from engine.questions.strata.traits import NOT_OF_PATIENTS, TraitFindings, trait_blocks
from ui.session.questions.strata import StrataResult
from ui.session.visit import Visit
from ui.text import literal
from ui.views.blocks import show
from ui.widgets import bind, choose

TRAITS_TAB = "traits"
TRAITS_LABEL = "Traits of the strata"


def show_traits(visit: Visit, result: StrataResult) -> None:
    """Offer the columns that describe whole strata, and show the chosen ones. Nothing is refitted.

    `result` is in the user's labels.
    """
    view = result.view
    labels = visit.labels_for(result.recipe.data)
    chosen = list(result.showing.traits or ())
    st.pills(
        "These columns have one value in each stratum. Which might explain the effect there?",
        result.offered_traits,
        format_func=lambda name: literal(labels.name(name)),
        selection_mode="multi",
        help="Choose all that you have a reason to suspect, and leave them chosen: the p-values "
        "allow for the number that are.",
        **bind(view, "traits", chosen, key="chosen_traits"),
    )
    findings = TraitFindings.of(result.answer.evidence)
    if not findings.answers:
        show(SmallPrint("Choose one to see each stratum's effect plotted against it."))
        return

    traits = result.answer.study.traits
    by_places = {
        (answer.test.term, traits.index(answer.trait)): answer for answer in findings.answers
    }
    wanted = view.get("trait_on_show")
    places = wanted if wanted in by_places else next(iter(by_places))
    if len(by_places) > 1:
        has_one_term = len(by_places) == len(traits)
        titles = {
            key: each.trait.name if has_one_term else f"{each.term.label}, by {each.trait.name}"
            for key, each in by_places.items()
        }
        places = choose("Show", titles, width=420, **bind(view, "trait_on_show", places))
    view.update(figure="bubbles", term=places[0], trait=places[1])

    for block in trait_blocks(by_places[places]):
        alt = "Bubble plot of the strata's effects" if isinstance(block, Figure) else ""
        show(block, key="bubbles", alt=alt)
    show(Paragraph(NOT_OF_PATIENTS))
    if len(by_places) > 1:
        show(findings.table())
