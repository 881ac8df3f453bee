from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize
from scipy.stats import norm
from statsmodels.stats.multitest import multipletests

import engine
from engine.inference.multiplicity import holm
from engine.inference.null_model import NullModel
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.methods.tuning.folds import units_by_content
from engine.questions.strata.stability import resample
from engine.solver.losses.evaluate import derivatives
from tests.cases import (
    LIKELIHOODS,
    answer_to,
    example_answer,
    example_study,
    random_frame,
    random_study,
    study_of,
    terms_of,
)
from tests.methods.test_methods import planted
from tests.reference import per_stratum, statsmodels_fit

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")


def assess(study, **options):
    return engine.assess(engine.fit(study, grid=(5, 10), **options))


def null_model(study):
    return NullModel(Design(study, Settings()))


@pytest.mark.parametrize(
    ("name", "term"), [("road_crashes", "seat_belt[yes]"), ("blood_pressure", "sex[male]")]
)
def test_the_known_differences_are_confirmed(name, term):
    evidence = assess(example_study(name))
    assert evidence.cells.set_index("term").loc[term, "confirmed"].any()
    assert evidence.p_global < 1e-6
    columns = "term stratum estimate ci_low ci_high selected p_adjusted confirmed"
    assert list(evidence.cells) == [
        *columns.split(),
        "contrast",
        "contrast_low",
        "contrast_high",
        "shrunk",
        "shrunk_low",
        "shrunk_high",
    ]


def test_nothing_is_confirmed_in_crash_pairs_and_the_verdict_says_what_is_left_open():
    answer = example_answer("crash_pairs")
    assert not answer.evidence.cells["confirmed"].any()
    assert answer.evidence.p_global > 0.5
    assert "(its contrast; " in answer.verdict.details[0]


def test_overdispersion_does_not_inflate_the_evidence():
    evidence = assess(example_study("health_insurance"))
    assert evidence.p_global > 0.001
    assert any("“hospital_admissions”" in w and "overdispersion" in w for w in evidence.warnings)


def test_the_tests_do_not_depend_on_the_method():
    study = random_study("logistic", (300, 200, 250))
    first, second = (assess(study, method=method) for method in ("pooled", "separate"))
    assert first.p_global == second.p_global
    pd.testing.assert_frame_equal(first.covariates, second.covariates)


def test_a_cells_two_variances_match_a_calculation_on_the_full_matrix():
    frame = random_frame("logistic", (200, 150, 150), 3)
    x = pd.get_dummies(frame[[*terms_of(frame), "site"]], dtype=float).to_numpy()
    fitted = sm.Logit(frame["y"], x).fit(disp=0, tol=1e-12).predict()
    weight, residual = fitted * (1 - fitted), frame["y"].to_numpy() - fitted
    cell = (frame["x1"] * (frame["site"] == "s2")).to_numpy()
    cell = cell - x @ np.linalg.solve(x.T * weight @ x, x.T * weight @ cell)

    null = null_model(study_of(frame, "logistic"))
    scale = null.design.scale[1]
    assert null.information.score[2, 2] * scale == pytest.approx(cell @ residual)
    assert null.model.diagonal()[2, 2] * scale**2 == pytest.approx(cell**2 @ weight)
    sandwich = cell**2 @ residual**2 * 500 / 494
    assert null.sandwich.diagonal()[2, 2] * scale**2 == pytest.approx(sandwich)
    assert null.sandwich.block(np.array([2]))[2, 2] * scale**2 == pytest.approx(sandwich)


def scores_by_stratum(design, coef):
    return [part for b in design.batches for part in b.split(design.unit_scores(coef, b))]


@pytest.mark.filterwarnings("ignore::engine.DataWarning")
@pytest.mark.parametrize("case", [*LIKELIHOODS, "late entry", "weights", "clusters", "imputed"])
def test_strata_in_a_batch_get_the_evidence_that_they_get_apart(case, monkeypatch):
    family = case if case in LIKELIHOODS else "cox"
    frame = random_frame(family, (60, 8, 90, 6, 48), 2)
    frame = frame.assign(entry=frame.get("time", 0) * (frame.index % 3) / 3 - 0.01)
    frame = frame.assign(w=1 + frame.index % 4, patient=frame.index % 70)
    frame["x1"] = frame["x1"].mask((frame.index % 9 == 0) & (case == "imputed"))
    roles = {
        "late entry": {"start": "entry"},
        "weights": {"weights": "w"},
        "clusters": {"cluster": "patient"},
        "imputed": {"impute": 3},
    }
    study, found = study_of(frame, family, **roles.get(case, {})), []
    for together, count in ((10**6, 1), (1, 5)):
        monkeypatch.setattr("engine.methods.design.TOGETHER", together)
        assert len(Design(study, Settings()).batches) == count
        found.append(engine.assess(engine.fit(study, lambda1=0.1, lambda2=0.1)))
    for table in ("cells", "overall", "covariates"):
        pd.testing.assert_frame_equal(*(getattr(each, table) for each in found), rtol=1e-7)


@pytest.mark.parametrize("family", LIKELIHOODS)
def test_unit_scores_add_up_to_the_score(family):
    design = Design(random_study(family, (60, 48), 2), Settings())
    coef = np.random.default_rng(0).normal(0, 0.3, design.loss.shape)
    total = [part.sum(axis=0) for part in scores_by_stratum(design, coef)]
    np.testing.assert_allclose(total, -design.n * derivatives(design.loss, coef)[1], atol=1e-9)


def test_cox_scores_match_a_direct_sum_over_risk_sets():
    frame = random_frame("cox", (60,), 2)
    design, coef = Design(study_of(frame, "cox"), Settings()), np.array([[0.3, -0.2]])
    x, time, event = design.matrix(design.rows), frame["time"].to_numpy(), frame["y"].to_numpy()
    expected = np.zeros(x.shape)
    for i in np.flatnonzero(event):
        share = np.exp(x @ coef[0]) * (time >= time[i])
        share /= share.sum()
        expected += ((np.arange(60) == i) - share)[:, None] * (x - share @ x)
    [scores] = scores_by_stratum(design, coef)
    np.testing.assert_allclose(scores.T @ scores, expected.T @ expected)


def test_holm_matches_statsmodels():
    p = np.array([0.04, 0.001, np.nan, 0.03, 0.5])
    np.testing.assert_allclose(
        holm(p)[[0, 1, 3, 4]], multipletests(p[[0, 1, 3, 4]], method="holm")[1]
    )


def test_one_deviant_stratum_does_not_implicate_the_others():
    assert assess(planted([1, 1, 1, 4])).cells["confirmed"].tolist() == [False, False, False, True]


def test_of_two_strata_neither_is_singled_out():
    answer = answer_to(planted([1, 2]))
    assert answer.evidence.confirmed.all()
    assert " in s0 and " in answer.verdict.details[0]
    assert "stands out" not in answer.verdict.details[0]


def test_a_covariate_held_common_is_not_tested():
    evidence = assess(planted([1, 1, 3], [0, 0, 0]), held_common=["x0"])
    assert evidence.cells["p_adjusted"].isna().tolist() == [True] * 3 + [False] * 3


@pytest.mark.parametrize(
    "family", ["linear", "logistic", "cox", "multinomial", "conditional_logistic"]
)
def test_intervals_match_statsmodels(family):
    frame = random_frame(family, (150, 120), 3, seed=4)
    estimate, _, high = assess(study_of(frame, family)).own.effects
    np.testing.assert_allclose(estimate, per_stratum(frame, family), atol=1e-5)
    if family == "linear":
        expected = statsmodels_fit(frame[:150], family).conf_int()[1][1:]
        np.testing.assert_allclose(high[:, 0], expected)
    else:
        margin = norm.ppf(0.975) * per_stratum(frame, family, what="bse")
        np.testing.assert_allclose(high - estimate, margin, rtol=1e-3)


def test_firth_on_a_two_by_two_table_adds_a_half_to_each_cell():
    table = {(1, 1): 9, (1, 0): 0, (0, 1): 4, (0, 0): 11}
    frame = pd.DataFrame([cell for cell, n in table.items() for _ in range(n)], columns=["x", "y"])
    evidence = assess(study_of(frame.assign(site="a"), "logistic"))
    assert evidence.cells["estimate"][0] == pytest.approx(
        np.log(9.5 * 11.5 / (0.5 * 4.5)), abs=1e-4
    )
    assert any("Firth" in warning and "“x”" in warning for warning in evidence.warnings)


def test_firth_for_cox_maximises_the_penalised_partial_likelihood():
    frame = random_frame("cox", (60,), 1).assign(x1=np.arange(60) % 4 == 0)
    frame = frame.assign(y=frame["y"] * ~frame["x1"], x1=1.0 * frame["x1"])
    model = sm.PHReg(frame["time"], frame[["x0", "x1"]], frame["y"])
    expected = minimize(
        lambda b: -model.loglike(b) - np.linalg.slogdet(-model.hessian(b))[1] / 2, np.zeros(2)
    ).x
    np.testing.assert_allclose(
        assess(study_of(frame, "cox")).cells["estimate"], expected, atol=1e-3
    )


def test_risk_differences_match_marginal_effects():
    frame = random_frame("logistic", (400,), 1).assign(x1=np.arange(400) % 2)
    margins = statsmodels_fit(frame, "logistic").get_margeff(dummy=True)
    estimate, low, high = assess(study_of(frame, "logistic")).own.risks.difference.at(1)
    assert estimate[0] == pytest.approx(margins.margeff[1])
    assert (low[0], high[0]) == pytest.approx(margins.conf_int()[1], abs=1e-6)


def test_warnings_name_their_column_or_stratum():
    frame = random_frame("logistic", (300, 300, 8))
    frame["x9"] = frame["x0"] + 0.01 * frame["x3"] ** 2
    frame.loc[300:420, "x1"] = np.nan
    found = " ".join(assess(study_of(frame, "logistic")).warnings)
    assert "“x0” and “x9” can be told almost exactly" in found
    assert "40% of “s1”" in found
    assert "events per term in “s2”" in found


@pytest.mark.parametrize("crossing", [False, True])
def test_non_proportional_hazards(crossing):
    rng, x = np.random.default_rng(1), np.arange(600) % 2
    time = rng.exponential(1, 600) ** (1 + 1.5 * crossing * x) / (1 + x)
    frame = pd.DataFrame(
        {
            "x": x,
            "xnoise": rng.normal(size=600),
            "time": time,
            "y": 1,
            "site": np.arange(600) // 300,
        }
    )
    found = " ".join(assess(study_of(frame, "cox")).warnings)
    assert ("ratio of “x” changes" in found) == crossing


def test_more_terms_than_rows_gives_no_test_and_says_so():
    evidence = assess(random_study("linear", (10, 10), 30), folds=3)
    assert np.isnan(evidence.p_global)
    assert not evidence.cells["confirmed"].any()
    assert "no noise is left" in evidence.warnings[0]


def test_stability_is_seeded_and_singles_out_the_true_cell():
    fit = engine.fit(planted([1, 1, 1, 2], [0, 0, 0, 0]), grid=(5, 12))
    shares = engine.stability(fit, 20)
    assert shares.loc["x0", "s3"] == 1
    assert shares.drop(columns="s3").max(axis=None) < 0.6
    assert shares.equals(engine.stability(fit, 20))
    assert not shares.equals(engine.stability(fit, 20, seed=1))


def test_resamples_keep_sets_whole_and_strata_their_size():
    study = random_study("conditional_logistic", (54, 36), 1)
    study = replace(study, x=study.response.group[:, None] * 1.0)  # each row shows its set
    unit, _, stratum = units_by_content(study)
    sample = resample(study, unit, stratum, np.random.default_rng(0))
    sets = pd.DataFrame({"from": sample.x[:, 0], "stratum": sample.stratum}).groupby(
        sample.response.group
    )
    assert (sets["from"].nunique() == 1).all()
    assert (
        sets.size() == np.bincount(study.response.group)[sets["from"].first().astype(int)]
    ).all()
    assert sets["stratum"].first().value_counts().tolist() == [12, 8]
    assert sets["from"].first().duplicated().any()
