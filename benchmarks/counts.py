"""The negative binomial family: false alarms, power beside the likelihood-ratio test, and speed.

python -m benchmarks.counts [alarms | power | coverage | speed] [replicates]
"""

import sys
import time
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import chdtrc

import engine
from engine.families.dispersion import estimate_theta
from engine.families.negative_binomial import NegativeBinomial
from engine.families.response import Response
from engine.inference.explanations import scrutinised
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.overall import overall_estimates
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.methods.workers import Workers
from engine.simulation.samples import Generator, covariates
from engine.solver.refit import refit
from engine.solver.structure import all_free

EFFECTS = (-0.4, 0.3, 0.0, 0.2)


@dataclass(frozen=True)
class Counts:
    """Counts over unequal exposures. The first term is an arm, and the others are numbers."""

    sizes: tuple[int, ...] = (600, 400, 300, 200, 150)
    terms: int = 4
    theta: tuple[float, float] = (1.5, 1.5)  # in the first stratum and the last
    rate: float = 2.0
    shift: float = 0.0  # of the arm's effect in the first stratum
    visits: int = 1  # rows of a patient, who has one arm and one frailty
    extra_zeros: float = 0.0
    focus: bool = False

    def frame(self, rng: Generator) -> pd.DataFrame:
        stratum = np.repeat(range(len(self.sizes)), self.sizes)
        n = len(stratum)
        patient = np.arange(n) // self.visits
        x = covariates(n, self.terms, 0.5, rng)
        x[:, 0] = rng.integers(2, size=n)[patient]
        eta = x @ np.resize(EFFECTS, self.terms) + rng.normal(0, 0.3, len(self.sizes))[stratum]
        eta += self.shift * x[:, 0] * (stratum == 0)
        theta = np.geomspace(*self.theta, len(self.sizes))[stratum]
        frailty = rng.gamma(theta, 1 / theta)[patient * self.visits]
        frailty *= rng.random(n) >= self.extra_zeros
        exposure = rng.uniform(0.5, 2, n)
        y = rng.poisson(self.rate * exposure * frailty * np.exp(eta))
        terms = pd.DataFrame(x).add_prefix("x")
        return terms.assign(y=y, time=exposure, site=stratum, patient=patient)

    def study(self, frame: pd.DataFrame, family: str = "negative_binomial") -> engine.Study:
        return engine.prepare(
            frame,
            family=family,
            outcome="y",
            exposure="time",
            stratum="site",
            covariates=[f"x{j}" for j in range(self.terms)],
            focus="x0" if self.focus else None,
            cluster="patient" if self.visits > 1 else None,
        )


REGULAR = Counts()
TINY = Counts(sizes=(10,) * 30)
UNEQUAL = (0.3, 10.0)
LARGE = {
    "5 strata of 150 to 600 rows, θ 1.5": REGULAR,
    "The same, θ from 0.3 to 10": replace(REGULAR, theta=UNEQUAL),
    "The same, θ from 10 to 0.3": replace(REGULAR, theta=UNEQUAL[::-1]),
}
NULLS = {
    **LARGE,
    "10 strata of 40 rows, θ from 0.3 to 10": Counts((40,) * 10, theta=UNEQUAL),
    "30 strata of 10 rows, θ from 0.3 to 10": replace(TINY, theta=UNEQUAL),
    "30 strata of 10 rows, θ from 0.3 to 10, a focus, counts near 50": replace(
        TINY, theta=UNEQUAL, rate=50, focus=True
    ),
    "5 strata of 60 patients × 4 visits, θ from 0.3 to 10": Counts(
        (240,) * 5, visits=4, theta=UNEQUAL
    ),
    "2 strata of 200 and 40 rows, θ 10 and 0.3": Counts((200, 40), 1, UNEQUAL[::-1]),
    "5 strata of 100 rows, no excess": Counts((100,) * 5, theta=(1e9, 1e9)),
    "5 strata of 100 rows, θ 0.1": Counts((100,) * 5, theta=(0.1, 0.1)),
    "5 strata of 100 rows, 40% extra zeros": Counts((100,) * 5, extra_zeros=0.4, rate=8),
}
DIFFERENCES = {
    "100 rows each, θ 1.5": Counts((100, 100), 1, shift=0.8),
    "25 rows each, θ 1.5": Counts((25, 25), 1, shift=1.6),
    "100 rows each, θ 0.5 and 5": Counts((100, 100), 1, (0.5, 5), shift=0.9),
    "300 rows each, θ 0.5": Counts((300, 300), 1, (0.5, 0.5), shift=0.7),
    "100 rows each, θ 1.5, 3 adjusters": Counts((100, 100), shift=0.8, focus=True),
}


def _confirms(study: engine.Study) -> bool:
    """Whether any difference is confirmed."""
    workers = Workers(1)
    common = NullModel(Design(study, Settings()))
    tests, _ = scrutinised(HeterogeneityTests(common, (), workers), workers)
    return tests.p_global < ALPHA


def _alarm(counts: Counts, rng: Generator) -> list[float]:
    return [_confirms(counts.study(counts.frame(rng)))]


def _covers(counts: Counts, rng: Generator) -> list[float]:
    """Whether the arm's overall interval holds the truth."""
    common = NullModel(Design(counts.study(counts.frame(rng)), Settings()))
    _, low, high = overall_estimates(common).effects
    return [low[0] <= EFFECTS[0] <= high[0]]


def _log_likelihood(frame: pd.DataFrame, terms: pd.DataFrame) -> float:
    """Its maximum over an intercept, the terms' coefficients and one θ, as `glm.nb` gives it."""
    n = len(frame)
    response = replace(Response.of(frame["y"].to_numpy()), time=frame["time"].to_numpy())
    one_stratum = np.zeros(n, np.int64)
    theta = estimate_theta(terms.to_numpy(), response, one_stratum, 1).overall
    x = np.column_stack([np.ones(n), terms])
    loss = NegativeBinomial().loss(
        x, replace(response, ancillary=np.full(n, theta)), one_stratum, 1
    )
    return -n * (refit(loss, all_free(loss.shape)).loss + loss.constant)


def _usual_test(frame: pd.DataFrame) -> bool:
    """Whether the likelihood-ratio test of arm × stratum rejects."""
    x = frame.filter(regex="^x|site")
    with_product = x.assign(product=x["x0"] * x["site"])
    gain = _log_likelihood(frame, with_product) - _log_likelihood(frame, x)
    return bool(chdtrc(1, max(2 * gain, 0)) < ALPHA)


def _power(counts: Counts, rng: Generator) -> list[float]:
    rates: list[float] = []
    for design in (counts, replace(counts, shift=0)):
        frame = design.frame(rng)
        rates += [_confirms(design.study(frame)), _usual_test(frame)]
    return rates


def _print_rates(
    scenarios: dict[str, Counts],
    columns: list[str],
    one: Callable[[Counts, Generator], list[float]],
    replicates: int,
) -> None:
    print(f"| Data | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for name, counts in scenarios.items():
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        rates = np.mean([one(counts, rng) for _ in range(replicates)], axis=0)
        print(f"| {name} | {' | '.join(f'{rate:.1%}' for rate in rates)} |", flush=True)


def speed(repeats: int) -> None:
    """The least CPU time of `prepare`, a default fit and its evidence, in interleaved runs."""
    print("| Table | Poisson | Negative binomial |\n|---|--:|--:|")
    for counts in (Counts((100,) * 4), REGULAR, Counts((10_000,) * 10, terms=12)):
        frame = counts.frame(np.random.default_rng(0))
        seconds: dict[str, list[float]] = {"poisson": [], "negative_binomial": []}
        for _ in range(repeats):
            for family, times in seconds.items():
                started = time.process_time()
                engine.assess(engine.fit(counts.study(frame, family), n_jobs=1))
                times.append(time.process_time() - started)
        cells = " | ".join(f"{min(times):.2f} s" for times in seconds.values())
        print(f"| {len(frame):,} rows, {counts.terms} terms | {cells} |", flush=True)


PARTS: dict[str, tuple[Callable[[int], None], int]] = {
    "alarms": (partial(_print_rates, NULLS, ["False alarms"], _alarm), 400),
    "power": (
        partial(_print_rates, DIFFERENCES, ["Power", "Usual", "False alarms", "Usual"], _power),
        400,
    ),
    "coverage": (partial(_print_rates, LARGE, ["Overall interval"], _covers), 400),
    "speed": (speed, 3),
}


def main(part: str = "", replicates: str = "") -> None:
    warnings.simplefilter("ignore", engine.DataWarning)
    for name, (run, usual_replicates) in PARTS.items():
        if part in ("", name):
            run(int(replicates or usual_replicates))


if __name__ == "__main__":
    main(*sys.argv[1:])
