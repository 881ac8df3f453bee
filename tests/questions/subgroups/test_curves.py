"""The effect along a number: against statsmodels, in each design, and where patients are few."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import engine
from engine.questions.subgroups import curve_model
from engine.questions.subgroups.curve_basis import CurveBasis
from engine.questions.subgroups.curve_shape import CurveShape, ShapeKind, shape_of


def trial(effect=lambda u: -0.5 + 0.6 * u, n=800, seed=0):
    rng = np.random.default_rng(seed)
    u = rng.normal(size=n)
    arm = rng.integers(2, size=n)
    eta = 0.4 * u + arm * effect(u)
    time = rng.exponential(np.exp(-eta))
    columns = {
        "u": u,
        "marker": np.exp(1.5 * u),
        "arm": arm,
        "z": 0.6 * u + 0.8 * rng.normal(size=n),
        "site": rng.choice(list("abcde"), n),
        "ward": rng.integers(60, size=n),
        "w": rng.uniform(0.5, 2, n),
        "linear": eta + rng.normal(size=n),
        "logistic": 1 * (eta + rng.logistic(size=n) > 0),
        "ordinal": np.searchsorted([-1, 0, 1], eta + rng.logistic(size=n)),
        "poisson": rng.poisson(np.exp(eta)),
        "negative_binomial": rng.poisson(np.exp(eta) * rng.gamma(4, 1 / 4, n)),
        "risk_ratio": 1 * (rng.random(n) < 0.25 * np.exp(eta)),
        "cox": 1 * (time < 2),
        "fine_gray": (time < 2) * rng.choice([1, 2], n, p=[0.85, 0.15]),
        "time": np.minimum(time, 2),
    }
    return pd.DataFrame(columns)


def analysed(frame, family="linear", **roles):
    roles = {"focus": "arm", "by": "marker"} | roles
    if family in ("cox", "fine_gray"):
        roles["time"] = "time"
    if family == "fine_gray":
        roles |= {"event": 1, "censored": 0}
    return engine.subgroups(frame, family=family, outcome=family, **roles)


def with_intercept(frame, values):
    """The basis at the patients' values and at some others."""
    basis = CurveBasis(frame["marker"].to_numpy(), size=300)
    at = (frame["marker"].to_numpy(), values)
    return [np.column_stack([np.ones(len(part)), basis.columns(part)]) for part in at]


@pytest.mark.parametrize("stratified_by", [None, "site"])
@pytest.mark.parametrize("family", ["logistic", "cox"])
def test_the_ratio_is_that_of_statsmodels(family, stratified_by):
    frame = trial()
    frame["marker"] = frame["marker"].where(frame["u"] > -1, 0)
    curves = analysed(frame, family, stratified_by=stratified_by).curves
    own, at_values = with_intercept(frame, curves["value"].to_numpy())
    x = np.hstack([own * frame[["arm"]].to_numpy(), own[:, 1:]])
    site = pd.factorize(frame["site"])[0] * bool(stratified_by)
    if family == "cox":
        fit = sm.PHReg(frame["time"].to_numpy(), x, frame["cox"].to_numpy(), strata=site).fit()
    else:
        x = np.hstack([x, site[:, None] == np.unique(site)])
        fit = sm.Logit(frame["logistic"].to_numpy(), x).fit(disp=False)
    b = own.shape[1]
    error = np.sqrt((at_values @ fit.cov_params()[:b, :b] * at_values).sum(axis=1))
    assert curves["value"].iloc[0] == 0
    assert len(curves) > 35
    np.testing.assert_allclose(curves["estimate"], at_values @ fit.params[:b], atol=1e-5)
    np.testing.assert_allclose(curves["ci_high"] - curves["estimate"], 1.959964 * error, rtol=1e-4)


def test_the_risk_difference_is_that_of_statsmodels():
    frame = trial()
    curve = analysed(frame, "logistic").factor_curve("marker", "risk")
    own, at_values = with_intercept(frame, curve.values)
    risks = []
    variance = 0
    for arm in (0, 1):
        rows = (frame["arm"] == arm).to_numpy()
        fit = sm.Logit(frame["logistic"][rows].to_numpy(), own[rows]).fit(disp=0, cov_type="HC0")
        risks.append(fit.predict(at_values))
        gradient = at_values * (risks[-1] * (1 - risks[-1]))[:, None]
        variance += (gradient @ fit.cov_params() * gradient).sum(axis=1)
    estimate, low, high = curve.effects.at(0)
    np.testing.assert_allclose(estimate, risks[1] - risks[0], atol=1e-6)
    # Newcombe's interval is not Wald's, but in the middle it is about as wide.
    np.testing.assert_allclose((high - low)[8:-8], 3.92 * np.sqrt(variance)[8:-8], rtol=0.03)


@pytest.mark.parametrize(
    ("family", "measure", "roles"),
    [
        ("risk_ratio", "risk", {}),
        ("ordinal", "risk", {"stratified_by": "site"}),
        ("poisson", "rate", {"cluster": "ward"}),
        ("negative_binomial", "rate", {"weights": "w"}),
        ("cox", "restricted_mean", {"covariates": ["z", "marker"]}),
        ("fine_gray", "risk", {}),
        ("logistic", "risk", {"covariates": ["z"], "propensity": "overlap"}),
        ("linear", "mean", {"covariates": ["gappy"], "impute": 5}),
    ],
)
def test_each_family_and_design_finds_the_curve(family, measure, roles):
    frame = trial(n=1200)
    frame["gappy"] = frame["z"].mask(frame.index % 5 == 0)
    frame.loc[frame.index % 20 == 1, "marker"] = np.nan
    result = analysed(frame, family, **roles)
    ratio = result.factor_curve("marker")
    absolute = result.factor_curve("marker", measure)
    estimate, low, high = ratio.effects.at(0)
    truth = -0.5 + 0.6 * np.log(ratio.values) / 1.5
    assert (np.abs(estimate - truth) < high - low)[8:-8].all()
    assert estimate[-9] - estimate[8] > 0.6

    # The two scales agree on where the treatment helps, and about on how surely.
    z, z_absolute = (e.estimate / (e.high - e.low) for e in (ratio.effects, absolute.effects))
    sign = -1 if measure == "restricted_mean" else 1
    np.testing.assert_allclose(sign * z_absolute[0, 8:-8], z[0, 8:-8], rtol=0.35, atol=0.05)
    whole = result.absolute().query("measure == @measure").iloc[0]
    assert absolute.overall.estimate[0] == pytest.approx(whole["difference"])


@pytest.mark.parametrize("roles", [{"covariates": ["z"]}, {"stratified_by": "stage"}])
def test_an_absolute_effect_is_among_the_patients_who_have_the_value(roles):
    frame = trial(n=2000).sort_values("u")
    frame["stage"] = np.digitize(frame["z"], [-0.5, 0.5])
    frame["z"] = frame["stage"]
    eta = -3 + 1.5 * frame["stage"]  # the marker tells the risk only through the stage
    # Events are dealt out evenly at their risks, so that chance plays little part.
    risk = expit(eta - 1.5 * frame["arm"])
    expected = risk.groupby([frame["stage"], frame["arm"]]).cumsum()
    frame["logistic"] = 1 * (expected.round() > (expected - risk).round())
    curve = analysed(frame, "logistic", **roles).factor_curve("marker", "risk")
    benefit = expit(eta - 1.5) - expit(eta)
    for place in (8, 32):
        near = (frame["u"] - np.log(curve.values[place]) / 1.5).abs() < 0.2
        assert curve.effects.estimate[0, place] == pytest.approx(benefit[near].mean(), abs=0.035)


@pytest.mark.parametrize("focus", ["three", "dose"])
def test_a_mean_difference_is_the_coefficient_for_any_focus(focus, monkeypatch):
    monkeypatch.setattr(curve_model, "MOST_CELLS", 20_000)
    frame = trial()
    frame["three"] = np.where(frame["arm"], np.where(frame["w"] > 1.2, "b", "c"), "a")
    frame["dose"] = 40 * frame["arm"] + 10 * frame["w"] + 5 * frame["u"]
    result = analysed(frame, focus=focus, covariates=["z"])
    units = np.array([[term.unit] for term in result.terms])
    ratio = result.factor_curve("marker").effects.estimate
    assert np.isfinite(ratio).mean() > 0.9
    absolute = result.factor_curve("marker", "mean").effects.estimate
    np.testing.assert_allclose(absolute, ratio * units, atol=1e-8)


def test_skew_hardly_moves_the_curve():
    result = analysed(trial(), by=["marker", "u"])
    skewed, plain = (result.factor_curve(name).effects.estimate for name in ("marker", "u"))
    np.testing.assert_allclose(skewed, plain, atol=0.04)


def test_few_values_each_have_their_own_estimate():
    frame = trial()
    frame["marker"] = np.digitize(frame["u"], [-0.6, 0.5, 2.4])
    result = analysed(frame, "logistic")
    assert result.curves["value"].tolist() == [0, 1, 2]  # too few have a 3
    np.testing.assert_allclose(result.curves["estimate"], result.table["estimate"][:3], atol=0.03)


@pytest.mark.parametrize("measure", [None, "risk"])
@pytest.mark.parametrize("lacking", ["patients", "events"])
def test_nothing_is_said_where_an_arm_has_too_little(lacking, measure):
    frame = trial()
    frame.loc[(frame["u"] > 0.4) & (frame["arm"] == 1), "logistic"] = 0
    if lacking == "patients":
        frame.loc[frame["u"] > 0.4, "arm"] = 0
    curve = analysed(frame, "logistic").factor_curve("marker", measure)
    shown = np.log(curve.points().values) / 1.5
    assert shown.min() < -1.5
    assert 0 < shown.max() < 0.8


def test_a_tiny_trial_has_no_curve_and_no_shape():
    result = analysed(trial(n=16))
    assert result.curves.empty
    assert list(result.curves) == ["term", "factor", "value", "estimate", "ci_low", "ci_high"]
    assert shape_of(result.factor_curve("marker")).kind is ShapeKind.UNCLEAR


def test_every_patient_lies_somewhere():
    frame = trial()
    frame["marker"] = (10 * frame["marker"]).round().where(frame["u"] > -0.8, 0)
    patients = analysed(frame).factor_curve("marker").patients
    assert patients.at_atoms.tolist() == [(frame["marker"] == 0).sum()]
    assert patients.counts.sum() + patients.below + patients.above == (frame["marker"] > 0).sum()


def test_what_has_no_curve_is_refused():
    result = analysed(trial(), by=["marker", "site"])
    assert set(result.curves["factor"]) == {"marker"}
    with pytest.raises(engine.InputError, match="is not a number"):
        result.factor_curve("site")
    with pytest.raises(engine.InputError, match="mean"):
        result.factor_curve("marker", "risk")


@pytest.mark.parametrize(
    ("effect", "shape"),
    [
        (lambda u: 0.5 * u, CurveShape(ShapeKind.RISES)),
        (lambda u: -0.5 * u, CurveShape(ShapeKind.FALLS)),
        (lambda u: 0.5 * u**2, CurveShape(ShapeKind.U)),
        (lambda u: -0.5 * u**2, CurveShape(ShapeKind.ARCH)),
        (lambda u: 1.5 * (u < -0.9), CurveShape(ShapeKind.AT_LOW_END, 1)),
        (lambda u: -1.5 * (u > 0.9), CurveShape(ShapeKind.AT_HIGH_END, -1)),
        (lambda u: 0 * u, CurveShape(ShapeKind.UNCLEAR)),
    ],
)
def test_shapes_are_named(effect, shape):
    assert shape_of(analysed(trial(effect, n=1400)).factor_curve("marker")) == shape


def test_an_atom_is_set_apart_only_if_it_differs_from_the_curve():
    def shape(effect):
        frame = trial(effect, n=1400)
        frame["marker"] = frame["marker"].where(frame["u"] > -1, 0)
        return shape_of(analysed(frame).factor_curve("marker"))

    assert shape(lambda u: 1.0 * (u <= -1)) == CurveShape(ShapeKind.AT_ATOM, 1, 0)
    assert shape(lambda u: 0.5 * u).kind is ShapeKind.RISES
