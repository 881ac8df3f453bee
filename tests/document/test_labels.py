"""The names that a reader sees."""

import io
import re
import runpy
import sys

import pyreadstat
import pytest

import engine
from engine.cli import main
from engine.document.labels import Labels
from engine.questions.common.findings import ReportSettings
from engine.questions.strata.findings import StrataFindings
from engine.saved.script import python_script
from tests.cases import random_frame
from tests.files import shared_texts, sheet, svg_text, word_text, workbook

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")


def test_names_reach_every_file_and_programs_keep_the_tables_own(survival):
    names = {"x0": {"name": "Age", "unit": "years"}, "time": {"name": "Follow-up", "unit": "days"}}
    names["arm"] = {"name": "Therapy", "values": {0: "usual", 1.0: "novel"}}
    names["site"] = {"values": {"0": "Leeds", "1": "York"}}
    labels = Labels.checked(names, {"y": "Death", "site": "Hospital", "arm": "ARM"})
    named = StrataFindings(survival.fit, survival.evidence, settings=ReportSettings(labels))
    texts = shared_texts(named)
    for kind, text in texts.items():
        assert kind == "curve" or all(
            word in text for word in ("Therapy", "novel", "York", "Death")
        )
    assert all("Age: per 1 year" in texts[kind] for kind in ("docx", "html", "xlsx", "effects"))
    assert "Follow-up (days)" in texts["survival"]
    without_plain_english = re.sub(r"([Ee]ach|that|an) arm\b", "", texts["docx"])
    assert not re.findall(r"\b(arm|x0|site)\b", without_plain_english)
    assert sheet(workbook(named), "Cells").equals(sheet(workbook(survival), "Cells"))


def test_a_row_of_units_gives_units_and_not_names():
    head = "sbp,age,creat,sex,seen,a,b,v8\n"
    head += "mmHg,(years),µmol/L,M/F,dd/mm/yyyy,-,no=0; yes=1,Heart rate\n"
    table = engine.read_table(io.BytesIO((head + "120,50,80,M,13/01/2020,1,0,70\n" * 6).encode()))
    labels = Labels({}, table.labels)
    assert [*map(labels.name, table.frame)] == [*table.frame.columns[:-1], "Heart rate"]
    assert [*map(labels.unit, table.frame)] == ["mmHg", "years", "µmol/L", *[""] * 5]


def test_two_values_with_one_name_stay_apart(survival):
    names = {"arm": {"values": {0: "same", 1: "same"}}}
    assert "same (1) vs same (0)" in engine.report(survival.fit, survival.evidence, names=names)


def test_labels_are_the_default_and_the_analysis_and_script_keep_names(tmp_path, monkeypatch):
    frame, data = (
        random_frame("linear").assign(site=lambda f: f["site"].astype(str)),
        tmp_path / "d.sav",
    )
    pyreadstat.write_sav(frame, data, column_labels={"y": "Blood pressure"})
    saved, report, figure = (str(tmp_path / name) for name in ("a.json", "r.docx", "f.svg"))
    roles = ["--outcome", "y", "--stratum", "site", "--focus", "x0", "--name", "x0=Dose"]
    assert main(["fit", str(data), *roles, "--unit-name", "x0=mg", "--analysis", saved]) == 0
    assert main(["fit", str(data), "--analysis", saved, "--figure", f"effects={figure}"]) == 0
    assert "Dose: per 1 mg" in svg_text((tmp_path / "f.svg").read_bytes())
    (script := tmp_path / "s.py").write_text(python_script(engine.Analysis.load(saved)), "utf-8")
    monkeypatch.setattr(sys, "argv", ["s.py", str(data), report])
    runpy.run_path(str(script))
    assert "effect of Dose on Blood pressure" in word_text((tmp_path / "r.docx").read_bytes())
    assert '"version": 2' in engine.Analysis({}, names={"x0": "Dose"}).to_json()
