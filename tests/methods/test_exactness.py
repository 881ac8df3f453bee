"""The solver reaches the optimum that independent solvers find."""

from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.linear_model import Lasso, LogisticRegression

import engine
from tests.cases import SHAPES, random_frame, study_of, terms_of
from tests.oracle import Oracle, assert_optimal

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
FAMILIES = ["linear", "logistic"]
METHODS = ["m1", "m2", "pooled", "separate"]


@pytest.mark.parametrize(("family", "method", "shape"), list(product(FAMILIES, METHODS, SHAPES)))
def test_objective_matches_cvxpy(family, method, shape):
    for seed, (lambda1, lambda2) in enumerate([(0.03, 0.02), (0.002, 0.008), (0.01, 0.001)]):
        frame = random_frame(family, *SHAPES[shape], seed=seed)
        fit = engine.fit(study_of(frame, family), method, lambda1=lambda1, lambda2=lambda2)
        assert_optimal(frame, family, method, fit, lambda1, lambda2)


@pytest.mark.parametrize(("family", "method"), list(product(FAMILIES, METHODS)))
@pytest.mark.parametrize("intercept", ["free", "shrunk", "penalized", "none"])
def test_every_option_matches_cvxpy(family, method, intercept):
    frame = random_frame(family, seed=5)
    for standardize, weights in product([True, False], ["size", "equal"]):
        options = {"intercept": intercept, "standardize": standardize, "stratum_weights": weights}
        fit = engine.fit(study_of(frame, family), method, lambda1=0.012, lambda2=0.01, **options)
        assert_optimal(frame, family, method, fit, 0.012, 0.01, **options)


@pytest.mark.parametrize(("family", "method"), list(product(FAMILIES, METHODS)))
@pytest.mark.parametrize(
    ("lambda1", "lambda2"), [(0.02, 0.01), (0.005, 0.01), (0, 0.01), (0.01, 0)]
)
def test_duplicate_and_locally_constant_terms(family, method, lambda1, lambda2):
    frame = random_frame(family, (70, 60, 50), seed=2)
    frame.loc[frame["site"] == "s1", "x0"] = 1.7
    frame["x9"] = 2 * frame["x1"]
    fit = engine.fit(study_of(frame, family), method, lambda1=lambda1, lambda2=lambda2)
    assert_optimal(frame, family, method, fit, lambda1, lambda2)
    assert not fit.informative.loc["x0", "s1"]
    assert not fit.selected.loc["x0", "s1"]


@pytest.mark.parametrize(("family", "method"), list(product(FAMILIES, METHODS)))
def test_grid_points_are_optimal(family, method):
    frame = random_frame(family, *SHAPES["wide"], seed=3)
    path = engine.path(study_of(frame, family), method, grid=(3, 4), tolerance=1e-6)
    for point in [(0, 1), (-1, 2), (0, 3), (-1, 3)]:
        oracle = Oracle(frame, family, method, path.lambda1[point], path.grid.lambda2[point])
        found = path.at(*point)
        assert (
            abs(oracle.value(found.coef, found.common, found.intercept) - oracle.optimum()) < 1e-6
        )
        np.testing.assert_allclose(found.coef, path.coef[point])


@pytest.mark.parametrize(("family", "shape"), list(product(FAMILIES, ["unequal", "wide"])))
def test_m1_is_a_lasso_on_the_expanded_matrix(family, shape):
    frame = random_frame(family, *SHAPES[shape], seed=1)
    lambda1 = 0.021
    lambda2 = 0.013
    x = frame[terms_of(frame)].to_numpy()
    sites = sorted(frame["site"].unique())
    blocks = [x * (frame[["site"]] == site).to_numpy() * lambda1 / lambda2 for site in sites]
    options = {"fit_intercept": False, "tol": 1e-10, "max_iter": 100_000, "random_state": 0}
    lasso = Lasso(lambda1, **options)
    if family == "logistic":
        lasso = LogisticRegression(
            C=1 / len(x) / lambda1, l1_ratio=1, solver="liblinear", **options
        )
    theta = lasso.fit(np.hstack([x, *blocks]), frame["y"]).coef_.reshape(len(sites) + 1, -1)

    plain = {"standardize": False, "stratum_weights": "equal", "intercept": "none"}
    fit = engine.fit(study_of(frame, family), lambda1=lambda1, lambda2=lambda2, **plain)
    np.testing.assert_allclose(fit.common, theta[0], atol=1e-6)
    np.testing.assert_allclose(fit.delta, theta[1:].T * lambda1 / lambda2, atol=1e-6)
    assert ((fit.delta == 0).to_numpy() == (theta[1:].T == 0)).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_no_penalty_gives_each_stratum_its_own_estimates(family):
    frame = random_frame(family, (150, 90, 120), seed=4)
    fit = engine.fit(study_of(frame, family), "separate", lambda1=0)
    for site, rows in frame.groupby("site"):
        model = sm.OLS if family == "linear" else sm.Logit
        expected = model(rows["y"], sm.add_constant(rows[terms_of(frame)])).fit(disp=0)
        np.testing.assert_allclose(fit.coef[site], expected.params[1:], atol=1e-6)
        np.testing.assert_allclose(fit.refit[site], expected.params[1:], atol=1e-6)
        np.testing.assert_allclose(fit.predict(rows), expected.predict(), atol=1e-6)
