"""Overall estimates, contrasts, risks and curves, against statsmodels and cases worked by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import norm
from statsmodels.duration.hazard_regression import PHReg

import engine
from engine.inference.survival import incidence_curve
from tests.cases import (
    LIKELIHOODS,
    answer_to,
    random_frame,
    random_outcome,
    study_of,
    terms_of,
    with_theta,
)
from tests.drawn import survival_plot
from tests.reference import statsmodels_fit

INTERVAL = ["estimate", "ci_low", "ci_high"]

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
ONE_EQUATION = [family for family in LIKELIHOODS if family != "multinomial"]


def alike(family, strata, shift=0.0, rows=180):
    """Two terms with common effects, but for a shift in that of x0 in the first stratum."""
    rng, sizes = np.random.default_rng(strata), (rows,) * strata
    frame = random_frame(family, sizes, 2)
    eta = (0.3 + shift * (frame["site"] == "s0")) * frame["x0"] - 0.2 * frame["x1"]
    return frame.assign(**random_outcome(family, (eta - eta.mean()).to_numpy(), sizes, rng))


def with_baselines(frame, family):
    """statsmodels' fit with a baseline in each stratum: estimates and intervals by column."""
    names = terms_of(frame)
    if family == "cox":
        model = PHReg(frame["time"], frame[names], frame["y"], strata=frame["site"].to_numpy())
        fit = model.fit(method="newton", tol=1e-12, disp=0)
    else:
        if family not in ("fine_gray", "conditional_logistic", "ordinal"):
            frame = frame.join(pd.get_dummies(frame["site"], "xsite", drop_first=True, dtype=float))
        fit = statsmodels_fit(frame, family)
    first = family not in ("cox", "fine_gray", "conditional_logistic", "ordinal")
    estimate = np.asarray(fit.params)[first:][: len(names)].ravel()
    margin = np.asarray(fit.bse)[first:][: len(names)].ravel() * norm.ppf(0.975)
    if family == "linear":
        margin = (fit.conf_int()[1] - fit.params)[names].to_numpy()
    return np.column_stack([estimate, estimate - margin, estimate + margin])


def interacted(frame, name, *sites):
    return frame.assign(**{f"x{name}{s}": frame[name] * (frame["site"] == s) for s in sites})


def contrast(evidence, term, site):
    cells = evidence.cells.set_index(["term", "stratum"])
    return cells.loc[(term, site), ["contrast", "contrast_low", "contrast_high"]].to_numpy(float)


@pytest.mark.parametrize("strata", [2, 5, 20])
@pytest.mark.parametrize("family", LIKELIHOODS)
def test_overall_estimates(family, strata):
    frame = alike(family, strata, rows=180 if strata < 20 else 54)
    overall = answer_to(study_of(frame, family)).evidence.overall
    np.testing.assert_allclose(overall[INTERVAL], with_baselines(frame, family), atol=2e-5)


@pytest.mark.parametrize("strata", [2, 5, 20])
@pytest.mark.parametrize("family", ONE_EQUATION)
def test_a_contrast_is_an_interaction_with_its_stratum(family, strata):
    frame = alike(family, strata, rows=180 if strata < 20 else 54)
    evidence = answer_to(study_of(frame, family)).evidence
    for site in ("s0", "s1"):
        expected = with_baselines(interacted(with_theta(frame, family), "x1", site), family)[-1]
        np.testing.assert_allclose(contrast(evidence, "x1", site), expected, atol=2e-5)


def test_a_multinomial_focus_is_contrasted_in_a_model_that_frees_its_other_equation():
    frame = alike("multinomial", 2)
    evidence = answer_to(study_of(frame, "multinomial", focus="x0", covariates=["x1"])).evidence
    expected = with_baselines(interacted(interacted(frame, "x1", "s1"), "x0", "s1"), "multinomial")
    found = [contrast(evidence, term.name, "s1") for term in evidence.study.terms[:2]]
    np.testing.assert_allclose(found, expected[-2:], atol=2e-5)


@pytest.mark.parametrize("family", ONE_EQUATION)
def test_later_contrasts_leave_out_a_stratum_that_stands_out(family):
    frame = alike(family, 4, shift=-0.9)
    evidence = answer_to(study_of(frame, family)).evidence
    assert evidence.confirmed[0].tolist() == [True, False, False, False]
    expected = with_baselines(interacted(with_theta(frame, family), "x0", "s0", "s2"), family)[-1]
    np.testing.assert_allclose(contrast(evidence, "x0", "s2"), expected, atol=2e-5)


@pytest.mark.parametrize("family", ONE_EQUATION)
def test_with_a_focus_each_stratum_has_its_own_adjusters(family):
    frame = alike(family, 3)
    evidence = answer_to(study_of(frame, family, focus="x0", covariates=["x1"])).evidence
    site = evidence.cells.loc[evidence.cells["p_adjusted"].idxmin(), "stratum"]  # tested first
    own_adjusters = interacted(with_theta(frame, family), "x1", "s1", "s2")
    expected = with_baselines(interacted(own_adjusters, "x0", site), family)
    np.testing.assert_allclose(contrast(evidence, "x0", site), expected[-1], atol=2e-5)
    np.testing.assert_allclose(evidence.overall[INTERVAL], with_baselines(frame, family), atol=2e-5)


def test_an_infinite_overall_estimate_is_firths():
    table = {(1, 1): 9, (0, 1): 4, (0, 0): 11}
    frame = pd.DataFrame([cell for cell, n in table.items() for _ in range(n)], columns=["x", "y"])
    answer = answer_to(study_of(frame.assign(site="a"), "logistic"))
    by_hand = np.log(9.5 * 11.5 / (0.5 * 4.5))
    assert answer.evidence.overall["estimate"].item() == pytest.approx(by_hand, abs=1e-4)
    assert answer.term(0).overall.remarks == ("Firth",)


def test_an_overall_interval_widens_under_overdispersion():
    frame = alike("poisson", 3)
    frame["y"] *= 4  # the same information, and four times the variance
    answer = answer_to(study_of(frame, "poisson"))
    estimate, _, high = with_baselines(frame, "poisson")[0]
    assert answer.term(0).overall.margin / (high - estimate) == pytest.approx(2, rel=0.15)
    assert answer.term(0).overall.remarks == ("widened",)


def test_overall_risks_average_the_models_predictions():
    frame = alike("logistic", 3).assign(x0=lambda d: 1.0 * (d["x0"] > d["x0"].median()))
    study = study_of(frame, "logistic", focus="x0", covariates=["x1"])
    risks = answer_to(study).evidence.pooled.risks
    sites = pd.get_dummies(frame["site"], "xsite", drop_first=True, dtype=float)
    fit = statsmodels_fit(frame.join(sites), "logistic")
    untreated = fit.fittedvalues - fit.params["x0"] * frame["x0"]
    assert risks.before[0] == pytest.approx(expit(untreated).mean())
    assert risks.after[0] == pytest.approx(expit(untreated + fit.params["x0"]).mean())
    interval = fit.get_margeff(dummy=True).conf_int()[0]
    assert risks.difference.at(0)[1:] == pytest.approx(interval, abs=1e-6)


def test_kaplan_meier_by_hand():
    frame = pd.DataFrame({"time": [1, 2, 2, 3, 4, 5], "y": [1, 1, 0, 1, 0, 0], "x": [0, 1] * 3})
    response = study_of(frame.assign(site="a"), "cox").response
    curve = incidence_curve(response, np.ones(6, dtype=bool), np.array([0.0, 2, 4.5]))
    assert curve.time.tolist() == [0, 1, 2, 3, 5]
    np.testing.assert_allclose(1 - curve.risk, [1, 5 / 6, 4 / 6, 4 / 9, 4 / 9])
    assert curve.at_risk.tolist() == [6, 5, 1]


def test_the_curves_start_with_everyone_at_risk():
    frame = random_frame("cox", (90, 60), 1).assign(arm=["a", "a", "b"] * 50)
    study = engine.prepare(
        frame, family="cox", outcome="y", time="time", stratum="site", focus="arm"
    )
    counts = [t.text[0] for t in survival_plot(study, "arm", [0, 1]).data if t.mode == "text"]
    assert counts == ["100", "50", "60", "30", "40", "20"]
