"""The default search against the exhaustive one. `benchmarks/agreement.py` does that at scale."""

import pickle

import numpy as np
import pytest

import engine
from benchmarks.agreement import structure
from engine.methods.tuning import cross_validation
from engine.methods.tuning.structures import LossExpansion
from engine.solver import descent
from engine.solver.refit import refit
from tests.cases import LIKELIHOODS, random_frame, random_study, study_of
from tests.oracle import Oracle

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
GRID = (16, 24)


def both(study, **options):
    return (engine.fit(study, grid=GRID, tolerance=t, **options) for t in (None, 1e-8))


@pytest.mark.parametrize("family", LIKELIHOODS)
@pytest.mark.parametrize("method", ["m1", "m2"])
def test_bic_ends_rows_early_and_chooses_the_same(family, method):
    default, tight = both(random_study(family, (200, 150, 250, 100), 10, seed=2), method=method)
    assert np.isnan(default.tuning.solved.loss).any()
    assert np.isfinite(tight.tuning.solved.loss).all()
    assert structure(default) == structure(tight)
    assert default.bic == pytest.approx(tight.bic, abs=1e-6)
    np.testing.assert_allclose(default.refit, tight.refit, atol=1e-7)


@pytest.mark.parametrize("family", ["linear", "logistic", "cox"])
@pytest.mark.parametrize("rule", ["min", "1se"])
def test_cross_validation_chooses_the_same(family, rule):
    study = random_study(family, (50, 40, 45), 14, seed=5)
    default, tight = both(study, tuning="cv", cv_rule=rule, folds=4)
    assert structure(default) == structure(tight)
    chosen = tight.tuning.chosen
    assert default.tuning.score[chosen] == pytest.approx(tight.tuning.score[chosen], rel=1e-4)


def test_cross_validation_ends_rows_that_only_get_worse(monkeypatch):
    study = random_study("linear", (30, 30, 30), 25, seed=1)
    default, tight = both(study, folds=5)
    skipped = np.isinf(default.tuning.score)
    best = tight.tuning.chosen
    assert skipped.any()
    assert (
        tight.tuning.score[skipped].min()
        > tight.tuning.score[best] + tight.tuning.standard_error[best]
    )
    monkeypatch.setattr(cross_validation, "NUMBERS_KEPT", 0)  # as for a large table
    rebuilt = engine.fit(study, grid=GRID, folds=5)
    np.testing.assert_array_equal(rebuilt.tuning.score, default.tuning.score)


def test_two_terms_that_matter_only_together_are_not_cut_off():
    """They enter late, long after the noise has made BIC rise."""
    frame = random_frame("linear", (400, 400, 400), 12, seed=3)
    rng = np.random.default_rng(0)
    shared, signal = rng.normal(size=(2, len(frame)))
    frame = frame.assign(xa=shared + 0.1 * signal, xb=shared, y=frame["y"] + 0.5 * signal)
    default, tight = both(study_of(frame, "linear"))
    assert default.coef.loc[["xa", "xb"]].all(axis=None)
    assert structure(default) == structure(tight)


def test_the_rest_of_the_grid_is_solved_when_asked_for_in_any_order():
    frame = random_frame("logistic", (200, 150, 250), 8, seed=2)
    first, second = (engine.fit(study_of(frame, "logistic"), grid=GRID) for _ in range(2))
    second = pickle.loads(pickle.dumps(second.tuning))
    assert np.isnan(second.solved.loss[-1, -1])
    assert np.isnan(second.along(15).loss[:15]).any()
    path = first.tuning.path
    np.testing.assert_array_equal(path.coef, second.path.coef)
    oracle = Oracle(frame, "logistic", "m1", path.lambda1[-1, -1], path.lambda2[-1, -1])
    found = path.at(-1, -1)
    assert oracle.value(found.coef, found.common, found.intercept) < oracle.optimum() + 1e-5


@pytest.mark.parametrize("tuning", ["bic", "cv"])
def test_the_number_of_threads_changes_nothing(tuning):
    study = random_study("logistic", (120, 90, 100), 8)
    one, many = (engine.fit(study, grid=GRID, tuning=tuning, folds=3, n_jobs=n) for n in (1, 3))
    np.testing.assert_array_equal(one.tuning.score, many.tuning.score)
    np.testing.assert_array_equal(one.coef, many.coef)


@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_single_precision_is_as_near_to_the_optimum_as_double(family, monkeypatch):
    study = random_study(family, (300,) * 4, 85)

    def objectives(tolerance):
        path = engine.path(study, grid=(1, 12), tolerance=tolerance)
        points = zip(path.solutions[0], path.lambda1[0], path.lambda2[0], strict=True)
        return np.array([path.design.problem.objective(*point) for point in points])

    single = objectives(2e-5)
    optimum = objectives(1e-8)
    monkeypatch.setattr(descent, "CACHE", np.inf)
    double = objectives(2e-5)
    assert (single != double).any()
    assert (single - optimum).max() < 1.5 * (double - optimum).max()


def test_the_quadratic_model_of_a_linear_loss_is_the_loss():
    path = engine.path(random_study("linear"), grid=(3, 6))
    design = path.design
    model = LossExpansion(design, path.solutions[0, 1])
    for coef in path.solutions[2]:
        labels = design.structure(coef)[0]
        assert model.refit(labels).loss == pytest.approx(refit(design.loss, labels).loss)
