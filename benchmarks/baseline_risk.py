"""Baseline risk as a factor: python -m benchmarks.baseline_risk [replicates]

The treatment's ratio is the same for everyone, so any confirmed difference is a false alarm.
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd

import engine
from benchmarks.measuring import print_header, print_row

PATIENTS = 500
EFFECT = -0.5
PREDICTORS = [f"x{j}" for j in range(30)]
USEFUL = 5  # of them, where any are


class Scenario(NamedTuple):
    """A kind of trial. `spread` is the SD of the true score, which is 0 if nothing predicts."""

    family: str
    spread: float


SCENARIOS = {
    "Yes or no, useless predictors": Scenario("logistic", 0),
    "Yes or no, five useful": Scenario("logistic", 1),
    "Time to an event, useless predictors": Scenario("cox", 0),
    "Time to an event, five useful": Scenario("cox", 1),
}


def sample(scenario: Scenario, seed: int) -> pd.DataFrame:
    """One trial."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(PATIENTS, len(PREDICTORS)))
    frame = pd.DataFrame(x, columns=PREDICTORS).assign(arm=rng.integers(2, size=PATIENTS))
    eta = scenario.spread * x[:, :USEFUL].sum(axis=1) / np.sqrt(USEFUL) + EFFECT * frame["arm"]
    if scenario.family == "logistic":
        return frame.assign(y=1 * (eta + rng.logistic(size=PATIENTS) > 0.5))
    ending = rng.exponential(size=PATIENTS) * np.exp(-eta)
    censoring = rng.uniform(0.1, 2, PATIENTS)
    return frame.assign(y=1 * (ending < censoring), time=np.minimum(ending, censoring))


def measured(scenario: Scenario, seed: int) -> list[float]:
    """Any false alarm, whether the score is called too poor, and its C statistic."""
    result = engine.subgroups(
        sample(scenario, seed),
        family=scenario.family,
        outcome="y",
        time="time" if scenario.family == "cox" else None,
        focus="arm",
        risk_from=PREDICTORS,
    )
    score = result.risk_score
    assert score is not None
    return [result.tests["confirmed"].any(), score.is_poor, score.c_statistic]


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if sys.argv[1:] else 300
    print_header("Trials", "False alarms (%)", "Called too poor (%)", "Mean C")
    for name, scenario in SCENARIOS.items():
        alarms, poor, c = np.mean([measured(scenario, seed) for seed in range(replicates)], axis=0)
        print_row(name, f"{100 * alarms:.1f}", f"{100 * poor:.1f}", f"{c:.3f}")
