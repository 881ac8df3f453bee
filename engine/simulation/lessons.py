"""The small experiments behind the lessons. All are seeded, so everyone sees the same results."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from engine.arrays import Floats
from engine.data.example_names import Names
from engine.data.preparation import prepare
from engine.data.study import Study
from engine.inference.explanations import scrutinised
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.overall import overall_estimates
from engine.methods.design import Design
from engine.methods.fitted_model import FittedModel
from engine.methods.fitting import fit_quietly
from engine.methods.settings import Settings
from engine.methods.workers import Workers
from engine.simulation.designs import own_design
from engine.simulation.plans import AS_IN_PAPER, own_plan
from engine.simulation.runner import run
from engine.simulation.samples import Sample, draw

# The paper describes these four, but its figure of them is lost: the values are ours.
PATTERNS: dict[str, list[float]] = {
    "Mostly zero": [-1, -0.5, 0, 0, 0, 0, 0, 0, 0.6, 1.1],
    "Common, with a zero": [0, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.9, 1.3],
    "Half are zero": [-1.6, -1.3, -1, -0.7, -0.45, 0, 0, 0, 0, 0],
    "Two groups": [-0.8, -0.8, -0.8, 0, 0, 0, 0, 0.8, 0.8, 0.8],
}
# The causes of a faked difference, and the sizes at which each is tried.
FAKES: dict[str, tuple[float, ...]] = {"visits": (1, 2, 4, 8), "bend": (0, 0.1, 0.2, 0.3)}
STRATA_COUNTS = (2, 4, 8, 16)
# Charig, Webb, Payne and Wickham, BMJ 1986;292:879–82: successes and patients, in each arm of 350.
STONES = {
    "open": {"small": (81, 87), "large": (192, 263)},
    "keyhole": {"small": (234, 270), "large": (55, 80)},
}
STONE_ROLES: dict[str, Any] = {
    "family": "risk_ratio",
    "outcome": "success",
    "focus": "surgery",
    "stratum": "stone",
    "frequency": "patients",
    "covariates": [],
}
STONE_NAMES: Names = {
    "success": {"name": "success"},
    "surgery": {"name": "surgery"},
    "stone": {"name": "stone size", "values": {"small": "small stones", "large": "large stones"}},
    "patients": {"name": "n"},
}


class _Claim(NamedTuple):
    """Whether one way of looking at one data set found a difference."""

    setting: float
    method: str
    found: bool


def _one_covariate(effects: Sequence[float], rows: int, noise: float) -> Sample:
    """A linear outcome and one covariate of ±1, with a stratum of these rows for each effect."""
    stratum = np.repeat(range(len(effects)), rows)
    x = np.resize([1.0, -1.0], len(stratum))[:, None]
    return draw("linear", x, stratum, np.array([effects], float), np.random.default_rng(1), noise)


def _common_model(study: Study) -> NullModel:
    return NullModel(Design(study, Settings()))


def _shares(claims: Sequence[_Claim], factor: str) -> pd.DataFrame:
    """By setting and method, the `mean` share of data sets with a finding, and its `sem`."""
    rows = pd.DataFrame(claims, columns=[factor, "method", "value"]).astype({"value": float})
    return rows.groupby([factor, "method"], sort=False)["value"].agg(["mean", "sem"]).reset_index()


def pool_or_separate(rows: int) -> pd.DataFrame:
    """Run M1 against pooling and separating, in five strata of these rows that differ ever more."""
    plan = own_plan(
        sizes=[rows] * 5, heterogeneity=(0, 0.15, 0.4, 0.8), methods=("m1", "pooled", "separate")
    )
    return run(plan)


def shrunken_median(last: float, ratio: float) -> tuple[Floats, FittedModel]:
    """The true effects of five strata, and M1's fit at this `ratio` of λ1 to λ2.

    `last` is the fifth effect. There is no noise, so each stratum's own estimate is its effect.
    """
    sample = _one_covariate([0.6, 0.9, 1.2, 1.5, last], rows=4, noise=0)
    lambdas = {"lambda1": 0.01 * ratio, "lambda2": 0.01}
    return sample.truth.to_numpy()[0], fit_quietly(sample.study(), lambdas | AS_IN_PAPER)


def reference_matters(reference: int) -> tuple[Floats, dict[str, FittedModel]]:
    """The true effects of five strata, of which the last is unusual, and two fits at the same λ.

    The interaction lasso measures the strata against the `reference`, and M1 has none.
    """
    sample = _one_covariate([1, 1, 1, 1, 2], rows=100, noise=0.7)
    shared = {"lambda1": 0.01, "lambda2": 0.03} | AS_IN_PAPER
    interaction = {"method": "interaction", "reference": reference}
    fits = {
        "Interaction lasso": fit_quietly(sample.study(), shared | interaction),
        "M1": fit_quietly(sample.study(), shared),
    }
    return sample.truth.to_numpy()[0], fits


def stars_and_cliques(pattern: str) -> tuple[Floats, dict[str, FittedModel]]:
    """The true effects in one of the `PATTERNS`, and the adaptive fits of three methods."""
    sample = _one_covariate(PATTERNS[pattern], rows=200, noise=0.7)
    methods = {"M1": "m1", "M2": "m2", "Clique": "clique"}
    fits = {
        title: fit_quietly(sample.study(), {"method": method, "adaptive": True})
        for title, method in methods.items()
    }
    return sample.truth.to_numpy()[0], fits


def false_findings(p: int, replicates: int = 40) -> pd.DataFrame:
    """How often each way of looking claims a difference, where none of p effects differs."""
    claims = []
    for (place, strata), replicate in product(enumerate(STRATA_COUNTS), range(replicates)):
        rng = np.random.default_rng([place, replicate])
        study = own_design(rng, sizes=[50] * strata, p=p, heterogeneity=0).study()
        null = _common_model(study)
        z = null.cell_tests()[0]
        selected = fit_quietly(study, {"grid": (10, 25), "n_jobs": 1}).selected
        claims += [
            _Claim(strata, "A subgroup with p < 0.05", bool((z > -ndtri(ALPHA / 2)).any())),
            _Claim(strata, "Selected by M1", bool(selected.any(axis=None))),
            _Claim(strata, "Confirmed", HeterogeneityTests(null, (), Workers()).p_global < ALPHA),
        ]
    return _shares(claims, "strata")


def faked_differences(cause: str, replicates: int = 30) -> pd.DataFrame:
    """How often a `cause` among the `FAKES` passes for a difference, ignored and allowed for."""
    p_values = _p_with_bend if cause == "bend" else _p_with_visits
    claims = []
    for (place, size), replicate in product(enumerate(FAKES[cause]), range(replicates)):
        ignoring, allowing = p_values(size, np.random.default_rng([place, replicate]))
        claims.append(_Claim(size, "Ignoring it", ignoring < ALPHA))
        claims.append(_Claim(size, "Allowing for it", allowing < ALPHA))
    return _shares(claims, cause)


def _four_sites(rng: np.random.Generator) -> pd.DataFrame:
    """Four strata of 60 patients, in which x has different means and the same effect."""
    patient = np.arange(240)
    site = patient % 4
    x = rng.normal(size=len(patient)) + site / 1.5 - 1
    return pd.DataFrame({"site": site, "x": x, "y": rng.normal(x / 2), "patient": patient})


def _tests(frame: pd.DataFrame, cluster: str | None = None) -> HeterogeneityTests:
    study = prepare(frame, family="linear", outcome="y", stratum="site", focus="x", cluster=cluster)
    return HeterogeneityTests(_common_model(study), (), Workers(1))


def _p_with_bend(bend: float, rng: np.random.Generator) -> tuple[float, float]:
    """The p of any difference under a curve that all strata share: ignored, and allowed for."""
    frame = _four_sites(rng)
    frame["y"] += bend * frame["x"] ** 2
    usual = _tests(frame)
    ignoring = usual.p_global
    allowing, _ = scrutinised(usual, Workers(1))
    return ignoring, allowing.p_global


def _p_with_visits(visits: float, rng: np.random.Generator) -> tuple[float, float]:
    """The p of any difference where patients have several rows: without clusters, and with."""
    patients = _four_sites(rng)
    frame = patients.loc[patients.index.repeat(int(visits))]
    frame["y"] += rng.normal(size=len(frame))
    return _tests(frame).p_global, _tests(frame, cluster="patient").p_global


def kidney_stones(large_in_open: int = STONES["open"]["large"][1]) -> pd.DataFrame:
    """The table of counts, had open surgery got this many of the large stones with like success."""
    moved = large_in_open - STONES["open"]["large"][1]
    rows = []
    for surgery, stone in product(STONES, ("small", "large")):
        successes, published = STONES[surgery][stone]
        # Each arm keeps its size, so it trades large stones for small ones.
        gains = (surgery, stone) in (("open", "large"), ("keyhole", "small"))
        patients = published + moved if gains else published - moved
        cured = round(patients * successes / published)
        rows.append((surgery, stone, "yes", cured))
        rows.append((surgery, stone, "no", patients - cured))
    return pd.DataFrame(rows, columns=["surgery", "stone", "success", "patients"])


def crude_and_stratified(table: pd.DataFrame) -> list[float]:
    """The ratio of successes, open against keyhole: ignoring the stones' size, and within it."""
    crude: dict[str, Any] = STONE_ROLES | {"stratum": None}
    ratios = []
    for roles in (crude, STONE_ROLES):
        overall = overall_estimates(_common_model(prepare(table, **roles)))
        ratios.append(float(np.exp(overall.effects.estimate[0])))
    return ratios


def expanded_matrix(strata: int = 3, rows: int = 2, p: int = 2) -> Floats:
    """The paper's design for M1 as one lasso: [X, the block diagonal of the strata's X]."""
    x = np.random.default_rng(3).integers(1, 10, (strata * rows, p)).astype(float)
    stratum = np.repeat(range(strata), rows)[:, None]
    return np.hstack([x, *(x * (stratum == k) for k in range(strata))])
