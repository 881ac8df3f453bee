"""Sampling weights, frequencies and risk ratios."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import engine
from engine import InputError
from engine.simulation import lessons
from tests.cases import LIKELIHOODS, answer_to, random_frame, study_of
from tests.data.designs.alike import assert_same_answer
from tests.oracle import assert_optimal

WEIGHABLE = ["linear", "logistic", "risk_ratio", "poisson", "cox", "multinomial", "hinge"]


def weighted(family, seed=0, sizes=(70, 35, 40)):
    frame = random_frame(family, sizes, 3, seed)
    return frame.assign(w=np.random.default_rng(seed).uniform(0.3, 4, len(frame)))


@pytest.mark.parametrize(("family", "method"), list(product(WEIGHABLE, ["m1", "m2"])))
def test_the_weighted_objective_is_cvxpys_optimum(family, method):
    frame = weighted(family)
    ties = {"ties": "efron"} if method == "m2" else {}
    study = study_of(frame, family, weights="w", **ties)
    fit = engine.fit(study, method, lambda1=0.02, lambda2=0.02)
    assert_optimal(frame, family, method, fit, 0.02, 0.02, **ties)


@pytest.mark.parametrize(("family", "seed"), list(product(WEIGHABLE, [1, 2])))
def test_rescaling_weights_changes_nothing(family, seed):
    frame = weighted(family, seed)
    options = {"tuning": "cv", "folds": 3} if seed == 2 else {}
    first, second = (
        answer_to(study_of(frame.assign(w=frame["w"] * scale), family, weights="w"), **options)
        for scale in (1, 1e-6 if seed == 2 else 12345.6)
    )
    assert_same_answer(first, second)


@pytest.mark.parametrize("family", [*LIKELIHOODS, "risk_ratio", "hinge"])
def test_frequencies_equal_the_expanded_table(family):
    frame = random_frame(family, (40, 25, 30), 3, 3)
    frame["n"] = np.random.default_rng(3).integers(0, 4, len(frame))
    expanded = frame.loc[frame.index.repeat(frame["n"])].sample(frac=1, random_state=0)
    counted = study_of(frame, family, frequency="n")
    plain = study_of(expanded, family)
    assert counted.n == frame["n"].sum()
    pd.testing.assert_frame_equal(counted.counts, plain.counts)
    assert_same_answer(*(answer_to(s, tuning="cv", folds=3) for s in (counted, plain)))
    assert any("“n” is 0 in" in note for note in counted.notes)


def test_whole_weights_give_the_fit_of_frequencies_and_wider_intervals():
    frame = weighted("logistic").assign(w=lambda f: np.ceil(f["w"]))
    given = {"lambda1": 0.01, "lambda2": 0.02}
    a, b = (
        answer_to(study_of(frame, "logistic", **{r: "w"}), **given)
        for r in ("weights", "frequency")
    )
    np.testing.assert_allclose(a.fit.coef, b.fit.coef, atol=1e-7)
    assert (a.evidence.overall["ci_high"] > b.evidence.overall["ci_high"]).all()


def test_simpsons_paradox_by_hand():
    table = lessons.kidney_stones()
    crude, stratified = lessons.crude_and_stratified(table)
    assert crude == pytest.approx(273 / 289)
    assert stratified > 1
    answer = answer_to(engine.prepare(table, **lessons.STONE_ROLES))
    large = answer.evidence.cells.set_index("stratum").loc["large"]
    error = np.sqrt(1 / 192 - 1 / 263 + 1 / 55 - 1 / 80)  # Katz's formula
    assert large["estimate"] == pytest.approx(np.log(192 / 263 / (55 / 80)))
    assert large["ci_high"] - large["estimate"] == pytest.approx(1.959964 * error, rel=1e-6)
    row = answer.term(0).strata[0]
    assert (row.counts, row.risks.exposed) == ("192/263 vs 55/80", "73.0%")
    assert "risk ratio" in answer.verdict.overall


def test_a_stratum_in_which_all_have_the_event_gets_no_exact_risk_ratio():
    frame = random_frame("logistic", (60, 60, 12), 1)
    frame.loc[frame["site"] == "s2", "y"] = 1
    cell = answer_to(study_of(frame, "risk_ratio")).evidence.cells.iloc[2]
    assert cell["ci_high"] - cell["ci_low"] > 0.1


def test_effective_sizes_are_kishs_and_extremes_reach_the_verdict():
    frame = weighted("linear").assign(w=1.0)
    assert not [note for note in study_of(frame, "linear", weights="w").notes if "“w”" in note]
    frame.loc[0, "w"] = 31
    study = study_of(frame, "linear", weights="w")
    assert list(study.counts["effective"]) == pytest.approx([100**2 / (69 + 31**2), 35, 40])
    assert any("“w” are extreme in “s0”" in note for note in study.notes)
    assert any("extreme weights" in text for text in answer_to(study).verdict.caveats)


@pytest.mark.parametrize(
    ("role", "value", "remedy"),
    [
        ("weights", -1, "0 or above.*data row 4.*filter"),
        ("weights", np.nan, "missing in 1 row.*data row 4.*Fill it in"),
        ("weights", "heavy", "must hold numbers.*data row 4.*Correct"),
        ("weights", np.inf, "Replace infinite"),
        ("frequency", -1, "a count of patients.*Correct"),
        ("frequency", 1.5, "name the column as the weight"),
        ("frequency", np.nan, "Fill it in"),
        ("frequency", "ten", "must hold numbers.*Correct"),
        ("frequency", 1e12, "between 1 and 5,000,000"),
    ],
)
def test_a_bad_weight_is_refused_with_its_column_and_a_remedy(role, value, remedy):
    frame = random_frame("linear").assign(w=2).astype({"w": object})
    frame.loc[3, "w"] = value
    with pytest.raises(InputError, match=f"“w”.*{remedy}"):
        study_of(frame, "linear", **{role: "w"})


@pytest.mark.parametrize(
    ("family", "roles", "cause"),
    [
        ("conditional_logistic", {"weights": "w"}, "cannot be weighted"),
        ("conditional_logistic", {"frequency": "w"}, "seems to count sets"),
        ("conditional_logistic", {"impute": 5}, "ignore the matching"),
        ("linear", {"weights": "w", "frequency": "w"}, "one role"),
        ("linear", {"weights": "x0"}, "one role"),
        ("logistic", {"start": "w"}, "does not use the start"),
        ("logistic", {"censored": 0}, "no censoring"),
    ],
)
def test_a_combination_that_makes_no_sense_is_refused(family, roles, cause):
    with pytest.raises(InputError, match=cause):
        study_of(random_frame(family).assign(w=2), family, **roles)


def test_an_unnamed_frequency_or_weight_is_pointed_out_but_not_a_body_weight():
    def pointed_out(frame, **roles):
        notes = engine.prepare(frame, **roles).cautions
        return [role for note in notes for each in note.remedies for role in each.roles.items()]

    stones = lessons.kidney_stones()
    assert pointed_out(stones, **lessons.STONE_ROLES | {"frequency": None}) == [
        ("frequency", "patients")
    ]
    assert pointed_out(stones, **lessons.STONE_ROLES) == []
    frame = weighted("linear")
    roles = {"family": "linear", "outcome": "y", "focus": "x0"}
    assert pointed_out(frame.rename(columns={"w": "IPTW"}), **roles) == [("weights", "IPTW")]
    assert pointed_out(frame.rename(columns={"w": "weight"}), **roles) == []
    assert pointed_out(frame.assign(count=frame["w"].round()), **roles) == []
