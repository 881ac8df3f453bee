"""What belongs to a factor that was opened as strata, and to the result that is on show."""

from dataclasses import replace

import pytest

import engine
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
    visit.roles.update(roles)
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
    assert not caveats(run(visit, outcome="other"))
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
