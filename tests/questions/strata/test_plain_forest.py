"""The forest that the app opens with holds the lead's numbers, and little else."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import engine
from engine.data.examples import EXAMPLES
from engine.questions.strata.answer import answer
from engine.questions.strata.forest import PAIR, plain_strata_forest, strata_forest
from tests.cases import example_frame

NUMBER = re.compile(r"[+−]?\d+\.\d+")
ONLY_ON_REQUEST = ("hrunk", "Contrast", "τ", "new stratum", "spread")


def answer_of(frame, **roles):
    fit = engine.fit(engine.prepare(frame, **roles))
    return answer(fit, engine.assess(fit))


@cache
def example_answer(name):
    return answer_of(example_frame(name), **EXAMPLES[name].asked)


def wards(family, effects, rows=400):
    rng = np.random.default_rng(0)
    ward = np.repeat(np.arange(len(effects)), rows)
    treated = rng.integers(2, size=len(ward))
    y = np.array(effects)[ward] * treated + rng.logistic(size=len(ward))
    frame = pd.DataFrame({"ward": np.array(["east", "north", "west"])[ward], "treated": treated})
    frame["y"] = y if family == "linear" else (y > 0).astype(int)
    return answer_of(frame, family=family, outcome="y", stratum="ward", focus="treated")


@pytest.mark.parametrize("name", ["road_crashes", "blood_pressure", "pancreatitis_trial"])
def test_it_has_the_leads_numbers_and_nothing_that_is_on_request(name):
    result = example_answer(name)
    figure = plain_strata_forest(result, result.leading[0])
    text = figure.plot.table().to_string()
    assert set(NUMBER.findall(" ".join(result.verdict.lead))) <= set(NUMBER.findall(text))
    assert not [word for word in ONLY_ON_REQUEST if word in text + figure.key]
    assert not [row for row in figure.plot.rows if row.shrunk or row.span]
    assert len(figure.key.split()) < 50


def test_it_marks_the_strata_that_differ_and_gives_the_tests_of_all():
    result = example_answer("road_crashes")
    j = result.leading[0]
    figure = plain_strata_forest(result, j)
    marks = figure.plot.table()["Adjusted p"]
    expected = ["differs" if stratum.confirmed else "" for stratum in result.term(j).strata]
    assert "differs" in expected
    assert list(marks.iloc[1:-2]) == expected
    assert "p < 0.001" in marks["Any difference"]
    assert "p < 0.001" in marks["A trend"]
    assert "Differs:" in figure.key


def test_its_key_explains_no_mark_that_is_not_drawn():
    key = plain_strata_forest(wards("logistic", [1, 1, 1]), 0).key
    assert "Differs" not in key
    assert "Ratio of ratios" not in key


@pytest.mark.parametrize(
    ("family", "title"), [("logistic", "Ratio of ratios"), ("linear", "Gap between them")]
)
def test_two_strata_get_their_contrast(family, title):
    result = wards(family, [0, 1.5])
    figure = plain_strata_forest(result, 0)
    east, north = result.term(0).strata
    own = figure.plot.table()["Own (95% interval)"]
    assert own[f"{title} north against east"].strip() == north.contrast.text
    assert north.contrast.coef == pytest.approx(north.own.coef - east.own.coef, abs=0.01)
    assert f"{title}:" in figure.key


def test_more_strata_get_no_contrast_though_the_last_two_share_one():
    result = wards("logistic", [0, 0, 2])
    assert any(stratum.repeats is not None for stratum in result.term(0).strata)
    assert PAIR not in [row.key for row in plain_strata_forest(result, 0).plot.rows]


def test_the_full_forest_keeps_the_rest():
    table = strata_forest(wards("logistic", [0, 0, 2]), 0).plot.table()
    assert {"Shrunk", "Contrast", "Against"} <= set(table)
    assert "A new stratum" in table.index
