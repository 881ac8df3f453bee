import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.metrics import log_loss, roc_auc_score

import engine
from engine.inference.performance import GROUPS, jackknife
from engine.methods.tuning.folds import assign_folds
from engine.questions.strata import comparison_text as present
from engine.questions.strata.comparison import DEFAULT_METHODS, usable_methods
from engine.questions.strata.comparison_time import duration_text, expected_seconds, trial_seconds
from engine.solver.concordance import concordance
from tests.cases import LIKELIHOODS, random_frame, random_study, study_of

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")


def test_concordance_matches_counting_every_pair():
    rng = np.random.default_rng(0)
    score, time, group = rng.integers(0, 6, (3, 200))
    event = rng.random(200) < 0.6
    later = (time[:, None] < time) | ((time[:, None] == time) & ~event)
    pairs = event[:, None] & later & (group[:, None] == group)
    right = (score[:, None] > score) + (score[:, None] == score) / 2
    kept = rng.random(200) < 0.8
    found = concordance(score * 1.0, event, time * 1.0, group, np.array([np.ones(200), kept]))
    np.testing.assert_allclose(
        found, [right[pairs].mean(), right[pairs & np.outer(kept, kept)].mean()]
    )


@pytest.mark.parametrize("family", [*LIKELIHOODS, "hinge"])
def test_the_jackknife_equals_measuring_without_each_group(family):
    study, rng = random_study(family, (150, 120), 2), np.random.default_rng(0)
    eta = (study.x[:, :1] * rng.normal(size=study.equations)).round(1)
    rows, group = np.arange(study.n), rng.integers(GROUPS, size=study.n)[study.units]
    found = jackknife(study, eta, rows, group)
    for g in (0, 7):
        for name, without in jackknife(study, eta, rows[group != g], 0 * group).items():
            assert found[name].replicates[g] == pytest.approx(without.estimate, rel=1e-7)


@pytest.mark.parametrize(
    ("method", "options", "form"),
    [
        ("m1", {}, "refit"),
        ("m1", {"lambda1": 0.005, "lambda2": 0.005}, "penalised"),
        ("stepwise", {}, "own estimates"),
    ],
)
def test_measures_match_redoing_the_better_form_in_each_fold(method, options, form):
    frame = random_frame("logistic", (200, 150, 150), seed=3)
    study = study_of(frame, "logistic")
    comparison = engine.compare(study, [method], folds=3, seed=2, grid=(6, 10), **options)
    found = comparison.performance
    fold, chances = assign_folds(study, 3, 2), np.empty((2, len(frame)))
    for v in range(3):
        fit = engine.fit(study_of(frame[fold != v], "logistic"), method, grid=(6, 10), **options)
        chances[:, fold == v] = [fit.predict(frame[fold == v], refit=r) for r in (False, True)]
    chance = min(chances, key=lambda p: log_loss(frame["y"], p))
    assert present.overview_table(comparison)["Judged by"].tolist() == [form]

    for rows, part in [
        (found["stratum"].isna(), slice(None)),
        (found["stratum"] == "s1", slice(200, 350)),
    ]:
        measures, y, p = found[rows].set_index("measure"), frame["y"].to_numpy()[part], chance[part]
        slope = sm.Logit(y, sm.add_constant(np.log(p / (1 - p)))).fit(disp=0).params[1]
        expected = [2 * log_loss(y, p), roc_auc_score(y, p), slope]
        np.testing.assert_allclose(measures["estimate"], expected, rtol=1e-6)
        error = np.std(-2 * np.log(np.where(y, p, 1 - p))) / np.sqrt(len(y))
        width = measures.loc["deviance", "ci_high"] - measures.loc["deviance", "ci_low"]
        assert 0.6 < width / (4 * error) < 1.6


@pytest.mark.parametrize("family", LIKELIHOODS)
def test_every_family_is_compared(family):
    study = random_study(family, (120, 120), 3, seed=3)
    comparison = engine.compare(study, ["m1", "pooled", "stepwise"], folds=3, grid=(4, 8))
    assert not comparison.failures
    overall = comparison.performance.loc[lambda table: table["stratum"].isna()]
    assert (overall["ci_low"] < overall["ci_high"]).all()
    assert len(present.overview_table(comparison)) == 3
    assert len(present.differences_table(comparison)) == len(comparison.differences)


def test_predictions_that_differ_by_rounding_have_no_calibration_slope():
    study = random_study("logistic")
    rows = np.arange(study.n)
    found = jackknife(study, 0.3 + 1e-15 * (rows[:, None] % 2), rows, rows % GROUPS)
    assert np.isnan(found["calibration slope"].estimate)


def test_one_failure_leaves_the_others_and_results_come_as_they_finish():
    seen = []
    comparison = engine.compare(
        random_study("hinge"), ["stepwise", "pooled"], folds=2, on_result=seen.append
    )
    assert "likelihood" in comparison.failures["stepwise"]
    assert [list(step.fits) for step in seen] == [[], ["pooled"]]
    assert [step.pending for step in seen] == [("pooled",), ()]


def test_a_covariate_that_only_tells_the_strata_apart_can_be_compared():
    frame = random_frame("linear").assign(x0=lambda rows: rows["site"] == "s0")
    assert not engine.compare(study_of(frame, "linear", covariates=["x0"]), ["pooled"]).failures


def test_the_usable_methods_are_those_that_do_not_fail():
    assert usable_methods(random_study("hinge"), {}) == ["m1", "m2", "pooled", "separate"]
    assert set(DEFAULT_METHODS) < set(usable_methods(random_study("linear"), {}))
    assert "stepwise" not in usable_methods(random_study("linear"), {"intercept": "shrunk"})


def test_a_trial_fit_gives_up_at_its_limit():
    study = random_study("linear")
    assert 0 < trial_seconds(study, {"entry": 0.1}, limit=120) < 120
    assert trial_seconds(study, {}, limit=0) == np.inf


def test_the_expected_time_counts_the_folds_and_the_methods():
    study = random_study("linear")
    assert 15 < expected_seconds(study, DEFAULT_METHODS, 1.0) < 20
    assert expected_seconds(study, [], np.inf) == 0
    texts = [duration_text(seconds) for seconds in (2, 8, 34, 70, 130, 1000, 8000)]
    assert texts == [
        "a few seconds",
        "about 10 seconds",
        "about 30 seconds",
        "about a minute",
        "about 2 minutes",
        "about 15 minutes",
        "about 2 hours",
    ]
