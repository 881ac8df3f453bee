"""What sets the methods apart, and their options."""

from itertools import product

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import linprog
from scipy.special import xlogy

import engine
from tests.cases import SHAPES, random_frame, study_of, terms_of
from tests.oracle import assert_optimal, minimum

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
OTHERS = [
    ("interaction", {}),
    ("clique", {}),
    ("dirty", {}),
    ("sparse_group", {}),
    ("sparse_group", {"q": 2}),
]
PLAIN = {"standardize": False, "stratum_weights": "equal", "intercept": "none"}


def planted(*rows, size=400):
    """A linear study with these rows of true effects."""
    rng = np.random.default_rng(0)
    effects = np.array(rows, dtype=float)
    stratum = np.repeat(range(effects.shape[1]), size)
    x = rng.normal(size=(len(stratum), len(effects)))
    y = (x * effects.T[stratum]).sum(axis=1) + rng.normal(size=len(x))
    frame = pd.DataFrame(x).add_prefix("x").assign(y=y, site=[f"s{k}" for k in stratum])
    return study_of(frame, "linear")


@pytest.mark.parametrize(("method", "options"), OTHERS)
@pytest.mark.parametrize("shape", [*SHAPES.values(), ((12,) * 9, 2)])
def test_shapes_match_cvxpy(method, options, shape):
    frame = random_frame("linear", *shape)
    frame.loc[frame["site"] == "s1", "x0"] = 1.0
    for l1, l2 in [(0.03, 0.004), (0.005, 0.03), (0, 0.02)]:
        fit = engine.fit(study_of(frame, "linear"), method, lambda1=l1, lambda2=l2, **options)
        assert_optimal(frame, "linear", method, fit, l1, l2, **options)


@pytest.mark.parametrize(("method", "options"), OTHERS)
@pytest.mark.parametrize("intercept", ["shrunk", "penalized", "none"])
def test_options_match_cvxpy(method, options, intercept):
    frame = random_frame("logistic")
    options = options | {"intercept": intercept, "standardize": intercept == "shrunk"}
    fit = engine.fit(study_of(frame, "logistic"), method, lambda1=0.01, lambda2=0.015, **options)
    assert_optimal(frame, "logistic", method, fit, 0.01, 0.015, **options)


@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_the_dual_of_m2_certifies_its_optimum(family):
    frame = random_frame(family)
    l1 = 0.01
    l2 = 0.02
    fit = engine.fit(study_of(frame, family), "m2", lambda1=l1, lambda2=l2, **PLAIN)
    x = frame[terms_of(frame)]
    y = frame["y"]
    mean = fit.predict(frame)
    alpha = (mean - y) / len(y)
    # Feasible means: Xᵀα = u + v with |u| ≤ λ1, |v| ≤ λ2 and Σ v = 0, for each term.
    for _, pull in x.mul(alpha, axis=0).groupby(frame["site"]).sum().items():
        slack = np.column_stack([np.vstack([np.eye(4), -np.eye(4)]), -np.ones(8)])
        bounds = [(-l2, l2)] * 4 + [(0, None)]
        found = linprog([0] * 4 + [1], slack, np.r_[pull, -pull] + l1, [[1] * 4 + [0]], [0], bounds)
        assert found.fun < 1e-9
    dual = -(alpha @ y) - len(y) * (alpha @ alpha) / 2
    if family == "logistic":
        dual = -(xlogy(mean, mean) + xlogy(1 - mean, 1 - mean)).mean()
    assert abs(fit.objective - dual) < 1e-8


def test_adaptive_m2_has_an_exact_zero_beside_a_common_effect():
    study = planted([1, 1, 1, 1, 0], [0.5] * 5)
    m2, m1 = (engine.fit(study, method, adaptive=True) for method in ("m2", "m1"))
    assert m2.coef.loc["x0", "s4"] == 0
    assert m2.common["x0"] == pytest.approx(1, abs=0.15)
    assert m1.coef.loc["x0", "s4"] != 0


@pytest.mark.parametrize("adaptive", [False, True])
def test_clique_finds_two_tied_groups_and_m1_cannot(adaptive):
    study = planted([1, 1, 1, 2, 2, 2])
    row = engine.fit(study, "clique", adaptive=adaptive).coef.loc["x0"]
    assert row.value_counts().tolist() == [3, 3]
    assert row[:3].nunique() == 1
    assert engine.fit(study).coef.loc["x0"].nunique() > 2


def test_interaction_depends_on_its_reference_and_m1_has_none():
    study = planted([1, 1, 1, 2])
    given = {"lambda1": 0.01, "lambda2": 0.05}
    usual, deviant = (engine.fit(study, "interaction", reference=r, **given) for r in ("s0", "s3"))
    assert (usual.selected.sum(axis=None), deviant.selected.sum(axis=None)) == (1, 3)
    assert engine.fit(study, **given).selected.loc["x0"].tolist() == [False, False, False, True]
    regardless = engine.fit(study, reference="s3", q=2, **given)
    assert regardless.coef.equals(engine.fit(study, **given).coef)
    assert "M1 does not use the option reference." in regardless.notes


@pytest.mark.parametrize("method", ["dirty", "sparse_group"])
def test_the_max_norm_ties_absolute_values_and_the_refit_keeps_them(method):
    fit = engine.fit(planted([1, -1, 1]), method)
    assert fit.df == 4
    np.testing.assert_array_equal(fit.refit.loc["x0"] / fit.refit.iloc[0, 0], [1, -1, 1])
    study = fit.study
    signed = study.x[:, 0] * np.array([1, -1, 1])[study.stratum]
    expected = sm.OLS(study.response.y, np.c_[signed, np.eye(3)[study.stratum]]).fit().params[0]
    assert fit.refit.iloc[0, 0] == pytest.approx(expected)


def test_the_group_lasso_keeps_or_drops_whole_rows():
    fit = engine.fit(planted([1, 0.5, 2], [0, 0, 0]), "sparse_group", q=2, lambda1=0)
    assert (fit.coef != 0).sum(axis=1).tolist() == [3, 0]
    assert (fit.lambda1, fit.tuning.score.shape) == (0, (1, 50))


def test_rev_dirty_is_as_sparse_as_dirty_and_less_shrunk():
    study = planted([1, 3], [0, 0], [0, 0])
    given = {"lambda1": 0.1, "lambda2": 0.15}
    dirty, revised = (engine.fit(study, method, **given) for method in ("dirty", "rev_dirty"))
    assert (revised.coef == 0).equals(dirty.coef == 0)
    shrinkage = [(fit.refit - fit.coef).abs().max(axis=None) for fit in (dirty, revised)]
    iterations = (shrinkage[0] / shrinkage[1]) ** 2  # shrinkage is linear in λ / √iteration
    assert 10 <= round(iterations) <= 50
    assert iterations == pytest.approx(round(iterations), abs=1e-4)
    assert revised.objective is None


@pytest.mark.parametrize("phi", [0, 0.4, 1])
def test_relaxed_m1_is_m1_on_its_own_support(phi):
    frame = random_frame("linear")
    given = {"lambda1": 0.12, "lambda2": 0.06}
    study = study_of(frame, "linear")
    plain = engine.fit(study, **given, **PLAIN)
    relaxed = engine.fit(study, relaxed=True, phi=phi, **given, **PLAIN)
    assert (relaxed.delta.to_numpy()[plain.delta == 0] == 0).all()

    c = cp.multiply(cp.Variable(4), (plain.common != 0).to_numpy())
    d = cp.multiply(cp.Variable((4, 4)), (plain.delta != 0).to_numpy())
    rss = sum(
        cp.sum_squares(rows["y"].to_numpy() - rows[terms_of(rows)].to_numpy() @ (c + d[:, k]))
        for k, (_, rows) in enumerate(frame.groupby("site"))
    )
    objective = rss / 300 + phi * (0.12 * cp.norm1(c) + 0.06 * cp.sum(cp.abs(d)))
    assert relaxed.objective == pytest.approx(minimum(objective), abs=1e-6)


def test_relaxing_is_tuned_and_undoes_shrinkage_when_the_truth_is_sparse():
    study = planted([2, 2, 2], *[[0, 0, 0]] * 12, size=60)
    plain, relaxed = (
        engine.fit(study, tuning="cv", grid=(6, 15), relaxed=r, tolerance=1e-6)
        for r in (False, True)
    )
    assert relaxed.phi < 1
    assert (relaxed.tuning.score <= plain.tuning.score * (1 + 1e-5)).all()
    unrelaxed = engine.fit(study, lambda1=relaxed.lambda1, lambda2=relaxed.lambda2)
    assert relaxed.coef.loc["x0"].mean() > unrelaxed.coef.loc["x0"].mean()


def test_adaptive_weights_fall_back_on_a_ridge_and_say_so():
    fit = engine.fit(
        study_of(random_frame("linear", (80, 6), 8), "linear"), adaptive=True, grid=(5, 5)
    )
    assert any("“s1”" in note and "ridge" in note and "s0" not in note for note in fit.notes)


@pytest.mark.parametrize(
    ("family", "method"), list(product(["linear", "cox"], ["m1", "m2", "clique"]))
)
def test_forced_and_held_common_match_cvxpy(family, method):
    frame = random_frame(family, (30, 24, 30))
    options = {"forced": ["x0", "x1"], "held_common": ["x1", "x2"]}
    fit = engine.fit(study_of(frame, family), method, lambda1=0.03, lambda2=0.01, **options)
    assert_optimal(frame, family, method, fit, 0.03, 0.01, **options)


@pytest.mark.parametrize("method", [m for m, _ in OTHERS] + ["m1", "m2", "pooled", "separate"])
def test_a_forced_common_covariate_is_unshrunk_under_any_penalty(method):
    frame = random_frame("logistic")
    options = {"lambda1": 10, "lambda2": 10, "forced": "x0", "held_common": "x0"}
    fit = engine.fit(study_of(frame, "logistic"), method, **options)
    expected = sm.Logit(frame["y"], pd.get_dummies(frame[["x0", "site"]], dtype=float)).fit(disp=0)
    np.testing.assert_allclose(fit.coef.loc["x0"], expected.params["x0"], atol=1e-7)
    assert (fit.coef.drop("x0") == 0).all(axis=None)


@pytest.mark.parametrize(("method", "options"), [*OTHERS, ("rev_dirty", {})])
@pytest.mark.parametrize("style", ["square", "nested"])
def test_both_grids_find_a_planted_difference(method, options, style):
    study = planted([1, 1, 1, 2], [0, 0, 0, 0])
    fit = engine.fit(study, method, grid=(12, 20), grid_style=style, **options)
    assert fit.refit.loc["x0", "s3"] - fit.refit.loc["x0", "s0"] == pytest.approx(1, abs=0.2)
