"""A default gives a sound analysis, or there is none."""

import numpy as np
import pandas as pd
import pytest

import engine
from engine.data.suggestions import complete_roles, family_doubt, next_choice
from engine.data.suitability import costly, unsuitable

N = 600


@pytest.fixture
def ward():
    rng = np.random.default_rng(0)
    columns = {
        "died": rng.choice(["no", "yes"], N),
        "site": rng.choice(list("ABC"), N),
        "arm": rng.choice(["drug", "placebo"], N),
        "age": rng.integers(30, 90, N),
    }
    return pd.DataFrame(columns)


def with_noise(frame, columns):
    noise = np.random.default_rng(1).normal(size=(N, columns))
    return frame.join(pd.DataFrame(noise).add_prefix("lab"))


@pytest.mark.parametrize(("columns", "preselected"), [(0, 2), (10, 12), (11, 0), (167, 0)])
def test_covariates_are_preselected_only_in_a_small_table(ward, columns, preselected):
    roles = complete_roles(with_noise(ward, columns), {"outcome": "died", "stratum": "site"})
    assert len(roles["covariates"]) == preselected
    assert (next_choice(roles) is None) == bool(preselected)


def test_neither_a_focus_nor_its_adjusters_are_guessed(ward):
    roles = complete_roles(ward, {"outcome": "died", "focus": None})
    assert next_choice(roles) == "Choose the treatment or exposure."
    assert complete_roles(ward, {"outcome": "died", "focus": "arm"})["covariates"] == []


def test_a_status_of_three_values_beside_a_time_is_asked_about(ward):
    frame = ward.assign(status=np.arange(N) % 3, time=np.linspace(1, 90, N))
    assert "how follow-up ended" in family_doubt(frame, "status")
    assert next_choice(complete_roles(frame, {"outcome": "status"})) == (
        "Choose the kind of outcome."
    )
    assert complete_roles(frame, {"outcome": "status", "family": "linear"})["family"] == "linear"
    assert family_doubt(frame, "age") is None
    assert family_doubt(frame, "died").startswith("Does time matter?")


def test_a_band_is_not_added_beside_its_number(ward):
    frame = ward.assign(band=np.where(ward["age"] < 60, "<60", "≥60"))
    roles = complete_roles(frame, {"outcome": "died", "stratum": "site"})
    assert roles["covariates"] == ["arm", "age"]
    assert unsuitable(frame, ["band"], "died", ["site"], "age") == {"band": "restates the focus"}


def test_a_number_that_marks_patients_is_no_default_covariate(ward):
    visits = ward[:200].assign(Nummer=np.arange(200) * 3 + 11).iloc[np.arange(N) // 3]
    assert unsuitable(visits, ["arm", "Nummer"], "died", ["site"]) == {
        "Nummer": "marks repeated rows"
    }


def test_crossing_says_what_it_makes(ward):
    roles = {"family": "logistic", "outcome": "died", "covariates": ["age"]}
    [note] = engine.prepare(ward[:100], stratum=["site", "arm"], **roles).notes
    assert "which makes 6." in note
    assert "6 strata have under 30 rows" in note


def test_the_cost_of_a_column_is_the_rows_that_it_alone_loses(ward):
    frame = with_noise(ward, 3)
    frame.loc[:99, "lab0"] = np.nan
    frame.loc[80:109, "lab1"] = np.nan
    frame.loc[:9, "died"] = None
    assert costly(frame, ["died"], ["lab0", "lab1", "lab2"]) == {"lab0": 70}
