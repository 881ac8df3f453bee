"""A warning names its true cause, where several causes look alike in the fitted model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import engine
from tests.cases import random_frame, study_of

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")


def warnings_of(study):
    return "\n".join(engine.assess(engine.fit(study, lambda1=0.01, lambda2=0.01)).warnings)


def staged(family, outcome):
    """Stage I, the reference, has only this outcome."""
    frame, rng = random_frame(family, (300, 300), 2), np.random.default_rng(1)
    first = (frame["y"] == outcome) & (rng.random(600) < 0.4)
    return frame.assign(stage=np.where(first, "I", rng.choice(["II", "III"], 600)))


def test_a_lone_covariate_is_not_collinear():
    frame = pd.read_csv(Path(__file__).parents[1] / "reading/field_cases/lone_covariate.csv")
    roles = {"outcome": "died", "stratum": "site", "covariates": ["stage"]}
    found = warnings_of(engine.prepare(frame, family="logistic", **roles))
    assert "The reference level “I” of “stage” has no events, so" in found
    assert "Choose another reference level" in found
    assert "collinearity" not in found


@pytest.mark.parametrize("others", [[], ["x0", "x1"]])
@pytest.mark.parametrize(
    ("family", "outcome", "cause"),
    [
        ("logistic", 0, "no events"),
        ("logistic", 1, "only events"),
        ("hinge", 0, "no events"),
        ("poisson", 0, "no events"),
        ("cox", 0, "no events"),
        ("multinomial", 1, "no rows with “0”"),
        ("multinomial", 0, "no rows with “1”"),
        ("conditional_logistic", 0, "no cases"),
        ("conditional_logistic", 1, "only cases"),
    ],
)
def test_an_empty_reference_level_is_named(family, outcome, cause, others):
    found = warnings_of(study_of(staged(family, outcome), family, covariates=["stage", *others]))
    assert f"The reference level “I” of “stage” has {cause}" in found
    assert "collinearity" not in found
    assert "cannot estimate" not in found


def test_a_reference_level_that_is_empty_in_one_stratum():
    frame = staged("logistic", 0)
    frame.loc[frame.index[frame["stage"] == "I"][:9], "y"] = 1
    assert "has no events in “s1”," in warnings_of(
        study_of(frame, "logistic", covariates=["stage"])
    )


def test_another_reference_level_ends_the_warning():
    roles = {"covariates": ["stage"], "references": {"stage": "II"}}
    found = warnings_of(study_of(staged("logistic", 0), "logistic", **roles))
    assert "“stage[I]” in every stratum" in found
    assert "reference level" not in found


def test_covariates_that_separate_together_are_not_collinear():
    frame = random_frame("logistic", (300, 300), 2)
    found = warnings_of(study_of(frame.assign(y=frame["x0"] > frame["x1"]), "logistic"))
    assert "separation" in found
    assert "collinearity" not in found


def test_true_collinearity_is_still_found_beside_separation():
    frame = staged("logistic", 0).assign(x2=lambda f: 2 * f["x0"])
    found = warnings_of(study_of(frame, "logistic", covariates=["stage", "x0", "x1", "x2"]))
    assert "\n“x0” and “x2” can be told almost exactly" in found


@pytest.mark.parametrize("family", ["linear", "logistic", "cox", "conditional_logistic"])
def test_a_reference_level_in_a_stratum_of_its_own(family):
    frame = random_frame(family, (200, 200, 200), 2)
    later = np.random.default_rng(0).choice(["II", "III"], 600)
    frame["stage"] = np.where(frame["site"] == "s0", "I", later)
    found = warnings_of(study_of(frame, family, covariates=["stage"]))
    assert "Some levels of “stage” cannot be compared with the reference level" in found
    assert "collinearity" not in found
