"""Bands of the effect along a number: python -m benchmarks.effect_curves [replicates]

With u ~ N(0, 1) the factor is exp(1.5 u), and the linear predictor is −0.5 + 0.5 u + 0.2 u² +
treated × effect. Coverage is averaged over the middle 90% of the patients, where a band is shown.
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.measuring import print_header, print_row
from engine.inference.absolute.groups import measures_of
from engine.inference.intervals import Intervals
from engine.questions.subgroups.curve_shape import ShapeKind, shape_of
from engine.questions.subgroups.curves import FactorCurve, curve_along
from engine.questions.subgroups.factors import prepare_trial

PATIENTS = 1000
SKEW = 1.5
AT = 1.0  # the time of a risk
EFFECTS: dict[ShapeKind, Callable[[np.ndarray], np.ndarray]] = {
    ShapeKind.RISES: lambda u: -0.5 + 0.45 * u,
    ShapeKind.U: lambda u: -0.9 + 0.6 * np.minimum(u**2, 3),
}
NO_OVERALL = Intervals(*np.full((3, 1), np.nan))  # it has no part in a band
MEANS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "logistic": expit,
    "linear": lambda eta: eta,
    "cox": lambda eta: 1 - np.exp(-AT * np.exp(eta)),
}


class Scenario(NamedTuple):
    """A kind of trial. An adjuster of SD 1 has a correlation of 0.6 with u, and this effect."""

    family: str
    shape: ShapeKind
    adjuster: float = 0.0


SCENARIOS = {
    "Yes or no, steady": Scenario("logistic", ShapeKind.RISES),
    "Yes or no, U": Scenario("logistic", ShapeKind.U),
    "Yes or no, U, an adjuster": Scenario("logistic", ShapeKind.U, adjuster=1.0),
    "A measurement, steady": Scenario("linear", ShapeKind.RISES),
    "A measurement, U": Scenario("linear", ShapeKind.U),
    "Time to an event, steady": Scenario("cox", ShapeKind.RISES),
    "Time to an event, U": Scenario("cox", ShapeKind.U),
}


def _untreated(scenario: Scenario, u: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return -0.5 + 0.5 * u + 0.2 * u**2 + scenario.adjuster * (0.6 * u + 0.8 * noise)


def sample(scenario: Scenario, seed: int) -> pd.DataFrame:
    """One trial."""
    rng = np.random.default_rng(seed)
    n = PATIENTS
    u, noise = rng.normal(size=(2, n))
    arm = rng.integers(2, size=n)
    eta = _untreated(scenario, u, noise) + arm * EFFECTS[scenario.shape](u)
    frame = pd.DataFrame({"arm": arm, "marker": np.exp(SKEW * u), "z": 0.6 * u + 0.8 * noise})
    if scenario.family == "linear":
        return frame.assign(y=eta + rng.normal(size=n))
    if scenario.family == "logistic":
        return frame.assign(y=1 * (eta + rng.logistic(size=n) > 0))
    time = rng.exponential(np.exp(-eta))
    end = rng.uniform(0.5, 3, n)
    return frame.assign(y=1 * (time < end), time=np.minimum(time, end))


def true_difference(scenario: Scenario, u: np.ndarray) -> np.ndarray:
    """The absolute effect among patients at each u, averaged over their adjuster."""
    noise, weights = np.polynomial.hermite_e.hermegauss(20)
    eta = _untreated(scenario, u[:, None], noise)
    mean = MEANS[scenario.family]
    differences = mean(eta + EFFECTS[scenario.shape](u)[:, None]) - mean(eta)
    return np.average(differences, 1, weights)


def _covered_and_shown(curve: FactorCurve, truth: np.ndarray) -> list[float]:
    """The shares of the middle patients, each of whom goes with the nearest point."""
    borders = np.r_[0, (curve.centiles[1:] + curve.centiles[:-1]) / 2, 1]
    shares = np.diff(borders.clip(0.05, 0.95)) / 0.9
    _, low, high = curve.effects.at(0)
    return [shares @ ((low <= truth) & (truth <= high)), shares @ np.isfinite(low)]


def measure(scenario: Scenario, seed: int) -> list[float]:
    """The shares covered and shown on each scale, and whether the shape was named."""
    times: dict[str, Any] = {"time": "time", "at": AT} if scenario.family == "cox" else {}
    trial = prepare_trial(
        sample(scenario, seed),
        family=scenario.family,
        outcome="y",
        focus="arm",
        by="marker",
        covariates=["z"] if scenario.adjuster else [],
        **times,
    )
    study = trial.study
    ratio = curve_along(study, trial.factors[0], NO_OVERALL)
    absolute = curve_along(study, trial.factors[0], NO_OVERALL, measures_of(study, trial.at)[0])
    u = np.log(ratio.values) / SKEW
    return [
        *_covered_and_shown(ratio, EFFECTS[scenario.shape](u)),
        *_covered_and_shown(absolute, true_difference(scenario, u)),
        shape_of(ratio).kind is scenario.shape,
    ]


def main(replicates: int = 100) -> None:
    print_header("Trial", "Coverage, ratio", "Coverage, absolute", "Shown", "Shape named")
    for name, scenario in SCENARIOS.items():
        count = replicates // 2 if scenario.family == "cox" else replicates  # it is slower
        means = np.mean([measure(scenario, seed) for seed in range(count)], axis=0)
        ratio, shown, absolute, absolute_shown, named = means
        coverages = [f"{ratio / shown:.1%}", f"{absolute / absolute_shown:.1%}"]
        print_row(name, *coverages, f"{min(shown, absolute_shown):.0%}", f"{named:.0%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
