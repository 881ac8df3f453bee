"""The steps of `edit`: what each makes of a table, and what it says."""

import numpy as np
import pytest

import engine
from engine.notes import Reader
from tests.reading.test_read_text import read

TABLE = read(
    "site,age,smoker,entry,exit\n"
    "ward 10,39,yes,2020-01-01,2020-03-01\n"
    "ward 2,40,,2020-01-01,2021-01-01\n"
    "ward 2,65,no,2020-06-01,\n"
    "ward 3,,no,2020-06-01,2020-06-01\n"
)


def edited(**step):
    table = engine.edit(TABLE, [step])
    assert table.changes == table.notes[-1:]
    return table.frame


def test_bands_include_their_lower_bound_and_keep_their_order():
    bands = edited(do="cut", column="age", at=[65, 40], name="band")["band"]
    assert bands[:3].tolist() == list(bands.cat.categories) == ["<40", "40 to <65", "≥65"]
    assert bands.isna()[3]
    assert "band" not in TABLE.frame


def test_merging():
    merged = edited(do="merge_levels", column="site", levels=["ward 2", "ward 3"], into="east")
    assert merged["site"].tolist() == ["ward 10", "east", "east", "east"]
    small = edited(do="merge_small", column="site", min_rows=2)["site"]
    assert small.tolist() == ["other", "ward 2", "ward 2", "other"]
    assert small.cat.categories[-1] == "other"


def test_filters_say_what_they_drop():
    assert edited(do="keep_rows", column="age", low=40, high=65)["age"].tolist() == [40, 65]
    table = engine.edit(TABLE, [{"do": "keep_rows", "column": "smoker", "values": ["no"]}])
    assert "Kept the 2 of 4 rows" in table.changes[0]


class MaskingReader(Reader):
    """Replaces each typed part, so that whatever is left was written into a template."""

    def column(self, name):
        return "C"

    def level(self, column, value):
        return "L"

    def bound(self, column, number):
        return "B"


@pytest.mark.parametrize(
    ("step", "text"),
    [
        (
            {"do": "merge_levels", "column": "site", "levels": ["ward 2"], "into": "{east}"},
            "In “C”, “L” became “L”.",
        ),
        (
            {"do": "merge_small", "column": "site", "min_rows": 2},
            "In “C”, “L” and “L” became “L”, each having under 2 rows.",
        ),
        (
            {"do": "missing_as_level", "column": "smoker"},
            "In “C”, 1 missing value became the level “L”.",
        ),
        (
            {"do": "keep_rows", "column": "smoker", "values": ["no"]},
            "Kept the 2 of 4 rows where “C” is one of “L”.",
        ),
        (
            {"do": "blank", "column": "age", "values": [65]},
            "In “C”, 1 value taken for a mistake became missing.",
        ),
        (
            {"do": "cut", "column": "age", "at": [40], "name": "{band}"},
            "“C” cuts “C” into “L” and “L”.",
        ),
        (
            {"do": "cross", "columns": ["site", "smoker"], "name": "both"},
            "“C” crosses “C” and “C”.",
        ),
        (
            {"do": "follow_up", "start": "entry", "end": "exit", "name": "t"},
            "“C” is the days from “C” to “C”.",
        ),
    ],
)
def test_a_step_keeps_the_users_words_as_parts(step, text):
    [made] = engine.edit(TABLE, [step]).steps
    assert made.worded(MaskingReader()).text == text


def test_a_filter_keeps_its_condition_and_its_bounds_as_parts():
    [made] = engine.edit(TABLE, [{"do": "keep_rows", "column": "age", "low": 40, "high": 65}]).steps
    assert str(made.condition) == "“age” is at least 40 and at most 65"
    assert made.worded(MaskingReader()).condition == "“C” is at least B and at most B"
    assert (made.rows_before, made.rows_after) == (4, 2)


def test_missing_as_a_level_crossing_and_follow_up():
    assert edited(do="missing_as_level", column="smoker")["smoker"][1] == "not recorded"
    assert edited(do="cross", columns=["site", "smoker"], name="both")["both"][0] == "ward 10 / yes"
    days = edited(do="follow_up", start="entry", end="exit", name="days")["days"]
    np.testing.assert_array_equal(days, [60, 366, np.nan, 0])


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"do": "sort"}, "not a known step"),
        ({"do": "cut", "column": "age"}, "not valid.*'at'"),
        ({"do": "cut", "column": "age", "at": ["x"], "name": "b"}, "not valid"),
        ({"do": "cut", "column": "age", "at": [1], "name": "site"}, "name of its own"),
        ({"do": "cut", "column": "site", "at": [1], "name": "b"}, "must hold numbers"),
        ({"do": "keep_rows", "column": "age", "low": 99}, "no row where"),
        (
            {"do": "follow_up", "start": "exit", "end": "entry", "name": "t"},
            "is before.*data row 1",
        ),
        ({"do": "follow_up", "start": "age", "end": "exit", "name": "t"}, "does not hold dates"),
    ],
)
def test_bad_steps_name_cause_and_remedy(step, message):
    with pytest.raises(engine.InputError, match=message):
        engine.edit(TABLE, [step])


def test_cuts_that_differ_only_in_a_late_digit_make_bands_of_their_own():
    bands = edited(do="cut", column="age", at=[20200301, 20200302, 20200303], name="band")["band"]
    assert list(bands.cat.categories)[1:3] == ["20200301 to <20200302", "20200302 to <20200303"]
