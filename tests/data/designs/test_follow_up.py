"""Late entry, start–stop rows and competing events."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

import engine
from engine import InputError
from engine.questions.common.effects import scale_text
from engine.questions.strata.survival import has_curves
from engine.solver.losses.build import cox_loss
from engine.solver.losses.evaluate import derivatives
from tests.cases import answer_to, random_frame, study_of
from tests.data.designs.alike import assert_same_answer
from tests.drawn import survival_plot
from tests.oracle import assert_optimal


def late(seed=0, sizes=(60, 35, 40)):
    frame = random_frame("cox", sizes, 3, seed)
    start = np.random.default_rng(seed).integers(0, 6, len(frame)) / 10
    return frame.assign(start=start, time=(start + frame["time"] + 0.1).round(1), id=frame.index)


def split(frame, seed):
    cut = frame["start"] + np.random.default_rng(seed).random(len(frame)) * 0.09
    both = pd.concat([frame.assign(time=cut, y=0), frame.assign(start=cut)])
    return both.sample(frac=1, random_state=seed).reset_index(drop=True)


@pytest.mark.parametrize(
    ("method", "ties", "weights"), list(product(["m1", "m2"], ["breslow", "efron"], [None, "w"]))
)
def test_the_objective_with_late_entry_is_cvxpys_optimum(method, ties, weights):
    frame = late()
    if weights:
        frame["w"] = 1.0 + frame.index % 3
    study = study_of(frame, "cox", start="start", ties=ties, weights=weights)
    fit = engine.fit(study, method, lambda1=0.02, lambda2=0.02)
    assert_optimal(frame, "cox", method, fit, 0.02, 0.02, ties=ties)


@pytest.mark.parametrize(("seed", "ties"), list(product(range(3), ["breslow", "efron"])))
def test_splitting_follow_up_changes_nothing(seed, ties):
    frame = late(seed)
    tables = (frame, split(frame, seed))
    roles = {"start": "start", "ties": ties}
    assert_same_answer(*(answer_to(study_of(t, "cox", cluster="id", **roles)) for t in tables))
    # Without the cluster the rows cannot be joined, but the likelihood is the same.
    a, b = (answer_to(study_of(table, "cox", **roles)).evidence.overall for table in tables)
    np.testing.assert_allclose(a["estimate"], b["estimate"], atol=1e-7)


def test_entry_before_any_event_changes_nothing():
    frame = late().assign(start=0.0)
    assert_same_answer(*(answer_to(study_of(frame, "cox", start=s)) for s in (None, "start")))


def test_a_covariate_that_changes_over_time_matches_statsmodels():
    frame = split(late(4), 4).assign(start=lambda f: f["start"] + 1e-6)  # it counts an entry at t
    frame["x0"] += np.random.default_rng(0).normal(size=len(frame))
    study = study_of(frame, "cox", start="start", cluster="id")
    x = frame[["x0", "x1", "x2"]]
    model = PHReg(frame["time"], x, frame["y"], frame["start"].to_numpy(), frame["site"].to_numpy())
    assert study.n == len(frame)
    answer = answer_to(study)
    np.testing.assert_allclose(answer.evidence.overall["estimate"], model.fit().params, atol=1e-6)
    assert answer.term(0).counted.endswith("events / rows")


def test_a_late_entrant_of_vast_risk_leaves_earlier_risk_sets_exact():
    x = np.array([[0.0], [1], [80], [81]])
    stratum = np.zeros(4, np.int64)
    time = np.array([1.0, 9, 6, 7])
    start = np.array([0.0, 0, 5, 5])
    loss = cox_loss(x, np.array([1.0, 0, 1, 0]), time, stratum, 1, False, start=start)
    value, gradient, _ = derivatives(loss, np.ones((1, 1)))
    assert 4 * value == pytest.approx(2 * np.log(1 + np.e), rel=1e-12)
    assert 4 * gradient.item() == pytest.approx(2 * np.e / (1 + np.e), rel=1e-12)


def test_a_covariate_that_is_the_same_for_all_at_risk_has_no_information():
    frame = late().assign(start=0.0)
    first = frame.assign(time=frame["time"].clip(upper=0.55), y=frame["y"] * (frame["time"] < 0.55))
    later = frame[frame["time"] > 0.55].assign(start=0.55, xperiod=1.0)
    study = study_of(pd.concat([first.assign(xperiod=0.0), later]), "cox", start="start")
    informative = engine.fit(study).informative
    assert not informative.loc["xperiod"].any()
    assert informative.drop("xperiod").all(axis=None)


@pytest.mark.parametrize("gap", [0, 1])
def test_a_start_at_or_after_its_stop_is_refused(gap):
    frame = late()
    frame.loc[6, "start"] = frame.loc[6, "time"] + gap
    with pytest.raises(InputError, match=r"“start” must be before its end “time”.*row 7.*Correct"):
        study_of(frame, "cox", start="start")


def competing(labels=(0, 1, 2)):
    frame = random_frame("cox", (80, 80), 2).assign(x1=lambda f: 1 * (f["x1"] > f["x1"].median()))
    return frame.assign(y=np.array(labels)[frame["y"] * (1 + frame.index % 2)])


@pytest.mark.parametrize("labels", [(0, 1, 2), ("alive", "relapse", "died")])
def test_competing_events_give_cause_specific_ratios_and_say_so(labels):
    frame = competing(labels)
    study = study_of(frame, "cox", event=labels[2])
    answer = answer_to(study)
    assert_same_answer(answer, answer_to(study_of(frame.assign(y=frame["y"] == labels[2]), "cox")))
    assert any("cause-specific" in text for text in answer.verdict.caveats)
    assert scale_text(study).startswith("Cause-specific hazard ratio")
    figure = survival_plot(study, "x1", [])
    assert "with the event" in figure.layout.yaxis.title.text
    assert figure.data[0].y[0] == 0 < figure.data[0].y[-1] < 0.7
    assert "Aalen–Johansen" in engine.report(answer.fit, answer.evidence)


def test_no_incidence_is_drawn_until_the_censoring_is_known():
    frame = competing((2, 1, 3))
    with pytest.raises(InputError, match="Name the event"):
        study_of(frame, "cox")
    unclear = study_of(frame, "cox", event=1)
    assert not has_curves(unclear, "x1")
    assert any("name which of “2” and “3” means censored" in note for note in unclear.notes)
    clear = study_of(frame, "cox", event=1, censored=2)
    assert list(clear.response.competing) == list(frame["y"] == 3)
    with pytest.raises(InputError, match="both the event and the censoring"):
        study_of(frame, "cox", event=1, censored=1)
