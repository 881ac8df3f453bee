"""Each stratum's observed and expected total, and the variance of their difference.

The expected total comes from one model of all rows, with common effects and no strata. The variance
is that model's, allowing for its coefficients having been fitted and for weights. Whatever it does
not know (a measurement's noise, overdispersed counts, the likeness within clusters) is estimated
from how rows vary *within* strata, so that a stratum which truly differs cannot hide itself.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.data.study import Study
from engine.errors import InputError
from engine.families.expectations import Chance, Expecting
from engine.families.variance import NORMAL_DF
from engine.inference.null_model import FEWEST_SPARE_ROWS, NEGLIGIBLE

LEAST_VARIANCE = 1e-6  # of a stratum's events; with less, its covariates foretell its outcomes
ROUNDING = 1e-20  # the share of a measurement's variation below which what is left is no noise
CLEARLY_NOISIER = 2.0  # standard errors by which a stratum's own noise must pass that of all
NOTHING_LEFT = (
    "The rows are too few, or the covariates foretell the outcome or the stratum, so the strata's "
    "outcomes cannot be compared. Use more rows or fewer covariates."
)


class StratumTotals(NamedTuple):
    """Arrays by stratum. The variance is NaN where the model leaves nothing to compare."""

    observed: Floats
    chance: Chance
    df: float  # on which the variances are estimated
    chi2: float  # of any difference: a likelihood ratio for a plain yes or no, else a score test
    chi2_df: int


class _ExtraNoise(NamedTuple):
    """How the rows vary beyond the model's variance."""

    dispersion: float  # multiplies it
    shared: Floats  # by stratum: what a random intercept for each cluster or row adds to it
    own_excess: Floats  # by stratum: multiplies the sum of those, and is mostly 1
    df: float


def stratum_totals(study: Study, kind: Expecting) -> StratumTotals:
    """Fit the model of case mix, and add up by stratum. The study has no propensity weights."""
    x = _standardised(study)
    if study.n - x.shape[1] < FEWEST_SPARE_ROWS:
        raise InputError(NOTHING_LEFT)
    response = study.response
    mean = kind.means(x, response, study.family.loss)
    rows = _FittedRows(study, kind, mean)
    noise = rows.noise(x.shape[1] - 1)

    independent = rows.by_stratum(rows.square_mass * rows.variance)
    covariance = rows.covariance(x)
    left = covariance.diagonal() / independent.clip(LEAST_VARIANCE)
    is_known = (left > NEGLIGIBLE) & (independent > LEAST_VARIANCE)
    if is_known.sum() < 2:
        raise InputError(NOTHING_LEFT)

    variance = noise.dispersion * independent + noise.shared + rows.between_imputations()
    gap = (rows.observed - rows.expected)[is_known] / np.sqrt(variance[is_known])
    scale = np.sqrt(independent[is_known])
    values, vectors = np.linalg.eigh(covariance[is_known][:, is_known] / np.outer(scale, scale))
    is_free = values > NEGLIGIBLE
    chi2 = ((gap @ vectors[:, is_free]) ** 2 / values[is_free]).sum()
    if study.cluster is None and response.weight is None and not study.imputations:
        chi2 = kind.likelihood_ratio(x, response, study.stratum, mean) or chi2

    frailty = np.zeros(len(left))
    if kind.counts_events:
        frailty = noise.shared / rows.expected.clip(LEAST_VARIANCE) ** 2
    variance = np.where(is_known, variance * left * noise.own_excess, np.nan)
    chance = Chance(rows.size, rows.expected, variance, frailty)
    return StratumTotals(rows.observed, chance, noise.df, float(chi2), int(is_free.sum()))


def _standardised(study: Study) -> Floats:
    """A column of 1, and then the study's columns at a mean of 0 and an SD of 1."""
    x = np.ones((len(study.x), 1 + study.x.shape[1]))
    terms = x[:, 1:]
    np.subtract(study.x, study.x.mean(axis=0), out=terms)
    spread = np.sqrt(np.einsum("ij,ij->j", terms, terms) / len(x))
    terms /= np.where(np.ptp(study.x, axis=0) > 0, spread, np.inf)
    return x


class _FittedRows:
    """The rows with their fitted means."""

    def __init__(self, study: Study, kind: Expecting, mean: Floats) -> None:
        response = study.response
        self.study = study
        self.kind = kind
        self.mass = response.mass
        # A weight is squared in a variance, but an imputed copy's share of its patient is not.
        self.square_mass = response.mass**2 / response.share
        self.residual = response.y - mean
        self.variance = kind.variance(mean)
        self.size = self.by_stratum(self.mass)
        self.expected = self.by_stratum(self.mass * mean)
        # Without weights each patient is taken once, so that whole events stay exactly whole.
        counted = response.once if response.weight is None else self.mass
        self.observed = self.by_stratum(counted * response.y)

        shift = kind.link(self.observed, self.size) - kind.link(self.expected, self.size)
        # Each row's variance at its own stratum's level of outcome, and its residual from that.
        self.own_variance = kind.variance(kind.moved(mean, shift[study.stratum]))
        slope = self.by_stratum(self.mass * self.own_variance).clip(1e-300)
        step = (self.observed - self.expected) / slope
        self.own_residual = self.residual - self.own_variance * step[study.stratum]

    def by_stratum(self, values: Floats, stratum: Ints | None = None) -> Floats:
        """The sums of the rows' values, or of any values whose `stratum` is given."""
        stratum = self.study.stratum if stratum is None else stratum
        return np.bincount(stratum, values, len(self.study.strata)).astype(float)

    def covariance(self, x: Floats) -> Floats:
        """Of observed less expected (K, K), for independent rows at a dispersion of 1."""

        def moments(weight: Floats) -> tuple[Floats, Floats]:
            weighted = x * weight[:, None]
            return np.column_stack([self.by_stratum(part) for part in weighted.T]), weighted.T @ x

        slopes, information = moments(self.mass * self.variance)
        with_scores, of_scores = slopes, information
        if self.study.response.weight is not None:
            with_scores, of_scores = moments(self.square_mass * self.variance)
        # How the expected totals follow the model's scores.
        following = slopes @ np.linalg.pinv(information, 1e-12, hermitian=True)
        cross = following @ with_scores.T
        return np.diag(with_scores[:, 0]) - cross - cross.T + following @ of_scores @ following.T

    def between_imputations(self) -> Floats:
        """By stratum, the variance that Rubin's rule adds."""
        response = self.study.response
        strata = len(self.size)
        if response.copy is None:
            return np.zeros(strata)
        m = response.imputations
        cell = (response.copy + 1) * strata + self.study.stratum  # the complete rows come first
        gaps = np.bincount(cell, self.mass / response.share * self.residual, (m + 1) * strata)
        return (1 + 1 / m) * gaps.reshape(m + 1, strata)[1:].var(axis=0, ddof=1)

    def noise(self, terms: int) -> _ExtraNoise:
        """Estimate what the model's variance leaves out, given the number of its terms."""
        study = self.study
        kind = self.kind
        strata = len(self.size)
        spare = study.n - strata - terms
        is_weighted = study.response.weight is not None
        has_intercepts = study.cluster is not None or kind.may_be_overdispersed
        dispersion = 1.0
        df = NORMAL_DF
        if not kind.counts_events:
            dispersion = self._dispersion(spare)
            df = spare
            if spare < 1 or dispersion <= ROUNDING * study.response.y.var():
                raise InputError(NOTHING_LEFT)
        elif is_weighted and not kind.may_be_overdispersed and spare >= FEWEST_SPARE_ROWS:
            dispersion = self._dispersion(spare)  # weights may go with the outcome
        elif not has_intercepts:
            return _ExtraNoise(dispersion, np.zeros(strata), np.ones(strata), df)
        return self._noise_of_units(dispersion, df, has_intercepts)

    def _dispersion(self, spare: int) -> float:
        should_be = self.square_mass @ self.own_variance * max(spare, 1) / self.study.n
        return float(self.square_mass @ self.own_residual**2 / max(should_be, 1e-300))

    def _noise_of_units(self, dispersion: float, df: float, has_intercepts: bool) -> _ExtraNoise:
        """Set the squared residuals of clusters, or of patients, against what they should be.

        If the units have random intercepts, their variance is the one that makes the two agree.
        """
        strata = len(self.size)
        keys, unit = np.unique(self.study.units * strata + self.study.stratum, return_inverse=True)
        stratum = keys % strata
        others = np.bincount(stratum, minlength=strata) - 1

        def by_unit(values: Floats) -> Floats:
            return np.bincount(unit, values).astype(float)

        squares = by_unit(self.mass * self.own_residual) ** 2
        slope = by_unit(self.mass * self.own_variance)
        share = slope / self.by_stratum(slope, stratum).clip(1e-300)[stratum]

        def after_centring(variance: Floats) -> Floats:
            of_stratum = self.by_stratum(variance, stratum)[stratum]
            return variance * (1 - 2 * share) + share**2 * of_stratum

        independent = dispersion * by_unit(self.square_mass * self.own_variance)
        should_be = after_centring(independent)
        shared = np.zeros(strata)
        if has_intercepts and others.any():
            per_variance = after_centring(slope**2)
            excess = max((squares - should_be).sum(), 0)
            intercepts = excess / max(per_variance.sum(), 1e-300)
            should_be += intercepts * per_variance
            at_expected = by_unit(self.mass * self.variance)
            shared = intercepts * self.by_stratum(at_expected**2, stratum)
            if excess and self.study.cluster is not None:
                df = min(df, others.sum())

        own = self.by_stratum(squares, stratum) / self.by_stratum(should_be, stratum).clip(1e-300)
        is_noisier = (others > 0) & (own > 1 + CLEARLY_NOISIER * np.sqrt(2 / others.clip(1)))
        return _ExtraNoise(dispersion, shared, np.where(is_noisier, own, 1.0), float(df))
