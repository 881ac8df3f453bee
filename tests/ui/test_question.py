"""From a question to its answer, on the first screen."""

import json
import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from engine.data.examples import EXAMPLES
from engine.document.blocks import Conclusion
from engine.families.registry import FAMILIES
from tests.cases import example_frame, random_frame
from tests.ui.visitor import LAPTOP
from ui.views.glossary import GLOSSARY

TRIAL = EXAMPLES["pancreatitis_trial"].path.read_bytes()
WIDENED = """({layout, _fullLayout}) => [..."lrtb"]
    .map(side => [side, layout.margin[side], _fullLayout._size[side]])
    .filter(([, given, needed]) => needed > given + 1)"""
NUMBER = re.compile(r"[+−]?\d+\.\d+")
FIGURES = "document.querySelectorAll('.js-plotly-plot')"
COUNT_REDRAWS = """() => new MutationObserver(() => {
    for (const figure of document.querySelectorAll(".js-plotly-plot")) {
        if (!figure.on || "redraws" in figure) continue;
        figure.redraws = 0;
        figure.on("plotly_beforeplot", () => void figure.redraws++);
    }
}).observe(document, {childList: true, subtree: true})"""


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_opens_on_its_answer(user, name):
    """The raters take long, so `test_sessions` looks at them after its own wait."""
    user.resize(LAPTOP)
    card = card_of(user, name)
    user.open_example(name)
    assert_answer_is_on_the_first_screen(user, card)
    tabs = {"Forest plot": "forest", "All effects": "effects", "Δ̂": "map"}
    if len(EXAMPLES[name].roles["covariates"]) == 1:  # its one effect needs no map
        del tabs["All effects"]
    for tab, key in tabs.items():
        user.open_tab(tab)
        user.draws(key)
        assert not user.figure(key).evaluate(WIDENED), f"{key} had to be drawn twice"


def test_figures_are_drawn_once(user):
    def redraws():
        user.page.wait_for_function(f"[...{FIGURES}].every(e => e.layout.width)")  # as measured
        return user.page.evaluate(f"[...{FIGURES}].map(e => e.redraws)")

    user.page.evaluate(COUNT_REDRAWS)
    user.open_example("road_crashes")
    assert redraws() == [0]
    for tab, key in (("All effects", "effects"), ("Δ̂", "map")):
        user.open_tab(tab)
        user.draws(key)
        assert redraws() == [0]
    user.go("Paths")
    assert redraws() == [0, 0, 0]
    user.go("Learn")  # in a column, whose width is no whole number of pixels
    user.draws("lesson_picture")
    assert redraws() == [0]


def test_a_change_of_class_does_not_restyle_the_figures(user, browser):
    """Streamlit changes classes at each click, which a selector like [class*=a] > * must follow."""
    user.open_example("blood_pressure")
    user.page.wait_for_function(f"[...{FIGURES}].every(e => e.layout.width)")
    browser.start_tracing(page=user.page, categories=["devtools.timeline"])
    user.page.locator(".stMain").evaluate(
        """e => [true, false].map(on => {
            e.classList.toggle("stale", on);
            e.style.opacity = on ? 0.5 : "";
            return e.offsetWidth;
        })"""
    )
    events = json.loads(browser.stop_tracing())["traceEvents"]
    restyled = [e["args"]["elementCount"] for e in events if e["name"] == "UpdateLayoutTree"]
    assert 0 < sum(restyled) < 10


def test_a_forests_columns_stand_under_their_headings(user):
    user.open_example("pancreatitis_trial")
    user.page.get_by_text("Show contrasts").click()
    expect(user.figure("forest")).to_contain_text("Contrast")
    starts = "texts => texts.map(text => text.getBoundingClientRect().x)"
    for width in (1366, 1000):
        user.resize((width, 900))
        user.page.wait_for_function(f"{FIGURES}[0].layout.width == {FIGURES}[0].clientWidth")
        forest = user.figure("forest")
        headings = np.array(forest.locator(".annotation-text").evaluate_all(starts)[1:])
        cells = np.array(forest.locator(".textpoint text").evaluate_all(starts))
        off = np.abs(cells[:, None] - headings)
        assert off.min(axis=1).max() < 3
        assert set(off.argmin(axis=1)) == {0, 1, 2}


def test_a_narrow_window_does_not_print_numbers_over_each_other(user):
    user.resize((900, 900))
    user.open_example("road_crashes")
    user.open_tab("All effects")
    user.draws("effects")
    boxes = "texts => texts.slice(0, 5).map(text => text.getBoundingClientRect().toJSON())"
    first_row = user.figure("effects").locator(".textpoint text").evaluate_all(boxes)
    assert len(first_row) == 5
    assert all(one["right"] < other["left"] for one, other in pairwise(first_row))


def card_of(user, name):
    return user.widget(f"example_{name}").locator("xpath=..").inner_text()


def assert_answer_is_on_the_first_screen(user, card):
    question = user.page.get_by_role("heading", level=2).first
    assert question.inner_text().replace("\u2060", "") in card
    expect(question).to_be_in_viewport(ratio=1)
    expect(user.verdict()).to_be_in_viewport(ratio=1)
    expect(user.page.get_by_role("tab", name="Δ̂: M1 selects")).to_be_in_viewport(ratio=1)

    # A forest's overall row and first strata, or a map's first rows.
    figure = user.page.locator(".js-plotly-plot").first
    rows = figure.locator(".errorbar" if user.figure("forest").count() else ".ytick")
    ends = rows.evaluate_all("rows => rows.map(row => row.getBoundingClientRect().bottom)")
    assert len(ends) >= 3
    assert sum(end < LAPTOP[1] - 15 for end in ends) >= min(len(ends), 5)

    lead = user.widget("lead").inner_text().replace("\u2060", "")
    assert set(NUMBER.findall(lead)) <= set(NUMBER.findall(" ".join(texts_of(figure))))


def texts_of(figure):
    """A figure's cells. In the page, the lines of one cell would run together."""
    return figure.evaluate("figure => figure.data.flatMap(trace => [...trace.text ?? []])")


def test_an_analysis_with_a_focus(user):
    user.upload("trial.csv", TRIAL)
    user.press("Ask your question")
    user.ask("one treatment or exposure")
    user.pick("outcome", "pancreatitis")
    user.pick("focus", "treatment")
    user.pick("stratum", "site")
    assert user.value("focus_reference") == "placebo"
    user.fit()
    expect(user.verdict()).to_contain_text("Not shown to differ")
    expect(user.verdict()).to_contain_text("goes with lower odds")
    expect(user.figure("forest")).to_contain_text("27/295 vs 52/307")
    user.sees("Absolute risks")

    user.go("Model")
    user.pick("focus_reference", "indomethacin")
    user.pick("covariates", "age")
    user.fit()
    expect(user.verdict()).to_contain_text("goes with higher odds")
    user.open_tab("All effects")
    user.page.get_by_text("Show the adjusters").click()
    expect(user.figure("effects")).to_contain_text("adjuster, not tested")


def test_an_analysis_without_a_focus(user):
    frame = example_frame("smokers_survival")[["died", "follow_up_months", "age_group", "sex"]]
    user.upload("smokers.csv", frame.to_csv(index=False))
    user.press("Ask your question")
    user.ask("several risk factors")
    user.pick("outcome", "died")
    user.pick("stratum", "age_group")
    user.fit()
    expect(user.verdict()).to_contain_text("hazard ratio")
    expect(user.figure("survival")).to_contain_text("At risk")


def test_doubts_and_costs_come_before_the_fit(user):
    frame = random_frame("cox").assign(y=np.arange(150) % 3, ward=["east", "west"] * 75)
    frame.loc[:59, "x0"] = np.nan
    user.upload("status.csv", frame.to_csv(index=False))
    user.go("Model")
    user.ask("several risk factors")
    user.pick("outcome", "y")
    user.sees("how follow-up ended")
    expect(user.page.get_by_role("button", name="Fit the model")).to_be_disabled()
    user.pick("outcome", "x1")
    user.pick("stratum", "site", "ward")
    user.sees("are crossed")
    user.pick("covariates", "x0")
    user.press("Leave out x0, and keep 60 more rows")
    user.sees("This would use 150 rows")


def test_the_glossary_names_each_kind_of_number_and_verdict(user):
    user.go("Glossary")
    text = user.text().casefold()
    heads = ", ".join(word for words in GLOSSARY.values() for word in words).casefold()
    effects = [family.effect for family in FAMILIES.values() if family.has_likelihood]
    numbers = ("overall", "own", "contrast", "shrunk", "penalised", "refitted")
    for word in (*numbers, *effects, *(o.value for o in Conclusion)):
        assert word.casefold() in heads
        assert word.casefold() in text


def test_one_click_remedies_repeats_an_outlier_and_a_curve(user):
    rng, site = np.random.default_rng(0), np.arange(400) % 4
    age = (60 + 10 * rng.normal(site / 1.5 - 1)).round()
    frame = pd.DataFrame({"Nummer": range(400), "stage": site + 1, "age": age})
    frame["y"] = rng.normal((age - 60) ** 2 / 200)
    frame.loc[7, "age"] = 710
    frame = frame.loc[frame.index.repeat(np.where(frame.index == 7, 1, 3))]
    frame["y"] += rng.normal(size=len(frame))
    user.upload("visits.csv", frame.to_csv(index=False))
    user.go("Model")
    user.ask("one treatment or exposure")
    for role, column in (("outcome", "y"), ("focus", "age"), ("stratum", "stage")):
        user.pick(role, column)
    user.sees("“age” has 710 in data row 22")
    user.press("Take rows with the same Nummer together")
    assert user.value("cluster") == "Nummer"
    user.widget("ordered").locator("label").first.click()
    user.settle()
    user.fit()
    expect(user.verdict()).to_contain_text("age has a value far from all its others")
    user.press("Leave out age")
    expect(user.verdict()).to_contain_text("a curve in age that all strata share can explain")
    user.press("Fit and show the curve in age")
    expect(user.figure("curve_0")).to_be_visible()
    expect(user.figure("forest")).to_contain_text("A trend")
    expect(user.verdict()).to_contain_text("Rows with the same Nummer are taken together")
