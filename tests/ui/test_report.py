"""Names, the threshold and the figures for print, on the Report page."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import engine
from engine.data.examples import EXAMPLES
from tests.cases import random_frame
from tests.files import exported, findings_of, svg_text, word_text
from tests.ui.measuring import BROKEN_WORDS, has_font, misfits
from tests.ui.test_question import TRIAL


def fill(user, field, text):
    field.fill(text)
    user.page.keyboard.press("Enter")
    user.settle()


def test_names_reach_every_page_and_come_back_with_the_analysis(user, tmp_path):
    user.open_example("pancreatitis_trial")
    expect(user.figure("forest")).to_contain_text("Case")
    user.go("Report")
    user.expand("Names for the reader")
    fill(user, user.page.get_by_placeholder("site"), "Hospital")
    user.press("Name its 4 values")
    fill(user, user.page.get_by_placeholder("Indiana"), "<b>IU</b> $x$")
    user.page.keyboard.press("Escape")
    figure = svg_text(user.download("SVG", tmp_path).read_bytes())
    assert "<b>IU</b> $x$" in figure
    assert "Case" not in figure
    user.expand("Change what is withheld")
    fill(user, user.page.get_by_role("spinbutton"), "1")
    report = word_text(user.download("Report (Word)", tmp_path).read_bytes())
    assert "differ by Hospital" in report
    assert "Case" in report
    saved = user.download("Analysis (JSON)", tmp_path).read_bytes()
    assert json.loads(saved)["fewest"] == 1
    for page, key in (("Heterogeneity", "forest"), ("Paths", "path_map")):
        user.go(page)
        expect(user.figure(key)).to_contain_text("IU</b>")
        assert "Out of date" not in user.text()
    user.go("Model")
    user.sees("Hospital")

    user.start_over()
    user.expand("Repeat a saved analysis")
    user.upload("analysis.json", saved, key="saved")
    user.upload("trial.csv", TRIAL)
    expect(user.verdict()).to_contain_text("by Hospital")
    user.go("Model")
    user.sees("Hospital (site)")  # in a file of one's own, the column is known by its name


def type_over(user, field, text):
    """Type key by key, and leave the cursor in the box."""
    field.click()
    user.page.keyboard.press("ControlOrMeta+a")
    user.page.keyboard.type(text)


def test_a_download_straight_after_typing_has_what_was_typed(user, tmp_path):
    user.open_example("pancreatitis_trial")  # its site "Case" has three patients
    user.go("Report")
    user.expand("Change what is withheld")
    threshold = user.page.get_by_role("spinbutton")
    fill(user, threshold, "1")
    type_over(user, threshold, "5")
    assert "Case" not in word_text(user.download("Report (Word)", tmp_path).read_bytes())
    user.expand("Names for the reader")
    name = user.page.get_by_placeholder("site")
    type_over(user, name, "Clinic")
    assert "Clinic" in svg_text(user.download("SVG", tmp_path).read_bytes())
    type_over(user, name, "Ward")
    user.page.keyboard.press("Enter")  # and no wait for the page
    assert "Ward" in user.download("Script", tmp_path).read_text("utf-8")
    user.context.grant_permissions(["clipboard-read", "clipboard-write"])
    type_over(user, name, "Unit")
    user.page.locator(".stCode").hover()
    user.page.get_by_role("button", name="Copy to clipboard").click()
    expect(user.page.get_by_role("button", name="Copied")).to_be_attached()
    assert "strata of Unit" in user.page.evaluate("navigator.clipboard.readText()")

    downloads = []
    user.page.on("download", lambda download: downloads.append(download))
    type_over(user, threshold, "5000")  # which the box refuses
    user.page.get_by_role("button", name="Script").click()
    expect(threshold).to_be_focused()
    type_over(user, threshold, "7")
    assert json.loads(user.download("Analysis (JSON)", tmp_path).read_bytes())["fewest"] == 7
    assert len(downloads) == 1
    expect(threshold).to_have_value("7")


def test_columns_that_only_prepared_the_table_can_be_named(user, tmp_path):
    steps = [
        {"do": "keep_rows", "column": "gender", "values": ["female"]},
        {"do": "cut", "column": "years", "at": [50], "name": "years_cut"},
    ]
    frame = random_frame("linear")
    frame["gender"] = np.resize(["female", "female", "male"], len(frame))
    frame["years"] = np.resize([41.5, 52.5, 63.5, 38.5, 47.5], len(frame))
    roles = {"outcome": "y", "stratum": "years_cut", "covariates": ["x0"], "family": "linear"}
    user.expand("Repeat a saved analysis")
    user.upload("analysis.json", engine.Analysis(roles, edits=steps).to_json(), key="saved")
    user.upload("mine.csv", frame.to_csv(index=False))
    user.draws_answer()
    user.go("Report")
    user.expand("Names for the reader")
    fill(user, user.widget("name-gender").get_by_role("textbox"), "Sex")
    fill(user, user.widget("name-years").get_by_role("textbox"), "Age")
    expect(user.page.get_by_placeholder("Age band")).to_be_visible()
    user.page.get_by_role("button", name="Name its 2 values").last.click()
    type_over(user, user.page.get_by_placeholder("female"), "women")
    report = word_text(user.download("Report (Word)", tmp_path).read_bytes())
    assert "“Sex” is one of “women”" in report
    assert not re.findall("gender|years", report)
    user.go("Heterogeneity")
    expect(user.verdict()).to_contain_text("Age band")


@pytest.mark.parametrize("font", ["Arial", "DejaVu Sans", "Verdana"])
@pytest.mark.parametrize(("focus", "longest"), [(None, "may be chance"), ("sex", "not tested")])
def test_no_label_runs_off_a_figure_of_the_report(browser, tmp_path, focus, longest, font):
    """The report asks for Arial, and a computer without it gives one of the wider fonts."""
    with browser.new_page() as page:
        if font != "Arial" and not has_font(page, font):
            pytest.skip(f"{font} is not installed")
        report = tmp_path / "report.html"
        report.write_text(pressure_report(focus).replace("Arial, sans", f"{font}, sans"), "utf-8")
        page.goto(report.as_uri())
        page.locator(".main-svg").get_by_text(longest).first.wait_for()
        assert misfits(page) == []
        assert page.evaluate(BROKEN_WORDS) == []


@cache
def pressure_report(focus):
    example = EXAMPLES["blood_pressure"]
    roles = example.roles | {"covariates": ["sex", "bmi", "smoking"], "focus": focus}
    findings = findings_of(pd.read_csv(example.path), **roles)
    comparison = engine.compare(findings.fit.study, ["pooled", "stepwise"], folds=2, grid=(2, 3))
    return exported(replace(findings, comparison=comparison), "html").decode()
