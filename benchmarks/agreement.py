"""Whether the default search chooses as the tight, exhaustive one does.

python -m benchmarks.agreement [problems]
"""

import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

import engine
from benchmarks.measuring import print_header, print_row, repeated
from tests.cases import LIKELIHOODS, random_frame, study_of

TIGHT = 1e-8
METHODS = ["m1", "m1", "m1", "m2", "m2", "separate", "interaction", "clique", "sparse_group"]


def problem(seed: int) -> tuple[engine.Study, dict[str, Any]]:
    """Six families in turn, on the default grid. Some have a pair of terms that matter only
    together, or a rare one: those are what an early end or a quadratic model would miss."""
    rng, family = np.random.default_rng(seed), LIKELIHOODS[seed % len(LIKELIHOODS)]
    tuning = "cv" if seed // len(LIKELIHOODS) % 3 == 2 else "bic"
    sizes = rng.integers(40, 120 if tuning == "cv" else 500, rng.integers(2, 7))
    frame = random_frame(
        family, tuple(sizes), int(rng.integers(3, 8 if tuning == "cv" else 12)), seed
    )
    if rng.random() < 0.3:
        nuisance = 3 * frame["x0"].std() * rng.normal(size=len(frame))
        frame = frame.assign(x0=frame["x0"] + nuisance, x_twin=nuisance)
    if rng.random() < 0.3:
        frame["x1"] = 1.0 * (frame["x1"] > frame["x1"].quantile(0.95))
    options = {"method": str(rng.choice(METHODS)), "tuning": tuning, "n_jobs": 1}
    if tuning == "cv":
        options |= {"folds": 5, "cv_rule": str(rng.choice(["min", "1se"]))}
    return study_of(frame, family), options


def shortfall(seed: int) -> tuple[float, ...]:
    """If BIC tuned, if the structures agree, how much worse the default's choice is by the
    exhaustive search's own criterion (in BIC, or standard errors), and the ratio of their times."""
    warnings.simplefilter("ignore")
    (study, options), fits, times = problem(seed), [], []
    for tolerance in (None, TIGHT):
        started = time.perf_counter()
        fits.append(engine.fit(study, tolerance=tolerance, **options))
        times.append(time.perf_counter() - started)
    (default, tight), by_bic = fits, options["tuning"] == "bic"
    assert default.tuning and tight.tuning and default.bic and tight.bic
    worse = default.bic - tight.bic
    if (error := tight.tuning.standard_error) is not None:
        score, chosen = tight.tuning.score, tight.tuning.chosen
        worse = abs(score[default.tuning.chosen] - score[chosen]) / error[chosen]
    return by_bic, structure(default) == structure(tight), worse, times[1] / times[0]


def structure(fit: engine.Fit) -> list[list[int]]:
    """For each term, which strata share a value. Zero comes first."""
    cells = fit.coef.where(fit.informative, 0.0).to_numpy()
    return [pd.factorize(np.append(0.0, row))[0].tolist() for row in cells]


if __name__ == "__main__":
    found = repeated(shortfall, int(sys.argv[1]) if sys.argv[1:] else 360)
    print_header("Tuning", "Problems", "Same structure", "Worst shortfall", "Median speed-up")
    for name, unit, by_bic in (("BIC", "in BIC", True), ("Cross-validation", "SE", False)):
        _, same, worse, ratio = found[found[:, 0] == by_bic].T
        print_row(
            name,
            len(same),
            f"{same.sum():.0f}",
            f"{worse.max():.2g} {unit}",
            f"{np.median(ratio):.1f}×",
        )
    print("\nSeeds that differ:", np.flatnonzero(found[:, 1] == 0).tolist())
