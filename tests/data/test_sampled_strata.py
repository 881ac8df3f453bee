"""Which strata can be a sample of others like them."""

import numpy as np
import pandas as pd
import pytest

import engine
from engine.data.sampled_strata import can_be_a_sample

PLACES = ["Lyon", "Graz", "Leeds", "Turin", "Ghent", "Porto"]


def study_by(name, levels, crossed_with=(), **roles):
    rng = np.random.default_rng(0)
    n = 24 * len(levels)
    frame = pd.DataFrame({"y": rng.normal(size=n), "x": rng.normal(size=n)})
    frame[name] = np.repeat(levels, 24)
    for column in crossed_with:
        frame[column] = np.tile(["a", "b"], n // 2)
    stratum = [name, *crossed_with]
    return engine.prepare(frame, family="linear", outcome="y", focus="x", stratum=stratum, **roles)


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("site", [1, 2, 3]),
        ("SITEID", [101, 102, 103]),
        ("Trial name", PLACES[:4]),
        ("rater_no", [1, 2, 3, 4]),
        ("country", PLACES),
        ("where", PLACES),
        ("g", [f"H{k}" for k in range(6)]),
        ("g", list(range(12))),
    ],
)
def test_units_of_one_kind_can_be_a_sample(name, levels):
    assert can_be_a_sample(study_by(name, levels))


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("site", [1, 2]),
        ("sex", ["f", "m", "x"]),
        ("ethnicity", list("abcdef")),
        ("tumour_site", ["lung", "colon", "breast", "skin", "liver"]),
        ("hospital_type", ["public", "private", "teaching"]),
        ("g", ["<40", "40-49", "50-59", "60-69", "70+"]),
        ("g", ["none", "mild", "moderate", "severe", "fatal"]),
        ("g", list(np.arange(12) + 0.5)),
        ("parity", list(range(6))),
        ("g", PLACES[:4]),
    ],
)
def test_groups_that_are_all_there_are_cannot(name, levels):
    assert not can_be_a_sample(study_by(name, levels))


def test_an_order_or_a_crossing_with_fixed_groups_rules_it_out():
    assert not can_be_a_sample(study_by("site", [1, 2, 3, 4], ordered=True))
    assert not can_be_a_sample(study_by("site", PLACES, crossed_with=["sex"]))
    assert can_be_a_sample(study_by("country", PLACES, crossed_with=["centre"]))
