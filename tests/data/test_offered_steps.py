"""The steps that a note, a doubt or an error offers, and the troubles that call for them."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import engine
from engine import InputError
from engine.columns.orders import offer_of_usual_order, order_for_trend
from engine.saved.analysis import corrections_since
from tests.reading.test_field_cases import FOLDER, case

SEVERITY = {"family": "linear", "outcome": "score", "focus": "treated"}
SURVIVAL = {"family": "cox", "outcome": "vital_status", "focus": "arm", "stratum": "site"}
VISITS = {"family": "linear", "outcome": "hba1c", "focus": "treated", "stratum": "site"}
USUAL = ("none", "mild", "moderate", "severe")


def table_of(frame):
    return engine.Table(pd.DataFrame(frame), notes=[], doubts=[])


def remedied(table, roles, remedy):
    return engine.prepare(engine.edit(table, list(remedy.steps)).frame, **roles | remedy.roles)


def remedies_of(study):
    return [remedy for note in study.cautions for remedy in note.remedies if remedy.steps]


def refusal(table, roles):
    with pytest.raises(InputError) as raised:
        engine.prepare(table.frame, **roles)
    return raised.value


def evidence_of(study):
    return engine.assess(engine.fit(study, method="pooled"))


def overall(study):
    return evidence_of(study).overall["estimate"].iloc[0]


def p_trend(study):
    return evidence_of(study).covariates["p_trend"].iloc[0]


# Orders.


def test_a_trend_follows_a_usual_scale_and_unordered_strata_stay_alphabetical():
    frame = case("ordered_words.csv").frame
    study = engine.prepare(frame, stratum="severity", ordered=True, **SEVERITY)
    assert study.strata == USUAL
    assert 0.0001 < p_trend(study) < 0.001
    assert any(note.correction for note in study.cautions)
    assert frame["severity"].dtype == "str"

    unordered = engine.prepare(frame, stratum="severity", **SEVERITY)
    assert unordered.strata == tuple(sorted(USUAL))
    assert not unordered.notes


def test_no_trend_runs_through_unknown_words_until_their_order_is_set():
    words = dict(zip(USUAL, ["walks", "stick", "chair", "bed"], strict=True))
    table = table_of(case("ordered_words.csv").frame.replace(words))
    roles = SEVERITY | {"stratum": "severity", "ordered": True}
    study = engine.prepare(table.frame, **roles)
    assert np.isnan(p_trend(study))
    assert "No trend is tested along “severity”" in study.notes[0]
    [confirm] = remedies_of(study)
    assert p_trend(remedied(table, roles, confirm)) < 1

    step = {"do": "set_order", "column": "severity", "levels": list(words.values())}
    study = engine.prepare(engine.edit(table, [step]).frame, stratum="severity", **SEVERITY)
    assert 0.0001 < p_trend(study) < 0.001


def test_factors_follow_the_same_rule():
    frame = case("ordered_words.csv").frame
    frame["town"] = np.resize(["Lyon", "Nice", "Paris"], len(frame))
    result = engine.subgroups(frame, by=["severity", "town"], ordered=True, **SEVERITY)
    severity, town = result.trial.factors
    assert severity.levels == USUAL
    assert severity.number is not None
    assert town.number is None
    assert offer_of_usual_order(frame["severity"]).steps[0]["levels"] == list(USUAL)
    assert offer_of_usual_order(frame["town"]) is None


@pytest.mark.parametrize(
    "scale",
    [
        "Low risk|Intermediate risk|High risk|Very high risk",
        "very low|low|high|very high",
        "Stage 0|Stage I|Stage IIA|Stage IIB|Stage IV",
        "I|V|IX|X",
        "never|monthly|weekly|daily",
        "never smoker|past smoker|current smoker",
        "No pain|Mild pain|Severe pain",
        "aucune|légère|modérée|sévère",
        "gering|mittel|hoch",
        "none|1-5|6-10|more than 10",
        "under 40|40-59|60 or over",
        "<40|40 to <65|≥65",
        "Child A|Child B|Child C",
        "T1|T2a|T2b|T3",
        "1 walks|2 stick|3 bed",
    ],
)
def test_known_orders(scale):
    levels = scale.split("|")
    assert order_for_trend(pd.Series(levels[::-1])) == levels


@pytest.mark.parametrize(
    "words",
    ["north|south|west", "low|high|unknown", "1|2|3|not done", "L|M|H", "6 months|1 year|2 years"],
)
def test_unknown_orders(words):
    assert order_for_trend(pd.Series(words.split("|"))) is None


def test_an_alphabetical_order_that_is_the_scale_backwards_is_sound_and_stays():
    levels = ["current", "former", "never"]
    assert order_for_trend(pd.Series(levels)) == levels


def test_an_order_that_somebody_chose_is_kept():
    for levels in (["walks", "stick", "bed"], ["high", "medium", "low"]):
        assert order_for_trend(pd.Series(pd.Categorical(levels, levels))) == levels


@pytest.mark.parametrize(
    ("levels", "message"), [(["b", "a"], "no place for “c”"), (["a", "b", "c", "a"], "once")]
)
def test_an_order_names_every_value_once(levels, message):
    step = {"do": "set_order", "column": "x", "levels": levels}
    with pytest.raises(InputError, match=message):
        engine.edit(table_of({"x": ["a", "b", "c"]}), [step])


def test_merged_neighbours_keep_their_order_and_an_older_analysis_is_told():
    table = table_of({"age": [10, 30, 50, 50, 50, 70, 70, 70]})
    cut = {"do": "cut", "column": "age", "at": [20, 40, 60], "name": "band"}
    small = {"do": "merge_small", "column": "band", "min_rows": 2, "into": "<40"}
    ends = {"do": "merge_levels", "column": "band", "levels": ["<20", "≥60"], "into": "ends"}
    bands = engine.edit(table, [cut, small]).frame["band"]
    assert bands.dtype == pd.CategoricalDtype(["<40", "40 to <60", "≥60"], ordered=True)
    assert not engine.edit(table, [cut, ends]).frame["band"].cat.ordered

    roles = {"family": "linear", "outcome": "y", "stratum": ["band"]}
    saved = json.loads(engine.Analysis(roles, edits=[cut, small]).to_json())
    assert saved["version"] == 3
    older = engine.Analysis.from_json(json.dumps(saved | {"version": 1}))
    assert "the order of merged bands" in str(corrections_since(older, [])[0])


# Follow-up in two columns.


def test_a_time_that_only_the_dead_have():
    table = case("two_time_columns.csv")
    roles = SURVIVAL | {"time": "days_to_death"}
    study = engine.prepare(table.frame, **roles)
    assert "No censored row is left" in study.notes[0]
    assert "impute" not in " ".join(study.notes).lower()
    [remedy] = remedies_of(study)
    assert overall(remedied(table, roles, remedy)) == pytest.approx(-1.2379, abs=1e-4)


def test_a_time_that_only_the_living_have():
    table = case("two_time_columns.csv")
    roles = SURVIVAL | {"time": "days_to_last_followup"}
    [remedy] = refusal(table, roles).remedies
    assert remedy.steps[0]["columns"] == ["days_to_death", "days_to_last_followup"]
    assert overall(remedied(table, roles, remedy)) == pytest.approx(-1.2379, abs=1e-4)


def test_follow_up_in_two_columns_of_dates():
    frame = case("two_time_columns.csv").frame
    frame["born"] = pd.Timestamp("1950-01-01")
    frame["entry"] = pd.Timestamp("2015-01-01") + pd.to_timedelta(frame.index, "D")
    for name, days in {"décès": "days_to_death", "vu": "days_to_last_followup"}.items():
        frame[name] = frame["entry"] + pd.to_timedelta(frame.pop(days), "D")
    step = {"do": "follow_up", "start": "entry", "end": "décès", "name": "t", "unit": "years"}
    table = engine.edit(table_of(frame), [step])
    [from_years] = remedies_of(engine.prepare(table.frame, time="t", **SURVIVAL))
    [from_date] = refusal(table, SURVIVAL | {"time": "décès"}).remedies
    for remedy in (from_years, from_date):
        assert overall(remedied(table, SURVIVAL, remedy)) == pytest.approx(-1.2379, abs=1e-4)


def test_times_that_are_missing_here_and_there_raise_no_alarm():
    frame = case("two_time_columns.csv").frame
    frame["days"] = frame["days_to_death"].fillna(frame["days_to_last_followup"])
    frame.loc[::3, "days"] = np.nan
    assert not remedies_of(engine.prepare(frame, time="days", **SURVIVAL))


def test_the_first_recorded_says_where_the_columns_differ():
    table = table_of({"a": [1, None, 3, None], "b": [9, 2, 3, None]})
    edited = engine.edit(table, [{"do": "first_recorded", "columns": ["a", "b"], "name": "c"}])
    np.testing.assert_array_equal(edited.frame["c"], [1, 2, 3, np.nan])
    assert "They differ in 1 row," in edited.notes[-1]


# Values beyond a limit.


def test_values_below_detection_are_kept():
    table = case("below_detection.csv")
    [doubt] = table.reading_doubts
    assert not doubt.offers
    roles = {"family": "linear", "outcome": "stay", "focus": "crp"}
    assert refusal(table, roles).remedies == doubt.remedies
    for remedy, lowest in zip(doubt.remedies, (1.5, 3), strict=True):
        edited = engine.edit(table, list(remedy.steps))
        assert (edited.frame["crp"][table.frame["crp"] == "<3"] == lowest).sum() == 9
        assert engine.prepare(edited.frame, **roles).n == len(table.frame)
        assert not edited.doubts


def with_values(*values, measured=("11", "12", "13", "14", "15", "800")):
    lines = ["x;y", *(f"{value};1" for value in (*values, *measured))]
    return engine.read_table(io.StringIO("\n".join(lines)))


@pytest.mark.parametrize(
    ("value", "number"),
    [("≤0.01", 0.005), ("< 0,5", 0.25), (">900", 900), (">1,000", 1000), ("＜4", 2), ("<=6", 3)],
)
def test_ways_to_write_a_limit(value, number):
    table = with_values(value)
    edited = engine.edit(table, list(table.reading_doubts[0].remedies[0].steps))
    assert edited.frame["x"][0] == number


def test_a_column_that_is_mostly_below_its_limit():
    table = with_values(*["<10"] * 30)
    edited = engine.edit(table, list(table.reading_doubts[0].remedies[0].steps))
    assert edited.frame["x"].tolist()[29:32] == [5, 11, 12]


def test_a_limit_that_is_not_stated_must_be_given_and_other_words_stay():
    table = with_values("<LOD", "clotted")
    assert table.reading_doubts[1].offers == {"Count as missing": {"missing": {"x": ["clotted"]}}}
    step = {"do": "beyond_limit", "column": "x", "use": "half"}
    with pytest.raises(InputError, match="does not say what the limit is"):
        engine.edit(table, [step])
    edited = engine.edit(table, [step | {"lower_limit": 10}])
    assert edited.frame["x"].tolist()[:3] == ["5", "clotted", "11"]


def test_bands_are_no_limits():
    assert not with_values(measured=["<40", "40-49", "50-59", ">59", "1", "2", "3", "4"]).doubts


# One row for each patient.


@pytest.mark.parametrize("patient", ["record_id", "dossier"])
def test_a_treatment_and_an_outcome_on_different_rows(patient):
    table = table_of(case("redcap_events.csv").frame.rename(columns={"record_id": patient}))
    error = refusal(table, VISITS)
    assert f"different rows of the same “{patient}”" in str(error)
    [remedy] = error.remedies
    study = remedied(table, VISITS, remedy)
    assert study.n == 40
    assert overall(study) == pytest.approx(-0.110, abs=5e-4)


def test_rows_that_disagree_in_the_model_make_the_user_choose():
    frame = case("redcap_events.csv").frame
    later = frame.dropna(subset="hba1c").assign(hba1c=9.0)
    error = refusal(table_of(pd.concat([frame, later])), VISITS)
    assert "several values of “hba1c”" in str(error)
    assert [remedy.steps[0]["disagree"] for remedy in error.remedies] == ["first", "last"]


def test_without_a_patient_no_join_is_offered():
    frame = case("redcap_events.csv").frame.drop(columns="record_id")
    frame["ward"] = np.arange(len(frame)) // 8
    assert not refusal(table_of(frame), VISITS).remedies


@pytest.mark.parametrize(("rule", "value"), [("missing", np.nan), ("first", 1), ("last", 2)])
def test_joining_rows_says_what_became_of_a_disagreement(rule, value):
    table = table_of({"id": ["b", "a", "b", None, None], "x": [1, 5, 2, 7, 8]})
    edited = engine.edit(table, [{"do": "one_row_each", "column": "id", "disagree": rule}])
    np.testing.assert_array_equal(edited.frame["x"], [value, 5, 7, 8])
    assert "in “x” (1 patient). “id” was missing in 2 rows" in edited.notes[-1]


# Saved, and retold.


def test_a_report_retells_the_steps_without_small_counts():
    analysis = engine.Analysis.load(FOLDER.parents[1] / "saved" / "analysis_version_3.json")
    table = engine.edit(case("registry_visits.csv"), analysis.edits)
    fit = engine.fit(engine.prepare(table.frame, **analysis.roles))
    report = engine.report(fit, table=table)
    for words in (
        "rows were joined into 120",
        "(under 5 patients)",
        "under 5 values above a limit (90) became that limit",
        "is the first recorded of",
        "were put in the order",
        "rows are joined into one",
    ):
        assert words in report
