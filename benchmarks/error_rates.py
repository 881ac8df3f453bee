"""How often `assess` confirms what is not there, finds what is, and covers the truth.

python -m benchmarks.error_rates [replicates] [part of a scenario's name]
"""

import sys
import zlib

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.scenarios import AWKWARD, FOCUSED, ONE_DIFFERS, REGULAR, Case
from engine.evidence.assessment import assess_study
from engine.evidence.heterogeneity import ALPHA, Tests
from engine.evidence.null_model import NullModel
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.methods.workers import Workers

SCENARIOS = REGULAR | AWKWARD | FOCUSED | ONE_DIFFERS
COLUMNS = ["false cell", "any", "own", "overall", "contrast", "power"]


def coverage(case: Case) -> dict[str, float]:
    """Of the intervals of the tested terms, whose effects are common to all strata."""
    study = case.study
    assert case.truth is not None
    nothing = np.zeros(case.truth.shape, dtype=bool)
    evidence = assess_study(study, nothing, (), Workers(1))
    asked = np.array([term.covariate in evidence.asked for term in study.terms])
    kinds = {"own": (evidence.own.effects, case.truth)}
    kinds["contrast"] = evidence.contrasts.effects, 0 * case.truth
    if study.focus is None:  # else the adjusters differ, and no one effect is the true one
        kinds["overall"] = evidence.pooled.effects, case.truth[:, 0]
    return {
        kind: ((low <= truth) & (truth <= high))[asked][np.isfinite(low[asked])].mean()
        for kind, ((_, low, high), truth) in kinds.items()
    }


def replicate(name: str, seed: int) -> dict[str, float]:
    case = SCENARIOS[name](np.random.default_rng([zlib.crc32(name.encode()), seed]))
    study, design = case.study, Design(case.study, Settings())
    tests = Tests(NullModel(design), (), Workers(1))
    confirmed = design.by_cell(tests.p_cells, np.nan) < ALPHA
    confirmed = confirmed.reshape(len(study.columns), study.equations, -1).max(axis=1)
    if case.deviant:
        found = confirmed[case.deviant]
        return {"false cell": confirmed.sum() > found, "power": found}
    rates = {"false cell": confirmed.any(), "any": tests.p_global < ALPHA}
    return rates | (coverage(case) if name in REGULAR | FOCUSED and case.truth is not None else {})


def measure(name: str, replicates: int, n_jobs: int = 1) -> pd.Series:
    found = Parallel(n_jobs)(delayed(replicate)(name, seed) for seed in range(replicates))
    return pd.DataFrame(found, dtype=float).mean()


def main(replicates: str = "1000", only: str = "") -> None:
    print(f"| Data | {' | '.join(COLUMNS)} |\n|---|{'--:|' * len(COLUMNS)}")
    for name in (name for name in SCENARIOS if only in name):
        rates = measure(name, int(replicates), -1)
        cells = [f"{rates[column]:.1%}" if column in rates else "" for column in COLUMNS]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
