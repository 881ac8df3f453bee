"""No saved analysis, however damaged, ends in anything but a result or a clear message."""

import contextlib
import copy
import inspect
import io
import json
import warnings
from dataclasses import fields
from functools import reduce
from operator import getitem

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import engine
from engine.data.edits import STEPS
from engine.methods.settings import Settings
from engine.questions.strata.answer import answer
from engine.saved import schema as analysis_file
from tests.cases import random_frame

DATA = (
    random_frame("linear", (30, 30))
    .assign(arm=["a", "b", "c"] * 20, person=[*range(30)] * 2, start="2020-01-15", end="2020-03-14")
    .to_csv(index=False)
)
SAVED = json.loads(
    engine.Analysis(
        {"family": "linear", "outcome": "y", "stratum": "site", "covariates": ["x1", "arm"]}
        | {"references": {"arm": "b"}, "units": {"x1": 10}, "cluster": "person"},
        {"grid": (2, 3), "forced": ["x1"], "tuning": "cv", "folds": 2},
        {"missing": {"x1": [999]}, "keep": {"arm": ["a"]}, "types": {"arm": "category"}},
        [
            {"do": "cut", "column": "x2", "at": [0], "name": "band"},
            {"do": "keep_rows", "column": "x1", "low": -5, "high": 5},
            {"do": "blank", "column": "x1", "values": [7]},
            {"do": "merge_levels", "column": "arm", "levels": ["c"], "into": "d"},
            {"do": "merge_small", "column": "arm", "min_rows": 2, "into": "rest"},
            {"do": "missing_as_level", "column": "arm", "label": "none"},
            {"do": "cross", "columns": ["arm", "site"], "name": "both"},
            {"do": "follow_up", "start": "start", "end": "end", "name": "days", "unit": "days"},
        ],
    ).to_json()
)


def places(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


PLACES = [
    *places(SAVED),
    *(("reading", name) for name in analysis_file.READING),
    *(("roles", name) for name in analysis_file.ROLES),
    ("options", "n_jobs"),
]
AWKWARD = [None, True, 0, 1, -1, 2.0, 1e-320, 1e300, 2**31, 2**63, 10**400, "", "x1", "site",
           "\0", "\ud800", "inf", [], [[]], [None], ["x1", "x1"],
           [2**31, 2**31], {}, {"x1": None}]  # fmt: skip
JSON = st.recursive(
    st.sampled_from(AWKWARD) | st.integers(-3, 12) | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["x1", "arm", "y", ""]), inner, max_size=2)
    ),
    max_leaves=4,
)


def changed(place, value):
    saved = copy.deepcopy(SAVED)
    reduce(getitem, place[:-1], saved)[place[-1]] = value
    return json.dumps(saved)


def repeat(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        analysis = engine.Analysis.from_json(text)
        fit = analysis.run(io.StringIO(DATA))
        return analysis.to_json(), answer(fit, engine.assess(fit))


def test_the_unchanged_file_gives_a_result():
    assert json.loads(repeat(json.dumps(SAVED))[0]) == SAVED


@given(st.sampled_from(PLACES), JSON)
@settings(max_examples=400)
def test_any_value_in_any_field_gives_a_result_or_an_input_error(place, value):
    with contextlib.suppress(engine.InputError):
        assert repeat(changed(place, value))[1].verdict


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (("options", "forced"), 1, "“options / forced” must be text, or a list, and is 1"),
        (("options", "lambda1"), 10**400, "“options / lambda1” must be a number of ordinary size"),
        (("edits", 1, "lo"), 1, "“edits / 2” has the unknown entry “lo”"),
        (("roles",), {"family": "linear"}, "“roles” lacks “outcome”"),
    ],
    ids=range(4),
)
def test_a_message_points_at_the_field(place, value, message):
    with pytest.raises(engine.InputError, match=message):
        engine.Analysis.from_json(changed(place, value))


def test_a_syntax_error_has_its_line():
    with pytest.raises(engine.InputError, match="line 3, column 3"):
        engine.Analysis.from_json('{\n  "format": "stratalens-analysis"\n  "version": 1\n}')


def test_the_schema_has_every_argument():
    def arguments(function):
        return set(list(inspect.signature(function).parameters)[1:]) - {"progress", "_factors"}

    assert set(analysis_file.READING) == arguments(engine.read_table)
    assert set(analysis_file.ROLES) == (arguments(engine.prepare) | arguments(engine.subgroups)) - {
        "roles"
    }
    assert set(analysis_file.OPTIONS) == {field.name for field in fields(Settings)}
    assert set(analysis_file.STEP) == {"do"}.union(*map(arguments, STEPS.values()))
