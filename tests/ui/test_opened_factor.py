"""What belongs to a factor that was opened as strata, and to the result that is on show."""

import io
import json
from dataclasses import replace

import pytest
from playwright.sync_api import expect

import engine
from engine.questions.strata.forest import forest_key, plain_key
from engine.questions.subgroups.forest import panel_title
from engine.saved.script import python_script
from tests.questions.subgroups.test_analysis import trial
from ui.session.factor_as_strata import open_as_strata
from ui.session.sources import Source
from ui.session.visit import Visit

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
SEX, STAGE, AGE = range(3)


def finish(visit):
    task = visit.task(visit.question)
    if task.job:
        task.job.wait(120)
    task.collect()
    assert task.failure is None
    return task.result


def run(visit, **roles):
    visit.choose(**roles)
    visit.start_analysis()
    return finish(visit)


def with_forest(family="logistic", **more):
    frame, roles = trial(family, shift=0.5)
    visit = Visit()
    visit.load(Source("trial.csv", frame.assign(other=1 - frame["y"]).to_csv(index=False).encode()))
    return visit, run(visit, **roles, **more)


def opened(visit, forest, place):
    open_as_strata(visit, forest, place)
    return finish(visit)


def reopened(visit, result):
    again = Visit()
    again.load(replace(visit.source, edits=[]))
    again.saved = engine.Analysis.from_json(result.analysis().to_json())
    assert again.apply_saved()
    return again, finish(again)


def caveats(result):
    return [caveat for caveat in result.answer.verdict.caveats if "were tried" in caveat]


@pytest.mark.parametrize("place", [SEX, AGE])
def test_the_caveat_stays_with_its_analysis_and_with_no_other(place):
    visit, forest = with_forest(covariates=["age", "sex"])
    first = opened(visit, forest, place)
    assert len(caveats(first)) == 1
    assert caveats(reopened(visit, first)[1]) == caveats(first)
    visit.options["method"] = "m2"
    assert caveats(run(visit)) == caveats(first)

    visit.source.edits.append({"do": "keep_rows", "column": "dose", "low": 0})
    visit.load(visit.source)
    [filtered] = caveats(run(visit))
    assert [filtered] != caveats(first)
    assert not caveats(run(visit, outcome="other", family="logistic"))
    assert not caveats(run(visit, outcome="y", stratum=["stage"]))


def test_bands_that_the_app_added_go_once_nothing_uses_them():
    visit, forest = with_forest()
    opened(visit, forest, AGE)
    banded = opened(visit, forest, AGE)
    assert len(visit.data.edits) == 1
    assert opened(visit, forest, SEX).recipe.data.edits == []
    opened(visit, forest, AGE)
    assert run(visit, question="subgroups").recipe.data.edits == []

    again, _ = reopened(visit, banded)
    assert run(again, stratum=["sex"]).recipe.data.edits == []


def test_the_users_own_bands_stay():
    visit, forest = with_forest(cuts={"age": [60]})
    own = {"do": "cut", "column": "age", "at": [60], "name": "mine"}
    visit.source.edits.append(own)
    visit.load(visit.source)
    assert opened(visit, forest, AGE).recipe.roles["stratum"] == ["mine"]
    assert opened(visit, forest, SEX).recipe.data.edits == [own]


def test_the_scale_and_the_arm_on_show_reach_every_file():
    visit, forest = with_forest()
    forest.view.update(absolute=True, term=1)
    on_page = forest.labelled(visit.labels).answer
    assert on_page.verdict != forest.answer.verdict

    findings = visit.findings(forest)
    assert findings.answer.verdict == on_page.verdict
    assert findings.result_sections()[0].blocks[0].text == panel_title(on_page.risks[1])
    assert on_page.verdict.sentences[0] in findings.workbook()[0].frame["Summary"].tolist()
    assert next(iter(findings.figures(findings.leading_term))) == "risk_forest"

    repeated = forest.analysis().run(io.BytesIO(visit.source.content))
    assert "risk difference" in " ".join(engine.summary(repeated).split()[:50])
    assert "absolute=True" in python_script(forest.analysis())
    again, result = reopened(visit, forest)
    assert again.findings(result).answer.verdict == on_page.verdict


def test_the_time_of_the_risks_belongs_to_its_outcome():
    visit, forest = with_forest("cox", event=1)
    forest.view["at"] = 0.3
    assert run(visit, by=["sex"]).showing.at == 0.3
    again, result = reopened(visit, forest)
    assert result.analysis().roles["at"] == 0.3
    assert "at" not in run(again, outcome="other", family="cox", time="t", event=1).analysis().roles


def test_the_term_and_the_columns_on_show_reach_the_strata_s_files():
    visit, forest = with_forest(covariates=["dose"])
    result = opened(visit, forest, SEX)
    dose = len(result.answer.study.terms) - 1
    result.view["term"] = dose
    findings = visit.findings(result)
    assert findings.leading_term == dose
    assert findings.figures(dose)["forest"].key == plain_key(findings.answer, dose)
    assert "dose" in findings.detail_sections()[1].blocks[0].text

    result.view["with_shrunk"] = True
    assert visit.findings(result).figures(dose)["forest"].key == forest_key(findings.answer, dose)


def test_the_report_is_of_what_was_last_on_show(user, tmp_path):
    frame, _ = trial("cox")
    frame = frame.rename(columns={"y": "died", "t": "years"})
    roles = {"family": "cox", "outcome": "died", "time": "years", "event": 1, "focus": "arm"}
    content = frame.to_csv(index=False)

    def repeat(analysis):
        user.expand("Repeat a saved analysis")
        user.upload("analysis.json", analysis, key="saved")
        user.upload("trial.csv", content)

    repeat(engine.Analysis(roles | {"by": ["sex", "age"]}).to_json())
    user.draws("subgroups")
    user.settle()
    user.pick("arm", "c vs a")
    user.pick("open", "age")
    expect(user.verdict()).to_contain_text("age is one of 2 factors")
    user.go("Report")
    of_strata = user.download("Analysis (JSON)", tmp_path).read_bytes()

    user.go("Subgroups")
    user.widget("at").get_by_role("spinbutton").fill("0.3")  # and no Enter
    user.go("Report")
    assert user.value("print_term").endswith("c vs a")
    saved = json.loads(user.download("Analysis (JSON)", tmp_path).read_bytes())
    assert (saved["roles"].get("at"), saved["edits"]) == (0.3, [])
    user.go("Subgroups")
    expect(user.widget("at").get_by_role("spinbutton")).to_have_value("0.3")

    user.start_over()
    repeat(of_strata)
    expect(user.verdict()).to_contain_text("age is one of 2 factors")
