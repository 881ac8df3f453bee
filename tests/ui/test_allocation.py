"""The question on allocation, the weights that it offers, and the remedy for a ratio."""

import zipfile

from playwright.sync_api import expect

from benchmarks.collapsing import unequal_spread
from engine.data.examples import EXAMPLES
from tests.files import word_text
from tests.ui.test_belonging import notices, visit_with


def answer(user, text):
    user.widget("randomised").get_by_text(text).click()
    user.settle()


def test_the_answer_and_the_weights_belong_to_the_focus():
    visit = visit_with(focus="death", randomised=False, propensity="overlap")
    first = visit.recipe
    assert visit.study().propensity.target == "overlap"
    visit.roles["focus"] = "relapse"
    assert not {"randomised", "propensity"} & set(visit.recipe.roles)
    assert "weighting that you chose for another treatment" in notices(visit)
    visit.roles["focus"] = "death"
    assert visit.recipe == first

    visit.roles["covariates"] = []
    assert visit.study().propensity is None
    visit.choose(question="all", covariates=["x0"])
    assert visit.study().randomised is None


def test_a_weighted_analysis_goes_from_upload_to_word(user, tmp_path):
    user.upload("smokers.csv", EXAMPLES["smokers_survival"].path.read_bytes())
    user.go("Model")
    user.ask("one treatment or exposure")
    user.pick("outcome", "died")
    user.pick("focus", "quit_smoking")
    user.pick("stratum", "sex")
    user.pick("covariates", "age", "cigarettes_per_day")
    assert user.widget("propensity").count() == 0
    answer(user, "No")
    user.pick("propensity", "Weights: the effect in all patients")
    user.fit()
    expect(user.verdict()).to_contain_text("weighted hazard ratio")
    user.open_tab("Balance")
    expect(user.figure("balance")).to_contain_text("cigarettes_per_day")
    expect(user.figure("overlap")).to_contain_text("quit_smoking = yes")

    user.go("Report")
    report = user.download("Report (Word)", tmp_path)
    text = word_text(report.read_bytes())
    assert "Balance of the adjusters, before and after weighting" in text
    assert "was not allocated at random" in text
    with zipfile.ZipFile(report) as archive:
        assert sum(name.endswith(".png") for name in archive.namelist()) >= 4

    user.go("Model")
    answer(user, "Yes")
    assert user.widget("propensity").count() == 0
    assert "confound" not in user.text()


def test_one_click_adjusts_a_ratio_that_does_not_collapse(user):
    frame = unequal_spread(1)[["event", "treated", "site", "score", "noise"]]
    user.upload("trial.csv", frame.to_csv(index=False))
    user.go("Model")
    user.ask("one treatment or exposure")
    user.pick("outcome", "event")
    user.pick("focus", "treated")
    answer(user, "Yes")
    user.pick("stratum", "site")
    user.fit()
    expect(user.verdict()).to_contain_text("lowers the odds")
    user.press("Compare absolute effects")
    expect(user.verdict()).to_contain_text("per 100")
    expect(user.verdict()).not_to_contain_text("Prognostic factors")

    user.widget("absolute").locator("label").first.click()
    expect(user.verdict()).to_contain_text("Prognostic factors")
    user.press("Adjust for score")
    expect(user.verdict()).to_contain_text("Not shown to differ")
