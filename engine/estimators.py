"""Estimators for scikit-learn's pipelines, cross-validation and parameter searches.

scikit-learn passes only X and y, so the stratum travels as a named column of X, which must be a
DataFrame. Each estimator is a thin wrapper over `prepare` and `fit`.
"""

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

# The options of `fit` that are also parameters of an estimator, so that a search can vary them.
OPTION_PARAMETERS = ("method", "lambda1", "lambda2", "tuning", "adaptive")


def _as_frame(x: Any) -> pd.DataFrame:
    if not isinstance(x, pd.DataFrame):
        raise InputError(
            "X must be a DataFrame, so that the stratum can be found by name. In a Pipeline, "
            "call set_output(transform='pandas')."
        )
    return x.rename(columns=str)


def _column_names(columns: object) -> list[str]:
    """Columns go by their names as text, so 0 is the column of that name and not the first."""
    if columns is None:
        return []
    return [str(name) for name in as_list(columns)]


class _StrataLens(BaseEstimator):
    """What the regressor and the classifier share. They document its parameters."""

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
        self.stratum = stratum
        self.method = method
        self.lambda1 = lambda1
        self.lambda2 = lambda2
        self.tuning = tuning
        self.adaptive = adaptive
        self.refit = refit
        self.options = options

    def _fit_options(self) -> dict[str, Any]:
        """The keyword arguments for `fit`. As scikit-learn asks, they are checked only on use."""
        require_kind("options", self.options, Mapping | None, 'values by name: {"folds": 5}')
        require_choice("value of refit", self.refit, (None, True, False))
        known = [*(field.name for field in fields(Settings)), "progress"]
        options = {name: getattr(self, name) for name in OPTION_PARAMETERS}
        for name, value in (self.options or {}).items():
            if name in ("stratum", "refit"):
                raise InputError(f"{name} is not one of the options. Give it as {name}=… instead.")
            require_choice("option", name, known)
            options[name] = _column_names(value) if name in ("forced", "held_common") else value
        return options

    def _fit(self, x: Any, y: np.ndarray, family: str) -> None:
        frame = _as_frame(x)
        options = self._fit_options()
        if len(y) != len(frame):
            raise InputError(
                f"X has {len(frame):,} rows and y has {len(y):,}. Give one outcome a row."
            )
        outcome = "y"
        while outcome in frame:
            outcome += "_"
        stratum_columns = _column_names(self.stratum)
        study = prepare(
            frame.assign(**{outcome: y}),
            family=family,
            outcome=outcome,
            stratum=stratum_columns,
            covariates=[name for name in frame if name not in stratum_columns],
        )
        self.fit_ = fit(study, **options)

        chosen_by_bic = self.fit_.tuning is not None and self.fit_.prefers_refit
        self.uses_refit_ = chosen_by_bic if self.refit is None else self.refit
        estimates = self.fit_.estimates(self.uses_refit_)
        self.coef_ = estimates.coef
        self.intercept_ = estimates.intercept
        self.feature_names_in_ = frame.columns.to_numpy(object)
        self.n_features_in_ = frame.shape[1]

    def _predictions(self, x: Any) -> np.ndarray:
        check_is_fitted(self)
        return self.fit_.predict(_as_frame(x), refit=self.uses_refit_).to_numpy()


class StrataLensRegressor(RegressorMixin, _StrataLens):
    """A linear model for each stratum, estimated jointly so that the strata can share effects.

    Args:
        stratum: The column of X that holds the stratum, or several columns to cross. With None,
            all rows are one stratum. Every other column is a covariate, and may be categorical.
        method: Any method of `engine.fit`. The default is Ollier and Viallon's M1.
        lambda1: The first penalty. It is tuned if it is None.
        lambda2: The second penalty. It is tuned if it is None.
        tuning: "bic" or "cv". By default it is BIC where the rows are ample, but "cv" usually
            predicts better.
        adaptive: Whether to penalise less what each stratum's own fit finds large.
        refit: Whether to predict from the unpenalised refit of the selected model. By default that
            is done where BIC chose the model.
        options: Any other options of `engine.fit`, by name. One of them wins over an argument of
            the same name.

    Attributes:
        coef_: The coefficients, as a DataFrame of terms × strata.
        intercept_: The intercepts, as a Series by stratum.
        uses_refit_: Whether those, and the predictions, are from the refit.
        fit_: The whole `engine.Fit`. It holds the training rows, so take care in sharing it.
        feature_names_in_: The names of the columns of X, as text.
        n_features_in_: Their number, which counts the stratum.

    Example:
        >>> frame = engine.read_table("demo_data/blood_pressure.csv").frame
        >>> x = frame[["age_group", "sex", "bmi"]]
        >>> model = engine.StrataLensRegressor("age_group").fit(x, frame["systolic_bp"])
        >>> predicted = model.predict(x)
    """

    def fit(self, X: pd.DataFrame, y: ArrayLike) -> Self:
        """Fit the strata's models, leaving out rows that have a missing value.

        Args:
            X: A DataFrame with the stratum and the covariates.
            y: One number for each row.

        Returns:
            This estimator.

        Raises:
            InputError: If X is not a DataFrame, y has another length, or a parameter is not valid.
        """
        self._fit(X, np.ravel(y), "linear")
        return self

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        """Predict each row's mean.

        Args:
            X: A DataFrame with the columns that were fitted.

        Returns:
            One number for each row, or NaN where the row has a missing value.

        Raises:
            InputError: If a column is absent, or holds a stratum or a level that was not fitted.
        """
        return self._predictions(X)


class StrataLensClassifier(ClassifierMixin, _StrataLens):
    """A logistic model for each stratum, estimated jointly so that the strata can share effects.

    With more than two classes, the model is multinomial.

    Args:
        stratum: The column of X that holds the stratum, or several columns to cross. With None,
            all rows are one stratum. Every other column is a covariate, and may be categorical.
        method: Any method of `engine.fit`. The default is Ollier and Viallon's M1.
        lambda1: The first penalty. It is tuned if it is None.
        lambda2: The second penalty. It is tuned if it is None.
        tuning: "bic" or "cv". By default it is BIC where the rows are ample, but "cv" usually
            predicts better.
        adaptive: Whether to penalise less what each stratum's own fit finds large.
        refit: Whether to predict from the unpenalised refit of the selected model. By default that
            is done where BIC chose the model.
        options: Any other options of `engine.fit`, by name. One of them wins over an argument of
            the same name.

    Attributes:
        classes_: The classes, in the order of the columns of `predict_proba`.
        coef_: The log odds ratios against the first class, as a DataFrame of terms × strata. A
            multinomial term starts with the number of its class in sorted order, as in "2: age".
        intercept_: The intercepts by stratum, or for a multinomial model classes × strata.
        uses_refit_: Whether those, and the predictions, are from the refit.
        fit_: The whole `engine.Fit`. It holds the training rows, so take care in sharing it.
        feature_names_in_: The names of the columns of X, as text.
        n_features_in_: Their number, which counts the stratum.

    Example:
        >>> frame = engine.read_table("demo_data/road_crashes.csv").frame
        >>> x = frame[["speed_change", "seat_belt", "age"]]
        >>> model = engine.StrataLensClassifier("speed_change").fit(x, frame["died"])
        >>> risk = model.predict_proba(x)[:, 1]
    """

    def fit(self, X: pd.DataFrame, y: ArrayLike) -> Self:
        """Fit the strata's models, leaving out rows that have a missing value.

        Args:
            X: A DataFrame with the stratum and the covariates.
            y: Each row's class.

        Returns:
            This estimator.

        Raises:
            InputError: If X is not a DataFrame, y has another length, or a parameter is not valid.
        """
        codes, classes = pd.factorize(np.ravel(y), sort=True)
        family = "multinomial" if len(classes) > 2 else "logistic"
        self._fit(X, np.where(codes < 0, np.nan, codes), family)
        self.classes_ = classes[list(self.fit_.study.response.levels)]
        return self

    def predict_proba(self, X: pd.DataFrame) -> np.ndarray:
        """Predict each row's probability of each class.

        Args:
            X: A DataFrame with the columns that were fitted.

        Returns:
            An array of rows × `classes_`, with NaN where the row has a missing value.

        Raises:
            InputError: If a column is absent, or holds a stratum or a level that was not fitted.
        """
        probabilities = self._predictions(X)
        if probabilities.ndim == 2:
            return probabilities
        return np.column_stack([1 - probabilities, probabilities])

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        """Predict each row's most probable class.

        Args:
            X: A DataFrame with the columns that were fitted.

        Returns:
            One of `classes_` for each row.

        Raises:
            InputError: If a value is missing, a column is absent, or a stratum or a level is new.
        """
        probabilities = self.predict_proba(X)
        if np.isnan(probabilities).any():
            raise InputError("X has missing values, so some rows have no class. Fill or drop them.")
        return self.classes_[probabilities.argmax(axis=1)]
