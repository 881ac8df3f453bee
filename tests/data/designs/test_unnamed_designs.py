"""Weights, sampling units and patients' numbers as files have them, and the questions on them."""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import engine
from tests.cases import answer_to
from tests.data.designs.test_survey import agrees

pytestmark = pytest.mark.usefixtures("in_process_reader")
FOLDER = Path(__file__).parents[2] / "reading" / "field_cases"
PRESSURE = {"family": "linear", "outcome": "sbp", "focus": "active", "stratum": "sex"}
SCORE = {"family": "linear", "outcome": "score", "focus": "arm"}


def case(name):
    return engine.read_table(FOLDER / name)


def remedies(study):
    return [remedy for note in study.cautions for remedy in note.remedies]


def caveats(study):
    return [str(note.brief) for note in study.cautions if note.brief]


@pytest.mark.parametrize(
    ("strata", "unit", "named"),
    [
        ("design_stratum", "psu", True),
        ("design_stratum", "psu", False),
        ("SDMVSTRA", "SDMVPSU", False),
        ("estrato", "UPM", False),
        ("gebied", "blok", True),  # only the order of the rows tells
    ],
)
def test_sampling_units_that_restart(strata, unit, named):
    frame = case("psu_restart.csv").frame.rename(columns={"design_stratum": strata, "psu": unit})
    roles = PRESSURE | {"weights": "w", "cluster": unit if named else None}
    study = engine.prepare(frame, **roles)
    [remedy] = remedies(study)
    assert len(caveats(study)) == 1
    study = engine.prepare(frame, **roles | remedy.roles)
    assert (len(set(study.cluster)), caveats(study), remedies(study)) == (24, [], [])
    evidence = answer_to(study).evidence
    effects = evidence.contrasts.effects
    agrees("psu_restart", effects.estimate[0, 1], effects.high[0, 1])
    assert evidence.p_global < 0.01


def test_a_weight_of_zero_leaves_its_row_out():
    frame = case("zero_weights.csv").frame
    study = engine.prepare(frame, weights="w", **PRESSURE)
    assert study.n == 72
    assert "Left out for a weight of 0 in “w”: 8 rows." in study.notes[0]
    without = engine.prepare(frame[frame["w"] > 0], weights="w", **PRESSURE)
    pd.testing.assert_frame_equal(*(answer_to(s).evidence.cells for s in (study, without)))

    only_women = frame.assign(w=frame["w"] * (frame["sex"] == "f"))
    assert "no row in “m”" in engine.prepare(only_women, weights="w", **PRESSURE).notes[0]
    with pytest.raises(engine.InputError, match="0 in every row"):
        engine.prepare(frame.assign(w=0), weights="w", **PRESSURE)


def test_a_file_that_weights_its_cases():
    table = case("weighted_cases.sav")
    assert any("weights its cases by “n”" in doubt for doubt in table.doubts)
    roles = {"family": "logistic", "outcome": "cough", "focus": "smoker", "stratum": "clinic"}
    edited = engine.edit(table, [{"do": "cross", "columns": ["clinic", "smoker"], "name": "both"}])
    as_frequency, as_weight = remedies(engine.prepare(edited.frame, **roles))
    assert (as_frequency.roles, as_weight.roles) == ({"frequency": "n"}, {"weights": "n"})
    study = engine.prepare(table.frame, **roles | as_frequency.roles)
    assert (study.n, remedies(study)) == (400, [])
    assert remedies(engine.prepare(table.frame, **roles | as_weight.roles)) == []


def test_the_declared_weight_is_found_after_long_texts_and_labels(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"remark": "x" * 20, "y": rng.normal(size=30), "x": rng.normal(size=30)})
    frame["gewichtung"] = rng.uniform(1, 2, 30)
    path = tmp_path / "survey.sav"
    labels = {"y": "Outcome"}
    pyreadstat.write_sav(frame, path, column_labels=labels, missing_ranges={"x": [99]})
    assert engine.read_table(path).frame.attrs == {}
    data = bytearray(path.read_bytes())
    struct.pack_into("<i", data, 76, 6)  # the text takes three records
    path.write_bytes(data)
    study = engine.prepare(engine.read_table(path).frame, family="linear", outcome="y", focus="x")
    assert [remedy.roles for remedy in remedies(study)] == [{"weights": "gewichtung"}]


@pytest.mark.parametrize("cluster", [None, "patient"])
@pytest.mark.parametrize("names", [{}, {"centre": "ośrodek", "age": "wiek"}])
def test_patients_numbers_that_restart(cluster, names):
    table = case("ids_restart.csv")
    table = replace(table, frame=table.frame.rename(columns=names))
    study = engine.prepare(table.frame, cluster=cluster, **SCORE)
    assert len(caveats(study)) == 1
    assert any("Do the numbers restart" in note for note in study.notes)
    remedy = remedies(study)[0]
    study = engine.prepare(engine.edit(table, remedy.steps).frame, **SCORE | remedy.roles)
    assert (len(set(study.cluster)), caveats(study)) == (48, [])


def test_numbers_that_restart_are_no_repeats():
    frame = case("ids_restart.csv").frame.query("visit == 1")
    assert caveats(engine.prepare(frame, **SCORE)) == []


def test_a_patient_who_is_seen_in_two_centres_stays_one():
    frame = case("ids_restart.csv").frame
    frame["age"] = frame.groupby("patient")["age"].transform("first")
    assert remedies(engine.prepare(frame, cluster="patient", **SCORE)) == []


def test_a_measurement_a_date_or_a_trials_centre_is_no_patient():
    roles = {"family": "linear", "outcome": "sbp", "focus": "smoker"}
    assert caveats(engine.prepare(case("one_row_each.csv").frame, stratum="clinic", **roles)) == []

    rng = np.random.default_rng(0)
    n = 2000
    frame = pd.DataFrame({"height": rng.integers(160, 180, n), "weight": rng.integers(60, 85, n)})
    frame["bmi"] = (frame["weight"] / (frame["height"] / 100) ** 2).round(4)
    frame["seen"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(n) // 5, "D")
    frame["hospital"] = rng.permutation(n) // 40
    frame["smoker"] = rng.integers(2, size=n)
    frame["sbp"] = rng.normal(size=n) + rng.normal(size=50)[frame["hospital"]]
    assert caveats(engine.prepare(frame, **roles)) == []

    frame["smoker"] = frame["hospital"] % 2  # as if whole hospitals were allocated
    [remedy] = remedies(engine.prepare(frame, **roles))
    assert remedy.roles == {"cluster": "hospital"}
