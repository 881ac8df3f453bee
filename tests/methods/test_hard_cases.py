"""Data and options that trip naive implementations."""

import threading

import numpy as np
import pandas as pd
import pytest

import engine
from engine.solver import problem
from tests.cases import random_frame, random_study, study_of
from tests.oracle import assert_optimal

quiet = pytest.mark.filterwarnings("ignore::engine.DataWarning")


@quiet
@pytest.mark.parametrize("events", [(3, 4), (3, 40)])
def test_two_events_in_ten_folds(events):
    frame = random_frame("logistic", (33, 33)).assign(y=0)
    frame.loc[list(events), "y"] = 1
    fit = engine.fit(study_of(frame, "logistic"), tuning="cv", grid=(5, 10), tolerance=1e-5)
    assert np.isfinite(fit.tuning.score).all()
    assert np.isfinite(fit.coef).all(axis=None)


def test_a_one_percent_event_rate():
    frame = random_frame("logistic", (700, 500)).assign(y=0)
    frame.loc[::100, "y"] = 1
    fit = engine.fit(study_of(frame, "logistic"), lambda1=1e-3, lambda2=1e-3)
    assert_optimal(frame, "logistic", "m1", fit, 1e-3, 1e-3)


@pytest.mark.parametrize("family", ["linear", "logistic"])
@pytest.mark.parametrize("method", ["m1", "m2", "pooled", "separate"])
def test_no_association_at_all(family, method):
    frame = pd.DataFrame(
        {"x": [0, 0, 1, 1] * 10, "y": [0, 1] * 20, "site": ["a"] * 20 + ["b"] * 20}
    )
    fit = engine.fit(study_of(frame, family), method)
    assert (fit.coef == 0).all(axis=None)
    assert 0 < fit.lambda1 < np.inf


@pytest.mark.parametrize("options", [{}, {"method": "separate", "lambda1": 0}])
def test_separation_is_named_and_stays_finite(options):
    frame = random_frame("logistic", (200, 200, 200), 2)
    frame["x_exposed"] = np.arange(600) % 2
    frame.loc[(frame["site"] == "s1") & (frame["x_exposed"] == 1), "y"] = 1
    with pytest.warns(engine.DataWarning, match="separation.*“x_exposed” in “s1”\\."):
        fit = engine.fit(study_of(frame, "logistic"), **options)
    assert 0 < fit.refit.loc["x_exposed", "s1"] < 60
    assert fit.refit.drop(columns="s1").abs().max(axis=None) < 3


@quiet
@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_a_covariate_that_is_one_in_a_single_row(family):
    frame = random_frame(family).assign(x_rare=0)
    frame.loc[5, "x_rare"] = 1
    fit = engine.fit(study_of(frame, family), tuning="cv", grid=(5, 10), tolerance=1e-5)
    assert np.isfinite(fit.tuning.score).all()
    assert list(fit.informative.loc["x_rare"]) == [True, False, False, False]


def test_a_perfect_linear_fit_selects_the_true_structure():
    frame = random_frame("linear")
    fit = engine.fit(study_of(frame.assign(y=2 * frame["x1"]), "linear"))
    np.testing.assert_allclose(fit.refit, np.outer([0, 2, 0, 0], np.ones(4)), atol=1e-9)
    assert fit.df == 5


@quiet
@pytest.mark.parametrize("family", ["cox", "conditional_logistic"])
@pytest.mark.parametrize("seed", [3, 6, 13, 24, 31, 46])
def test_an_adjuster_that_separates_the_data_does_not_run_away(family, seed):
    frame = random_frame(family, (60, 40, 50), 3, seed).assign(x9=0)
    frame.loc[seed, "x9"] = 1
    fit = engine.fit(
        study_of(frame, family, focus="x0", covariates=["x9", "x1", "x2"]), grid=(3, 6)
    )
    assert fit.converged
    assert fit.coef.abs().max(axis=None) < 60


def test_nearly_collinear_terms_converge():
    frame = random_frame("linear")
    frame["x9"] = frame["x0"] + 1e-3 * np.random.default_rng(1).normal(size=len(frame))
    fit = engine.fit(study_of(frame, "linear"), lambda1=1e-6, lambda2=1e-6)
    assert_optimal(frame, "linear", "m1", fit, 1e-6, 1e-6)


def test_stopping_early_is_reported(monkeypatch):
    monkeypatch.setattr(problem, "MAX_SWEEPS", 1)
    with pytest.warns(engine.ConvergenceWarning):
        fit = engine.fit(random_study("linear"), lambda1=1e-3, lambda2=1e-3)
    assert not fit.converged
    assert "stopped short" in fit.notes[-1]
    with pytest.warns(engine.ConvergenceWarning, match="grid points"):
        engine.path(random_study("linear"), grid=(2, 3))


def test_progress_rises_to_one_and_can_cancel():
    shares = []
    threads = threading.active_count()
    engine.fit(random_study("linear"), tuning="cv", progress=lambda share, _: shares.append(share))
    assert (np.diff(shares) > -1e-12).all()
    assert shares[-1] == pytest.approx(1)

    def cancel(share, text):
        if share > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        engine.fit(random_study("linear"), progress=cancel)
    assert threading.active_count() == threads


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "m3"}, "“m3” is not a known method.*“m1”"),
        ({"lambda2": 0.1}, "without lambda1"),
        ({"forced": ["x9"]}, "“x9”, which is not among the covariates"),
        ({"method": "pooled", "adaptive": True}, "applies to “m1”"),
        ({"lambda1": -1, "lambda2": 1}, "0 or more"),
        ({"lambda1": float("nan"), "lambda2": 1}, "finite"),
        ({"intercept": "yes"}, "“free”"),
        ({"grid": 50}, "two sizes"),
        ({"grid": (0, 5)}, "1 or more"),
        ({"folds": 1}, "2 or more"),
        ({"lamda1": 1}, "“lamda1” is not a known option"),
    ],
)
def test_bad_options_name_the_remedy(options, message):
    with pytest.raises(engine.InputError, match=message):
        engine.fit(random_study("linear"), **options)


def test_predict_keeps_the_index_and_refuses_unseen_values():
    frame = random_frame("linear").assign(x_arm=["a", "b", "c"] * 50)
    fit = engine.fit(study_of(frame, "linear"), "separate", lambda1=0)
    rows = frame.iloc[[100, 3, 7]].drop(columns="y")
    rows.loc[3, "x_arm"] = rows.loc[7, "site"] = None
    predicted = fit.predict(rows)
    assert predicted[100] == pytest.approx(fit.predict(frame)[100])
    assert list(predicted.index[predicted.isna()]) == [3, 7]
    for column in ("site", "x_arm"):
        with pytest.raises(engine.InputError, match=f"“{column}” has “new”"):
            fit.predict(rows.assign(**{column: "new"}))


@pytest.mark.parametrize("names", [None, pd.Index(["x0"]), np.array(["x0", "x1"]), "x0"])
def test_covariates_can_be_named_in_any_container(names):
    fit = engine.fit(random_study("linear"), forced=names, lambda1=99, lambda2=99)
    assert (fit.common != 0).sum() == (0 if names is None else np.size(names))


@quiet
@pytest.mark.filterwarnings("ignore::engine.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(15))
def test_a_step_that_no_shortening_mends_is_not_taken(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.normal(size=15), "arm": rng.choice(list("ABC"), 15)})
    frame = frame.assign(y=1 * (rng.random(15) < 0.5), time=rng.random(15), site=[0, 1, 1] * 5)
    roles = {"outcome": "y", "time": "time", "stratum": "site", "covariates": ["x"]}
    study = engine.prepare(frame, family="cox", focus="arm", **roles)
    assert np.isfinite(engine.path(study, "separate", grid=(3, 4)).solutions).all()
