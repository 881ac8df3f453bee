"""A fitted model."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from engine.data.study import Study, select_columns, stratum_labels
from engine.data.terms import encode, level_codes
from engine.methods.estimates import Estimates, Refitted
from engine.methods.settings import Settings
from engine.methods.tuning import Tuning


@dataclass(frozen=True, eq=False)
class Fit:
    """What `fit` returns. Frames are terms × strata, in the data's own units."""

    study: Study = field(repr=False)
    settings: Settings = field(repr=False)
    lambda1: float
    lambda2: float | None
    objective: float
    bic: float
    converged: bool
    notes: list[str] = field(repr=False)
    penalized: Estimates = field(repr=False)
    refitted: Refitted = field(repr=False)
    tuning: Tuning | None = field(repr=False)

    @property
    def method(self) -> str:
        return self.settings.method

    @property
    def coef(self) -> pd.DataFrame:
        """The penalised coefficients, with exact zeros and ties."""
        return self.penalized.coef

    @property
    def common(self) -> pd.Series:
        return self.penalized.common

    @property
    def delta(self) -> pd.DataFrame:
        """Δ̂ = coef − common."""
        return self.penalized.delta

    @property
    def intercept(self) -> pd.Series:
        return self.penalized.intercept

    @property
    def refit(self) -> pd.DataFrame:
        """The unpenalised coefficients on the selected zeros and ties."""
        return self.refitted.estimates.coef

    @property
    def informative(self) -> pd.DataFrame:
        """False where a stratum tells nothing about a term."""
        return self.penalized.informative

    @property
    def selected(self) -> pd.DataFrame:
        """True where the method set a stratum apart from the common effect."""
        return self.penalized.selected

    @property
    def df(self) -> int:
        return self.refitted.df

    @property
    def prefers_refit(self) -> bool:
        """Whether to show the refit. Cross-validation judged the penalised estimates instead."""
        by_cv = self.tuning is not None and self.tuning.criterion == "cv"
        return not by_cv and self.df <= self.study.n / 2

    def estimates(self, refit: bool) -> Estimates:
        return self.refitted.estimates if refit else self.penalized

    def predict(self, frame: pd.DataFrame, *, refit: bool = False) -> pd.Series:
        """The expected outcome of each row: a mean, or the probability of the event.

        A row with a missing covariate or stratum gets NaN.
        """
        study, estimates = self.study, self.estimates(refit)
        rows = select_columns(frame, [*study.stratum_columns, *study.covariates])
        place = level_codes(stratum_labels(rows, study.stratum_columns), study.strata)
        eta = np.einsum("ij,ji->i", encode(rows, study.terms), estimates.coef.to_numpy()[:, place])
        eta = np.where(place < 0, np.nan, eta + estimates.intercept.to_numpy()[place])
        return pd.Series(study.family.mean(eta), frame.index, name=study.roles.outcome)
