"""A fitted model."""

from dataclasses import dataclass, field

import pandas as pd

from engine.columns.selection import select_columns, stratum_labels
from engine.data.study import Study
from engine.data.terms import encode, level_codes
from engine.methods.estimates import Estimates, Refitted
from engine.methods.settings import Settings
from engine.methods.stepwise import Search
from engine.methods.tuning.paths import Tuning
from engine.notes import Note, texts


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """What a method estimated. Frames are terms × strata, in the data's own units.

    What a method or a family does not have (a second λ, an objective, a BIC) is None.
    """

    study: Study
    settings: Settings
    penalized: Estimates
    refitted: Refitted
    bic: float | None
    converged: bool
    lambda1: float | None = None
    lambda2: float | None = None
    phi: float | None = None
    objective: float | None = None
    tuning: Tuning | None = None
    search: Search | None = None
    cautions: list[Note] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        """What a reader should know about the data, in the table's own words."""
        return texts(self.cautions)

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
    def intercept(self) -> pd.Series | pd.DataFrame | None:
        """By stratum; outcomes × strata for the multinomial family."""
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
    def steps(self) -> pd.DataFrame | None:
        """The log of a stepwise search."""
        return self.search.log[["action", "effect", "chi2", "p"]] if self.search else None

    @property
    def prefers_refit(self) -> bool:
        """Whether to show the refit. Cross-validation judged the penalised estimates instead."""
        by_cv = self.tuning is not None and self.tuning.criterion == "cv"
        own = self.phi is not None or not self.study.family.has_likelihood
        return not (by_cv or own) and self.df <= self.study.n / 2

    def estimates(self, refit: bool) -> Estimates:
        return self.refitted.estimates if refit else self.penalized

    def predict(self, frame: pd.DataFrame, *, refit: bool = False) -> pd.Series | pd.DataFrame:
        """One prediction per row, or NaN where a value that it needs is missing.

        linear                the mean
        logistic              the probability of the event
        risk_ratio            the same, which that model does not keep below 1
        poisson               the expected count over the row's exposure
        cox                   the hazard relative to the average patient of the stratum
        multinomial           a column of probabilities per outcome
        conditional_logistic  the chance of being the case, were there one in the row's set
        hinge                 a score, positive where it predicts the event
        """
        study, roles = self.study, self.study.roles
        extra = [
            getattr(roles, role) for role in study.family.predicts_from if getattr(roles, role)
        ]
        rows = select_columns(frame, [*study.stratum_columns, *study.covariates, *extra])
        place = level_codes(stratum_labels(rows, study.stratum_columns), study.strata)
        eta = self.estimates(refit).linear_predictor(encode(rows, study.columns), place)
        values = study.family.predict_new(eta, rows, roles)
        if values.ndim == 2:
            return pd.DataFrame(values, frame.index, list(study.response.levels))
        return pd.Series(values, frame.index, name=roles.outcome)
