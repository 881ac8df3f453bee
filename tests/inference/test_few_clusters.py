"""A few unequal clusters: Bell and McCaffrey's intervals, and tests with a pooled variance."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit
from scipy.stats import t
from statsmodels.stats.anova import anova_lm

import engine

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
UNEQUAL = [90, 12, 25, 140, 40, 18, 60, 33, 15, 75, 22, 48]
ROLES = {"outcome": "y", "focus": "treated", "cluster": "clinic"}


def trial(sizes, sites, shift=0.0, arms=2):
    rng = np.random.default_rng(1)
    clinic = np.repeat(range(len(sizes)), sizes)
    frame = pd.DataFrame({"clinic": clinic, "treated": clinic % arms})
    frame["site"] = (clinic // arms % sites).astype(str)
    frame["age"] = rng.normal(size=len(clinic))
    frame["y"] = rng.normal(0, 0.4, len(sizes))[clinic] + rng.normal(size=len(clinic))
    frame["y"] += shift * (frame["treated"] == 1) * (frame["site"] == "0")
    return frame


def assessed(frame, family="linear", covariates=()):
    study = engine.prepare(frame, family=family, stratum="site", covariates=covariates, **ROLES)
    return engine.assess(engine.fit(study, lambda1=0.01, lambda2=0.01))


def cr2_margin(x, residuals, clinic):
    """For the first column's coefficient, from the matrices of Bell and McCaffrey's paper."""
    solution = np.linalg.pinv(x)
    to_residuals = np.eye(len(x)) - x @ solution
    influence, by_error = [], []
    for rows in pd.Series(clinic).groupby(clinic).indices.values():
        values, vectors = np.linalg.eigh(to_residuals[np.ix_(rows, rows)])
        adjusted = solution[0, rows] @ vectors / np.sqrt(values) @ vectors.T
        influence.append(adjusted @ residuals[rows])
        by_error.append(adjusted @ to_residuals[rows])
    values = np.linalg.eigvalsh(np.array(by_error) @ np.array(by_error).T)
    return t.ppf(0.975, values.sum() ** 2 / (values**2).sum()) * np.linalg.norm(influence)


@pytest.mark.parametrize(("covariates", "tolerance"), [([], 1e-6), (["age"], 0.02)])
@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_the_overall_interval_is_cr2(family, covariates, tolerance):
    """Exactly so where the columns are constant within clusters."""
    frame = trial(UNEQUAL, sites=2)
    formula = " + ".join(["y ~ 0 + site + treated", *covariates])
    if family == "linear":
        model = smf.ols(formula, frame).fit()
        sd = np.ones(len(frame))
        residuals = model.resid.to_numpy()
    else:
        frame["y"] = 1 * (frame["y"] > 0.5)
        model = smf.logit(formula, frame).fit(disp=False, tol=1e-12)
        risk = expit(model.fittedvalues.to_numpy())
        sd = np.sqrt(risk * (1 - risk))
        residuals = (frame["y"].to_numpy() - risk) / sd
    x = np.roll(model.model.exog, -2, axis=1) * sd[:, None]
    found = assessed(frame, family, covariates).overall.loc["treated"]
    assert found["estimate"] == pytest.approx(model.params["treated"], abs=1e-6)
    expected = cr2_margin(x, residuals, frame["clinic"].to_numpy())
    assert found["ci_high"] - found["estimate"] == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("shift", [0, 1, 3])
def test_equal_clusters_give_the_test_on_their_means(shift, monkeypatch):
    monkeypatch.setattr("engine.inference.pooled_clusters.POOLED_WORTH", 1e12)
    frame = trial([30] * 24, sites=4, shift=shift)
    means = frame.groupby(["site", "treated", "clinic"])["y"].mean().reset_index()
    fits = [smf.ols(f"y ~ site {sign} treated", means).fit() for sign in "+*"]
    expected = anova_lm(*fits)["Pr(>F)"][1]
    subgroups = engine.subgroups(frame, family="linear", by=["site"], **ROLES)
    assert assessed(frame).covariates["p"]["treated"] == pytest.approx(expected, rel=1e-6)
    assert subgroups.tests["p_levels"].item() == pytest.approx(expected, rel=1e-6)


def test_a_large_difference_between_whole_clusters_is_confirmed():
    frame = trial(UNEQUAL * 2, sites=4, shift=3)
    assert engine.subgroups(frame, family="linear", by=["site"], **ROLES).tests["confirmed"].item()
    cells = assessed(frame).cells
    assert cells.loc[cells["p_adjusted"] < 0.05, "stratum"].tolist() == ["0"]


def test_the_pooled_tests_do_not_depend_on_the_reference_arm():
    frame = trial(UNEQUAL * 3, sites=3, shift=1, arms=3)
    one, other = (
        assessed(frame.assign(treated=np.array(list(names))[frame["treated"]]), covariates=["age"])
        for names in ("abc", "cab")
    )
    assert one.p_global == pytest.approx(other.p_global, rel=1e-6)
