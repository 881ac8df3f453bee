"""An ordered outcome in the browser: its order and better end, and bars that can be read."""

import pytest

from engine.questions.strata.scale_bars import StrataBars
from engine.render import screen
from tests.questions.test_scale_bars import study_of, trial
from tests.ui.measuring import misfits


def choose_outcome(user, frame):
    user.upload("trial.csv", frame.to_csv(index=False))
    user.go("Model")
    user.ask("Does one treatment")
    user.pick("outcome", "mrs")
    user.pick("focus", "arm")


def test_a_score_is_offered_and_its_best_end_outlasts_a_reversal(user):
    choose_outcome(user, trial(levels=7))
    user.press("Take it as an ordered scale")
    user.sees("Which end is better")
    user.press("0 is best")
    user.press("Reverse the order")
    assert "6 → 5 → 4" in user.text()
    user.pick("stratum", "site")
    user.fit()
    user.draws("bars")
    assert "higher odds of a better outcome" in user.text()
    inks = user.figure("bars").locator(".bartext")
    colours = inks.evaluate_all("texts => texts.map((text) => getComputedStyle(text).fill)")
    assert set(colours) == {"rgb(0, 0, 0)", "rgb(255, 255, 255)"}


def test_words_without_an_order_are_put_in_one(user):
    frame = trial(levels=3)
    frame["mrs"] = frame["mrs"].map({0: "home", 1: "ward", 2: "theatre"})
    choose_outcome(user, frame)
    user.pick("family", "An ordered scale (ordinal)")
    user.pick("grade_order_mrs", "home", "ward", "theatre")
    assert "home → ward → theatre" in user.text()


@pytest.mark.filterwarnings("ignore::engine.DataWarning")
def test_twenty_long_levels_in_many_long_strata_fit_a_narrow_window(browser):
    sites = [f"The Royal University Teaching Hospital of the North, unit {k}" for k in range(12)]
    frame = trial(6000, levels=20, sites=sites)
    frame["mrs"] = frame["mrs"].map("{} points on the long and carefully worded scale".format)
    with browser.new_page(viewport={"width": 420, "height": 900}) as page:
        for focus in ("arm", "w"):
            figure = screen.draw(StrataBars(study_of(frame, focus=focus)).figure().plot, 420)
            figure.update_layout(width=420, font_family="Arial, Liberation Sans")
            page.set_content(figure.to_html())
            page.locator(".bartext").first.wait_for(state="attached")
            assert misfits(page) == []
