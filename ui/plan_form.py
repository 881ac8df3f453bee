"""The controls that make a simulation plan."""

from typing import Any

import streamlit as st

from engine import InputError, simulation
from engine.suggest import simulated_families
from ui.recipes import Choices
from ui.widgets import bind, choose, choose_methods

STUDIES = {
    "first": "The paper's first study: 15 covariates, ample rows",
    "second": "The paper's second study: as many covariates as rows",
    "two_strata": "The paper's two strata: how many rows are needed?",
    "own": "A design of my own",
}


class PlanForm:
    def __init__(self, choices: Choices) -> None:
        self.choices = choices

    def bound(self, name: str, default: object) -> dict[str, Any]:
        return bind(self.choices, f"plan_{name}", self.choices.get(f"plan_{name}", default))

    def show(self) -> simulation.Plan:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            study = choose("Study", STUDIES, width=440, **self.bound("study", "first"))
            full = study != "own" and st.toggle(
                "In full",
                help="Every scenario and method. This takes many minutes.",
                **self.bound("full", False),
            )
            usual = (
                10 if study == "own" else simulation.preset(study, classroom=not full).replicates
            )
            count = st.number_input(
                "Data sets per point", 2, 1000, **self.bound(f"count_{study}_{full}", usual)
            )
            seed = st.number_input("Seed", 0, **self.bound("seed", 0))
        if study == "own":
            return self._own(count, seed)
        return simulation.preset(study, replicates=count, seed=seed, classroom=not full)

    def _own(self, count: int, seed: int) -> simulation.Plan:
        with st.container(horizontal=True):
            families = simulated_families()
            titles = {name: family.title for name, family in families.items()}
            family = choose("Outcome", titles, **self.bound("family", "linear"))
            text = st.text_input(
                "Rows in each stratum", **self.bound("sizes", "150, 100, 100, 60, 40")
            )
            p = st.number_input("Covariates", 1, 200, **self.bound("p", 8))
            most = st.slider(
                "Largest share of effects that deviate",
                0.05,
                1.0,
                step=0.05,
                **self.bound("most", 0.45),
            )
            noise = 1.0
            simulator = families[family].simulator
            if simulator and simulator.noise_is_sd:
                noise = st.number_input(
                    "Noise (SD)", 0.01, 100.0, step=0.5, **self.bound("noise", 1.0)
                )
        usual = ["m1", "m2", "pooled", "separate"]
        methods = choose_methods(self.choices, "plan_methods", usual, expanded=False)
        try:
            sizes = [int(size) for size in text.replace(",", " ").split()]
        except ValueError:
            raise InputError(
                f"“{text}” is not a list of sizes. Write it as 100, 100, 50."
            ) from None
        shares = [round(most * step / 3, 3) for step in range(4)]
        return simulation.own_plan(family, sizes, p, shares, noise, methods, count, seed)
