"""Fine and Gray's model on simulated studies: python -m benchmarks.competing_events [part …]

The parts are rates, censoring, subgroups and speed. All run in one process.
"""

import sys
import time
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import engine
from benchmarks.measuring import print_header, print_row
from engine.inference.censoring import uneven_censoring
from engine.inference.changing_effects import proportional_hazards_p
from engine.inference.explanations import scrutinised
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.intervals import own_estimates
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.overall import overall_estimates
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.methods.workers import Workers, one_blas_thread

REPLICATES = 400
EFFECT = -0.4  # of the arm; that of z is 0.4
EVER = 0.45  # the share who ever have the event, at a linear predictor of 0
MEAN_FOLLOW_UP = 3


@dataclass(frozen=True)
class Cohort:
    """Fine and Gray's mixture, with a yes/no arm and a standard normal z."""

    sizes: tuple[int, ...] = (300,) * 4
    shift: float = 0.0  # of the arm's effect in the first stratum
    censoring_by_stratum: float = 1.0  # the last stratum's rate over the first's
    censoring_by_arm: float = 1.0
    cluster_size: int = 1  # a cluster's members share the arm, z, and in part their outcome
    missing: float = 0.0  # the share of z, on average; more is missing after the event
    is_weighted: bool = False
    has_focus: bool = False

    def sample(self, seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
        rng = np.random.default_rng(seed)
        site = np.repeat(range(len(self.sizes)), self.sizes)
        n = len(site)
        cluster = np.arange(n) // self.cluster_size
        arm = rng.integers(2, size=n)[cluster]
        z = rng.normal(size=n)[cluster]
        ratio = np.exp((EFFECT + self.shift * (site == 0)) * arm + 0.4 * z)
        chance = rng.random(n)
        if self.cluster_size > 1:
            chance = np.where(rng.random(n) < 0.7, rng.random(n)[cluster], chance)
        baseline = -np.expm1(np.log1p(-chance) / ratio) / EVER
        has_event = baseline < 1
        to_event = -np.log1p(-np.where(has_event, baseline, 0))
        first = np.where(has_event, to_event, rng.exponential(np.exp(-0.3 * z)))

        rate = self.censoring_by_stratum ** (site / max(site.max(), 1) - 0.5)
        rate = rate * self.censoring_by_arm ** (arm - 0.5)
        censoring = rng.exponential(MEAN_FOLLOW_UP / rate)
        y = np.where(first < censoring, 2 - has_event, 0)
        frame = pd.DataFrame({"y": y, "time": np.minimum(first, censoring), "arm": arm, "z": z})
        frame = frame.assign(site=site, ward=cluster, w=rng.lognormal(0, 0.6, n))
        roles: dict[str, Any] = {"family": "fine_gray", "outcome": "y", "event": 1, "time": "time"}
        roles |= {"focus": "arm", "covariates": ["z"]}
        if not self.has_focus:
            roles |= {"focus": None, "covariates": ["arm", "z"]}
        if self.cluster_size > 1:
            roles["cluster"] = "ward"
        if self.is_weighted:
            roles["weights"] = "w"
        if self.missing:
            is_missing = rng.random(n) < self.missing * np.where(y == 1, 1.5, 0.8)
            frame["z"] = frame["z"].mask(is_missing)
            roles["impute"] = 5
        return frame, roles

    def common_model(self, seed: int) -> NullModel:
        frame, roles = self.sample(seed)
        return NullModel(Design(engine.prepare(frame, stratum="site", **roles), Settings()))


TWO_STRATA = Cohort((400, 400), has_focus=True)
COHORTS = {
    "4 strata of 300": Cohort(),
    "Censoring 16 times as fast in the last as in the first": Cohort(censoring_by_stratum=16),
    "20 strata of 15, censoring as unequal": Cohort((15,) * 20, censoring_by_stratum=16),
    "Clusters of 4, censoring as unequal": Cohort(cluster_size=4, censoring_by_stratum=16),
    "Unequal weights": Cohort(is_weighted=True),
    "30% of z imputed, 2 strata of 300": Cohort((300, 300), missing=0.3),
    "A focus, 2 strata of 400": TWO_STRATA,
    "The same, with the effect 0.7 higher in one": replace(TWO_STRATA, shift=0.7),
}


def _differs(common: NullModel) -> bool:
    workers = Workers(1)
    tests, _ = scrutinised(HeterogeneityTests(common, (), workers), workers)
    return bool(tests.p_global < ALPHA)


def _replicate(cohort: Cohort, seed: int) -> list[float]:
    common = cohort.common_model(seed)
    _, low, high = overall_estimates(common).effects
    covers = float(low[0] <= EFFECT <= high[0])
    own_covers = wald = np.nan
    if len(cohort.sizes) <= 4:
        own = own_estimates(common.design.study, Workers(1)).effects.at(0)
        own_covers = float(own.low[-1] <= EFFECT <= own.high[-1])
        if cohort.has_focus:
            margin = np.linalg.norm(own.high - own.estimate)
            wald = float(abs(own.estimate[0] - own.estimate[1]) > margin)
    changes = float(proportional_hazards_p(common)["arm"] < ALPHA)
    if cohort.shift:
        covers = changes = np.nan
    return [_differs(common), wald, covers, own_covers, changes]


def _percentages(shares: np.ndarray) -> list[str]:
    return ["" if np.isnan(share) else f"{100 * share:.1f}" for share in shares]


def rates() -> None:
    print_header("Data", "Differs", "By Wald", "Overall covers", "Own covers", "Not proportional")
    for name, cohort in COHORTS.items():
        results = [_replicate(cohort, seed) for seed in range(REPLICATES)]
        print_row(name, *_percentages(np.mean(results, axis=0)))


def censoring() -> None:
    print_header("Censoring, treated over control", "Bias", "Overall covers", "Caveat", "Differs")
    for ratio in (1, 1.5, 2, 4):
        cohort = Cohort((500, 500), censoring_by_arm=ratio, has_focus=True)
        results: list[list[Any]] = []
        for seed in range(REPLICATES):
            common = cohort.common_model(seed)
            estimate, low, high = overall_estimates(common).effects.at(0)
            has_caveat = bool(list(uneven_censoring(common.design, ["arm"])))
            results.append([estimate - EFFECT, low <= EFFECT <= high, has_caveat, _differs(common)])
        bias, *shares = np.mean(results, axis=0)
        print_row(ratio, f"{bias:+.3f}", *_percentages(np.array(shares)))


def subgroups() -> None:
    """Three factors. Censoring is 16 times as fast in one level of the first as in the other."""
    cohort = Cohort((300, 300), censoring_by_stratum=16, has_focus=True)
    results = []
    for seed in range(REPLICATES):
        frame, roles = cohort.sample(seed)
        frame["third"] = np.resize(list("abc"), len(frame))
        result = engine.subgroups(frame, by=["site", "z", "third"], **roles)
        bias = result.table[["estimate", "shrunk"]].head(2).to_numpy().ravel() - EFFECT
        results.append([result.tests["confirmed"].any(), *bias])
    alarms, *biases = np.mean(results, axis=0)
    print_header("Any factor confirmed", "Long: own bias", "Shrunk", "Short: own", "Shrunk")
    print_row(f"{100 * alarms:.1f}", *(f"{bias:+.3f}" for bias in biases))


def speed() -> None:
    print_header("Rows", "Cox (CPU s)", "Fine–Gray (CPU s)", "Ratio")
    for size, repeats in ((250, 7), (25_000, 2)):
        frame, roles = Cohort((size,) * 4).sample(0)
        noise = np.random.default_rng(1).normal(size=(len(frame), 6))
        frame = frame.join(pd.DataFrame(noise).add_prefix("x"))
        roles["covariates"] = ["arm", "z", *frame.columns[-6:]]
        best = {"cox": np.inf, "fine_gray": np.inf}
        for _ in range(repeats):
            for family in best:
                roles["family"] = family
                study = engine.prepare(frame, stratum="site", **roles)
                started = time.process_time()
                engine.assess(engine.fit(study))
                best[family] = min(best[family], time.process_time() - started)
        ratio = best["fine_gray"] / best["cox"]
        print_row(f"{len(frame):,}", *(f"{taken:.3f}" for taken in best.values()), f"{ratio:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", engine.DataWarning)
    parts = {part.__name__: part for part in (rates, censoring, subgroups, speed)}
    with one_blas_thread():
        for word in sys.argv[1:] or parts:
            parts[word]()
