"""Heterogeneity: the verdict, the figures behind it, and what the method selected."""

import streamlit as st

from engine import present
from ui.answer_view import show_effects, show_forest, show_outcomes, show_verdict
from ui.frame import next_step, open_page, require_result, show_progress
from ui.readership import named_result
from ui.remedies import offer_remedies
from ui.term_map import choose_term, show_map
from ui.text import literal, show_notes
from ui.widgets import bind, show_figure, show_table, unfolded

RESAMPLES = 100

visit = open_page(
    "heterogeneity",
    lambda visit: named_result(visit, visit.result).question if visit.result else None,
)
result = require_result(visit)
answer, fit, view, raw = result.answer, result.fit, result.view, visit.result or result

show_verdict(answer.verdict)
if not visit.out_of_date:
    bent = [name for found in raw.answer.evidence.explanations for name in found.curves]
    offer_remedies(visit, answer.cautions, bent, refit=True)
st.caption(literal(f"{result.recipe.data.name} · {present.study_text(fit.study)}"))
if terms := list(answer.leading):
    for place, term in enumerate(terms):
        show_forest(answer, term, f"forest_{place}" if place else "forest")
    show_outcomes(answer, terms, view)
    if len(answer.order) > 1:
        st.subheader("Each effect, overall and in each stratum", anchor=False)
        show_effects(answer, view)
else:
    show_effects(answer, view)
    st.subheader("One effect, stratum by stratum", anchor=False)
    terms = [choose_term(view, fit.study)]
    show_forest(answer, terms[0], "forest")
    show_outcomes(answer, terms, view)

for place, name in enumerate(answer.evidence.pooled.curves):
    st.subheader(literal(f"The curve in {name} that all strata share"), anchor=False)
    show_figure(present.curve_plot(answer, name), f"curve_{place}", "The shared curve")
    st.caption(present.CURVE_NOTE)
if answer.cautions:
    st.subheader("Cautions about these data", anchor=False)
    show_notes(list(map(str, answer.cautions)), plain=True)
if box := unfolded("These figures as tables, and the tests"):
    with box:
        for term in terms:
            st.markdown(f"**{literal(answer.term(term).term.label)}**")
            show_table(present.forest_table(answer, term), "The forest plot as a table")
        shown = answer.order if view.get("unfold") else answer.folded
        show_table(present.map_table(answer, shown).frame, "Overall and own effects")
        st.text(present.MAP_KEY)
        show_table(present.tests_table(answer).frame, "Tests by covariate")
        st.caption(literal(present.tests_table(answer).note))

st.subheader(f"What {fit.settings.title} selects (Δ̂)", anchor=False)
st.markdown(literal(answer.selection))
refit = view.get("refit", fit.prefers_refit)
cells, truth = answer.joint(refit), result.recipe.data.truth
order = show_map(view, cells, "map", clickable=False)
if truth is not None and (real := present.true_cells(raw.fit.study, truth)):
    real = present.Cells(fit.study, real.estimates)
    st.markdown("**The truth**, which is known because these data are simulated")
    differing = [j for j in real.order() if real.selected[j].any() or cells.selected[j].any()]
    rows = [j for j in dict.fromkeys(order + differing) if j in differing] or order
    figure = present.heat_map(real, rows, present.delta_limit(cells), compact=True)
    show_figure(figure, "truth", "The true differences")
if fit.lambda1 is not None:
    st.toggle(
        "Refit the selected model without penalty",
        help="The penalty pulls every estimate towards no effect and no difference. A refit "
        "undoes that, but is optimistic about what was selected.",
        **bind(view, "refit", refit),
    )
st.caption(literal(present.method_text(fit)))
if box := unfolded("Δ̂ as a table"):
    with box:
        show_table(present.joint_table(fit.study, cells.estimates), "Joint estimates")
        st.text(present.JOINT_KEY)
if fit.search and (box := unfolded("The steps of the search")):
    with box:
        show_table(present.steps_table(fit.search).frame, "The steps of the search")
        st.caption(fit.search.stopped)

show_progress(result.stability, "stability")
if result.stability.result is not None:
    st.subheader("Would another sample select the same?", anchor=False)
    figure = present.stability_map(fit.study, result.stability.result, order)
    show_figure(figure, "stability", "How often each difference was selected")
    st.caption(
        f"The share of {RESAMPLES} bootstrap samples in which each difference was selected. "
        "Resampling repeats this sample's noise, so a chance difference can score high too."
    )
elif not result.stability.job and st.button(
    f"Repeat the fit on {RESAMPLES} resamples", help="To see how stable the selection is."
):
    raw.start_stability(RESAMPLES)
    st.rerun()

next_step("report", "take the report with you", paths="see what the penalty does")
