"""Coverage and false alarms of absolute effects: python -m benchmarks.absolute_effects [name ...]

Strata differ in their baselines and in how strongly x confounds the treatment. Each stratum's
coefficient is set so that all have the same true absolute difference, and so different ratios.
"""

import sys
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

import engine
from benchmarks.measuring import print_header, print_row
from engine.arrays import Floats
from engine.inference.absolute.effects import absolute_effects
from engine.questions.subgroups.absolute import absolute_subgroups
from engine.questions.subgroups.factors import prepare_trial

REPLICATES = 400
SLOPE = 0.6  # of x, which is standard normal
CLUSTER_SD = 0.3  # of a cluster's baseline, and again of its effect of treatment
THRESHOLDS = np.array([-1.5, 0, 1, 2])  # the ordinal measure is the chance of passing the second
DIFFERENCES = {"linear": 0.4, "poisson": 0.4, "negative_binomial": 0.4}  # of a chance, 0.08
EVEN = (200,) * 4
UNEQUAL = (20, 20, 30, 30, 50, 50, 100, 300)
NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(40)


@dataclass(frozen=True)
class AbsoluteScenario:
    """A study in which no stratum's absolute difference differs, unless it has a `shift`."""

    family: str = "logistic"
    sizes: tuple[int, ...] = EVEN
    confounded: bool = True  # and adjusted; otherwise it is a trial without adjusters
    treated_share: float = 0.5
    baseline: float = -1.0
    clusters: int = 0  # they span the strata
    clusters_treated: bool = False  # they lie within strata, and whole ones are treated
    survey: bool = False
    imputed: bool = False
    propensity: bool = False
    shift: float = 0.0  # of the first stratum's difference

    @property
    def truths(self) -> Floats:
        """Each stratum's true difference."""
        truths = np.full(len(self.sizes), DIFFERENCES.get(self.family, 0.08))
        truths[0] += self.shift
        return truths

    @property
    def baselines(self) -> Floats:
        """Each stratum's intercept."""
        return self.baseline + np.resize([-0.5, 0.5, 0, 0.25], len(self.sizes))

    def mean(self, eta: Floats) -> Floats:
        """The measure at a linear predictor."""
        if self.family == "linear":
            return eta
        return np.exp(eta) if self.family in DIFFERENCES else expit(eta)

    @cached_property
    def coefficients(self) -> Floats:
        """Each stratum's coefficient of treatment, which gives its true difference."""
        variance = CLUSTER_SD**2 if self.clusters else 0

        def average(centre: float, treated: int) -> float:
            spread = np.sqrt(SLOPE**2 + (1 + treated) * variance)
            return float(np.average(self.mean(centre + spread * NODES), 0, NODE_WEIGHTS))

        def excess(coefficient: float, baseline: float, truth: float) -> float:
            return average(baseline + coefficient, 1) - average(baseline, 0) - truth

        strata = zip(self.baselines, self.truths, strict=True)
        return np.array([brentq(excess, -5, 8, args=stratum) for stratum in strata])

    def frame(self, seed: int) -> pd.DataFrame:
        """One seeded sample."""
        rng = np.random.default_rng(seed)
        strata = len(self.sizes)
        stratum = np.repeat(np.arange(strata), self.sizes)
        n = len(stratum)
        x = rng.normal(size=n)
        confounding = np.resize([1, -0.5, 0.5, 0], strata)[stratum] if self.confounded else 0
        log_odds = np.log(self.treated_share / (1 - self.treated_share))
        treated = rng.binomial(1, expit(log_odds + confounding * x))
        cluster = rng.integers(max(self.clusters, 1), size=n)
        if self.clusters_treated:
            cluster = stratum * (self.clusters // strata) + cluster // strata
            treated = cluster % 2
        eta = self.baselines[stratum] + SLOPE * x + self.coefficients[stratum] * treated
        if self.clusters:
            eta += rng.normal(0, CLUSTER_SD, self.clusters)[cluster]
            eta += rng.normal(0, CLUSTER_SD, (self.clusters, strata))[cluster, stratum] * treated

        exposure = rng.uniform(0.5, 2, n)
        if self.family == "linear":
            y = eta + rng.normal(size=n) * (1 + 0.5 * treated)
        elif self.family == "ordinal":
            y = np.searchsorted(THRESHOLDS, eta + rng.logistic(size=n))
        elif self.family == "poisson":
            y = rng.poisson(np.exp(eta) * exposure)
        elif self.family == "negative_binomial":
            y = rng.poisson(np.exp(eta) * exposure * rng.gamma(1.5, 1 / 1.5, n))
        else:
            y = rng.binomial(1, expit(eta))
        if self.imputed:
            x[rng.random(n) < np.where(y > np.median(y), 0.35, 0.2)] = np.nan
        columns = {"y": y, "treated": treated, "x": x, "cluster": cluster, "exposure": exposure}
        frame = pd.DataFrame(columns).assign(layer=cluster // 2, weight=rng.uniform(1, 4, n))
        frame["stratum"] = [f"stratum {k:02}" for k in stratum]
        return frame.assign(sex=rng.choice(["f", "m"], n), age=rng.normal(60, 10, n))

    @property
    def roles(self) -> dict[str, Any]:
        """The arguments of `prepare`, but for the stratum."""
        roles: dict[str, Any] = {"family": self.family, "outcome": "y", "focus": "treated"}
        roles["covariates"] = ["x"] if self.confounded else []
        if self.family in ("poisson", "negative_binomial"):
            roles["exposure"] = "exposure"
        if self.clusters:
            roles["cluster"] = "cluster"
        if self.survey:
            roles |= {"design_strata": "layer", "weights": "weight"}
        if self.imputed:
            roles["impute"] = 10
        if self.propensity:
            roles["propensity"] = "all"
        return roles

    def trial(self, seed: int) -> list[float]:
        """The `COLUMNS` in one sample."""
        study = engine.prepare(self.frame(seed), stratum="stratum", **self.roles)
        at = 2 if self.family == "ordinal" else None
        [effects] = absolute_effects(study, ["treated"], at)
        own = effects.own.difference.at(0)
        overall = effects.overall.difference.at(0)
        has_interval = np.isfinite(own.low)
        covers = (own.low <= self.truths) & (self.truths <= own.high)
        truth = np.average(self.truths, 0, self.sizes)
        return [
            covers[has_interval].mean(),
            covers[0] if has_interval[0] else np.nan,
            bool(overall.low <= truth <= overall.high),
            effects.tests.p_global < 0.05,
            bool(effects.tests.confirmed.any()),
        ]

    def subgroup_trial(self, seed: int) -> bool:
        """Whether any of three factors is confirmed, of which one makes the strata."""
        by = ["stratum", "sex", "age"]
        [effects] = absolute_subgroups(prepare_trial(self.frame(seed), by=by, **self.roles), None)
        return bool((effects.p_values[:, 1] < 0.05).any())


COLUMNS = ["Strata covered", "The first", "All strata", "Global p < 0.05", "Any cell confirmed"]
Scenario = AbsoluteScenario
SCENARIOS = {
    "Risk, confounded": Scenario(),
    "Risk, 30 clusters across strata": Scenario(clusters=30),
    "Risk, 40 clusters allocated whole": Scenario(
        confounded=False, clusters=40, clusters_treated=True
    ),
    "Risk, survey": Scenario(clusters=30, survey=True),
    "Risk, imputed": Scenario(imputed=True, sizes=(150,) * 4),
    "Risk, propensity weights": Scenario(propensity=True),
    "Risk, unequal strata": Scenario(sizes=UNEQUAL),
    "Risk, unequal strata, crude, 1 : 3": Scenario(
        sizes=UNEQUAL, confounded=False, treated_share=0.25
    ),
    "Risk, rare events, crude": Scenario(sizes=(80,) * 6, confounded=False, baseline=-3.5),
    "Risk, rare events": Scenario(sizes=(80,) * 6, baseline=-3.5),
    "Risk, 12 strata of 30": Scenario(sizes=(30,) * 12),
    "Level, 30 clusters": Scenario("ordinal", clusters=30),
    "Mean, 10 clusters": Scenario("linear", clusters=10),
    "Mean, imputed": Scenario("linear", imputed=True, sizes=(150,) * 4),
    "Mean, unequal strata": Scenario("linear", sizes=UNEQUAL),
    "Rate, 30 clusters": Scenario("poisson", clusters=30),
    "Rate, unequal strata": Scenario("poisson", sizes=UNEQUAL),
    "Rate, overdispersed": Scenario("negative_binomial"),
    "Rate, overdispersed, unequal, crude": Scenario(
        "negative_binomial", sizes=UNEQUAL, confounded=False
    ),
    "Power: one risk difference is 0.2 larger": Scenario(shift=0.2),
}
SUBGROUP_SCENARIOS = {
    "Subgroups: rate, unequal": Scenario("poisson", sizes=(30, 70, 100, 200)),
    "Subgroups: mean, 30 clusters": Scenario("linear", sizes=(100,) * 4, clusters=30),
}


def main(wanted: list[str], replicates: int = REPLICATES) -> None:
    """Print the scenarios whose names hold any of the `wanted` words, or else all."""
    warnings.simplefilter("ignore")
    print_header("Scenario", *COLUMNS)
    for name, scenario in (SCENARIOS | SUBGROUP_SCENARIOS).items():
        if wanted and not any(word in name for word in wanted):
            continue
        if name in SUBGROUP_SCENARIOS:
            rate = np.mean([scenario.subgroup_trial(seed) for seed in range(replicates)])
            print_row(name, "", "", "", f"{rate:.1%}", "")
        else:
            rates = np.nanmean([scenario.trial(seed) for seed in range(replicates)], axis=0)
            print_row(name, *(f"{rate:.1%}" for rate in rates))


if __name__ == "__main__":
    main(sys.argv[1:])
