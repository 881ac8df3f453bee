"""Doing things in the wrong order leads somewhere."""

from pathlib import Path

import pytest
from streamlit.testing.v1 import AppTest

from engine.data.examples import EXAMPLES
from tests.data.test_giveaways import births
from ui.navigation import PAGES
from ui.session.questions.strata import STRATA
from ui.session.sources import Source

APP = str(Path(__file__).parents[2] / "app.py")
NEEDS_DATA = ["model", "heterogeneity", "subgroups", "paths", "compare", "report"]


def raw_words(name):
    """The names and codes of an example's file that are no plain words."""
    names = EXAMPLES[name].names
    values = [value for entry in names.values() for value in entry.get("values", {})]
    return [word for word in (*names, *values) if "_" in word or "-" in word]


def words_on(app, page):
    """All that a page shows as text, in its lists to choose from and in its tables."""
    texts = []
    for kind in ("header", "subheader", "markdown", "caption", "text", "warning", "info"):
        texts += [element.value for element in app.get(kind)]
    for widget in (*app.selectbox, *app.multiselect, *app.radio):
        texts += [widget.label, *widget.options]
    texts += [widget.label for widget in (*app.button, *app.checkbox, *app.number_input)]
    if page != "report":  # whose fields for the names are labelled with the columns
        texts += [widget.label for widget in app.text_input]
    texts += [table.value.to_string() for table in (*app.table, *app.dataframe)]
    return "\n".join(texts).replace("\\", "").replace("\u2060", "")


@pytest.mark.parametrize("name", NEEDS_DATA)
def test_a_page_without_data_says_what_is_missing(name):
    app = AppTest.from_file(APP, default_timeout=120).switch_page(f"pages/{name}.py").run()
    assert not app.exception
    assert "There is no table yet" in app.markdown[0].value


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_opens_in_one_click_and_fills_every_page(name):
    app = AppTest.from_file(APP, default_timeout=120).run()
    app.button(key=f"example_{name}").click().run()
    if job := app.session_state["visit"].task(STRATA).job:
        job.wait(120)
    for page in PAGES[:7]:
        app.switch_page(f"pages/{page}.py").run()
        if job := app.session_state["visit"].comparing.job:  # each method may add a box
            job.wait(120)
            app.run()
        if closed := [box.label for box in app.expander if not box.children]:
            for title in closed:
                app.session_state[f"unfolded {title}"] = True
            app.run()
        assert all(box.children for box in app.expander)
        assert not app.exception
        assert not app.error
        if page != "data":  # which shows the file as it is
            assert [raw for raw in raw_words(name) if raw in words_on(app, page)] == []
    example = EXAMPLES[name]
    assert example.names[example.roles["outcome"]]["name"] in app.code[0].value


def test_cancelling_in_one_browser_leaves_the_other_alone(user, server, visit):
    first, second = visit(server), user
    second.open_example("blood_pressure")
    first.widget("example_raters").get_by_role("button").click()
    first.press("Cancel")
    first.sees("No model is fitted yet")
    second.go("Paths")
    second.sees("systolic pressure")


@pytest.mark.parametrize(
    ("roles", "role"),
    [({"stratum": ["site"]}, "covariates"), ({"question": "subgroups", "focus": "age"}, "by")],
)
def test_the_model_page_says_why_a_column_that_gives_the_outcome_away_is_left_out(roles, role):
    app = AppTest.from_file(APP, default_timeout=120).run()
    visit = app.session_state["visit"]
    visit.load(Source("births.csv", births().to_csv(index=False).encode()))
    visit.roles.update(roles, outcome="low")
    app.switch_page("pages/model.py").run()
    explanation = "“weight” is left out, because it gives the outcome away"
    assert words_on(app, "model").count(explanation) == 1
    assert "weight" not in app.multiselect(key=role).value

    app.multiselect(key=role).select("weight").run()
    assert "weight" in visit.recipe.roles[role]
    assert explanation not in words_on(app, "model")
