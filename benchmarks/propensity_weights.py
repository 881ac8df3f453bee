"""Error rates under propensity weights: python -m benchmarks.propensity_weights [WORD]

Three adjusters drive the outcome alike in all strata, but drive the treatment in another way in
each. The treatment's conditional effect is the same everywhere. Its marginal effect, which the
weights estimate, is found from a large sample that has both of each patient's outcomes and the true
weights. A marginal ratio among the treated or the overlap differs between such strata unless it is
1, so false alarms are not counted there. A WORD picks the scenarios whose names hold it.
"""

import sys
import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import engine
from benchmarks.measuring import print_header, print_row
from engine.data.propensity.doubts import POOR_BALANCE, POOR_OVERLAP
from engine.data.study import Study
from engine.methods.workers import Workers
from engine.questions.strata.evidence import Evidence, assess_study
from engine.questions.subgroups.factors import prepare_trial
from engine.questions.subgroups.interaction import FactorTests, interactions

REPLICATES = 400
LARGE = 60_000  # patients in the sample that gives the true effects
ADJUSTERS = ["severity", "weight", "smoker"]
ON_OUTCOME = np.array([0.6, 0.4, 0.5])
ON_TREATMENT = np.array([[0.7, 0.4, 0.5], [-0.7, -0.3, 0], [0, 0.6, -0.6], [0.4, -0.4, 0.8]])
FACTORS = ["group", "sex", "age"]
AT = 1.0  # the time of the absolute effects


class Truth(NamedTuple):
    """The true values, in the order of the tables that estimate them."""

    own: pd.Series
    overall: pd.Series
    differences: pd.Series


@dataclass(frozen=True)
class WeightedScenario:
    """An observational study in which about 40% are treated."""

    family: str = "linear"
    target: str = "all"
    effect: float = -0.5
    groups: int = 4
    rows: int = 1200
    cluster_size: int = 1
    missing: float = 0.0  # about this share of "severity", more often among the treated
    selection: float = 1.0  # multiplies the adjusters' effects on the treatment
    along_age: bool = False  # those effects change with age, and not by group
    subgroups: bool = False  # the factors of a subgroup forest are tested too

    @property
    def roles(self) -> dict[str, Any]:
        """Those that the sample and the truth share."""
        time = {"time": "time"} if self.family == "cox" else {}
        return {"family": self.family, "outcome": "y", "focus": "treated", **time}

    @property
    def at(self) -> float | None:
        """The time of the absolute effects, if they have one."""
        return AT if self.family == "cox" else None

    def frame(self, seed: int, arm: int | None = None) -> pd.DataFrame:
        """One seeded sample. Given an `arm`, the same patients as if all were in it."""
        rng = np.random.default_rng(seed)
        n = self.rows
        cluster = np.arange(n) // self.cluster_size
        group = cluster % self.groups
        z = np.column_stack([rng.normal(size=n), rng.normal(size=n), rng.binomial(1, 0.3, n)])
        age = rng.uniform(30, 80, n)
        slopes = ON_TREATMENT[group % len(ON_TREATMENT)]
        if self.along_age:
            slopes = np.outer((age - 55) / 20, ON_TREATMENT[0])
        score = expit(-0.5 + self.selection * (z * slopes).sum(axis=1))
        draw = rng.random(n)
        shared = np.zeros(n)
        if self.cluster_size > 1:  # a cluster's members tend to the same treatment and outcome
            draw = np.where(rng.random(n) < 0.6, rng.random(n)[cluster], draw)
            shared = rng.normal(0, 0.6, n)[cluster]
        treated = (draw < score).astype(int) if arm is None else np.full(n, arm)
        eta = z @ ON_OUTCOME + shared + self.effect * treated

        frame = pd.DataFrame(z, columns=ADJUSTERS).assign(
            group=[f"group {k:02}" for k in group],
            sex=rng.choice(["f", "m"], n),
            age=age,
            clinic=cluster,
            treated=treated,
            score=score,
        )
        if self.family == "linear":
            frame["y"] = eta + rng.normal(size=n)
        elif self.family == "logistic":
            frame["y"] = (rng.random(n) < expit(eta - 0.7)).astype(int)
        else:
            event = rng.exponential(2 * np.exp(-eta))
            censoring = rng.uniform(0.5, 4, n)
            frame["y"] = (event < censoring).astype(int)
            frame["time"] = np.minimum(event, censoring)
        if self.missing and arm is None:
            is_lost = rng.random(n) < self.missing * (0.7 + 0.75 * treated)
            frame.loc[is_lost, "severity"] = np.nan
        return frame

    def truth(self) -> Truth:
        """The marginal effects among those whom the weights stand for."""
        large = replace(self, rows=LARGE)
        both = pd.concat([large.frame(10**6, arm) for arm in (0, 1)], ignore_index=True)
        score = both["score"]
        both["tilt"] = {"all": 1.0, "treated": score, "overlap": score * (1 - score)}[self.target]
        columns = ["y", "time", "treated", "group", "tilt"]
        both = both[[name for name in columns if name in both]]
        evidence = _assessed(engine.prepare(both, stratum="group", weights="tilt", **self.roles))
        differences = evidence.absolute(self.at)["difference"]
        return Truth(evidence.cells["estimate"], evidence.overall["estimate"], differences)

    def trial(self, seed: int, truth: Truth) -> list[float]:
        """Each of the `COLUMNS` in one sample, or NaN where it does not apply."""
        frame = self.frame(seed).drop(columns="score")
        roles: dict[str, Any] = self.roles
        roles |= {"covariates": ADJUSTERS, "propensity": self.target}
        if self.cluster_size > 1:
            roles["cluster"] = "clinic"
        if self.missing:
            roles |= {"impute": 10, "impute_seed": seed}
        is_null = self.family == "linear" or self.target == "all" or not self.effect
        any_factor = np.nan
        if self.subgroups:
            # The tests alone. `subgroups` goes on to scrutinise them, which can only raise a p.
            trial = prepare_trial(frame, by=FACTORS, **roles)
            tests = FactorTests([interactions(trial.study, f).each for f in trial.factors])
            any_factor = float((tests.adjusted() < 0.05).any())
        if self.along_age:
            return [np.nan, any_factor] + [np.nan] * (len(COLUMNS) - 2)

        study = engine.prepare(frame, stratum="group", **roles)
        evidence = _assessed(study)
        cells = evidence.cells
        contrasts = cells[["contrast_low", "contrast_high"]].set_axis(["ci_low", "ci_high"], axis=1)
        return [
            evidence.p_global < 0.05 if is_null else np.nan,
            any_factor,
            _covered(cells, truth.own),
            _covered(evidence.overall, truth.overall),
            _covered(contrasts, 0) if is_null else np.nan,
            *self._absolute_covered(evidence, truth),
            any(note.topic in (POOR_BALANCE, POOR_OVERLAP) for note in study.cautions),
        ]

    def _absolute_covered(self, evidence: Evidence, truth: Truth) -> list[float]:
        true = truth.differences
        table = evidence.absolute(self.at)
        of_all = table["stratum"].isna()
        return [_covered(table[rows], true[rows]) for rows in (~of_all, of_all)]


def _assessed(study: Study) -> Evidence:
    return assess_study(study, np.zeros((1, len(study.strata)), dtype=bool), (), Workers(1))


def _covered(intervals: pd.DataFrame, true: pd.Series | float) -> float:
    """The share of the intervals that hold the true values, of those that there are."""
    holds = (intervals["ci_low"] < true) & (true < intervals["ci_high"])
    return float(holds[intervals["ci_low"].notna()].mean())


COLUMNS = [
    "False alarm: strata",
    "Subgroups",
    "Covers: own",
    "Overall",
    "Contrast",
    "Absolute, own",
    "Absolute, all",
    "Caveat",
]
SCENARIOS = {
    "Linear, all": WeightedScenario(subgroups=True),
    "Linear, treated": WeightedScenario(target="treated", subgroups=True),
    "Linear, overlap": WeightedScenario(target="overlap", subgroups=True),
    "Logistic, all": WeightedScenario("logistic", subgroups=True),
    "Logistic, treated, no effect": WeightedScenario("logistic", "treated", 0, subgroups=True),
    "Logistic, overlap, no effect": WeightedScenario("logistic", "overlap", 0, subgroups=True),
    "Cox, all": WeightedScenario("cox", subgroups=True),
    "Cox, treated, no effect": WeightedScenario("cox", "treated", 0, subgroups=True),
    "Cox, overlap, no effect": WeightedScenario("cox", "overlap", 0, subgroups=True),
    "Logistic, treated, clusters of 6": WeightedScenario("logistic", "treated", cluster_size=6),
    "Linear, all, clusters of 6": WeightedScenario(cluster_size=6),
    "Cox, overlap, clusters of 6": WeightedScenario("cox", "overlap", cluster_size=6),
    "Linear, overlap, 20% imputed": WeightedScenario(target="overlap", missing=0.2),
    "Logistic, all, 20% imputed": WeightedScenario("logistic", missing=0.2),
    "Linear, all, 4 strata of 80": WeightedScenario(rows=320),
    "Linear, overlap, 20 strata of 30": WeightedScenario(target="overlap", groups=20, rows=600),
    "Linear, all, 20 strata of 30": WeightedScenario(groups=20, rows=600),
    "Linear, overlap, confounding along age": WeightedScenario(
        target="overlap", along_age=True, subgroups=True
    ),
    "Linear, all, poor overlap": WeightedScenario(selection=2.5),
    "Linear, overlap, poor overlap": WeightedScenario(target="overlap", selection=2.5),
}


def measure(name: str, scenario: WeightedScenario, replicates: int = REPLICATES) -> None:
    """Print one scenario's row of percentages."""
    truth = scenario.truth()
    trials = np.array([scenario.trial(seed, truth) for seed in range(replicates)], dtype=float)
    rates = 100 * np.nanmean(trials, axis=0)
    print_row(name, *("" if np.isnan(rate) else f"{rate:.1f}" for rate in rates))


def main() -> None:
    """Print the table."""
    warnings.simplefilter("ignore")
    print_header("Scenario", *COLUMNS)
    for name, scenario in SCENARIOS.items():
        if all(word in name for word in sys.argv[1:]):
            measure(name, scenario)


if __name__ == "__main__":
    main()
