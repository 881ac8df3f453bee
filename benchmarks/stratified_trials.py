"""Subgroups of stratified trials: python -m benchmarks.stratified_trials [replicates]

Patients are randomised in blocks of four within sites, whose baselines differ. The effect is the
same for everyone. The factors are sex, age as a number, and the region that holds the site.
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd

import engine
from benchmarks.measuring import print_header, print_row

EFFECT = -0.5
SD_OF_SITES = 0.8
ROLES: dict[str, dict[str, object]] = {
    "cox": {"time": "time"},
    "fine_gray": {"time": "time", "event": 1, "censored": 0},
}


class Scenario(NamedTuple):
    """A kind of trial. With `visits`, each patient has several rows, and age changes with them."""

    family: str
    sites: int
    n: int = 800
    visits: int = 1


SCENARIOS = {
    "Time to an event, 10 sites": Scenario("cox", 10),
    "Yes or no, 33 sites": Scenario("logistic", 33),
    "Time to an event, 100 sites": Scenario("cox", 100),
    "A measurement, 10 sites, 200 patients × 4 visits": Scenario("linear", 10, n=200, visits=4),
    "Competing events, 40 sites": Scenario("fine_gray", 40),
    "An ordered scale, 20 sites": Scenario("ordinal", 20),
}


def sample(scenario: Scenario, seed: int) -> pd.DataFrame:
    """One trial."""
    rng = np.random.default_rng(seed)
    blocks = scenario.n // 4
    patient = np.repeat(np.arange(4 * blocks), scenario.visits)
    rows = len(patient)
    site = (patient // 4) % scenario.sites
    arm = rng.permuted(np.tile([0, 0, 1, 1], (blocks, 1)), axis=1).ravel()[patient]
    male = rng.integers(2, size=4 * blocks)[patient]
    eta = rng.normal(0, SD_OF_SITES, scenario.sites)[site] + EFFECT * arm
    if scenario.visits > 1:
        eta += rng.normal(size=4 * blocks)[patient]
    frame = pd.DataFrame({"patient": patient, "arm": arm, "male": male})
    frame["site"] = [f"s{k}" for k in site]
    frame["region"] = np.where(site % 2, "north", "south")
    frame["age"] = rng.normal(60, 10, rows)
    return frame.assign(**_outcome(scenario.family, eta, rng))


def _outcome(family: str, eta: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
    rows = len(eta)
    if family == "linear":
        return {"y": eta + rng.normal(size=rows)}
    if family == "logistic":
        return {"y": 1 * (eta + rng.logistic(size=rows) > 0.5)}
    if family == "ordinal":
        return {"y": np.searchsorted([-1, 0, 1], eta + rng.logistic(size=rows))}
    # Fine and Gray's own model: at eta = 0, this share of the patients has the event in the end.
    share = 0.5 if family == "fine_gray" else 1.0
    reached = (1 - rng.uniform(size=rows) ** np.exp(-eta)) / share
    has_event = reached <= 1
    ending = np.where(
        has_event, -np.log1p(-reached.clip(max=1 - 1e-12)), rng.exponential(size=rows)
    )
    censoring = rng.uniform(0.1, 3, rows)
    y = np.where(ending > censoring, 0, np.where(has_event, 1, 2))
    return {"y": y, "time": np.minimum(ending, censoring)}


def measured(scenario: Scenario, seed: int) -> list[float]:
    """Any false alarm, whether three intervals cover the truth, and two estimates over it."""
    result = engine.subgroups(
        sample(scenario, seed),
        family=scenario.family,
        outcome="y",
        focus="arm",
        by=["male", "age", "region"],
        stratified_by="site",
        cluster="patient" if scenario.visits > 1 else None,
        **ROLES.get(scenario.family, {}),  # type: ignore[arg-type]
    )
    overall = result.overall.iloc[0]
    older = result.table.query("factor == 'age'").iloc[1]
    return [
        result.tests["confirmed"].any(),
        overall["ci_low"] < EFFECT < overall["ci_high"],
        older["ci_low"] < EFFECT < older["ci_high"],
        older["contrast_low"] < 0 < older["contrast_high"],
        overall["estimate"] / EFFECT,
        older["estimate"] / EFFECT,
    ]


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if sys.argv[1:] else 400
    print_header(
        "Trials",
        "False alarms (%)",
        "Covered: overall (%)",
        "Own (%)",
        "Interaction (%)",
        "Over the truth: overall",
        "Own",
    )
    for name, scenario in SCENARIOS.items():
        means = np.mean([measured(scenario, seed) for seed in range(replicates)], axis=0)
        shares = [f"{100 * share:.1f}" for share in means[:4]]
        print_row(name, *shares, *(f"{ratio:.2f}" for ratio in means[4:]))
