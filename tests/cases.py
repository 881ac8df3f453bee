"""Seeded random studies, and the examples."""

from functools import cache
from itertools import cycle

import numpy as np
import pandas as pd

import engine
from engine.data.examples import EXAMPLES
from engine.present import answer

LIKELIHOODS = ["linear", "logistic", "poisson", "cox", "multinomial", "conditional_logistic"]
EXTRA_ROLES = {
    "poisson": {"exposure": "time"},
    "cox": {"time": "time"},
    "conditional_logistic": {"matched_set": "set"},
}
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
    return frame.assign(**random_outcome(family, eta, sizes, rng))


def random_outcome(family, eta, sizes, rng):
    n, first = len(eta), np.cumsum([0, *sizes[:-1]])
    if family == "linear":
        return {"y": eta + rng.normal(size=n)}
    if family == "poisson":
        time = rng.uniform(0.5, 3, n)
        return {"y": rng.poisson(time * np.exp(eta / 2)), "time": time}
    if family == "cox":  # rounding makes ties
        event, censoring = rng.exponential(np.exp(-eta)), rng.exponential(3, n)
        return {"y": (event < censoring).astype(int), "time": np.minimum(event, censoring).round(1)}
    if family == "conditional_logistic":
        return matched_outcome(eta + rng.logistic(size=n), sizes)
    if family == "multinomial":
        y = (np.column_stack([0 * eta, eta, -eta / 2]) + rng.gumbel(size=(n, 3))).argmax(axis=1)
        y[first + 2] = 2
    else:
        y = (eta + rng.logistic(size=n) > 0).astype(int)
    y[first], y[first + 1] = 0, 1
    return {"y": y}


def matched_outcome(liability, sizes):
    """Sets of 1:1, 1:3, 2:4 and 3:3 in turn."""
    y, group, start = np.zeros(len(liability), int), np.zeros(len(liability), int), 0
    shapes = cycle([(1, 2), (1, 4), (2, 6), (3, 6)])
    for end in np.cumsum(sizes):
        while start < end:
            cases, size = next(shapes)
            members = np.arange(start, min(start + size, end))
            y[members[np.argsort(-liability[members])[:cases]]], group[members] = 1, start
            start = members[-1] + 1
    return {"y": y, "set": group}


def terms_of(frame):
    return [name for name in frame if name.startswith("x")]


def study_of(frame, family, **roles):
    roles = (
        {"outcome": "y", "stratum": "site", "covariates": terms_of(frame)}
        | EXTRA_ROLES.get(family, {})
        | roles
    )
    return engine.prepare(frame, family=family, **roles)


def random_study(family, *shape, **options):
    return study_of(random_frame(family, *shape, **options), family)


@cache
def example_frame(name):
    return engine.read_table(EXAMPLES[name].path).frame


@cache
def example_study(name):
    return engine.prepare(example_frame(name), **EXAMPLES[name].roles)


def answer_to(study, **options):
    fit = engine.fit(study, **{"grid": (3, 6)} | options)
    return answer(fit, engine.assess(fit))


@cache
def example_answer(name):
    """As the app opens it."""
    return answer_to(engine.prepare(example_frame(name), **EXAMPLES[name].asked))
