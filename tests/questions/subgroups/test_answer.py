"""What is said and drawn of subgroups, wherever it is shown."""

import contextlib
import html
import io
import json
import re
import runpy
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import engine
from engine.cli import main
from engine.data.examples import SUBGROUP_EXAMPLE
from engine.document.blocks import Conclusion
from engine.document.forest import RowKind
from engine.document.numbers import p_text
from engine.questions.subgroups.answer import subgroup_answer
from engine.questions.subgroups.findings import SubgroupFindings
from engine.questions.subgroups.forest import forest_of_panel
from engine.render.text import as_text
from engine.saved.script import python_script
from tests.drawn import subgroup_plot
from tests.files import exported
from tests.questions.subgroups.test_analysis import FAMILIES, trial


def answer_to(frame, roles, **more):
    return subgroup_answer(engine.subgroups(frame, **roles | more))


def drawn(panel, **options):
    traces = subgroup_plot(panel, **options).data
    return [html.unescape(t) for trace in traces if trace.text is not None for t in trace.text]


def awkward(family):
    frame, roles = trial(family, 400)
    frame["odd"], frame["twin"] = "usual", frame["arm"]
    frame.loc[frame.index[frame["arm"] == "b"][:20], "odd"] = "one arm"
    frame.loc[frame.index[frame["y"] <= 0][-20:], "odd"] = "none"
    frame.loc[[frame.index[frame["arm"] == arm][40] for arm in "abc"], "odd"] = "three"
    return frame, roles | {"by": ["odd", "twin", "sex"]}


@pytest.mark.parametrize("family", FAMILIES)
def test_an_empty_cell_says_why(family):
    answer = answer_to(*awkward(family))
    odd, twin, _ = answer.ratios[0].factors
    why = {line.label: line.absent for line in odd.levels}
    assert (why["one arm"], why["usual"]) == ("one arm is empty", "")
    assert family == "linear" or why["none"] == "no events"
    three = next(line for line in odd.levels if line.label == "three")
    assert three.own or three.absent == "too few patients"
    assert not twin.own_estimates
    assert re.search("No test is possible for.* twin", " ".join(answer.verdict.details))
    assert {"one arm is empty", "cannot be"} <= set(drawn(answer.ratios[0]))


@pytest.mark.parametrize("seed", range(24))
def test_tiny_and_ragged_trials_give_an_answer_or_a_message(seed):
    rng = np.random.default_rng(seed)
    frame, roles = trial(FAMILIES[seed % 4], int(rng.choice([6, 12, 25, 60])), seed)
    frame["pair"] = frame.index // 2
    roles |= {"focus": ["arm", "dose"][seed % 3 == 0], "covariates": ["age", "sex"][: seed % 3]}
    with contextlib.suppress(engine.InputError):
        answer = answer_to(frame, roles, cluster="pair" if seed % 5 == 0 else None)
        assert answer.verdict.conclusion is not Conclusion.DIFFERS
        assert "nan" not in as_text(SubgroupFindings(answer.result).summary()).split()
        assert drawn(answer.ratios[0])


def test_forty_factors():
    frame, roles = trial("logistic", 500)
    more = pd.DataFrame(np.random.default_rng(1).normal(size=(500, 40))).add_prefix("m")
    more.iloc[:, :20] = np.sign(more.iloc[:, :20])
    answer = answer_to(frame.join(more), roles, by=list(more))
    assert "adjusted for 40 factors" in answer.verdict.headline
    assert answer.result.table["shrunk"].abs().max() < 1
    assert engine.report(answer.result).count("Plotly.newPlot(") >= 4 * 4


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("shift", [0, 0.45, 1.5])
def test_each_number_of_the_verdict_is_in_a_figure(family, shift):
    answer = answer_to(*trial(family, shift=shift))
    figures = " ".join(text for panel in (*answer.ratios, *answer.risks) for text in drawn(panel))
    said = " ".join(answer.verdict.sentences)
    joint_test = f"(joint test of its parts, {p_text(answer.result.p_joint)})"  # of both figures
    assert joint_test in said
    numbers = re.findall(r"[+−]?\d+\.\d+(?![\d%])", said.replace(joint_test, ""))
    assert numbers
    assert [number for number in numbers if number not in figures] == []
    assert (answer.verdict.conclusion is Conclusion.DIFFERS) == answer.result.tests[
        "confirmed"
    ].any()
    assert shift < 1 or answer.result.tests["confirmed"]["sex"]


def test_planned_factors_stand_apart_and_the_plan_is_checked():
    frame, roles = trial("linear", shift=-1)
    answer = answer_to(frame, roles, planned={"age": None, "sex": "m"})
    rows = forest_of_panel(answer.ratios[0]).rows
    labels = [row.label.text for row in rows if row.kind in (RowKind.SECTION, RowKind.HEADING)]
    assert labels == ["PLANNED IN ADVANCE", "sex", "age", "EXPLORATORY", "stage"]
    assert list(answer.credibility[0].answers.values())[1].startswith(
        "Yes. It was to be strongest in sex = m"
    )
    wrong = answer_to(frame, roles, planned={"sex": "f"}).credibility[0]
    assert "No. It was to be strongest in sex = f, but sex = m has the lowest" in str(wrong.answers)
    assert "not marked" in str(answer_to(frame, roles).credibility[0].answers)


def test_p_can_be_hidden_and_a_vast_interval_ends_in_an_arrow():
    frame, roles = trial("logistic", 3000)
    panel = answer_to(frame.assign(few=frame.index < 24), roles, by=["sex", "stage", "few"]).ratios[
        0
    ]
    assert len(drawn(panel)) - len(drawn(panel, with_p=False)) == len(forest_of_panel(panel).rows)
    traces = subgroup_plot(panel).data
    assert sum(len(t.x) for t in traces if "arrow" in str(t.marker.symbol)) == 2


def test_the_users_text_stays_text():
    frame, roles = trial("logistic")
    frame = frame.replace({"sex": {"f": "=1+1", "m": "<script>x"}}).rename(
        columns={"stage": "<i>s"}
    )
    answer = answer_to(frame, roles, by=["sex", "<i>s"])
    assert "<script>x" not in engine.report(answer.result)
    assert "&lt;i&gt;s" in str(subgroup_plot(answer.ratios[0]).data[0].text)
    content = exported(SubgroupFindings(answer.result), "xlsx")
    cells = [c for row in openpyxl.load_workbook(io.BytesIO(content))["Subgroups"] for c in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}


def test_the_command_saves_an_analysis_that_repeats(tmp_path, capsys, monkeypatch):
    data, saved = str(SUBGROUP_EXAMPLE.path), str(tmp_path / "a.json")
    flags = ["--outcome", "pancreatitis", "--focus", "treatment", "--by", "sex,age,site"]
    flags += ["--cut", "age=40,60", "--planned", "sex", "--strongest", "age=>=60"]
    files = ["--report", str(tmp_path / "r.html"), "--tables", str(tmp_path / "t.xlsx")]
    assert main(["subgroups", data, *flags, *files, "--analysis", saved, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["overall"][0]["estimate"] == pytest.approx(np.log(27 / 268 / (52 / 255)))
    assert [row["planned"] for row in record["tests"]] == [True, True, False]
    assert record["verdict"]["sentences"][1] in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert pd.read_excel(tmp_path / "t.xlsx", "Subgroups")["Own"][0] == pytest.approx(
        27 / 268 / (52 / 255)
    )

    analysis = engine.Analysis.load(saved)
    assert json.loads(analysis.to_json())["version"] == 2
    assert analysis.run(data).tests["p"].tolist() == [row["p"] for row in record["tests"]]
    assert main(["subgroups", data, "--analysis", saved]) == 0
    assert "40 to <60" in capsys.readouterr().out
    assert main(["fit", data, "--analysis", saved]) == 2
    assert "Use the command “subgroups”" in capsys.readouterr().err

    (script := tmp_path / "analysis.py").write_text(python_script(analysis), "utf-8")
    monkeypatch.setattr(sys, "argv", [str(script), data])
    assert len(runpy.run_path(str(script))["result"].table) == 9
