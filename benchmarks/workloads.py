"""The problems that speed is measured on."""

from functools import cache
from typing import Any

import numpy as np

import engine
from engine.data.examples import EXAMPLES
from engine.simulation.designs import first_study, second_study
from engine.simulation.raters import rater_agreement

# With these options every solver in the comparison minimises the same objective.
PLAIN: dict[str, Any] = {"intercept": "shrunk", "stratum_weights": "equal", "standardize": False}
GRIDS = {
    "A": (50, 50),
    "B": (50, 50),
    "C": (7, 50),
    "road_crashes": (50, 50),
    "blood_pressure": (50, 50),
}


@cache
def workload(name: str) -> engine.Study:
    rng = np.random.default_rng(0)
    if name == "A":
        return first_study(rng, 0.4, 0.1, 2).study()
    if name == "B":
        return second_study(rng, 5, 2).study()
    if name == "C":
        return rater_agreement().study()
    return engine.prepare(engine.read_table(EXAMPLES[name].path).frame, **EXAMPLES[name].roles)
