import ast
import html
import io
import json
import re
import runpy
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import engine
from engine.cli import main
from engine.data.examples import EXAMPLES
from engine.notes import Note
from engine.questions.common.findings import ReportSettings
from engine.questions.strata.findings import StrataFindings
from engine.saved.analysis import corrections_since, ready_to_save
from engine.saved.schema import FORMAT_VERSION, lowest_version
from engine.saved.script import python_script
from tests.cases import LIKELIHOODS, answer_to, example_frame, random_frame, random_study, study_of
from tests.files import exported, sheets

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
NAMES = ["<script>", "> 65", "a*b*c", "=1+1", 'it\'s "x"', "</script><img src=x>", "{=1+1}"]
FIXTURE = Path(__file__).with_name("analysis_version_1.json")
ROLES = {
    "family": "logistic",
    "outcome": 'it\'s "x"',
    "stratum": "a*b*c",
    "covariates": ["=1+1", "<script>"],
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    frame = random_frame("logistic", (90,) * 7, 2).assign(site=np.repeat(NAMES, 90))
    path = tmp_path_factory.mktemp("data") / "it's.csv"
    frame.set_axis(["=1+1", "<script>", "a*b*c", 'it\'s "x"'], axis=1).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def findings(data):
    fit = engine.Analysis(ROLES, {"grid": (5, 8)}).run(data)
    comparison = engine.compare(fit.study, ["pooled", "stepwise"], folds=2)
    return StrataFindings(
        fit,
        engine.assess(fit),
        comparison,
        engine.stability(fit, 2),
        settings=ReportSettings(data_name="<b>.csv"),
    )


def without_plotly(page):
    return re.sub(r"<script>.*?</script>", "", page, count=1, flags=re.DOTALL)


def test_names_stay_text_in_the_report(findings):
    page = without_plotly(engine.report(findings.fit, comparison=findings.comparison))
    assert "<img" not in page
    assert page.count("<script") == page.count("</script>") == page.count("Plotly.newPlot")
    text = html.unescape(re.sub(r"<script.*?</script>|<[^>]+>", "", page, flags=re.DOTALL))
    assert all(name in text for name in NAMES)
    for heading in ("Rows used and lost", "Characteristics", "Tuning", "Other methods", "Methods"):
        assert f"<h2>{heading}" in page


def test_the_report_holds_no_patients_row():
    frame = random_frame("linear", (60, 60, 1), 1)
    frame.loc[[0, 120], "x0"] = [765.4, 876.5]
    page = without_plotly(engine.report(engine.fit(study_of(frame, "linear"), grid=(4, 4))))
    assert not re.search(r"\b(765\.4|876\.5|>87[67] )", page)
    assert "withheld" in page


@pytest.mark.parametrize("family", [*LIKELIHOODS, "hinge"])
def test_every_family_has_a_report_and_tables(family):
    fit = engine.fit(random_study(family, (90, 60, 12), 2), grid=(3, 5), folds=3)
    assert fit.study.family.model in engine.report(fit)
    cells = sheets(StrataFindings(fit, engine.assess(fit)))["Cells"]
    assert len(cells) == fit.coef.size


def test_names_stay_text_in_excel_and_csv(findings):
    book = openpyxl.load_workbook(io.BytesIO(exported(findings, "xlsx")))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert set(NAMES) <= {cell.value for cell in cells}

    with zipfile.ZipFile(io.BytesIO(exported(findings, "zip"))) as archive:
        for name in archive.namelist():
            text = pd.read_csv(archive.open(name), header=None, dtype=str).stack().dropna()
            assert not text.str.startswith("=").any()
        saved = pd.read_csv(archive.open("cells.csv"))
    assert "'=1+1" in set(saved["stratum"])
    np.testing.assert_allclose(saved["p_adjusted"], findings.evidence.cells["p_adjusted"])


def test_the_script_gives_the_same_numbers(data, findings, tmp_path, monkeypatch, capsys):
    analysis = engine.Analysis(ROLES, {"grid": (5, 8)}, data_name=data.name)
    (tmp_path / "analysis.py").write_text(script := python_script(analysis), encoding="utf-8")
    literals = {n.value for n in ast.walk(ast.parse(script)) if isinstance(n, ast.Constant)}
    assert {"=1+1", "<script>", 'it\'s "x"', "it's.csv"} <= literals
    monkeypatch.setattr(sys, "argv", ["analysis.py", str(data)])
    assert runpy.run_path(str(tmp_path / "analysis.py"))["fit"].coef.equals(findings.fit.coef)


def test_the_command_line_saves_and_repeats_an_analysis(tmp_path, capsys):
    data, saved = tmp_path / "data.csv", str(tmp_path / "analysis.json")
    random_frame("linear").to_csv(data, index=False)
    study = [
        "--outcome",
        "y",
        "--stratum",
        "site",
        "--covariates",
        "x0,x1",
        "--tuning",
        "cv",
        "--seed",
        "4",
    ]
    outputs = ["--report", str(tmp_path / "report.html"), "--tables", str(tmp_path / "t.xlsx")]
    assert main(["fit", str(data), *study, "--json", "--analysis", saved, *outputs]) == 0
    first = capsys.readouterr().out
    assert "Methods" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert main(["fit", str(data), "--json", "--analysis", saved]) == 0
    assert capsys.readouterr() == (first, "")

    random_frame("linear", seed=1).to_csv(data, index=False)
    assert main(["fit", str(data), "--analysis", saved]) == 0
    assert "These data differ" in capsys.readouterr().err
    before = data.read_bytes()
    assert main(["fit", str(data), *study, "--report", str(data)]) == 2
    assert data.read_bytes() == before


def test_a_version_1_file_opens_whole():
    fit = engine.Analysis.load(FIXTURE).run(EXAMPLES["blood_pressure"].path)
    assert not any("differ from those" in note for note in fit.notes)
    assert (fit.method, fit.tuning.criterion, fit.settings.seed) == ("m2", "cv", 7)
    assert fit.study.strata == ("<40", "40 to <65", "≥65")
    assert list(fit.coef.index) == ["sex[female]", "bmi", "smoking[ever]"]
    assert fit.study.n == 4932


def test_a_version_2_file_opens_whole():
    analysis = engine.Analysis.load(FIXTURE.with_name("analysis_version_2.json"))
    fit = analysis.run(EXAMPLES["pancreatitis_trial"].path)
    assert not any("These data differ" in note for note in fit.notes)
    # It asks for a trend along the names of its sites, which only the alphabet orders.
    assert "has corrected the order along which a trend is tested" in fit.notes[0]
    assert (fit.study.focus, list(fit.study.adjusters)) == ("treatment", ["age"])
    assert (fit.study.cluster_column, fit.study.ordered) == ("risk_score", True)
    assert fit.study.curves == ["age"]


def test_a_version_3_file_opens_whole():
    analysis = engine.Analysis.load(FIXTURE.with_name("analysis_version_3.json"))
    fit = analysis.run(FIXTURE.parents[1] / "reading" / "field_cases" / "registry_visits.csv")
    assert not any("differ from those" in note for note in fit.notes)
    assert (fit.study.n, fit.study.roles.time) == (120, "days")
    assert (fit.study.strata, fit.study.ordered) == (("walks", "stick", "bed"), True)
    crp = fit.study.x[:, 1]
    assert (crp.min(), (crp == 90).sum()) == (1.5, 2)
    assert json.loads(analysis.to_json())["version"] == 3


def test_a_family_or_method_that_came_later_needs_the_present_version():
    old = json.loads(engine.Analysis(ROLES).to_json())
    assert lowest_version(old) == 1
    assert lowest_version(old | {"roles": {"family": "new"}}) == FORMAT_VERSION
    assert lowest_version(old | {"options": {"method": "new"}}) == FORMAT_VERSION


def test_a_corrected_default_is_told_to_an_older_analysis_and_marks_a_new_one():
    cautions = [Note("The event is 0.", correction="which value is the event")]
    fresh = engine.Analysis(ROLES)
    older = engine.Analysis.from_json(fresh.to_json())
    [caveat] = corrections_since(older, cautions)
    assert "has corrected which value is the event" in caveat.brief
    assert not corrections_since(older, [Note("Another note.")])
    assert not corrections_since(fresh, cautions)

    text = ready_to_save(fresh, cautions).to_json()
    assert json.loads(text)["version"] == FORMAT_VERSION
    assert not corrections_since(engine.Analysis.from_json(text), cautions)


def test_only_an_analysis_that_an_older_release_would_misread_has_version_2():
    versions = [
        json.loads(engine.Analysis(roles).to_json())["version"]
        for roles in (ROLES, ROLES | {"focus": None}, ROLES | {"focus": "arm"})
    ]
    assert versions == [1, 1, 2]
    newer = [{"cluster": "id"}, {"ordered": False}, {"curves": ["=1+1"]}]
    analyses = [engine.Analysis(ROLES | roles) for roles in newer]
    analyses.append(engine.Analysis(ROLES, {"method": "empirical_bayes"}))
    analyses.append(engine.Analysis(ROLES, edits=[{"do": "blank", "column": "a", "values": [1]}]))
    assert {json.loads(analysis.to_json())["version"] for analysis in analyses} == {2}
    assert "focus" not in engine.Analysis(ROLES | {"focus": None}).to_json()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "newer StrataLens.*update"),
        ({"version": "1"}, "damaged"),
        ({"format": "other"}, "not a saved analysis"),
        ({"roles": {"family": "linear"}}, "damaged.*roles"),
        ({"roles": {"family": "linear", "outcome": "y", "covariates": 3}}, "damaged.*covariates"),
        ({"options": {"method": "m9"}}, "damaged.*m9"),
        ({"options": {"method": []}}, "damaged"),
        ({"reading": {"types": []}}, "damaged.*types"),
        ({"edits": [3]}, "damaged.*edits"),
        ({"data": None}, "damaged"),
    ],
)
def test_a_damaged_or_newer_file_gets_a_clear_message(change, message):
    saved = json.loads(FIXTURE.read_text(encoding="utf-8")) | change
    with pytest.raises(engine.InputError, match=message):
        engine.Analysis.from_json(json.dumps(saved))


@pytest.mark.parametrize(
    "content", [b"", b"\xff\xfe\x00", b'{"format": "stratalens-an', b"[" * 5000], ids=range(4)
)
def test_a_file_that_is_not_json(content):
    with pytest.raises(engine.InputError, match="damaged"):
        engine.Analysis.from_json(content)


def test_a_stratum_that_is_only_a_number_is_named_in_the_verdict():
    frame = example_frame("road_crashes")
    frame = frame.assign(band=frame["speed_change"].str[:2].astype(int))
    roles = {"family": "logistic", "outcome": "died", "covariates": ["seat_belt"]}
    answer = answer_to(engine.prepare(frame, stratum="band", **roles))
    assert " in band 1 to " in answer.verdict.details[0]
