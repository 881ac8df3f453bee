"""From a table to the subgroup forest, and on to one of its factors."""

import json

from playwright.sync_api import expect

from tests.questions.subgroups.test_analysis import trial
from tests.ui.test_question import TRIAL
from tests.ui.test_window_widths import assert_fits
from tests.ui.visitor import LAPTOP


def test_from_an_upload_to_the_forest_in_five_choices(user, tmp_path):
    user.upload("trial.csv", TRIAL)
    user.press("Ask your question")
    user.ask("For whom")
    user.pick("outcome", "pancreatitis")
    user.pick("focus", "treatment")
    user.press("usable factors")
    user.press("Draw the forest")
    expect(user.verdict()).to_contain_text("adjusted for 10 factors")
    expect(user.figure("subgroups")).to_contain_text("27/295")
    user.page.get_by_text("Absolute effects").click()
    expect(user.figure("subgroups")).to_contain_text("−7.8 (−13.1 to −2.5)")

    user.press("mark the planned ones")
    user.expand("Planned factors")
    user.pick("planned", "site")
    user.page.get_by_role("textbox", name="Split age at").fill("40; 60")
    user.page.keyboard.press("Enter")
    user.settle()
    user.press("Draw the forest")
    expect(user.figure("subgroups")).to_contain_text("PLANNED IN ADVANCE")
    expect(user.figure("subgroups")).to_contain_text("40 to <60")

    user.go("Report")
    assert "EXPLORATORY" in user.download("Report (HTML)", tmp_path).read_text(encoding="utf-8")
    saved = user.download("Analysis (JSON)", tmp_path).read_bytes()
    assert json.loads(saved)["roles"]["planned"] == {"site": None}
    user.start_over()
    user.expand("Repeat a saved analysis")
    user.upload("analysis.json", saved, key="saved")
    user.upload("trial.csv", TRIAL)
    expect(user.figure("subgroups")).to_contain_text("40 to <60")


def test_the_verdict_and_the_table_follow_the_forests_controls(user):
    user.widget("example_subgroups").get_by_role("button").click()
    user.draws("subgroups")
    user.settle()
    forest = user.figure("subgroups")
    lead = user.widget("lead")
    expect(forest).not_to_contain_text("Shrunk")
    user.page.get_by_text("Shrunk estimates", exact=True).click()
    expect(forest).to_contain_text("Shrunk")
    user.settle()

    expect(lead).to_contain_text("smallest p = 0.93")
    expect(forest).to_contain_text("0.93")
    user.page.get_by_text("Absolute effects").click()
    expect(lead).to_contain_text("smallest p = 0.84")
    expect(lead).to_contain_text("−7.8 (−13.1 to −2.5)")
    expect(forest).to_contain_text("0.84")

    user.settle()
    user.expand("This figure as a table")
    table = user.page.get_by_test_id("stDataFrame")
    expect(table).to_have_count(1)
    expect(table.locator("table")).to_have_attribute("aria-colcount", "7")
    user.settle()
    user.page.get_by_text("Show p", exact=True).click()
    expect(table.locator("table")).to_have_attribute("aria-colcount", "6")
    expect(forest).not_to_contain_text("Interaction")


def test_the_leads_arm_is_shown_first_and_only_the_open_tab_is_drawn(user):
    frame, _ = trial("logistic", 1500)
    frame.loc[(frame["arm"] == "c") & (frame["sex"] == "m") & (frame["dose"] > 0), "y"] = 1
    user.upload("trial.csv", frame[["y", "arm", "sex", "stage"]].to_csv(index=False))
    user.press("Ask your question")
    user.ask("For whom")
    user.pick("outcome", "y")
    user.pick("focus", "arm")
    user.press("usable factors")
    user.press("Draw the forest")
    expect(user.widget("lead")).to_contain_text("c vs a")
    expect(user.figure("subgroups")).to_contain_text("c vs a")
    assert "Was it planned" not in user.text()
    user.press("Should you believe it?", "tab")
    user.sees("Was it planned")
    expect(user.widget("subgroups")).to_have_count(0)


def test_the_arms_names_stay_apart_in_a_narrow_window(user):
    user.resize((1000, 900))
    user.widget("example_subgroups").get_by_role("button").click()
    user.draws("subgroups")
    assert_fits(user)  # which waits until the figure is drawn for the new width
    headings = user.figure("subgroups").locator(".annotation-text")
    left, right = (headings.filter(has_text=arm).bounding_box() for arm in ("indomet", "placebo"))
    assert right["x"] - (left["x"] + left["width"]) > 5


def test_the_example_opens_on_its_answer_and_a_click_opens_a_factor(user):
    user.resize(LAPTOP)
    user.widget("example_subgroups").get_by_role("button").click()
    expect(user.figure("subgroups").get_by_text("20/229")).to_be_in_viewport()
    expect(user.verdict()).to_be_in_viewport(ratio=1)
    for label, name, stratum in (("age (years)", "age", "≥45"), ("sex", "sex", "female")):
        user.settle()
        box = user.figure("subgroups").get_by_text(label, exact=True).bounding_box()
        user.page.mouse.move(box["x"] + 12, box["y"] + box["height"] / 2)
        user.page.wait_for_timeout(200)
        user.page.mouse.down()
        user.page.mouse.up()
        if name == "age":  # a number shows its curve first
            user.draws("curve")
            expect(user.figure("curve")).to_contain_text("Not shown to differ by age")
            user.press("Open its bands as strata")
        expect(user.figure("forest")).to_contain_text(stratum)
        expect(user.verdict()).to_contain_text(f"{name} is one of 10 factors")
        expect(user.verdict()).to_contain_text(f"The overall effect now allows for {name}")
        user.go("Subgroups")
        assert "Out of date" not in user.text()
        user.open_tab("Forest")
    user.expand("This figure as a table")
    expect(user.page.get_by_test_id("stExpander").get_by_test_id("stDataFrame")).to_be_visible()
    user.go("Report")
    user.sees("The subgroup forest")


def test_a_stratified_trial_gets_the_forest_that_a_journal_asks_for(user, tmp_path):
    user.resize(LAPTOP)
    user.upload("trial.csv", TRIAL)
    user.press("Ask your question")
    user.ask("For whom")
    user.pick("outcome", "pancreatitis")
    user.pick("focus", "treatment")
    user.press("usable factors")
    user.expand("strata of randomisation")
    user.pick("stratified_by", "site")
    user.press("Draw the forest")
    forest = user.figure("subgroups")
    expect(user.widget("lead")).to_contain_text("stratified odds ratio")
    expect(forest).not_to_contain_text("reference")
    user.page.get_by_text("Interaction estimates").click()
    expect(forest).to_contain_text("reference")
    expect(forest).to_contain_text("unadjusted")

    user.go("Report")
    report = user.download("Report (HTML)", tmp_path).read_text(encoding="utf-8")
    assert "Ratio of odds ratios" in report
    roles = json.loads(user.download("Analysis (JSON)", tmp_path).read_bytes())["roles"]
    assert (roles["stratified_by"], roles["contrasts"]) == (["site"], True)


def test_baseline_risk_needs_no_other_factor(user, tmp_path):
    user.upload("trial.csv", TRIAL)
    user.press("Ask your question")
    user.ask("For whom")
    user.pick("outcome", "pancreatitis")
    user.pick("focus", "treatment")
    user.pick("risk_from", "risk_score", "site", "age")
    user.press("Draw the forest")
    user.figure("subgroups")
    assert "Open a factor as strata" not in user.text()
    user.open_tab("By baseline risk")
    expect(user.figure("baseline_risk")).to_contain_text("highest quarter")
    expect(user.figure("curve")).to_contain_text("Risk difference")
    user.sees("Its C statistic is")
    user.go("Report")
    roles = json.loads(user.download("Analysis (JSON)", tmp_path).read_bytes())["roles"]
    assert roles["risk_from"] == ["risk_score", "site", "age"]
