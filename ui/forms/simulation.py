"""The controls that make a simulation plan."""

import streamlit as st

from engine import InputError, simulation
from engine.families.registry import simulated_families
from ui.forms.methods import choose_methods
from ui.session import Choices
from ui.widgets import Binding, bind_stored, choose

STUDIES = {
    "first": "The paper's first study: 15 covariates, ample rows",
    "second": "The paper's second study: as many covariates as rows",
    "two_strata": "The paper's two strata: how many rows are needed?",
    "own": "A design of my own",
}

# For a design of one's own.
USUAL_REPLICATES = 10
USUAL_METHODS = ("m1", "m2", "pooled", "separate")
USUAL_NOISE = 1.0
STEPS = 3  # from no effect that deviates to the largest share


class PlanForm:
    """The choice of a simulation, which is kept in `choices`."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices

    def show(self) -> simulation.Plan:
        """Draw the controls, and return their plan. Raises `InputError` if they make none."""
        with st.container(horizontal=True, vertical_alignment="bottom"):
            study = choose("Study", STUDIES, width=440, **self._bound("study", "first"))
            if study == "own":
                in_full = False
                usual = USUAL_REPLICATES
            else:
                in_full = st.toggle(
                    "In full",
                    help="Every scenario and method. This takes many minutes.",
                    **self._bound("full", False),
                )
                usual = simulation.preset(study, classroom=not in_full).replicates
            replicates = st.number_input(
                "Data sets per point", 2, 1000, **self._bound(f"count_{study}_{in_full}", usual)
            )
            seed = st.number_input("Seed", min_value=0, **self._bound("seed", 0))
        if study == "own":
            return self._own_design(replicates, seed)
        return simulation.preset(study, replicates=replicates, seed=seed, classroom=not in_full)

    def _bound(self, name: str, default: object) -> Binding:
        return bind_stored(self.choices, f"plan_{name}", default)

    def _own_design(self, replicates: int, seed: int) -> simulation.Plan:
        families = simulated_families()
        with st.container(horizontal=True):
            titles = {name: family.title for name, family in families.items()}
            family = choose("Outcome", titles, **self._bound("family", "linear"))
            sizes = st.text_input(
                "Rows in each stratum", **self._bound("sizes", "150, 100, 100, 60, 40")
            )
            covariates = st.number_input("Covariates", 1, 200, **self._bound("p", 8))
            largest_share = st.slider(
                "Largest share of effects that deviate",
                min_value=0.05,
                max_value=1.0,
                step=0.05,
                **self._bound("most", 0.45),
            )
            noise = USUAL_NOISE
            simulator = families[family].simulator
            if simulator and simulator.noise_is_sd:
                noise = st.number_input(
                    "Noise (SD)", 0.01, 100.0, step=0.5, **self._bound("noise", USUAL_NOISE)
                )
        methods = choose_methods(self.choices, "plan_methods", USUAL_METHODS)
        shares = [round(largest_share * step / STEPS, 3) for step in range(STEPS + 1)]
        return simulation.own_plan(
            family, _parse_sizes(sizes), covariates, shares, noise, methods, replicates, seed
        )


def _parse_sizes(text: str) -> list[int]:
    try:
        return [int(size) for size in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"“{text}” is not a list of sizes. Write it as 100, 100, 50.") from None
