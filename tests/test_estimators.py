"""The scikit-learn estimators, and how a fit behaves as a Python object."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import engine
from tests.cases import random_frame, random_study, study_of, terms_of

FOLDS = KFold(3, shuffle=True, random_state=0)
KINDS = {
    "linear": "StrataLensRegressor",
    "logistic": "StrataLensClassifier",
    "multinomial": "StrataLensClassifier",
}


@pytest.mark.parametrize("family", KINDS)
def test_estimators_work_with_scikit_learn(family):
    frame = random_frame(family, (200, 150, 150), seed=3)
    x = frame.drop(columns="y")
    y = frame["y"] if family == "linear" else frame["y"].map(str)
    estimator = getattr(engine, KINDS[family])("site", lambda1=0.01, lambda2=0.01)
    fitted = pickle.loads(pickle.dumps(clone(estimator).fit(x, y)))
    expected = engine.fit(study_of(frame, family), lambda1=0.01, lambda2=0.01).predict(frame)
    found = fitted.predict(x) if family == "linear" else fitted.predict_proba(x)
    np.testing.assert_allclose(found[:, 1] if family == "logistic" else found, expected)

    scale = make_column_transformer(
        (StandardScaler(), terms_of(frame)),
        remainder="passthrough",
        verbose_feature_names_out=False,
    ).set_output(transform="pandas")
    scores = cross_val_score(make_pipeline(scale, estimator), x, y, cv=FOLDS, error_score="raise")
    np.testing.assert_allclose(scores, cross_val_score(estimator, x, y, cv=FOLDS), atol=1e-6)
    search = GridSearchCV(estimator, {"lambda1": [0.01, 50], "lambda2": [50]}, cv=FOLDS).fit(x, y)
    assert search.best_params_["lambda1"] == 0.01


def test_an_array_has_no_named_stratum():
    with pytest.raises(engine.InputError, match="DataFrame"):
        engine.StrataLensRegressor("site").fit(np.eye(3), [1, 2, 3])


def test_a_fit_prints_renders_and_draws():
    frame = random_frame("linear").replace({"site": {"s0": "<b>north"}})
    fit = engine.fit(study_of(frame, "linear"), grid=(5, 8))
    assert "Linear regression of y by site" in repr(fit)
    assert "&lt;b&gt;north" in fit._repr_html_()
    assert "<b>" not in fit._repr_html_()
    figures = fit.figures("x2")
    assert list(figures) == ["map", "forest", "tuning"]
    assert "x2" in figures["forest"].layout.xaxis.title.text


def test_a_tuned_fit_survives_pickling():
    fit = engine.fit(random_study("cox"), grid=(3, 4))
    assert pickle.loads(pickle.dumps(fit)).coef.equals(fit.coef)


GIVEN = {"lambda1": 0.01, "lambda2": 0.01}


@pytest.mark.parametrize("stratum", [0, 2, np.int64(0), [0], (0, 2), np.array([0, 2])], ids=repr)
def test_columns_may_be_named_by_numbers(stratum):
    frame = random_frame("linear", (100, 100), 2)
    x = frame[["site", "x0"]].assign(half=frame.index % 2, x1=frame["x1"])
    named = x.columns[np.atleast_1d(stratum)].tolist()
    expected = engine.StrataLensRegressor(named, **GIVEN, options={"forced": "x0"})
    found = engine.StrataLensRegressor(stratum, **GIVEN, options={"forced": 1})
    numbered = x.set_axis(range(4), axis=1)
    assert found.fit(numbered, frame["y"]).coef_.shape[1] == 2 ** len(named)
    np.testing.assert_allclose(found.predict(numbered), expected.fit(x, frame["y"]).predict(x))


@pytest.mark.parametrize("role", ["outcome", "stratum", "focus", "cluster", "time", "units"])
def test_prepare_takes_column_0_in_any_role(role):
    frame = random_frame("cox", (100, 100), 2).assign(patient=np.arange(200) // 2)
    roles = {"outcome": "y", "stratum": "site", "focus": "x0", "cluster": "patient", "time": "time"}
    expected = engine.prepare(frame, family="cox", units={"x0": 5}, **roles)
    column = roles.get(role, "x0")
    roles = {key: np.int64(0) if name == column else name for key, name in roles.items()}
    frame = frame.rename(columns={column: 0})
    found = engine.prepare(frame, family="cox", units={roles["focus"]: 5}, **roles)
    assert (found.strata, found.terms[0].unit) == (expected.strata, 5)
    assert engine.fit(found, **GIVEN).bic == engine.fit(expected, **GIVEN).bic


def test_options_win_over_arguments_of_the_same_name():
    frame = random_frame("linear")
    estimator = engine.StrataLensRegressor("site", **GIVEN, options={"method": "m2", "lambda1": 1})
    settings = estimator.fit(frame.drop(columns="y"), frame["y"]).fit_.settings
    assert (settings.method, settings.lambda1, settings.lambda2) == ("m2", 1, 0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"stratum": 2}, "no column “2”"),
        ({"options": "m2"}, "options cannot be str"),
        ({"options": [("folds", 3)]}, "options cannot be list"),
        ({"options": {1: 2}}, "“1” is not a known option"),
        ({"options": {"study": None}}, "“study” is not a known option"),
        ({"options": {"stratum": "site"}}, "Give it as stratum="),
        ({"options": {"method": ["m1"]}}, "not a known method"),
        ({"options": {"forced": 7}}, "forced names “7”"),
        ({"refit": "no"}, "value of refit"),
    ],
)
def test_a_bad_argument_is_an_input_error(arguments, message):
    frame = random_frame("linear")
    with pytest.raises(engine.InputError, match=message):
        engine.StrataLensRegressor(**arguments).fit(frame.drop(columns="y"), frame["y"])
