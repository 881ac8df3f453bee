"""Data sets in which the truth is known, for measuring error rates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

import engine
from engine.arrays import Floats
from engine.data.examples import EXAMPLES
from engine.simulation.samples import Generator, covariates, draw


@dataclass(frozen=True)
class Case:
    study: engine.Study
    truth: Floats | None = None  # (p, K), where the model holds exactly
    deviant: tuple[int, int] | None = None


def synthetic(
    family: str,
    rng: Generator,
    sizes: tuple[int, ...] = (600, 400, 300, 200, 150),
    p: int = 6,
    noise: tuple[float, float] = (0, 0),
    baseline: float = 0.0,
    shift: float = 0.0,
    binary: bool = True,
) -> Case:
    """Terms correlated 2^−|i−j|, every other one cut to be 1 in a fifth of the rows.

    The noise rises evenly from the first stratum to the last. `shift` moves one random cell.
    """
    stratum = np.repeat(range(len(sizes)), sizes)
    x = covariates(len(stratum), p, 0.5, rng)
    if binary:
        x[:, 1::2] = x[:, 1::2] > 0.84
    truth = np.tile(np.resize([0.4, 0.5, 0, -0.4, -0.3, 0], p)[:, None], len(sizes))
    deviant = (int(rng.integers(p)), int(rng.integers(len(sizes)))) if shift else None
    if deviant:
        truth[deviant] += shift
    baselines = baseline + rng.normal(0, 0.3, len(sizes))
    drawn = draw(family, x, stratum, truth, rng, np.linspace(*noise, len(sizes)), baselines)
    return Case(drawn.study(), drawn.truth.to_numpy(), deviant)


def confounded(
    family: str, rng: Generator, sizes: tuple[int, ...] = (500,) * 4, shift: float = 0.0
) -> Case:
    """A yes/no focus, and an adjuster correlated 0.5 with it whose effect runs from 0 to 1.2."""
    stratum = np.repeat(range(len(sizes)), sizes)
    x = covariates(len(stratum), 3, 0.63, rng)
    x[:, 0] = x[:, 0] > 0
    truth = np.tile([[-0.4], [0.0], [0.3]], len(sizes))
    truth[1] = np.linspace(0, 1.2, len(sizes))
    deviant = (0, int(rng.integers(len(sizes)))) if shift else None
    if deviant:
        truth[deviant] += shift
    noise = np.full(len(sizes), 1.0 * (family == "linear"))
    drawn = draw(family, x, stratum, truth, rng, noise, rng.normal(0, 0.3, len(sizes)))
    focus, *adjusters = drawn.roles["covariates"]
    study = engine.prepare(drawn.frame, **drawn.roles | {"focus": focus, "covariates": adjusters})
    return Case(study, drawn.truth.to_numpy(), deviant)


@cache
def _example(name: str, outcome: str | None) -> engine.Study:
    example = EXAMPLES[name]
    roles: dict[str, Any] = example.roles | ({"outcome": outcome} if outcome else {})
    return engine.prepare(engine.read_table(example.path).frame, **roles)


def shuffled(name: str, rng: Generator, outcome: str | None = None) -> Case:
    """An example with its strata dealt out at random, matched sets whole."""
    study = _example(name, outcome)
    _, first, unit = np.unique(study.response.group, return_index=True, return_inverse=True)
    return Case(replace(study, stratum=rng.permutation(study.stratum[first])[unit]))


first_design = partial(synthetic, "linear", sizes=(225,) * 5, p=15, noise=(2, 2), binary=False)
NOISE = {"linear": (1.0, 1.0)}
FAMILIES = ("linear", "logistic", "poisson", "cox", "multinomial", "conditional_logistic")
Scenario = Callable[[Generator], Case]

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
FOCUSED: dict[str, Scenario] = {
    **{f"focus, {f}": partial(confounded, f) for f in FAMILIES},
    **{
        f"focus, 20 strata of 30 rows, {f}": partial(confounded, f, sizes=(30,) * 20)
        for f in ("linear", "logistic", "cox")
    },
}
ONE_DIFFERS: dict[str, Scenario] = {
    "focus, logistic, +1": partial(confounded, "logistic", shift=1),
    "first design, one cell +0.7": partial(first_design, shift=0.7),
    "first design, one cell +3": partial(first_design, shift=3),
    **{
        f"{f}, one cell +1.5": partial(synthetic, f, noise=NOISE.get(f, (0, 0)), shift=1.5)
        for f in FAMILIES
    },
}
