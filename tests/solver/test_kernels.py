import math

import cvxpy as cp
import numpy as np
import pytest

import engine
from engine.solver.elementary import exp_negative, log1p_unit
from engine.solver.linalg import add_multiple
from engine.solver.losses.build import categorical_loss
from engine.solver.losses.evaluate import SPAN, derivatives
from engine.solver.losses.loss import CHUNK
from engine.solver.penalties.star import star_prox, star_value
from engine.solver.structure import HELD, label_structure, structured_step
from tests.cases import random_frame, study_of, terms_of
from tests.oracle import assert_optimal, minimum


@pytest.mark.parametrize("seed", range(40))
def test_the_star_prox_is_exact_from_any_guess(seed):
    rng = np.random.default_rng(seed)
    strata = rng.integers(1, 8)
    h = rng.exponential(size=strata) * (rng.random(strata) < 0.85)
    t = h * rng.normal(1, 2, strata)
    common, size = rng.exponential() * (seed % 2), rng.random(strata) * (seed % 3 > 0)
    gap, out = rng.exponential(size=strata), np.empty(strata)
    star_prox(h, t, common, size, gap, rng.normal(0, 10), out)

    b, c = cp.Variable(strata), cp.Variable()
    penalty = common * cp.abs(c) + size @ cp.abs(b) + gap @ cp.abs(b - c)
    reached = h @ out**2 / 2 - t @ out + star_value(out, common, size, gap)
    assert reached == pytest.approx(minimum(h @ b**2 / 2 - t @ b + penalty), abs=1e-7)


def test_labels_worked_by_hand():
    coef = np.array([[0.0, 2, 0], [0, 2, 2], [1, -2, 2]])
    labels = np.empty((3, 3), dtype=np.int64)
    assert label_structure(coef, 1, np.array([False, True, False]), labels) == 5
    assert labels.tolist() == [[1, 4, HELD], [2, 4, 5], [3, -4, 5]]


@pytest.mark.parametrize("seed", range(5))
def test_the_structured_step_equals_a_dense_solve(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(4, 9, 6))
    hessian, gradient = root.swapaxes(1, 2) @ root, rng.normal(size=(4, 6))
    labels, step = np.empty((4, 6), dtype=np.int64), np.empty((4, 6))
    count = label_structure(rng.integers(-2, 3, (4, 6)) * 1.0, 1, np.arange(6) > 2, labels)
    structured_step(hessian, gradient, labels, step)

    ties = (abs(labels[..., None]) == np.arange(1, count + 1)) * np.sign(labels[..., None])
    reduced = np.einsum("kia,kij,kjb->ab", ties, hessian, ties)
    expected = ties @ np.linalg.solve(reduced, -np.einsum("kia,ki->a", ties, gradient))
    np.testing.assert_allclose(step, expected, atol=1e-10)


def test_the_vectorised_functions_match_the_c_library():
    for x in np.append(-np.geomspace(1e-12, 699, 500), 0.0):
        assert exp_negative(x) == pytest.approx(math.exp(x), rel=1e-15, abs=0)
    for x in np.append(np.geomspace(1e-300, 1, 200), np.linspace(0, 1, 300)):
        assert log1p_unit(x) == pytest.approx(math.log1p(x), rel=1e-15, abs=0)


@pytest.mark.filterwarnings("ignore::engine.DataWarning")
@pytest.mark.parametrize("family", ["logistic", "poisson"])
@pytest.mark.parametrize("intercept", ["free", "shrunk"])
def test_sparse_terms_reach_the_optimum(family, intercept):
    frame = random_frame(family, (120, 90), 30)
    x = frame[terms_of(frame)]
    frame[terms_of(frame)] = 2.5 * (x > x.quantile(0.9))
    options = {"intercept": intercept, "standardize": False}
    study = study_of(frame, family)
    assert len(engine.path(study, grid=(1, 2), **options).design.loss.nonzeros.values)
    fit = engine.fit(study, lambda1=0.01, lambda2=0.01, **options)
    assert_optimal(frame, family, "m1", fit, 0.01, 0.01, **options)


@pytest.mark.parametrize("length", range(25))
def test_a_vector_update_covers_its_row_and_nothing_beyond(length):
    source, target = np.arange(40.0), np.ones(40)
    add_multiple(target[3 : 3 + length], 0.5, source[1 : 1 + length])
    assert target.tolist() == [1] * 3 + [1.5 + i / 2 for i in range(length)] + [1] * (37 - length)


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize("n", [300, 3 * SPAN + 30])
def test_listed_columns_among_others_give_the_plain_gradient(levels, n):
    rng = np.random.default_rng(levels)
    rare, stratum = rng.random((n, 5)) < 0.15, np.repeat([0, 1, 2], n // 3)
    rare[stratum == 1, 0] = False
    x = np.column_stack([rare * [1, 2.5, -1, 1, 0], rng.normal(size=n)])
    x[:, 3] *= rng.random(n)  # mostly 0, but of many values
    y, coef = rng.integers(levels, size=n), rng.normal(size=(3, 6, levels - 1))
    loss = categorical_loss(x, y, stratum, 3, levels)
    assert loss.indicators.level.tolist() == [1, 2.5, 0, 0, 0, 0]

    odds = np.exp(np.einsum("ij,ije->ie", x, coef[stratum]))
    residual = odds / (1 + odds.sum(axis=1, keepdims=True)) - np.eye(levels)[y, 1:]
    expected = [x[stratum == k].T @ residual[stratum == k] / n for k in range(3)]
    gradient = derivatives(loss, coef.reshape(3, -1))[1]
    np.testing.assert_allclose(gradient.reshape(coef.shape), expected, atol=1e-14)


def test_a_loss_of_an_unknown_kind_is_refused():
    loss = categorical_loss(np.eye(4, 2), np.arange(4) % 2, np.zeros(4, np.int64), 1)
    with pytest.raises(NotImplementedError, match="no branch"):
        derivatives(loss._replace(kind=99), np.zeros(loss.shape))


def test_a_hessian_summed_in_chunks_equals_the_plain_one():
    rng = np.random.default_rng(0)
    sizes = [2 * SPAN + CHUNK + 7, CHUNK, 0, 3]
    x, stratum = rng.normal(size=(sum(sizes), 3)), np.repeat(range(4), sizes)
    loss = categorical_loss(x, rng.integers(3, size=len(x)), stratum, 4, levels=3)
    between_outcomes = np.eye(2) / 3 - 1 / 9  # all three are equally likely at 0
    expected = [np.kron(x[stratum == k].T @ x[stratum == k], between_outcomes) for k in range(4)]
    hessian = derivatives(loss, np.zeros(loss.shape))[2]
    np.testing.assert_allclose(hessian * len(x), expected, atol=1e-10)
