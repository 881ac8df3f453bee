"""Ordinary tables whose plain reading would give a confident and wrong answer."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import engine
from engine.data.suggestions import complete_roles
from engine.data.suitability import unsuitable
from engine.questions.strata.tables import map_table
from tests.cases import answer_to

N = 3000
SITE = np.resize([0, 1, 2], N)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def ward(rng, risk=0.3, **columns):
    died = np.where(rng.random(N) < risk, "yes", "no")
    common = {"site": np.array(list("ABC"))[SITE], "died": died, "age": rng.integers(40, 90, N)}
    return pd.DataFrame(common | columns)


def study_of(frame, *covariates, **roles):
    roles = {"family": "logistic", "outcome": "died", "stratum": "site"} | roles
    return engine.prepare(frame, covariates=covariates, **roles)


def verdict_text(study):
    return " ".join(answer_to(study).verdict.sentences)


@pytest.mark.parametrize("own_slope", [0, 0.4])
def test_a_difference_is_confirmed_unless_a_shared_curve_explains_it(rng, own_slope):
    bmi = rng.normal(22 + 5 * SITE, 3)
    eta = 0.03 * (bmi - 27) ** 2 - 1.5 + own_slope * (SITE == 1) * (bmi - 27)
    text = verdict_text(study_of(ward(rng, expit(eta), bmi=bmi), "bmi", "age"))
    assert ("The effect of bmi differs" in text) == bool(own_slope)
    assert ("but a curve in bmi that all strata share can explain" in text) == (not own_slope)


def test_codes_fitted_as_a_quantity_are_pointed_out(rng):
    admission = np.clip(SITE + rng.integers(-1, 2, N), 0, 2) + 1
    frame = ward(rng, np.where(admission == 2, 0.5, 0.15), admission=admission)
    study = study_of(frame, "admission", "age")
    assert ["“admission”: a few whole numbers" in note for note in study.notes] == [True]
    assert "a curve in admission that all strata share" in verdict_text(study)
    assert not study_of(frame, "admission", references={"admission": 1}).notes


def test_a_missing_code_that_is_still_in_use_reaches_the_fit(rng):
    frame = ward(rng, status=rng.choice([0, 1, 9], N, p=[0.6, 0.37, 0.03]))
    frame.loc[:34, "age"] = 999
    assert len(engine.read_table(io.StringIO(frame.to_csv(index=False))).doubts) == 2
    notes = engine.fit(study_of(frame, "age", family="poisson", outcome="status"), "pooled").notes
    assert "“status” has 9 in" in " ".join(notes)
    assert "“age” has 999 in 35 rows" in " ".join(notes)


def test_repeated_patients_are_pointed_out_unless_they_are_the_matched_sets(rng):
    frame = ward(rng, patient_id=np.arange(N) % 300)
    assert "“patient_id” has 300 values in 3,000 rows" in study_of(frame, "age").notes[0]
    matched = study_of(frame, "age", family="conditional_logistic", matched_set="patient_id")
    assert "as the cluster" not in " ".join(matched.notes)
    assert not study_of(frame.assign(patient_id=range(N)), "age").notes


def test_only_an_outcome_that_ends_follow_up_is_taken_for_survival(rng):
    frame = ward(rng)
    dead = frame["died"] == "yes"
    frame = frame.assign(os_months=rng.exponential(np.where(dead, 5, 30)), response=1 - dead)
    frame["alive"] = frame["response"]
    assert complete_roles(frame, {"outcome": "died"})["family"] == "cox"
    assert complete_roles(frame, {"outcome": "response"})["family"] is None  # it is asked

    roles = complete_roles(frame, {"outcome": "alive", "covariates": ["age"]})
    with pytest.raises(engine.InputError, match="Name the event value"):
        engine.prepare(frame, **roles)
    assert engine.prepare(frame, **roles | {"event": 0}).counts["events"].sum() == dead.sum()


def test_identifiers_and_restatements_are_not_suggested(rng):
    frame = ward(rng, patient_id=rng.choice(90_000, N, replace=False))
    frame["mrs"] = np.where(frame["died"] == "yes", 6, rng.integers(0, 6, N))
    state = rng.choice(["alert", "drowsy", "unconscious"], N)
    frame = frame.assign(impaired=np.where(state == "alert", "no", "yes"), state=state)
    assert unsuitable(frame, list(frame.columns[2:]), "died", ["site"]) == {
        "patient_id": "an identifier or free text",
        "mrs": "restates the outcome",
        "impaired": "follows from state",
    }


def test_no_treatment_is_the_reference(rng):
    frame = ward(rng, heparin=rng.choice(["low dose", "no heparin"], N))
    assert study_of(frame, "heparin").terms[0].label == "heparin: low dose vs no heparin"


def test_a_confirmed_cell_that_was_not_selected_shows_the_stratum_alone(rng):
    arm = rng.integers(2, size=N)
    study = study_of(ward(rng, expit(-1 + 1.5 * arm * (SITE == 2)), arm=arm), "arm")
    answer = answer_to(study, method="pooled")
    alone = np.exp(answer.evidence.cells["estimate"].iloc[2])
    assert map_table(answer, [0]).frame.loc[:, "C"].item() == f"{alone:.2f} ≠"
    assert "go by the tests" in answer.selection
