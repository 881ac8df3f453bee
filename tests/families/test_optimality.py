"""Every penalty with every family, and what is particular to each family."""

from itertools import product

import numpy as np
import pytest

import engine
from engine.data.examples import EXAMPLES
from engine.methods.tuning.folds import assign_folds
from engine.solver.losses import build
from engine.solver.losses.evaluate import derivatives
from tests.cases import LIKELIHOODS, example_study, random_frame, study_of, terms_of
from tests.oracle import assert_optimal
from tests.reference import per_stratum, statsmodels_fit

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
PENALTIES = {
    **{m: (m, {}) for m in ("m1", "m2", "pooled", "separate", "interaction", "clique", "dirty")},
    "other reference": ("interaction", {"reference": "s1"}),
    "group max": ("sparse_group", {}),
    "group euclidean": ("sparse_group", {"q": 2}),
}


@pytest.mark.parametrize(("family", "penalty"), list(product(LIKELIHOODS, PENALTIES)))
def test_objective_matches_cvxpy(family, penalty):
    method, options = PENALTIES[penalty]
    for seed, (sizes, l1, l2) in enumerate([((30, 18, 24), 0.012, 0.02), ((18, 24), 0.02, 0.006)]):
        frame = random_frame(family, sizes, 3, seed)
        fit = engine.fit(study_of(frame, family), method, lambda1=l1, lambda2=l2, **options)
        assert_optimal(frame, family, method, fit, l1, l2, **options)


@pytest.mark.parametrize(("family", "method"), list(product(LIKELIHOODS, ["m1", "m2", "clique"])))
def test_adaptive_objective_matches_cvxpy(family, method):
    frame = random_frame(family, (60, 48, 54, 48), 2, seed=1)
    fit = engine.fit(study_of(frame, family), method, adaptive=True, lambda1=0.004, lambda2=0.003)
    assert not any("ridge" in note for note in fit.notes)
    assert_optimal(frame, family, method, fit, 0.004, 0.003, initial=per_stratum(frame, family))


@pytest.mark.parametrize("method", ["m1", "m2", "pooled", "separate"])
@pytest.mark.parametrize("intercept", ["free", "shrunk", "penalized", "none"])
def test_hinge_matches_cvxpy(method, intercept):
    frame, options = random_frame("hinge"), {"intercept": intercept}
    fit = engine.fit(study_of(frame, "hinge"), method, lambda1=0.01, lambda2=0.02, **options)
    assert_optimal(frame, "hinge", method, fit, 0.01, 0.02, **options)


def test_efron_ties_match_cvxpy():
    frame = random_frame("cox", (30, 24), 3)
    fit = engine.fit(study_of(frame, "cox", ties="efron"), lambda1=0.02, lambda2=0.02)
    assert_optimal(frame, "cox", "m1", fit, 0.02, 0.02, ties="efron")


@pytest.mark.parametrize(("family", "ties"), [*product(LIKELIHOODS, ["breslow"]), ("cox", "efron")])
def test_no_penalty_matches_statsmodels(family, ties):
    frame = random_frame(family, (150, 120, 180), 3, seed=4)
    study, expected = study_of(frame, family, ties=ties), per_stratum(frame, family, ties)
    for method in ("m1", "separate", "clique", "dirty"):
        fit = engine.fit(study, method, lambda1=0, lambda2=0)
        np.testing.assert_allclose(fit.coef, expected, atol=1e-5, err_msg=method)
        np.testing.assert_allclose(fit.refit, expected, atol=1e-5, err_msg=method)


def test_the_cases_have_tied_times_and_sets_of_several_kinds():
    events = random_frame("cox", (150,), 3, seed=4).query("y == 1")
    assert events["time"].duplicated().sum() > 20
    sets = random_frame("conditional_logistic", (150,), 3, seed=4).groupby("set")["y"]
    assert set(zip(sets.sum(), sets.size(), strict=True)) >= {(1, 2), (1, 4), (2, 6), (3, 6)}


@pytest.mark.parametrize("family", [*LIKELIHOODS, "efron"])
def test_hessians_are_the_derivatives_of_gradients(family):
    family, ties = ("cox", "efron") if family == "efron" else (family, "breslow")
    study = study_of(random_frame(family, (30, 24), 3), family, ties=ties)
    loss = study.family.loss(study.x, study.response, study.stratum, 2)
    coef, direction = np.random.default_rng(0).normal(0, 0.2, (2, *loss.shape))
    (_, low, _), (_, high, _) = (derivatives(loss, coef + s * direction) for s in (-1e-5, 1e-5))
    expected = np.einsum("kij,kj->ki", derivatives(loss, coef)[2], direction)
    np.testing.assert_allclose((high - low) / 2e-5, expected, atol=1e-7)


def test_a_large_matched_set_does_not_overflow():
    y, one = np.arange(1200) % 2.0, np.zeros(1200, dtype=np.int64)
    loss = build.matched_loss(np.random.default_rng(0).normal(size=(1200, 1)), y, one, one, 1)
    log_choices = np.log(np.arange(601, 1201) / np.arange(1, 601)).sum()
    assert derivatives(loss, np.zeros((1, 1)))[0] == pytest.approx(log_choices / 1200)


@pytest.mark.parametrize("family", LIKELIHOODS[2:])
def test_predictions(family):
    frame = random_frame(family, (120, 120), 2)
    rows = frame[frame["site"] == "s1"]
    found = engine.fit(study_of(frame, family), "separate", lambda1=0).predict(rows)
    result, x = statsmodels_fit(rows, family), rows[terms_of(rows)]
    if family in ("cox", "fine_gray"):
        expected = np.exp((x - x.mean()) @ result.params)
    elif family == "conditional_logistic":
        odds = np.exp(x @ result.params)
        expected = odds / odds.groupby(rows["set"]).transform("sum")
    else:
        expected = result.predict()
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_cox_bic_counts_events():
    frame = random_frame("cox", (120,), 2)
    fit = engine.fit(study_of(frame, "cox"), "pooled", lambda1=0)
    expected = -2 * statsmodels_fit(frame, "cox").llf + 2 * np.log(frame["y"].sum())
    assert fit.bic == pytest.approx(expected)
    assert fit.intercept is None


def test_cox_cross_validation_scores_what_a_fold_adds_to_the_partial_likelihood():
    frame = random_frame("cox", (90,), 2)
    study = study_of(frame, "cox")
    fit = engine.fit(study, "pooled", tuning="cv", folds=3, grid=(1, 4))
    fold, total = assign_folds(study, 3, 0), 0
    for v in range(3):
        training, strength = frame[fold != v], fit.tuning.path.lambda1[0, 2]
        coef = engine.fit(study_of(training, "cox"), "pooled", lambda1=strength).common.to_numpy()
        whole, part = (statsmodels_fit(f, "cox").model.loglike(coef) for f in (frame, training))
        total -= 2 * (whole - part)
    assert fit.tuning.score[0, 2] == pytest.approx(total / 90, rel=1e-5)


@pytest.mark.parametrize("family", [*LIKELIHOODS[2:], "hinge"])
def test_cross_validation_finds_a_strong_effect(family):
    frame = random_frame(family, (240, 180), 4, seed=3)
    fit = engine.fit(study_of(frame, family), tuning="cv", folds=4, grid=(4, 10))
    assert fit.tuning.score[fit.tuning.chosen] < 0.99 * fit.tuning.score[0, 0]
    assert (fit.tuning.path.coef[:, 0] == 0).all()


def test_folds_keep_matched_sets_whole():
    frame = random_frame("conditional_logistic", (60, 60))
    fold = assign_folds(study_of(frame, "conditional_logistic"), 4, 0)
    assert (frame.assign(fold=fold).groupby("set")["fold"].nunique() == 1).all()
    assert set(fold) == {0, 1, 2, 3}


def test_an_outcome_level_absent_from_a_stratum_is_no_information():
    frame = random_frame("multinomial", (120, 120, 120), 2)
    frame.loc[(frame["site"] == "s1") & (frame["y"] == 2), "y"] = 1
    fit = engine.fit(study_of(frame, "multinomial"), grid=(8, 8))
    assert list(fit.informative["s1"]) == [True, False, True, False]
    assert fit.predict(frame)[frame["site"] == "s1"][2].max() < 1e-6


@pytest.mark.parametrize(
    ("family", "columns", "roles", "message"),
    [
        ("poisson", {"y": -1}, {}, "must be a count"),
        ("poisson", {"y": 0.5}, {}, "must be a count"),
        ("poisson", {"y": 0}, {}, "in every row"),
        ("poisson", {"time": 0}, {}, "exposure “time” must be above 0"),
        ("multinomial", {}, {"event": 1}, "has no event"),
        ("cox", {"time": -2}, {}, "“time” must be 0 or more"),
        ("cox", {"y": 0}, {}, "in every row"),
        ("cox", {}, {"time": None}, "needs the follow-up time"),
        ("logistic", {}, {"time": "x0"}, "does not use the follow-up time.*“cox”"),
        ("multinomial", {"y": range(150)}, {}, "at most 20"),
        ("conditional_logistic", {"set": range(150)}, {}, "No set of “set” has both"),
        ("conditional_logistic", {"set": 1}, {}, "spans several strata"),
    ],
)
def test_each_family_checks_its_input(family, columns, roles, message):
    with pytest.raises(engine.InputError, match=message):
        study_of(random_frame(family).assign(**columns), family, **roles)


def test_survival_without_censoring():
    frame = random_frame("cox", (80,), 2).assign(y=1)
    fit = engine.fit(study_of(frame, "cox"), "separate", lambda1=0)
    np.testing.assert_allclose(fit.coef, per_stratum(frame, "cox"), atol=1e-5)


@pytest.mark.parametrize("options", [{"method": "clique"}, {"adaptive": True}, {"tuning": "bic"}])
def test_hinge_refuses_what_needs_a_likelihood(options):
    with pytest.raises(engine.InputError, match="hinge"):
        engine.fit(study_of(random_frame("hinge"), "hinge"), **options)


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_gives_a_result(name):
    fit = engine.fit(example_study(name))
    assert fit.converged
    assert (fit.refit != 0).any(axis=None)
