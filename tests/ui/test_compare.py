"""When the Compare page starts, and what it says of a result that is unfinished or out of date."""

import threading
from pathlib import Path

import pytest
from streamlit.testing.v1 import AppTest

import engine
from engine import InputError
from tests.cases import random_frame
from tests.ui.visitor import appears
from ui.session import comparison_plan
from ui.session.questions.strata import STRATA
from ui.text import literal

APP = str(Path(__file__).parents[2] / "app.py")
CONCLUSION = literal("M1, M2 and the stepwise model")


class Runs:
    """Stands in for `engine.compare`, to record its runs, and to halt or fail one."""

    def __init__(self):
        self.compare = engine.compare
        self.methods = []
        self.halts_after = None  # a method, after which the run waits to be cancelled
        self.halted = threading.Event()
        self.failure = None

    def __call__(self, study, methods, *, progress, on_result, **options):
        self.methods.append(methods)
        if self.failure:
            raise InputError(self.failure)

        def relay(comparison):
            on_result(comparison)
            if self.halts_after in comparison.entries:
                self.halted.set()
                while not threading.Event().wait(0.05):
                    progress(0.5, "Halted")

        return self.compare(
            study, methods, progress=progress, on_result=relay, grid=(3, 4), **options
        )


@pytest.fixture
def runs(monkeypatch):
    monkeypatch.setattr(engine, "compare", Runs())
    monkeypatch.setattr(comparison_plan, "UNASKED_SECONDS", float("inf"))  # on any computer
    return engine.compare


def fitted_app(family="linear"):
    app = AppTest.from_file(APP, default_timeout=120).run()
    roles = {"family": family, "outcome": "y", "stratum": "site", "covariates": ["x0", "x1"]}
    visit = app.session_state["visit"]
    visit.open_table("table.csv", random_frame(family, (60, 60, 60), 3), roles, {})
    if job := visit.task(STRATA).job:
        job.wait(120)
    return app, visit


def open_compare(app):
    """Open the page, and again once any comparison has ended."""
    app.switch_page("pages/compare.py").run()
    if job := app.session_state["visit"].comparing.job:
        job.wait(120)
        app.run()
    assert not app.exception


def text_of(app):
    return " ".join(part.value for part in (*app.markdown, *app.caption, *app.warning, *app.error))


def report_text(visit):
    comparison = visit.comparison_for(visit.task(STRATA).result)
    return engine.report(visit.task(STRATA).result.fit, comparison=comparison)


def test_a_quick_comparison_starts_by_itself_once(runs):
    app, _ = fitted_app()
    open_compare(app)
    app.run()
    assert runs.methods == [["m1", "m2", "pooled", "separate", "stepwise"]]
    assert CONCLUSION in text_of(app)
    assert not app.checkbox
    assert not app.dataframe


def test_a_long_one_waits_for_a_button_that_says_how_long(runs, monkeypatch):
    monkeypatch.setattr(comparison_plan, "UNASKED_SECONDS", 10)
    monkeypatch.setattr(comparison_plan, "expected_seconds", lambda *_: 125)
    app, _ = fitted_app()
    open_compare(app)
    assert not runs.methods
    assert app.button(key="compare").label == "Compare the methods (about 2 minutes)"
    app.button(key="compare").click().run()
    open_compare(app)
    assert CONCLUSION in text_of(app)


def test_a_cancelled_run_concludes_nothing_and_goes_on_only_when_asked(runs):
    runs.halts_after = "m2"
    app, visit = fitted_app()
    app.switch_page("pages/compare.py").run()
    assert runs.halted.wait(120)
    visit.comparing.collect()
    assert "unfinished" in text_of(app.run())
    app.button(key="cancel_comparing").click().run()
    open_compare(app)
    assert len(runs.methods) == 1
    assert "unfinished" in text_of(app)
    assert "agree" not in text_of(app)
    assert "unfinished, so it concludes nothing" in report_text(visit)

    app.button(key="compare").click().run()
    open_compare(app)
    assert runs.methods[1] == ["pooled", "separate", "stepwise"]
    assert CONCLUSION in text_of(app)


def test_a_failure_is_shown_and_not_repeated(runs):
    runs.failure = "It went wrong"
    app, _ = fitted_app()
    open_compare(app)
    app.run()
    assert len(runs.methods) == 1
    assert "It went wrong" in text_of(app)
    assert app.button(key="compare")


def test_a_cancel_keeps_the_finished_comparison(runs):
    app, visit = fitted_app()
    open_compare(app)
    runs.halts_after = "clique"
    next(button for button in app.button if button.label == "More methods").click().run()
    app.checkbox(key="methods_clique").check().run()
    app.checkbox(key="methods_dirty").check().run()
    app.button(key="compare").click().run()
    assert runs.halted.wait(120)
    visit.comparing.cancel()
    open_compare(app)
    assert runs.methods[1] == ["clique", "dirty"]
    assert CONCLUSION in text_of(app)
    assert "did not finish" in text_of(app)
    assert "M1, M2 and the stepwise model" in report_text(visit)


def test_one_that_is_out_of_date_concludes_nothing_until_the_next_fit(runs):
    app, visit = fitted_app()
    open_compare(app)
    visit.roles["covariates"] = ["x0", "x2"]
    open_compare(app)
    assert "Out of date" in text_of(app)
    assert CONCLUSION not in text_of(app)

    visit.start_analysis()
    if job := visit.task(STRATA).job:
        job.wait(120)
    assert "comparison of methods is left out" in text_of(app.switch_page("pages/report.py").run())
    open_compare(app)
    assert CONCLUSION in text_of(app)


def test_one_of_other_methods_is_marked_until_they_are_compared(runs):
    app, _ = fitted_app()
    open_compare(app)
    next(button for button in app.button if button.label == "More methods").click().run()
    assert "Out of date" not in text_of(app)
    app.checkbox(key="methods_dirty").check().run()
    app.checkbox(key="methods_m2").uncheck().run()
    assert literal("lacks Dirty model, and still has M2") in text_of(app)
    next(button for button in app.button if button.label == "Close").click().run()
    assert "Out of date" in text_of(app)
    app.button(key="compare").click().run()
    open_compare(app)
    assert "Out of date" not in text_of(app)


def test_in_the_browser_a_cancel_keeps_the_finished_comparison(user):
    user.open_example("blood_pressure")
    user.go("Compare")
    if user.widget("compare").count():  # on a slow computer it does not start by itself
        user.press("Compare the methods")
    appears(user.widget("conclusion"))
    user.settle()
    before = user.widget("conclusion").inner_text()
    user.press("More methods")
    for slow_method in ("clique", "adaptive_clique", "relaxed_m1", "rev_dirty", "dirty"):
        user.widget(f"methods_{slow_method}").locator("label").click()
        user.settle()
    user.sees("Out of date")
    user.widget("compare").get_by_role("button").click()
    user.press("Cancel")
    user.sees("This is the comparison from before it")
    assert user.widget("conclusion").inner_text() == before


def test_the_hinge_loss_opens_with_the_methods_that_can_fit_it(runs):
    app, _ = fitted_app("hinge")
    open_compare(app)
    assert runs.methods == [["m1", "m2", "pooled", "separate"]]
    assert "Stepwise interactions cannot be used" in text_of(app)
    assert not app.warning
