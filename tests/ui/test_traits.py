"""The Heterogeneity page's tabs for sites: their traits, and their outcomes."""

import json

from playwright.sync_api import expect

import engine
from benchmarks.site_traits import sites_with_traits


def test_a_trait_is_one_click_away_and_is_saved(user, tmp_path):
    roles = {"family": "linear", "outcome": "y", "focus": "treated", "stratum": ["site"]}
    user.expand("Repeat a saved analysis")
    saved = engine.Analysis(roles | {"traits": ["teaching"]}, {"method": "pooled"})
    user.upload("analysis.json", saved.to_json(), key="saved")
    user.upload("sites.csv", sites_with_traits(1, rows=40, slope=1.0).to_csv(index=False))
    user.draws_answer()
    user.open_tab("Traits of the strata")
    expect(user.figure("bubbles")).to_contain_text("teaching")

    user.widget("chosen_traits").get_by_text("size").click()
    expect(user.figure("bubbles")).to_contain_text("size")
    assert "The effect varies with size" in user.text()
    assert "allowing for 2 tests" in user.text()
    user.go("Report")
    analysis = json.loads(user.download("Analysis (JSON)", tmp_path).read_text(encoding="utf-8"))
    assert sorted(analysis["roles"]["traits"]) == ["size", "teaching"]


def test_the_verdict_points_to_outcomes_that_differ(user):
    frame = sites_with_traits(1, rows=40)
    frame.loc[frame["site"] == frame["site"][0], "y"] += 4
    roles = {"family": "linear", "outcome": "y", "focus": "treated", "stratum": ["site"]}
    user.expand("Repeat a saved analysis")
    user.upload("analysis.json", engine.Analysis(roles).to_json(), key="saved")
    user.upload("sites.csv", frame.to_csv(index=False))
    expect(user.verdict()).to_contain_text("with no allowance for case mix")
    user.open_tab("Outcomes by stratum")
    user.draws("funnel")
    assert "Only treated was allowed for" in user.text()
    assert "with a higher mean than expected" in user.text()
