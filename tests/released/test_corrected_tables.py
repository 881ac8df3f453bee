"""Analyses that release 19c203d saved of files which it misread, or read right."""

import json
from pathlib import Path

import pytest

import engine
from engine.cli import main
from tests.reading.test_field_cases import FOLDER

pytestmark = pytest.mark.usefixtures("in_process_reader")
SAVED = Path(__file__).with_name("analyses")
CORRECTED = {
    "merged_patient_id": ("merged cells", 720, ["age"]),
    "percent_mixed": ("percent cells", 40, ["ki67"]),
    "single_precision": ("single-precision numbers", 5, ["dose[0.1]"]),
    "declared_missing": ("no longer names “not asked”", 24, ["pain[severe]"]),
    "partly_labelled": ("uses “smoke” as a number", 39, ["smoke"]),
    "anchored_scale": ("uses “pain” as a category", 40, ["pain[no pain]"]),
    "redcap_export": ("the dictionary's labels", 10, ["dose[Half]", "dose[Full]"]),
    "scattered_remarks": ("the columns' names", 12, ["age"]),
    "last_row_total": ("Total gastrectomy", 21, ["y"]),
}


@pytest.fixture(autouse=True)
def beside_the_data(monkeypatch):
    monkeypatch.chdir(FOLDER)


def reopened(name):
    analysis = engine.Analysis.load(SAVED / f"{name}.json")
    with pytest.warns(engine.DataWarning, match="has corrected how it reads"):
        return analysis.run(analysis.data_name)


@pytest.mark.parametrize("name", CORRECTED)
def test_it_opens_and_says_what_was_corrected(name):
    fit, (said, rows, terms) = reopened(name), CORRECTED[name]
    assert said in fit.notes[0]
    assert (fit.study.n, list(fit.coef.index[: len(terms)])) == (rows, terms)


def test_cuts_and_units_follow_a_percentage():
    study = reopened("percent_mixed").study
    assert (study.strata, study.terms[0].unit) == (("<50", "≥50"), 10)


def test_the_names_of_bands_and_crossings_follow_too():
    study = reopened("percent_bands").study
    assert (study.strata, study.terms[0].reference) == (("<40", "high"), "high / B")


@pytest.mark.parametrize("name", ["lone_covariate", "half_converted_dates"])
def test_a_table_that_is_as_it_was_matches_its_digest(name):
    analysis = engine.Analysis.load(SAVED / f"{name}.json")
    assert analysis.matches(engine.read_table(analysis.data_name))


def test_saved_again_it_is_not_carried_over_twice(tmp_path, capsys):
    flags = ["fit", "percent_mixed.xlsx", "--analysis"]
    assert main([*flags, str(SAVED / "percent_mixed.json")]) == 0
    assert "has corrected how it reads percent cells" in capsys.readouterr().out

    cut = {"do": "cut", "column": "ki67", "at": [5], "name": "band"}
    roles = {"family": "linear", "outcome": "size", "covariates": ["ki67"], "stratum": "band"}
    table = engine.read_table("percent_mixed.xlsx")
    text = engine.Analysis(roles, edits=[cut]).made_from("", table).to_json()
    assert json.loads(text)["version"] == 2
    other = engine.edit(table, [{"do": "keep_rows", "column": "site", "values": ["A"]}])
    assert engine.Analysis.from_json(text).study(other).strata[-1] == "≥5"
