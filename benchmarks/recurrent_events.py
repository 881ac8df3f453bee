"""Error rates where events recur: python -m benchmarks.recurrent_events

It runs in one process.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

import engine
from benchmarks.measuring import print_header, print_row
from engine.inference.multiplicity import ALPHA
from engine.methods.workers import Workers, one_blas_thread
from engine.questions.strata.evidence import assess_study

REPLICATES = 400
EFFECT = -0.4  # the log rate ratio of the arm


@dataclass(frozen=True)
class Trial:
    """Poisson processes of one event per unit of time, times a gamma frailty of variance 1."""

    strata: int = 4
    patients: int = 100  # in each
    death_rate: float = 0.0

    def sample(self, seed: int) -> pd.DataFrame:
        """A row for each stretch between events."""
        rng = np.random.default_rng(seed)
        rows = []
        for patient in range(self.strata * self.patients):
            arm = patient % 2
            censoring = rng.uniform(1, 3)
            death = rng.exponential(1 / self.death_rate) if self.death_rate else np.inf
            end = min(censoring, death)
            events = rng.poisson(rng.exponential() * np.exp(EFFECT * arm) * end)
            times = [0, *np.sort(rng.uniform(0, end, events)), end]
            endings = [*[1] * events, 2 if death < censoring else 0]
            for i, ending in enumerate(endings):
                rows.append((patient, patient // self.patients, arm, *times[i : i + 2], ending))
        return pd.DataFrame(rows, columns=["id", "site", "arm", "start", "stop", "status"])


TRIALS = {
    "4 strata of 100 patients": Trial(),
    "The same, with deaths": Trial(death_rate=0.3),
    "12 strata of 16": Trial(strata=12, patients=16),
}


def findings(trial: Trial, seed: int) -> list[bool]:
    """Whether there is a false alarm, the overall interval covers, and the rates are doubted."""
    study = engine.prepare(
        trial.sample(seed).round(4).query("start < stop"),
        family="cox",
        outcome="status",
        event=1,
        start="start",
        time="stop",
        cluster="id",
        stratum="site",
        focus="arm",
    )
    evidence = assess_study(study, np.zeros((1, trial.strata), dtype=bool), (), Workers(1))
    overall = evidence.overall.iloc[0]
    return [
        evidence.p_global < ALPHA,
        overall["ci_low"] < EFFECT < overall["ci_high"],
        any("non-proportional" in str(note) for note in evidence.cautions),
    ]


def main() -> None:
    warnings.simplefilter("ignore")
    print_header("Trial", "False alarms", "Overall covers", "Rates doubted")
    with one_blas_thread():
        for name, trial in TRIALS.items():
            rates = np.mean([findings(trial, seed) for seed in range(REPLICATES)], axis=0)
            print_row(name, *(f"{100 * rate:.1f}" for rate in rates))


if __name__ == "__main__":
    main()
