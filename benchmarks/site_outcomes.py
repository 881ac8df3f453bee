"""Outcomes by stratum: python -m benchmarks.site_outcomes [replicates]

Hospitals differ in size and in case mix. Unless a scenario gives them a spread, their outcomes are
equal beyond that, so any that stands out is a false alarm. Power is for one true outlier.
"""

import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import engine
from benchmarks.measuring import print_header, print_row
from engine.inference.outcomes.funnel import StratumOutcomes

OUTLIER = 0.7  # on the linear predictor: a ratio of 2, or 0.35 of a measurement's SD
SD = 2.0  # of a measurement
PER_CLUSTER = 4
AUDITS = 10  # of each set of hospitals


@dataclass(frozen=True)
class Scenario:
    """A kind of audit. The hospitals have from a fifth to five times the middling `patients`."""

    family: str
    hospitals: int = 50
    patients: int = 100
    base: float = -1.5  # the linear predictor of an average patient
    spread: float = 0.0  # the SD of the hospitals' true levels
    design: str = ""


SCENARIOS = {
    "Yes or no": Scenario("logistic"),
    "Counts": Scenario("poisson"),
    "Measurements": Scenario("linear"),
    "Time to an event": Scenario("cox"),
    "Yes or no, a risk of 2%": Scenario("logistic", base=-4),
    "Counts, overdispersed": Scenario("poisson", base=0, design="frail"),
    "Measurements, log-normal": Scenario("linear", design="skewed"),
    "Competing events, Fine–Gray": Scenario("fine_gray"),
    "Yes or no, weighted": Scenario("logistic", design="weights"),
    "Yes or no, clusters of 4": Scenario("logistic", design="clusters"),
    "Measurements, clusters of 4": Scenario("linear", design="clusters"),
    "Yes or no, a true spread of 0.3": Scenario("logistic", patients=200, spread=0.3),
    "The same with 10 hospitals": Scenario("logistic", hospitals=10, patients=200, spread=0.3),
}


def patients(scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    """The hospitals' patients, without outcomes. Hospital 0 is of middling size."""
    sizes = (scenario.patients * 5 ** rng.uniform(-1, 1, scenario.hospitals)).astype(int)
    sizes[0] = scenario.patients
    hospital = np.repeat(np.arange(scenario.hospitals), sizes)
    n = len(hospital)
    columns = {
        "hospital": hospital,
        "severity": rng.normal(size=n) + rng.normal(0, 0.4, scenario.hospitals)[hospital],
        "sex": rng.integers(2, size=n),
        "weight": rng.lognormal(0, 0.6, n),
        "cluster": np.arange(n) // PER_CLUSTER,
    }
    return pd.DataFrame(columns)


def audit(
    scenario: Scenario, frame: pd.DataFrame, outlier: float, rng: np.random.Generator
) -> pd.DataFrame:
    """These patients with new outcomes, in which hospital 0 is off by `outlier`."""
    hospital = frame["hospital"].to_numpy()
    eta = scenario.base + (0.6 * frame["severity"] + 0.3 * (frame["sex"] - 0.5)).to_numpy()
    eta += rng.normal(0, scenario.spread, scenario.hospitals)[hospital] + outlier * (hospital == 0)
    if scenario.design == "clusters":
        eta += rng.normal(0, 1.2, len(frame))[frame["cluster"]]
    return frame.assign(**_outcomes(scenario, eta, rng))


def _outcomes(
    scenario: Scenario, eta: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    n = len(eta)
    if scenario.family == "logistic":
        return {"y": 1 * (eta + rng.logistic(size=n) > 0)}
    if scenario.family == "linear":
        noise = rng.lognormal(size=n) / 2.16 if scenario.design == "skewed" else rng.normal(size=n)
        return {"y": eta + SD * noise}
    time = rng.uniform(0.5, 1.5, n)
    if scenario.family == "poisson":
        frailty = rng.exponential(size=n) if scenario.design == "frail" else 1
        return {"y": rng.poisson(time * frailty * np.exp(eta)), "time": time}
    event = rng.exponential(np.exp(-eta))
    competing = rng.exponential(2, n) if scenario.family == "fine_gray" else np.full(n, np.inf)
    endings = np.array([time, event, competing])
    return {"y": endings.argmin(axis=0), "time": endings.min(axis=0)}


def _prepared(scenario: Scenario, frame: pd.DataFrame) -> engine.Study:
    has_times = scenario.family in ("cox", "fine_gray")
    return engine.prepare(
        frame,
        family=scenario.family,
        outcome="y",
        stratum="hospital",
        covariates=["severity", "sex"],
        time="time" if has_times else None,
        event=1 if has_times else None,
        exposure="time" if scenario.family == "poisson" else None,
        weights="weight" if scenario.design == "weights" else None,
        cluster="cluster" if scenario.design == "clusters" else None,
    )


def measured(scenario: Scenario, seed: int) -> list[list[bool]]:
    """For several audits of one set of hospitals: whether any stands out, whether they are said to
    differ, whether the verdict says so, and whether an outlier is found."""
    rng = np.random.default_rng(seed)
    frame = patients(scenario, rng)
    study = _prepared(scenario, audit(scenario, frame, 0, rng))

    def outcomes(outlier: float) -> StratumOutcomes:
        """What `Evidence.baselines` is made from. Only the outcome needs coding afresh."""
        response = study.family.code(audit(scenario, frame, outlier, rng), study.roles, [])
        response = replace(response, weight=study.response.weight)
        return StratumOutcomes(replace(study, response=response))

    results = []
    for _ in range(AUDITS):
        equal = outcomes(0)
        found = outcomes(OUTLIER).confirmed[0]
        stands_out = bool(equal.confirmed.any())
        results.append([stands_out, equal.p_global < 0.05, equal.differ_clearly, bool(found)])
    return results


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if sys.argv[1:] else 500
    print_header(
        "Outcome", "Any stands out (%)", "Said to differ (%)", "In the verdict (%)", "Power (%)"
    )
    for name, scenario in SCENARIOS.items():
        rates = np.mean([measured(scenario, seed) for seed in range(replicates // AUDITS)], (0, 1))
        print_row(name, *(f"{100 * rate:.1f}" for rate in rates))
