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
    x, y = frame.drop(columns="y"), frame["y"] if family == "linear" else frame["y"].map(str)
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
