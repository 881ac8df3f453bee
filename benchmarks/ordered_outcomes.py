"""Ordered outcomes: python -m benchmarks.ordered_outcomes [odds] [speed]

`odds` is how often the caveat on proportional odds appears, and `speed` times a default analysis.
The error rates of the scenarios here come from `python -m benchmarks.error_rates 400 ordinal`.
"""

import sys
import time
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import engine
from benchmarks.measuring import print_header, print_row
from benchmarks.scenarios import Case, Scenario
from engine.inference.multiplicity import ALPHA, holm
from engine.inference.null_model import NullModel
from engine.inference.proportional_odds import about_proportional_odds, departures
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.simulation.samples import Generator, covariates

REPLICATES = 400
EFFECTS = [0.5, 0.4, -0.4, 0]  # of a treatment, a number, a trait of a fifth, and another number


@dataclass(frozen=True)
class Scale:
    """A design with an ordered outcome. The first term is a treatment that half receive."""

    sizes: tuple[int, ...] = (600, 400, 300, 200, 150)
    p: int = 4
    levels: int = 7
    baseline: float = 0.0
    unlike: bool = False  # each stratum draws its own shares of the levels, so some are empty
    apart: float = 0.0  # the strata's baselines run from minus this to plus this
    cluster: int = 1  # rows that share their treatment and a part of their error
    weighted: bool = False
    shift: float = 0.0  # of the treatment's effect in the last stratum
    slope: float = 0.0  # the rise in the treatment's log odds ratio from the first cut to the last

    def sample(self, rng: Generator) -> tuple[pd.DataFrame, dict[str, Any]]:
        strata = len(self.sizes)
        stratum = np.repeat(range(strata), self.sizes)
        n = len(stratum)
        cluster = np.arange(n) // self.cluster
        x = covariates(n, self.p, 0.5, rng)
        x[:, 0] = x[cluster * self.cluster, 0] > 0
        x[:, 2::4] = x[:, 2::4] > 0.84
        eta = x @ np.resize(EFFECTS, self.p) + self.shift * x[:, 0] * (stratum == strata - 1)
        eta += self.baseline + np.linspace(-self.apart, self.apart, strata)[stratum]

        shares = np.full((strata, self.levels), 1 / self.levels)
        if self.unlike:
            shares = rng.dirichlet(np.full(self.levels, 0.7), strata)
        thresholds = logit(shares.cumsum(axis=1)[:, :-1].clip(1e-9, 1 - 1e-9))[stratum]
        by_cut = np.outer(x[:, 0], np.linspace(-0.5, 0.5, self.levels - 1) * self.slope)
        # Half the rows take their cluster's draw, which leaves the marginal model as it is.
        draws = np.where(rng.random(n) < 0.5, rng.random(n)[cluster], rng.random(n))
        y = (draws[:, None] < expit(eta[:, None] + by_cut - thresholds)).sum(axis=1)

        frame = pd.DataFrame(x).add_prefix("x")
        roles = {"family": "ordinal", "outcome": "y", "stratum": "site", "covariates": list(frame)}
        if self.cluster > 1:
            roles["cluster"] = "id"
        if self.weighted:
            roles["weights"] = "w"
        return frame.assign(y=y, site=stratum, id=cluster, w=rng.lognormal(0, 0.7, n)), roles

    def __call__(self, rng: Generator) -> Case:
        frame, roles = self.sample(rng)
        truth = np.tile(np.resize(EFFECTS, self.p)[:, None], len(self.sizes))
        is_exact = not (self.shift or self.slope)
        return Case(engine.prepare(frame, **roles), truth if is_exact else None)


TINY = Scale(sizes=(10,) * 30)
TWO = Scale(sizes=(200, 200), p=1)
NULL_SCALES: dict[str, Scenario] = {
    "ordinal, 7 levels": Scale(),
    "ordinal, thresholds differ": Scale(unlike=True, apart=1),
    "ordinal, 20 levels in 8 strata of 40 rows": Scale(sizes=(40,) * 8, levels=20),
    "ordinal, 30 strata of 10 rows": TINY,
    "ordinal, 30 strata of 10 rows, thresholds differ": replace(TINY, unlike=True),
    "ordinal, clusters of 5, thresholds differ": Scale(cluster=5, unlike=True),
    "ordinal, weights": Scale(weighted=True),
}
DIFFERING_SCALES: dict[str, Scenario] = {
    "ordinal, two strata, no difference": TWO,
    "ordinal, two strata, +0.9": replace(TWO, shift=0.9),
    "ordinal, odds not proportional, baselines apart": Scale(slope=1, apart=1.5),
}
ODDS = {
    "7 levels": Scale(),
    "3 levels, one stratum of 60": Scale(sizes=(60,), levels=3),
    "20 levels in 8 strata of 40": Scale(sizes=(40,) * 8, levels=20),
    "90% at the lowest level": Scale(baseline=-4.3),
    "30 strata of 10, thresholds differ": replace(TINY, unlike=True),
    "Clusters of 5": Scale(cluster=5),
    "20 clusters of 30": Scale(sizes=(300, 300), cluster=30),
    "Weights": Scale(weighted=True),
    "Effects and baselines differ by stratum": Scale(sizes=(800, 800), shift=1.5, apart=1.5),
    "The odds ratio rises 1.1-fold, 100,000 rows": Scale(sizes=(100_000,), p=1, slope=np.log(1.1)),
    "The odds ratio doubles": Scale(slope=np.log(2)),
}


def odds() -> None:
    print_header("Data", "Any Holm's p < 0.05 (%)", "A note (%)")
    for name, scale in ODDS.items():
        results = []
        for seed in range(REPLICATES if sum(scale.sizes) < 10_000 else REPLICATES // 10):
            common = NullModel(Design(scale(np.random.default_rng(seed)).study, Settings()))
            is_clear = (holm(departures(common)["p"].to_numpy()) < ALPHA).any()
            results.append([is_clear, is_clear and any(about_proportional_odds(common, []))])
        print_row(name, *(f"{100 * share:.1f}" for share in np.array(results).mean(axis=0)))


def speed() -> None:
    """CPU seconds of a default fit with its evidence, as the best of interleaved runs."""
    print_header("Rows × terms", "Ordinal", "Logistic, cut in the middle")
    for scale in (Scale(), Scale(sizes=(10_000,) * 5, p=12)):
        frame, roles = scale.sample(np.random.default_rng(0))
        as_logistic: dict[str, Any] = roles | {"family": "logistic"}
        studies = [
            engine.prepare(frame, **roles),
            engine.prepare(frame.assign(y=frame["y"] > 3), **as_logistic),
        ]
        best = np.full(len(studies), np.inf)
        for _ in range(3):
            for i, study in enumerate(studies):
                start = time.process_time()
                engine.assess(engine.fit(study))
                best[i] = min(best[i], time.process_time() - start)
        print_row(f"{len(frame):,} × {scale.p}", *(f"{seconds:.3f}" for seconds in best))


if __name__ == "__main__":
    warnings.simplefilter("ignore", engine.DataWarning)
    parts = {part.__name__: part for part in (odds, speed)}
    for word in sys.argv[1:] or parts:
        parts[word]()
