"""How often a trait of whole sites is confirmed, by `traits` and by `subgroups`.

Each site has 300 linear rows, half of them treated, and an effect of its own with an SD of 0.4.
Half the sites are "teaching" ones, and each has a "size". Neither does anything.

    python -m benchmarks.site_traits [replicates]
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import engine
from engine.data.terms import Trait
from engine.inference.intervals import own_estimates
from engine.inference.meta_regression import trait_test, trait_tests
from engine.inference.multiplicity import ALPHA
from engine.methods.margins import Z
from engine.methods.workers import Workers
from engine.questions.subgroups.factors import prepare_trial
from engine.questions.subgroups.interaction import interactions
from engine.questions.subgroups.site_factors import by_site, weaker_of_each

ROLES: dict[str, Any] = {"family": "linear", "outcome": "y", "focus": "treated"}
BCG_ROLES = {
    "family": "logistic",
    "outcome": "tuberculosis",
    "focus": "vaccinated",
    "stratum": "trial",
    "frequency": "people",
}
# The 13 trials of Colditz and others (JAMA 1994), from dat.bcg in R's metafor: cases and others
# among the vaccinated, the same among the controls, the latitude and the allocation.
BCG = [
    (4, 119, 11, 128, 44, "random"),
    (6, 300, 29, 274, 55, "random"),
    (3, 228, 11, 209, 42, "random"),
    (62, 13536, 248, 12619, 52, "random"),
    (33, 5036, 47, 5761, 13, "alternate"),
    (180, 1361, 372, 1079, 44, "alternate"),
    (8, 2537, 10, 619, 19, "random"),
    (505, 87886, 499, 87892, 13, "random"),
    (29, 7470, 45, 7232, 27, "random"),
    (17, 1699, 65, 1600, 42, "systematic"),
    (186, 50448, 141, 27197, 18, "systematic"),
    (5, 2493, 3, 2338, 33, "systematic"),
    (27, 16886, 29, 17825, 33, "systematic"),
]


def bcg_counts() -> pd.DataFrame:
    """The BCG trials as a table of counts, with four rows for each."""
    cells = [(1, 1), (1, 0), (0, 1), (0, 0)]
    rows = [
        (trial, *cell, people, latitude, allocation)
        for trial, (*counts, latitude, allocation) in enumerate(BCG, start=1)
        for cell, people in zip(cells, counts, strict=True)
    ]
    columns = ["trial", "vaccinated", "tuberculosis", "people", "latitude", "allocation"]
    return pd.DataFrame(rows, columns=columns)


def sites_with_traits(
    seed: int, sites: int = 14, rows: int = 300, spread: float = 0.4, slope: float = 0.0
) -> pd.DataFrame:
    """One trial. `slope` is the change in a site's effect for one SD of its size."""
    rng = np.random.default_rng(seed)
    size = rng.normal(size=sites)
    teaching = rng.permutation(sites) % 2
    effects = slope * size + rng.normal(0, spread, sites)
    site = np.repeat(np.arange(sites), rows)
    treated = rng.integers(0, 2, len(site))
    columns = {
        "site": [f"S{k}" for k in site],
        "treated": treated,
        "y": effects[site] * treated + rng.normal(size=len(site)),
        "teaching": teaching[site],
        "size": (500 + 100 * size).round()[site],
    }
    return pd.DataFrame(columns)


def _replicate(seed: int) -> dict[str, bool]:
    """Only the tests are made. `subgroups` scrutinises them, and so can confirm only fewer."""
    frame = sites_with_traits(seed)
    study = engine.prepare(frame, stratum="site", traits=["teaching", "size"], **ROLES)
    teaching, size = trait_tests(study, own_estimates(study, Workers(1)).effects, ["treated"])

    trial = prepare_trial(frame, by="teaching", **ROLES)
    [factor] = trial.factors
    on_patients = interactions(trial.study, factor)
    on_sites = interactions(by_site(trial.study, factor), factor)
    [noticed] = weaker_of_each([on_patients], [on_sites])
    return {
        "traits, teaching alone": teaching.p < ALPHA,
        "traits, size alone": size.p < ALPHA,
        "traits, either of both": teaching.confirmed or size.confirmed,
        "subgroups, on patients": on_patients.by_level.p < ALPHA,
        "subgroups, the site noticed": noticed.by_level.p < ALPHA,
        "subgroups, the site as the cluster": on_sites.by_level.p < ALPHA,
    }


def _on_estimates(sites: int, tau: float, slope: float, replicates: int) -> float:
    """The share confirmed with a skewed trait, and standard errors from 0.05 to 0.5."""
    rng = np.random.default_rng(sites)
    confirmed = 0
    for _ in range(replicates):
        values = rng.lognormal(size=sites)
        errors = np.exp(rng.uniform(np.log(0.05), np.log(0.5), sites))
        estimates = slope * values / values.std() + rng.normal(0, np.hypot(errors, tau))
        confirmed += trait_test(0, Trait("size", values), estimates, Z * errors).p < ALPHA
    return confirmed / replicates


def main(replicates: int = 300) -> None:
    """Print the percentage of data sets in which a trait is confirmed."""
    rates = pd.DataFrame(_replicate(seed) for seed in range(replicates)).mean()
    print((100 * rates).round(1).to_string())
    settings = [(0.1, 0.0), (0.4, 0.0), (0.4, 0.4)]
    unequal = {
        f"τ {tau}, slope {slope}": {
            sites: _on_estimates(sites, tau, slope, replicates) for sites in (5, 14, 30)
        }
        for tau, slope in settings
    }
    print((100 * pd.DataFrame(unequal)).rename_axis("unequal sites").round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
