"""The grids, BIC and cross-validation, against independent calculations."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import engine
from engine.methods.tuning.folds import assign_folds
from tests.cases import random_frame, random_study, study_of, terms_of

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
FAMILIES = ["linear", "logistic"]


def refit_by_statsmodels(frame, family, coef):
    """The BIC and fitted values of a structure, from one column per distinct non-zero value."""
    sites = np.column_stack([frame["site"] == site for site in coef.columns])
    columns = [sites]
    for values, row in zip(frame[coef.index].to_numpy().T, coef.to_numpy(), strict=True):
        columns += [values * (sites @ (row == value)) for value in np.unique(row[row != 0])]
    x = np.column_stack(columns).astype(float)
    y = frame["y"].to_numpy()
    n = len(frame)
    if family == "linear":
        result = sm.OLS(y, x).fit()
        deviance = n * np.log(result.ssr / n)
    else:
        result = sm.GLM(y, x, sm.families.Binomial()).fit(tol=1e-12)
        deviance = result.deviance
    return deviance + x.shape[1] * np.log(n), result.fittedvalues


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", ["m1", "m2", "separate"])
def test_bic_matches_an_exhaustive_search(family, method):
    frame = random_frame(family, (300, 150, 200), 12, seed=7)
    fit = engine.fit(study_of(frame, family), method, grid=(6, 20), tolerance=1e-6)
    path = fit.tuning.path
    score = fit.tuning.score
    expected = np.empty(score.shape)
    for point in np.ndindex(score.shape):
        expected[point] = refit_by_statsmodels(frame, family, path.at(*point).coef)[0]

    skipped = np.isnan(score)
    assert skipped.any() or method == "separate"
    assert (expected[skipped] > expected.min() + 20).all()
    np.testing.assert_allclose(score[~skipped], expected[~skipped], atol=1e-6)
    assert fit.bic == pytest.approx(expected.min(), abs=1e-6)
    assert path.loss[fit.tuning.chosen] == path.loss[expected < expected.min() + 1e-6].min()
    fitted = refit_by_statsmodels(frame, family, fit.coef)[1]
    np.testing.assert_allclose(fit.predict(frame, refit=True), fitted, atol=1e-7)


def test_a_structure_with_more_parameters_than_half_the_rows_is_no_candidate():
    fit = engine.fit(random_study("linear", (14, 10, 12), 16), tuning="bic", grid=(5, 20))
    assert np.isinf(fit.tuning.score).any()
    assert fit.df <= 18


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("intercept", ["free", "shrunk", "penalized", "none"])
def test_the_m1_grid_starts_where_the_first_effect_enters(family, intercept):
    study = random_study(family)
    path = engine.path(study, grid=(4, 5), intercept=intercept)
    total = np.sqrt(4 * np.array([70, 25, 40, 15]) / 150).sum()
    np.testing.assert_allclose((path.lambda1 / path.lambda2)[:, 0], total * np.logspace(-3, 0, 4))
    np.testing.assert_allclose(path.lambda2[:, -1], path.lambda2[:, 0] / 1000)
    assert (path.coef[:, 0] == 0).all()
    for lambda1, lambda2 in zip(path.lambda1[:, 0], path.lambda2[:, 0], strict=True):
        at, below = (
            engine.fit(study, lambda1=s * lambda1, lambda2=s * lambda2, intercept=intercept)
            for s in (1, 0.9999)
        )
        assert below.df > at.df


def test_the_two_grids_of_m2():
    study = random_study("linear")
    square = engine.path(study, "m2", grid=(5, 5))
    np.testing.assert_allclose(square.lambda1[::-1, 0], square.lambda2[0])
    assert square.lambda1.max() == pytest.approx(engine.path(study, "separate").lambda1.max())

    nested = engine.path(study, "m2", grid=(5, 5), grid_style="nested")
    assert (np.ptp(nested.coef[:, 0], axis=-1) == 0).all()
    for lambda1, lambda2 in zip(nested.lambda1[:-1, 0], nested.lambda2[:-1, 0], strict=True):
        below = engine.fit(study, "m2", lambda1=lambda1, lambda2=0.999 * lambda2)
        assert below.selected.any(axis=None)


@pytest.mark.parametrize("family", FAMILIES)
def test_cross_validation_matches_refitting_each_fold(family):
    frame = random_frame(family, seed=3)
    study = study_of(frame, family)
    fit = engine.fit(study, tuning="cv", folds=3, grid=(3, 5), seed=4, tolerance=1e-6)
    fold = assign_folds(study, 3, 4)
    path = fit.tuning.path
    for point in [(0, 2), (2, 3), fit.tuning.chosen]:
        predicted = pd.Series(np.nan, frame.index)
        for v in range(3):
            lambdas = {"lambda1": path.lambda1[point], "lambda2": path.lambda2[point]}
            trained = engine.fit(study_of(frame[fold != v], family), **lambdas)
            predicted[fold == v] = trained.predict(frame[fold == v])
        losses = (frame["y"] - predicted) ** 2
        if family == "logistic":
            losses = -2 * np.log(predicted.where(frame["y"] == 1, 1 - predicted))
        assert fit.tuning.score[point] == pytest.approx(losses.mean(), rel=1e-4)
    assert fit.tuning.score[fit.tuning.chosen] == pytest.approx(fit.tuning.score.min())


def test_the_one_standard_error_rule_takes_a_simpler_model():
    study = random_study("linear", seed=1)
    best, simple = (engine.fit(study, tuning="cv", cv_rule=rule) for rule in ("min", "1se"))
    tuning = best.tuning
    bound = tuning.score[tuning.chosen] + tuning.standard_error[tuning.chosen]
    assert simple.df < best.df
    assert tuning.score[simple.tuning.chosen] <= bound


def test_folds_are_balanced_and_seeded():
    frame = random_frame("logistic")
    study = study_of(frame, "logistic")
    fold = assign_folds(study, 5, 0)
    table = pd.crosstab([frame["site"], frame["y"]], fold)
    assert (table.max(axis=1) - table.min(axis=1) <= 1).all()
    assert (fold == assign_folds(study, 5, 0)).all()
    assert (fold != assign_folds(study, 5, 1)).any()


def test_the_default_is_bic_only_with_ample_rows():
    tall = random_frame("linear")
    wide = random_frame("linear", (14, 10, 12), 16)
    assert len(tall) > 10 * len(terms_of(tall))
    fits = [engine.fit(study_of(frame, "linear"), grid=(3, 5)) for frame in (tall, wide)]
    assert [fit.tuning.criterion for fit in fits] == ["bic", "cv"]
