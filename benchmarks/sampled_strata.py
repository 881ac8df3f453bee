"""How often the intervals of the mean, of shrunk estimates and of a new stratum cover.

    python -m benchmarks.sampled_strata [normal] [logistic] [outlier] [subgroups] [--runs N]

"normal" draws the own estimates themselves, and so tests the routine alone. "logistic" draws
patients, and goes through `prepare` and all the work of `assess`.
"""

import argparse
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

import engine
from engine.arrays import Floats
from engine.inference.intervals import Intervals
from engine.inference.predictions import predictions
from engine.methods.margins import Z
from engine.methods.random_effects import shrink
from engine.methods.workers import Workers
from engine.questions.strata.evidence import Evidence, assess_study

STRATA = (5, 10, 30)
TAUS = (0.1, 0.3, 0.5)
MEAN = -0.5
Row = dict[str, object]


def covers(low: Floats, high: Floats, truth: Floats | float) -> Floats:
    """1 where the interval holds the truth, 0 where it does not, and NaN where there is none."""
    return np.where(np.isnan(low), np.nan, (low <= truth) & (truth <= high))


def percent(covered: object) -> str:
    """The share covered, among the intervals that there are."""
    return f"{np.nanmean(np.asarray(covered, dtype=float)):.1%}"


def normal(runs: int) -> Iterator[Row]:
    """Standard errors run from 0.1 to 0.6. Runs are cheap, so there are ten times as many."""
    for strata, tau in product(STRATA, TAUS):
        rng = np.random.default_rng([strata, round(10 * tau)])
        shape = (10 * runs, strata)
        error = np.exp(rng.uniform(np.log(0.1), np.log(0.6), shape))
        truth = rng.normal(MEAN, tau, shape)
        own = Intervals.around(rng.normal(truth, error), Z * error)
        shrinkage = shrink(own.estimate, Z * error)
        shrunk, new = predictions(own, shrinkage, np.zeros(shape, dtype=bool))
        yield {
            "Strata": strata,
            "τ": tau,
            "Mean": percent(np.abs(shrinkage.mean - MEAN) <= shrinkage.mean_margin),
            "Shrunk": percent(covers(shrunk.low, shrunk.high, truth)),
            "New stratum": percent(covers(new.low, new.high, rng.normal(MEAN, tau, len(truth)))),
        }


def assessed_trial(rng: np.random.Generator, effects: Floats, sizes: np.ndarray) -> Evidence:
    """A trial with these log odds ratios at its sites, whose control risks lie around 30%."""
    site = np.repeat(np.arange(len(effects)), sizes)
    treated = rng.integers(2, size=len(site))
    baseline = rng.normal(-0.85, 0.3, len(effects))
    died = rng.random(len(site)) < expit(baseline[site] + effects[site] * treated)
    frame = pd.DataFrame({"site": site, "treated": treated, "died": died.astype(int)})
    study = engine.prepare(
        frame, family="logistic", outcome="died", focus="treated", stratum="site"
    )
    return assess_study(study, np.zeros((1, len(effects)), dtype=bool), (), Workers(1))


def logistic(runs: int) -> Iterator[Row]:
    """Sites have from 80 to 600 patients."""
    for strata, tau in product(STRATA, TAUS):
        rng = np.random.default_rng([strata, round(10 * tau), 1])
        found: dict[str, list[Floats]] = {
            "Overall": [],
            "Mean": [],
            "Shrunk": [],
            "New stratum": [],
        }
        for _ in range(runs):
            truth = rng.normal(MEAN, tau, strata)
            sizes = np.exp(rng.uniform(np.log(80), np.log(600), strata)).astype(int)
            evidence = assessed_trial(rng, truth, sizes)
            overall = evidence.overall.iloc[0]
            cells = evidence.cells
            new = rng.normal(MEAN, tau, 100)
            found["Overall"].append(covers(overall["ci_low"], overall["ci_high"], MEAN))
            found["Mean"].append(covers(overall["mean_low"], overall["mean_high"], MEAN))
            found["Shrunk"].append(covers(cells["shrunk_low"], cells["shrunk_high"], truth))
            found["New stratum"].append(covers(overall["new_low"], overall["new_high"], new))
        yield {"Strata": strata, "τ": tau} | {name: percent(each) for name, each in found.items()}


def outlier(runs: int) -> Iterator[Row]:
    """The first of ten sites of 200 patients lies apart, and the others are alike."""
    for gap in (1.0, 1.5):
        rng = np.random.default_rng(round(10 * gap))
        truth = np.append(MEAN + gap, np.full(9, MEAN))
        rows = []
        for _ in range(runs):
            evidence = assessed_trial(rng, truth, np.full(10, 200))
            rows.append(
                evidence.cells.iloc[0].to_dict() | {"free": evidence.shrinkage.shrunk[0, 0]}
            )
        cells = pd.DataFrame(rows)
        errors = ((cells[["estimate", "free", "shrunk"]] - truth[0]) ** 2).mean() ** 0.5
        yield {
            "Gap": gap,
            "Confirmed": percent(cells["confirmed"]),
            "Error, own": f"{errors['estimate']:.2f}",
            "Without the limit": f"{errors['free']:.2f}",
            "Shrunk": f"{errors['shrunk']:.2f}",
            "Covered": percent(covers(cells["shrunk_low"], cells["shrunk_high"], truth[0])),
        }


def subgroups(runs: int) -> Iterator[Row]:
    """Trials of 1,000 with five two-level factors, of which the first changes the effect."""
    factors = list("abcde")
    for gap in (0, 0.6, 1.4):
        rng = np.random.default_rng(round(10 * gap))
        effects = MEAN + gap * np.array([-0.5, 0.5])
        control = expit(-0.85)
        risks = expit(-0.85 + effects)
        risks = np.append(risks, np.full(8, risks.mean()))  # in the treated of each subgroup
        ratios = []
        differences = []
        for _ in range(runs):
            frame = pd.DataFrame(rng.integers(2, size=(1000, 6)), columns=["treated", *factors])
            risk = np.where(frame["treated"], risks[frame["a"]], control)
            frame["died"] = (rng.random(1000) < risk).astype(int)
            result = engine.subgroups(
                frame, family="logistic", outcome="died", focus="treated", by=factors
            )
            assert result.risk_difference is not None
            table = result.table
            truth = np.log(risks / (1 - risks)) + 0.85
            ratios.append(covers(table["shrunk_low"], table["shrunk_high"], truth))
            table = result.risk_difference.table
            differences.append(covers(table["shrunk_low"], table["shrunk_high"], risks - control))
        yield {
            "Gap": gap,
            "All subgroups": percent(ratios),
            "The first factor's": percent(np.array(ratios)[:, :2]),
            "Risk differences, all": percent(differences),
            "Risk differences, the first factor's": percent(np.array(differences)[:, :2]),
        }


def main() -> None:
    """Print a table for each part that was asked for."""
    parts = {part.__name__: part for part in (normal, logistic, outlier, subgroups)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--runs", type=int, default=400)
    flags = parser.parse_args()
    for name in flags.parts or parts:
        table = pd.DataFrame(parts[name](flags.runs))
        print(name, table.to_string(index=False), sep="\n", flush=True)


if __name__ == "__main__":
    main()
