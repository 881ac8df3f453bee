"""One recipe of four covariates, with differences that are hard to find or easy to fake."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

import engine
from benchmarks.scenarios import Case, Scenario
from engine.arrays import Floats, Ints
from engine.simulation.samples import Generator, covariates

EFFECTS = np.array([0.4, 0.5, -0.3, 0])
NAMES = ["x1", "x2", "x3", "x4"]


@dataclass(frozen=True)
class Recipe:
    family: str
    strata: int
    rows: tuple[int, int]  # the least and the most in a stratum
    baseline: float
    sizes: dict[str, float]  # of each kind of difference


def _sizes(*values: float) -> dict[str, float]:
    return dict(zip(("cell", "diffuse", "all", "trend"), values, strict=True))


RECIPES = {
    "regular": Recipe("logistic", 8, (300, 300), -1, _sizes(1, 0.4, 0.15, 1)),
    "rare": Recipe("logistic", 16, (250, 250), -3.7, _sizes(2.2, 0.7, 0.3, 1.8)),
    "tiny linear": Recipe("linear", 30, (10, 30), 0, _sizes(2, 0.5, 0.18, 1.2)),
    "tiny logistic": Recipe("logistic", 30, (10, 30), -0.5, _sizes(4, 1.2, 0.45, 2.8)),
    "counts": Recipe("poisson", 8, (150, 150), 1, _sizes(0.8, 0.35, 0.12, 0.9)),
    "tiny Cox": Recipe("cox", 30, (10, 30), 0, _sizes(3, 0.6, 0.22, 1.4)),
    "tiny multinomial": Recipe("multinomial", 30, (10, 30), 0, _sizes(4, 0.9, 0.35, 2)),
    "tiny matched": Recipe("conditional_logistic", 30, (30, 30), 0, _sizes(4, 1.2, 0.45, 2.8)),
}


def patients(rows: int, rng: Generator) -> Floats:
    """Correlated 0.3^|i − j|, with x2 and x4 cut to a prevalence of 30%."""
    x = covariates(rows, 4, 0.3, rng)
    x[:, 1::2] = x[:, 1::2] > ndtri(0.7)
    return x


def outcomes(family: str, eta: Floats, rng: Generator) -> dict[str, Any]:
    """Counts have a gamma frailty of variance 1."""
    n = len(eta)
    if family == "poisson":
        return {"y": rng.poisson(np.exp(eta) * rng.exponential(size=n))}
    if family == "cox":
        event, censoring = rng.exponential(np.exp(-eta)), rng.exponential(2, n)
        return {"y": 1 * (event < censoring), "time": np.minimum(event, censoring)}
    if family == "multinomial":
        return {"y": (np.outer(eta, [0, 1, -0.5]) + rng.gumbel(size=(n, 3))).argmax(axis=1)}
    if family == "conditional_logistic":
        liability = (eta + rng.gumbel(size=n)).reshape(-1, 3)
        return {
            "y": 1 * (liability == liability.max(axis=1)[:, None]).ravel(),
            "set": np.arange(n) // 3,
        }
    return {
        "y": eta + rng.normal(size=n) if family == "linear" else 1 * (rng.random(n) < expit(eta))
    }


def study_of(
    family: str, x: Floats, stratum: Ints, columns: dict[str, Any], **roles: Any
) -> engine.Study:
    frame = pd.DataFrame(x, columns=NAMES).assign(site=stratum, **columns)
    extra = {"time": "time", "set": "matched_set", "patient": "cluster"}
    roles |= {role: name for name, role in extra.items() if name in frame}
    return engine.prepare(
        frame, family=family, outcome="y", stratum="site", covariates=NAMES, **roles
    )


def differing(recipe: Recipe, kind: str, rng: Generator, ordered: bool = False) -> Case:
    strata, size = recipe.strata, recipe.sizes.get(kind, 0)
    stratum = np.repeat(range(strata), rng.integers(*recipe.rows, strata, endpoint=True))
    truth = np.tile(EFFECTS[:, None], strata)
    if kind == "all":
        truth += size * np.array([[1], [2], [1], [2]]) * rng.normal(size=truth.shape)
    elif size:
        cell, trend = np.arange(strata) == rng.integers(strata), np.linspace(-0.5, 0.5, strata)
        truth[1] += size * {"cell": cell, "diffuse": rng.normal(size=strata), "trend": trend}[kind]
    x = patients(len(stratum), rng)
    eta = (x * truth.T[stratum]).sum(axis=1) + rng.normal(recipe.baseline, 0.3, strata)[stratum]
    drawn = outcomes(recipe.family, eta, rng)
    study = study_of(recipe.family, x, stratum, drawn, ordered=ordered or kind == "trend")
    return Case(study, None if study.equations > 1 else truth)


def _four_strata(rng: Generator, shifted: bool = False) -> tuple[Floats, Ints, Floats]:
    """Of 500 rows. If `shifted`, the mean of x1 runs from −1 to 1 over them."""
    x, stratum = patients(2000, rng), np.repeat(range(4), 500)
    x[:, 0] += shifted * np.linspace(-1, 1, 4)[stratum]
    return x, stratum, rng.normal(-1, 0.3, 4)[stratum]


def shaped(shape: str, rng: Generator, difference: float = 0.0) -> Case:
    x, stratum, baseline = _four_strata(rng, shifted=True)
    if shape == "proxy":
        x[:, 2] = 0.8 * x[:, 0] + 0.6 * x[:, 2]
    added = 0.5 * x[:, 0] * x[:, 1] if shape == "interaction" else 0.15 * x[:, 0] ** 2
    eta = baseline + x @ EFFECTS + added + difference * x[:, 0] * (stratum == 1)
    return Case(study_of("logistic", x, stratum, outcomes("logistic", eta, rng)))


def outlier(rng: Generator) -> Case:
    x, stratum, baseline = _four_strata(rng)
    drawn = outcomes("linear", baseline + x @ EFFECTS, rng)
    x[:, 0] = 60 + 10 * x[:, 0]
    x[rng.integers(len(x)), 0] *= 10
    return Case(study_of("linear", x, stratum, drawn))


def unequal_follow_up(rng: Generator) -> Case:
    """The log hazard ratio of x2 is 0.9 until time 1, and then 0."""
    x, stratum, baseline = _four_strata(rng)
    late = np.exp(baseline + x @ (EFFECTS * [1, 0, 1, 1]))
    early, needed = late * np.exp(0.9 * x[:, 1]), rng.exponential(size=len(x))
    time, end = np.where(needed < early, needed / early, 1 + (needed - early) / late), 2.0**stratum
    return Case(study_of("cox", x, stratum, {"y": 1 * (time < end), "time": np.minimum(time, end)}))


def unequal_noise(rng: Generator) -> Case:
    x, stratum, baseline = _four_strata(rng)
    y = baseline + x @ EFFECTS + (1 + 2 * x[:, 1]) * rng.normal(size=len(x))
    return Case(study_of("linear", x, stratum, {"y": y}), np.tile(EFFECTS[:, None], 4))


def visits(
    family: str, rng: Generator, clusters: int = 400, each: int = 4, spanning: bool = False
) -> Case:
    """An intraclass correlation of 0.5. x1 and x2 are the patient's, x3 and x4 the visit's."""
    patient = np.repeat(range(clusters), each)
    stratum = np.arange(len(patient)) % 4 if spanning else patient * 4 // clusters
    x = patients(len(patient), rng)
    x[:, :2] = x[::each, :2][patient]
    frailty = rng.normal(0, 1.81 if family == "logistic" else 1, clusters)[patient]
    eta = rng.normal(-1, 0.3, 4)[stratum] + x @ EFFECTS + frailty
    study = study_of(family, x, stratum, outcomes(family, eta, rng) | {"patient": patient})
    return Case(study, np.tile(EFFECTS[:, None], 4) if family == "linear" else None)


NULLS: dict[str, Scenario] = {
    **{name: partial(differing, recipe, "null") for name, recipe in RECIPES.items()},
    **{
        f"{n}, ordered": partial(differing, r, "null", ordered=True)
        for n, r in [*RECIPES.items()][:5]
    },
    "noise SD 1 + 2 x2": unequal_noise,
    **{f"400 patients × 4 visits, {f}": partial(visits, f) for f in ("linear", "logistic", "cox")},
    "400 patients, a visit in each stratum": partial(visits, "linear", spanning=True),
    "40 clusters of 40": partial(visits, "linear", clusters=40, each=40),
    "12 clusters of 120, across strata": partial(
        visits, "linear", clusters=12, each=120, spanning=True
    ),
}
FAKES: dict[str, Scenario] = {
    "shared curve": partial(shaped, "curve"),
    "shared curve, and a proxy of it": partial(shaped, "proxy"),
    "shared interaction": partial(shaped, "interaction"),
    "one age times 10": outlier,
    "fading effect, unequal follow-up": unequal_follow_up,
}
DIFFERENCES: dict[str, Scenario] = {
    **{
        f"{name}, {kind}": partial(differing, r, kind)
        for name, r in RECIPES.items()
        for kind in r.sizes
    },
    "shared curve, and +0.6 in one stratum": partial(shaped, "curve", difference=0.6),
}
