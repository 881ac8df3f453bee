"""What every registered family must do. A new one is tested here as soon as it is registered."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import engine
from engine import simulation
from engine.families.base import Family
from engine.families.linear import Linear
from engine.families.quantities import QuantityFamily
from engine.families.registry import FAMILIES, register, simulated_families, subgroup_families
from engine.families.rowwise import RowwiseFamily
from engine.families.units import Batch
from engine.simulation.designs import own_design
from engine.solver.losses.evaluate import derivatives, loss_value
from tests.cases import random_frame, study_of, terms_of, with_theta
from tests.oracle import stratum_loss

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
every_family = pytest.mark.parametrize("name", list(FAMILIES))
PLAIN_AND_WEIGHTED = [
    *(pytest.param(name, False, id=name) for name in FAMILIES),
    *(
        pytest.param(name, True, id=f"{name}, weighted")
        for name, family in FAMILIES.items()
        if "weights" not in family.refuses
    ),
]
STEP = 1e-6


class RawDesign:
    """Two strata in the data's own units: all that a family may ask of a design, and no more."""

    def __init__(self, name, weighted):
        self.frame = random_frame(name, (24, 18), 2)
        roles = {}
        if weighted:
            weights = 1.0 + self.frame.index % 3
            self.frame["w"] = weights / np.mean(weights)
            roles["weights"] = "w"
        self.study = study_of(self.frame, name, **roles)
        self.frame = with_theta(self.frame, name)
        self.family = self.study.family
        self.response = self.study.response
        self.x = self.frame[terms_of(self.frame)].to_numpy()
        if self.family.has_intercept:
            self.x = np.column_stack([np.ones(len(self.x)), self.x])
        self.loss = self.family.loss(self.x, self.response, self.study.stratum, 2)
        self.parts = [self.loss]
        self.offset = np.zeros(2)
        self.coef = np.random.default_rng(0).normal(0, 0.3, self.loss.shape)

    def matrix(self, rows):
        return self.x[rows]

    def batch(self, strata):
        members = [np.flatnonzero(self.study.stratum == k) for k in strata]
        units = [self.family.unit_rows(self.response, rows) for rows in members]
        return Batch(strata, np.concatenate(units), np.array([len(rows) for rows in units]))

    def oracle_loss(self, k, coef):
        """A stratum's share of the mean loss, at its coefficients (q,)."""
        rows = self.study.stratum == k
        eta = self.x[rows] @ coef.reshape(self.x.shape[1], -1)
        etas = [cp.Constant(column) for column in eta.T]
        total = stratum_loss(self.family.name, etas, self.frame[rows], efron=False)
        return float(total.value) / len(self.frame)

    def oracle_gradient(self):
        gradient = np.empty(self.coef.shape)
        steps = STEP * np.eye(self.coef.shape[1])
        for k, j in np.ndindex(gradient.shape):
            above = self.oracle_loss(k, self.coef[k] + steps[j])
            below = self.oracle_loss(k, self.coef[k] - steps[j])
            gradient[k, j] = (above - below) / (2 * STEP)
        return gradient


@pytest.mark.parametrize(("name", "weighted"), PLAIN_AND_WEIGHTED)
def test_the_loss_its_gradient_and_the_unit_scores_agree_with_the_oracle(name, weighted):
    design = RawDesign(name, weighted)
    expected = sum(design.oracle_loss(k, design.coef[k]) for k in range(2))
    value = loss_value(design.loss, design.coef) + design.loss.constant
    assert value == pytest.approx(expected, abs=1e-10)

    gradient = design.oracle_gradient()
    if design.family.has_likelihood:  # the solver differentiates no other loss
        np.testing.assert_allclose(derivatives(design.loss, design.coef)[1], gradient, atol=1e-7)

    for strata in (range(2), range(1), range(1, 2)):
        batch = design.batch(strata)
        scores = design.family.unit_scores(design, design.coef, batch)
        weighted_scores = scores * design.response.mass[batch.rows, None]
        totals = [part.sum(axis=0) / len(design.frame) for part in batch.split(weighted_scores)]
        np.testing.assert_allclose(totals, -gradient[strata], atol=1e-7)
        leverage = design.family.score_leverage(design, design.coef, batch)
        assert leverage.shape == (len(strata),)
        assert (leverage >= 1).all()


@every_family
def test_the_facts_about_the_loss_are_true(name):
    design = RawDesign(name, weighted=False)
    family = design.family
    along = [loss_value(design.loss, step * design.coef) for step in range(4)]
    assert family.quadratic == (abs(np.diff(along, 3)[0]) < 1e-9)

    def total_loss(rows):
        response = design.response.take(rows)
        loss = family.loss(design.x[rows], response, design.study.stratum[rows], 2)
        return rows.sum() * (loss_value(loss, design.coef) + loss.constant)

    half = design.response.group % 2 == 0
    gap = total_loss(half) + total_loss(~half) - total_loss(half | ~half)
    assert family.additive == (abs(gap) < 1e-9)


@every_family
def test_predictions_need_no_outcome_and_follow_the_linear_predictor(name):
    frame = random_frame(name, (90, 72), 2)
    study = study_of(frame, name)
    family = study.family
    fit = engine.fit(study, lambda1=0.001, lambda2=0.001)
    eta = fit.penalized.linear_predictor(study.x, study.stratum)
    predicted = fit.predict(frame.drop(columns="y")).to_numpy()
    assert np.isfinite(predicted).all()
    # New rows are predicted on the user's scale, which may not be that of the coded outcome.
    on_coded_scale = family.predict(eta, study.response)
    if family.baseline:
        baseline = family.baseline(study.response, eta[:, 0], study.stratum, 2)
        on_coded_scale = baseline.predict(eta[:, 0], study.stratum)
    if np.allclose(np.ravel(study.response.y), frame["y"]):
        np.testing.assert_allclose(predicted, on_coded_scale)
    np.testing.assert_array_equal(predicted.argsort(axis=0), on_coded_scale.argsort(axis=0))

    raised = eta.copy()
    raised[0, -1] += 0.5
    higher = family.predict(raised, study.response)
    if family.baseline:
        higher = baseline.predict(raised[:, 0], study.stratum)
    assert np.ravel(higher[0])[-1] > np.ravel(on_coded_scale[0])[-1]

    with_gap = frame.assign(x0=frame["x0"].mask(frame.index == 0))
    assert np.isnan(fit.predict(with_gap).to_numpy()[0]).all()

    weights = np.ones((1, study.n))
    fitted = family.performance(eta, study.response, study.stratum, weights)
    backwards = family.performance(-eta, study.response, study.stratum, weights)
    assert fitted
    for measure, [value] in fitted.items():
        assert np.isfinite(value), measure
        assert value != backwards[measure][0], measure


@every_family
def test_its_interval_is_near_the_sandwich_interval_where_the_model_is_true(name):
    frame = random_frame(name, (900,), 1)
    frame["unit"] = frame.get("set", frame.index)
    widths = []
    for cluster in (None, "unit"):
        fit = engine.fit(study_of(frame, name, cluster=cluster), "pooled", lambda1=0.001)
        overall = engine.assess(fit).overall
        widths.append(overall["ci_high"] - overall["ci_low"])
    np.testing.assert_allclose(*widths, rtol=0.25)


@pytest.mark.parametrize("name", [name for name, family in FAMILIES.items() if family.risks])
def test_risks_are_the_predictions_and_come_with_their_derivative(name):
    study = study_of(random_frame(name, (30,), 1), name)
    link = study.family.risks
    eta = np.linspace(-3, -0.1, study.n)
    risk, slope = link.at(eta)
    np.testing.assert_allclose(risk, study.family.predict(eta[:, None], study.response))
    change = link.at(eta + STEP)[0] - link.at(eta - STEP)[0]
    np.testing.assert_allclose(slope, change / (2 * STEP), atol=1e-8)


@pytest.mark.parametrize("name", list(simulated_families()))
def test_a_simulated_sample_follows_its_truth(name):
    sample = own_design(np.random.default_rng(0), name, (6000, 6000), 2, heterogeneity=0.5)
    fit = engine.fit(sample.study(), "separate", lambda1=0)
    assert list(fit.coef.index) == list(sample.truth.index)
    np.testing.assert_allclose(fit.coef, sample.truth, atol=0.15)


@pytest.mark.parametrize("name", sorted(set(FAMILIES) - set(simulated_families())))
def test_a_family_without_a_simulator_is_not_drawn_as_another(name):
    with pytest.raises(engine.InputError, match=name):
        simulation.own_plan(name)
    with pytest.raises(engine.InputError, match=name):
        own_design(np.random.default_rng(0), name)


@pytest.mark.parametrize("name", list(subgroup_families()))
def test_a_marginal_model_that_omits_nothing_returns_the_true_effect(name):
    study = study_of(random_frame(name, (60,), 1), name)
    eta = 0.3 * study.x[:, 0] - 1
    model = study.family.marginal_model(study.response, eta)
    coef = model.fit(study.x, eta, np.ones(study.n), start=np.zeros(1))
    assert coef[0] == pytest.approx(0.3, abs=1e-6)


@every_family
def test_it_counts_and_describes_its_outcome(name):
    study = study_of(random_frame(name, (60, 48), 2), name)
    family, roles, response = study.family, study.roles, study.response
    assert family.why_uninformative(response) is None
    assert (family.effective_sizes(response, study.stratum, 2) > 0).all()
    events = family.events(response)
    if events is not None and family.one_event_per_row:
        assert events.max() == 1
    for column in family.summary_for_imputation(response, study.stratum).columns:
        assert np.isfinite(column).sum() == study.n

    assert roles.outcome in family.outcome_text(roles, response)
    assert family.effect in family.effect_name(response)
    assert family.quantity.count("{}") == 1
    assert family.scale.shown(0.0) == family.scale.null
    lines = family.characteristics(roles, response)
    assert any(label.startswith(roles.outcome) for label in lines.counted | lines.averaged)
    assert family.has_likelihood or family.stand_in.family.has_likelihood


@every_family
def test_a_pickled_study_gives_the_same_fit_and_evidence(name):
    study = study_of(random_frame(name, (60, 48), 2), name)
    copy = pickle.loads(pickle.dumps(study))
    assert copy.family == study.family == FAMILIES[name]
    fits = [engine.fit(each, lambda1=0.01, lambda2=0.01) for each in (study, copy)]
    pd.testing.assert_frame_equal(fits[0].coef, fits[1].coef, check_exact=True)
    assert 0 <= engine.assess(fits[0]).p_global == engine.assess(fits[1]).p_global <= 1


def test_a_family_without_a_generator_or_an_oracle_fails_its_tests():
    with pytest.raises(AssertionError, match="needs a generator"):
        random_frame("unheard_of")
    with pytest.raises(AssertionError, match="needs a loss"):
        stratum_loss("unheard_of", [None], random_frame("linear"), efron=False)


def test_a_family_that_lacks_a_method_cannot_be_made():
    class Unfinished(QuantityFamily, RowwiseFamily):
        name = "unfinished"

    with pytest.raises(TypeError, match=r"loss.*predict.*residuals"):
        register(Unfinished())


def test_a_family_that_lacks_a_name_for_something_cannot_be_registered():
    methods = dict.fromkeys(Family.__abstractmethods__, lambda self: None)
    nameless = type("Nameless", (Family,), methods | {"name": "nameless"})
    with pytest.raises(TypeError, match=r"“effect”.*“scale”, “variance” and “has_intercept”"):
        register(nameless())
    assert "nameless" not in FAMILIES


def test_other_mistakes_in_registering_are_named():
    class Dosed(Linear):
        name = "dosed"
        needs = ("dose",)

    with pytest.raises(ValueError, match="unknown role “dose”"):
        register(Dosed())
    with pytest.raises(ValueError, match="already is a family “linear”"):
        register(Linear())
    with pytest.raises(TypeError, match="Expected an instance"):
        register(Linear)
