"""How often a ratio differs only because it does not collapse, and what is then said and offered.

Two strata of 1,500 have a randomised treatment whose conditional log ratio is −1 in both. A
prognostic score, which the first analysis lacks, has an SD of 0.5 in one and of 2 in the other.

    python -m benchmarks.collapsing [replicates]
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import engine
from engine.inference.collapsing import NOT_COLLAPSING
from engine.questions.common.prognostic import unused_predictors

STRATUM_SIZE = 1500
END_OF_FOLLOW_UP = 3
OUTCOMES: dict[str, dict[str, Any]] = {
    "logistic": {"outcome": "event"},
    "cox": {"outcome": "died", "time": "time"},
}


def unequal_spread(seed: int, effects: tuple[float, float] = (-1, -1)) -> pd.DataFrame:
    """One trial, with an outcome of each kind. `effects` are the strata's log ratios."""
    rng = np.random.default_rng(seed)
    n = 2 * STRATUM_SIZE
    treated = rng.integers(0, 2, n)
    score = rng.normal(size=n) * np.repeat([0.5, 2], STRATUM_SIZE)
    eta = score + treated * np.repeat(effects, STRATUM_SIZE)
    time = rng.exponential(np.exp(-eta))
    latent = eta + rng.logistic(size=n)
    columns = {
        "site": np.repeat(["north", "south"], STRATUM_SIZE),
        "treated": treated,
        "score": score,
        "noise": rng.normal(size=n),
        "event": (rng.random(n) < expit(eta)).astype(int),
        "grade": np.digitize(latent, [-2, -0.5, 1]),
        "died": (time < END_OF_FOLLOW_UP).astype(int),
        "time": np.minimum(time, END_OF_FOLLOW_UP),
    }
    return pd.DataFrame(columns)


def _replicate(seed: int, family: str) -> dict[str, bool]:
    roles = OUTCOMES[family]
    frame = unequal_spread(seed)[["site", "treated", "score", "noise", *roles.values()]]

    def evidence_given(adjusters: list[str]) -> engine.Evidence:
        study = engine.prepare(
            frame, family=family, focus="treated", stratum="site", covariates=adjusters, **roles
        )
        return engine.assess(engine.fit(study, method="pooled"))

    crude = evidence_given([])
    notes = [note for note in crude.cautions if note.topic == NOT_COLLAPSING]
    offered = unused_predictors(crude.study, frame)
    return {
        "differs": crude.covariates["confirmed"]["treated"],
        "noted": bool(notes),
        "as a caveat": any(note.brief for note in notes),
        "score alone offered": offered == ["score"],
        "differs once adjusted": evidence_given(offered).covariates["confirmed"]["treated"],
    }


def main(replicates: int = 400) -> None:
    """Print the percentage of data sets with each result."""
    rates = {
        family: pd.DataFrame(_replicate(seed, family) for seed in range(replicates)).mean()
        for family in OUTCOMES
    }
    print((100 * pd.DataFrame(rates)).round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
