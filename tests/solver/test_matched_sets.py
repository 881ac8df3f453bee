"""Large matched sets: the sums over all choices of cases, and the limit on them."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import nchypergeom_fisher

import engine
from engine.columns import limits
from engine.solver.losses.build import matched_loss
from engine.solver.losses.evaluate import derivatives


def one_set(x, y, coef):
    """−log-likelihood, its gradient and its Hessian."""
    zeros = np.zeros(len(y), dtype=np.int64)
    value, [gradient], [hessian] = derivatives(matched_loss(x, y, zeros, zeros, 1), coef[None])
    return value * len(y), gradient * len(y), hessian * len(y)


@pytest.mark.parametrize("strength", [0, 1, 30, 2000])
@pytest.mark.parametrize("cases", range(1, 11))
def test_the_recursion_equals_a_list_of_all_choices(cases, strength):
    rng = np.random.default_rng(cases)
    x, y = rng.normal(size=(11, 3)), 1.0 * (rng.permutation(11) < cases)
    coef = strength * rng.normal(size=3)
    totals = x[list(combinations(range(11), cases))].sum(axis=1) - y @ x
    chance = softmax(totals @ coef)
    centred = totals - chance @ totals
    value, gradient, hessian = one_set(x, y, coef)
    assert value == pytest.approx(logsumexp(totals @ coef), rel=1e-12)
    np.testing.assert_allclose(gradient, chance @ totals, atol=1e-12)
    np.testing.assert_allclose(hessian, centred.T * chance @ centred, rtol=1e-8, atol=1e-25)


@pytest.mark.parametrize("effect", [-6.0, 0.0, 0.7, 12.0])
@pytest.mark.parametrize("cases", [2, 40, 1500, 2900])
@pytest.mark.parametrize("exposed_first", [True, False])
def test_a_large_set_follows_fishers_noncentral_distribution(cases, effect, exposed_first):
    rng = np.random.default_rng(cases)
    x = 1.0 * ((np.arange(3000) if exposed_first else rng.permutation(3000)) < 1000)
    y = 1.0 * (rng.permutation(3000) < cases)
    counts = np.arange(1001)
    chance = nchypergeom_fisher.pmf(counts, 3000, 1000, cases, np.exp(effect))
    mean = chance @ counts
    _, gradient, hessian = one_set(x[:, None], y, np.array([effect]))
    assert gradient[0] == pytest.approx(mean - x @ y, abs=1e-6)
    assert hessian[0, 0] == pytest.approx(chance @ (counts - mean) ** 2, rel=1e-6)


def sets_of(count, members, cases):
    place = np.arange(count * members)
    x = np.random.default_rng(0).normal(size=len(place))
    frame = pd.DataFrame({"y": place % members < cases, "x": x, "ward": place // members})
    roles = {"outcome": "y", "covariates": ["x"], "matched_set": "ward"}
    return engine.prepare(frame, family="conditional_logistic", **roles)


@pytest.mark.parametrize(
    ("shape", "where"),
    [((2, 50_000, 20_000), "in one set"), ((30, 2_000, 1_000), "over all sets")],
)
def test_groups_that_pass_for_matched_sets_are_refused(shape, where):
    with pytest.raises(engine.InputError, match=f"“ward” makes .* {where}.*logistic family"):
        sets_of(*shape)


@pytest.mark.parametrize("shape", [(5, 20_000, 1), (5, 20_000, 19_998), (100, 200, 100)])
def test_large_sets_within_the_limit_are_fitted(shape):
    assert engine.fit(sets_of(*shape), lambda1=1e-6, lambda2=1e-6).converged


def test_the_memory_estimate_counts_the_sets(monkeypatch):
    monkeypatch.setattr(limits, "_memory", lambda: 2**25)
    options = {"lambda1": 0.1, "lambda2": 0.1, "n_jobs": 1}
    assert engine.fit(sets_of(1_500, 2, 1), **options).converged
    with pytest.raises(engine.InputError, match="GB of memory"):
        engine.fit(sets_of(1, 3_000, 1_500), **options)


def test_a_separated_set_keeps_its_tiny_slope_free_of_rounding():
    x, y = np.array([[3.0], [2], [1], [0], [-1], [-2]]), np.array([1.0, 1, 1, 0, 0, 0])
    value, gradient, hessian = one_set(x, y, np.array([60.0]))
    assert [value, -gradient[0], hessian[0, 0]] == pytest.approx([np.exp(-60)] * 3, rel=1e-9, abs=0)
