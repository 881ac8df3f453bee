"""Heterogeneity: the verdict, the map of differences, and a forest plot."""

import streamlit as st

from engine.errors import counted
from engine.present.cells import Cells, true_cells
from engine.present.comparison import steps_table
from engine.present.effects import p_text
from engine.present.evidence_tables import term_table, tests_table
from engine.present.figures.forest import forest_plot
from engine.present.figures.heat_map import colour_limit, heat_map
from engine.present.figures.stability import stability_map
from engine.present.tables import effects_key, effects_table
from engine.present.verdict import TWO_WORDS, could_have_missed, interaction_text, verdict
from ui.frame import open_page, require_result, show_progress
from ui.term_map import choose_term, show_map
from ui.text import literal, show_notes
from ui.widgets import bind, show_figure, show_table

RESAMPLES = 100

visit = open_page("heterogeneity", "Which effects differ?")
result = require_result(visit)
fit, study, evidence, view = result.fit, result.fit.study, result.evidence, result.view
refit = view.get("refit", fit.prefers_refit)
estimates = fit.estimates(refit)

answer = verdict(fit, evidence)
with st.container(border=True):
    st.markdown(f"**{literal(answer.headline)}**")
    if answer.details:
        st.markdown(literal(" ".join(answer.details)))
    st.caption(TWO_WORDS)
if cautions := [*fit.notes, *evidence.warnings]:
    title = f"{counted(len(cautions), 'caution')} about these data"
    with st.expander(title, expanded=len(cautions) <= 3, icon=":material/warning:"):
        show_notes(cautions, plain=True)

cells, truth = Cells(study, estimates, evidence), result.recipe.data.truth
order = show_map(view, cells, "map")
if truth is not None and (real := true_cells(study, truth)):
    st.markdown("**The truth**, which is known because these data are simulated")
    differing = [j for j in real.order() if real.selected[j].any() or cells.selected[j].any()]
    rows = [j for j in dict.fromkeys(order + differing) if j in differing] or order
    show_figure(
        heat_map(real, rows, colour_limit(cells), compact=True), "truth", "The true differences"
    )
if not fit.search:
    st.toggle(
        "Refit the selected model without penalty",
        help="The penalty pulls every estimate towards no effect and no difference. A refit "
        "undoes that, but is optimistic about what was selected.",
        **bind(view, "refit", refit),
    )

st.subheader("One covariate, stratum by stratum", anchor=False)
term = choose_term(view, study)
missed = None if evidence.confirmed[term].any() else could_have_missed(evidence, term)
st.markdown(literal(" ".join(filter(None, [interaction_text(evidence, term), missed]))))
show_figure(forest_plot(study, estimates, evidence, term), "forest", "Forest plot by stratum")
show_table(term_table(evidence, term), "This covariate's estimates and tests by stratum")
if evidence.own.risk_differences:
    st.caption(
        "A difference in odds ratios need not be one in risk: where the baseline risk is low, a "
        "strong odds ratio changes few outcomes."
    )

with st.expander("The tests of each covariate as a whole"):
    st.markdown(literal(f"Any difference at all: global {p_text(evidence.p_global)}."))
    show_table(tests_table(evidence), "Tests by covariate")
    st.caption(
        "A covariate can differ without any one stratum standing out. The reverse happens too, "
        "since the test of a single stratum looks for exactly that."
    )
with st.expander("The map as a table"):
    show_table(effects_table(study, estimates, evidence), "Effects by term and stratum")
    st.text(effects_key(evidence))
if fit.search:
    with st.expander("The steps of the search"):
        show_table(steps_table(fit), "The steps of the search")
        st.caption(fit.search.stopped)

st.subheader("Would another sample select the same?", anchor=False)
show_progress(result.stability, "stability")
if result.stability.result is not None:
    figure = stability_map(study, result.stability.result, order)
    show_figure(figure, "stability", "How often each difference was selected")
    st.caption(
        f"The share of {RESAMPLES} bootstrap samples in which each difference was selected. "
        "Resampling repeats this sample's noise, so a chance difference can score high too."
    )
elif not result.stability.job and st.button(f"Repeat the fit on {RESAMPLES} resamples"):
    result.start_stability(RESAMPLES)
    st.rerun()
