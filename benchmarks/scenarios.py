"""Data sets in which the truth is known, for measuring error rates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import engine
from engine.data.examples import EXAMPLES
from engine.solver.jit import Floats

Generator = np.random.Generator
EXTRA_ROLES: dict[str, dict[str, Any]] = {
    "poisson": {"exposure": "time"},
    "cox": {"time": "time"},
    "conditional_logistic": {"matched_set": "set"},
}


@dataclass(frozen=True)
class Sample:
    study: engine.Study
    truth: Floats | None = None  # (p, K), where the model holds exactly
    deviant: tuple[int, int] | None = None


def _outcome(family: str, eta: Floats, noise: Floats, rng: Generator) -> dict[str, np.ndarray]:
    """`noise` is the SD of a linear outcome, or the variance of a count's gamma frailty."""
    n = len(eta)
    if family == "linear":
        return {"y": eta + noise * rng.normal(size=n)}
    if family == "poisson":
        time = rng.uniform(0.5, 2, n)
        frailty = rng.gamma(1 / noise, noise) if noise.any() else 1
        return {"y": rng.poisson(time * np.exp(eta) * frailty), "time": time}
    if family == "cox":
        event, censoring = rng.exponential(np.exp(-eta)), rng.exponential(2, n)
        return {"y": event < censoring, "time": np.minimum(event, censoring)}
    if family == "multinomial":
        return {"y": (np.outer(eta, [0, 1, -0.5]) + rng.gumbel(size=(n, 3))).argmax(axis=1)}
    if family == "conditional_logistic":  # one case in each set of five
        liability = (eta + rng.gumbel(size=n)).reshape(-1, 5)
        return {
            "y": (liability == liability.max(axis=1)[:, None]).ravel(),
            "set": np.arange(n) // 5,
        }
    return {"y": rng.random(n) < expit(eta)}


def synthetic(
    family: str,
    rng: Generator,
    sizes: tuple[int, ...] = (600, 400, 300, 200, 150),
    p: int = 6,
    noise: tuple[float, float] = (0, 0),
    baseline: float = 0.0,
    shift: float = 0.0,
    binary: bool = True,
) -> Sample:
    """Terms correlated 2^−|i−j|, every other one cut to be 1 in a fifth of the rows.

    The noise rises evenly from the first stratum to the last. `shift` moves one random cell.
    """
    stratum = np.repeat(range(len(sizes)), sizes)
    correlation = 0.5 ** np.abs(np.subtract.outer(range(p), range(p)))
    x = rng.normal(size=(len(stratum), p)) @ np.linalg.cholesky(correlation).T
    if binary:
        x[:, 1::2] = x[:, 1::2] > 0.84
    truth = np.tile(np.resize([0.4, 0.5, 0, -0.4, -0.3, 0], p)[:, None], len(sizes))
    deviant = (int(rng.integers(p)), int(rng.integers(len(sizes)))) if shift else None
    if deviant:
        truth[deviant] += shift
    eta = (x * truth.T[stratum]).sum(axis=1) + baseline + rng.normal(0, 0.3, len(sizes))[stratum]
    frame = pd.DataFrame(x).add_prefix("x")
    covariates = list(frame.columns)
    outcome = _outcome(family, eta, np.linspace(*noise, len(sizes))[stratum], rng)
    study = engine.prepare(
        frame.assign(site=stratum, **outcome),
        family=family,
        outcome="y",
        stratum="site",
        covariates=covariates,
        **EXTRA_ROLES.get(family, {}),
    )
    if family == "multinomial":
        truth = (truth[:, None] * np.array([[1], [-0.5]])).reshape(2 * p, -1)
    return Sample(study, truth, deviant)


@cache
def _example(name: str, outcome: str | None) -> engine.Study:
    example = EXAMPLES[name]
    roles: dict[str, Any] = example.roles | ({"outcome": outcome} if outcome else {})
    return engine.prepare(engine.read_table(example.path).frame, **roles)


def shuffled(name: str, rng: Generator, outcome: str | None = None) -> Sample:
    """An example with its strata dealt out at random, matched sets whole."""
    study = _example(name, outcome)
    _, first, unit = np.unique(study.response.group, return_index=True, return_inverse=True)
    return Sample(replace(study, stratum=rng.permutation(study.stratum[first])[unit]))


first_design = partial(synthetic, "linear", sizes=(225,) * 5, p=15, noise=(2, 2), binary=False)
NOISE = {"linear": (1.0, 1.0)}
FAMILIES = ("linear", "logistic", "poisson", "cox", "multinomial", "conditional_logistic")
Scenario = Callable[[Generator], Sample]

REGULAR: dict[str, Scenario] = {
    "the paper's first design": first_design,
    **{f: partial(synthetic, f, noise=NOISE.get(f, (0, 0))) for f in FAMILIES},
}
AWKWARD: dict[str, Scenario] = {
    "first design, noise SD 1 to 4": partial(first_design, noise=(1, 4)),
    "overdispersed counts": partial(synthetic, "poisson", noise=(0.5, 2), baseline=1),
    "2% events, 16 strata": partial(synthetic, "logistic", sizes=(250,) * 16, baseline=-4.1),
    "2% events, Cox": partial(synthetic, "cox", sizes=(250,) * 16, baseline=-4.7),
    **{
        f"30 strata of 10 rows, {f}": partial(
            synthetic, f, sizes=(10,) * 30, noise=NOISE.get(f, (0, 0))
        )
        for f in FAMILIES
    },
    **{f"{name}, strata shuffled": partial(shuffled, name) for name in EXAMPLES},
    "doctor visits, strata shuffled": partial(
        shuffled, "health_insurance", outcome="doctor_visits"
    ),
}
ONE_DIFFERS: dict[str, Scenario] = {
    "first design, one cell +0.7": partial(first_design, shift=0.7),
    "first design, one cell +3": partial(first_design, shift=3),
    **{
        f"{f}, one cell +1.5": partial(synthetic, f, noise=NOISE.get(f, (0, 0)), shift=1.5)
        for f in FAMILIES
    },
}
