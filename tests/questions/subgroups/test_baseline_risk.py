"""Baseline risk as a factor: its score, its C statistic, its refusals and its files."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import somersd, spearmanr
from sklearn.metrics import roc_auc_score

import engine
from engine.cli import main
from engine.questions.subgroups import risk_score
from engine.questions.subgroups.answer import subgroup_answer
from engine.questions.subgroups.factors import prepare_trial
from engine.questions.subgroups.risk_section import RiskSection
from engine.saved.script import python_script

TRIAL = Path(__file__).parents[3] / "demo_data" / "pancreatitis_trial.csv"
ROLES = {"family": "logistic", "outcome": "y", "focus": "arm"}
PREDICTORS = ["a", "marker", "stage"]


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(1)
    n = 600
    a, b = rng.normal(size=(2, n))
    stage = rng.integers(3, size=n)
    frame = pd.DataFrame({"a": a, "marker": np.exp(2 * b), "arm": rng.integers(2, size=n)})
    frame["stage"] = np.array(["x", "y", "z"])[stage]
    frame["truth"] = a + 0.7 * b + (stage == 1)
    eta = frame["truth"] - 0.7 * frame["arm"]
    frame["y"] = 1 * (eta + rng.logistic(size=n) > 0.5)
    frame["level"] = eta + rng.normal(size=n)
    frame["grade"] = np.searchsorted([-1, 0, 1], frame["level"])
    frame["count"] = rng.poisson(np.exp(eta / 2))
    frame["time"] = rng.exponential(size=n) * np.exp(-eta)
    frame["ended"] = rng.choice(3, n, p=[0.25, 0.6, 0.15])
    frame["died"] = 1 * (frame["ended"] > 0)
    frame["weight"] = rng.uniform(0.5, 2, n)
    return frame


def score_of(frame, risk_from=PREDICTORS, **roles):
    return prepare_trial(frame, risk_from=risk_from, **(ROLES | roles)).baseline_risk.score


@pytest.mark.parametrize(
    "roles",
    [
        {},
        {"family": "risk_ratio"},
        {"family": "linear", "outcome": "level"},
        {"family": "ordinal", "outcome": "grade"},
        {"family": "poisson", "outcome": "count"},
        {"family": "negative_binomial", "outcome": "count"},
        {"family": "cox", "outcome": "died", "time": "time"},
        {"family": "fine_gray", "outcome": "ended", "time": "time", "event": 1, "censored": 0},
    ],
)
def test_each_family_recovers_the_true_order_of_risk(frame, roles):
    assert spearmanr(score_of(frame, **roles).values, frame["truth"]).statistic > 0.9


def test_it_makes_quarters_and_is_tested_as_a_number(frame):
    result = engine.subgroups(frame, risk_from=PREDICTORS, **ROLES)
    assert result.table["n"].tolist() == [150] * 4
    assert result.table["level"].iloc[[0, 3]].tolist() == ["lowest quarter", "highest quarter"]
    assert result.table["events"].is_monotonic_increasing
    assert result.tests["p_number"].notna().all()
    assert not any("too poor" in note for note in result.notes)


def test_the_c_statistic_is_that_of_other_libraries(frame):
    score = score_of(frame, weights="weight")
    auc = roc_auc_score(frame["y"], score.values, sample_weight=frame["weight"])
    assert score.c_statistic == pytest.approx(auc)
    score = score_of(frame, family="poisson", outcome="count")
    somers = somersd(frame["count"], score.values.round(0)).statistic
    assert score.c_statistic == pytest.approx((somers + 1) / 2, abs=1e-3)


def test_harrells_c_by_counting_pairs(frame):
    score = score_of(frame, family="cox", outcome="died", time="time")
    time, values = frame["time"].to_numpy(), score.values.to_numpy()
    pairs = (time[:, None] < time) & (frame["died"].to_numpy()[:, None] == 1)
    assert score.c_statistic == pytest.approx((values[:, None] > values)[pairs].mean())


def test_the_score_owes_nothing_to_the_treatment_or_to_any_order(frame):
    other = frame.assign(arm=frame["arm"].to_numpy()[::-1]).sample(frac=1, random_state=0)
    again = score_of(other, PREDICTORS[::-1]).values.sort_index()
    np.testing.assert_allclose(again, score_of(frame).values)


def test_useless_predictors_neither_overfit_nor_reverse_the_order():
    statistics = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        noise = pd.DataFrame(rng.normal(size=(300, 30))).add_prefix("x")
        table = noise.assign(y=rng.integers(2, size=300), arm=rng.integers(2, size=300))
        statistics.append(score_of(table, list(noise)).c_statistic)
    assert np.mean(statistics) == pytest.approx(0.5, abs=0.04)  # fitted to all rows, it is 0.68


def test_a_cluster_is_scored_without_any_of_its_rows():
    rng = np.random.default_rng(0)
    patients = pd.DataFrame(rng.normal(size=(100, 40))).add_prefix("x")
    names = list(patients)
    patients = patients.assign(y=np.arange(100) % 2, arm=np.arange(100) // 50, who=range(100))
    visits = patients.loc[patients.index.repeat(5)]
    assert score_of(visits, names).c_statistic > 0.7
    assert score_of(visits, names, cluster="who").is_poor


def test_a_poor_score_gets_a_caveat_in_the_verdict(frame):
    result = engine.subgroups(frame, risk_from="weight", **ROLES)
    assert result.risk_score.c_statistic < risk_score.USEFUL_C
    assert "too poor to be of use" in " ".join(engine.summary(result).split()[:150])


def test_one_number_is_taken_as_it_is(frame):
    table = frame.assign(own=-frame["truth"].mask(frame.index < 40))
    result = engine.subgroups(table, risk_from="own", cuts={"baseline risk": [0]}, **ROLES)
    np.testing.assert_array_equal(result.risk_score.values, table["own"])
    assert result.table["n"].tolist() == [(table["own"] < 0).sum(), (table["own"] >= 0).sum()]
    notes = " ".join(result.notes)
    assert "as it is" in notes
    assert "A higher “own” goes with a lower risk" in notes
    assert "too poor" not in notes


def test_a_gap_in_a_predictor_costs_no_row(frame):
    table = frame.assign(a=frame["a"].mask(frame.index < 50), stage=frame["stage"].shift(20))
    result = engine.subgroups(table, risk_from=PREDICTORS, **ROLES)
    assert result.table["n"].sum() == 600
    assert any("is missing in 50 rows" in note for note in result.notes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"risk_from": ["a", "arm"]}, "as the focus and as a predictor"),
        ({"risk_from": ["a", "y"]}, "as the outcome and as a predictor"),
        ({"risk_from": ["a", "same"]}, "does not vary"),
        ({"risk_from": ["a", "name"]}, "like an identifier"),
        ({"risk_from": ["a", "absent"]}, "absent"),
        ({"risk_from": "stage"}, "make no quarters"),
        ({"risk_from": "a", "by": "baseline risk"}, "a column of that name"),
        ({"risk_from": PREDICTORS, "outcome": "rare"}, "under 20"),
        ({}, "predictors of baseline risk"),
    ],
)
def test_refusals(frame, arguments, message):
    table = frame.assign(same=1, name="p" + frame.index.astype(str), rare=1 * (frame.index < 9))
    table["baseline risk"] = frame["truth"]
    with pytest.raises(engine.InputError, match=message):
        engine.subgroups(table, **(ROLES | arguments))


def test_the_section_shows_unequal_benefit_under_an_equal_ratio(frame):
    result = engine.subgroups(frame, risk_from=PREDICTORS, by="stage", **ROLES)
    section = RiskSection.of(subgroup_answer(result), 0, with_p=True)
    effect, score = (paragraph.text for paragraph in section.paragraphs())
    top = frame[result.risk_score.values >= 75].groupby("arm")["y"].mean()
    quoted = re.search(r"and (\S+) \([^)]*\) in the highest quarter", effect)[1]
    assert float(quoted.replace("−", "-")) == pytest.approx(100 * (top[1] - top[0]), abs=0.05)
    assert "The odds ratio is not shown to differ" in effect
    assert f"C statistic is {roc_auc_score(frame['y'], result.risk_score.values):.2f}" in score
    assert section.curve.panel.absolute
    assert not section.curve.absent
    assert section.curve.name == "baseline risk percentile"
    assert "By baseline risk" in engine.report(result)


def test_the_command_needs_no_other_factor(tmp_path, capsys):
    flags = "--family logistic --outcome pancreatitis --focus treatment --risk-from age,risk_score"
    saved = ["--analysis", str(tmp_path / "analysis.json")]
    records = []
    for arguments in ([*flags.split(), *saved], saved):
        main(["subgroups", str(TRIAL), "--json", *arguments])
        records.append(json.loads(capsys.readouterr().out)["risk_score"])
    assert records[0] == records[1]
    assert records[0]["predictors"] == ["age", "risk_score"]


def test_a_saved_file_and_its_script_keep_the_role():
    roles = {"family": "logistic", "outcome": "pancreatitis", "focus": "treatment"}
    analysis = engine.Analysis(roles | {"risk_from": "risk_score"})
    saved = json.loads(analysis.to_json())
    assert (saved["version"], saved["roles"]["risk_from"]) == (3, ["risk_score"])
    fixture = Path(__file__).parents[2] / "saved" / "analysis_version_3_risk.json"
    reopened = engine.Analysis.load(fixture)
    assert reopened.run(TRIAL).risk_score.predictors == ("age", "sex", "risk_score")
    assert "risk_from=" in python_script(reopened)
