"""Where the clusters show no noise, there is no interval, and the result says why."""

import numpy as np
import pandas as pd
import pytest

import engine

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
FAMILIES = ["cox", "linear", "logistic", "poisson", "risk_ratio"]


def clinics(family, silent_sites):
    """Two sites of three clinics each. In the silent sites, one clinic decides the effect of x."""
    rng = np.random.default_rng(0)
    row = np.arange(360)
    site, clinic = row // 180, row // 60
    frame = pd.DataFrame({"site": site, "clinic": clinic, "x": rng.normal(size=360)})
    frame["y"] = rng.normal(size=360) if family == "linear" else 1 * (rng.random(360) < 0.4)
    frame["t"] = 1 + rng.exponential(size=360)
    others = np.isin(site, silent_sites) & (clinic % 3 > 0)
    roles = {"family": family, "outcome": "y", "focus": "x", "cluster": "clinic"}
    if family == "cox":  # they leave before the first event
        frame.loc[others, ["y", "t"]] = 0, 0.5
        return frame, roles | {"time": "t"}
    frame["x"] = 1 * (frame["x"] > 0)
    frame.loc[others, "x"] = 0
    frame["first"] = 1 * (clinic == 0)
    frame["fourth"] = 1 * (clinic == 3)
    return frame, roles | {"covariates": ["first", "fourth"]}


def assessed(frame, roles):
    study = engine.prepare(frame, stratum="site", **{"covariates": ["x"]} | roles)
    fit = engine.fit(study, lambda1=0.01, lambda2=0.01)
    return fit, engine.assess(fit)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_stratum_that_rests_on_one_cluster(family):
    fit, evidence = assessed(*clinics(family, [0]))
    cells = evidence.cells.query("term == 'x'")
    assert cells["ci_low"].isna().tolist() == [True, False]
    assert evidence.overall.loc["x"].notna()["ci_low"]
    text = engine.summary(fit, evidence)
    assert "too few clusters" in text
    assert any("There is no interval for the effect of “x” in “0”" in w for w in evidence.warnings)


@pytest.mark.parametrize("budget", [0, 1e9])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_contrast_between_two_such_strata(family, budget, monkeypatch):
    monkeypatch.setattr("engine.inference.contrasts.BUDGET", budget)
    _, evidence = assessed(*clinics(family, [0, 1]))
    cells = evidence.cells.query("term == 'x'")
    assert cells["ci_low"].isna().all()
    assert not (cells["contrast_high"] - cells["contrast_low"] < 0.01).any()
    if budget:
        assert cells["contrast_low"].isna().all()
        assert any("nor for the contrast of “x”" in warning for warning in evidence.warnings)


def test_an_overall_effect_that_rests_on_one_cluster():
    frame, roles = clinics("cox", [0, 1])
    frame = frame.assign(clinic=frame["clinic"] % 3)
    fit, evidence = assessed(frame, roles)
    subgroups = engine.subgroups(frame, by=["site"], **roles)
    assert evidence.overall[["ci_low", "ci_high"]].isna().all(axis=None)
    for text in (engine.summary(fit, evidence), engine.summary(subgroups)):
        text = " ".join(text.split())
        assert "no interval for the overall effect of “x”" in text
        assert text.count("too few clusters") >= 3
    for report in (engine.report(fit, evidence), engine.report(subgroups)):
        assert "too few clusters" in report


def test_pairs_that_agree_closely_keep_their_narrow_interval():
    rng = np.random.default_rng(0)
    patient = np.arange(120) // 2
    frame = pd.DataFrame({"site": patient % 2, "patient": patient, "x": np.arange(120) % 2})
    frame["y"] = 100 * rng.normal(size=60)[patient] + frame["x"] + rng.normal(size=120)
    _, evidence = assessed(frame, {"family": "linear", "outcome": "y", "cluster": "patient"})
    assert (evidence.cells["ci_high"] - evidence.cells["ci_low"]).between(0.5, 2).all()
