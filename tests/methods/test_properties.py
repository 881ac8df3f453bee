"""What must not change a fit, and the limits in which one method becomes another."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import engine
from tests.cases import random_frame, study_of

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
seeds = st.integers(0, 10_000)
families = st.sampled_from(["linear", "logistic"])
methods = st.sampled_from(["m1", "m2", "pooled", "separate"])
lambdas = st.floats(0.002, 0.08)
tunings = st.sampled_from(
    [
        {"lambda1": 0.02, "lambda2": 0.01},
        {"tuning": "bic", "grid": (6, 12)},
        {"tuning": "cv", "grid": (4, 8), "folds": 3},
    ]
)
sizes = st.sampled_from([(70, 25, 40, 30), (40, 40), (30, 30, 30, 30)])


def assert_same(first, second, rename=None, units=1.0):
    for name in ("coef", "delta", "refit"):
        expected = getattr(first, name).rename(columns=rename or {})
        found = getattr(second, name)[expected.columns].mul(units, axis=0)
        np.testing.assert_allclose(found, expected, atol=1e-6)
        assert (found == 0).equals(expected == 0)
    assert second.lambda1 == pytest.approx(first.lambda1)


@given(seeds, families, methods, tunings, sizes)
def test_row_order_changes_nothing(seed, family, method, options, sizes):
    frame = random_frame(family, sizes, seed=seed)
    shuffled = frame.sample(frac=1, random_state=seed)
    assert_same(*(engine.fit(study_of(f, family), method, **options) for f in (frame, shuffled)))


@given(seeds, families, methods, tunings, sizes)
def test_stratum_names_change_nothing(seed, family, method, options, sizes):
    frame = random_frame(family, sizes, seed=seed)
    names = {"s0": "z", "s1": "10", "s2": "2"}
    fits = [
        engine.fit(study_of(f, family), method, **options)
        for f in (frame, frame.replace({"site": names}))
    ]
    assert_same(*fits, rename=names)


@given(seeds, families, methods, tunings, st.sampled_from([1e-6, 0.37, 1e5]))
def test_units_change_nothing(seed, family, method, options, factor):
    frame = random_frame(family, seed=seed)
    converted = frame.assign(x0=(frame["x0"] + 273) * factor)
    fits = [engine.fit(study_of(f, family), method, **options) for f in (frame, converted)]
    assert_same(*fits, units=np.array([factor, 1, 1, 1]))
    np.testing.assert_allclose(fits[0].predict(frame), fits[1].predict(converted), atol=1e-6)


@given(seeds, st.sampled_from([1e-8, 1e8]))
def test_the_outcome_units_change_nothing(seed, factor):
    frame = random_frame("linear", seed=seed)
    fits = [
        engine.fit(study_of(f, "linear"), grid=(6, 12))
        for f in (frame, frame.assign(y=(frame["y"] + 1000) * factor))
    ]
    np.testing.assert_allclose(fits[1].coef / factor, fits[0].coef, atol=1e-6)


@given(seeds, families, lambdas)
def test_m1_becomes_pooled(seed, family, strength):
    study = study_of(random_frame(family, seed=seed), family)
    m1 = engine.fit(study, lambda1=strength, lambda2=1e3)
    np.testing.assert_allclose(
        m1.coef, engine.fit(study, "pooled", lambda1=strength).coef, atol=1e-7
    )
    assert (m1.delta == 0).all(axis=None)


@given(seeds, families, lambdas, st.sampled_from([4.0, 4.5, 1e3]))
def test_m1_becomes_separate_from_a_ratio_of_k(seed, family, strength, ratio):
    study = study_of(random_frame(family, seed=seed), family)
    equal = {"stratum_weights": "equal"}
    m1 = engine.fit(study, lambda1=ratio * strength, lambda2=strength, **equal)
    separate = engine.fit(study, "separate", lambda1=strength, **equal)
    np.testing.assert_allclose(m1.coef, separate.coef, atol=1e-7)


@given(seeds, families, lambdas, lambdas, sizes)
def test_the_common_effect_of_m2_is_an_attained_weighted_median(seed, family, l1, l2, sizes):
    fit = engine.fit(
        study_of(random_frame(family, sizes, seed=seed), family),
        "m2",
        lambda1=l1 / 4,
        lambda2=l2 / 4,
    )
    weights = pd.Series(np.sqrt(sizes), fit.coef.columns) / np.sqrt(sizes).sum()
    assert ((fit.delta < 0) @ weights <= 0.5 + 1e-12).all()
    assert ((fit.delta > 0) @ weights <= 0.5 + 1e-12).all()
    assert (fit.delta == 0).any(axis=1).all()


@pytest.mark.parametrize("tuning", ["bic", "cv"])
def test_the_number_of_threads_changes_nothing(tuning):
    study = study_of(random_frame("logistic"), "logistic")
    one, three = (engine.fit(study, tuning=tuning, grid=(8, 8), n_jobs=n) for n in (1, 3))
    assert one.coef.equals(three.coef)
    np.testing.assert_array_equal(one.tuning.score, three.tuning.score)
