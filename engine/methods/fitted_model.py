"""What every method returns. The public `Fit` adds the ways in which it shows itself."""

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
    """What a method estimated.

    Frames are terms × strata. Coefficients are per one unit of the data, and not exponentiated. A
    numeric term has its column's name, a level is "column[level]", and a multinomial term is
    "outcome level: term". What a method or a family does not have is None.

    Attributes:
        study: The study that was fitted.
        lambda1: The first penalty, as given or tuned.
        lambda2: The second penalty, for a method that has two.
        phi: The factor on both λ in a relaxed fit, from 0 (a refit) to 1 (not relaxed).
        objective: The loss plus the penalty at the estimates. "rev_dirty" has none.
        bic: The BIC of `refit`, up to a constant: its deviance plus `df` × log n. Clusters, weights
            and imputation divide the deviance and n by their design effect.
        converged: Whether the final fit and its refit both met their optimality conditions.
        settings: Internal. The options of the fit.
        penalized: Internal. The estimates behind `coef`.
        refitted: Internal. The estimates behind `refit`.
        tuning: Internal. The criterion over the grid, if λ or φ was tuned.
        search: Internal. The search behind `steps`.
        cautions: Internal. The `notes`, before they are worded.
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
        """What a reader should know about the data and the fit, in the table's own words.

        These are the study's notes, and then the method's: strata that were set aside, options that
        were not used, separation, and any failure to converge.
        """
        return texts(self.cautions)

    @property
    def method(self) -> str:
        """The name of the method, such as "m1"."""
        return self.settings.method

    @property
    def coef(self) -> pd.DataFrame:
        """Each stratum's penalised coefficients, as terms × strata.

        Zeros and ties are exact, so they can be compared with `==`. For a method without a penalty,
        these are simply its estimates.
        """
        return self.penalized.coef

    @property
    def common(self) -> pd.Series:
        """Each term's common effect.

        This is the c of the penalty. For a method without one it is the weighted median of the
        strata's coefficients, and for "empirical_bayes" their random-effects mean.
        """
        return self.penalized.common

    @property
    def delta(self) -> pd.DataFrame:
        """Δ̂ = `coef` − `common`, as terms × strata. To see which cells differ, use `selected`."""
        return self.penalized.delta

    @property
    def intercept(self) -> pd.Series | pd.DataFrame | None:
        """The intercepts that go with `coef`, by stratum.

        For the multinomial family they are outcomes × strata. Ordinal and Cox models and matched
        sets have none. A stratum that was set aside, such as one without events, has an infinite
        intercept.
        """
        return self.penalized.intercept

    @property
    def refit(self) -> pd.DataFrame:
        """The unpenalised coefficients with the same zeros and ties as `coef`, as terms × strata.

        They are free of shrinkage, but optimistic, since the same data selected the model. Where
        one would be infinite (separation), the penalised value stands in, and a note says so.
        """
        return self.refitted.estimates.coef

    @property
    def informative(self) -> pd.DataFrame:
        """Terms × strata, and False where a stratum tells nothing about a term.

        That is so if the term does not vary there or is wholly imputed, or if the stratum's
        outcomes do not vary. `coef` still has a value in such a cell, which comes from the others.
        """
        return self.penalized.informative

    @property
    def selected(self) -> pd.DataFrame:
        """Terms × strata, and True where the method set a stratum apart from the common effect.

        Unlike `delta != 0`, it leaves out cells without information, and terms that are the same in
        every stratum. A selected difference has not been tested: `assess` does that.
        """
        return self.penalized.selected

    @property
    def df(self) -> int:
        """The degrees of freedom: the intercepts, and each term's distinct non-zero coefficients.

        For "empirical_bayes" it is the effective number of parameters, rounded.
        """
        return self.refitted.df

    @property
    def steps(self) -> pd.DataFrame | None:
        """The log of a stepwise search, with one row for each step. None for any other method.

        The columns are `action` ("enter", "remove" or "split"), `effect`, `chi2` and `p`. The
        p-values ignore the search, so they are too small.
        """
        if self.search is None:
            return None
        return self.search.log[["action", "effect", "chi2", "p"]]

    @property
    def prefers_refit(self) -> bool:
        """Whether to show the refit in place of the penalised estimates."""
        if self.tuning is not None and self.tuning.criterion == "cv":
            return False  # cross-validation judged the penalised estimates
        if self.phi is not None or not self.study.family.has_likelihood:
            return False
        return self.df <= self.study.n / 2

    def estimates(self, refit: bool) -> Estimates:
        """The refitted estimates, or the penalised ones."""
        return self.refitted.estimates if refit else self.penalized

    def predict(self, frame: pd.DataFrame, *, refit: bool = False) -> pd.Series | pd.DataFrame:
        """Predict the outcome of each row of a table.

        For the best predictions, fit with `tuning="cv"`. BIC chooses λ for the refit, and leaves
        the penalised estimates shrunk too far. So after BIC, pass `refit=True`.

        What is predicted depends on the family:

            linear                the mean
            logistic              the probability of the event
            risk_ratio            the same, which that model does not keep below 1
            poisson               the expected count over the row's exposure
            negative_binomial     the same
            cox                   the hazard relative to the average patient of the stratum
            ordinal               the probability of each level, from the lowest
            multinomial           the probability of each level of the outcome
            conditional_logistic  the chance of being the case, were there one in the row's set
            hinge                 a score, positive where it predicts the event

        Args:
            frame: Rows with the study's stratum and covariates, and its exposure or matched set if
                it has one. The outcome is not needed.
            refit: Whether to predict from `refit` in place of `coef`.

        Returns:
            A Series with the index of `frame`, or for an ordinal or multinomial outcome a DataFrame
            with a column for each level. It is NaN where a value that it needs is missing.

        Raises:
            InputError: If a column is absent, or holds a stratum or a level that the study lacks.

        Example:
            >>> frame = engine.read_table("demo_data/blood_pressure.csv").frame
            >>> roles = {"family": "linear", "outcome": "systolic_bp", "stratum": "age_group"}
            >>> fit = engine.fit(engine.prepare(frame, covariates=["sex", "bmi"], **roles))
            >>> residuals = frame["systolic_bp"] - fit.predict(frame, refit=True)
        """
        study = self.study
        roles = study.roles
        needed = [*study.stratum_columns, *study.covariates]
        for role in study.family.predicts_from:
            column = getattr(roles, role)
            if column:
                needed.append(column)
        rows = select_columns(frame, needed)
        stratum = level_codes(stratum_labels(rows, study.stratum_columns), study.strata)
        estimates = self.estimates(refit)
        eta = estimates.linear_predictor(encode(rows, study.columns), stratum)
        baseline = estimates.recover_baseline(study)
        if baseline is None:
            predictions = study.family.predict_new(eta, rows, roles)
        else:
            predictions = baseline.predict(eta[:, 0], stratum)
        if predictions.ndim == 2:
            return pd.DataFrame(predictions, frame.index, list(study.response.levels))
        return pd.Series(predictions, frame.index, name=roles.outcome)
