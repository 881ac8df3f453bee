"""Every page's figures are whole and legible in windows from 800 pixels up."""

import time

import pytest

from tests.cases import random_frame
from tests.ui.measuring import has_font, misfits
from tests.ui.visitor import TALL

WINDOWS = (800, 820, 1024, 1920, 1366)
NARROW = (800, TALL[1])
REDRAW_SECONDS = 10

# The keys of the figures that scroll sideways, or stand out of the window.
TOO_WIDE = """() => [...document.querySelectorAll(".js-plotly-plot")].flatMap((figure) => {
  const box = figure.closest(".stElementContainer");
  const { right } = figure.querySelector(".main-svg").getBoundingClientRect();
  const isTooWide = right > Math.min(box.getBoundingClientRect().right + 1, innerWidth);
  return isTooWide ? box.className.match(/st-key-(\\S+)/)[1] : [];
})"""


def assert_fits(user, scrolling=()):
    """Nothing tells when a resized page has been drawn again, so this waits for it to fit."""
    deadline = time.monotonic() + REDRAW_SECONDS
    while True:
        user.page.wait_for_timeout(300)
        user.settle()
        found = (misfits(user.page), user.page.evaluate(TOO_WIDE))
        if found == ([], list(scrolling)) or time.monotonic() > deadline:
            break
    assert found == ([], list(scrolling)), user.page.viewport_size


def assert_fits_every_window(user):
    for width in WINDOWS:
        user.resize((width, TALL[1]))
        assert_fits(user)


def test_the_maps_and_both_forests_fit(user):
    user.open_example("blood_pressure")
    for tab in ("All effects", "Δ̂", "Forest plot"):
        user.press(tab, "tab")
        assert_fits_every_window(user)
    user.page.get_by_text("Show contrasts and shrunk estimates").click()
    assert_fits_every_window(user)


def test_survival_curves_fit(user):
    user.open_example("smokers_survival")
    user.press("Forest plot", "tab")
    user.page.get_by_role("combobox", name="Term").fill("sex")
    user.page.get_by_role("option").first.click()
    user.draws("survival")
    assert_fits_every_window(user)


def test_the_subgroup_forest_fits_and_takes_clicks(user):
    user.page.locator(".st-key-example_subgroups button").click()
    user.draws("subgroups")
    assert_fits_every_window(user)
    user.resize(NARROW)
    assert_fits(user)
    label = user.figure("subgroups").get_by_text("sex", exact=True).bounding_box()
    user.page.mouse.move(label["x"] + 12, label["y"] + label["height"] / 2)
    user.page.wait_for_timeout(200)
    user.page.mouse.down()
    user.page.mouse.up()
    user.draws("forest")


@pytest.mark.parametrize(("page", "figure"), [("Paths", "score"), ("Compare", "maps")])
def test_the_other_views_of_a_fit_fit(user, page, figure):
    user.open_example("blood_pressure")
    user.go(page)
    user.draws(figure)
    assert_fits_every_window(user)


def test_the_lessons_fit(user):
    user.resize(NARROW)
    user.go("Learn")
    assert_fits(user)
    for topic in ("3. The reference", "4. Stars and cliques", "7. Simpson", "M1 as one lasso"):
        user.page.get_by_text(topic).click()
        assert_fits(user)


def test_a_simulation_fits(user):
    user.go("Simulate")
    user.pick("plan_study", "A design of my own")
    user.widget("run").get_by_role("button").click()
    user.sees("40 of 40 data sets")
    assert_fits_every_window(user)


def test_only_a_map_of_many_strata_scrolls_and_it_still_takes_clicks(user):
    user.resize(NARROW)
    user.upload("sites.csv", random_frame("linear", (40,) * 20, 2).to_csv(index=False))
    user.go("Model")
    user.ask("several risk factors")
    user.pick("outcome", "y")
    user.pick("stratum", "site")
    user.fit()
    user.go("Paths")
    assert_fits(user, scrolling=["path_map"])
    user.click_point("path_map", 3)
    first = user.value("term")
    user.click_point("path_map", 21 + 3)
    assert user.value("term") != first


@pytest.mark.parametrize("font", ["DejaVu Sans", "Verdana"])
def test_figures_fit_in_a_wide_font(server, visit, font):
    user = visit(server, size=NARROW)
    if not has_font(user.page, font):
        pytest.skip(f"{font} is not installed")
    user.page.add_style_tag(content=f'svg text {{ font-family: "{font}" !important }}')
    user.open_example("blood_pressure")
    assert_fits(user)


def test_a_narrow_window_draws_a_figure_once_even_after_a_reload(server, visit):
    user = visit(server, size=NARROW)
    user.open_example("road_crashes")
    sent = []
    user.page.on("websocket", lambda socket: socket.on("framereceived", lambda m: sent.append(m)))
    user.load(user.page.url)
    user.draws("forest")
    assert_fits(user)
    assert len([message for message in sent if b"Any difference" in message]) == 1
