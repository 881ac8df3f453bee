"""scikit-learn estimators. X is a DataFrame, one of whose columns names the stratum."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from engine.columns.levels import as_list
from engine.data.preparation import prepare
from engine.errors import InputError, require_choice, require_kind
from engine.methods.settings import Settings
from engine.questions.strata.fit import fit


def _as_frame(x: Any) -> pd.DataFrame:
    if not isinstance(x, pd.DataFrame):
        raise InputError(
            "X must be a DataFrame, so that the stratum can be found by name. In a Pipeline, "
            "call set_output(transform='pandas')."
        )
    return x.rename(columns=str)


def _names(columns: object) -> list[str]:
    """Columns go by their names as text, so that 0 is the column of that name."""
    return [] if columns is None else [str(name) for name in as_list(columns)]


class _StrataLens(BaseEstimator):
    def __init__(
        self,
        stratum: Hashable | Sequence[Hashable] = None,
        *,
        method: str = "m1",
        lambda1: float | None = None,
        lambda2: float | None = None,
        tuning: str | None = None,
        adaptive: bool = False,
        refit: bool | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        """`options` holds any option of `engine.fit`, and wins over an argument of the same name.
        `refit` says whether to predict from the unpenalised refit; by default that is done where
        BIC chose the model."""
        self.stratum = stratum
        self.method = method
        self.lambda1 = lambda1
        self.lambda2 = lambda2
        self.tuning = tuning
        self.adaptive = adaptive
        self.refit = refit
        self.options = options

    def _options(self) -> dict[str, Any]:
        require_kind("options", self.options, Mapping | None, 'values by name: {"folds": 5}')
        require_choice("value of refit", self.refit, (None, True, False))
        given, known = dict(self.options or {}), [field.name for field in fields(Settings)]
        for name in given:
            if name in ("stratum", "refit"):
                raise InputError(f"{name} is not one of the options. Give it as {name}=… instead.")
            require_choice("option", name, [*known, "progress"])
        given |= {name: _names(given[name]) for name in ("forced", "held_common") if name in given}
        own = ("method", "lambda1", "lambda2", "tuning", "adaptive")
        return {name: getattr(self, name) for name in own} | given

    def _fit(self, x: Any, y: np.ndarray, **roles: Any) -> Self:
        frame, outcome, options = _as_frame(x), "y", self._options()
        if len(y) != len(frame):
            raise InputError(
                f"X has {len(frame):,} rows and y has {len(y):,}. Give one outcome a row."
            )
        while outcome in frame:
            outcome += "_"
        strata = _names(self.stratum)
        covariates = [name for name in frame if name not in strata]
        study = prepare(
            frame.assign(**{outcome: y}),
            outcome=outcome,
            stratum=strata,
            covariates=covariates,
            **roles,
        )
        self.fit_ = fit(study, **options)
        tuned = self.fit_.tuning is not None and self.fit_.prefers_refit
        self.uses_refit_ = tuned if self.refit is None else self.refit
        estimates = self.fit_.estimates(self.uses_refit_)
        self.coef_, self.intercept_ = estimates.coef, estimates.intercept
        self.feature_names_in_ = frame.columns.to_numpy(object)
        self.n_features_in_ = frame.shape[1]
        return self

    def _expected(self, x: Any) -> np.ndarray:
        check_is_fitted(self)
        return self.fit_.predict(_as_frame(x), refit=self.uses_refit_).to_numpy()


class StrataLensRegressor(RegressorMixin, _StrataLens):
    """A linear model per stratum, estimated jointly. `fit_` is the full `engine.Fit`."""

    def fit(self, X: pd.DataFrame, y: ArrayLike) -> Self:
        return self._fit(X, np.ravel(y), family="linear")

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        return self._expected(X)


class StrataLensClassifier(ClassifierMixin, _StrataLens):
    """A logistic model per stratum, or a multinomial one for more than two classes."""

    def fit(self, X: pd.DataFrame, y: ArrayLike) -> Self:
        codes, classes = pd.factorize(np.ravel(y), sort=True)
        family = "multinomial" if len(classes) > 2 else "logistic"
        self._fit(X, np.where(codes < 0, np.nan, codes), family=family)
        self.classes_ = classes[list(self.fit_.study.response.levels)]
        return self

    def predict_proba(self, X: pd.DataFrame) -> np.ndarray:
        chance = self._expected(X)
        return chance if chance.ndim == 2 else np.column_stack([1 - chance, chance])

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        chances = self.predict_proba(X)
        if np.isnan(chances).any():
            raise InputError("X has missing values, so some rows have no class. Fill or drop them.")
        return self.classes_[chances.argmax(axis=1)]
