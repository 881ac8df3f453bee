"""The random-effects mean, and the intervals that average over τ."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm, t

from engine.inference.intervals import Intervals
from engine.inference.predictions import predictions
from engine.methods.margins import Z
from engine.methods.random_effects import shrink
from tests.cases import BCG


def predicted(own, error, confirmed=()):
    own, margin = np.atleast_2d(own, Z * np.asarray(error))
    is_confirmed = np.isin(np.arange(own.shape[1]), confirmed)
    return predictions(Intervals.around(own, margin), shrink(own, margin), is_confirmed)


def test_the_bcg_trials_give_metafors_figures():
    # rma(yi, vi, data = escalc("OR", ...), test = "adhoc"), in metafor 4.8
    own = np.log(BCG[:, 0] * BCG[:, 3] / (BCG[:, 1] * BCG[:, 2]))
    found = shrink(own[None], Z * np.sqrt((1 / BCG).sum(axis=1))[None])
    figures = [found.mean, found.mean - found.mean_margin, found.tau**2]
    np.testing.assert_allclose(np.ravel(figures), [-0.745178, -1.152019, 0.337772], atol=2e-6)
    assert found.i2[0] == pytest.approx(0.9207, abs=5e-5)


def test_estimates_that_agree_by_luck_do_not_narrow_the_means_interval():
    found = shrink(np.array([[0.3, 0.3, 0.31, 0.29]]), np.full((1, 4), Z * 0.2))
    assert found.mean_margin[0] == pytest.approx(t.ppf(0.975, 3) * 0.1)
    assert found.i2[0] == 0


@pytest.mark.parametrize(("strata", "tau"), [(2, 0.5), (5, 0.0), (8, 0.4), (60, 0.3)])
def test_the_limits_are_those_of_direct_integration(strata, tau):
    rng = np.random.default_rng(strata)
    error = rng.uniform(0.05, 0.6, strata)
    own = rng.normal(1, np.hypot(tau, error))

    def integrand(tau, limit, k):
        weight = 1 / (error**2 + tau**2)
        mean = np.average(own, weights=weight)
        density = norm.pdf(own, mean, weight**-0.5).prod() / np.sqrt(weight.sum())
        density *= tau * np.linalg.norm(weight)
        if k is None:
            return density * norm.cdf(limit, mean, np.sqrt(tau**2 + 1 / weight.sum()))
        pull = error[k] ** 2 * weight[k]
        sd = np.sqrt((1 - pull) * error[k] ** 2 + pull**2 / weight.sum())
        return density * norm.cdf(limit, own[k] + pull * (mean - own[k]), sd)

    def below(limit, k):
        part, whole = (
            quad(integrand, 0, np.inf, (end, k), epsabs=0, epsrel=1e-5)[0]
            for end in (limit, np.inf)
        )
        return part / whole

    shrunk, new = predicted(own, error)
    assert below(shrunk.low[0, 1], 1) == pytest.approx(0.025, abs=1e-3)
    assert below(shrunk.high[0, 1], 1) == pytest.approx(0.975, abs=1e-3)
    if strata >= 5:
        assert below(new.high[0], None) == pytest.approx(0.975, abs=1e-3)


def test_exact_estimates_give_the_textbooks_prediction_interval():
    own = np.array([3.0, 5, 4, 9, 1, 6])
    _, new = predicted(own, np.full(6, 1e-4))
    margin = t.ppf(0.975, 5) * own.std(ddof=1) * np.sqrt(1 + 1 / 6)
    assert new.high[0] - own.mean() == pytest.approx(margin, rel=1e-3)


def test_gaps_and_units_change_nothing_and_four_strata_predict_nothing():
    own = np.array([0.1, 0.5, -0.2, 0.9, 0.4])
    error = np.array([0.1, 0.3, 0.2, 0.4, 0.2])
    plain = predicted(own, error)
    other = predicted(1e-9 * np.append(own, np.nan), 1e-9 * np.append(error, np.nan))
    np.testing.assert_allclose(1e9 * other.shrunk.low[0], [*plain.shrunk.low[0], np.nan], atol=1e-5)
    np.testing.assert_allclose(1e9 * other.new_stratum.low, plain.new_stratum.low, atol=1e-5)

    own[0] = np.nan
    shrunk, new = predicted(own, error)
    assert np.isfinite(shrunk.low[0, 1:]).all()
    assert np.isnan(new).all()


def test_a_confirmed_stratum_stays_within_half_a_standard_error():
    own = np.append(1.2, np.zeros(9))
    error = np.full(10, 0.3)
    free = predicted(own, error).shrunk
    held = predicted(own, error, confirmed=[0]).shrunk
    assert free.estimate[0, 0] < 0.6
    assert [values[0, 0] for values in held] == pytest.approx(1.05 + Z * np.array([0, -0.3, 0.3]))
    np.testing.assert_array_equal(np.array(held)[..., 1:], np.array(free)[..., 1:])


def test_a_stratum_whose_outcomes_are_all_the_same_takes_no_part():
    own, error = np.array([[0.3, 0.5, 0.1, 0.4, 0]]), np.array([[0.1, 0.1, 0.2, 0.1, 1e-150]])
    found, without = shrink(own, Z * error), shrink(own[:, :4], Z * error[:, :4])
    assert found.mean == pytest.approx(without.mean)
    assert found.tau == pytest.approx(without.tau)
