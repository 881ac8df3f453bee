"""A choice holds for the outcome, strata or model that it was made for, and for no other."""

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

import engine
from engine.data.suggestions import answers_on_time
from engine.notes import Remedy
from tests.cases import random_frame
from tests.ui.test_compare import APP
from tests.ui.test_visit import finish
from ui.session.penalty import tune_again, use_penalty
from ui.session.questions.strata import STRATA
from ui.session.sources import Source
from ui.session.visit import Visit

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
DEATH = {"outcome": "death", "family": "cox", "time": "death_time"}
TUNED_AGAIN = "so it is tuned again"


def two_endpoints():
    rng = np.random.default_rng(3)
    frame = random_frame("linear", (80, 80, 80), 2)
    return frame.assign(
        site=np.repeat([1, 2, 3], 80),
        grade=[1, 2, 3] * 80,
        entry=rng.uniform(0, 0.5, 240),
        death=rng.integers(0, 2, 240),
        death_time=rng.exponential(9, 240) + 1,
        relapse=rng.integers(0, 2, 240),
        relapse_time=rng.exponential(5, 240) + 1,
    )


def visit_with(frame=None, **roles):
    frame = two_endpoints() if frame is None else frame
    visit = Visit()
    visit.load(Source("data.csv", frame.to_csv(index=False).encode()))
    visit.choose(**{"outcome": "y", "stratum": ["site"], "covariates": ["x0", "x1"]} | roles)
    return visit


def notices(visit, analysed=False):
    recipe = visit.recipe
    of_roles = visit.role_ledger.notices(recipe.roles, analysed=analysed)
    return " ".join(of_roles + visit.option_ledger.notices(recipe.options, analysed=analysed))


def adopted(visit):
    """Tune, and then fit at another point of the grid. Returns the tuned result."""
    visit.start_analysis()
    tuned = finish(visit)
    use_penalty(visit, tuned.tuning.along(tuned.tuning.chosen[0]), (tuned.tuning.chosen[0], 3))
    assert finish(visit).has_adopted_penalty
    assert finish(visit).fit.tuning is None
    return tuned


@pytest.mark.parametrize(
    "change",
    [
        lambda visit: visit.roles.update(outcome="relapse"),  # as a widget does
        lambda visit: visit.apply_remedy(Remedy("", roles={"outcome": "relapse"})),
    ],
)
def test_another_outcome_is_asked_for_its_own_time_and_the_first_keeps_its_choices(change):
    visit = visit_with(**DEATH, event=0, start="entry")
    first = visit.recipe
    change(visit)
    assert visit.recipe.roles["family"] is None
    assert "follow-up time that you chose for another outcome" in notices(visit)

    visit.choose(family="cox")
    assert visit.recipe.roles["time"] is None
    assert visit.recipe.roles["event"] == 1
    visit.choose(time="relapse_time")
    assert "start" not in visit.recipe.roles
    second = visit.recipe

    visit.choose(outcome="death")
    assert visit.recipe == first
    assert not notices(visit)
    visit.choose(outcome="relapse")
    assert visit.recipe == second


def test_a_start_comes_back_with_its_time_and_may_be_named_before_it():
    visit = visit_with(outcome="death", family="cox", start="entry")
    visit.choose(time="death_time")
    assert visit.recipe.roles["start"] == "entry"
    visit.choose(outcome="relapse", family="cox", time="death_time")
    assert visit.recipe.roles["time"] == "death_time"
    assert visit.recipe.roles["start"] == "entry"


def test_a_tables_only_time_is_suggested_again_without_a_word():
    frame = two_endpoints().drop(columns="relapse_time").rename(columns={"death_time": "time"})
    visit = visit_with(frame, **DEATH | {"time": "time"})
    visit.choose(outcome="relapse", family="cox")
    assert visit.recipe.roles["time"] == "time"
    assert not notices(visit)


def test_a_time_that_no_name_gives_away_is_asked_for_too():
    app = AppTest.from_file(APP, default_timeout=120).run()
    visit = app.session_state["visit"]
    frame = two_endpoints().rename(columns={"death_time": "t1", "relapse_time": "t2"})
    visit.load(Source("data.csv", frame.to_csv(index=False).encode()))
    visit.choose(**DEATH | {"time": "t1"})
    app.switch_page("pages/model.py").run()
    app.selectbox(key="outcome").select("relapse").run()
    assert visit.recipe.roles["family"] is None
    next(button for button in app.button if "choose its time" in button.label).click().run()
    assert app.selectbox(key="time").value is None


def test_another_endpoints_yes_or_no_is_not_offered_as_the_time():
    answers = answers_on_time(two_endpoints(), "relapse")
    assert [answer.roles.get("time") for answer in answers] == ["death_time", "relapse_time", None]


def test_the_former_time_does_not_become_a_suggested_covariate():
    frame = two_endpoints()
    frame["relapse_time"] = frame[["relapse_time", "death_time"]].min(axis=1)
    visit = visit_with(frame, **DEATH, covariates=None)
    visit.choose(outcome="relapse", family="cox", time="relapse_time")
    assert "x0" in visit.recipe.roles["covariates"]
    assert "death_time" not in visit.recipe.roles["covariates"]


def test_an_exposure_belongs_to_its_count():
    visit = visit_with(outcome="death", family="poisson", exposure="death_time")
    visit.choose(outcome="relapse", family="poisson")
    assert visit.recipe.roles["exposure"] is None
    assert "time at risk" in notices(visit)


def test_a_reference_stratum_is_not_taken_for_a_namesake_among_other_strata():
    visit = visit_with(ordered=True)
    visit.choose_options(method="interaction", reference=2, held_common=["x1"])
    first = visit.recipe
    visit.choose(stratum=[])
    visit.choose(stratum=["grade"])
    assert visit.recipe.options == {"method": "interaction"}
    assert "ordered" not in visit.recipe.roles
    assert "reference stratum" in notices(visit)
    visit.choose(stratum=["site"])
    assert visit.recipe == first


def test_a_plan_belongs_to_its_outcome_and_outlasts_another_question():
    visit = visit_with(question="subgroups", focus="x0", by=["grade"], planned={"grade": None})
    visit.choose(question="all")
    visit.choose(question="subgroups")
    assert visit.recipe.roles["planned"] == {"grade": None}
    visit.choose(outcome="entry")
    assert "planned" not in visit.recipe.roles


def with_a_step(visit):
    visit.apply_remedy(Remedy("", steps=({"do": "cut", "column": "x0", "at": [0], "name": "b"},)))


def with_a_corrected_table(visit):
    frame = two_endpoints()
    frame.loc[0, "y"] += 1
    visit.load_upload(Source("data.csv", frame.to_csv(index=False).encode()))


def with_a_renamed_column(visit):
    frame = two_endpoints().rename(columns={"x1": "weight"})
    frame.loc[0, "y"] += 1
    visit.load_upload(Source("data.csv", frame.to_csv(index=False).encode()))
    assert visit.recipe.roles["covariates"] == ["x0", "weight"]


def test_a_duplicate_has_its_own_choices_set_aside():
    visit = visit_with(**DEATH)
    twin = visit.duplicate()
    assert twin.role_ledger.left_behind("time", None) is None
    twin.choose(outcome="relapse")
    assert visit.recipe.roles["time"] == "death_time"
    twin.choose(outcome="death")
    assert twin.recipe == visit.recipe


@pytest.mark.parametrize(
    "change",
    [
        lambda visit: visit.options.update(method="m2"),
        lambda visit: visit.options.update(standardize=False),
        lambda visit: visit.roles.update(outcome="entry"),
        lambda visit: visit.roles.update(covariates=["x0"]),
        with_a_step,
        with_a_corrected_table,
        with_a_renamed_column,
    ],
)
def test_a_chosen_penalty_is_tuned_again_for_another_model(change):
    visit = visit_with()
    visit.choose_options(tuning="cv", folds=3, grid=(4, 5))
    adopted(visit)
    change(visit)
    assert TUNED_AGAIN in notices(visit)
    visit.start_analysis()
    assert finish(visit).fit.tuning.criterion == "cv"
    assert TUNED_AGAIN in notices(visit, analysed=True)
    visit.choose(stratum=["grade"])
    assert not notices(visit) + notices(visit, analysed=True)


def test_a_chosen_penalty_comes_back_with_its_model():
    visit = visit_with()
    adopted(visit)
    visit.choose_options(method="stepwise")
    assert not notices(visit)  # it has no penalty to tune
    visit.choose_options(method="m1")
    assert not visit.is_out_of_date(STRATA)
    assert "in use again" in notices(visit)


@pytest.mark.parametrize("options", [{}, {"method": "sparse_group", "lambda1": 0.0}])
def test_the_way_back_gives_the_tuned_fit(options):
    visit = visit_with()
    visit.choose_options(**options)
    tuned = adopted(visit)
    tune_again(visit, finish(visit))
    assert finish(visit).recipe == tuned.recipe
    assert finish(visit).fit.coef.equals(tuned.fit.coef)
    assert not finish(visit).has_adopted_penalty


def test_a_typed_penalty_is_set_aside_too_and_is_a_click_away():
    app = AppTest.from_file(APP, default_timeout=120).run()
    visit = app.session_state["visit"]
    visit.load(Source("data.csv", two_endpoints().to_csv(index=False).encode()))
    visit.choose(outcome="y", stratum=["site"], covariates=["x0"])

    def run(widget):
        app.session_state["unfolded Method and tuning"] = True
        widget.run()

    run(app.switch_page("pages/model.py"))
    run(app.selectbox(key="tuning").set_value("given"))
    run(app.number_input(key="lambda1").set_value(0.2))
    run(app.selectbox(key="method").set_value("m2"))
    assert visit.recipe.options == {"method": "m2"}
    run(app.selectbox(key="tuning").set_value("given"))
    assert visit.recipe.options["lambda1"] == 0.2
    run(app.selectbox(key="tuning").set_value("cv"))
    assert visit.recipe.options == {"method": "m2", "tuning": "cv"}


def test_a_report_names_the_time():
    study = engine.prepare(two_endpoints(), **DEATH, stratum="site", covariates=["x0"])
    assert "follow-up time: death_time" in engine.report(engine.fit(study))


def test_in_the_browser_the_time_is_asked_again_and_the_penalty_tuned_again(user):
    user.upload("study.csv", two_endpoints().drop(columns="y").to_csv(index=False))
    user.go("Model")
    user.ask("several risk factors")
    user.pick("outcome", "death")
    user.press("Yes, use death_time")
    user.pick("stratum", "site")
    user.fit()
    user.go("Paths")
    user.slide("column_place", 2)
    user.press("Use this penalty")
    user.sees("as given")

    user.go("Model")
    user.pick("outcome", "relapse")
    user.sees(TUNED_AGAIN)
    user.press("Yes, use relapse_time")
    user.fit()
    user.sees(TUNED_AGAIN)
    user.read_in_full()
    assert "follow-up time: relapse_time" in user.text()
    assert "chosen by BIC" in user.text()
