"""The joint test of a covariate's parts, against statsmodels and at its level."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import expit

import engine
from engine.inference.joint_test import joint_p
from engine.inference.null_model import NullModel
from engine.methods.design import Design
from engine.methods.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")


def three_arms(family, n, effect, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "arm": rng.choice(list("abc"), n),
            "site": rng.choice(["A", "B"], n),
            "age": rng.normal(size=n),
        }
    )
    eta = effect * (frame["arm"] == "c") + 0.5 * frame["age"] + 0.4 * (frame["site"] == "B")
    if family == "linear":
        frame["y"] = eta + rng.normal(size=n)
    elif family == "logistic":
        frame["y"] = rng.binomial(1, expit(eta))
    else:
        utilities = np.outer(eta, [0, 0.3, 1]) + rng.gumbel(size=(n, 3))
        frame["y"] = utilities.argmax(axis=1)
    return frame


def our_p(family, frame):
    roles = {"outcome": "y", "stratum": "site", "focus": "arm", "covariates": ["age"]}
    study = engine.prepare(frame, family=family, **roles)
    return joint_p(NullModel(Design(study, Settings())), "arm")


def likelihood_ratio_p(family, frame):
    def fitted(terms):
        if family == "multinomial":
            return smf.mnlogit(f"y ~ {terms}", frame).fit(disp=False)
        link = sm.families.Binomial() if family == "logistic" else sm.families.Gaussian()
        return smf.glm(f"y ~ {terms}", frame, family=link).fit()

    full = fitted("site + age + arm")
    without = fitted("site + age")
    return stats.chi2.sf(2 * (full.llf - without.llf), full.params.size - without.params.size)


@pytest.mark.parametrize("family", ["linear", "logistic", "multinomial"])
@pytest.mark.parametrize("effect", [0, 0.15])
def test_in_a_large_study_it_agrees_with_the_likelihood_ratio_test(family, effect):
    frame = three_arms(family, 4000, effect, seed=1)
    as_z = stats.norm.isf([our_p(family, frame) / 2, likelihood_ratio_p(family, frame) / 2])
    assert as_z[0] == pytest.approx(as_z[1], rel=0.05, abs=0.03)


@pytest.mark.parametrize("family", ["logistic", "multinomial"])
def test_it_holds_its_level_in_small_studies(family):
    studies = 200
    p = np.array([our_p(family, three_arms(family, 90, 0, seed)) for seed in range(studies)])
    assert np.isfinite(p).all()
    assert (p < 0.05).sum() <= stats.binom.ppf(0.99, studies, 0.05)
    assert (p < 0.5).mean() > 0.3
