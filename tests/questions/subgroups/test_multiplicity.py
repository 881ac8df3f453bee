"""The adjustment for having tried many factors."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import engine
from benchmarks.trials import Design, analysed
from engine.questions.subgroups.interaction import FactorTests, Interaction
from tests.questions.subgroups.test_analysis import FAMILIES, trial


@pytest.mark.parametrize("correlation", [0, 0.6, 0.95])
@pytest.mark.parametrize("z", [2.2, 3.5])
def test_the_adjustment_matches_the_multivariate_normal(correlation, z):
    matrix = correlation + (1 - correlation) * np.eye(4)
    influence = np.linalg.cholesky(matrix).T
    p = 2 * stats.norm.sf([z, 1, 0.5, 0.2])
    found = FactorTests([[Interaction(p[j], influence[:, [j]])] for j in range(4)]).adjusted()
    inside = stats.multivariate_normal(cov=matrix, seed=0, abseps=1e-6, releps=1e-6)
    assert found[0] == pytest.approx(1 - inside.cdf([z] * 4, lower_limit=[-z] * 4), rel=0.04)


def test_a_copy_of_a_factor_costs_nothing():
    frame, roles = trial("logistic", shift=0.6)
    tests = engine.subgroups(
        frame.assign(copy=frame["sex"]), **roles | {"by": ["sex", "copy"]}
    ).tests
    assert tests["p_adjusted"].tolist() == pytest.approx(tests["p"].tolist())


@pytest.mark.parametrize("seed", range(6))
def test_no_adjusted_p_is_above_holms_or_below_its_own(seed):
    tests = analysed(Design(FAMILIES[seed % 4], one=0.2 * seed), seed).tests
    assert (tests["p_adjusted"] <= multipletests(tests["p"], method="holm")[1] + 1e-12).all()
    assert (tests["p_adjusted"] >= tests["p"]).all()
