"""From a survival trial's table to its absolute effects in a Word report, with no code."""

import json

from playwright.sync_api import expect

from tests.files import word_text
from tests.questions.test_absolute_switch import trial


def test_from_an_upload_to_five_year_effects_in_word(user, tmp_path):
    frame = trial()[["died", "days", "arm", "stage"]].rename(columns={"days": "time"})
    user.upload("trial.csv", frame.to_csv(index=False))
    user.press("Ask your question")
    user.ask("For whom")
    user.pick("outcome", "died")
    user.pick("focus", "arm")
    user.pick("by", "stage")
    user.press("Draw the forest")
    lead = user.widget("lead")
    expect(lead).to_contain_text("hazard ratio")

    user.page.get_by_text("Absolute effects", exact=True).click()
    expect(lead).to_contain_text("fewer deaths per 100 by time =")
    user.settle()
    user.widget("at").get_by_role("spinbutton").fill("1826")
    user.page.keyboard.press("Enter")
    user.settle()
    user.pick("time_unit", "days")
    expect(lead).to_contain_text("fewer deaths per 100 by 5 years")
    user.pick("measure", "Restricted mean")
    expect(lead).to_contain_text("days longer alive within 5 years")
    expect(user.figure("subgroups")).to_contain_text("restricted mean")

    user.go("Report")
    report = word_text(user.download("Report (Word)", tmp_path).read_bytes())
    assert "days longer alive within 5 years" in report
    assert "Risk difference by 5 years for arm" in report
    saved = json.loads(user.download("Analysis (JSON)", tmp_path).read_bytes())
    assert (saved["roles"]["absolute"], saved["roles"]["at"]) == ("restricted_mean", 1826)

    user.go("Subgroups")
    user.pick("open", "stage")
    user.draws("forest")
    user.settle()
    expect(lead).to_contain_text("days longer alive within 5 years")
    user.page.get_by_text("Absolute effects", exact=True).click()
    expect(lead).to_contain_text("hazard ratio")
