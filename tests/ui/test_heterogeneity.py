"""The tabs of the Heterogeneity page, and how its numbers stand with those of Paths."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from streamlit.testing.v1 import AppTest

from ui.session.questions.strata import STRATA

ROOT = Path(__file__).parents[2]


def tabs_of(user):
    return [label.replace("\u2060", "") for label in user.page.get_by_role("tab").all_inner_texts()]


def assert_open(user, label):
    expect(user.page.get_by_role("tab", selected=True)).to_contain_text(label)
    expect(user.page.locator(".js-plotly-plot")).to_have_count(1)


def switch(user, label):
    user.page.get_by_text(label).click()
    user.settle()


def test_adjusters_are_shown_and_counted_only_on_request(user):
    user.open_example("road_crashes")
    assert tabs_of(user) == [
        "Forest plot",
        "All effects",
        "Δ̂: M1 selects 3 differences (not a test)",
        "Cautions (1)",  # that odds ratios do not collapse
    ]
    assert not user.widget("term").count()
    for tab, key in (("All effects", "effects"), ("Δ̂", "map")):
        user.open_tab(tab)
        expect(user.figure(key).locator(".ytick")).to_have_count(1)
    user.sees("Both are true")

    switch(user, "Show the adjusters too (1 difference)")
    assert_open(user, "Δ̂: M1 selects 4 differences")
    expect(user.figure("map").locator(".ytick")).to_have_count(5)
    user.open_tab("All effects")
    expect(user.figure("effects").locator(".ytick")).to_have_count(5)
    user.click_point("effects", 5 + 2)
    assert_open(user, "Forest plot")
    assert "airbag" in user.value("term").casefold()


def test_the_open_tab_outlasts_a_rerun_another_page_and_a_reload(user):
    user.open_example("pancreatitis_trial")
    user.open_tab("Δ̂")
    switch(user, "Refitted estimates (Paths")
    assert_open(user, "Δ̂")
    user.press("Paths: what another", "link")
    user.draws("path_map")
    user.go("Heterogeneity")
    assert_open(user, "Δ̂")
    user.page.reload()
    assert_open(user, "Δ̂")


def test_the_forest_is_plain_until_more_is_asked_for(user):
    user.open_example("pancreatitis_trial")
    for word in ("Contrast", "shrunk", "τ", "new stratum"):
        assert word not in user.figure("forest").text_content()
    switch(user, "Show contrasts and shrunk estimates")
    for word in ("Contrast", "shrunk", "τ", "new stratum"):
        expect(user.figure("forest")).to_contain_text(word)


def test_where_nothing_differs_the_map_comes_first_and_leads_to_each_forest(user):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(600, 3)), columns=["dose", "age", "y"])
    frame["y"] += frame["age"]
    frame["site"] = np.repeat(["east", "west"], 300)
    user.upload("study.csv", frame.to_csv(index=False))
    user.go("Model")
    user.ask("several risk factors")
    user.pick("outcome", "y")
    user.pick("stratum", "site")
    user.fit()
    assert tabs_of(user) == [
        "All effects",
        "Forest plot",
        "Δ̂: M1 selects no difference (not a test)",
    ]
    for row, name in enumerate(["dose", "age"]):
        user.open_tab("All effects")
        user.draws("effects")
        user.click_point("effects", 3 * row + 1)
        assert_open(user, "Forest plot")
        assert user.value("term").startswith(name)
        expect(user.figure("forest")).to_contain_text("Gap between them")


def test_paths_and_heterogeneity_name_their_estimates(user):
    user.open_example("blood_pressure")
    user.open_tab("Δ̂")
    expect(user.figure("map")).to_contain_text("Refitted estimates")
    expect(user.figure("map")).to_contain_text("+8.4")
    user.go("Paths")
    expect(user.figure("path_map")).to_contain_text("Penalised estimates")
    expect(user.figure("path_map")).to_contain_text("+4.8")
    user.sees("The Heterogeneity page shows the refitted estimates")

    user.go("Heterogeneity")
    switch(user, "Refitted estimates (Paths")
    expect(user.figure("map")).to_contain_text("Penalised estimates")
    expect(user.figure("map")).to_contain_text("+4.8")
    user.go("Paths")
    assert "refitted" not in user.text()


@pytest.mark.parametrize("method", ["m1", "pooled", "stepwise", "empirical_bayes"])
def test_every_tab_opens_for_every_kind_of_method(method):
    app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120).run()
    app.button(key="example_crash_pairs").click().run()
    visit = app.session_state["visit"]
    visit.options["method"] = method
    visit.start_analysis()
    if job := visit.task(STRATA).job:
        job.wait(120)
    app.switch_page("pages/heterogeneity.py").run()

    result = visit.task(STRATA).result
    assert result.fit.method == method
    assert len(app.tabs) == 3 + bool(result.answer.cautions)
    for name in ("forest", "effects", "selection"):
        result.view["tab"] = name
        app.run()
        assert not app.exception
        assert len(app.get("plotly_chart")) == 1
    assert ("refit" in [toggle.key for toggle in app.toggle]) == (method in ("m1", "pooled"))


def test_a_long_caveat_keeps_its_remedy_beside_it(user):
    rng = np.random.default_rng(0)
    name = "the patient's age in years on the day of the first admission to the hospital"
    frame = pd.DataFrame({name: rng.normal(60, 10, 200).round(), "y": rng.normal(size=200)})
    frame["site"] = np.repeat(["east", "west"], 100)
    frame.loc[7, name] = 710
    user.upload("study.csv", frame.to_csv(index=False))
    user.go("Model")
    user.ask("several risk factors")
    user.pick("outcome", "y")
    user.pick("stratum", "site")
    user.fit()
    caveat = user.verdict().locator("p", has_text="Take care").bounding_box()
    button = user.verdict().get_by_role("button", name="Leave out").bounding_box()
    assert button["x"] >= caveat["x"] + caveat["width"]
    assert button["y"] < caveat["y"] + caveat["height"]
