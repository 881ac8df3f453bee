"""The two stepwise searches, against statsmodels and against brute force."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import engine
from tests.cases import LIKELIHOODS, random_frame, study_of, terms_of
from tests.methods.test_tuning import refit_by_statsmodels
from tests.reference import statsmodels_fit

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")


@pytest.fixture(scope="module")
def frame():
    """`proxy` stands in for a and b until both are in; `dose` acts more strongly at one site."""
    rng = np.random.default_rng(3)
    a, b, dose, noise = rng.normal(size=(4, 1500))
    site = np.repeat(["north", "south", "west"], 500)
    eta = a + b + dose * np.where(site == "west", 1.4, 0.4)
    columns = {"a": a, "b": b, "dose": dose, "proxy": a + b + 0.5 * rng.normal(size=1500)}
    outcome = (eta + rng.logistic(size=1500) > 0).astype(int)
    return pd.DataFrame(columns).assign(noise=noise, site=site, y=outcome)


def search(frame, **options):
    covariates = ["a", "b", "dose", "proxy", "noise"]
    return engine.stepwise(study_of(frame, "logistic", covariates=covariates), **options)


def glm(frame, formula):
    return sm.GLM.from_formula(f"y ~ site + {formula}", frame, family=sm.families.Binomial()).fit(
        tol=1e-12
    )


def test_an_interaction_enters_and_a_proxy_leaves_as_statsmodels_has_it(frame):
    fit = search(frame)
    assert list(fit.steps.columns) == ["action", "effect", "chi2", "p"]
    moves = list(zip(fit.steps["action"], fit.steps["effect"], strict=True))
    assert moves[0] == ("enter", "proxy")
    assert {("enter", "dose × site"), ("remove", "proxy")} <= set(moves)

    effects = []
    for action, effect, chi2, p in fit.steps.itertuples(index=False):
        name = effect.replace(" × ", ":")
        before = glm(frame, " + ".join(["1", *effects]))
        if action == "enter":
            effects.append(name)
            after = glm(frame, " + ".join(effects))
            new = [c not in before.params.index for c in after.params.index]
            expected = before.score_test(exog_extra=after.model.exog[:, new])
            assert (chi2, p) == pytest.approx([np.ravel(v)[0] for v in expected[:2]], rel=1e-5)
        else:
            effects.remove(name)
            assert chi2 == pytest.approx(before.tvalues[name] ** 2, rel=1e-5)
    np.testing.assert_allclose(
        fit.predict(frame), glm(frame, " + ".join(effects)).predict(), atol=1e-7
    )


def test_an_effect_that_enters_and_leaves_at_once_ends_the_search(frame):
    fit = search(frame, entry=0.99, stay=0.001)
    assert list(fit.steps["action"][-2:]) == ["enter", "remove"]
    assert "earlier model" in fit.search.stopped


def test_forced_and_held_common(frame):
    fit = search(frame, forced=["noise"], held_common=["dose"])
    assert (fit.coef.loc["noise"] != 0).all()
    assert fit.coef.loc["dose"].nunique() == 1


def test_a_category_moves_as_a_whole_and_df_follow_the_data(frame):
    graded = frame.assign(dose=pd.cut(frame["dose"], [-9, -0.5, 0.5, 9], labels=["l", "m", "h"]))
    graded = graded[(graded["site"] != "north") | (graded["dose"] != "m")]
    log = search(graded).search.log.set_index("effect")
    assert (log.loc["dose", "df"], log.loc["dose × site", "df"]) == (2, 3)


@pytest.mark.parametrize("family", LIKELIHOODS)
def test_with_everything_let_in_each_family_reaches_the_full_model(family):
    frame = random_frame(family, (180,), 3, seed=4)
    fit = engine.stepwise(study_of(frame, family), entry=1, stay=1)
    expected = np.asarray(statsmodels_fit(frame, family).params).ravel()
    np.testing.assert_allclose(fit.coef["s0"], expected[-len(fit.coef) :], atol=1e-5)


def fusion_by_brute_force(frame, family):
    sites = sorted(frame["site"].unique())
    blocks = pd.DataFrame(0, terms_of(frame), sites)
    best = refit_by_statsmodels(frame, family, blocks)[0]
    while True:
        trials = []
        for term, row in blocks.iterrows():
            for _, block in row.groupby(row):
                for size in range(1, len(block) + 1):
                    for members in combinations(block.index, size):
                        trial = blocks.copy()
                        trial.loc[term, list(members)] = blocks.max(axis=None) + 1
                        trials.append((refit_by_statsmodels(frame, family, trial)[0], trial))
        value, trial = min(trials, key=lambda found: found[0])
        if value >= best - 1e-9:
            return best, blocks
        best = value
        blocks = trial


@pytest.mark.parametrize(("family", "seed"), [("linear", 0), ("linear", 2), ("logistic", 1)])
def test_fusion_matches_a_brute_force_search(family, seed):
    frame = random_frame(family, (150, 120, 100, 130), 3, seed)
    fit = engine.fit(study_of(frame, family), "stepwise_fusion")
    best, blocks = fusion_by_brute_force(frame, family)
    assert len(fit.steps) >= 3
    assert fit.bic == pytest.approx(best, abs=1e-6)
    for term in blocks.index:
        assert list(pd.factorize(fit.coef.loc[term])[0]) == list(pd.factorize(blocks.loc[term])[0])


def test_fusion_with_many_strata_splits_in_the_order_of_their_estimates():
    rng = np.random.default_rng(0)
    site = np.repeat(range(12), 200)
    x = rng.normal(size=len(site))
    frame = pd.DataFrame({"x": x, "site": site, "y": x * (1 + site % 2) + rng.normal(size=len(x))})
    row = engine.fit(study_of(frame, "linear"), "stepwise_fusion").coef.loc["x"]
    assert list(pd.factorize(row)[0]) == [0, 1] * 6
