"""Seeded random studies, and the examples."""

from functools import cache
from itertools import cycle

import numpy as np
import pandas as pd

import engine
from engine.data.examples import EXAMPLES
from engine.questions.strata.answer import answer

LIKELIHOODS = [
    "linear",
    "logistic",
    "poisson",
    "negative_binomial",
    "cox",
    "fine_gray",
    "multinomial",
    "conditional_logistic",
    "ordinal",
]
EXTRA_ROLES = {
    "poisson": {"exposure": "time"},
    "negative_binomial": {"exposure": "time"},
    "cox": {"time": "time"},
    "fine_gray": {"time": "time", "event": 1},
    "conditional_logistic": {"matched_set": "set"},
}
# Stratum sizes and the number of terms.
SHAPES = {
    "unequal": ((70, 25, 40, 15), 4),
    "wide": ((14, 10, 12), 16),
    "one": ((50,), 4),
    "two": ((35, 35), 3),
}

# The BCG trials of Colditz and others (1994), from metafor's dat.bcg. The columns are those with
# and without tuberculosis among the vaccinated, and then among the controls.
BCG = np.array(
    [
        [4, 119, 11, 128],
        [6, 300, 29, 274],
        [3, 228, 11, 209],
        [62, 13536, 248, 12619],
        [33, 5036, 47, 5761],
        [180, 1361, 372, 1079],
        [8, 2537, 10, 619],
        [505, 87886, 499, 87892],
        [29, 7470, 45, 7232],
        [17, 1699, 65, 1600],
        [186, 50448, 141, 27197],
        [5, 2493, 3, 2338],
        [27, 16886, 29, 17825],
    ]
)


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
    """The outcome's columns. They are drawn without the families' own simulators."""
    assert family in OUTCOMES, f"The family “{family}” needs a generator in tests/cases.py."
    return OUTCOMES[family](eta, sizes, rng)


def measurements(eta, sizes, rng):
    return {"y": eta + rng.normal(size=len(eta))}


def counts(eta, sizes, rng):
    time = rng.uniform(0.5, 3, len(eta))
    return {"y": rng.poisson(time * np.exp(eta / 2)), "time": time}


def overdispersed_counts(eta, sizes, rng):
    time = rng.uniform(0.5, 3, len(eta))
    return {"y": rng.negative_binomial(2, 2 / (2 + time * np.exp(eta / 2 + 0.5))), "time": time}


def times_to_event(eta, sizes, rng):
    event = rng.exponential(np.exp(-eta))
    censoring = rng.exponential(3, len(eta))
    time = np.minimum(event, censoring).round(1)  # rounding makes ties
    return {"y": (event < censoring).astype(int), "time": time}


def times_to_first_event(eta, sizes, rng):
    """Fine and Gray's mixture, in which the event (1) has proportional subdistribution hazards."""
    ratio = np.exp(eta)
    chance = rng.random(len(eta))
    baseline = -np.expm1(np.log1p(-chance) / ratio) / 0.6  # of the event's share at its time
    has_event = baseline < 1
    event = -np.log1p(-np.where(has_event, baseline, 0))
    first = np.where(has_event, event, rng.exponential(1, len(eta)))
    censoring = rng.exponential(3, len(eta))
    y = np.where(first < censoring, 2 - has_event, 0)
    return {"y": y, "time": np.minimum(first, censoring).round(1)}


def with_every_level(y, levels, sizes):
    """Give each stratum's first rows one level each."""
    first = np.cumsum([0, *sizes[:-1]])
    for level in [*range(2, levels), 0, 1]:
        y[first + level] = level
    return y


def yes_or_no(eta, sizes, rng):
    y = (eta + rng.logistic(size=len(eta)) > 0).astype(int)
    return {"y": with_every_level(y, 2, sizes)}


def one_of_three(eta, sizes, rng):
    liability = np.column_stack([0 * eta, eta, -eta / 2]) + rng.gumbel(size=(len(eta), 3))
    return {"y": with_every_level(liability.argmax(axis=1), 3, sizes)}


def on_a_scale(eta, sizes, rng):
    y = np.searchsorted([-1.2, 0, 0.8], eta + rng.logistic(size=len(eta)))
    return {"y": with_every_level(y, 2, sizes)}  # a small stratum may lack the higher levels


def cases_and_controls(eta, sizes, rng):
    return matched_outcome(eta + rng.logistic(size=len(eta)), sizes)


OUTCOMES = {
    "linear": measurements,
    "logistic": yes_or_no,
    "risk_ratio": yes_or_no,
    "poisson": counts,
    "negative_binomial": overdispersed_counts,
    "cox": times_to_event,
    "fine_gray": times_to_first_event,
    "ordinal": on_a_scale,
    "multinomial": one_of_three,
    "conditional_logistic": cases_and_controls,
    "hinge": yes_or_no,
}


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


def with_theta(frame, family):
    """The table with the θ at which a negative binomial loss is held, for the oracle."""
    if family != "negative_binomial":
        return frame
    study = study_of(frame, family, weights="w" if "w" in frame else None)
    return frame.assign(theta=study.response.ancillary)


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
