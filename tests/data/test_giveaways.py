"""A column that gives the outcome away is no default, and a strong predictor still is."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import engine
from engine.data.giveaways import SAMPLED_ROWS, Restatements
from engine.data.suggestions import complete_roles
from engine.data.suitability import RESTATES_OUTCOME, RESTATES_TIME, poor_factors, unsuitable

N = 200


def births(rows=N):
    rng = np.random.default_rng(0)
    weight = rng.normal(2900, 700, rows).round()
    columns = {
        "low": (weight < 2500).astype(int),
        "site": rng.choice(list("ABC"), rows),
        "age": rng.integers(16, 45, rows),
        "weight": weight,
    }
    return pd.DataFrame(columns)


def restates(column, target):
    return Restatements(pd.Series(target)).includes(pd.Series(column))


def test_the_number_that_defines_the_outcome_is_no_default_but_can_be_chosen():
    frame = births()
    chosen = {"outcome": "low", "stratum": "site"}
    assert complete_roles(frame, chosen)["covariates"] == ["age"]
    assert poor_factors(frame, ["age", "weight"], "low", None) == {"weight": RESTATES_OUTCOME}
    roles = complete_roles(frame, chosen | {"covariates": ["age", "weight"]})
    assert engine.prepare(frame, **roles).covariates == ["age", "weight"]


def test_each_form_of_an_outcome_gives_away_the_others():
    frame = births()
    weight = frame["weight"]
    mistyped = frame["low"].copy()
    mistyped[weight.idxmax()] = 1
    grade = pd.cut(weight, [0, 2500, 3500, np.inf], labels=["low", "usual", "high"]).astype(str)
    reported = weight + np.random.default_rng(1).normal(0, 40, N)
    pairs = {
        "a threshold": (weight, frame["low"]),
        "a threshold with a slip": (weight, mistyped),
        "two thresholds": (weight, grade != "usual"),
        "three grades": (weight, grade),
        "merged grades": (grade, frame["low"]),
        "a recoding": (weight, -np.log(weight)),
        "a near copy": (weight, reported),
    }
    for form, (first, second) in pairs.items():
        assert restates(first, second), form
        assert restates(second, first), form


def test_a_value_that_only_cases_have_is_no_suggested_factor():
    frame = births()
    frame["ward"] = frame["site"].where(frame["low"] == 1)
    assert poor_factors(frame, ["ward"], "low", None) == {"ward": RESTATES_OUTCOME}


def test_restatements_of_an_event_and_of_its_time():
    rng = np.random.default_rng(0)
    days = rng.exponential(400, N).round() + 1
    died = rng.integers(0, 2, N)
    columns = {"died": died, "days": days, "alive": 1 - died, "span": (days / 30).round()}
    frame = pd.DataFrame(columns).assign(age=rng.integers(40, 80, N))
    reasons = unsuitable(frame, ["alive", "span", "age"], "died", [], time="days")
    assert reasons == {"alive": RESTATES_OUTCOME, "span": RESTATES_TIME}
    chosen = {"outcome": "died", "family": "cox", "time": "days"}
    assert complete_roles(frame, chosen)["covariates"] == ["age"]


@pytest.mark.parametrize("rows", [8, 16, 30, 60, 2000])
def test_a_strong_predictor_is_not_taken_for_one(rows):
    alarms = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=rows)
        ill = rng.random(rows) < expit(3 * x - 1)  # an odds ratio of 20 for each SD
        measured = x + rng.normal(0, 0.3, rows)  # a correlation of 0.96
        alarms += restates(x, ill) + restates(x, measured) + restates(x > 0, ill)
    assert alarms <= (3 if rows == 30 else 0)


def test_a_rare_outcome_is_judged_in_a_large_table():
    frame = births(3 * SAMPLED_ROWS)
    tiny = frame["weight"] < 500
    assert 10 < tiny.sum() < 30
    assert restates(frame["weight"], tiny)
    assert restates(frame["weight"], frame["low"])
    assert not restates(frame["age"], tiny)


@pytest.mark.parametrize("target", [[np.nan] * 40, [1] * 40, [f"note {i}" for i in range(40)]])
def test_an_outcome_that_cannot_be_analysed_has_no_restatement(target):
    assert not restates(np.arange(40.0), target)
    assert not restates([np.nan] * 40, target)
