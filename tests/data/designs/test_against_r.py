"""Weights, late entry, competing events and imputation, against R's packages."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import engine
from engine.inference.survival import cumulative_incidence
from engine.solver.concordance import concordance
from tests.cases import answer_to, example_frame

HERE = Path(__file__).parent
COHORT = pd.read_csv(HERE / "cohort.csv")
FIGURES = pd.read_csv(HERE / "figures_from_r.csv")
LATE = {"family": "cox", "outcome": "status", "event": 1, "time": "stop", "start": "start"}
CASES = {
    "linear": {"family": "linear", "outcome": "level", "weights": "w"},
    "logistic": {"family": "logistic", "outcome": "ill", "weights": "w"},
    "poisson": {"family": "poisson", "outcome": "visits", "weights": "w"},
    "weighted risk_ratio": {"family": "risk_ratio", "outcome": "ill", "weights": "w"},
    "risk_ratio": {"family": "risk_ratio", "outcome": "ill"},
    "late breslow": LATE,
    "late efron": LATE | {"ties": "efron"},
    "weighted late breslow": LATE | {"weights": "w"},
    "weighted late efron": LATE | {"weights": "w", "ties": "efron"},
}


def from_r(case):
    return FIGURES[FIGURES["case"] == case]


def evidence_of(**roles):
    study = engine.prepare(COHORT, stratum="site", covariates=["x", "z"], **roles)
    return answer_to(study).evidence


@pytest.mark.parametrize("case", CASES)
def test_estimates_and_standard_errors(case):
    roles = CASES[case]
    evidence = evidence_of(**roles)
    own = evidence.cells.query("stratum == 'a'")
    for rows, estimates, n, parameters in (("all", evidence.overall, 450, 5), ("a", own, 150, 3)):
        expected = from_r(f"{case} {rows}")
        quantile = stats.t.ppf(0.975, n - parameters) if case == "linear" else stats.norm.ppf(0.975)
        error = (estimates["ci_high"] - estimates["estimate"]) / quantile
        if "weights" in roles and roles["family"] != "cox":  # survey's sandwich has this factor
            error *= np.sqrt(n / (n - 1))
        np.testing.assert_allclose(estimates["estimate"], expected["estimate"], atol=1e-6)
        np.testing.assert_allclose(error, expected["error"], rtol=1e-5)


def test_weights_with_clusters_are_surveys_but_for_the_allowance_for_few_clusters():
    estimates = evidence_of(**CASES["logistic"], cluster="family").overall
    expected = from_r("clustered logistic all")
    np.testing.assert_allclose(estimates["estimate"], expected["estimate"], atol=1e-6)
    ratio = (
        (estimates["ci_high"] - estimates["estimate"]).to_numpy()
        / 1.96
        / expected["error"].to_numpy()
    )
    assert ((ratio > 1) & (ratio < 1.04)).all()


@pytest.mark.parametrize("case", ["incidence", "kaplan meier"])
def test_risks_over_time(case):
    frame = COHORT if case == "incidence" else COHORT.assign(status=COHORT["status"] % 2)
    study = engine.prepare(frame, covariates=["x"], weights="w", **LATE)
    estimates = cumulative_incidence(study.response, from_r(case)["name"].to_numpy(float))
    np.testing.assert_allclose(estimates, from_r(case)["estimate"], atol=1e-10)


def test_concordance_with_late_entry():
    z, stop, start = (COHORT[name].to_numpy(float) for name in ("z", "stop", "start"))
    [estimates] = concordance(
        z, COHORT["status"].to_numpy() == 1, stop, np.zeros(450, int), np.ones((1, 450)), start
    )
    assert estimates == pytest.approx(from_r("concordance")["estimate"].item(), abs=1e-12)


def test_a_real_table_agrees_with_mice():
    """Its regression draws, which are the like of ours. Its mean matching differs from both."""
    expected = from_r("norm")
    noise = from_r("norm noise")["estimate"].to_numpy()
    names = list(expected["name"])
    roles = {"family": "linear", "outcome": "systolic_bp", "stratum": "age_group"}
    study = engine.prepare(
        example_frame("blood_pressure"), covariates=["sex", *names], impute=20, **roles
    )
    evidence = answer_to(study).evidence
    estimates = evidence.overall.loc[names]
    widened = evidence.pooled.widened[1:]
    both = noise * np.sqrt(1 + 100 / 20)  # mice made 100 imputations
    assert (np.abs(estimates["estimate"].to_numpy() - expected["estimate"]) < 3 * both).all()
    error = (estimates["ci_high"] - estimates["estimate"]) / 1.96
    # mice pools the textbook's variances. hba1c has a long tail, so its interval is the sandwich's.
    assert estimates.index[widened].tolist() == ["hba1c"]
    np.testing.assert_allclose(error[~widened], expected["error"][~widened], rtol=0.03)
