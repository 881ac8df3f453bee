"""An outlier, or a shape that all strata share, confirms nothing and is named."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.interpolate import CubicSpline

import engine
from benchmarks import ordinary_data
from engine.data.splines import bends_of
from engine.data.terms import encode
from engine.document.blocks import Conclusion
from engine.inference.changing_effects import ChangingDesign
from engine.inference.null_model import NullModel
from engine.inference.shapes import Shape
from engine.methods.catalog import METHODS
from engine.questions.strata.findings import StrataFindings
from tests.cases import LIKELIHOODS, answer_to, example_frame, random_frame, study_of
from tests.drawn import curve_plot
from tests.files import sheets

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")


def shifted(shape):
    rng, site = np.random.default_rng(0), np.arange(1200) % 4
    x0, x1 = rng.normal(site / 1.5 - 1), 1.0 * (rng.random(1200) < 0.5)
    return pd.DataFrame({"site": site, "x0": x0, "x1": x1, "y": rng.normal(shape(x0, x1))})


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        (lambda a, b: 0.3 * a**2, "a curve in x0"),
        (lambda a, b: np.maximum(a, 0), "a curve in x0"),
        (lambda a, b: a * b, "an interaction of x1 with x0"),
    ],
)
def test_the_verdict_names_the_shape(shape, cause):
    answer = answer_to(study_of(shifted(shape), "linear"))
    assert answer.verdict.conclusion is Conclusion.UNCONFIRMED
    assert f"but {cause} that all strata share can explain" in answer.verdict.headline
    assert not answer.evidence.confirmed.any()


def test_only_the_covariate_that_bends_is_said_to():
    frame = shifted(lambda a, b: 0.3 * a**2).rename(columns={"x0": "age", "x1": "dosage"})
    frame["y"] += 2 * frame["dosage"] * (frame["site"] == 1)
    both, alone = (study_of(frame, "linear", covariates=c) for c in (["age", "dosage"], ["age"]))
    assert "bends" not in answer_to(both).verdict.overall
    assert answer_to(alone).verdict.overall.endswith("the effect of age bends.")


def test_strata_that_are_bands_of_a_covariate_are_not_explained_away_by_it():
    roles = {"family": "linear", "outcome": "systolic_bp", "stratum": "age_group"}
    study = engine.prepare(
        example_frame("blood_pressure"), focus="sex", covariates=["age"], **roles
    )
    assert answer_to(study).evidence.p_global < 1e-10


def test_a_fading_effect_is_named():
    cases = [ordinary_data.unequal_follow_up(np.random.default_rng(seed)) for seed in range(8)]
    verdicts = [answer_to(case.study).verdict for case in cases]
    assert all(verdict.conclusion is Conclusion.UNCONFIRMED for verdict in verdicts)
    assert any("a change over time in the effect of x2" in v.headline for v in verdicts)


def test_effects_by_period_match_statsmodels_on_split_follow_up():
    frame = random_frame("cox", (90, 80), 2).assign(time=np.random.default_rng(0).random(170))
    study = study_of(frame, "cox")
    design = ChangingDesign(study, [Shape(("x0",), "", study.x[:, :1])])
    periods = int(frame["y"].sum()) // 40
    cuts = np.quantile(
        frame["time"][frame["y"] == 1], np.arange(1, periods) / periods, method="lower"
    )
    edges, parts = [0, *cuts, 2], []
    for i in range(periods):
        part = frame[frame["time"] > edges[i]].assign(period=i)
        part["y"] *= part["time"] <= edges[i + 1]
        parts.append(part.assign(**{f"late{m}": part["x0"] * (m == i) for m in range(1, periods)}))
    split = pd.concat(parts)
    x, strata = split.filter(regex="^(x|late)"), (split["site"] + split["period"].astype(str))
    expected = sm.PHReg(split["time"], x, split["y"], strata=strata.to_numpy()).fit().params
    np.testing.assert_allclose(design.slopes(NullModel(design).result.coef)[0], expected, atol=1e-5)


def test_one_outlier_confirms_nothing_and_stays_out_of_shared_files():
    frame = shifted(lambda a, b: a).assign(x0=lambda d: (60 + 10 * d["x0"]).round())
    frame.loc[17, "x0"] = 713
    answer = answer_to(study_of(frame, "linear"))
    assert "an outlier in x0 can explain" in answer.verdict.headline
    assert not answer.evidence.confirmed.any()
    assert "“x0” has 713 in data row 18" in str(answer.cautions[0])
    tables = sheets(StrataFindings(answer.fit, answer.evidence))
    for shared in (engine.report(answer.fit), tables["Summary"].to_csv()):
        assert "713 in" not in shared
        assert "x0 has a value far from all its others" in shared


def test_an_outlier_is_left_out_by_a_step_that_is_noted():
    table = engine.read_table(io.StringIO("age,y\n61,1\n713,2\n58,4\n"))
    edited = engine.edit(table, [{"do": "blank", "column": "age", "values": [713]}])
    assert edited.frame["age"].isna().tolist() == [False, True, False]
    assert edited.changes == ["In “age”, 1 value taken for a mistake became missing."]


def test_a_real_difference_survives_an_outlier():
    frame = shifted(lambda a, b: a)
    frame["y"] += frame["x1"] * (frame["site"] == 2)
    frame.loc[17, "x0"] = 70
    assert answer_to(study_of(frame, "linear")).evidence.covariates["confirmed"].tolist() == [
        False,
        True,
    ]


def test_the_bends_span_the_natural_splines():
    values = np.random.default_rng(0).lognormal(size=500)
    bends = bends_of(values)
    knots = np.array(bends[0].knots)
    inside = values[(values >= knots[0]) & (values <= knots[-1])]
    spline = CubicSpline(knots, [1, -2, 0.5, 3, 1], bc_type="natural")(inside)
    basis = np.column_stack([inside**0, inside, *(bend(inside) for bend in bends)])
    np.testing.assert_allclose(basis @ np.linalg.lstsq(basis, spline)[0], spline, atol=1e-8)


def test_a_fitted_curve_is_the_true_one_and_leaves_nothing_to_explain():
    frame = shifted(lambda a, b: 0.3 * a**2)
    answer = answer_to(study_of(frame, "linear", curves=["x0"]))
    assert answer.evidence.p_global > 0.05
    assert not answer.evidence.explanations
    values, median, (estimate, low, high) = answer.evidence.pooled.curves["x0"]
    x = np.column_stack([answer.study.x, pd.get_dummies(frame["site"], dtype=float)])
    rows = encode(pd.DataFrame({"x0": [median, *values], "x1": 0}), answer.study.columns)
    expected = sm.OLS(frame["y"], x).fit().t_test(np.pad(rows[1:] - rows[0], ((0, 0), (0, 4))))
    np.testing.assert_allclose(np.vstack([low, high]).T, expected.conf_int(), atol=1e-8)
    assert np.abs(estimate[0] - 0.3 * (values**2 - median**2)).mean() < 0.15
    np.testing.assert_allclose(curve_plot(answer, "x0").data[1].y, estimate[0])
    middle = frame.assign(x0=median, site=0, x1=0)[:1]
    at = pd.concat([middle.assign(x0=value) for value in (median, values[5])])
    pooled = engine.fit(answer.study, "pooled", lambda1=0)
    assert pooled.predict(at).diff().iloc[1] == pytest.approx(estimate[0, 5])


@pytest.mark.parametrize("method", METHODS)
def test_every_method_shares_the_bends(method):
    fit = engine.fit(
        study_of(shifted(lambda a, b: a**2), "linear", curves=["x0"]), method, grid=(3, 6)
    )
    bends = fit.coef.filter(like="bend", axis=0)
    assert len(bends) == 3
    assert (bends.nunique(axis=1) == 1).all()
    assert (bends != 0).all(axis=None)


@pytest.mark.parametrize("family", [*LIKELIHOODS, "hinge"])
def test_every_family_reports_its_curve(family):
    study = study_of(random_frame(family, (108, 90), 2), family, curves=["x0"])
    assert "A curve that all strata share" in engine.report(engine.fit(study, grid=(3, 4), folds=3))


@pytest.mark.parametrize("name", ["x1", "y", "site", "x9"])
def test_only_a_number_among_the_covariates_can_bend(name):
    with pytest.raises(engine.InputError, match=f"curve is asked for “{name}”"):
        study_of(shifted(lambda a, b: a), "linear", curves=[name])
