"""Coverage and false alarms of absolute effects over time: python -m benchmarks.absolute_times

It runs in one process. Give the numbers of some scenarios, from 0, to run only those.
"""

import sys
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

import engine
from benchmarks.measuring import print_header, print_row
from engine.inference.absolute.effects import absolute_effects
from engine.inference.multiplicity import ALPHA
from engine.methods.workers import one_blas_thread

REPLICATES = 400
AT = 2.0
BASELINE = 0.25  # the hazard of the event, or half the rate of one that recurs
EFFECT = -0.5  # the log hazard ratio of the arm
PROGNOSIS = 0.7  # and that of the confounder z, which is standard normal
CONFOUNDING = (-0.8, 0.0, 0.5, 1.0)  # by stratum, the log odds ratio of treatment for z
CLUSTER_SIZE = 5
CORRELATION = 0.3  # within a cluster, of the normal scores behind the times and the treatment
FINE_GRAY_SHARE = 0.6  # of those with z = 0 and no treatment, who have the event in the end


@dataclass(frozen=True)
class Cohort:
    """Four strata that differ only in their confounding, with one effect in all."""

    patients: int = 200  # in each stratum
    is_confounded: bool = True
    is_clustered: bool = False
    endings: str = "single"  # or "competing", "fine_gray" or "recurrent"
    enters_late: bool = False
    missing: float = 0.0  # the share of z
    roles: dict[str, Any] = field(default_factory=dict)

    def hazards(self, arm: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the event, and of a competing one."""
        event = BASELINE * np.exp(EFFECT * arm + PROGNOSIS * z)
        if self.endings == "single":
            return event, np.full(len(z), 1e-12)
        return event, 0.15 * np.exp(0.3 * arm + 0.4 * z)

    def curve(self, time: np.ndarray, arm: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Each patient's true curve (times, patients)."""
        event, competing = self.hazards(arm, z)
        time = time[:, None]
        if self.endings == "recurrent":
            return 2 * event / competing * -np.expm1(-competing * time)
        if self.endings == "fine_gray":
            return 1 - (1 + FINE_GRAY_SHARE * np.expm1(-time / 2)) ** (event / BASELINE)
        return event / (event + competing) * -np.expm1(-(event + competing) * time)

    def truth(self) -> tuple[float, float]:
        """The differences in the curve's height and in its area, over the patients who enter."""
        z, weight = np.polynomial.hermite_e.hermegauss(40)
        time = (np.arange(2000) + 0.5) * AT / 2000
        times = np.append(time, AT)
        gap = self.curve(times, np.ones(40), z) - self.curve(times, np.zeros(40), z)
        difference = gap @ weight / weight.sum()
        area = AT * difference[:-1].mean()
        return difference[-1], -area if self.endings == "single" else area

    def _uniform(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """A Gaussian copula, which leaves each patient's own distribution as it is."""
        shared = CORRELATION if self.is_clustered else 0
        of_cluster = np.repeat(rng.normal(size=n // CLUSTER_SIZE), CLUSTER_SIZE)
        return ndtr(np.sqrt(shared) * of_cluster + np.sqrt(1 - shared) * rng.normal(size=n))

    def sample(self, seed: int) -> pd.DataFrame:
        rng = np.random.default_rng(seed)
        n = len(CONFOUNDING) * self.patients
        site = np.arange(n) // self.patients
        z = rng.normal(size=n)
        log_odds = np.array(CONFOUNDING)[site] * z if self.is_confounded else 0
        arm = 1 * (self._uniform(rng, n) < expit(log_odds))
        event, competing = self.hazards(arm, z)
        chance = self._uniform(rng, n)
        other = rng.exponential(1 / competing)
        time = -np.log(chance) / event
        if self.endings == "fine_gray":
            reached = (1 - chance ** (BASELINE / event)) / FINE_GRAY_SHARE
            time = np.where(reached < 1, -2 * np.log1p(-reached.clip(max=1 - 1e-12)), np.inf)
            other = np.where(reached < 1, np.inf, rng.exponential(2, n))
        if self.endings == "recurrent":
            time = np.full(n, np.inf)
        start = np.zeros(n)
        if self.enters_late:  # without memory, the hazard from entry on is that of a survivor
            start = rng.uniform(0, 1, n) * (rng.random(n) < 0.5)
        endings = np.array([rng.uniform(0.5, 5, n), time, other])
        frame = pd.DataFrame({"site": site, "arm": arm, "z": z, "start": start})
        frame["stop"] = start + endings.min(axis=0)
        frame["status"] = endings.argmin(axis=0)
        frame["unit"] = np.arange(n) // (CLUSTER_SIZE if self.is_clustered else 1)
        frame["z"] = frame["z"].mask(rng.random(n) < self.missing)
        return _with_recurrences(frame, 2 * event, rng) if self.endings == "recurrent" else frame

    def study(self, seed: int) -> engine.Study:
        roles: dict[str, Any] = {"covariates": ["z"] if self.is_confounded else []}
        if self.endings != "single":
            roles["censored"] = 0
        if self.is_clustered or self.endings == "recurrent":
            roles["cluster"] = "unit"
        if self.enters_late or self.endings == "recurrent":
            roles["start"] = "start"
        return engine.prepare(
            self.sample(seed),
            family="fine_gray" if self.endings == "fine_gray" else "cox",
            outcome="status",
            event=1,
            time="stop",
            stratum="site",
            focus="arm",
            **roles | self.roles,
        )


def _with_recurrences(
    patients: pd.DataFrame, rate: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each stretch between Poisson events, with a gamma frailty of variance 0.5."""
    counts = rng.poisson(rate * rng.gamma(2, 0.5, len(rate)) * patients["stop"])
    events = patients.loc[patients.index.repeat(counts)].assign(status=1)
    events["stop"] *= rng.random(len(events))
    rows = pd.concat([events, patients]).sort_values(["unit", "stop"], ignore_index=True)
    rows["start"] = rows.groupby("unit")["stop"].shift(fill_value=0)
    return rows[rows["stop"] - rows["start"] > 1e-6]


COHORTS = {
    "Randomised, no adjuster": Cohort(is_confounded=False),
    "Confounded": Cohort(),
    "Confounded, strata of 60": Cohort(patients=60),
    "Confounded, in clusters": Cohort(is_clustered=True),
    "The same, by propensity weights": Cohort(is_clustered=True, roles={"propensity": "all"}),
    "Competing events, in clusters": Cohort(is_clustered=True, endings="competing"),
    "Fine–Gray, in clusters": Cohort(is_clustered=True, endings="fine_gray"),
    "Recurrent events, with deaths": Cohort(endings="recurrent"),
    "Late entry": Cohort(enters_late=True),
    "A fifth of z imputed": Cohort(missing=0.2, roles={"impute": 5}),
}


def findings(cohort: Cohort, seed: int, truth: tuple[float, float]) -> np.ndarray:
    """By measure: whether all strata's interval covers, how many strata's do, and a false alarm."""
    rates = np.full((2, 3), np.nan)
    for m, effects in enumerate(absolute_effects(cohort.study(seed), ["arm"], AT)):
        for place, difference in enumerate([effects.overall.difference, effects.own.difference]):
            _, low, high = difference.at(0)
            covers = (low < truth[m]) & (truth[m] < high)
            rates[m, place] = covers.sum() / np.isfinite(low).sum()
        rates[m, 2] = effects.tests.p_global < ALPHA
    return rates


def main() -> None:
    warnings.simplefilter("ignore")
    names = list(COHORTS)
    print_header("Cohort", "Covers, all strata", "Covers, each stratum", "False alarms")
    with one_blas_thread():
        for name in [names[int(number)] for number in sys.argv[1:]] or names:
            cohort = COHORTS[name]
            truth = cohort.truth()
            rates = np.mean([findings(cohort, seed, truth) for seed in range(REPLICATES)], axis=0)
            cells = [
                ", ".join(f"{100 * rate:.1f}" for rate in column if np.isfinite(rate))
                for column in rates.T
            ]
            print_row(name, *cells)


if __name__ == "__main__":
    main()
