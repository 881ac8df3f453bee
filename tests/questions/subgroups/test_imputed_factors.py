"""A column that is both a factor and an imputed adjuster."""

import numpy as np
import pandas as pd
import pytest

import engine

ROLES = {"family": "linear", "outcome": "y", "focus": "arm", "covariates": ["age"], "impute": 5}


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    age = rng.normal(60, 10, 400)
    arm = rng.integers(0, 2, 400)
    frame = pd.DataFrame({"arm": arm, "sex": rng.choice(["f", "m"], 400)})
    frame["y"] = arm + age / 20 + rng.normal(size=400)
    frame["age"] = np.where(np.arange(400) < 120, np.nan, age)
    frame["band"] = pd.cut(frame["age"], [0, 50, 57, 63, 70, 200], labels=list("abcde"))
    return frame


@pytest.mark.parametrize("factors", [{"by": "age"}, {"by": "band"}, {"risk_from": ["age", "sex"]}])
def test_a_factor_does_not_put_its_own_imputed_values_at_the_mean(frame, factors):
    study = engine.subgroups(frame, **ROLES, **factors).study
    assert study.x[study.gaps["age"], 1].std() == pytest.approx(10, rel=0.15)


@pytest.mark.parametrize("factors", [{"by": ["age", "sex"]}, {"risk_from": "age"}])
def test_the_verdict_and_the_methods_say_that_the_factor_is_not_imputed(frame, factors):
    result = engine.subgroups(frame, **ROLES, **factors)
    assert result.table["n"][result.table["factor"] != "sex"].sum() == 280
    verdict = " ".join(engine.summary(result).split()).partition("The answer in full")[0]
    assert "“age” is imputed as an adjuster only" in verdict
    assert "no factor was imputed" in engine.report(result)


def test_a_complete_factor_gets_no_such_note(frame):
    notes = engine.subgroups(frame, by="sex", **ROLES).notes
    assert not any("adjuster only" in note for note in notes)
