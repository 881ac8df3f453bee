"""How much the strata differ: trends, τ, shrunk estimates, and what no result may depend on."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize_scalar
from scipy.stats import multivariate_normal, t

import engine
from benchmarks import ordinary_data
from engine.document.blocks import Conclusion
from engine.inference.null_model import NullModel
from engine.inference.whole_covariates import CovariateScores, _matched, _own_squares
from engine.methods.design import Design
from engine.methods.fitting import _numbers_held
from engine.methods.margins import Z
from engine.methods.random_effects import shrink
from engine.methods.settings import Settings
from tests.cases import (
    LIKELIHOODS,
    answer_to,
    example_answer,
    random_frame,
    study_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")


@pytest.mark.parametrize(
    ("name", "covariate"), [("road_crashes", "seat_belt"), ("blood_pressure", "sex")]
)
def test_the_examples_differences_follow_a_trend(name, covariate):
    answer = example_answer(name)
    assert answer.evidence.covariates.loc[covariate, "confirmed"]
    assert answer.evidence.covariates.loc[covariate, "p_trend"] < 1e-6
    assert "There is a trend" in answer.verdict.details[0]


def test_the_trend_test_is_the_score_test_of_a_product_with_the_place():
    frame = random_frame("logistic", (300,) * 4, 2, seed=3)
    x = frame[["x0", "x1"]].join(pd.get_dummies(frame["site"], dtype=float))
    fit = sm.GLM(frame["y"], x, sm.families.Binomial()).fit(tol=1e-12)
    product = (frame["x0"] * frame["site"].str[1].astype(int)).to_numpy()[:, None]
    whole = CovariateScores(
        NullModel(Design(study_of(frame, "logistic"), Settings())), np.array([1])
    )
    whole.sandwich = whole.model  # which leaves the model's variance as the larger
    assert whole.trend() == pytest.approx(fit.score_test(exog_extra=product)[1].item())


def test_bands_of_a_cut_are_ordered_and_other_strata_only_if_asked():
    table = engine.read_table(engine.data.examples.EXAMPLES["blood_pressure"].path)
    frame = engine.edit(
        table, [{"do": "cut", "column": "age", "at": [40, 60], "name": "band"}]
    ).frame
    roles = {"family": "linear", "outcome": "systolic_bp", "focus": "sex"}
    asked = [("band", None), ("band", False), ("age_group", None), ("age_group", True)]
    studies = [engine.prepare(frame, stratum=by, ordered=flag, **roles) for by, flag in asked]
    tested = [answer_to(study).evidence.covariates["p_trend"].notna().item() for study in studies]
    assert tested == [True, False, False, True]
    with pytest.raises(engine.InputError, match="one column have an order"):
        engine.prepare(frame, stratum=["band", "smoking"], ordered=True, **roles)


def test_the_cumulants_are_those_of_all_flips_of_sign():
    parts = list(np.random.default_rng(0).normal(size=(2, 7, 2)))
    signs = np.array(list(itertools.product((1, -1), repeat=14)))
    sums = np.square(signs[:, :7] @ parts[0]).sum(axis=1) + np.square(signs[:, 7:] @ parts[1]).sum(
        axis=1
    )
    variance = np.zeros((4, 4))
    variance[:2, :2], variance[2:, 2:] = (part.T @ part for part in parts)
    p, df = _matched(np.quantile(sums, 0.95), variance, _own_squares(parts))
    assert df == pytest.approx(8 * sums.var() ** 3 / np.mean((sums - sums.mean()) ** 3) ** 2)
    assert p == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize("focus", [None, "grade"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", LIKELIHOODS)
def test_the_global_p_ignores_reference_levels(family, seed, focus):
    frame = random_frame(family, (144, 180, 126, 108), 2, seed)
    frame["grade"] = pd.qcut(frame.pop("x1"), [0, 0.5, 0.8, 1], list("abc")).astype(str)
    found = []
    for place, level in enumerate("abc"):
        references = {"grade": level} | ({"y": place} if family == "multinomial" else {})
        roles = {"covariates": ["x0", "grade"], "focus": focus, "ordered": bool(seed)}
        study = study_of(frame, family, references=references, **roles)
        found.append(answer_to(study, method="pooled").evidence.p_global)
    np.testing.assert_allclose(np.log(found), np.log(found[0]), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("family", LIKELIHOODS)
def test_the_evidence_ignores_row_order_labels_and_threads(family):
    frame = random_frame(family, (144, 108, 126), 3, seed=1)
    frame["patient"] = frame.get("set", frame.index // 2)
    other = frame.sample(frac=1, random_state=0).replace(
        {"site": {"s0": "z", "s1": "y", "s2": "x"}}
    )
    other["patient"] = [f"p{-value}" for value in other["patient"]]
    first, second = (
        answer_to(study_of(rows, family, cluster="patient", ordered=True), n_jobs=jobs).evidence
        for rows, jobs in ((frame, 1), (other, 2))
    )
    pd.testing.assert_frame_equal(first.covariates, second.covariates, rtol=1e-5)
    pd.testing.assert_frame_equal(first.overall, second.overall, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(first.p_adjusted, second.p_adjusted[:, ::-1], rtol=1e-5)
    np.testing.assert_allclose(
        first.contrasts.effects.high, second.contrasts.effects.high[:, ::-1], atol=1e-5
    )


def test_slight_differences_in_all_effects_are_told_without_naming_one():
    recipe = ordinary_data.RECIPES["tiny linear"]
    case = ordinary_data.differing(recipe, "all", np.random.default_rng(26))  # most name one
    answer = answer_to(case.study, method="pooled")
    assert "Taken together" in answer.verdict.headline
    assert answer.verdict.conclusion is Conclusion.DIFFERS
    assert answer.evidence.p_global < 0.05
    assert not answer.evidence.covariates["confirmed"].any()


def test_a_covariate_is_not_blamed_for_the_spread_of_its_neighbour():
    rng, site = np.random.default_rng(0), np.arange(3000) % 30
    x0 = rng.normal(size=3000)
    frame = pd.DataFrame({"site": site, "x0": x0, "x1": x0 + rng.normal(size=3000)})
    frame["y"] = rng.normal(x0 * np.resize([-0.2, 0.2], 30)[site])
    tests = answer_to(study_of(frame, "linear")).evidence.covariates
    assert tests.loc["x1", "p"] < 0.001
    assert tests["confirmed"].tolist() == [True, False]


def test_tau_maximises_the_likelihood_of_the_differences():
    rng = np.random.default_rng(0)
    error = rng.uniform(0.1, 0.6, 9)
    own = rng.normal(1, np.hypot(0.5, error))
    differences = np.diff(np.eye(9), axis=0)

    def deviance(tau):
        covariance = differences * (error**2 + tau**2) @ differences.T
        return -multivariate_normal(cov=covariance).logpdf(differences @ own)

    tau = minimize_scalar(deviance, bounds=(0, 3), options={"xatol": 1e-9}).x
    found = shrink(np.append(own, np.nan)[None], Z * np.append(error, np.nan)[None])
    mean = sm.WLS(own, np.ones(9), 1 / (error**2 + tau**2)).fit(cov_type="fixed scale")
    kept = tau**2 / (tau**2 + error**2)
    assert found.tau[0] == pytest.approx(tau, abs=1e-5)
    np.testing.assert_allclose(
        found.shrunk[0, :9], kept * own + (1 - kept) * mean.params, atol=1e-5
    )
    knapp_hartung = sm.WLS(own, np.ones(9), 1 / (error**2 + tau**2)).fit()
    assert found.mean_margin[0] == pytest.approx(
        t.ppf(0.975, 8) * max(mean.bse[0], knapp_hartung.bse[0]), abs=1e-4
    )
    assert np.isnan(found.shrunk[0, 9])


@pytest.mark.parametrize("family", LIKELIHOODS)
def test_empirical_bayes_gives_the_shrunk_estimates(family):
    answer = answer_to(
        study_of(random_frame(family, (108, 90, 126), 2), family), method="empirical_bayes"
    )
    coef = answer.fit.coef.to_numpy().ravel()
    np.testing.assert_allclose(coef, answer.evidence.shrinkage.shrunk.ravel())
    ordinary = answer.evidence.cells.query("not confirmed")
    np.testing.assert_allclose(coef[ordinary.index], ordinary["shrunk"])
    assert "empirical Bayes" in engine.report(answer.fit, answer.evidence)


def test_empirical_bayes_is_simulated_and_beats_separate_fits():
    methods = ["empirical_bayes", "separate"]
    plan = engine.simulation.own_plan(sizes=[40] * 8, p=3, heterogeneity=[0], methods=methods)
    errors = engine.simulation.run(plan, n_jobs=1).groupby("method")["estimation_error"].mean()
    assert errors["Empirical Bayes"] < errors["Separate lassos"] / 2


@pytest.mark.parametrize("levels", [0, 4])
def test_the_memory_estimate_holds_with_many_strata(levels):
    frame = random_frame("linear", (12,) * 300, 3).assign(
        y=np.random.default_rng(0).normal(size=3600)
    )
    frame["x0"] = np.resize(list("abcd"), len(frame)) if levels else frame["x0"]
    fit = engine.fit(study_of(frame, "linear"), "pooled", lambda1=0.01)
    tracemalloc.start()
    engine.assess(fit)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * _numbers_held(fit.study, fit.settings)
