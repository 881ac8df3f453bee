"""Simulate: how well the methods do where the truth is known."""

from functools import partial

import pandas as pd
import streamlit as st

from engine import InputError, simulation
from engine.document.blocks import SmallPrint
from engine.questions.common.references import REFERENCE
from engine.simulation import Plan
from engine.simulation.conclusion import conclusion
from engine.simulation.figures import FACTOR_TITLES, means_figure
from engine.simulation.metrics import TITLES as METRIC_TITLES
from ui.forms.replacing import open_instead
from ui.forms.simulation import PlanForm
from ui.frame import open_page
from ui.navigation import next_step
from ui.session.visit import Visit
from ui.text import show_error
from ui.views.blocks import show
from ui.views.progress import show_progress
from ui.widgets import bind_stored, choose


def show_page() -> None:
    visit = open_page("simulate", "How do the methods do when the truth is known?")
    st.caption(f"The paper is: {REFERENCE}")
    offer_to_run(visit)
    if visit.simulating.result is None:
        st.caption(
            "Each method is fitted to many simulated data sets, and compared with their truth."
        )
    else:
        plan, rows = visit.simulating.result
        show_failures(rows)
        show_means(visit, plan, rows)
        show_extent(plan, rows)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            offer_rows(rows)
            offer_one_data_set(visit, plan)
    next_step("data", "try the methods on real data")


def offer_to_run(visit: Visit) -> None:
    try:
        plan = PlanForm(visit.extras).show()
        if st.button("Run", type="primary", key="run"):
            visit.start_simulation(plan)
    except InputError as error:
        show_error(error)
    show_progress(visit.simulating, "simulating")


def show_failures(rows: pd.DataFrame) -> None:
    if "error" not in rows:
        return
    errors = rows["error"].dropna()
    show_error(f"{len(errors):,} of {len(rows):,} fits failed and are left out. {errors.iloc[0]}")


def show_means(visit: Visit, plan: Plan, rows: pd.DataFrame) -> None:
    means = simulation.summarize(rows)
    if len(means) == 0:
        return
    binding = bind_stored(visit.extras, "metric", next(iter(METRIC_TITLES)))
    metric = choose("Measure", METRIC_TITLES, width=440, **binding)
    means_of_metric = means[means["metric"] == metric]
    show(means_figure(means_of_metric, list(plan.factors), METRIC_TITLES[metric]), key="curves")
    if not visit.simulating.job:
        st.info(conclusion(plan, rows, metric), icon=":material/insights:")


def show_extent(plan: Plan, rows: pd.DataFrame) -> None:
    done = len(rows) // len(plan.competitors)
    planned = plan.replicates * len(plan.scenarios)
    extent = f"{done:,} of {planned:,} data sets, seed {plan.seed}."
    show(SmallPrint(f"{extent} Bands are 95% Monte Carlo intervals for the means."))


def offer_rows(rows: pd.DataFrame) -> None:
    st.download_button(
        "Results (CSV)",
        rows.to_csv(index=False),
        "simulation.csv",
        on_click="ignore",
        icon=":material/download:",
    )


def offer_one_data_set(visit: Visit, plan: Plan) -> None:
    titles = {}
    for place, settings in enumerate(plan.scenarios):
        parts = [f"{FACTOR_TITLES[factor]} {value:g}" for factor, value in settings.items()]
        titles[place] = ", ".join(parts)
    scenario = choose("Look at one data set", titles)
    number = st.number_input("Number", 1, plan.replicates, width=130)
    if st.button("Analyse it"):
        sample = plan.sample(scenario, number - 1)
        open_instead(visit, partial(visit.open_sample, "simulated.csv", sample))


show_page()
