"""A survey's design strata, against R's survey. survey_from_r.R has the calls."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import engine
from benchmarks.survey_designs import SurveyScenario
from engine import InputError
from engine.cli import main
from engine.inference.null_model import NullModel
from engine.methods.design import Design
from engine.methods.scores import by_cluster, by_design_stratum
from engine.methods.settings import Settings
from tests.cases import answer_to

HERE = Path(__file__).parent
SURVEY = pd.read_csv(HERE / "survey.csv")
FIGURES = pd.read_csv(HERE / "survey_from_r.csv")
DESIGN = {"weights": "w", "cluster": "psu", "design_strata": "layer"}
LINEAR = {"family": "linear", "outcome": "level"}
LOGISTIC = {"family": "logistic", "outcome": "ill"}
COX = {"family": "cox", "outcome": "died", "time": "stop"}
CASES = {
    "linear": LINEAR,
    "logistic": LOGISTIC,
    "poisson": {"family": "poisson", "outcome": "visits"},
    "risk_ratio": {"family": "risk_ratio", "outcome": "ill"},
    "breslow": COX,
    "efron": COX | {"ties": "efron"},
    "no units": LINEAR | {"cluster": None},
}


def study_of(roles, frame=SURVEY, **more):
    usual = {"stratum": "site", "covariates": ["x", "z"]}
    return engine.prepare(frame, **usual | DESIGN | roles | more)


def agrees(case, estimate, high, df=None):
    expected = FIGURES[FIGURES["case"] == case].iloc[: np.size(estimate)]
    margin = expected["error"] * stats.t.ppf(0.975, df or expected["df"])
    np.testing.assert_allclose(estimate, expected["estimate"], atol=1e-6)
    np.testing.assert_allclose(np.subtract(high, estimate), margin, rtol=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_estimates_and_intervals_in_subpopulations(case):
    evidence = answer_to(study_of(CASES[case])).evidence
    own = evidence.cells.query("stratum == 'a'")
    for rows, table in (("all", evidence.overall), ("a", own)):
        agrees(f"{case} {rows}", table["estimate"], table["ci_high"])


def test_a_contrast_has_the_degrees_of_freedom_of_its_smaller_side():
    effects = answer_to(study_of(LINEAR, focus="x")).evidence.contrasts.effects
    df = FIGURES.query("case == 'linear a'")["df"].iloc[0]
    agrees("contrast", effects.estimate[0, 1], effects.high[0, 1], df)


def test_a_risk_difference():
    risks = answer_to(study_of(LOGISTIC, focus="x")).evidence.pooled.risks
    agrees("risk", risks.difference.estimate[0], risks.difference.high[0])


def test_subgroups():
    result = engine.subgroups(SURVEY, focus="x", covariates=["z"], by="site", **DESIGN | LOGISTIC)
    first = result.table.iloc[0]
    agrees("logistic a", first["estimate"], first["ci_high"])


def test_the_tests_have_the_designs_variance():
    study = study_of(LOGISTIC)
    null = NullModel(Design(study, Settings()))
    info = null.information
    q = info.score.shape[1]
    totals = np.zeros((study.cluster.max() + 1, 2, q))
    for k, scores in enumerate(null.scores):
        rows = null.design.unit_rows[k]
        np.add.at(totals[:, k], study.cluster[rows], scores * np.sqrt(null.leverage[k]))
    of_parameters = np.einsum("gka,ak->ga", totals[:, :, info.rows], info.covers)
    efficient = (totals - np.tensordot(of_parameters, info.regression, 1)).reshape(-1, 2 * q)
    root = study.survey.deviations(efficient)
    np.testing.assert_allclose(null.sandwich.block(np.arange(q)), root.T @ root, atol=1e-8)
    variances = np.square(root).sum(axis=0)
    np.testing.assert_allclose(null.sandwich.diagonal().ravel(), variances, atol=1e-8)


def test_with_imputation_the_variance_is_the_mean_of_the_copies():
    study = study_of(LINEAR, impute=3)
    copy = study.response.copy
    values = study.x * study.response.y[:, None]
    expected = 0
    for c in range(3):
        rows = (copy == c) | (copy < 0)
        totals = pd.DataFrame(values[rows]).groupby(study.cluster[rows]).sum().to_numpy()
        expected += np.square(study.survey.deviations(totals)).sum(axis=0) / 3
    rows = np.arange(len(copy))
    scaled = values * np.sqrt(study.response.share)[:, None]
    variance = np.square(by_cluster(study, rows, scaled)[1]).sum(axis=0)
    variance -= np.square(by_design_stratum(study, rows, scaled)).sum(axis=0)
    np.testing.assert_allclose(variance, expected)
    assert 0 < answer_to(study).evidence.p_global <= 1


def test_a_multinomial_of_two_levels_is_the_logistic_model():
    frame = SURVEY.assign(ill=SURVEY["ill"].map({0: "a", 1: "b"}))
    study = study_of({"family": "multinomial", "outcome": "ill"}, frame, references={"ill": "a"})
    overall = answer_to(study).evidence.overall
    agrees("logistic all", overall["estimate"], overall["ci_high"])


def test_a_frequency_counts_as_that_many_sampling_units():
    frame = SURVEY.assign(n=np.arange(len(SURVEY)) % 3)
    counted = study_of(LINEAR, frame, cluster=None, frequency="n")
    expanded = study_of(LINEAR, frame.loc[frame.index.repeat(frame["n"])], cluster=None)
    pd.testing.assert_frame_equal(*(answer_to(s).evidence.overall for s in (counted, expanded)))


def test_design_strata_may_be_compared_or_adjusted_for():
    frame = SURVEY.assign(layer=SURVEY["layer"].astype(str))
    for more in ({"stratum": "layer"}, {"covariates": ["layer"]}):
        evidence = answer_to(study_of(LINEAR, frame, focus="x", **more)).evidence
        assert np.isfinite(evidence.overall["ci_high"].iloc[0])


def test_resampling_and_comparing_run():
    study = study_of(LINEAR)
    assert engine.stability(engine.fit(study), resamples=2).shape == (2, 2)
    engine.compare(study, ["pooled", "m1"], folds=2)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"design_strata": "psu"}, "the cluster and the design strata"),
        ({"design_strata": "w"}, "the weight and the design strata"),
        ({"design_strata": "unit", "cluster": "layer"}, "not swapped"),
        ({"design_strata": ["layer"]}, "one column"),
        ({"design_strata": "absent"}, "absent"),
    ],
)
def test_an_impossible_design_is_refused(more, cause):
    with pytest.raises(InputError, match=cause):
        study_of(LINEAR, SURVEY.assign(unit=SURVEY["layer"] * 10 + SURVEY["psu"]), **more)


def test_the_command_line_saves_and_reports_the_design(tmp_path):
    saved = tmp_path / "analysis.json"
    report = tmp_path / "report.html"
    flags = (
        "--outcome level --focus x --stratum site --weights w --cluster psu --design-strata layer"
    )
    files = ["--analysis", str(saved), "--report", str(report)]
    assert main(["fit", str(HERE / "survey.csv"), *flags.split(), *files]) == 0
    contents = json.loads(saved.read_text())
    assert (contents["version"], contents["roles"]["design_strata"]) == (3, "layer")
    text = report.read_text(encoding="utf-8")
    for words in (
        "psu within layer",
        "13 degrees of freedom",
        "grand mean",
        "25 with a weight of 0",
    ):
        assert words in text


def test_false_alarms_are_rare_only_with_the_design():
    scenario = SurveyScenario(design_strata=10)
    trials = [scenario.trial(seed, with_subgroups=False) for seed in range(100)]
    with_design, weights_alone, _, covers = np.mean(trials, axis=0)
    assert with_design <= 0.09 < weights_alone
    assert covers >= 0.89
