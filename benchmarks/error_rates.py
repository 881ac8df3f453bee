"""How often `assess` confirms what is not there, finds what is, and covers the truth.

python -m benchmarks.error_rates [replicates] [part of a scenario's name]
"""

import math
import sys
import warnings
import zlib
from importlib import import_module

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import chdtrc, fdtrc

from benchmarks.ordered_outcomes import DIFFERING_SCALES, NULL_SCALES
from benchmarks.ordinary_data import DIFFERENCES, FAKES, NULLS
from benchmarks.scenarios import AWKWARD, FOCUSED, ONE_DIFFERS, REGULAR, Case
from engine import DataWarning
from engine.inference.contrasts import contrasts
from engine.inference.explanations import scrutinised
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.intervals import own_estimates
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.overall import overall_estimates
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.methods.workers import Workers

# Each table's scenarios, and its columns.
TABLES = [
    (REGULAR | FOCUSED | NULLS, ["any", "usual", "own", "Firth", "contrast", "overall"]),
    (NULL_SCALES, ["any", "usual", "own", "Firth", "contrast", "overall"]),
    (DIFFERING_SCALES, ["any", "usual"]),
    (AWKWARD | FAKES, ["any", "usual"]),
    (DIFFERENCES, ["any", "trend", "usual"]),
    (ONE_DIFFERS, ["power", "false cell", "false covariate"]),
]
SCENARIOS = {name: make for scenarios, _ in TABLES for name, make in scenarios.items()}
# Intervals take far longer than tests, and ordering the strata does not change them.
COVERED = [name for name in TABLES[0][0] | NULL_SCALES if "ordered" not in name]


def usual_p(tests: HeterogeneityTests) -> float:
    """Of the likelihood-ratio test of all interactions; for a measurement, the F test."""
    design, common = tests.common.design, tests.common
    df = (design.informative.sum(axis=0) - 1).clip(0).sum()
    gain, left = common.result.loss - design.saturated.loss, design.saturated.loss
    if design.study.family.name != "linear":
        return float(chdtrc(df, 2 * design.n * gain))
    spare = common.spare - df
    return float(fdtrc(df, spare, gain / df / (left / spare))) if spare > 0 else np.nan


def coverage(
    case: Case, tests: HeterogeneityTests, common: NullModel, seed: int
) -> dict[str, float]:
    """How many intervals of the tested terms there are, and how many hold the truth."""
    study, truth, workers = case.study, case.truth, Workers(1)
    assert truth is not None
    own = own_estimates(study, workers)
    asked = np.array([[term.covariate in tests.asked] for term in study.terms])
    kinds = {
        "own": (own.effects, truth),
        "Firth": (own.effects, np.where(own.corrected, truth, np.nan)),
    }
    if seed % math.ceil(len(study.strata) / 6) == 0:  # many strata give enough from fewer data sets
        kinds["contrast"] = contrasts(tests, own.effects, workers).effects, 0 * truth
    found = {}
    for kind, ((_, low, high), wanted) in kinds.items():
        found[kind] = (asked & (low <= wanted) & (wanted <= high)).sum()
        found[f"of {kind}"] = (asked & np.isfinite(low + wanted)).sum()
    if study.focus is None:  # else the adjusters differ, and no one effect is the true one
        _, low, high = overall_estimates(common).effects
        found["overall"] = np.mean((low <= truth[:, 0]) & (truth[:, 0] <= high))
    return found


def replicate(name: str, seed: int, intervals: bool, usual: bool) -> dict[str, float]:
    warnings.simplefilter("ignore", DataWarning)
    case = SCENARIOS[name](np.random.default_rng([zlib.crc32(name.encode()), seed]))
    study, workers = case.study, Workers(1)
    first = HeterogeneityTests(NullModel(Design(study, Settings())), (), workers)
    tests, _ = scrutinised(first, workers)
    confirmed = tests.null.design.by_cell(tests.p_cells, np.nan)[: len(study.terms)] < ALPHA
    confirmed = confirmed.reshape(len(study.columns), study.equations, -1).max(axis=1)
    rates = {"any": tests.p_global < ALPHA, "false cell": confirmed.any()}
    if usual and study.focus is None:
        rates["usual"] = usual_p(first) < ALPHA
    if study.ordered:
        rates["trend"] = (tests.covariates["p_trend"] < ALPHA).any()
    if case.deviant:
        found, differing = confirmed[case.deviant], tests.covariates["confirmed"].to_numpy()
        rates["false covariate"] = np.delete(differing, case.deviant[0]).any()
        rates |= {"false cell": confirmed.sum() > found, "power": found}
    covered = intervals and case.truth is not None
    return rates | (coverage(case, tests, first.common, seed) if covered else {})


def measure(
    name: str, replicates: int, n_jobs: int = 1, intervals: bool = False, usual: bool = False
) -> pd.Series:
    seeds = range(replicates)
    found = Parallel(n_jobs)(delayed(replicate)(name, s, intervals, usual) for s in seeds)
    rates = pd.DataFrame(found, dtype=float).mean()
    for kind in [name[3:] for name in rates.index if name.startswith("of ")]:
        count = rates[f"of {kind}"]
        rates[kind] = rates[kind] / count if count * replicates >= 100 else np.nan
    return rates.dropna()


def main(replicates: str = "400", only: str = "") -> None:
    for scenarios, columns in TABLES:
        print(f"\n| Data | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
        for name in (name for name in scenarios if only in name):
            rates = measure(name, int(replicates), -1, name in COVERED, "usual" in columns)
            cells = [f"{rates[column]:.1%}" if column in rates else "" for column in columns]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    # By its own name, since workers cannot unpickle SciPy's functions from a script.
    import_module("benchmarks.error_rates").main(*sys.argv[1:])
