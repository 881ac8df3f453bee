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
from engine.simulation.store import as_csv
from ui.forms.replacing import open_instead
from ui.forms.simulation import STUDIES, PlanForm
from ui.frame import open_page
from ui.navigation import next_step
from ui.session.experiments import Simulated
from ui.session.visit import Visit
from ui.text import show_error, show_warnings
from ui.views.blocks import show
from ui.views.prerequisites import mark_out_of_date
from ui.views.progress import show_progress
from ui.widgets import bind_stored, choose


def show_page() -> None:
    visit = open_page("simulate", "How do the methods do when the truth is known?")
    st.caption(f"The paper is: {REFERENCE}")
    chosen_plan = offer_to_run(visit)
    simulated = visit.simulating.result
    if simulated is None:
        st.caption(
            "Each method is fitted to many simulated data sets, and compared with their truth."
        )
    else:
        plan, rows = simulated
        concludes = show_standing(visit, simulated, chosen_plan)
        show_failures(rows)
        show_means(visit, plan, rows, concludes)
        show_extent(simulated)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            offer_rows(plan, rows)
            offer_one_data_set(visit, plan)
    next_step("data", "try the methods on real data")


def offer_to_run(visit: Visit) -> Plan | None:
    """Draw the form and any progress. Returns the form's plan, if it makes one."""
    plan = None
    try:
        plan = PlanForm(visit.extras).show()
        if st.button("Run", type="primary", key="run"):
            visit.start_simulation(plan)
    except InputError as error:
        show_error(error)
    show_progress(visit.simulating, "simulating")
    return plan


def show_standing(visit: Visit, simulated: Simulated, chosen_plan: Plan | None) -> bool:
    """Say so if the result is out of date or unfinished. Returns whether it may conclude."""
    is_running = visit.simulating.job is not None
    if simulated.plan != chosen_plan:
        mark_out_of_date(
            "The settings above have changed. This result was made with others: "
            f"{plan_text(simulated.plan)}."
        )
        return False
    is_finished = simulated.data_sets_done == simulated.data_sets_planned
    if not (is_finished or is_running):
        show_warnings(["This run was stopped before its end, so it concludes nothing."])
    return is_finished and not is_running


def study_name(plan: Plan) -> str:
    return STUDIES[plan.design].partition(":")[0]


def plan_text(plan: Plan) -> str:
    return f"“{study_name(plan)}”, {plan.replicates} data sets per point, seed {plan.seed}"


def show_failures(rows: pd.DataFrame) -> None:
    if "error" not in rows:
        return
    errors = rows["error"].dropna()
    show_error(f"{len(errors):,} of {len(rows):,} fits failed and are left out. {errors.iloc[0]}")


def show_means(visit: Visit, plan: Plan, rows: pd.DataFrame, concludes: bool) -> None:
    means = simulation.summarize(rows)
    if len(means) == 0:
        return
    binding = bind_stored(visit.extras, "metric", next(iter(METRIC_TITLES)))
    metric = choose("Measure", METRIC_TITLES, width=440, **binding)
    means_of_metric = means[means["metric"] == metric]
    show(means_figure(means_of_metric, list(plan.factors), METRIC_TITLES[metric]), key="curves")
    if concludes:
        st.info(conclusion(plan, rows, metric), icon=":material/insights:")


def show_extent(simulated: Simulated) -> None:
    plan = simulated.plan
    done = f"{simulated.data_sets_done:,} of {simulated.data_sets_planned:,} data sets"
    extent = f"{study_name(plan)}: {done}, seed {plan.seed}."
    show(SmallPrint(f"{extent} Bands are 95% Monte Carlo intervals for the means."))


def offer_rows(plan: Plan, rows: pd.DataFrame) -> None:
    st.download_button(
        "Results (CSV)",
        as_csv(plan, rows),
        f"simulation_{plan.design}_seed_{plan.seed}.csv",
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
