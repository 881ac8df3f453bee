"""Shapes along a number: python -m benchmarks.number_shapes [trials a row [part …]]

The parts are power, alarms, designs and many. The factor is exp(1.5 u) for a normal u, and its own
effect is curved. Only the tests and their step-down are run. The search for other explanations,
which can only take a confirmation away, is left out with the estimates.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.measuring import print_header, print_row, repeated
from engine.arrays import Floats
from engine.families.registry import subgroup_families
from engine.inference.multiplicity import ALPHA, smallest
from engine.questions.subgroups.factors import prepare_trial
from engine.questions.subgroups.interaction import FactorTests, Interaction, interactions

EFFECTS: dict[str, Callable[[Floats], Floats]] = {
    "No difference": lambda u: np.full(len(u), -0.5),
    "A threshold": lambda u: np.where(u < -0.84, 0.4, -0.8),
    "A U": lambda u: -0.9 + 0.6 * np.minimum(u**2, 3),
    "A line": lambda u: -0.5 + 0.45 * u,
}


@dataclass(frozen=True)
class Scenario:
    family: str = "logistic"
    effect: str = "No difference"
    n: int = 1000
    factors: int = 1
    at_zero: bool = False  # 40% of the patients, whose own risk is higher by a step
    confounded: bool = False  # by the factor, and by an adjuster z
    roles: dict[str, Any] = field(default_factory=dict)

    def sample(self, seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
        rng = np.random.default_rng(seed)
        n = self.n
        normal = rng.normal(size=(n, self.factors))
        u = normal[:, 0]
        z = rng.normal(size=n)
        site = np.arange(n) % 40
        treated = rng.random(n) < expit(self.confounded * (0.7 * z + 0.7 * u))
        eta = -0.5 + 0.5 * u + 0.2 * u**2 + self.confounded * 0.5 * z
        if "cluster" in self.roles:
            treated = site % 2 == 0
        if "cluster" in self.roles or "stratified_by" in self.roles:
            eta += rng.normal(0, 0.5, 40)[site]
        frame = pd.DataFrame(np.exp(1.5 * normal)).add_prefix("x")
        if self.at_zero:
            frame.loc[u < -0.25, "x0"] = 0
            eta += u < -0.25
        roles: dict[str, Any] = {"family": self.family, "outcome": "y", "focus": "treated"}
        roles["by"] = list(frame)
        outcome = self._outcome(eta + treated * EFFECTS[self.effect](u), rng)
        frame = frame.assign(treated=1 * treated, z=z, site=site, w=rng.gamma(2, size=n), **outcome)
        frame["site"] = "site " + frame["site"].astype(str)
        if "time" in outcome:
            roles["time"] = "time"
        if self.family == "fine_gray":
            roles["event"] = 1
        return frame, roles | self.roles

    def _outcome(self, eta: Floats, rng: np.random.Generator) -> dict[str, Any]:
        n = self.n
        if self.family == "linear":
            return {"y": eta + rng.normal(size=n)}
        if self.family == "logistic":
            return {"y": 1 * (rng.random(n) < expit(eta))}
        if self.family == "risk_ratio":
            return {"y": 1 * (rng.random(n) < np.exp(eta / 2 - 1.2))}
        if self.family == "ordinal":
            return {"y": np.searchsorted([-2, -1, 0, 1], eta + rng.logistic(size=n))}
        if self.family == "poisson":
            return {"y": rng.poisson(np.exp(eta))}
        if self.family == "negative_binomial":
            return {"y": rng.poisson(np.exp(eta) * rng.gamma(1, 1, n))}
        time = rng.exponential(np.exp(-eta))
        status = np.ones(n, int)
        if self.family == "fine_gray":
            # The event's incidence is 1 − (1 − 0.5 (1 − exp(−t))) ^ exp(eta).
            reached = 2 * (1 - np.exp(-time))
            status = np.where(reached < 1, 1, 2)
            time = -np.log1p(-np.where(reached < 1, reached, rng.random(n)))
        censoring = rng.uniform(0.5, 2, n)
        return {"y": status * (time < censoring), "time": np.minimum(time, censoring)}


def _confirms(scenario: Scenario, seed: int) -> list[bool]:
    """Whether any factor is confirmed: by all tests, and without those of shapes."""
    frame, roles = scenario.sample(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        trial = prepare_trial(frame, **roles)
        tests = [interactions(trial.study, factor) for factor in trial.factors]
    return [
        _any_confirmed([test.each for test in tests]),
        _any_confirmed([[test.by_level, test.by_number] for test in tests]),
    ]


def _any_confirmed(by_factor: list[list[Interaction]]) -> bool:
    # Each adjustment takes time, and can only raise a p.
    if not any(test.p < ALPHA for tests in by_factor for test in tests):
        return False
    factor_tests = FactorTests(by_factor)
    return smallest(factor_tests.p) < ALPHA and smallest(factor_tests.adjusted()) < ALPHA


def _table(title: str, scenarios: dict[str, Scenario], replicates: int) -> None:
    print_header(title, "Confirmed (%)", "By the median and a raw line alone (%)")
    for name, scenario in scenarios.items():
        shares = repeated(partial(_confirms, scenario), replicates).mean(axis=0)
        print_row(name, *(f"{100 * share:.1f}" for share in shares))


def power(replicates: int) -> None:
    _table("The effect", {effect: Scenario(effect=effect) for effect in EFFECTS}, replicates)


def alarms(replicates: int) -> None:
    others = [family for family in subgroup_families() if family != "logistic"]
    _table("No difference", {family: Scenario(family) for family in others}, replicates)


def designs(replicates: int) -> None:
    adjusted = {"covariates": ["z"]}
    scenarios = {
        "150 patients": Scenario(n=150),
        "40% at zero, confounded": Scenario(at_zero=True, confounded=True, roles=adjusted),
        "The same, with the factor as an adjuster": Scenario(
            at_zero=True, confounded=True, roles={"covariates": ["z", "x0"]}
        ),
        "Propensity weights": Scenario(confounded=True, roles=adjusted | {"propensity": "all"}),
        "Sampling weights": Scenario(roles={"weights": "w"}),
        "40 randomised clusters": Scenario(roles={"cluster": "site"}),
        "Stratified by 40 sites": Scenario(roles={"stratified_by": "site"}),
    }
    _table("No difference", scenarios, replicates)


def many(replicates: int) -> None:
    _table("No difference", {"Ten numeric factors": Scenario(factors=10)}, replicates)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (power, alarms, designs, many)}
    replicates, *chosen = sys.argv[1:] or ["300"]
    for word in chosen or parts:
        parts[word](int(replicates))
