"""Seeded random studies, and the examples."""

from functools import cache

import numpy as np
import pandas as pd

import engine
from engine.data.examples import EXAMPLES

# Stratum sizes and the number of terms.
SHAPES = {
    "unequal": ((70, 25, 40, 15), 4),
    "wide": ((14, 10, 12), 16),
    "one": ((50,), 4),
    "two": ((35, 35), 3),
}


def random_frame(family, sizes=(70, 25, 40, 15), p=4, seed=0):
    """Correlated terms in unlike units, whose effects differ in a few cells."""
    rng = np.random.default_rng(seed)
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    z = rng.normal(size=(len(stratum), p)) + 0.6 * rng.normal(size=(len(stratum), 1))
    effects = rng.normal(size=p) * (rng.random(p) < 0.7) * 0.6
    effects = effects + rng.normal(size=(len(sizes), p)) * (rng.random((len(sizes), p)) < 0.3)
    eta = (z * effects[stratum]).sum(axis=1) + rng.normal(size=len(sizes))[stratum] / 2
    frame = pd.DataFrame(z * rng.uniform(0.5, 3, p) + rng.normal(size=p)).add_prefix("x")
    frame["site"] = [f"s{k}" for k in stratum]
    first = np.cumsum([0, *sizes[:-1]])
    if family == "linear":
        frame["y"] = eta + rng.normal(size=len(eta))
    else:
        frame["y"] = (eta + rng.logistic(size=len(eta)) > 0).astype(int)
        frame.loc[first, "y"], frame.loc[first + 1, "y"] = 0, 1
    return frame


def terms_of(frame):
    return [name for name in frame if name.startswith("x")]


def study_of(frame, family, **roles):
    roles = {"outcome": "y", "stratum": "site", "covariates": terms_of(frame)} | roles
    return engine.prepare(frame, family=family, **roles)


def random_study(family, *shape, **options):
    return study_of(random_frame(family, *shape, **options), family)


@cache
def example_frame(name):
    return engine.read_table(EXAMPLES[name].path).frame


@cache
def example_study(name):
    return engine.prepare(example_frame(name), **EXAMPLES[name].roles)
