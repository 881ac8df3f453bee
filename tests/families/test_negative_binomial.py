"""The negative binomial family: against R, at the edges of θ, and in what it reports."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import engine
from engine.data.suggestions import better_family, suggest_family
from engine.questions.strata.answer import answer
from engine.questions.strata.methods_text import methods_paragraph
from engine.questions.strata.record import answer_record
from engine.solver.losses.evaluate import loss_values
from tests.cases import answer_to, random_frame, study_of

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
FAMILY = "negative_binomial"
Z = norm.ppf(0.975)


def counts(sizes=(200, 150, 120), theta=(0.7, 2, 5), rate=2.0, seed=0):
    """An arm x0 and a number x1 with common effects, and a θ for each stratum."""
    rng = np.random.default_rng(seed)
    stratum = np.repeat(range(len(sizes)), sizes)
    n = len(stratum)
    frame = pd.DataFrame({"x0": np.arange(n) % 2, "x1": rng.normal(size=n).round(2)})
    frame["time"] = rng.uniform(0.5, 2, n).round(2)
    size = np.minimum(np.resize(theta, len(sizes)), 1e12)[stratum]
    mean = rate * frame["time"] * np.exp(-0.4 * frame["x0"] + 0.3 * frame["x1"])
    return frame.assign(
        y=rng.poisson(mean * rng.gamma(size, 1 / size)),
        site=[f"s{k}" for k in stratum],
        patient=np.arange(n) // 2,
        w=1 + np.arange(n) % 3,
    )


def evidence_of(frame, family=FAMILY, **roles):
    return answer_to(study_of(frame, family, **roles)).evidence


def arm(evidence):
    """The arm's estimate and standard error: overall, and then in each stratum."""
    rows = pd.concat([evidence.overall.loc[["x0"]], evidence.cells.query("term == 'x0'")])
    return np.column_stack([rows["estimate"], (rows["ci_high"] - rows["estimate"]) / Z])


# With counts() as d, R gives θ, and the estimate and standard error of x0, by
#   glm.nb(y ~ site + x0 + x1 + offset(log(time)), d)
# and then by the same without site in each stratum.
FROM_R = np.array(
    [
        [1.331119, -0.5214966, 0.1071947],
        [0.6940917, -0.6565295, 0.2095784],
        [1.646628, -0.5695137, 0.1709194],
        [5.280564, -0.2967425, 0.1540348],
    ]
)
# The same with weights = w, and the standard error from sandwich::sandwich.
WEIGHTED_FROM_R = np.array(
    [
        [1.398066, -0.5234468, 0.1128446],
        [0.738472, -0.6801658, 0.2082753],
        [1.755305, -0.5579389, 0.1820156],
        [5.121617, -0.2785457, 0.170351],
    ]
)
# Of the first, unweighted: sandwich::vcovCL(model, d$patient, type = "HC0").
CLUSTERED_ERRORS_FROM_R = np.array([0.09950544, 0.1786172, 0.1693082, 0.1600203])


@pytest.mark.parametrize(("weights", "expected"), [(None, FROM_R), ("w", WEIGHTED_FROM_R)])
def test_overall_and_own_estimates_are_those_of_r(weights, expected):
    evidence = evidence_of(counts(), weights=weights)
    theta = evidence.study.ancillary
    np.testing.assert_allclose([theta.overall, *theta.by_stratum], expected[:, 0], rtol=1e-5)
    np.testing.assert_allclose(arm(evidence), expected[:, 1:], atol=1e-5)


def test_clusters_leave_the_estimates_and_give_the_sandwich_with_its_small_sample_correction():
    found = arm(evidence_of(counts(), cluster="patient"))
    np.testing.assert_allclose(found[:, 0], FROM_R[:, 1], atol=1e-5)
    correction = found[:, 1] / CLUSTERED_ERRORS_FROM_R
    assert ((correction > 1) & (correction < 1.1)).all()


def test_without_excess_it_is_poissons_model_and_says_so():
    frame = counts()
    frame["y"] = np.random.default_rng(0).binomial(6, 0.2 * frame["time"] / (1 + frame["x0"]))
    evidence = evidence_of(frame)
    np.testing.assert_allclose(arm(evidence), arm(evidence_of(frame, "poisson")), atol=1e-8)
    assert any("falls back to Poisson's" in text for text in evidence.warnings)
    fits = [
        engine.fit(study_of(frame, family), tuning="cv", folds=3, grid=(2, 4))
        for family in (FAMILY, "poisson")
    ]
    np.testing.assert_allclose(fits[0].coef, fits[1].coef, atol=1e-6)


def test_a_held_out_loss_is_half_a_deviance():
    study = study_of(counts(), FAMILY)
    response = study.response.take(study.response.y > 0)
    x = np.log(response.y / response.time)[:, None]
    loss = study.family.loss(x, response, np.zeros(len(x), np.int64), 1)
    assert loss_values(loss, np.ones((1, 1, 1)))[0] == pytest.approx(0, abs=1e-12)


def test_each_theta_is_reported_and_a_small_stratum_borrows_one():
    frame = counts((200, 150, 12))
    frame.loc[frame["site"] == "s1", "y"] = 2 + np.arange(150) % 2
    found = answer_to(study_of(frame, FAMILY, exposure=None))
    record = json.loads(json.dumps(answer_record(found), allow_nan=False))["theta"]
    own, none, borrowed = record["by_stratum"].values()
    assert none is None
    assert own < borrowed
    assert record["borrowed"] == ["s2"]

    [note] = [text for text in found.evidence.warnings if "θ" in text]
    assert f"{own:.3g} in “s0”" in note
    assert "no excess in “s1”" in note
    assert "“s2” are too few" in note
    methods = methods_paragraph(found.fit, found.evidence)
    for value in (record["overall"], own, borrowed):
        assert f"{value:.3g}" in methods


@pytest.mark.parametrize("rows", [25, 200])
def test_a_true_difference_does_not_pass_for_dispersion(rows):
    frame = counts((rows, rows), theta=4, rate=20)
    stretch = np.exp(3 * frame["x0"] * (frame["site"] == "s0"))
    theta = study_of(frame, FAMILY).ancillary
    differing = study_of(frame.assign(time=frame["time"] / stretch), FAMILY).ancillary
    np.testing.assert_allclose(differing.by_stratum, theta.by_stratum, rtol=1e-4)
    assert differing.overall < theta.overall / 2


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_the_exposure_does_not_matter(unit):
    frame = counts(theta=(0.1, 2, np.inf)).assign(sex=lambda d: d["patient"] % 2)
    rescaled = frame.assign(time=frame["time"] * unit)
    plain, other = (answer_to(study_of(table, FAMILY)) for table in (frame, rescaled))
    np.testing.assert_allclose(other.fit.coef, plain.fit.coef, atol=1e-5)
    np.testing.assert_allclose(arm(other.evidence), arm(plain.evidence), atol=1e-6)

    roles = {"family": FAMILY, "outcome": "y", "exposure": "time", "focus": "x0", "by": "sex"}
    plain, other = (engine.subgroups(table, **roles).table for table in (frame, rescaled))
    np.testing.assert_allclose(other["shrunk"], plain["shrunk"], atol=1e-3)


EDGES = {
    "counts near a billion": {"rate": 1e9},
    "the same without excess": {"rate": 1e9, "theta": np.inf},
    "nearly all 0": {"theta": 0.01, "rate": 50, "sizes": (600, 600)},
    "rare events": {"rate": 0.03},
}


@pytest.mark.parametrize("case", EDGES)
def test_extreme_counts_are_fitted(case):
    fit = engine.fit(study_of(counts(**EDGES[case]), FAMILY), grid=(3, 6))
    evidence = engine.assess(fit)
    assert fit.converged
    assert evidence.p_global > 0.05
    estimate, error = arm(evidence)[0]
    assert abs(estimate + 0.4) < 3 * error
    assert ("mostly 0" in " ".join(evidence.warnings)) == (case == "nearly all 0")
    assert " nan" not in " ".join(answer(fit, evidence).verdict.sentences).lower()


def test_an_arm_without_events_gets_firths_estimate():
    frame = counts()
    frame.loc[(frame["site"] == "s2") & (frame["x0"] == 1), "y"] = 0
    evidence = evidence_of(frame)
    assert evidence.own.corrected.tolist() == [False, False, True]
    assert -8 < arm(evidence)[3, 0] < -3
    assert evidence.confirmed[0, 2]


def test_a_count_too_large_to_hold_is_refused():
    frame = counts().astype({"y": float})
    frame.loc[0, "y"] = 1e300
    with pytest.raises(engine.InputError, match="linear family"):
        study_of(frame, FAMILY)


def test_a_subgroup_has_its_own_theta():
    roles = {"outcome": "y", "exposure": "time", "focus": "x0", "covariates": ["x1"]}
    result = engine.subgroups(counts(), family=FAMILY, by="site", **roles)
    assert "each subgroup had its own θ" in engine.report(result)
    own = result.table.query("factor == 'site'")
    np.testing.assert_allclose(own["estimate"], FROM_R[1:, 1], atol=1e-5)


def test_imputed_values_give_nearly_the_same_theta():
    frame = counts()
    with_gaps = frame.assign(x1=frame["x1"].mask(frame.index % 11 == 0))
    evidence = evidence_of(with_gaps, impute=5)
    np.testing.assert_allclose(evidence.study.ancillary.by_stratum, FROM_R[1:, 0], rtol=0.2)
    complete = evidence_of(with_gaps).overall["estimate"]
    np.testing.assert_allclose(evidence.complete_cases.overall.estimate, complete, atol=1e-6)


def test_it_is_offered_only_for_an_excess_that_the_model_leaves():
    [note] = better_family(study_of(counts(), "poisson"))
    assert note.remedies[0].roles == {"family": FAMILY, "exposure": "time"}
    assert not better_family(study_of(counts(), FAMILY))

    explained = random_frame("poisson", (300, 300), 2)
    explained["y"] = np.random.default_rng(0).poisson(explained["time"] * np.exp(explained["x0"]))
    assert explained["y"].var() > 3 * explained["y"].mean()
    assert not better_family(study_of(explained, "poisson"))
    assert suggest_family(counts()["y"], ["exposure"]) == "poisson"
