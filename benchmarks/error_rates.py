"""How often `assess` confirms what is not there, finds what is, and covers the truth.

python -m benchmarks.error_rates [replicates] [part of a scenario's name]
"""

import sys
import zlib

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.scenarios import AWKWARD, ONE_DIFFERS, REGULAR
from engine.evidence.assessment import assess_study
from engine.evidence.heterogeneity import ALPHA
from engine.methods.workers import Workers

SCENARIOS = REGULAR | AWKWARD | ONE_DIFFERS


def replicate(name: str, seed: int) -> dict[str, float]:
    sample = SCENARIOS[name](np.random.default_rng([zlib.crc32(name.encode()), seed]))
    study = sample.study
    nothing = np.zeros((len(study.terms), len(study.strata)), dtype=bool)
    evidence = assess_study(study, nothing, (), Workers(1))
    confirmed = evidence.confirmed.reshape(len(study.columns), study.equations, -1).max(axis=1)
    if sample.deviant:
        found = confirmed[sample.deviant]
        return {"false cell": confirmed.sum() > found, "power": found}
    covariate = evidence.covariates["confirmed"].any()
    rates = {
        "false cell": confirmed.any(),
        "false covariate": covariate,
        "either": confirmed.any() or covariate,
        "global": evidence.p_global < ALPHA,
    }
    if name in REGULAR and sample.truth is not None:
        _, low, high = evidence.own.effects
        rates["coverage"] = np.mean((low <= sample.truth) & (sample.truth <= high))
    return rates


def measure(name: str, replicates: int, n_jobs: int = 1) -> pd.Series:
    found = Parallel(n_jobs)(delayed(replicate)(name, seed) for seed in range(replicates))
    return pd.DataFrame(found, dtype=float).mean()


def main(replicates: str = "1000", only: str = "") -> None:
    columns = ["false cell", "false covariate", "either", "global", "coverage", "power"]
    print(f"| Data | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for name in (name for name in SCENARIOS if only in name):
        rates = measure(name, int(replicates), -1)
        cells = [f"{rates[column]:.1%}" if column in rates else "" for column in columns]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
