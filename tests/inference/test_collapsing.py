"""A ratio that differs in size alone is said to be explicable by prognostic factors."""

import numpy as np
import pytest

import engine
from benchmarks.collapsing import unequal_spread
from engine.columns.design_names import names_baseline, names_later_finding
from engine.inference.collapsing import NOT_COLLAPSING
from engine.questions.common.prognostic import adjusting_remedy, unused_predictors

OUTCOMES = {
    "logistic": {"outcome": "event"},
    "ordinal": {"outcome": "grade"},
    "cox": {"outcome": "died", "time": "time"},
    "fine_gray": {"outcome": "died", "time": "time", "event": 1, "censored": 0},
}
SEED = 3  # with which every family confirms a difference


def trial(family="logistic", effects=(-1, -1), **roles):
    frame = unequal_spread(SEED, effects)
    if family == "fine_gray":
        frame.loc[frame.index % 20 == 0, "died"] = 2
    outcome = OUTCOMES.get(family, OUTCOMES["logistic"])
    columns = [outcome[role] for role in ("outcome", "time") if role in outcome]
    roles = {"family": family, "focus": "treated", **outcome, **roles}
    return frame[["site", "treated", "score", "noise", *columns]], roles


def by_site(frame, roles):
    return engine.assess(engine.fit(engine.prepare(frame, stratum="site", **roles), "pooled"))


def note_of(result):
    return next((note for note in result.cautions if note.topic == NOT_COLLAPSING), None)


@pytest.mark.parametrize("family", OUTCOMES)
def test_it_is_a_caveat_whose_remedy_removes_the_difference(family):
    frame, roles = trial(family)
    crude = by_site(frame, roles)
    assert "Prognostic factors" in str(note_of(crude).brief)
    remedy = adjusting_remedy(crude.study, frame)
    assert str(remedy.label) == "Adjust for score"
    adjusted = by_site(frame, roles | remedy.roles)
    assert not adjusted.covariates["confirmed"].any()
    assert note_of(adjusted) is None


def test_subgroups_say_it_too():
    frame, roles = trial("cox")
    result = engine.subgroups(frame, by=["site", "noise"], **roles)
    assert "differs by site in size" in str(note_of(result))
    assert "Take care" in engine.summary(result)
    roles |= adjusting_remedy(result.study, frame, ["site", "noise"]).roles
    assert not engine.subgroups(frame, by=["site", "noise"], **roles).tests["confirmed"].any()


@pytest.mark.parametrize(
    ("effects", "adjusters", "why"),
    [((-2.5, -0.8), [], "larger than"), ((-1.6, -1), ["score"], "allows for some already")],
)
def test_it_is_no_caveat_where_it_is_an_unlikely_cause(effects, adjusters, why):
    note = note_of(by_site(*trial(effects=effects, covariates=adjusters)))
    assert note.brief is None
    assert why in str(note)


@pytest.mark.parametrize(
    ("family", "effects"),
    [("logistic", (-1, 1)), ("risk_ratio", (-2, -1)), ("linear", (-2, -1)), ("poisson", (-2, -1))],
)
def test_nothing_is_said_of_a_change_of_sign_or_of_an_effect_that_collapses(family, effects):
    evidence = by_site(*trial(family, effects))
    assert evidence.covariates["confirmed"]["treated"]
    assert note_of(evidence) is None


def test_what_follows_the_treatment_or_gives_the_outcome_away_is_not_offered():
    frame, roles = trial()
    rng = np.random.default_rng(0)

    def noise():
        return rng.normal(size=len(frame))

    frame = frame.assign(
        marker=frame["event"] + frame["treated"] + noise(),
        crp_week12=frame["event"] + 2 * noise(),
        copy=frame["event"].map({0: "a", 1: "b"}),
        patchy=(frame["score"] + noise()).mask(frame.index % 12 == 0),
    )
    assert unused_predictors(engine.prepare(frame, stratum="site", **roles), frame) == ["score"]


def test_weights_leave_the_ratio_marginal_so_regression_is_offered():
    frame, roles = trial("cox", covariates=["score"], propensity="overlap")
    weighted = by_site(frame, roles)
    assert note_of(weighted).brief
    remedy = adjusting_remedy(weighted.study, frame)
    assert remedy.roles == {"covariates": ["score"], "propensity": None}


def test_names_that_tell_when_a_column_was_measured():
    assert all(map(names_later_finding, ["postOpPain", "LOS", "hb_6m", "length_of_stay"]))
    assert not any(map(names_later_finding, ["glucose", "lost_teeth", "stage", "bmi"]))
    assert all(map(names_baseline, ["Age", "baseline_status", "previous_relapse"]))


def test_a_verdict_on_absolute_effects_has_no_such_caveat():
    frame, roles = trial(absolute=True)
    fit = engine.fit(engine.prepare(frame, stratum="site", **roles), "pooled")
    for result in (fit, engine.subgroups(frame, by="site", **roles)):
        assert "that are not adjusted for" not in " ".join(engine.summary(result).split())
