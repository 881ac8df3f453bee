"""The small experiments behind the lessons."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from engine.arrays import Floats
from engine.data.preparation import prepare
from engine.inference.explanations import scrutinised
from engine.inference.heterogeneity import Tests
from engine.inference.null_model import NullModel
from engine.inference.overall import overall_estimates
from engine.inference.step_down import ALPHA
from engine.methods.fitting import fit_quietly
from engine.methods.problem.design import Design
from engine.methods.result.fitted_model import FittedModel
from engine.methods.settings import Settings
from engine.methods.threads.workers import Workers
from engine.simulation.designs import own_design
from engine.simulation.plans import AS_IN_PAPER, own_plan
from engine.simulation.runner import run
from engine.simulation.samples import Sample, draw

# The paper describes these four, but its figure of them is lost: the values are ours.
PATTERNS = {
    "Mostly zero": [-1, -0.5, 0, 0, 0, 0, 0, 0, 0.6, 1.1],
    "Common, with a zero": [0, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.9, 1.3],
    "Half are zero": [-1.6, -1.3, -1, -0.7, -0.45, 0, 0, 0, 0, 0],
    "Two groups": [-0.8, -0.8, -0.8, 0, 0, 0, 0, 0.8, 0.8, 0.8],
}
FAKES = {"visits": (1, 2, 4, 8), "bend": (0, 0.1, 0.2, 0.3)}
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


def _one_covariate(effects: list[float], rows: int, noise: float) -> Sample:
    stratum = np.repeat(range(len(effects)), rows)
    x = np.resize([1.0, -1.0], len(stratum))[:, None]
    return draw("linear", x, stratum, np.array([effects], float), np.random.default_rng(1), noise)


def pool_or_separate(rows: int) -> pd.DataFrame:
    plan = own_plan(
        sizes=[rows] * 5, heterogeneity=(0, 0.15, 0.4, 0.8), methods=("m1", "pooled", "separate")
    )
    return run(plan)


def shrunken_median(last: float, ratio: float) -> tuple[Floats, FittedModel]:
    """Five strata without noise, so that each one's own estimate is its true effect."""
    sample = _one_covariate([0.6, 0.9, 1.2, 1.5, last], 4, 0)
    given = {"lambda1": 0.01 * ratio, "lambda2": 0.01}
    return sample.truth.to_numpy()[0], fit_quietly(sample.study(), given | AS_IN_PAPER)


def reference_matters(reference: int) -> tuple[Floats, dict[str, FittedModel]]:
    """One stratum in five is unusual. Both methods get the same λ."""
    sample = _one_covariate([1, 1, 1, 1, 2], 100, 0.7)
    given = {"lambda1": 0.01, "lambda2": 0.03} | AS_IN_PAPER
    options = {"Interaction lasso": {"method": "interaction", "reference": reference}, "M1": {}}
    return sample.truth.to_numpy()[0], {
        name: fit_quietly(sample.study(), given | own) for name, own in options.items()
    }


def stars_and_cliques(pattern: str) -> tuple[Floats, dict[str, FittedModel]]:
    sample = _one_covariate(list(map(float, PATTERNS[pattern])), 200, 0.7)
    methods = {"M1": "m1", "M2": "m2", "Clique": "clique"}
    fits = {
        title: fit_quietly(sample.study(), {"method": m, "adaptive": True})
        for title, m in methods.items()
    }
    return sample.truth.to_numpy()[0], fits


def false_findings(p: int, replicates: int = 40) -> pd.DataFrame:
    """Where no effect differs: does each way of looking claim a difference anyway?"""
    rows = []
    for strata, replicate in np.ndindex(len(STRATA_COUNTS), replicates):
        rng, count = np.random.default_rng([strata, replicate]), STRATA_COUNTS[strata]
        study = own_design(rng, sizes=[50] * count, p=p, heterogeneity=0).study()
        null = NullModel(Design(study, Settings()))
        z = null.cell_tests()[0]
        claims = {
            "A subgroup with p < 0.05": (z > -ndtri(ALPHA / 2)).any(),
            "Selected by M1": fit_quietly(study, {"grid": (10, 25), "n_jobs": 1}).selected.any(
                axis=None
            ),
            "Confirmed": Tests(null, (), Workers()).p_global < ALPHA,
        }
        rows += [(count, name, float(claimed)) for name, claimed in claims.items()]
    return _shares(rows, "strata")


def _shares(rows: Sequence[tuple[float, str, float]], factor: str) -> pd.DataFrame:
    found = pd.DataFrame(rows, columns=[factor, "method", "value"])
    return found.groupby([factor, "method"], sort=False)["value"].agg(["mean", "sem"]).reset_index()


def _tests(frame: pd.DataFrame, cluster: str | None = None) -> Tests:
    study = prepare(frame, family="linear", outcome="y", stratum="site", focus="x", cluster=cluster)
    return Tests(NullModel(Design(study, Settings())), (), Workers(1))


def faked_differences(cause: str, replicates: int = 30) -> pd.DataFrame:
    """Four strata of 60 patients in which one law holds. `cause` is "visits" or "bend"."""
    rows = []
    for (place, size), replicate in product(enumerate(FAKES[cause]), range(replicates)):
        rng, site = np.random.default_rng([place, replicate]), np.arange(240) % 4
        x, patient = rng.normal(size=240) + site / 1.5 - 1, np.arange(240)
        frame = pd.DataFrame({"site": site, "x": x, "y": rng.normal(x / 2), "patient": patient})
        if cause == "bend":
            usual = _tests(frame.assign(y=frame["y"] + size * x**2))
            found = [usual.p_global, scrutinised(usual, Workers(1))[0].p_global]
        else:
            frame = frame.loc[patient.repeat(int(size))]
            frame["y"] += rng.normal(size=len(frame))
            found = [_tests(frame, cluster).p_global for cluster in (None, "patient")]
        rows += [
            (size, name, float(p < ALPHA))
            for name, p in zip(("Ignoring it", "Allowing for it"), found, strict=True)
        ]
    return _shares(rows, cause)


def kidney_stones(large_in_open: int = STONES["open"]["large"][1]) -> pd.DataFrame:
    """The table of counts, had open surgery got this many of the large stones with like success."""
    moved, rows = large_in_open - STONES["open"]["large"][1], []
    for surgery, stone in product(STONES, ("small", "large")):
        successes, before = STONES[surgery][stone]
        size = before + (moved if (surgery == "open") == (stone == "large") else -moved)
        cured = round(size * successes / before)
        rows += [(surgery, stone, "yes", cured), (surgery, stone, "no", size - cured)]
    return pd.DataFrame(rows, columns=["surgery", "stone", "success", "patients"])


def crude_and_stratified(table: pd.DataFrame) -> list[float]:
    """The ratio of successes, open against keyhole: ignoring the stones' size, and within it."""
    crude: dict[str, Any] = STONE_ROLES | {"stratum": None}
    studies = (prepare(table, **roles) for roles in (crude, STONE_ROLES))
    found = (overall_estimates(NullModel(Design(study, Settings()))) for study in studies)
    return [float(np.exp(each.effects.estimate[0])) for each in found]


def expanded_matrix(strata: int = 3, rows: int = 2, p: int = 2) -> Floats:
    """The paper's design for M1 as one lasso: [X, the block diagonal of the strata's X]."""
    x = np.random.default_rng(3).integers(1, 10, (strata * rows, p)).astype(float)
    stratum = np.repeat(range(strata), rows)[:, None]
    return np.hstack([x, *(x * (stratum == k) for k in range(strata))])
