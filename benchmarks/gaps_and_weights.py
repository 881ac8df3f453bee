"""Error rates with gaps, weights and late entry: python -m benchmarks.gaps_and_weights [part …]

The parts are gaps, weights, power and speed.
"""

import sys
import warnings
from functools import partial
from typing import Any

import numpy as np

import engine
from benchmarks.incomplete_studies import EFFECT, Gaps, LateEntry, RiskRatios, Weights
from benchmarks.measuring import print_header, print_row, repeated, seconds
from engine.data.examples import EXAMPLES
from engine.methods.workers import Workers
from engine.questions.strata.evidence import Evidence, assess_study
from engine.warm_up import warm_up

GAPS = {
    "A measurement": Gaps(),
    "Yes or no": Gaps("logistic"),
    "Time to an event": Gaps("cox"),
    "A count": Gaps("poisson"),
    "x is a yes or no": Gaps(binary=True),
    "32 strata of 25": Gaps(strata=32, rows=25),
    "3 visits a patient": Gaps(visits=3),
    "A stratum never recorded x": Gaps(never=True),
    "5 imputations": Gaps(m=5),
}
WEIGHTS = {
    "A measurement": Weights(),
    "Yes or no": Weights("logistic"),
    "Yes or no, a rare event": Weights("logistic", baseline=-3.5),
    "Time to an event": Weights("cox"),
    "Propensity weights": Weights(propensity=True),
    "Risk ratios": RiskRatios(),
    "Late entry": LateEntry(),
}
SHIFTS = {
    "A measurement, with gaps": (Gaps(shifted=1), 1),
    "The same, in the stratum with most gaps": (Gaps(shifted=0), 0),
    "Time to an event, with gaps": (Gaps("cox", shifted=1), 1),
    "A measurement, with weights": (Weights(shifted=1), 1),
    "Time to an event, with late entry": (LateEntry(shifted=1), 1),
}


def evidence_of(design: Any, seed: int, ignoring: bool = False) -> Evidence:
    """The tests do not depend on a fit, so none is made."""
    frame, roles = design.sample(seed)
    roles |= dict.fromkeys(["impute", "weights", "start"] * ignoring)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        study = engine.prepare(frame, **roles)
    return assess_study(study, np.zeros((2, len(study.strata)), dtype=bool), (), Workers(1))


def under_the_null(design: Any, seed: int) -> list[float]:
    found = evidence_of(design, seed)
    overall, own = found.overall.loc["x"], found.cells.iloc[0]
    covered = [row["ci_low"] < EFFECT < row["ci_high"] for row in (overall, own)]
    covered[1] = covered[1] if np.isfinite(own["estimate"]) else np.nan
    return [found.p_global < 0.05, evidence_of(design, seed, True).p_global < 0.05, *covered]


def _table(designs: dict[str, Any], ignoring: str) -> None:
    print_header("No true difference", "False alarms", ignoring, "Overall covers", "Own covers")
    for name, design in designs.items():
        found = repeated(partial(under_the_null, design))
        shares = [column[np.isfinite(column)] for column in found.T]
        print_row(name, *(f"{100 * s.mean():.1f}" if len(s) else "" for s in shares))


def gaps() -> None:
    _table(GAPS, "Complete cases")


def weights() -> None:
    _table(WEIGHTS, "Ignoring it")


def under_a_shift(design: Any, k: int, seed: int) -> list[bool]:
    found = evidence_of(design, seed)
    own = found.cells.iloc[k]
    return [found.confirmed[0, k], own["ci_low"] < EFFECT + 0.4 < own["ci_high"]]


def power() -> None:
    print_header("A shift of 0.4 in one stratum", "Confirmed there", "Own covers")
    for name, (design, k) in SHIFTS.items():
        shares = repeated(partial(under_a_shift, design, k)).mean(axis=0)
        print_row(name, *(f"{100 * share:.1f}" for share in shares))


def speed() -> None:
    warm_up()
    example = EXAMPLES["blood_pressure"]
    frame = engine.read_table(example.path).frame
    every = [name for name in frame if name not in ("systolic_bp", "age_group")]
    print_header("blood_pressure.csv: prepare, fit and assess", "Complete cases", "20 imputations")
    for name, roles in (("The example", {}), ("All 11 covariates", {"covariates": every})):

        def whole(impute: int | None, roles: dict[str, Any] = example.asked | roles) -> None:
            engine.assess(engine.fit(engine.prepare(frame, impute=impute, **roles)))

        print_row(name, *(f"{seconds(partial(whole, m), 5):.2f} s" for m in (None, 20)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (gaps, weights, power, speed)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
