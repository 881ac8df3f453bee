"""Fine and Gray's model, against R's cmprsk and survival.

R's figures are for `table()` written to a file and read as `d`. Its times are above 0, since `crr`
takes a censoring at time 0 to come before an event at that time.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import engine
from engine.families.lingering import at_risk_or_lingering
from engine.inference.changing_effects import ChangingDesign
from engine.inference.shapes import Shape, columns_of
from engine.methods.margins import Z
from engine.solver.losses.evaluate import derivatives, loss_value
from tests.cases import random_frame, study_of
from tests.oracle import assert_optimal

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")


def table():
    frame = random_frame("fine_gray", (160, 120, 100), 2)
    return frame.assign(
        time=(frame["time"] + 0.1).round(1),
        exact=frame["time"] + (frame.index * 37 % 380 + 1) / 4000,
        w=1 + frame.index % 3,
        ward=frame.index // 4,
        everyone="all",
    )


def evidence_of(frame, family="fine_gray", **roles):
    study = study_of(frame, family, **roles)
    return engine.assess(engine.fit(study, lambda1=0.01, lambda2=0.01))


def errors(estimates):
    return (estimates["ci_high"] - estimates["estimate"]) / Z


def test_estimates_and_errors_are_those_of_crr_with_tied_times():
    # crr(d$time, d$y, d[c("x0", "x1")], gtol = 1e-12), and the same for each site
    overall = evidence_of(table(), stratum="everyone").overall
    np.testing.assert_allclose(overall["estimate"], [0.180979, 0.000608], atol=1e-6)
    np.testing.assert_allclose(errors(overall), [0.074996, 0.052114], atol=1e-6)

    own = evidence_of(table()).cells
    estimates = [-0.052166, -0.145583, 0.736924, -0.097992, -0.121651, 0.361157]
    np.testing.assert_allclose(own["estimate"], estimates, atol=1e-6)
    by_crr = [0.122873, 0.137174, 0.102228, 0.068049, 0.108476, 0.106246]
    np.testing.assert_allclose(errors(own), by_crr, atol=1e-6)


@pytest.mark.parametrize(
    ("roles", "estimates", "by_coxph", "tolerance"),
    [
        ({}, [0.2026481, 0.0102736], [0.0787170, 0.0540565], 0.002),
        # With cluster = ward. Our interval has Student's t and a factor for few clusters.
        ({"cluster": "ward"}, [0.2026481, 0.0102736], [0.0835377, 0.0521069], 0.05),
        # With each row repeated w times first, since finegray does not weight its censoring curve.
        ({"weights": "w"}, [0.2155941, 0.0074405], [0.0854000, 0.0572475], 0.002),
    ],
)
def test_several_strata_agree_with_finegray_and_coxph(roles, estimates, by_coxph, tolerance):
    # e <- finegray(Surv(exact, factor(y)) ~ . + strata(site), cbind(d, id = 1:380), etype = "1")
    # coxph(Surv(fgstart, fgstop, fgstatus) ~ x0 + x1 + strata(site), e, weights = fgwt,
    #       cluster = id, ties = "breslow"), whose errors take the weights as known
    overall = evidence_of(table(), time="exact", **roles).overall
    np.testing.assert_allclose(overall["estimate"], estimates, atol=1e-6)
    np.testing.assert_allclose(errors(overall), by_coxph, rtol=tolerance)


def test_efrons_ties_match_cvxpy():
    frame = random_frame("fine_gray", (30, 24), 3)
    fit = engine.fit(study_of(frame, "fine_gray", ties="efron"), lambda1=0.02, lambda2=0.02)
    assert_optimal(frame, "fine_gray", "m1", fit, 0.02, 0.02, ties="efron")


def test_periods_of_follow_up_keep_the_censoring_weights_of_the_whole():
    study = study_of(table(), "fine_gray")
    design = ChangingDesign(study, [Shape(("x0",), "", columns_of(study, "x0"))])
    coef = np.zeros(design.loss.shape)
    coef[:, :2] = 0.3
    assert len(design.parts) > 1
    by_period = sum(loss_value(part, coef) for part in design.parts)
    assert by_period == pytest.approx(loss_value(design.loss, coef))


def test_without_censoring_all_with_a_competing_event_stay_at_risk():
    frame = pd.DataFrame({"y": [2, 1, 2, 1, 0], "time": [1, 2, 3, 4, 5], "x0": [0, 1, 1, 0, 1]})
    response = study_of(frame.assign(site="a"), "fine_gray").response
    at_risk = at_risk_or_lingering(response, np.array([2.0, 4.0]), np.ones(5))
    np.testing.assert_allclose(at_risk, [5, 4])


def test_without_a_competing_event_it_is_cox_and_says_so():
    frame = random_frame("cox", (60, 50), 2)
    study = study_of(frame, "fine_gray")
    assert study.family.name == "cox"
    assert any("is then Cox's" in note for note in study.notes)
    pd.testing.assert_frame_equal(evidence_of(frame).cells, evidence_of(frame, "cox").cells)


def test_censoring_must_be_known():
    frame = table().assign(y=lambda frame: frame["y"].replace({0: 3}))
    with pytest.raises(engine.InputError, match="Name the value that means censored") as error:
        study_of(frame, "fine_gray")
    assert [remedy.roles for remedy in error.value.remedies] == [{"censored": 2}, {"censored": 3}]
    named = evidence_of(frame, censored=3).overall
    pd.testing.assert_frame_equal(named, evidence_of(table()).overall)


def test_late_entry_is_refused_with_the_remedy():
    with pytest.raises(engine.InputError, match=r"“entry”.*Choose the cox family"):
        study_of(table().assign(entry=0.05), "fine_gray", start="entry")


def test_concordance_ranks_a_competing_event_after_every_event():
    frame = pd.DataFrame({"y": [2, 1, 1, 0], "time": [1, 2, 3, 4], "x0": [5, 4, 3, 2], "site": "a"})
    study = study_of(frame, "fine_gray")
    measures = study.family.performance(study.x, study.response, study.stratum, np.ones((1, 4)))
    assert measures["concordance"] == pytest.approx(3 / 5)


def test_firths_estimate_stands_in_where_an_arm_has_no_events():
    frame = table().head(160).drop(columns="x1")
    frame["x0"] = 1 * ((frame.index % 3 == 0) & (frame["y"] != 1))
    study = study_of(frame, "fine_gray")
    loss = study.family.loss(study.x, study.response, study.stratum, 1)

    def penalised(coef):
        value, _, hessian = derivatives(loss, np.full((1, 1), coef))
        return study.n * value - np.log(hessian[0, 0, 0]) / 2

    expected = minimize_scalar(penalised, bounds=(-10, 0)).x
    [own] = evidence_of(frame).cells.itertuples()
    assert own.estimate == pytest.approx(expected, abs=1e-3)
    assert own.ci_high - own.estimate > 2


@pytest.mark.parametrize("is_uneven", [False, True])
def test_follow_up_that_depends_on_the_arm_is_a_caveat(is_uneven):
    frame = table().assign(arm=lambda frame: frame.index % 2)
    if is_uneven:
        end = np.where(frame["arm"] == 1, 0.2 + frame.index % 7 / 10, np.inf)
        frame = frame.assign(y=frame["y"] * (frame["time"] <= end), time=frame["time"].clip(0, end))
    roles = {"family": "fine_gray", "outcome": "y", "event": 1, "time": "time", "focus": "arm"}
    in_strata = evidence_of(frame, focus="arm")
    in_subgroups = engine.subgroups(frame, by=["site"], **roles)
    for result in (in_strata, in_subgroups):
        assert is_uneven == any(
            "followed depends on “arm”" in str(note) for note in result.cautions
        )
