"""What the verdict says in particular cases."""

import re

import numpy as np
import pytest

import engine
from engine.document.blocks import Conclusion
from engine.inference.intervals import Intervals
from engine.questions.common.effects import estimate_of
from tests.cases import (
    answer_to,
    example_answer,
    example_frame,
    random_frame,
    study_of,
)
from tests.questions.strata.test_answer import INTERVAL

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")


def test_the_trial_says_first_that_the_drug_works():
    verdict = example_answer("pancreatitis_trial").verdict
    assert verdict.conclusion is Conclusion.UNCONFIRMED
    assert "(indomethacin vs placebo) lowers the odds" in verdict.overall
    assert re.search(INTERVAL, verdict.overall)[0].startswith("0.47 ")


def test_the_verdict_says_what_a_ratio_or_an_average_hides():
    assert "widest in 55+ km/h" in example_answer("road_crashes").verdict.details[1]
    assert example_answer("blood_pressure").verdict.overall.endswith("hides opposite effects.")
    few = example_frame("pancreatitis_trial").sample(110, random_state=1)
    roles = {"family": "logistic", "outcome": "pancreatitis", "focus": "treatment"}
    verdict = answer_to(engine.prepare(few, stratum="sex", **roles)).verdict
    assert verdict.conclusion is Conclusion.CANNOT_TELL
    assert verdict.overall.endswith("room for a large effect.")


def test_two_strata_have_one_p_for_their_one_comparison():
    roles = {"family": "linear", "outcome": "systolic_bp", "stratum": "sex", "covariates": ["age"]}
    evidence = answer_to(engine.prepare(example_frame("blood_pressure"), **roles)).evidence
    assert {*evidence.cells["p_adjusted"], *evidence.covariates["p_adjusted"]} == {
        evidence.p_global
    }
    assert evidence.p_global < 1e-20


def test_counts_leave_out_an_arm_that_is_not_compared():
    frame = random_frame("logistic", (90, 60), 1).assign(arm=["a", "b", "c"] * 50)
    term = answer_to(study_of(frame, "logistic", focus="arm")).term(0)
    events = frame.groupby("arm")["y"].sum()
    assert term.counts == f"{events['b']}/50 vs {events['a']}/50"


def test_a_level_does_not_wear_the_mark_of_its_covariate():
    rng = np.random.default_rng(0)
    frame = random_frame("linear", (300,) * 3, 1).assign(arm=rng.choice(list("abc"), 900))
    frame["y"] = rng.normal(size=900) + 2 * (frame["arm"] == "c") * (frame["site"] == "s0")
    answer = answer_to(study_of(frame, "linear", focus="arm", covariates=[]))
    assert [answer.term(j).differs for j in (0, 1)] == [False, True]
    assert answer.leading == (1, 0)


@pytest.mark.parametrize(
    ("family", "values", "text"),
    [
        ("logistic", (0.9912, 0.9886, 0.9938), "0.991 (0.989 to 0.994)"),
        ("linear", (-5.012, -5.033, -4.991), "−5.01 (−5.03 to −4.99)"),
        ("logistic", (0.5, 0.4, 0.62), "0.50 (0.40 to 0.62)"),
    ],
)
def test_the_ends_of_a_narrow_interval_are_told_apart(family, values, text):
    study = study_of(random_frame(family, (60,), 1), family)
    term = study.terms[0]
    coefs = np.log(values) if family == "logistic" else np.array(values)
    intervals = Intervals(*(coefs[:, None] / term.unit))
    assert estimate_of(study, term, intervals, 0).text == text
