"""Strata that were picked from a subgroup forest say so, wherever the analysis is repeated."""

import json
import runpy
import sys
from dataclasses import replace

import pytest

import engine
from engine.cli import main
from engine.questions.subgroups.answer import subgroup_answer
from engine.saved.origin import origin_of
from engine.saved.script import python_script
from tests.questions.subgroups.test_analysis import trial


@pytest.fixture
def picked(tmp_path):
    """A table, its forest's roles, and the analysis of a factor that was also an adjuster."""
    frame, forest = trial("logistic", shift=0.5)
    frame["other"] = 1 - frame["y"]
    frame.to_csv(path := tmp_path / "trial.csv", index=False)
    forest["covariates"] = ["sex", "dose"]
    roles = {"family": "logistic", "outcome": "y", "focus": "arm", "covariates": ["dose"]}
    origin = origin_of(forest, "sex", "sex")
    analysis = engine.Analysis(roles | {"stratum": "sex"}, {"lambda1": 0.01}, origin=origin)
    return path, forest, analysis


def caveat_of(frame, forest):
    return str(subgroup_answer(engine.subgroups(frame, **forest)).as_strata("sex"))


def words(text):
    return " ".join(text.split())


def test_python_the_command_line_and_the_script_give_the_forests_caveat(
    picked, tmp_path, capsys, monkeypatch
):
    path, forest, analysis = picked
    caveat = caveat_of(engine.read_table(path).frame, forest)
    assert "one of 3 factors" in caveat
    analysis.save(saved := tmp_path / "analysis.json")
    assert json.loads(saved.read_text())["version"] == 3

    fit = engine.Analysis.load(saved).run(path)
    assert fit.notes.count(caveat) == 1
    assert caveat in words(engine.report(fit))

    main(["fit", str(path), "--analysis", str(saved)])
    assert caveat in words(capsys.readouterr().out)
    main(["fit", str(path), "--analysis", str(saved), "--stratum", "stage"])
    assert "factors that were tried" not in words(capsys.readouterr().out)

    (script := tmp_path / "analysis.py").write_text(python_script(analysis), encoding="utf-8")
    monkeypatch.setattr(sys, "argv", ["analysis.py", str(path)])
    monkeypatch.setattr(engine, "use_plain_signs", lambda: None)
    runpy.run_path(str(script))
    assert caveat in words(capsys.readouterr().out)


@pytest.mark.parametrize("change", [{"outcome": "other"}, {"stratum": "stage"}, {"event": 0}])
def test_another_question_has_no_caveat(picked, change):
    path, _, analysis = picked
    analysis.origin["event"] = 1
    other = replace(analysis, roles=analysis.roles | change)
    assert "forest" not in " ".join(other.run(path).notes)
    assert "origin" not in json.loads(other.to_json())
    assert "forest" not in python_script(other)


def test_the_caveat_follows_the_table(picked):
    path, forest, analysis = picked
    table = engine.read_table(path)
    older = [{"do": "keep_rows", "column": "age", "low": 58}]
    caveat = caveat_of(engine.edit(table, older).frame, forest)
    assert caveat != caveat_of(table.frame, forest)
    assert caveat in replace(analysis, edits=older).run(path).notes

    one_stage = [{"do": "keep_rows", "column": "stage", "values": ["II"]}]
    first, *_ = replace(analysis, edits=one_stage).run(path).notes
    assert "forest of 3 factors" in first
    assert "p =" not in first


def test_an_origin_that_does_not_fit_is_refused(picked):
    path, forest, analysis = picked
    damaged = json.loads(analysis.to_json())
    damaged["origin"]["factor"] = "dose"
    with pytest.raises(engine.InputError, match="damaged"):
        engine.Analysis.from_json(json.dumps(damaged))
    frame = engine.read_table(path).frame
    with pytest.raises(engine.InputError, match="another outcome"):
        engine.add_forest_caveat(
            analysis.run(path), frame, factor="sex", **forest | {"outcome": "other"}
        )
