"""A number with a long tail: a true difference must not hide in its own sandwich."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import norm

import engine
from benchmarks.skewed_focus import our_p, simulated, wald_p
from engine.inference import long_tails
from engine.inference.null_model import NullModel
from engine.methods.design import Design
from engine.methods.settings import Settings
from tests.cases import LIKELIHOODS, random_frame, study_of

REPLICATES = 60
SITE = np.arange(600) % 3
# Log-normal quantiles, in SDs from their mean. Their kurtosis is about 30.
VALUES = np.exp(norm.ppf((np.arange(600) + 0.5) / 600))
VALUES = (VALUES - VALUES.mean()) / VALUES.std()


def frames(shift, growth, count=REPLICATES):
    rng = np.random.default_rng(0)
    return [simulated(VALUES, SITE, "linear", "", shift, growth, rng) for _ in range(count)]


def null_model(study):
    common = NullModel(Design(study, Settings()))
    return NullModel.adjusted(common, np.zeros(common.freed.shape[1], dtype=bool))


def skewed_frame(family, p=4):
    frame = random_frame(family, (120, 90, 90), p)
    for name in frame.columns[:p]:
        frame[name] = np.exp((frame[name] - frame[name].mean()) / frame[name].std())
    return frame


def test_a_difference_and_its_stratum_are_found_about_as_often_as_by_hc3():
    p = [(*our_p(frame, "linear"), wald_p(frame, "linear")) for frame in frames(0.35, 0)]
    found, named, by_hc3 = np.mean(np.array(p) < 0.05, axis=0)
    assert by_hc3 > 0.7
    assert found > by_hc3 - 0.12
    assert named > by_hc3 - 0.2


def test_noise_that_grows_along_the_tail_raises_few_false_alarms():
    alarms = sum(our_p(frame, "linear")[0] < 0.05 for frame in frames(0, 1))
    assert alarms < 8  # at a true 5%, a chance under 1%


def test_freed_scores_are_those_of_each_stratums_own_least_squares():
    [frame] = frames(0.35, 1, count=1)
    null = null_model(study_of(frame, "linear", covariates=["x"]))
    for k, piece in enumerate(null.freed_sandwich.pieces):
        own = frame[frame["site"] == k]
        fit = sm.OLS(own["y"], sm.add_constant(own["x"])).fit()
        leverage = fit.get_influence().hat_matrix_diag
        expected = (own["x"] - own["x"].mean()) * fit.resid / (1 - leverage) ** 1.5
        np.testing.assert_allclose(piece[:, 1] * null.design.scale[0], expected, atol=1e-5)


def test_only_numbers_with_a_long_tail_are_freed():
    rng = np.random.default_rng(0)
    columns = {"even": rng.normal(size=600), "rare": 1 * (rng.random(600) < 0.05), "lab": VALUES}
    frame = pd.DataFrame(columns).assign(site=SITE, y=rng.normal(size=600))
    null = null_model(study_of(frame, "linear", covariates=list(columns)))
    assert null.long_tailed_rows.tolist() == [False, False, False, True]


def test_of_many_long_tails_the_one_that_differs_is_freed():
    frame = skewed_frame("linear", p=8)
    frame["y"] += 3 * frame["x7"] * (frame["site"] == "s1")
    rows = null_model(study_of(frame, "linear")).long_tailed_rows
    assert rows[-1]
    assert rows.sum() == long_tails.MOST_NUMBERS


@pytest.mark.parametrize("family", LIKELIHOODS)
def test_freeing_keeps_each_z_between_the_plain_sandwichs_and_the_models(family, monkeypatch):
    study = study_of(skewed_frame(family), family)
    null = null_model(study)
    freed = null.cell_tests()
    monkeypatch.setattr(long_tails, "MOST_NUMBERS", 0)
    gain = freed.z - null_model(study).cell_tests().z
    change = null.freed_sandwich.diagonal() - null.sandwich.diagonal()
    assert (np.abs(change) > 0.01 * null.sandwich.diagonal())[:, null.long_tailed_rows].any()
    assert np.nanmin(gain) > -1e-12
    assert np.nanmax(gain[:, ~null.long_tailed_rows]) < 1e-12
    assert np.nanmax(freed.z - freed.model_z / np.sqrt(null.dispersion)) < 1e-12


def test_assess_confirms_the_stratum_whose_slope_differs():
    [frame] = frames(0.5, 0, count=1)
    study = study_of(frame, "linear", focus="x", covariates=[])
    assert engine.assess(engine.fit(study)).confirmed.tolist() == [[False, False, True]]
