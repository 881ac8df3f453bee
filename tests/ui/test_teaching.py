from playwright.sync_api import expect

from engine.simulation import lessons


def test_a_lessons_control_changes_its_picture(user):
    user.go("Learn")
    expect(user.figure("lesson_picture")).to_contain_text("Pooled lasso")
    user.page.get_by_text("3. The reference stratum").click()
    expect(user.figure("lesson_picture")).to_contain_text("Interaction lasso: 1 difference")
    user.widget("lesson_reference").get_by_text("5").click()
    expect(user.figure("lesson_picture")).to_contain_text("Interaction lasso: 4 differences")
    expect(user.page.locator(".js-plotly-plot")).to_have_count(1)


def test_a_simulation_is_cancelled_rerun_downloaded_and_analysed(user, tmp_path):
    user.go("Simulate")
    user.page.get_by_text("In full").click()
    user.settle()
    user.widget("run").get_by_role("button").click()
    expect(user.figure("curves")).to_be_visible()
    user.press("Cancel")
    user.sees("of 1,800 data sets, seed 0")
    user.sees("stopped before its end")
    assert "By this measure" not in user.text()

    user.pick("plan_study", "A design of my own")
    user.widget("run").get_by_role("button").click()
    user.sees("40 of 40 data sets, seed 0")
    user.settle()
    user.sees("By this measure")
    user.pick("plan_study", "The paper's first study: 15 covariates, ample rows")
    user.sees("Out of date")
    assert "By this measure" not in user.text()
    saved = user.download("Results (CSV)", tmp_path)
    assert saved.name == "simulation_own_seed_0.csv"
    header, *rows = saved.read_text().splitlines()
    assert len(rows) == 40 * 4
    assert header.startswith("scenario,replicate,heterogeneity,method,")
    assert header.endswith(",study,seed,family,sizes,p,noise")
    assert ",own,0,linear," in rows[0]
    user.press("Analyse it")
    user.draws_answer()
    user.open_tab("Δ̂")
    expect(user.figure("truth")).to_be_visible()


def test_the_lesson_on_faked_differences_shows_both_fakes():
    for cause in lessons.FAKES:
        shares = lessons.faked_differences(cause).groupby("method")["mean"].last()
        assert shares["Ignoring it"] > 0.4
        assert shares["Allowing for it"] < 0.15
