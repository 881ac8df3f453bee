"""`prepare`: the rows that it keeps, how it codes them, and what it refuses."""

import numpy as np
import pandas as pd
import pytest

import engine
from engine.data.suggestions import complete_roles
from tests.cases import example_frame


@pytest.fixture
def frame():
    return pd.DataFrame(
        {
            "died": ["yes", "no", "no", "yes", "no", "no", "yes", "no"],
            "site": [10, 10, 10, 2, 2, 2, 2, None],
            "sex": ["m", "f", "m", "f", "m", "f", "m", "f"],
            "age": [61, 45, None, 70, 52, 38, 66, 59],
            "stage": ["II", "I", "I", "IV", "III", "I", "II", "I"],
        }
    )


def prepare(frame, **changes):
    roles = {"family": "logistic", "outcome": "died", "stratum": "site", "covariates": ["age"]}
    return engine.prepare(frame, **roles | changes)


def test_counts_what_each_stratum_loses(frame):
    before = frame.copy()
    study = prepare(frame)
    assert study.strata == (2, 10)
    assert study.counts.to_dict("index") == {
        2: {"rows": 4, "used": 4, "lost": 0, "events": 2},
        10: {"rows": 3, "used": 2, "lost": 1, "events": 1},
        "(stratum missing)": {"rows": 1, "used": 0, "lost": 1, "events": 0},
    }
    assert "2 of 8 rows" in study.notes[0]
    assert frame.equals(before)


def test_a_stratum_lost_whole_is_named_with_its_cause(frame):
    frame.loc[frame["site"] == 10, "age"] = np.nan
    with pytest.warns(engine.DataWarning, match="stratum “10” is left out.*“age”") as warned:
        assert prepare(frame).counts.loc[10, "lost"] == 3
    assert warned[0].filename == __file__  # it points at the caller


def test_braces_in_a_name_are_not_taken_for_a_template(frame):
    study = prepare(frame.rename(columns={"age": "{age}"}), covariates=["{age}"])
    assert "“{age}” in 1" in study.notes[0]


def test_crossed_and_absent_strata(frame):
    assert prepare(frame, stratum=["site", "sex"]).strata == ("2 / f", "2 / m", "10 / f", "10 / m")
    assert prepare(frame, stratum=None).strata == ("all",)


def test_strata_sort_as_a_reader_would(frame):
    frame["site"] = ["> 65", "40-65", "< 40", "ward 10", "ward 9", "< 40", "> 65", "40-65"]
    assert prepare(frame, covariates=["sex"]).strata == (
        "< 40",
        "40-65",
        "> 65",
        "ward 9",
        "ward 10",
    )


def test_a_reference_level_changes_names_and_numbers_together(frame):
    study = prepare(frame, stratum=None, covariates=["stage"], references={"stage": "II"})
    assert [term.label for term in study.terms] == [f"stage: {s} vs II" for s in ("I", "III", "IV")]
    assert study.x[:4].tolist() == [[0, 0, 0], [1, 0, 0], [1, 0, 0], [0, 0, 1]]


def test_a_reference_makes_a_number_categorical(frame):
    study = prepare(frame, stratum=None, covariates=["site"], references={"site": "10"})
    assert [term.name for term in study.terms] == ["site[2]"]


@pytest.mark.parametrize(
    ("event", "other"), [(1, 0), (True, False), ("Dead", "alive"), ("case", "control"), ("b", "a")]
)
def test_any_two_values_make_an_outcome(frame, event, other):
    coded = frame.assign(died=frame["died"].map({"yes": event, "no": other}))
    assert prepare(coded).response.y.tolist() == [1, 0, 1, 0, 0, 1]
    assert prepare(coded, event=other).response.y.tolist() == [0, 1, 0, 1, 1, 0]


def test_codes_1_and_2_are_not_guessed(frame):
    coded = frame.assign(died=frame["died"].map({"yes": 1, "no": 2}))
    with pytest.raises(engine.InputError, match="Name the event"):
        prepare(coded)
    assert prepare(coded, event="1").response.levels == (2, 1)


@pytest.mark.parametrize(
    ("columns", "roles", "message"),
    [
        ({"died": "no"}, {}, "“died” is “no” in every row.*Choose another outcome"),
        ({"died": 3.0}, {"family": "linear"}, "“died” is “3” in every row"),
        (
            {"died": ["1", "2", "3", "high", "5", "6", "7", "8"]},
            {"family": "linear"},
            "“died” must hold numbers.*“high”.*data row 4.*Correct",
        ),
        ({}, {"covariates": ["agee"]}, "no column “agee”. Did you mean “age”"),
        ({"age": np.nan}, {}, "“age” is missing in every row.*Leave it out"),
        ({"died": np.nan}, {}, "No rows are left.*“died” in 8.*Leave out"),
        ({}, {"outcome": "stage"}, "two values, but has 4"),
        ({}, {"event": "maybe"}, "“maybe” is not among.*“no” and “yes”"),
        ({}, {"covariates": ["age", "site"]}, "“site” is chosen as the stratum and a covariate"),
        ({}, {"covariates": ["age", "age"]}, "twice"),
        ({}, {"covariates": []}, "at least one"),
        ({}, {"family": "probit"}, "“linear”"),
        ({}, {"references": {"sex": "m"}}, "not a covariate"),
        ({"age": [1, np.inf, 3, 4, 5, 6, 7, 8]}, {}, "“age” has “inf”.*data row 2"),
        ({"age": 5}, {}, "No covariate varies"),
        ({"age": pd.date_range("2020", periods=8)}, {}, "holds dates"),
        ({"age": [*"1234567", "<0.5"]}, {"stratum": None}, "“<0.5”.*or to category"),
    ],
)
def test_bad_input_names_cause_and_remedy(frame, columns, roles, message):
    with pytest.raises(engine.InputError, match=message):
        prepare(frame.assign(**columns), **roles)


def test_suggestions_leave_out_identifiers_gaps_and_restated_outcomes():
    frame = pd.DataFrame(
        {
            "site": ["a"] * 38 + ["b"] * 2,
            "crp": [1.5, 2.5] * 19 + [None] * 2,
            "age": [50, 60, 70, 80, 90] * 8,
            "died": ["no", "no", "no", "yes"] * 10,
            "status": ["home", "ward", "home", "dead"] * 10,
        }
    )
    frame = pd.concat([frame] * 2, ignore_index=True).assign(
        id=range(80), remark=[f"note {i}" for i in range(80)]
    )
    roles = complete_roles(frame, {"outcome": "died", "stratum": "site", "covariates": ["gone"]})
    assert (roles["family"], roles["event"], roles["covariates"]) == ("logistic", "yes", ["age"])


@pytest.mark.parametrize("name", ["follow_up_months", "Survival time (days)", "futime", "time"])
def test_a_follow_up_time_is_suggested_as_such_and_never_as_a_covariate(name):
    frame = example_frame("smokers_survival")[["follow_up_months", "died", "sex", "age", "bmi"]]
    frame = frame.rename(columns={"follow_up_months": name, "bmi": "follow_up_bmi"})

    def suggested(**chosen):
        roles = complete_roles(frame, {"outcome": "died"} | chosen)
        assert name not in roles["covariates"]
        assert "follow_up_bmi" in roles["covariates"]
        return roles["family"], roles.get("time")

    assert suggested() == suggested(family="cox") == ("cox", name)
    assert suggested(family="logistic") == ("logistic", None)
    assert suggested(outcome="sex") == (None, None)  # whether time matters is asked
    assert suggested(time="age") == ("cox", "age")


def test_time_at_risk_is_suggested_for_a_count_but_not_added_to_a_saved_model():
    frame = example_frame("health_insurance")
    chosen = {"outcome": "hospital_admissions"}
    assert complete_roles(frame, chosen)["exposure"] == "person_years"
    assert complete_roles(frame, chosen | {"family": "poisson"})["exposure"] is None


def test_events_stay_with_their_stratum_when_an_earlier_one_is_lost(frame):
    frame["age"] = frame["age"].mask(frame["site"] == 2)
    with pytest.warns(engine.DataWarning, match="stratum “2” is left out"):
        events = prepare(frame).counts["events"]
    assert events.to_dict() == {2: 0, 10: 1, "(stratum missing)": 0}


def test_renaming_the_axes_of_one_result_leaves_the_next_alone(frame):
    study = prepare(frame)
    values = np.zeros((len(study.terms), len(study.strata)))
    first = study.by_cell(values)
    first.index.name = first.columns.name = "mine"
    assert [axis.name for axis in study.by_cell(values).axes] == ["term", "stratum"]
