import tomllib
from pathlib import Path

import numpy as np
from playwright.sync_api import expect

from engine.data.examples import EXAMPLES
from tests.cases import random_frame
from tests.reading.test_read_formats import workbook
from tests.ui.visitor import LAPTOP, TALL
from ui.navigation import PAGES

AWKWARD = [
    "<script>alert(1)</script>",
    "> 65",
    "a*b*c",
    ":smile: -> $x$",
    "![i](http://localhost/i)",
]


def test_from_an_example_to_a_file_of_ones_own(user):
    user.open_example("road_crashes")
    user.sees("0.11")
    expect(user.figure("forest")).to_contain_text("seat belt")

    user.go("Data")
    user.upload("pressure.csv", EXAMPLES["blood_pressure"].path.read_bytes())
    user.sees("4,996 rows")
    user.go("Heterogeneity")
    user.sees("No model is fitted yet")
    user.go("Model")
    user.ask("several risk factors")
    user.pick("outcome", "systolic_bp")
    user.pick("stratum", "age_group")
    user.fit()
    user.read_in_full()
    user.sees("Linear regression of systolic_bp by age_group")

    user.open_tab("All effects")
    user.draws("effects")
    rows = [row.strip() for row in user.figure("effects").locator(".ytick").all_text_contents()]
    user.click_point("effects", 7 * 2 + 3)
    expect(user.figure("forest")).to_contain_text(rows[2])

    user.go("Paths")
    before = user.figure("path_map").text_content()
    user.slide("column_place", 8)
    expect(user.figure("path_map")).not_to_have_text(before)
    moved = user.figure("path_map").text_content()
    user.go("Model")
    assert user.value("outcome") == "systolic_bp"
    user.go("Paths")
    expect(user.figure("path_map")).to_have_text(moved)
    assert user.value("term") == rows[2]

    user.slide("row", -3)
    user.click_point("score", 7 * 17 + 10)
    user.press("Use this penalty")
    user.sees("as given")
    user.go("Paths")
    user.press("Back to BIC")
    user.sees("chosen by BIC")
    expect(user.figure("path_map")).to_have_text(before)


def test_bad_input_loses_no_choices(user):
    frame = random_frame("linear").assign(flat="no", gone=np.nan, word=["1", "2", "high"] * 50)
    user.upload("study.csv", frame.to_csv(index=False))
    user.go("Model")
    user.ask("several risk factors")
    user.pick("outcome", "y")
    user.pick("stratum", "site")
    user.pick("covariates", "gone")
    user.sees("is missing in every row")
    assert "Impute the gaps" not in user.text()
    user.widget("covariates").get_by_role("button", name="gone").click()
    user.settle()
    user.pick("outcome", "flat")
    user.sees("in every row used")
    user.pick("outcome", "word")
    user.pick("family", "A measurement (linear)")
    user.sees("must hold numbers")
    user.pick("outcome", "y")

    user.go("Data")
    user.upload("empty.csv", "")
    user.sees("The file is empty")
    user.upload("study.csv", frame.to_csv(index=False))
    user.press("Correct", "tab")
    user.pick("separator", "semicolons")
    user.sees("1 column")
    user.press("Undo all corrections")
    user.go("Model")
    user.fit()
    user.read_in_full()
    user.sees("Linear regression of y by site")


def test_the_users_text_stays_text(user):
    frame = random_frame("logistic", (80,) * 5, 1).rename(columns={"x0": "**dose** _mg_"})
    frame["site"] = np.repeat(AWKWARD, 80)
    frame.loc[frame["site"].isin(AWKWARD[2:]), "y"] = 0  # so that a note names them
    user.upload("a_b_.csv", frame.to_csv(index=False))
    user.go("Model")
    user.ask("several risk factors")
    user.pick("outcome", "y")
    user.pick("stratum", "site")
    user.fit()
    user.open_tab("Cautions")
    assert all(f"“{label}”" in user.text() for label in AWKWARD[2:])
    user.open_tab("Forest plot")
    user.draws("forest")
    labels = "".join(user.figure("forest").locator("text").all_text_contents())
    assert "**dose** _mg_" in user.text()
    assert all(label in labels for label in [*AWKWARD, "**dose** _mg_"])


def test_deep_links_to_a_fresh_server_lead_somewhere(fresh_server, visit):
    user = visit(f"{fresh_server}/heterogeneity")
    user.press("Go to Data", "link")
    user.sees("try an example")
    for page in PAGES:
        user.load(f"{fresh_server}/{page}")
        expect(user.page).to_have_title(f"{page.capitalize()} · StrataLens")
        expect(user.page.get_by_role("dialog")).to_have_count(0)


def test_the_server_is_private():
    config = tomllib.loads((Path(__file__).parents[2] / ".streamlit/config.toml").read_text())
    assert config["server"]["address"] == "127.0.0.1"
    assert set(config["server"]["allowedHosts"]) == {"127.0.0.1", "localhost"}
    assert config["browser"]["gatherUsageStats"] is config["client"]["showErrorLinks"] is False


def test_no_site_may_frame_the_app_and_steer_it(user, server):
    """Streamlit hides this setting, so ask the server whether it still heeds it."""
    assert user.page.request.get(f"{server}/_stcore/host-config").json()["allowedOrigins"] == []


def test_comparing_methods(user):
    user.open_example("blood_pressure")
    user.go("Compare")
    user.resize(LAPTOP)
    if user.widget("compare").count():  # on a busy computer it asks first
        user.press("Compare the methods")
    user.sees("M1, M2 and the stepwise model agree")
    user.draws("maps")
    for title in ("M1", "M2", "Stepwise interactions"):
        expect(user.figure("maps").locator(".annotation", has_text=title)).to_be_in_viewport()
    user.resize(TALL)
    user.press("More methods")
    user.widget("methods_clique").locator("label").click()
    user.settle()
    user.press("Compare these")
    expect(user.figure("maps")).to_contain_text("Clique fused lasso")
    user.expand("How well each method predicts")
    expect(user.page.get_by_role("tabpanel").get_by_test_id("stDataFrame").first).to_be_visible()
    user.go("Model")
    user.pick("covariates", "HbA1c")
    user.go("Compare")
    user.sees("Out of date")
    user.go("Model")
    user.expand("Method and tuning")
    user.pick("held_common", "sex")
    expect(user.widget("held_common").get_by_text("sex")).to_be_visible()  # it stays open


def test_the_verdict_the_report_and_the_saved_analysis(user, tmp_path):
    user.open_example("blood_pressure")
    user.read_in_full()
    user.sees("The effect of sex differs by age group")
    user.open_tab("All effects")
    expect(user.figure("effects")).to_contain_text("differs")
    user.open_tab("Δ̂")
    user.draws("map")
    shown = user.figure("map").text_content()
    user.press("Repeat the fit")
    expect(user.figure("stability")).to_contain_text("%")

    user.go("Report")
    report, saved = (user.download(name, tmp_path) for name in ("Report (HTML)", "Analysis (JSON)"))
    assert user.download("Excel", tmp_path).read_bytes().startswith(b"PK")
    for name, start in (("PNG", b"\x89PNG"), ("PDF", b"%PDF"), ("Report (Word)", b"PK")):
        assert user.download(name, tmp_path).read_bytes().startswith(start)
    user.go("Heterogeneity")
    expect(user.figure("map")).to_have_text(shown)

    paper = user.context.new_page()
    requests = []
    paper.on("request", lambda request: requests.append(request.url))
    paper.goto(report.as_uri())
    expect(paper.locator(".js-plotly-plot").first).to_contain_text("sex: male vs female")
    expect(paper.get_by_role("heading", name="Stability")).to_be_visible()
    assert [url for url in requests if url.startswith("http")] == []
    paper.close()

    data = EXAMPLES["blood_pressure"].path.read_bytes()
    changed = data.replace(b"202.0", b"201.0", 1)
    for content, differs in ((data, False), (changed, True)):
        user.start_over()
        user.expand("Repeat a saved analysis")
        user.upload("broken.json", "{", key="saved")
        user.sees("damaged")
        user.upload("analysis.json", saved.read_bytes(), key="saved")
        user.upload("pressure.csv", content)
        user.draws_answer()
        user.open_tab("Δ̂")
        user.draws("map")
        assert ("These data differ" in user.text()) == differs
        assert differs or user.figure("map").text_content() == shown


def test_a_european_csv_and_a_workbook_with_a_title(user):
    frame = random_frame("linear", (80, 80), 2).round(2)
    frame.loc[:4, "x0"] = 999
    user.upload("étude.csv", frame.to_csv(index=False, sep=";", decimal=",").encode("cp1252"))
    user.sees("has 999 in 5 rows")
    user.press("Correct", "tab")
    user.pick("column_missing", "999")
    user.go("Model")
    user.ask("several risk factors")
    user.pick("outcome", "y")
    user.pick("stratum", "site")
    user.fit()
    user.read_in_full()
    user.sees("155 rows in 2 strata")

    user.go("Data")
    rows = [["Audit of 2024"], [], list(frame), *frame[5:].to_numpy().tolist()]
    rows[10][0] = "<0.5"
    user.upload("audit.xlsx", workbook(Notes=[["see Data"]], Data=rows))
    user.sees("is numbers except for")
    user.press("Correct", "tab")
    user.pick("column_types", "Number")
    user.press("Prepare", "tab")
    user.pick("step0", "Cut a number into bands")
    user.press("Apply")
    user.sees("cuts “x0” into")
    user.go("Model")
    user.pick("stratum", "x0_band")
    user.fit()
    user.read_in_full()
    user.sees("154 rows in 6 strata")


def test_a_new_page_starts_at_its_top_and_a_redraw_stays_put(user):
    user.resize((1280, 600))
    user.open_example("pancreatitis_trial")
    expect(user.page.get_by_role("heading", name="Does indomethacin")).to_be_in_viewport()
    user.page.get_by_text("Show contrasts").click()
    user.settle()
    assert user.page.get_by_test_id("stMain").evaluate("main => main.scrollTop") > 0
    expect(user.figure("forest")).to_be_in_viewport()
