"""Simulate: how well the methods do where the truth is known."""

import streamlit as st

from engine import InputError, simulation
from engine.present import FACTOR_TITLES, METRIC_TITLES, REFERENCE, conclusion, curves
from ui.frame import next_step, open_page, show_progress
from ui.plan_form import PlanForm
from ui.replacing import open_instead
from ui.text import show_error
from ui.widgets import bind, choose, show_figure

visit = open_page("simulate", "How do the methods do when the truth is known?")
st.caption(f"The paper is: {REFERENCE}")
try:
    wanted = PlanForm(visit.extras).show()
    if st.button("Run", type="primary", key="run"):
        visit.start_simulation(wanted)
except InputError as error:
    show_error(error)
show_progress(visit.simulating, "simulating")
if visit.simulating.result is None:
    st.caption("Each method is fitted to many simulated data sets, and compared with their truth.")
    next_step("data", "try the methods on real data")
    st.stop()

plan, rows = visit.simulating.result
if "error" in rows:
    failed = rows["error"].dropna()
    show_error(f"{len(failed):,} of {len(rows):,} fits failed and are left out. {failed.iloc[0]}")
means = simulation.summarize(rows)
if len(means):
    metric = choose(
        "Measure",
        METRIC_TITLES,
        width=440,
        **bind(visit.extras, "metric", visit.extras.get("metric", next(iter(METRIC_TITLES)))),
    )
    figure = curves(means[means["metric"] == metric], list(plan.factors), METRIC_TITLES[metric])
    show_figure(figure, "curves", METRIC_TITLES[metric])
    if not visit.simulating.job:
        st.info(conclusion(plan, rows, metric), icon=":material/insights:")
done, planned = len(rows) // len(plan.competitors), plan.replicates * len(plan.scenarios)
st.caption(
    f"{done:,} of {planned:,} data sets, seed {plan.seed}. Bands are 95% Monte Carlo intervals for "
    "the means."
)

with st.container(horizontal=True, vertical_alignment="bottom"):
    st.download_button(
        "Results (CSV)",
        rows.to_csv(index=False),
        "simulation.csv",
        on_click="ignore",
        icon=":material/download:",
    )
    described = [
        ", ".join(f"{FACTOR_TITLES[k]} {v:g}" for k, v in s.items()) for s in plan.scenarios
    ]
    scenario = choose("Look at one data set", dict(enumerate(described)))
    replicate = st.number_input("Number", 1, plan.replicates, width=130)
    if st.button("Analyse it"):
        sample = plan.sample(scenario, replicate - 1)
        open_instead(visit, lambda: visit.open_sample("simulated.csv", sample))

next_step("data", "try the methods on real data")
