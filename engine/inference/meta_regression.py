"""Whether the strata's effects go with a trait of theirs: random-effects meta-regression.

Each stratum is one observation: its own estimate, with a known variance v_k. The true effects
scatter around the regression with an SD τ, which is estimated by REML. Intervals and tests are
Knapp and Hartung's (2003), but never narrower or stronger than the plain normal ones, since strata
can agree more closely than their own errors allow only by chance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, stdtrit

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.data.terms import Trait
from engine.inference.intervals import Intervals
from engine.inference.multiplicity import ALPHA, holm
from engine.methods.margins import Z
from engine.methods.random_effects import best_tau2


@dataclass(frozen=True, eq=False)
class MetaRegression:
    """A fitted meta-regression whose first coefficient is the intercept."""

    coef: Floats
    covariance: Floats  # the plain one, which takes τ for known
    misfit: float  # the weighted residuals' mean square, by which Knapp and Hartung scale that
    df: int
    tau2: float
    weight: Floats  # of each estimate

    def combinations(self, rows: Floats) -> Intervals:
        """The sums of the coefficients with these multipliers (m, coefficients)."""
        errors = np.sqrt(np.einsum("mi,ij,mj->m", rows, self.covariance, rows))
        multiple = max(stdtrit(self.df, 0.975) * np.sqrt(self.misfit), Z)
        return Intervals.around(rows @ self.coef, multiple * errors)

    @property
    def p(self) -> float:
        """The test that all coefficients but the intercept are 0."""
        slopes = self.coef[1:]
        chi2 = slopes @ np.linalg.solve(self.covariance[1:, 1:], slopes)
        ratio = chi2 / len(slopes) / max(self.misfit, 1e-100)
        return float(max(fdtrc(len(slopes), self.df, ratio), chdtrc(len(slopes), chi2)))


def meta_regression(estimate: Floats, variance: Floats, x: Floats) -> MetaRegression:
    """Regress K estimates on x (K, q), which has full rank, fewer than K columns, and 1s first."""

    def fitted(tau2: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        weight = 1 / (variance + tau2[..., None])
        weighted = x.T * weight[..., None, :]
        information = weighted @ x
        coef = np.linalg.solve(information, (weighted @ estimate)[..., None])[..., 0]
        squares = (weight * (estimate - coef @ x.T) ** 2).sum(axis=-1)
        return weight, information, coef.astype(float), squares

    def deviance_at(tau2: Floats) -> Floats:
        weight, information, _, squares = fitted(tau2)
        return squares + np.linalg.slogdet(information)[1] - np.log(weight).sum(axis=-1)

    [tau2] = best_tau2(deviance_at, np.ptp(estimate, keepdims=True))
    weight, information, coef, squares = fitted(np.array(tau2))
    df = len(x) - x.shape[1]
    covariance = np.linalg.inv(information).astype(float)
    return MetaRegression(coef, covariance, float(squares) / df, df, float(tau2), weight)


@dataclass(frozen=True, eq=False)
class TraitTest:
    """One term's own estimates against one trait. Effects are per one unit of the term.

    Attributes:
        term: Its place in the study.
        used: The strata that have both an estimate and the trait.
        model: None if those are too few, or do not differ in the trait.
        p_adjusted: Holm's, over all traits and terms.
    """

    term: int
    trait: Trait
    used: Bools
    model: MetaRegression | None = None
    p_adjusted: float = np.nan

    @property
    def p(self) -> float:
        """As if this were the only test. It covers all levels of a category."""
        return self.model.p if self.model else np.nan

    @property
    def confirmed(self) -> bool:
        """Whether the effect goes with the trait, allowing for the other tests."""
        return self.p_adjusted < ALPHA

    @property
    def values(self) -> Floats:
        """The trait's distinct values among the strata used, rising."""
        return np.unique(self.trait.values[self.used])

    def design(self, values: Floats) -> Floats:
        """The regression's rows for these values. A number is standardised, for precision."""
        if self.trait.levels:
            return np.column_stack([np.ones(len(values)), values[:, None] == self.values[1:]])
        known = self.trait.values[self.used]
        return np.column_stack([np.ones(len(values)), (values - known.mean()) / known.std()])

    def effects_at(self, values: Floats) -> Intervals:
        """The mean effect of strata with each of these values."""
        assert self.model is not None
        return self.model.combinations(self.design(values))

    @property
    def slope(self) -> Intervals:
        """One entry: the change per 1 of a number, or from the reference to a second level.

        It is NaN for a category of more levels, which has no one slope.
        """
        if self.model is None or len(self.trait.levels) > 2:
            return Intervals(*np.full((3, 1), np.nan))
        low, high = self.values[[0, -1]]
        if self.trait.reference == 1:
            low, high = high, low
        change = np.diff(self.design(np.array([low, high])), axis=0)
        return self.model.combinations(change / abs(high - low))


def trait_tests(study: Study, own: Intervals, asked: Sequence[str]) -> list[TraitTest]:
    """Test each of the study's traits alone, for each effect of the `asked` covariates.

    `own` has the strata's own estimates (terms, strata).
    """
    margin = own.high - own.estimate
    tests = [
        trait_test(j, trait, own.estimate[j], margin[j])
        for j, term in enumerate(study.terms)
        if term.covariate in asked and not term.shared
        for trait in study.traits
    ]
    adjusted = holm(np.array([test.p for test in tests]))
    return [replace(test, p_adjusted=float(p)) for test, p in zip(tests, adjusted, strict=True)]


def trait_test(term: int, trait: Trait, estimate: Floats, margin: Floats) -> TraitTest:
    """The unadjusted test, from a term's own estimates and the margins of their 95% intervals."""
    used = np.isfinite(estimate + margin) & (margin > 0) & trait.is_known
    test = TraitTest(term, trait, used)
    if len(test.values) < 2:
        return test
    x = test.design(trait.values[used])
    if len(x) <= x.shape[1]:
        return test
    return replace(test, model=meta_regression(estimate[used], (margin[used] / Z) ** 2, x))


def table_of_traits(study: Study, tests: Sequence[TraitTest]) -> pd.DataFrame:
    """The table of `Evidence.traits`."""
    rows = [
        (
            study.terms[test.term].name,
            test.trait.name,
            *(float(values[0]) for values in test.slope),
            test.p,
            test.p_adjusted,
            test.confirmed,
            int(test.used.sum()),
            test.model.tau2**0.5 if test.model else np.nan,
        )
        for test in tests
    ]
    columns = ["term", "trait", "slope", "ci_low", "ci_high", "p", "p_adjusted", "confirmed"]
    table = pd.DataFrame(rows, columns=[*columns, "strata", "tau"])
    return table.astype({"confirmed": bool})
