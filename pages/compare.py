"""Compare: what other methods find in the same data, and how well each predicts."""

import streamlit as st

from engine.present import (
    JOINT_KEY,
    PAGE_WIDTH,
    Cells,
    Disclosure,
    delta_key,
    delta_limit,
    heat_map,
    joint_table,
    scale_text,
    shared_order,
    shortfall_plot,
    shown_comparison,
)
from engine.questions.strata import comparison_text as present
from engine.questions.strata.tables import steps_table
from engine.suggest import DEFAULT_METHODS, VARIANTS
from ui.frame import next_step, open_page, require_study, show_progress
from ui.readership import own_audience
from ui.text import literal, show_error
from ui.widgets import choose_methods, show_figure, show_table, unfolded

visit = open_page("compare", "Do other methods agree?")
require_study(visit)
fresh = visit.comparing.result is None and visit.comparing.job is None
names = choose_methods(visit.extras, "methods", DEFAULT_METHODS, expanded=fresh)
if st.button("Compare", key="compare", type="primary", disabled=not names):
    visit.start_comparison(names)
show_progress(visit.comparing, "comparing")
if visit.comparing.result is None:
    st.caption("Each method is fitted to all rows, then five times more to test its predictions.")
    next_step("report", "take the report with you")
    st.stop()

recipe, comparison = visit.comparing.result.recipe, visit.comparing.result.comparison
if audience := own_audience(visit, recipe.data):
    comparison = shown_comparison(comparison, audience, Disclosure())
study = comparison.study
if recipe != visit.recipe.shared():
    st.warning("**Out of date.** The data or the settings have changed. Compare again.")
for name, reason in comparison.failures.items():
    show_error(f"{VARIANTS[name].title} could not be fitted. {reason}")
if not comparison.entries:
    st.stop()

with st.container(border=True):
    st.markdown(literal(f"{present.agreement(comparison)} {present.prediction(comparison)}"))
    st.caption(present.agreement_note(comparison))

st.subheader("What each method found", anchor=False)
shown = {
    name: Cells(study, fit.estimates(fit.prefers_refit)) for name, fit in comparison.fits.items()
}
keys = map(delta_key, shown.values())
st.caption(literal(f"{recipe.data.name} · {max(keys, key=len)}"))
order, limit = shared_order(list(shown.values())), delta_limit(*shown.values())
across = 2 if len(study.strata) <= 8 and max(len(str(k)) for k in study.strata) <= 20 else 1
for place, (name, cells) in enumerate(shown.items()):
    if place % across == 0:
        row = st.columns(across, gap="medium")
    with row[place % across]:
        st.markdown(f"**{VARIANTS[name].title}**")
        figure = heat_map(cells, order, limit, compact=True, width=PAGE_WIDTH // across)
        show_figure(figure, f"map_{name}", f"Differences found by {VARIANTS[name].title}")
if len(differences := present.differences_table(comparison)):
    st.dataframe(differences, hide_index=True, alt="Which methods found each difference")

st.subheader("How well each predicts", anchor=False)
st.caption(present.method_note(comparison))
show_table(present.overview_table(comparison), "Size and performance of each method")
show_figure(shortfall_plot(comparison), "shortfall", "Each method's loss above the best")
st.caption("A method is clearly worse than the best if its line stays right of 0.")
if box := unfolded("Stratum by stratum"):
    with box:
        measures = list(next(iter(comparison.entries.values())).overall)
        for tab, measure in zip(st.tabs(measures), measures, strict=True):
            with tab:
                show_table(present.stratum_table(comparison, measure), f"{measure} by stratum")

for name, fit in comparison.fits.items():
    if fit.search:
        st.subheader(f"{VARIANTS[name].title}, step by step", anchor=False)
        show_table(steps_table(fit.search).frame, "The steps of the search")
        st.caption(f"{fit.search.stopped} These p-values ignore the search, so they are too small.")
        st.markdown(literal(f"The final model: {scale_text(study)}"))
        show_table(joint_table(study, shown[name].estimates), "The final model")
        st.text(JOINT_KEY)

next_step("report", "take the report with you", heterogeneity="go back to the answer")
