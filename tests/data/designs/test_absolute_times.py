"""Absolute effects for a time to an event: against R and derivatives, and where there are none."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import engine
from engine.document.disclosure import Disclosure
from engine.document.labels import Labels
from engine.document.numbers import WITHHELD
from engine.document.wording import Wording
from engine.families.standardised_curves import Cause, StandardisedCurve
from engine.inference.absolute.curves import standardised_curves
from engine.inference.absolute.groups import arms_of, measured_strata, measures_of
from engine.questions.strata.survival import survival_figure
from engine.questions.subgroups.answer import subgroup_answer
from tests.cases import answer_to

HERE = Path(__file__).parent
COHORT = pd.read_csv(HERE / "cohort.csv").assign(
    everyone="all",
    patient=lambda frame: frame.index + 1,
    died=lambda frame: 1 * (frame["status"] == 1),
    untied=lambda frame: frame["stop"] + frame["patient"] / 1000,
)
FROM_R = pd.read_csv(HERE / "absolute_from_r.csv")
AT = 7.5
OWN = {"family": "cox", "outcome": "died", "time": "stop", "focus": "x", "covariates": []}
COX = OWN | {"covariates": ["z"]}
COMPETING = {"outcome": "status", "event": 1, "censored": 0}
CASES = {
    "own": OWN,
    "own competing": OWN | COMPETING | {"weights": "w"},
    "cox": COX,
    "weighted late cox": COX | {"weights": "w", "start": "start"},
    "cause-specific": COX | COMPETING | {"time": "untied"},
    "fine_gray": COX | COMPETING | {"family": "fine_gray"},
}
IN_SPELLS = {"start": "start", "cluster": "patient"}


def prepared(roles, frame=COHORT, stratum="everyone"):
    return engine.prepare(frame, stratum=stratum, **roles)


def measured(study, at=AT):
    """The first stratum by each measure."""
    return [strata[0] for strata in measured_strata(study, arms_of(study), measures_of(study, at))]


def values_of(study, at=AT):
    return np.array([measure.values[:, 0] for measure in measured(study, at)])


def recurrent_trial(patients=60, death_rate=0.1):
    rng = np.random.default_rng(4)
    rows = []
    for patient in range(patients):
        x = patient % 2
        z = round(rng.normal(), 2)
        death = np.ceil(rng.exponential(1 / death_rate)) if death_rate else np.inf
        end = min(rng.integers(6, 14), death)
        days = np.flatnonzero(rng.random(int(end) - 1) < 0.2 * np.exp(0.3 * z - 0.4 * x)) + 1
        endings = [*[1] * len(days), 2 if death == end else 0]
        for start, stop, status in zip([0, *days], [*days, end], endings, strict=True):
            rows.append((patient, x, z, start, stop, status, "all"))
    return pd.DataFrame(rows, columns=["patient", "x", "z", "start", "stop", "status", "everyone"])


def split_at(frame, time):
    """Each follow-up that outlasts a time, in two rows."""
    frame = frame.assign(start=0.0)
    outlasts = frame["stop"] > time
    first = frame[outlasts].assign(stop=time, died=0)
    return pd.concat([frame[~outlasts], first, frame[outlasts].assign(start=time)])


@pytest.mark.parametrize("case", CASES)
def test_values_and_errors_are_those_of_r(case):
    study = prepared(CASES[case])
    for measure, rows in zip(measures_of(study, AT), measured(study), strict=True):
        expected = FROM_R[(FROM_R["case"] == case) & (FROM_R["measure"] == measure.key)]
        np.testing.assert_allclose(rows.values[:, 0], expected["value"], rtol=1e-7)
        if expected["error"].notna().all():
            errors = np.linalg.norm(rows.influence[:, :, 0], axis=1)
            np.testing.assert_allclose(errors, expected["error"], rtol=1e-9)


@pytest.mark.parametrize(
    ("roles", "frame"),
    [
        *((roles, COHORT) for roles in CASES.values()),
        (COX | COMPETING | {"start": "start"}, COHORT),
        (OWN | COMPETING | {"start": "start"}, COHORT),
        (OWN | {"focus": "z"}, COHORT),
        (OWN | COMPETING | IN_SPELLS, recurrent_trial()),
        (COX | COMPETING | IN_SPELLS, recurrent_trial()),
        (COX | IN_SPELLS | {"outcome": "status"}, recurrent_trial(death_rate=0)),
    ],
)
def test_influence_is_the_derivative_by_a_rows_weight(roles, frame):
    study = prepared(roles, frame)
    direction = np.random.default_rng(1).normal(size=study.n)
    step = 1e-3

    def moved(by):
        weight = study.response.mass * np.exp(by * direction)
        return values_of(replace(study, response=replace(study.response, weight=weight)))

    derivative = (moved(step) - moved(-step)) / (2 * step)
    influence = np.array([rows.influence[:, :, 0] for rows in measured(study)])
    # Fine and Gray's variance of the coefficients takes the times of censoring as untied.
    tolerance = 0.01 if roles["family"] == "fine_gray" else 1e-4
    errors = np.linalg.norm(influence, axis=-1)
    np.testing.assert_allclose((influence @ direction - derivative) / errors, 0, atol=tolerance)


@pytest.mark.parametrize("spread", [0, 1, 4])
def test_interpolation_gives_each_patients_own_curve(spread):
    rng = np.random.default_rng(2)
    event, competing = (
        Cause(spread * rng.normal(size=300), rng.exponential(0.02, 200)) for _ in range(2)
    )
    curve = StandardisedCurve([event, competing], np.full(300, 1 / 300), recurs=False)
    free, spared = (
        np.exp(-np.outer(np.exp(cause.eta), np.append(0, cause.steps.cumsum())))
        for cause in (event, competing)
    )
    steps = -np.diff(free) * (spared[:, 1:] + spared[:, :-1]) / 2
    np.testing.assert_allclose(curve.steps.cumsum(), steps.mean(axis=0).cumsum(), atol=1e-8)
    by_patient = curve.averages(np.ones((200, 1))).by_patient[:, 0]
    np.testing.assert_allclose(by_patient, steps.sum(axis=1), atol=1e-7)


def test_each_outcome_has_its_measures():
    def names(roles, frame=COHORT):
        return {measure.key: measure.name for measure in measures_of(prepared(roles, frame))}

    assert names(OWN) == {"risk": "risk", "restricted_mean": "restricted mean"}
    assert names(OWN | COMPETING)["restricted_mean"] == "time lost"
    assert list(names(OWN | COMPETING | IN_SPELLS, recurrent_trial())) == ["mean"]


@pytest.mark.parametrize("roles", [OWN, COX])
def test_a_time_beyond_either_arms_follow_up_has_no_estimate(roles):
    study = prepared(roles)
    last = COHORT.groupby("x")["stop"].max().min()
    assert np.isfinite(values_of(study, last)).all()
    for rows in measured(study, last + 0.5):
        assert np.isnan(rows.values).all()
        assert rows.why_absent == ("not followed that long",)


def test_the_tables_say_where_follow_up_is_too_short():
    frame = COHORT.query("site != 'b' or x == 0 or stop < 7")
    evidence = answer_to(prepared(OWN, frame, stratum="site")).evidence
    with pytest.warns(engine.DataWarning, match="At 7.5 .* for “b”: not followed that long"):
        table = evidence.absolute(AT)
    assert table.query("difference.isna()")["stratum"].tolist() == ["b", "b"]
    with pytest.warns(engine.DataWarning, match="for “site = b”: not followed"):
        engine.subgroups(frame, by=["site"], **OWN).absolute(AT)


def test_an_arm_that_enters_after_the_others_events_has_no_own_risk():
    frame = COHORT.assign(start=4 * COHORT["x"]).query("start < stop")
    rows, _ = measured(prepared(OWN | {"start": "start"}, frame))
    assert rows.why_absent == ("an arm enters later",)


def test_before_the_first_event_nothing_has_happened():
    np.testing.assert_allclose(values_of(prepared(COX), 0.5), [[0, 0], [0.5, 0.5]], atol=1e-12)


@pytest.mark.parametrize("at", [0, -1, np.nan, np.inf, "5 years", True])
def test_what_is_no_time_is_refused(at):
    with pytest.raises(engine.InputError, match="must be a time above 0"):
        measures_of(prepared(OWN), at)


def test_unclear_endings_are_refused():
    frame = COHORT.assign(status=COHORT["status"] + 1)
    with pytest.raises(engine.InputError, match="means censored"):
        measures_of(prepared(OWN | {"outcome": "status", "event": 2}, frame))


@pytest.mark.parametrize("roles", [IN_SPELLS, {"start": "start"}])
def test_where_follow_up_is_split_changes_nothing(roles):
    study = prepared(COX | roles, split_at(COHORT, 3.5))
    np.testing.assert_allclose(values_of(study), values_of(prepared(COX)), rtol=1e-7)


@pytest.mark.parametrize("roles", [IN_SPELLS, {"start": "start"}])
@pytest.mark.parametrize("name", ["x", "z"])
def test_a_covariate_that_changes_is_refused_by_name(roles, name):
    frame = split_at(COHORT, 3.5)
    frame[name] = frame[name].where((frame["start"] == 0) | (frame["patient"] % 3 > 0), 1)
    study = prepared(COX | roles, frame)
    with pytest.raises(engine.InputError, match=f"since “?{name}”? can change"):
        measures_of(study)
    with pytest.raises(engine.InputError, match="can change"):
        prepared(COX | roles | {"absolute": True}, frame)
    assert "not adjusted for anything" in survival_figure(study, "x").key


def test_imputation_keeps_the_scale_of_the_influence():
    whole = measured(prepared(COX))[0]
    frame = COHORT.assign(z=COHORT["z"].mask(COHORT["patient"] % 9 == 0))
    imputed = measured(prepared(COX | {"impute": 5}, frame))[0]
    np.testing.assert_allclose(imputed.values, whole.values, atol=0.01)
    errors = [np.linalg.norm(rows.influence, axis=1) for rows in (imputed, whole)]
    np.testing.assert_allclose(*errors, rtol=0.03)


@pytest.mark.parametrize("case", ["weighted late cox", "cause-specific", "fine_gray"])
def test_standardised_curves_pass_through_the_absolute_effects(case):
    study = prepared(CASES[case], stratum="site")
    risks = answer_to(study).evidence.absolute(AT).query("measure == 'risk'")
    curves = standardised_curves(study)
    heights = [part.at(np.array([AT]))[:, 0] for part in (curves.overall, *curves.by_stratum)]
    np.testing.assert_allclose(heights, risks[["reference", "exposed"]], atol=1e-8)


def test_the_figure_says_that_it_is_standardised_and_the_crude_one_remains():
    study = prepared(COX, stratum="site")
    standardised = survival_figure(study, "x")
    crude = survival_figure(study, "x", crude=True)
    assert standardised.title == "Survival by x, standardised"
    assert "standardised for z" in standardised.key
    assert crude.title == "Survival by x, crude"
    unadjusted = survival_figure(prepared(OWN, stratum="site"), "x")
    assert unadjusted.title == "Survival by x"
    first = [figure.plot.panels[0].curves[1] for figure in (standardised, crude, unadjusted)]
    np.testing.assert_array_equal(first[1].share, first[2].share)
    assert first[0].at_risk == first[1].at_risk


def with_a_site_of_few_events():
    frame = COHORT.copy()
    events = frame.query("site == 'c' and x == 1 and died == 1").index
    frame.loc[events[3:], "died"] = 0
    return frame


def test_no_standardised_curve_is_withheld_alone():
    study = prepared(COX, with_a_site_of_few_events(), stratum="site")
    figure = survival_figure(Wording(study, Labels(), Disclosure(5)).study, "x")
    everyone, *sites = (len(panel.curves) for panel in figure.plot.panels)
    assert (everyone, sorted(sites), sites[2]) == (2, [0, 0, 2], 0)
    assert figure.withholds


def test_the_forest_has_standardised_risks_and_arms_keeps_the_crude():
    result = engine.subgroups(COHORT, by=["site"], at=AT, **COX)
    risks = result.absolute().query("measure == 'risk'")
    panel = subgroup_answer(result).ratios[0]
    printed = [level.risks for level in (panel.overall, *panel.factors[0].levels)]
    pairs = zip(risks["exposed"], risks["reference"], strict=True)
    assert printed == [(f"{exposed:.1%}", f"{reference:.1%}") for exposed, reference in pairs]
    crude = engine.subgroups(COHORT, by=["site"], at=AT, **OWN)
    pd.testing.assert_frame_equal(result.arms, crude.arms)


def test_a_shared_forest_withholds_both_standardised_risks():
    result = engine.subgroups(with_a_site_of_few_events(), by=["site"], at=AT, **COX)
    shown = Wording(result.study, Labels(), Disclosure(5)).study
    panel = subgroup_answer(replace(result, trial=replace(result.trial, study=shown))).ratios[0]
    assert panel.factors[0].levels[2].risks == (WITHHELD, WITHHELD)
