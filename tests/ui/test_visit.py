"""What the app fits is what was chosen or saved, and no hidden choice blocks it."""

import io

import numpy as np
import pytest

import engine
from engine.data.examples import EXAMPLES
from tests.cases import random_frame
from ui.session.questions.strata import STRATA
from ui.session.sources import Source
from ui.session.visit import Visit

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
FRAME = random_frame("logistic", (80, 100, 60), 1).assign(
    site=np.repeat([1, 2, 3], [80, 100, 60]),
    y=lambda rows: rows["y"].map({0: "no", 1: "yes"}),
    arm=["a", "b"] * 120,
    grade=[1, 2, 3] * 80,
    stage=["I"] * 180 + ["I", "II"] * 30,
    crp=[1.5, 2.5, 4.0] * 60 + [np.nan] * 60,
)
CONTENT = FRAME.to_csv(index=False).encode()
ROLES = {"family": "logistic", "outcome": "y", "stratum": ["site"], "covariates": ["x0"]}
GIVEN = {"lambda1": 0.001, "lambda2": 0.03}


def finish(visit):
    task = visit.task(STRATA)
    if task.job:
        task.job.wait(120)
    task.collect()
    assert task.failure is None
    return task.result


def visit_with(roles=ROLES, **options):
    visit = Visit(roles=dict(roles), options=options)
    visit.load(Source("data.csv", CONTENT))
    return visit


@pytest.mark.parametrize(
    ("roles", "options"),
    [
        ({"event": "No"}, GIVEN),
        ({"covariates": ["arm", "grade"], "references": {"arm": "B", "grade": "3"}}, GIVEN),
        ({}, {"method": "interaction", "reference": "1", **GIVEN}),
        ({}, {"method": "sparse_group", "lambda1": 0, "tuning": "cv", "folds": 3}),
        ({}, {"relaxed": True, "phi": 0.5, **GIVEN}),
    ],
)
def test_a_saved_analysis_gives_the_same_numbers_in_the_app(roles, options):
    visit = visit_with()
    visit.saved = saved = engine.Analysis.from_json(
        engine.Analysis(ROLES | roles, options).to_json()
    )
    assert visit.apply_saved()
    assert finish(visit).fit.coef.equals(saved.run(io.BytesIO(CONTENT)).coef)


@pytest.mark.parametrize(
    ("roles", "options"),
    [
        ({"references": {"stage": "II"}}, {}),
        ({}, {"method": "interaction", "reference": 3}),
        ({}, {"forced": ["stage"]}),
        ({}, {"phi": 0.5, "relaxed": False}),
    ],
)
def test_a_choice_that_no_longer_applies_does_not_block_the_fit(roles, options):
    visit = visit_with(ROLES | {"covariates": ["x0", "stage", "crp"]} | roles, **options)
    visit.start_analysis()
    assert finish(visit).fit.study.strata == (1, 2)


def test_a_leftover_reference_does_not_make_a_number_a_category():
    visit = visit_with(ROLES | {"covariates": ["grade"], "references": {"grade": "3"}})
    assert [term.name for term in visit.study().terms] == ["grade"]


def test_adopting_a_point_keeps_the_grid_and_the_kind_of_estimate():
    visit = visit_with(tuning="cv", folds=3)
    visit.start_analysis()
    tuned = finish(visit)
    visit.choose_options(**GIVEN)
    visit.start_analysis()
    assert finish(visit).tuning is tuned.tuning
    assert visit.task(STRATA).result.view["refit"] is False


def opened_example():
    visit = Visit()
    visit.open_example(EXAMPLES["pancreatitis_trial"])
    return visit, finish(visit)


def test_an_examples_names_are_the_users_to_change_and_to_save():
    visit, result = opened_example()
    assert visit.column_title("risk_score") == "risk score"
    visit.names["risk_score"]["name"] = "age"
    assert visit.column_title("risk_score") == "age (risk_score)"
    assert visit.names_for(result.recipe.data)["risk_score"] == {"name": "age", "unit": "points"}
    assert EXAMPLES["pancreatitis_trial"].names["risk_score"]["name"] == "risk score"


@pytest.mark.parametrize("mended", [False, True])
def test_an_examples_names_do_not_carry_over_to_another_table(mended):
    visit, _ = opened_example()
    mine = Source("mine.csv", EXAMPLES["pancreatitis_trial"].path.read_bytes())
    if mended:  # it cannot be read at first, and a correction has it read again
        mine.reading["header_row"] = 10_000
        visit.load_upload(mine)
        assert visit.failure.unread is mine
        mine.reading.clear()
        visit.reread(mine)
    else:
        visit.load_upload(mine)
    assert visit.names == visit.names_for(visit.data) == {}
    assert visit.column_title("risk_score") == "risk_score"
    assert visit.task(STRATA).result is None
